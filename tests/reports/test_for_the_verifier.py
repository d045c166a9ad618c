"""What a verifier asks for is in every format."""

import csv

import openpyxl
import pytest
from pypdf import PdfReader
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.compliance.design_plant import ship_design
from keelwatch.ledger.entries import draft
from keelwatch.ledger.writer import Writer
from keelwatch.model.alarm import Event
from keelwatch.reports import statement_words as words
from keelwatch.reports.statement import prepare
from keelwatch.ship.load import load_ship
from tests.reports.tanker import tanker
from tests.ships import Small, north
from tests.support import invoke

BIO = "bio_mass_pct = 100\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 20\n"  # Cf 0.74
GAS = """
[fuels.mgo]
kind = "diesel"
[fuels.lng]
kind = "lng"
[consumers.me_gas]
role = "main_engine"
fuel = "lng"
mcr_kw = 9000
[consumers.{name}]
role = "main_engine"
fuel = "mgo"
{keys}
"""


def squeezed(text):
    return " ".join(text.split())


def fronts(ship):
    """What each format says first, by its name; and all the pages of the PDF."""
    folder = ship.config.parent
    for name in ("s.pdf", "s.xlsx", "s.csv"):
        said = invoke("statement", "--year", 2025, "--out", folder / name, "--config", ship.config).stdout
    pages = [squeezed(page.extract_text()) for page in PdfReader(folder / "s.pdf").pages]
    cells = openpyxl.load_workbook(folder / "s.xlsx")["Statement"].values
    with (folder / "s.csv").open(encoding="utf-8-sig") as file:
        lines = [value for name, value in csv.reader(file) if name.startswith("page_one")]
    sheet = " ".join(str(cell) for row in cells for cell in row)
    return {"text": squeezed(said), "pdf": pages[0], "xlsx": sheet, "csv": " ".join(lines)}, " ".join(pages)


def test_page_one_says_that_there_was_no_witness_and_what_is_missing(tmp_path):
    said, whole = fronts(tanker(tmp_path, days=20))
    for name, text in said.items():
        assert "The fuel had no witness" in text and "The distance had no witness" in text, name
        assert "not on record: IMO number, net tonnage" in text, name
    assert "Distance The crew's reports Hours under way The crew's reports" in whole
    assert "hfo All the time – – – – 594.360" in whole  # 19.5 days, and no consumer type is known


def test_page_one_names_open_findings_and_the_crews_answers(tmp_path):
    ship = Small(tmp_path, ["gps"], poll_s=600, total="total")
    lats = north((5760, 6))[::10]
    total = [50 * min(n, 288) for n in range(len(lats))]  # the counter stops after two of four days
    ship.replay("2025-03-01", 600, gps__lat=lats, gps__lon=[10] * len(lats), m__total=total)
    made = ship.ask("statement", "--year", 2025)
    said, whole = fronts(ship)
    for name, text in said.items():
        assert made["warning"] in text and "Miles with no fuel: main" in text and "At stake" in text, name
    assert f"Warning: {made['warning']}" in whole.partition("The EEOI is all")[2]

    finding = next(own for own in made["findings"] if own["kind"] == "no_fuel")
    ship.run("log", "explain", "--finding", finding["id"], "--reason", "Under tow", "--author", "Master")
    span = ("--from", "2025-03-01T06:00", "--to", "2025-03-01T07:00")
    ship.run("log", "overrule", "--what", "main", *span, "--reason", "Bypass open", "--author", "Chief")
    for name, text in fronts(ship)[0].items():
        for part in ("Explained by Master", "Under tow", "Overruled by Chief", "Bypass open"):
            assert part in text, name


def test_no_letter_is_promised_over_a_finding_with_no_limit(tmp_path):
    ship = tanker(tmp_path, '[consumers.boiler]\nrole = "boiler"\nfuel = "hfo"\n', days=0)
    (tmp_path / "n.csv").write_text("time,Time_Since_Previous_Report,distance_nm\n2025-03-01,720,3000\n")
    ship.run("import", tmp_path / "n.csv")
    ship.run(
        "log", "fuel", "--consumer", "boiler", "--from", "2025-02-01", "--to", "2025-02-02", "--mass-t", 5
    )
    made = prepare(load_ship(ship.config), 2025).statement
    finding = next(own for own in made.findings if own.open)
    made.uncertainty.ratings, made.uncertainty.straddles = ["E"], False
    finding.at_stake = type(finding.at_stake)(more_fuel_t=1.0)
    made.findings = [finding]
    assert "All of that range is rated E" in words.sureness(made)
    finding.at_stake = type(finding.at_stake)(more_fuel_t=float("inf"))
    assert "All of that range" not in words.sureness(made)


