"""The four formats and the OVD export agree, for both simulated ships."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pytest
from pypdf import PdfReader
from pytest import approx

from keelwatch._base.errors import InputError
from keelwatch.reports.statement_files import write_statement
from keelwatch.ship.load import load_ship
from tests.ships import Small, simulated
from tests.support import ask, invoke

NAME = "=1+1 <b>Đurđa & Čiovo"
STOCK_T = {"ropax": 50, "trawler": 10}


@dataclass
class Made:
    folder: Path
    json: dict

    def run(self, *args):
        return invoke(*args, "--config", self.folder / "ship.toml")

    def file(self, name):
        write_statement(load_ship(self.folder / "ship.toml"), 2026, name, self.folder / f"s.{name}")
        return self.folder / f"s.{name}"


@pytest.fixture(scope="module", params=["ropax", "trawler"])
def made(request, tmp_path_factory):
    """Over New Year, with faults, a correction, a delivery and an excluded period."""
    folder = tmp_path_factory.mktemp(request.param)
    ship = simulated(folder, request.param, "2025-12-30", 9, faults=True)
    text, (fuel,) = ship.config.read_text(encoding="utf-8"), ship.ship.fuels
    renamed = text.replace(f'"{ship.ship.ship.name}"', f'"{NAME}"\nimo_number = 9074729')
    ship.config.write_text(renamed, encoding="utf-8")
    own = Made(folder, {})
    own.run("log", "particulars", "--from", "2025-01-01", "--reason", NAME)
    own.run("log", "sounding", "--at", "2026-01-02", "--fuel", fuel, "--mass-t", STOCK_T[request.param])
    note = ("--number", "=B1", "--fuel", fuel, "--mass-t", 4.5, "--density-kg-m3", 855, "--sulphur-pct", 0.08)
    own.run("log", "bunker", "--at", "2026-01-03T10:15", *note)
    if request.param == "ropax":
        span = ("--from", "2026-01-04T05:00", "--to", "2026-01-04T09:00")
        own.run("log", "exclusion", "--ground", "safety", *span, "--reason", "Rescue")
    own.json = ask("statement", "--year", 2026, "--config", ship.config)
    return own


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pages_of(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def recalculated(book, sheet, address):
    """A cell's value from the formulas alone, with no use of a stored one."""
    cell = book[sheet][address]
    if cell.data_type != "f":
        return cell.value or 0
    if cells := re.fullmatch(r"=SUM\((.*)\)", cell.value):
        return sum(recalculated(book, sheet, each.coordinate) for (each,) in book[sheet][cells[1]])
    code = cell.value[1:].replace("^", "**").replace('=""', '==""')
    code = re.sub(r"(?:(\w+)!)?\$?\b([A-Z])\$?(\d+)", lambda m: f"at('{m[1] or sheet}','{m[2]}{m[3]}')", code)
    names = {
        "at": lambda *place: recalculated(book, *place),
        "IF": lambda test, yes, no: yes if test else no,
        "AND": lambda *tests: all(tests),
        "MID": lambda text, start, count: text[start - 1 :][:count],
    }
    return eval(code, names)


def test_the_pdf_says_what_the_json_does(made):
    pages, cii = pages_of(made.file("pdf")), made.json["cii"]
    for text in (NAME, "PROVISIONAL", "Signature", "not a Statement of Compliance"):
        assert text in pages[0]
    assert all("SIMULATED" in page and made.json["ledger_head"] in page for page in pages)
    assert f"{made.json['totals']['distance_nm']:,.1f} nm" in pages[0]
    assert f"{made.json['totals']['co2_t']:,.3f}" in pages[1]
    if made.json["ship"]["type"] == "fishing":
        assert "energy statement" in pages[0] and "Attained CII" not in " ".join(pages)
        assert f"discharged {made.json['totals']['energy_kwh']['battery_discharge']:,.0f}" in " ".join(pages)
    else:
        assert f"Attained CII {cii['attained']:.2f}" in pages[0]
        assert f"Required CII {cii['required']:.2f}" in pages[0]
        assert f"Provisional rating {cii['rating']}" in pages[0]


def test_the_csv_says_what_the_json_does(made):
    values = {row["field"]: row["value"] for row in rows_of(made.file("csv"))}
    assert values["ship.name"] == f"'{NAME}"
    assert float(values["totals.co2_t"]) == made.json["totals"]["co2_t"]
    assert values["cii.attained"] == str(made.json["cii"]["attained"] or "")
    assert values[f"gaps.{len(made.json['gaps'])}.to"] == made.json["gaps"][-1]["to"]


def test_the_workbook_recomputes_the_json(made):
    path, sums, cii = made.file("xlsx"), made.json["totals"], made.json["cii"]
    live, stored = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
    for sheet in live:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            value = stored[sheet.title][cell.coordinate].value
            assert recalculated(live, sheet.title, cell.coordinate) == approx(value, abs=1e-9)
    front = {item.value: value for item, value, _ in live["Statement"].iter_rows() if value.value is not None}
    assert (front["Ship"].value, front["Ship"].data_type) == (NAME, "s")
    wanted = {"CO2": sums["co2_t"], "Distance travelled": sums["distance_nm"]}
    if cii["rating"]:
        wanted |= {"Attained CII": cii["attained"], "Provisional rating": cii["rating"]}
    for item, value in wanted.items():
        assert front[item].data_type == "f"
        assert recalculated(live, "Statement", front[item].coordinate) == approx(value)
    header, *_, total = stored["Voyages"].values
    assert total[header.index("CO2, t")] == approx(sums["co2_t"])
    assert stored["Each gap"].max_row == 1 + len(made.json["gaps"])


