"""The statement's figures, through the command, on ships small enough to work out on paper."""

import json
import os
import subprocess

import pytest
from pytest import approx

from tests.ships import MINUTE_OF_LATITUDE_NM, Small, north
from tests.support import KEELWATCH

# One hour at rest on 60 kg, then two hours at 12' of latitude an hour on 300 kg an hour.
TRACK = north((60, 0), (120, 12))
TOTAL = [n if n <= 60 else 60 + 5 * (n - 60) for n in range(181)]
MILES = 24 * MINUTE_OF_LATITUDE_NM
CII = 0.66 * 3.206e6 / (6721 * MILES)


def sailed(folder, start="2025-03-01", extra="accuracy_pct = 1\n"):
    ship = Small(folder, ["gps"], extra, total="total")
    ship.replay(start, gps__lat=TRACK, gps__lon=[10] * 181, m__total=TOTAL)
    return ship


def reported(folder, tonnes_by_year, extra=""):
    """No instruments, and 36,000 nm a year. 430 t is an A, 2,900 t a D and 3,300 t an E."""
    ship = Small(folder)
    ship.config.write_text(ship.config.read_text().split("[fuels")[0] + extra)
    rows = [f"{year + 1}-01-01T00:00Z,8760,36000,3000,{t}" for year, t in tonnes_by_year.items()]
    header = "time,Time_Since_Previous_Report,distance_nm,hours_under_way,diesel_t"
    (folder / "noon.csv").write_text("\n".join([header, *rows]))
    ship.run("import", folder / "noon.csv")
    return ship


def statement(ship, year=2025, *args):
    return ship.ask("statement", "--year", year, *args)


def test_the_figures_and_the_data_collection_items(tmp_path):
    ship = sailed(tmp_path)
    ship.run("log", "cargo", "--at", "2025-03-01T00:30", "--cargo-t", 100, "--passengers", 50)
    made = statement(ship)
    assert made["cii"]["attained"] == approx(CII, rel=1e-3)
    assert made["cii"]["required"] == approx(2023 * 6721**-0.46 * 0.91)
    assert (made["cii"]["rating"], made["complete"], made["simulated"]) == ("A", False, False)
    dcs = made["dcs"]
    assert (dcs["from"], dcs["to"]) == ("2025-03-01T00:00:00Z", "2025-03-01T03:00:00Z")
    assert dcs["hours_under_way"] == approx(2)
    assert dcs["fuel_by_role_t"]["diesel"]["main_engine"] == approx(0.66)
    assert dcs["fuel_not_under_way_t"]["diesel"]["main_engine"] == approx(0.06)
    assert dcs["fuel_by_method_t"] == {"diesel": {"flow_meters": approx(0.66)}}
    assert (dcs["tonne_miles"], dcs["passenger_miles"]) == approx((100 * MILES, 50 * MILES), rel=1e-3)
    assert (dcs["main_power_kw"], dcs["auxiliary_power_kw"], dcs["shore_kwh"]) == (1800, None, None)
    assert [month["fuel_t"] for month in made["months"]] == [None, None, approx(0.66), *[None] * 9]


def test_reported_fuel_is_split_by_the_reported_hours_and_not_given_a_consumer(tmp_path):
    made = statement(reported(tmp_path, {2025: 876}))
    assert made["complete"]
    assert made["dcs"]["fuel_by_role_t"]["diesel"]["unassigned"] == approx(876)
    assert made["dcs"]["fuel_not_under_way_t"]["diesel"]["unassigned"] == approx(576)
    assert [(gap["what"], gap["filled"], round(gap["amount"])) for gap in made["gaps"]] == [
        ("distance", "reported", 36000),
        ("fuel", "reported", 876),
    ]


def test_each_gap_says_how_it_was_filled(tmp_path):
    ship = Small(tmp_path, total="total", power="power")
    total = [None if 30 < n < 60 or n > 90 else 5 * n for n in range(181)]
    ship.replay("2025-01-01", m__total=total, m__power=[1500] * 121 + [None] * 59 + [1500])
    gaps = [gap for gap in statement(ship)["gaps"] if gap["hours"] > 0.2]
    assert [(gap["filled"], gap["from"][11:16]) for gap in gaps] == [
        ("bridged", "00:30"),
        ("estimated", "01:30"),
        (None, "02:05"),
    ]
    assert [gap["amount"] for gap in gaps] == [approx(0.15), approx(0.175), None]