def test_fuel_from_the_tanks_has_its_row_its_method_and_its_papers(tmp_path):
    ship = tanker(tmp_path, days=0)
    (tmp_path / "n.csv").write_text("time,Time_Since_Previous_Report,distance_nm\n2025-01-11,240,2880\n")
    ship.run("import", tmp_path / "n.csv")
    for kind, at, mass_t, *more in (
        ("sounding", "01", 500),
        ("bunker", "04", 200, "--number", "BDN-7"),
        ("offload", "06", 15),
        ("sounding", "11", 385),
    ):
        ship.run("log", kind, "--fuel", "hfo", "--at", f"2025-01-{at}", "--mass-t", mass_t, *more)
    made = ship.ask("statement", "--year", 2025)
    assert made["methods"]["fuel"] == "Delivery notes and soundings"
    assert [own["mass_t"] for own in made["deliveries"] + made["offloads"]] == [200, 15]
    whole = fronts(ship)[1]
    for part in ("Sounded From delivery notes and tank soundings 300.000", "BDN-7", "200.00 15.00 300.00"):
        assert part in whole


def test_each_biofuel_delivery_is_credited_with_the_oldest_first(tmp_path):
    ship = tanker(tmp_path, BIO, daily_t=10, days=30)
    for number, at, mass_t, *more in (
        ("B1", "2024-12-31", 100, "--certificate", "ISCC-1"),
        ("B2", "2025-01-05", 150),
    ):
        ship.run("log", "bunker", "--fuel", "hfo", "--number", number, "--at", at, "--mass-t", mass_t, *more)

    def credited(*span):
        lots = ship.ask("statement", "--year", 2025, *span)["biofuels"]
        return [(lot["number"], lot["certificate"], round(lot["credited_t"], 6)) for lot in lots]

    # 5 t of B1 went in 2024. Of the 295 t of 2025, the last 50 t had no delivery left.
    assert credited() == [("B1", "ISCC-1", 95), ("B2", None, 150)]
    assert credited("--to", "2025-01-16") == [("B1", "ISCC-1", 95), ("B2", None, 55)]
    assert credited("--from", "2025-01-16") == [("B2", None, 95)]
    said, whole = fronts(ship)
    assert "150.0 t of biofuel is credited with no certificate" in said["pdf"]
    assert "ISCC-1 100.0 20.0 100.000 95.000 0.7400" in whole


def test_the_alarms_that_bear_on_the_figures_are_listed(tmp_path):
    ship = tanker(tmp_path, days=5)
    events = [
        Event(parse_time(at), kind, "main", f"It is {kind}", alarm)
        for at, kind, alarm in (
            ("2024-12-01", "no_value", True),
            ("2024-12-02", "no_value", False),
            ("2024-12-31", "counter_stuck", True),
            ("2025-01-02", "counter_stuck", False),
            ("2025-01-03", "disk_low", True),
            ("2025-01-03", "counter_reset", None),
            ("2025-01-04", "start", None),
        )
    ]
    with Writer(ship.ledger) as writer, writer.transaction() as transaction:
        transaction.append(draft("event", event.at_s, event.at_s, event) for event in events)
    listed = ship.ask("statement", "--year", 2025)["alarms"]
    assert [(own["kind"], own["to"][:10], own["doubt"]) for own in listed] == [
        ("counter_stuck", "2025-01-02", True),
        ("counter_reset", "2025-01-03", False),
    ]
    assert "Counter stuck main yes 1 24.00" in fronts(ship)[1]


