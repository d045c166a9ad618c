"""The EU report's PDF, workbook and CSV, against its JSON."""

import csv
import sqlite3
import subprocess
from contextlib import closing

import openpyxl
import pytest
from pypdf import PdfReader

from keelwatch.records.model import Burn
from keelwatch.reports import eu_pdf
from tests.support import program
from tests.trader import HEAD, HFO_CO2E, Trader, manual

NAME = "=1+1 <b>Čiovo</b>"
EXTRA = """[fuels.lng]
kind = "lng"
[fuels.b30]
kind = "hfo"
density_kg_m3 = 950
bio_mass_pct = 30
[fuels.green]
kind = "diesel"
density_kg_m3 = 800
[eu]
passenger_share_pct = 70
wind_ratio = 0.06
[eu.fuels.green]
kind = "e_diesel"
sustainable = true
wtt_g_mj = -60
[eu.years.2026]
stored_co2_t = 10
borrowed_before_t = 900
[eu.derogations.vis]
ground = "island"
ports = ["HRVIS"]
ets = true
[eu.market]
allowance_eur = 75
"""


@pytest.fixture(scope="module")
def ferry(tmp_path_factory):
    """All that a report can hold: slip, a blend, an e-fuel, shore power, a derogation, UK ETS and a range."""
    head = HEAD.replace("tanker", "ro_ro_passenger").replace("Bura", NAME)
    ship = Trader(tmp_path_factory.mktemp("ferry"), EXTRA, head, start="2026-07-01")
    load = {"cargo_t": 900, "passengers": 400}
    ship.stay("HRVIS", 3, shore_kwh=9000).sail("HRSPU", 30, 1, **load).stay("HRSPU", 4, shore_kwh=20_000)
    ship.sail("GBFAW", 200, 9, burns=[Burn("lng", 80), Burn("diesel", 9, fuel="green")], **load)
    ship.stay("GBFAW", 5).sail(NAME, 100, 6, burns=[Burn("hfo", 60, fuel="b30")], **load)
    return ship.stay(NAME, 2).done()


def written(ship, suffix, *more):
    path = ship.config.parent / f"report.{suffix}"
    ship.run("eu", "--year", 2026, "--out", path, *more)
    return path


def pdf_text(ship):
    return [" ".join(page.extract_text().split()) for page in PdfReader(written(ship, "pdf")).pages]


def figures_of(book, sheet):
    return {row[0]: row[1] for row in book[sheet].iter_rows(values_only=True)}


