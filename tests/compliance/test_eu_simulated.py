"""The simulated ships' EU years, against the simulator's own record of its legs."""

import json
import re
from types import SimpleNamespace

import pytest

from keelwatch._base.times import iso, parse_time, year_span
from keelwatch.cli.demo_eu import with_eu_records
from keelwatch.cli.sim_crew import changeover_records, tank_records, work_records
from keelwatch.records import store
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.crew import paperwork, reports_csv
from keelwatch_simulators.plants import simulate, with_poll
from tests.support import ask, invoke

SPAN_S, STEP_S = (parse_time("2024-11-25"), parse_time("2026-03-01")), 600
MEMBERS = ("NL", "FR", "PT", "ES", "IT", "GR", "MT")
# From the regulations: t of CO2 a tonne, MJ/kg, and g/MJ from well to wake.
FUELS = {"hfo": (3.114, 40.5, 91.74420), "diesel": (3.206, 42.7, 90.76745)}
PAPERS_ONLY = """[ship]
name = "Papers"
type = "tanker"
gross_tonnage = 29700
deadweight_t = 50000
"""


def by_hand(truth, year, end_s=SPAN_S[1]):
    """Allowances and balance, with no code of Keelwatch."""
    allowances_t = energy_mj = diesel_mj = 0.0
    for leg in truth.legs(max(year_span(year)[0], truth.start_s), min(year_span(year)[1], end_s)):
        share = sum(stop.locode[:2] in MEMBERS for stop in (leg.origin, leg.destination)) / 2
        for kind, (co2, lcv, _) in FUELS.items():
            kg = sum(leg.totals.fuel_by_kind_kg[kind].values())
            per_t = {2024: 0.4 * co2, 2025: 0.7 * co2, 2026: co2 + 28 * 0.00005 + 265 * 0.00018}[year]
            allowances_t += share * kg / 1000 * per_t
            energy_mj += share * kg * lcv
            diesel_mj += kg * lcv * (kind == "diesel" and share > 0)
    diesel_mj = min(diesel_mj, energy_mj)  # the cleaner fuel counts first
    grams = diesel_mj * FUELS["diesel"][2] + (energy_mj - diesel_mj) * FUELS["hfo"][2]
    return allowances_t, (89.3368 * energy_mj - grams) / 1e6


def metered(folder, name, span_s, step_s, seed=1, edit=str, is_demo=False):
    config = folder / "ship.toml"
    config.write_text(edit(with_poll(example_text(name), step_s)), encoding="utf-8")
    ship, run = load_ship(config), simulate(name, *span_s, step_s=step_s, seed=seed)
    meter_blocks(ship, [{ref: Series(*series) for ref, series in run.readings.items()}])
    papers = paperwork(run.truth)
    records = [*work_records(run.truth), *changeover_records(papers)]
    if is_demo:
        records = with_eu_records([*records, *tank_records(ship, papers)], run.truth)
    if records:
        store.append(ship, records)
    return SimpleNamespace(config=config, truth=run.truth)


def reported(folder, truth):
    config = folder / "ship.toml"
    config.write_text(PAPERS_ONLY, encoding="utf-8")
    (folder / "noon.csv").write_text(reports_csv(paperwork(truth).reports), encoding="utf-8")
    invoke("import", folder / "noon.csv", "--config", config)
    return config


@pytest.fixture(scope="module")
def deepsea(tmp_path_factory):
    found = metered(tmp_path_factory.mktemp("deepsea"), "deepsea", SPAN_S, STEP_S, seed=3)
    found.year = ask("eu", "--year", 2025, "--config", found.config)
    return found


def figures(document):
    return document["ets"]["allowances_t"], document["fueleu"]["balance_t"]


def test_from_raw_readings_the_year_is_within_a_thousandth(deepsea):
    assert deepsea.year["findings"] == [] and deepsea.year["complete"]
    assert figures(deepsea.year) == pytest.approx(by_hand(deepsea.truth, 2025), rel=0.001)


def test_the_legs_are_the_simulators_and_a_stop_for_bunkers_ends_none(deepsea):
    true, legs = deepsea.truth.legs(*year_span(2025)), deepsea.year["legs"]
    assert any(stop.purpose == "bunkers" for leg in true for stop in leg.stops)
    assert [(leg["kind"], leg["from_locode"], leg["to_locode"]) for leg in legs] == [
        (leg.kind, leg.origin.locode, leg.destination.locode) for leg in true
    ]


def test_new_year_gives_each_year_its_own_part_of_a_voyage(deepsea):
    later = ask("eu", "--year", 2026, "--config", deepsea.config)
    last, first = deepsea.year["legs"][-1], later["legs"][0]
    assert last["kind"] == first["kind"] == "voyage" and last["is_part"] and first["is_part"]
    assert last["ets_share"] == first["ets_share"] > 0
    true = (deepsea.truth.legs(*year_span(2025))[-1], deepsea.truth.legs(year_span(2026)[0], SPAN_S[1])[0])
    assert [1000 * sum(leg["fuel_t"].values()) for leg in (last, first)] == pytest.approx(
        [sum(leg.totals.fuel_kg.values()) for leg in true], rel=0.005
    )
    assert later["fueleu"]["penalty_years"] == 2