def test_the_range_comes_from_the_stated_accuracies(tmp_path):
    made = statement(sailed(tmp_path))
    sure, attained = made["uncertainty"], made["cii"]["attained"]
    assert (sure["low"], sure["high"]) == approx((attained * 0.99 / 1.005, attained * 1.01 / 0.995))
    assert (sure["ratings"], sure["straddles"]) == (["A"], False)


def test_a_return_meter_magnifies_the_error(tmp_path):
    ship = Small(tmp_path, extra="accuracy_pct = 0.5\n", total="total", return_total="back")
    ship.replay("2025-03-01", m__total=[20 * n for n in range(61)], m__back=[15 * n for n in range(61)])
    made = statement(ship)
    assert (made["meters"][0]["magnification"], made["meters"][0]["error_pct"]) == approx((7, 3.5))
    assert made["uncertainty"]["co2_high_t"] == approx(0.3 * 3.206 * 1.035)


def test_a_calibration_holds_from_its_time_and_a_volume_meter_has_a_density_allowance(tmp_path):
    ship = Small(tmp_path, total="litres")
    ship.replay("2025-03-01", m__litres=[5 * n for n in range(61)])
    paper = ("--meter", "main", "--accuracy-pct", 0.4, "--certificate", "C-7")
    ship.run("log", "calibration", "--at", "2025-03-01T00:30", *paper)
    (meter,) = statement(ship)["meters"]
    assert (meter["accuracy_pct"], meter["calibrated"]) == (0.4, "2025-03-01")
    assert meter["error_pct"] == approx((2 + 0.4) / 2 + 2)
    assert meter["calibrations"][0]["certificate"] == "C-7"


def test_a_range_over_a_boundary_is_said_to_straddle_it(tmp_path):
    ship = reported(tmp_path, {2025: 2700})  # 35.78, and C ends at 36.42
    sure = statement(ship)["uncertainty"]
    assert (sure["low"], sure["high"]) == approx((35.776 * 0.95 / 1.02, 35.776 * 1.05 / 0.98), rel=1e-4)
    assert (sure["ratings"], sure["straddles"]) == (["C", "D"], True)
    assert "could be C or D" in ship.run("statement", "--year", 2025, "--out", tmp_path / "s.csv").output


def test_fuel_that_is_missing_for_miles_that_count_raises_only_the_upper_end(tmp_path):
    ship = Small(tmp_path, ["gps"], "accuracy_pct = 0\n", total="total")
    ship.replay("2025-03-01", gps__lat=TRACK, gps__lon=[10] * 181, m__total=TOTAL[:121] + [None] * 60)
    made = statement(ship)
    assert made["totals"]["co2_t"] == made["uncertainty"]["co2_low_t"] == approx(0.36 * 3.206)
    assert made["uncertainty"]["co2_high_t"] == approx(0.66 * 3.206, rel=0.01)


def test_a_consumer_with_no_figure_at_all_leaves_no_upper_limit(tmp_path):
    sure = statement(sailed(tmp_path, extra='[consumers.boiler]\nrole = "boiler"\nfuel = "mgo"\n'))
    assert sure["uncertainty"]["high"] is None
    assert sure["uncertainty"]["ratings"] == list("ABCDE")


@pytest.mark.parametrize(
    ("tonnes", "ratings", "due"),
    [
        ({2023: 2950, 2024: 2900, 2025: 2900}, "", "D three years running"),
        ({2024: 2900, 2025: 2900}, '2023 = "D"', "D three years running"),
        ({2023: 2950, 2024: 2900, 2025: 2900}, '2024 = "C"', None),
        ({2024: 430, 2025: 2900}, '2023 = "D"', None),
        ({2025: 3300}, "", "Rated E"),
    ],
)
def test_the_corrective_plan_looks_at_earlier_years(tmp_path, tonnes, ratings, due):
    plan = statement(reported(tmp_path, tonnes, f"[cii]\nratings = {{ {ratings} }}\n"))["corrective_plan"]
    assert due in plan if due else plan is None