def test_libreoffice_recomputes_the_workbook_to_the_same_figures(ferry, tmp_path):
    path, plain = written(ferry, "xlsx"), written(manual(tmp_path / "plain"), "xlsx")
    openpyxl.load_workbook(path).save(tmp_path / "bare.xlsx")  # this drops every stored result
    edited = openpyxl.load_workbook(plain)
    titles = [cell.value for cell in edited["Legs"][1]]
    edited["Legs"].cell(3, titles.index("Fuel hfo, t") + 1).value += 100
    next(row for row in edited["Figures"] if row[0].value == "EU ETS price")[1].value = 80
    edited.save(tmp_path / "edited.xlsx")
    convert = [
        f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}",
        "--convert-to",
        "xlsx",
        "--outdir",
        "new",
    ]
    subprocess.run(
        [program("soffice"), "--headless", *convert, "bare.xlsx", "edited.xlsx"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    stored, again, changed = (
        openpyxl.load_workbook(own, data_only=True)
        for own in (path, tmp_path / "new/bare.xlsx", tmp_path / "new/edited.xlsx")
    )
    formulas = [
        (sheet.title, cell.coordinate)
        for sheet in openpyxl.load_workbook(path)
        for row in sheet
        for cell in row
        if cell.data_type == "f"
    ]
    assert len(formulas) > 400
    for sheet, at in formulas:
        assert (again[sheet][at].value or 0) == pytest.approx(stored[sheet][at].value or 0, abs=1e-6), (
            sheet,
            at,
        )
    found = ferry.eu()
    for case in ("best", "worst"):
        own = figures_of(again, f"{case.title()}_Figures")
        assert own["EU ETS allowances"] == pytest.approx(found["ets"]["range"]["allowances_t"][case])
        assert own["Balance of the year"] == pytest.approx(found["fueleu"]["range"]["balance_t"][case])
        assert own["Penalty"] == pytest.approx(found["fueleu"]["range"]["penalty_eur"][case])
        assert own["CO2e under MRV"] == pytest.approx(found["mrv"]["range"]["co2e_t"][case])
    assert figures_of(changed, "Figures")["EU ETS cost"] == pytest.approx(80 * 1600 * HFO_CO2E)
    assert NAME in [cell.value for row in again["Worst_Legs"] for cell in row]


def test_the_pdf_has_the_result_the_findings_and_every_leg(ferry):
    pages, found = pdf_text(ferry), ferry.eu()
    low, high = (f"{tonnes:,.0f}" for tonnes in found["ets"]["range"]["allowances_t"].values())
    for text in (
        NAME,
        "PROVISIONAL",
        "not a verified report",
        f"{low} to {high} allowances",
        '"vis"',
        "2027-09-30",
    ):
        assert text in pages[0]
    assert all(found["ledger_head"] in page for page in pages)
    for text in (
        "Passengers' share, 70 %",
        "HRSPU – GBFAW",
        "shore power",
        *(f["text"] for f in found["findings"]),
    ):
        assert text in " ".join(pages)


def test_too_many_legs_for_paper_are_added_up_by_route(tmp_path, monkeypatch):
    ship = Trader(tmp_path)
    for _ in range(3):
        ship.stay("DEHAM").sail("NLRTM", 10, 1).stay("NLRTM").sail("DEHAM", 20, 1)
    monkeypatch.setattr(eu_pdf, "MAX_LEGS", 10)
    assert "3 NLRTM – DEHAM 864 60.0 189.8" in pdf_text(ship.stay("DEHAM").done())[-1]


def test_the_csv_has_each_value_and_a_row_for_each_leg(ferry):
    with written(ferry, "csv").open(encoding="utf-8-sig") as file:
        rows = {row["field"]: row for row in csv.DictReader(file)}
    found = ferry.eu()
    assert (
        float(rows["ets.range.allowances_t.worst"]["value"]) == found["ets"]["range"]["allowances_t"]["worst"]
    )
    assert float(rows["legs.4"]["fuel_t.lng"]) == pytest.approx(80)
    assert rows[f"legs.{len(found['legs'])}"]["to_port"] == f"'{NAME}"


@pytest.mark.parametrize("suffix", ["pdf", "xlsx", "csv", "json"])
def test_a_changed_ledger_gives_no_report_and_an_empty_year_gives_one(tmp_path, suffix):
    ship, out = manual(tmp_path), tmp_path / f"eu.{suffix}"
    assert "no figures for 2025" in ship.run("eu", "--year", 2025, "--out", out).output
    out.unlink()
    with closing(sqlite3.connect(tmp_path / "ledger.db")) as db, db:
        for (name,) in db.execute("select name from sqlite_master where type = 'trigger'").fetchall():
            db.execute(f"drop trigger {name}")
        db.execute("delete from entries where seq = 9")
    assert "No document was made" in ship.run("eu", "--year", 2026, "--out", out, code=2).output
    assert not out.exists()


def test_an_earlier_head_gives_the_report_as_it_was(tmp_path):
    ship = manual(tmp_path)
    before = ship.eu()
    ship.sail("NLRTM", 700).stay("NLRTM").done()
    assert ship.eu(2026, "--head", before["ledger_head"]) == before != ship.eu()


@pytest.mark.parametrize(
    "wrong", [("--allowance-eur", "nan"), ("--allowance-eur", "-1"), ("--out", "eu.doc")]
)
def test_a_wrong_option_is_refused(ferry, wrong):
    assert wrong[1].replace("nan", "number") in ferry.run("eu", "--year", 2026, *wrong, code=2).output


def test_the_ledger_is_never_the_target(ferry):
    ledger = ferry.config.parent / "ledger.db"
    assert "ledger" in ferry.run("eu", "--year", 2026, "--format", "csv", "--out", ledger, code=2).output