def test_the_log_abstract_adds_up_to_the_statement_and_imports_back(made, tmp_path):
    made.run("export", "ovd", "--year", 2026, "--out", tmp_path / "ovd.csv")
    rows, sums = rows_of(tmp_path / "ovd.csv"), made.json["totals"]

    def total(part):
        return sum(float(value or 0) for row in rows for name, value in row.items() if part in name)

    assert (tmp_path / "ovd.csv").read_bytes().startswith(b"IMO,Date_UTC,Time_UTC,Event,")
    assert total("_Consumption_") == approx(sums["fuel_t"]["diesel"], abs=1e-6)
    assert (total("Distance"), total("Sailing")) == approx((sums["distance_nm"], sums["hours_under_way"]))
    assert total("Time_Since") == approx(7 * 24)
    events = " ".join(row["Event"] for row in rows if row["Event"] != "Noon")
    assert events.count("Departure BOSP EOSP Arrival") >= events.count("Departure") - 1 >= 2
    since = ask("totals", "--from", "2026-01-02", "--config", made.folder / "ship.toml")["fuel_t"]["diesel"]
    stock_t = STOCK_T["trawler" if made.json["hybrid"] else "ropax"] + 4.5 - since
    assert (rows[0]["MGO_ROB"], float(rows[-1]["MGO_ROB"])) == ("", approx(stock_t, abs=0.001))
    assert {(row["IMO"], row["Latitude_North_South"]) for row in rows[1:]} <= {
        ("9074729", s) for s in ("N", "")
    }

    office = Small(tmp_path)
    office.config.write_text(office.config.read_text().split("[fuels")[0])
    assert "Warning" not in office.run("import", tmp_path / "ovd.csv").output
    back = office.ask("totals")
    for name in ("fuel_t", "co2_t", "distance_nm", "hours_under_way", "tonne_miles", "passenger_miles"):
        assert back[name] == approx(sums[name], rel=1e-5)
    assert back["energy_kwh"]["shore"] == approx(sums["energy_kwh"]["shore"])


def test_the_bunker_report(made, tmp_path):
    made.run("export", "bunkers", "--year", 2026, "--out", tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text().splitlines() == [
        "IMO,BDN_Number,Bunker_Delivery_Date,Bunker_Delivery_Time,Fuel_Type,Mass,Bunker_Port,"
        "Density_At_15dg,Sulphur_Content",
        "9074729,'=B1,2026-01-03,10:15,MGO,4.5,,0.855,0.08",
    ]
    assert "0 added" in made.run("import", tmp_path / "b.csv").output


def test_fuel_that_ovd_has_no_column_for_is_kept_and_named(tmp_path):
    ship = Small(tmp_path, extra='[consumers.stove]\nrole = "other"\nfuel = "mgo"\n')
    ship.run(
        "log", "fuel", "--consumer", "stove", "--from", "2025-03-01", "--to", "2025-03-02", "--mass-t", 2
    )
    assert (
        "under AE_Consumption"
        in ship.run("export", "ovd", "--year", 2025, "--out", tmp_path / "o.csv").output
    )
    rows = rows_of(tmp_path / "o.csv")
    assert [(row["AE_Consumption_MGO"], row["Distance"]) for row in rows[1:]] == [("1", ""), ("1", "")]


@pytest.mark.parametrize("args", [("ovd", "--year", 2025), ("bunkers", "--year", 2025), ("raw",)])
def test_an_export_of_nothing_writes_no_file(tmp_path, args):
    Small(tmp_path).run("export", *args, "--out", tmp_path / "o.csv", code=2)
    assert not (tmp_path / "o.csv").exists()


def test_hundreds_of_gaps_make_a_short_pdf(tmp_path):
    ship = Small(tmp_path, flow="flow")
    ship.replay("2025-03-01", step_s=600, m__flow=[100] * 600)
    assert len(ship.ask("statement", "--year", 2025)["gaps"]) >= 599
    ship.run("statement", "--year", 2025, "--out", tmp_path / "s.pdf")
    pages = pages_of(tmp_path / "s.pdf")
    assert len(pages) <= 7
    assert "list them all" in " ".join(pages)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="did you mean 'xlsx'"):
        write_statement(load_ship(Small(tmp_path).config), 2025, "xls", tmp_path / "s")


@pytest.mark.parametrize("days_after", [0, 1])
def test_ovd_rows_add_up_when_a_true_up_is_negative(tmp_path, days_after):
    ship = Small(tmp_path, poll_s=600, total="total", return_total="back")
    # 20 kg burned in each ten minutes; in a silent day the return meter gains 100 kg on the supply.
    burned = (
        [20 * n for n in range(145)] + [None] * 143 + [2780 + 20 * n for n in range(144 * days_after + 1)]
    )
    back = [None if kg is None else 10 * n for n, kg in enumerate(burned)]
    supply = [None if kg is None else kg + 10 * n for n, kg in enumerate(burned)]
    ship.replay("2025-03-01T12:00", step_s=600, m__total=supply, m__back=back)
    ship.run("export", "ovd", "--year", 2025, "--out", tmp_path / "o.csv")
    masses_t = [float(row["ME_Consumption_MGO"]) for row in rows_of(tmp_path / "o.csv")]
    assert min(masses_t) == 0
    days = ship.ask("seemp", "log", "--from", "2025-03-01")["rows"]
    assert max(day["measured_pct"] or 0 for day in days) == 100
    assert sum(masses_t) == pytest.approx(2.78 + 2.88 * days_after)