def test_an_engines_own_figure_is_not_called_a_flow_meter(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.edit('total = { unit = "kg" }', 'total = { unit = "kg", computed = true }')
    ship.replay("2025-03-01", m__total=range(31))
    made = ship.ask("statement", "--year", 2025)
    assert made["dcs"]["fuel_by_method_t"] == {"diesel": {"engine_figure": approx(0.03)}}
    assert made["methods"]["fuel"] == "The engine's own fuel figure"


def test_a_counter_that_was_reset_is_among_the_alarms(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay("2025-03-01", m__total=[*range(9000, 9030), *range(30)])
    assert [own["kind"] for own in ship.ask("statement", "--year", 2025)["alarms"]] == ["counter_reset"]


@pytest.mark.parametrize(
    ("name", "keys", "power_kw", "doubted"),
    [
        ("oil", 'pilot_of = "me_gas"', 9000, False),
        ("me_pilot", "mcr_kw = 9000", 9000, True),
        ("me_pilot", "", 9000, True),
        ("second", "mcr_kw = 9000", 18000, True),
        ("second", "mcr_kw = 4000", 13000, False),
    ],
)
def test_a_dual_fuel_engines_power_counts_once(tmp_path, name, keys, power_kw, doubted):
    ship = tanker(tmp_path, GAS.format(name=name, keys=keys), days=0)
    assert ship.ask("statement", "--year", 2025)["dcs"]["main_power_kw"] == power_kw
    design = ship_design(load_ship(ship.config))
    assert design.main_mcr_kw == power_kw
    assert (design.cf == approx(2.75)) == (power_kw == 9000)
    assert ('pilot_of = "me_gas"' in squeezed(ship.run("check").output)) == doubted


def test_a_back_dating_over_several_versions_is_one_correction(tmp_path):
    ship = tanker(tmp_path, days=3)
    for old, new, at in (("Malta", "Liberia", "2025-06-01"), ("29000", "28000", "2025-09-01")):
        ship.edit(old, new)
        ship.run("log", "particulars", "--from", at, "--reason", "Changed")
    ship.edit("28000", "27000")
    ship.run("log", "particulars", "--from", "2025-02-01", "--reason", "Mistyped")
    made = ship.ask("statement", "--year", 2025)
    assert [(own["at"][:10], own["text"]) for own in made["corrections"]] == [
        ("2025-06-01", "ship.flag changed from Malta to Liberia"),
        ("2025-09-01", "ship.gross_tonnage changed from 29000 to 28000"),
        ("2025-02-01", "ship.gross_tonnage changed from 29000 (later 28000) to 27000 (entries 7 to 8)"),
    ]
    assert (
        made["changed_particulars"][1] == "On 2025-06-01 00:00 UTC, the flag changed from Malta to Liberia."
    )


def test_the_seemp_report_has_parts_two_and_three(tmp_path):
    plan = '[plan]\nrating = "B"\ncii_targets = { 2025 = 6.3 }\n'
    plan += '[plan.revisions.1]\ndated = 2025-02-03\ntext = "Added a hull cleaning"\nby = "Superintendent"\n'
    plan += '[fuels.mgo]\nkind = "diesel"\n[consumers.stove]\nrole = "other"\nfuel = "hfo"\n'
    ship = tanker(tmp_path, plan, days=20)
    ship.run("log", "changeover", "--fuel", "mgo", "--consumer", "stove", "--at", "2025-02-01")
    ship.run(
        "log", "fuel", "--consumer", "stove", "--from", "2025-02-01", "--to", "2025-02-02", "--mass-t", 1
    )
    ship.edit("Malta", "Liberia")
    ship.run("log", "particulars", "--from", "2025-01-10", "--reason", "Sold")
    # 5247 · 50000^−0.61 = 7.137, less 11 %; B ends at 0.93 of that.
    assert [own["target"] for own in ship.ask("seemp", "plan")["required"]][:2] == approx(
        [6.3, 5.907], abs=1e-3
    )
    ship.run("seemp", "report", "--out", tmp_path / "r.pdf")
    text = squeezed(" ".join(page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages))
    for part in (
        "hfo hfo 3.1140 MEPC.364(79)",
        "Fuel The crew's reports",
        "stove Other – hfo, mgo",
        "Procedure for data gaps",
        "2025 9 % 6.50 6.30",
        "2025-02-03 Added a hull cleaning Superintendent",
        "ship.flag changed from Malta to Liberia. Sold",
    ):
        assert part in text
