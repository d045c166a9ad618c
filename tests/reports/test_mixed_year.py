"""One year with all that can change a figure afterwards: an overrule, soundings, an offload and biofuel.

The main engine burns 30.48 t a day. Its meter is dead in September, and the tanks give those 914.4 t.
"""

import csv
import re
import shutil
import subprocess

import openpyxl
import pytest
from pytest import approx

from tests.reports.test_for_the_verifier import fronts
from tests.support import ROOT
from tests.tanker import Tanker, changing

FUEL_T = 30.48 * 365
CO2_T = (FUEL_T - 100) * 3.114 + 100 * 0.74  # the biofuel has 20 g/MJ × 37 MJ/kg
CII = CO2_T * 1e6 / (50_000 * 288 * 365)
BIO = "--bio-mass-pct 100 --bio-lcv-mj-kg 37 --bio-intensity-g-mj 20 --certificate ISCC-9"


def mixed_year(folder):
    ship = Tanker(folder).sail("01-01", "2026-01-01", main=changing(1270, d09_01=0, d10_01=1270))
    for words in (
        f"bunker --fuel hfo --number B1 --at 2025-03-01 --mass-t 100 {BIO}",
        "changeover --fuel hfo --delivery B1 --at 2025-03-01",
        "bunker --fuel hfo --number F1 --at 2025-09-10 --mass-t 600",
        "offload --fuel hfo --at 2025-09-20 --mass-t 12 --receipt R-5",
    ):
        ship.log(*words.split())
    ship.sound("09-01", 1000)
    ship.sound("10-01", 1000 + 600 - 12 - 914.4)
    return ship


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """The ship; its statement while the dead meter is an open finding; and with the meter overruled."""
    ship = mixed_year(tmp_path_factory.mktemp("mixed"))
    doubted, warning = ship.statement(), ship.ask("seemp", "plan", "--year", 2025)["warning"]
    assert warning == doubted["warning"]
    slip = ship.overrule("main", "05-01", "05-02", "--author", "Second engineer")
    ship.log("withdraw", slip, "--reason", "Wrong month", "--author", "Master")
    ship.overrule("main", "09-01", "10-01", "--author", "Chief")
    return ship, doubted, ship.statement()


def test_an_open_finding_widens_the_range_and_the_overrule_makes_the_year_final(year):
    _, doubted, made = year
    assert not doubted["complete"]
    assert doubted["cii"]["attained"] < 0.93 * CII < CII < doubted["uncertainty"]["high"]
    assert (made["complete"], made["warning"], made["cii"]["attained"]) == (True, None, approx(CII, rel=3e-3))
    assert made["totals"]["co2_t"] == approx(CO2_T)
    by_method = {"flow_meters": FUEL_T - 914.4, "delivery_notes_and_soundings": 914.4}
    assert made["dcs"]["fuel_by_method_t"] == {"hfo": approx(by_method)}


def test_every_format_has_the_withdrawn_overrule_and_the_papers(year):
    ship, *_ = year
    said, in_pdf = fronts(ship)
    assert all("Overruled by Chief" in text and "Seized" in text for text in said.values())
    book = openpyxl.load_workbook(ship.config.parent / "s.xlsx")
    in_xlsx = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    for text in (in_pdf, in_xlsx, (ship.config.parent / "s.csv").read_text(encoding="utf-8-sig")):
        for part in ("Seized; entered by Second engineer", "Wrong month", "ISCC-9", "R-5", "F1"):
            assert part in text
        assert "Flow meters (91.8 %); delivery notes and soundings (8.2 %)" in text


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recomputes_the_workbook(year, tmp_path):
    ship, _, made = year
    ship.run("statement", "--year", 2025, "--out", tmp_path / "s.xlsx")
    openpyxl.load_workbook(tmp_path / "s.xlsx").save(tmp_path / "bare.xlsx")  # this drops the stored values
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out", "bare.xlsx"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    book = openpyxl.load_workbook(tmp_path / "out/bare.xlsx", data_only=True)
    front, cii = {item: value for item, value, _ in book["Statement"].values}, made["cii"]
    assert (front["CO2"], front["Distance travelled"]) == approx((CO2_T, made["totals"]["distance_nm"]))
    assert (front["Attained CII"], front["Required CII"]) == approx((cii["attained"], cii["required"]))
    assert front["Rating"] == cii["rating"] == "C"
    for name in ("Days", "Voyages"):
        header, *_, total = book[name].values
        sums = dict(zip(header, total, strict=True))
        assert (sums["CO2, t"], sums["Fuel sounded, t"]) == approx((CO2_T, 914.4))


def test_the_log_abstract_holds_every_tonne(year):
    ship, *_ = year
    ship.run("export", "ovd", "--year", 2025, "--out", ship.config.parent / "o.csv")
    with (ship.config.parent / "o.csv").open(encoding="utf-8") as file:
        assert sum(float(row["ME_Consumption_HFO"]) for row in csv.DictReader(file)) == approx(FUEL_T)


def test_each_field_of_the_statement_is_in_the_manual(year):
    made, page = year[2], (ROOT / "docs/statement.md").read_text(encoding="utf-8").partition("## JSON")[2]
    parts = [made, made["dcs"], made["methods"], *made["deliveries"], *made["offloads"], *made["biofuels"]]
    assert {key for part in parts for key in part} - set(re.findall(r"\w+", page)) == set()
