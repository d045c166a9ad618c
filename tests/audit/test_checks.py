"""Each check on a few weeks: what it finds, what is at stake, and what it lets pass."""

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import DAY_S
from keelwatch.audit.stakes import Stake
from keelwatch.records.model import Burn, Report
from tests.tanker import (
    AUX,
    BARE_AUX,
    BARE_MAIN,
    GPS,
    MAIN,
    POWERED,
    TRUE_CII,
    Tanker,
    at,
    changing,
    consumer,
)


def only(ship, kind):
    [finding] = ship.open()
    assert finding.kind == kind
    return finding


def days(finding):
    return finding.start[5:10], finding.end[5:10]


def test_a_sound_ship_with_every_witness_has_no_finding(tmp_path):
    ship = Tanker(tmp_path, GPS + POWERED + AUX).sail("01-01", "02-01", kw=6200, aux=100)
    ship.report("01-01", "02-01", nm=295, hfo=31.3, diesel=2.35)  # each under 3 % off
    ship.sound("01-01", 1500)
    ship.sound("02-01", 1500 - 31 * 30.48 + 8)
    audit = ship.year().audit
    assert audit.findings == []
    assert {(own.name, own.of) for own in audit.witnesses} == {
        ("reports", "fuel"), ("tanks", "fuel"), ("power", "fuel"), ("reports", "distance"),
    }  # fmt: skip
    assert ship.run("audit").strip() == "No finding is open."