def test_an_excluded_period_is_shown_before_and_after(tmp_path):
    ship = sailed(tmp_path)
    span = ("--from", "2025-03-01T02:00", "--to", "2025-03-01T03:00")
    ship.run("log", "exclusion", "--ground", "safety", *span, "--reason", "Search and rescue")
    made = statement(ship)
    assert made["cii"]["attained_uncorrected"] == approx(CII, rel=1e-3)
    assert made["cii"]["attained"] == approx(CII * 0.36 / 0.33, rel=1e-3)
    assert "Search and rescue" in made["corrections"][0]["text"]


def test_editing_the_ship_file_does_not_change_a_past_year(tmp_path):
    ship = sailed(tmp_path)
    signed, entries = statement(ship), ship.ask("verify")["entries"]
    for old, new in (("6721", "9000"), ('"Small"', '"Sold"'), ("accuracy_pct = 1", "accuracy_pct = 3")):
        ship.edit(old, new)
    assert statement(ship) == signed
    assert ship.ask("verify")["entries"] == entries
    ship.run("log", "note", "A record does not bring the edit into the ledger")
    assert statement(ship) | {key: signed[key] for key in ("ledger_head", "ledger_entries")} == signed


def test_a_head_reproduces_the_signed_statement_and_lists_what_changed(tmp_path):
    ship = sailed(tmp_path)
    ship.run("log", "cargo", "--at", "2025-03-01T00:30", "--cargo-t", 100)
    signed = statement(ship)
    ship.edit("6721", "5000")
    ship.run("log", "particulars", "--from", "2025-01-01", "--reason", "Mistyped")
    ship.run("log", "cargo", "--cargo-t", 10, "--replaces", signed["ledger_entries"], "--reason", "A slip")
    ship.run("log", "note", "--at", "2026-02-01", "Of another year")
    ship.replay("2025-03-02", m__total=range(660, 721))
    again = statement(ship, 2025, "--head", signed["ledger_head"])
    assert again | {"changes_since": None} == signed
    changes = again["changes_since"]
    assert [entry["kind"] for entry in changes["entries"]][:3] == ["particulars", "correction", "interval"]
    assert changes["entries"][0]["text"] == "ship.gross_tonnage changed from 6721 to 5000"
    assert (changes["then"]["fuel_t"], changes["now"]["fuel_t"]) == approx((0.66, 0.72))
    assert changes["now"]["attained_cii"] == approx(CII * 6721 / 5000 * 72 / 66, rel=1e-3)
    assert [item["reason"] for item in statement(ship)["corrections"]] == ["Mistyped", "A slip"]
    ship.run("statement", "--year", 2025, "--head", signed["ledger_head"], "--out", tmp_path / "s.pdf")
    assert "no entry has the hash" in ship.run("statement", "--year", 2025, "--head", "ab", code=2).output


def test_soundings_and_reports_are_held_against_the_meters(tmp_path):
    ship = sailed(tmp_path)
    for at, mass_t in (("00:00", 5), ("03:00", 4)):
        ship.run("log", "sounding", "--fuel", "mgo", "--mass-t", mass_t, "--at", f"2025-03-01T{at}")
    (tmp_path / "noon.csv").write_text("time,Time_Since_Previous_Report,diesel_t\n2025-03-01T03:00Z,3,0.7\n")
    ship.run("import", tmp_path / "noon.csv")
    made = statement(ship)
    (balance,), (compared,) = made["reconciliation"]["fuels"], made["reported_against_metered"]
    assert (balance["difference_t"], balance["verdict"]) == (approx(-0.34), "differs")
    assert (compared["reported"], compared["metered"]) == approx((0.7, 0.66))
    assert "do not agree" in ship.run("statement", "--year", 2025, "--out", tmp_path / "s.pdf").output


def test_time_zone_and_locale_change_nothing(tmp_path):
    ship = sailed(tmp_path, "2024-12-31T22:30")
    call = [*KEELWATCH, "statement", "--year", "2025", "--format", "json", "--config", ship.config]
    env = os.environ | {"TZ": "Pacific/Kiritimati", "LC_ALL": "de_DE.UTF-8"}
    made = json.loads(subprocess.run(call, env=env, capture_output=True, check=True).stdout)
    assert made == statement(ship)
    assert made["totals"]["fuel_t"] == {"diesel": approx(0.45)}