def test_from_noon_and_port_reports_alone_the_year_is_within_a_hundredth(deepsea, tmp_path):
    found = ask("eu", "--year", 2025, "--config", reported(tmp_path, deepsea.truth))
    assert found["findings"] == []
    assert figures(found) == pytest.approx(by_hand(deepsea.truth, 2025), rel=0.01)


def test_the_demos_crew_leaves_no_fact_missing_and_has_a_certified_blend(tmp_path):
    span_s = (parse_time("2026-01-01"), parse_time("2026-04-14"))
    config = metered(tmp_path, "deepsea", span_s, STEP_S, is_demo=True).config
    found = ask("eu", "--year", 2026, "--config", config)
    assert found["findings"] == found["audit_findings"] == [] and found["legs"][-1]["kind"] == "voyage"
    assert min(own["wtw_g_mj"] for own in found["fueleu"]["sources"]) == pytest.approx(16.38, abs=0.005)


def test_with_no_port_listed_the_waits_at_anchor_are_no_calls(tmp_path):
    def unlisted(text):
        return re.sub(r"(?m)^(\[navigation.ports\]|.*radius_m = 3000.*)\n", "", text)

    span_s = (parse_time("2025-01-01"), parse_time("2025-04-14"))
    ship = metered(tmp_path, "deepsea", span_s, STEP_S, seed=3, edit=unlisted)
    legs = ship.truth.legs(*span_s)
    assert sum(stop.purpose == "waiting" for stop in ship.truth.stops) > 2
    for stop in {stop.port: stop for stop in ship.truth.stops if stop.at_berth}.values():
        at = iso((max(stop.start_s, span_s[0]) + min(stop.end_s, span_s[1])) // 2)
        naming = (stop.port, "--locode", stop.locode, *["--no-call"] * (not stop.port_of_call))
        invoke("log", "port", *naming, "--at", at, "--config", ship.config)
    ends = {"before": legs[0].origin, "after": legs[-1].destination}
    for own in ask("eu", "--year", 2025, "--config", ship.config)["findings"]:
        # What is left: the two ends of the ledger, and roads that lie far from their berth.
        port = ends.get({"Not known": "before", "Not yet known": "after"}.get(own["what"]))
        words = {"NAME": port.port, "CODE": port.locode} if port else {"NAME": "Roads"}
        assert port or own["what"].startswith("29.15")
        command = own["commands"][0 if port else 1].split()[1:]
        invoke(*(words.get(word, word) for word in command), "--config", ship.config)
    found = ask("eu", "--year", 2025, "--config", ship.config)
    assert figures(found) == pytest.approx(by_hand(ship.truth, 2025, span_s[1]), rel=0.001)


def test_a_berth_that_was_named_once_is_known_from_then_on(tmp_path):
    def unlisted(text):
        return text[: text.index("[navigation.ports.Split]")] + text[text.index("[eu]") :]

    span_s = (parse_time("2026-03-02"), parse_time("2026-03-05"))
    config = metered(tmp_path, "ropax", span_s, 120, edit=unlisted).config
    found = ask("eu", "--year", 2026, "--config", config)
    assert found["ets"]["allowances_t"] is None
    assert [own["kind"] for own in found["findings"]] == ["port", "port"]
    for own in found["findings"]:
        name, code = ("Vis", "HRVIS") if own["what"].startswith("43.06") else ("Split", "HRSPU")
        invoke(
            *own["commands"][0].replace("NAME", name).replace("CODE ", f"{code} ").split()[1:],
            "--config",
            config,
        )
    found = ask("eu", "--year", 2026, "--config", config)
    assert found["findings"] == [] and found["ets"]["allowances_t"] == 0
    assert {leg["to_port"] for leg in found["legs"]} == {"Split", "Vis"} and len(found["legs"]) > 10


def test_the_ferry_reports_under_mrv_and_owes_no_allowances(tmp_path):
    ferry = metered(tmp_path, "ropax", (parse_time("2026-03-02"), parse_time("2026-03-05")), 120)
    found = ask("eu", "--year", 2026, "--config", ferry.config)
    mrv, fuel_t = found["mrv"], sum(ferry.truth.fuel_kg.values()) / 1000
    assert mrv["co2_t"] == pytest.approx(3.206 * fuel_t, rel=0.005)
    assert (mrv["passengers"]["fuel_t"], mrv["freight"]["fuel_t"]) == pytest.approx(
        (0.7 * mrv["fuel_t"], 0.3 * mrv["fuel_t"])
    )
    assert found["ets"]["allowances_t"] == 0 and found["fueleu"]["balance_t"] < 0
    assert [(own["name"], own["ets_legs"]) for own in found["derogations"]] == [("vis", len(found["legs"]))]


def test_the_trawler_gets_one_sentence_and_no_file(tmp_path, monkeypatch):
    config = metered(tmp_path, "trawler", (parse_time("2026-03-02"), parse_time("2026-03-03")), 180).config
    monkeypatch.chdir(tmp_path)
    sentence = "EU MRV, EU ETS and FuelEU do not cover fishing ships.\n"
    assert invoke("eu", "--year", 2026, "--config", config).output == sentence
    assert not [*tmp_path.glob("eu-*")]
    assert invoke("forecast", "--config", config).output.endswith(sentence)
    found = json.loads(invoke("eu", "--year", 2026, "--format", "json", "--config", config).output)
    assert found["applies"] == {"mrv": False, "ets": False, "fueleu": False}
