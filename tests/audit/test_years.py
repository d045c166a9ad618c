"""Whole years with one misfortune each: from a statement that would be wrong to one that is final."""

import shlex

import pytest
from pytest import approx

from tests.tanker import BARE_AUX, BARE_MAIN, GPS, MAIN, TRUE_CII, Tanker, changing

END = "2026-01-01T02:00"


def covers_truth(statement):
    return statement["uncertainty"]["low"] <= TRUE_CII <= statement["uncertainty"]["high"]


def test_a_dead_meter_keeps_the_year_provisional_until_it_is_overruled(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", END, main=changing(1270, d09_01=0))
    before = ship.statement()
    assert (before["complete"], before["cii"]["rating"], covers_truth(before)) == (False, "A", True)
    [finding] = ship.ask("audit", "--year", 2025, code=1)["findings"]
    assert before["findings"] == [finding]
    assert (finding["kind"], finding["what"], finding["open"]) == ("no_fuel", "main", True)
    assert (finding["from"], finding["to"]) == ("2025-09-01T00:00:00Z", "2026-01-01T00:00:00Z")
    assert "on 0 t of fuel. That takes about 3,71" in finding["text"]  # 122 days × 30.48 t
    for command in ("totals", "voyages"):
        assert ship.ask(command)["warning"].startswith(
            "2025: 1 open finding could change the CII and the EEOI"
        )
    assert ship.ask("totals", "--to", "2025-08-01")["warning"] is None

    entry = ship.log(*shlex.split(finding["commands"][0].replace("TEXT", "Seized"))[2:])
    assert [own.kind for own in ship.open()] == ["gap"]  # nothing else knows that fuel yet
    ship.report("08-31T12:00", "2026-01-01T12:00", hfo=30.48)
    after = ship.statement()
    assert (after["complete"], after["cii"]["rating"]) == (True, "C")
    assert after["cii"]["attained"] == approx(6.59, abs=0.005)
    assert after["totals"]["fuel_by_source_t"]["reported"] == approx(122 * 30.48, rel=1e-3)
    assert [(own["open"], own["settled"]["entry"]) for own in after["findings"]] == [(False, entry)]

    ship.log("withdraw", entry, "--reason", "The wrong meter")
    assert not ship.year().complete


@pytest.mark.parametrize(("first", "missing"), [(GPS, "main"), (MAIN, "distance")])
def test_an_instrument_that_was_fitted_in_july_leaves_a_gap_of_six_months(tmp_path, first, missing):
    ship = Tanker(tmp_path, first).sail("01-01", "07-01")
    ship.write(GPS + MAIN)
    statement = ship.sail("07-01T00:10", END).statement()
    assert (statement["complete"], covers_truth(statement)) == (False, True)
    gap = statement["totals"]["gaps"][0]
    assert (gap["what"], gap["from"][:10], gap["to"][:10]) == (missing, "2025-01-01", "2025-07-01")


def test_a_reported_column_that_goes_blank_is_a_gap(tmp_path):
    ship = Tanker(tmp_path, "").report("01-01", "2026-01-01", role="auxiliary_engine", hfo=3)
    for span in (("01-01", "06-01"), ("09-01", "2026-01-01")):
        ship.report(*span, nm=None, hours=None, role="main_engine", hfo=27.48)
    statement = ship.statement()
    assert statement["provisional"][0] == "Nothing covers the fuel of main_engine for 92.0 days."
    assert covers_truth(statement)


def test_missing_reports_are_a_gap(tmp_path):
    ship = Tanker(tmp_path, "").report("01-01", "06-01", hfo=30.48).report("09-01", "2026-01-01", hfo=30.48)
    assert ship.year().provisional[:2] == [
        "Nothing covers distance for 92.0 days.",
        "Nothing covers fuel for 92.0 days.",
    ]


def test_a_meter_from_july_on_leaves_the_gensets_their_reported_diesel(tmp_path):
    ship = Tanker(tmp_path).sail("07-01", END, main=22_000 / 24)
    year = ship.report("2024-12-31T12:00", "2026-01-01T12:00", hfo=22, diesel=6.5).year()
    assert year.totals.fuel_t == approx({"hfo": 365 * 22, "diesel": 365 * 6.5})
    assert (year.complete, year.cii.rating, year.cii.attained) == (True, "C", approx(6.205, abs=0.003))


@pytest.mark.parametrize("listed", ["", BARE_MAIN + BARE_AUX])
def test_a_gps_with_delivery_notes_and_soundings_gives_a_final_statement(tmp_path, listed):
    ship = Tanker(tmp_path, GPS + listed).sail("01-01", END)
    for fuel, opening_t, closing_t in (("hfo", 1500, 900), ("mgo", 100, 135)):
        ship.sound("01-01", opening_t, fuel)
        ship.sound("2026-01-01", closing_t, fuel)
    for month in range(2, 12):
        for fuel, mass_t in (("hfo", 1000), ("mgo", 40)):
            note = ("--number", f"{fuel}{month}", "--fuel", fuel, "--mass-t", mass_t)
            ship.log("bunker", *note, "--at", f"2025-{month:02}-10")
    ship.log("offload", "--fuel", "hfo", "--mass-t", 80, "--at", "2025-06-01")
    statement = ship.statement()
    assert statement["totals"]["fuel_t"] == approx(
        {"hfo": 1500 + 10_000 - 80 - 900, "diesel": 100 + 400 - 135}
    )
    true = (10_520 * 3.114 + 365 * 3.206) * 1e6 / (50_000 * 365 * 288)
    assert (statement["complete"], statement["cii"]["attained"]) == (True, approx(true, rel=1e-3))
    assert statement["totals"]["fuel_by_source_t"]["sounded"] == approx(10_520 + 365)
    assert [witness for witness in statement["witnesses"] if witness["of"] == "fuel"] == []