@pytest.mark.parametrize("suffix", ["pdf", "xlsx", "csv"])
def test_odd_years_get_a_clear_answer(tmp_path, suffix):
    def said(ship, year):
        return ship.run("statement", "--year", year, "--out", tmp_path / f"s.{suffix}").output

    ship = Small(tmp_path, ["gps"], total="total")
    assert "The ledger holds nothing for 2025" in said(ship, 2025)
    assert not ship.ledger.exists()
    ship.replay("2025-03-01", m__total=TOTAL)
    assert "No distance is recorded, so there is no attained CII" in said(ship, 2025)
    for year in (2024, 2026):
        assert f"The ledger holds nothing for {year}" in said(ship, year)


def test_2031_has_an_attained_value_and_no_rating(tmp_path):
    ship = sailed(tmp_path, "2031-03-01")
    cii = statement(ship, 2031)["cii"]
    assert (cii["attained"], cii["required"], cii["rating"]) == (approx(CII, rel=1e-3), None, None)
    for suffix in ("pdf", "xlsx"):
        said = ship.run("statement", "--year", 2031, "--out", tmp_path / f"s.{suffix}").output
        assert "No reduction factor is set for 2031" in said


@pytest.mark.parametrize(
    ("out", "args", "message"),
    [
        ("s.doc", (), "shows no format"),
        ("s.pdf", ("--format", "csv"), "change one of them"),
        ("ledger.db", ("--format", "pdf"), "part of the ledger"),
        ("ship.toml", ("--format", "csv"), "is the ship file"),
        ("nowhere/s.xlsx", (), "cannot be written"),
    ],
)
def test_a_wrong_path_is_refused(tmp_path, out, args, message):
    ship = Small(tmp_path)
    assert message in ship.run("statement", "--year", 2025, "--out", tmp_path / out, *args, code=2).output
    assert [path.name for path in tmp_path.iterdir()] == ["ship.toml"]


def test_a_reported_main_engine_burns_under_way_and_a_genset_round_the_clock(tmp_path):
    ship = Small(tmp_path)
    (tmp_path / "noon.csv").write_text("Date,Hours,ME MGO,AE MGO\n2025-03-02,18,6,2\n2025-03-03,0,0.25,1\n")
    ship.run("import", tmp_path / "noon.csv")
    idle_t = statement(ship)["dcs"]["fuel_not_under_way_t"]["diesel"]
    assert (idle_t["main_engine"], idle_t["auxiliary_engine"]) == approx((0.25, 0.5 + 1))


def test_a_part_of_a_year_does_not_complete_a_run_of_three(tmp_path):
    ship = reported(tmp_path, {2024: 2900, 2025: 2900})
    (tmp_path / "day.csv").write_text("time,distance_nm,diesel_t\n2023-06-01,360,29.5\n")
    ship.run("import", tmp_path / "day.csv")
    made = statement(ship)
    assert [item["rating"] for item in made["earlier_ratings"]] == ["D", "D"]
    assert (made["cii"]["rating"], made["corrective_plan"]) == ("D", None)
    assert "whole of 2023" in ship.run("statement", "--year", 2025, "--out", tmp_path / "s.csv").stdout


def test_cargo_carried_over_new_year_is_listed_among_the_later_changes(tmp_path):
    ship = sailed(tmp_path, "2024-12-31T22:00")
    head = statement(ship)["ledger_head"]
    ship.run("log", "cargo", "--at", "2024-12-01", "--cargo-t", 7)
    ship.run("log", "cargo", "--at", "2024-12-31T22:30", "--cargo-t", 100)
    since = statement(ship, 2025, "--head", head)["changes_since"]
    assert since["now"]["tonne_miles"] == approx(100 * MILES / 2, rel=1e-3)
    assert [entry["text"] for entry in since["entries"]] == ["On board: 100 t of cargo"]


def test_fuel_for_the_catch_says_how_many_trips_it_leaves_out(tmp_path):
    ship = Small(tmp_path, ["gps"], total="total")
    ship.edit("ro_ro_passenger", "fishing")
    track = north(*[(30, 0), (60, 8)] * 3, (30, 0))
    ship.replay("2025-03-01", gps__lat=track, gps__lon=[10] * len(track), m__total=range(len(track)))
    ship.run("log", "catch", "--mass-kg", 500, "--at", "2025-03-01T01:00")
    assert "catch record: 2." in ship.run("statement", "--year", 2025, "--out", tmp_path / "s.csv").stdout