def test_a_run_of_days_with_no_fuel_is_one_finding(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01", main=changing(1270, d01_10=0, d01_15=1270))
    finding = only(ship, "no_fuel")
    assert (days(finding), finding.overrule) == (("01-10", "01-15"), "main")
    assert finding.at_stake.more_fuel_t == approx(1.5 * 5 * 30.48, rel=0.01)
    assert finding.at_stake.more_co2_t == approx(3.114 * finding.at_stake.more_fuel_t)


def test_a_meter_that_fills_a_day_tank_is_no_finding(tmp_path):
    ship = Tanker(tmp_path)
    ship.sail("01-01", "02-01", main=lambda time_s: 2 * 1270 * (time_s // 10_800 % 2))
    assert ship.open() == []
    assert ship.year().totals.fuel_by_source_t["measured"] == approx(31 * 30.48)


def test_sea_going_fuel_with_no_miles(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01", kn=changing(12, d01_20=0, d01_23=12))
    finding = only(ship, "no_miles")
    assert (days(finding), finding.overrule) == (("01-20", "01-23"), "distance")
    assert finding.at_stake.more_nm == approx(1.5 * 3 * 288, rel=0.02)
    ship.overrule("distance", finding.start, finding.end)
    ship.report("01-20", "01-23")
    assert (ship.open(), ship.year().totals.distance_nm) == ([], approx(31 * 288, rel=1e-3))


def test_short_spells_of_sea_going_fuel_add_up_within_one_stay(tmp_path):
    def main(time_s):
        return np.where((time_s >= at("01-20")) & (time_s % DAY_S >= 7200), 20, 1270)

    ship = Tanker(tmp_path).sail("01-01", "01-24", kn=changing(12, d01_20=0), main=main)
    assert days(only(ship, "no_miles")) == ("01-20", "01-23")


def test_a_stay_in_port_with_no_source_of_electricity(tmp_path):
    ship = Tanker(tmp_path)
    ship.sail(
        "01-01", "02-01", kn=changing(12, d01_20=0, d01_23=12), main=changing(1270, d01_20=0, d01_23=1270)
    )
    assert days(only(ship, "no_electricity")) == ("01-20", "01-23")
    ship.write(GPS + MAIN + "[shore]\nunmetered = true\n")
    ship.log("particulars", "--from", "2025-01-01", "--reason", "She lies on a cable")
    assert ship.open() == []


def test_a_genset_meter_that_stops(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + AUX).sail("01-01", "02-01", aux=changing(100, d01_22=0))
    finding = only(ship, "stopped")
    assert (finding.what, days(finding)) == ("aux", ("01-22", "02-01"))
    assert finding.at_stake.more_fuel_t == approx(1.5 * 10 * 2.4)


@pytest.mark.parametrize("gps", ["", GPS])
@pytest.mark.parametrize(("diesel_t", "kinds"), [(5, []), (3.5, ["no_fuel"])])
def test_two_hours_into_port_on_reported_diesel(tmp_path, gps, diesel_t, kinds):
    """The 24 nm take 2.5 t, and the gensets 3 t a day. So 5 t can have driven her, and 3.5 t cannot."""
    ship = Tanker(tmp_path, gps + BARE_MAIN + BARE_AUX).report("01-01", "01-11", hfo=30, diesel=3)
    ship.report("01-11", "01-12", nm=24, hours=2, diesel=diesel_t)
    if gps:
        ship.sail("01-01", "01-12", kn=lambda time_s: 12.0 * (time_s < at("01-11T02:00")))
    assert [finding.kind for finding in ship.open()] == kinds


def test_a_reported_column_that_goes_to_zero(tmp_path):
    ship = Tanker(tmp_path, "").report("01-01", "01-22", hfo=30, diesel=3)
    ship.report("01-22", "02-01", hfo=30, diesel=0)
    assert (only(ship, "stopped").what, days(only(ship, "stopped"))) == ("diesel", ("01-22", "02-01"))


def test_missing_reports_where_they_alone_know_the_gensets(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01")
    ship.report("01-01", "01-10", hfo=30.48, diesel=3).report("01-14", "02-01", hfo=30.48, diesel=3)
    finding = only(ship, "missing_reports")
    assert (days(finding), finding.at_stake.more_fuel_t) == (("01-10", "01-14"), approx(1.5 * 4 * 3))


def test_one_days_report_that_was_stretched_over_a_week(tmp_path):
    ship = Tanker(tmp_path, "").report("01-01", "01-10", hfo=30).report("01-17", "02-01", hfo=30)
    ship.enter(Report(at_s=at("01-10"), end_s=at("01-17"), distance_nm=288, burns=(Burn("hfo", 30),)))
    finding = only(ship, "stretched_report")
    assert (finding.at_stake.more_fuel_t, finding.at_stake.more_nm) == approx((1.5 * 210, 1.5 * 7 * 288))


@pytest.mark.parametrize(("told_t", "more_t", "less_t"), [(33.5, 3.02 + 1.04, 0), (27.5, 0, 2.98 + 0.85)])
def test_a_meter_against_the_reports(tmp_path, told_t, more_t, less_t):
    """A day's stake is the difference, and 3.1 % of the report."""
    ship = Tanker(tmp_path).sail("01-01", "02-01").report("01-01", "02-01", hfo=told_t)
    stake = only(ship, "reports").at_stake
    assert (stake.more_fuel_t, stake.less_fuel_t) == approx((31 * more_t, 31 * less_t), rel=0.002)


@pytest.mark.parametrize(("main", "aux", "suspect"), [(900, 635, "main"), (635, 900, "twin")])
def test_of_two_meters_the_one_that_changed_is_named(tmp_path, main, aux, suspect):
    twin = consumer("twin", "main_engine", "hfo", mcr_kw=9000, total="m.aux")
    ship = Tanker(tmp_path, GPS + MAIN + twin)
    ship.sail("01-01", "02-01", main=changing(635, d01_24=main), aux=changing(635, d01_24=aux))
    for day, stock_t in (("01-01", 1000), ("01-24", 1000 - 23 * 30.48), ("02-01", 1000 - 31 * 30.48)):
        ship.sound(day, stock_t)
    findings = ship.report("01-01", "02-01", hfo=30.48).open()
    assert {(own.kind, own.overrule) for own in findings} == {("reports", suspect), ("tanks", suspect)}


def test_a_report_that_may_hold_unlisted_gensets_says_how_to_list_them(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01").report("01-01", "02-01", hfo=34)
    assert "The ship file lists no gensets" in only(ship, "reports").text
    ship.write(GPS + MAIN + BARE_AUX.replace("mgo", "hfo"))
    ship.log("particulars", "--from", "2025-01-01", "--reason", "The gensets were missing")
    assert (ship.open(), ship.year().totals.all_fuel_t) == ([], approx(31 * 34))


def test_reports_that_are_5_percent_off_widen_the_range_and_ask_nobody(tmp_path):
    audit = Tanker(tmp_path).sail("01-01", "02-01").report("01-01", "02-01", hfo=32).year().audit
    assert audit.findings == []
    assert audit.of_differences.more_fuel_t == approx(31 * (1.52 + 0.031 * 32), rel=0.001)


def test_reports_that_name_another_kind_of_fuel(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01").report("01-01", "01-20", role="main_engine", hfo=30.48)
    ship.report("01-20", "02-01", role="main_engine", diesel=30.48)
    assert {(own.kind, days(own)) for own in ship.open()} == {("reports", ("01-20", "02-01"))}
    assert ship.year().totals.fuel_t == approx({"hfo": 31 * 30.48})
    ship.log("changeover", "--fuel", "mgo", "--at", "2025-01-20")
    assert ship.open() == []


@pytest.mark.parametrize("main", [changing(1000), changing(1270, d01_20=1130)])
def test_a_meter_against_power_and_the_curve(tmp_path, main):
    ship = Tanker(tmp_path, GPS + POWERED).sail("01-01", "02-01", kw=6350, main=main)
    finding, year = only(ship, "curve"), ship.year()
    assert 0 < year.totals.all_fuel_t + finding.at_stake.more_fuel_t - 31 * 30.48 < 0.05 * 31 * 30.48
    ship.overrule("main", finding.start, finding.end)
    assert (ship.open(), ship.year().totals.all_fuel_t) == ([], approx(31 * 30.48))


def test_a_meter_against_the_tanks(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01", main=1150)
    ship.sound("01-01", 1500)
    ship.sound("02-01", 1500 - 31 * 30.48)
    finding = only(ship, "tanks")
    assert "944.9 t of hfo left the tanks. The books hold 855.6 t" in finding.text
    assert finding.at_stake.more_fuel_t == approx(89.28 + 15 + 5.55, abs=0.01)  # and 1 % of each sounding
    ship.overrule("main", "01-01", "02-01")
    assert (ship.open(), ship.year().totals.fuel_by_source_t["sounded"]) == ([], approx(31 * 30.48))


def test_a_stock_that_rose_asks_for_its_delivery_note(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01")
    ship.sound("01-01", 1000)
    ship.sound("02-01", 1000 - 31 * 30.48 + 1200)
    assert "log bunker" in only(ship, "tanks").commands[0]
    ship.log("bunker", "--number", "B1", "--fuel", "hfo", "--mass-t", 1200, "--at", "2025-01-20")
    assert ship.open() == []


def test_fuel_that_came_aboard_and_that_nobody_burned(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01")
    ship.log("bunker", "--number", "B1", "--fuel", "mgo", "--mass-t", 80, "--at", "2025-01-05")
    assert only(ship, "unaccounted_delivery").at_stake.more_fuel_t == approx(1.5 * 80)


def test_a_meter_in_the_wrong_unit_from_the_first_day(tmp_path):
    assert (
        "The figure is 94.5 t" in only(Tanker(tmp_path).sail("01-01", "02-01", main=127), "out_of_range").text
    )


def test_a_step_in_the_fuel_at_one_speed(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "05-01", main=changing(1270, d04_05=640))
    finding = only(ship, "step")
    assert days(finding) == ("04-05", "05-01")
    assert 26 * 15.12 < finding.at_stake.more_fuel_t < 1.5 * 26 * 15.12


@pytest.mark.parametrize(("factor", "kinds"), [(1.3, ["step"]), (0.78, ["step"]), (0.85, [])])
def test_a_step_that_outlasts_any_leg_is_not_put_down_to_loading(tmp_path, factor, kinds):
    """A cleaned hull can save 15 %. So that step asks nobody, but the range covers it."""
    ship = Tanker(tmp_path).sail("01-01", "06-01", main=changing(1270, d04_10=1270 * factor))
    limits = ship.statement()["uncertainty"]
    assert ([own.kind for own in ship.open()], limits["low"] < TRUE_CII < limits["high"]) == (kinds, True)


def test_ballast_legs_that_nobody_entered_are_no_step(tmp_path):
    def main(time_s):
        in_ballast = (time_s // (20 * DAY_S) % 2 == 1) & (time_s < at("05-01"))
        return np.where(in_ballast, 1000, 1270)

    audit = Tanker(tmp_path).sail("01-01", "08-01", main=main).year().audit
    assert (audit.findings, audit.of_differences) == ([], Stake())


def test_reported_miles_that_turn_into_kilometres(tmp_path):
    ship = Tanker(tmp_path, BARE_MAIN).report("01-01", "03-01", hfo=30)
    ship.report("03-01", "04-01", nm=533, hfo=30)
    assert days(only(ship, "step")) == ("03-01", "04-01")


@pytest.mark.parametrize(("until", "kinds"), [("d01_23", []), ("d01_27", ["no_miles"])])
def test_a_track_that_crawls_for_longer_than_a_gale(tmp_path, until, kinds):
    ship = Tanker(tmp_path).sail("01-01", "02-01", kn=changing(12, d01_20=3, **{until: 12}))
    assert [own.kind for own in ship.open()] == kinds


def test_one_of_two_main_engines_whose_meter_never_counted(tmp_path):
    twin = consumer("twin", "main_engine", "hfo", mcr_kw=4500, total="m.aux")
    finding = only(Tanker(tmp_path, GPS + MAIN + twin).sail("01-01", "03-01", aux=0), "never_counted")
    assert (finding.overrule, finding.at_stake.more_fuel_t) == ("twin", approx(1.5 * 59 * 30.48 / 2))
    laid_off = Tanker(tmp_path / "b", GPS + MAIN + twin + 'power = "p.kw"\n')
    assert laid_off.sail("01-01", "03-01", aux=0, kw=0).open() == []


def test_a_gale_and_slow_steaming_are_no_step(tmp_path):
    ship = Tanker(tmp_path)
    main = changing(1270, d02_01=1850, d02_08=1270, d03_01=1270 * (9 / 12) ** 3)
    assert ship.sail("01-01", "04-01", kn=changing(12, d03_01=9), main=main).open() == []


def test_a_step_in_the_gensets_fuel(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN + AUX).sail("01-01", "04-01", aux=changing(150, d03_10=50))
    assert (only(ship, "hotel_step").what, days(only(ship, "hotel_step"))) == ("aux", ("03-10", "04-01"))


def test_a_track_against_the_reports(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "02-01").report("01-01", "01-21").report("01-21", "02-01", nm=240)
    finding = only(ship, "track_reports")
    assert days(finding) == ("01-21", "02-01")
    assert finding.at_stake.less_nm == approx(11 * (48 + 0.031 * 240), rel=0.01)


def test_a_biofuel_with_no_delivery_note(tmp_path):
    bio = '[fuels.b100]\nkind = "hfo"\nbio_mass_pct = 100\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\n'
    ship = Tanker(tmp_path, GPS + bio + MAIN.replace('"hfo"', '"b100"')).sail("01-01", "01-11")
    assert only(ship, "biofuel").at_stake.more_co2_t == approx(304.8 * (3.114 - 0.555))


def test_an_explanation_covers_its_span_and_no_later_one(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-22", main=changing(1270, d01_20=0))
    first = only(ship, "no_fuel")
    entry = ship.log("explain", "--finding", first.id, "--reason", "Under tow", "--author", "Chief")
    assert f"Explained by Chief in entry {entry}: Under tow" in ship.run("audit")
    assert "has settled" in ship.run("log", "explain", "--finding", first.id, "--reason", "Again", code=2)
    ship.sail("01-22", "01-25", main=0)
    assert days(later := only(ship, "no_fuel")) == ("01-22", "01-25")
    assert later.id != first.id
    ship.log("withdraw", entry, "--reason", "There was no tow")
    assert (only(ship, "no_fuel").id, days(only(ship, "no_fuel"))) == (first.id, ("01-20", "01-25"))


def test_a_year_is_provisional_while_its_findings_could_move_the_cii_by_over_1_percent(tmp_path):
    """A report with no fuel puts 1.5 days' fuel at stake, and a day's miles: 0.7 % of a year."""
    for blank, complete, share in (("06-02", True, "0.7 %"), ("06-03", False, "1.4 %")):
        ship = Tanker(tmp_path / blank, "").report("01-01", "06-01", hfo=30.48).report("06-01", blank, hfo=0)
        year = ship.report(blank, "2026-01-01", hfo=30.48).year()
        assert year.complete == complete
        assert year.warning.startswith(f"1 open finding could change the CII and the EEOI by {share}.")


def test_a_small_finding_keeps_the_year_provisional_if_it_could_change_the_letter(tmp_path):
    """32.4 t a day give a CII of 7.006, and D begins at 7.015."""
    ship = Tanker(tmp_path, "").report("01-01", "06-01", hfo=32.4).report("06-01", "06-02", hfo=0)
    year = ship.report("06-02", "2026-01-01", hfo=32.4).year()
    assert (year.cii.rating, year.complete) == ("C", False)
    assert "by 0.7 %, and change the letter" in year.provisional[0]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["overrule", "--what", "mian", "--from", "2025-01-01", "--reason", "x"], "main"),
        (["overrule", "--what", "main", "--from", "2025-01-01"], "needs a reason"),
        (
            ["overrule", "--what", "main", "--from", "2025-01-02", "--to", "2025-01-01", "--reason", "x"],
            "must end",
        ),
        (["explain", "--finding", "2025-00000", "--reason", "x"], "no finding has the id"),
        (["offload", "--fuel", "hfo", "--mass-t", "0"], "the offload is 0 t"),
    ],
)
def test_an_answer_that_cannot_be_right_is_refused(tmp_path, args, message):
    assert message in Tanker(tmp_path).sail("01-01", "01-02").run("log", *args, code=2)
