"""The range of the CII, part by part."""

import numpy as np
from pytest import approx

from tests.tanker import GPS, POWERED, TRUE_CII, Tanker, changing

CO2_T = 30.48 * 3.114  # a day's


def parts(ship):
    return {own["what"]: (own["minus"], own["plus"]) for own in ship.statement()["uncertainty"]["parts"]}


def test_the_errors_of_fuel_and_distance_add_up(tmp_path):
    limits = Tanker(tmp_path).sail("01-01", "01-11").statement()["uncertainty"]
    assert (limits["low"], limits["high"]) == approx(
        (TRUE_CII * 0.995 / 1.005, TRUE_CII * 1.005 / 0.995), rel=1e-3
    )


def test_each_source_has_its_own_error(tmp_path):
    ship = Tanker(tmp_path, GPS + POWERED).sail("01-01", "01-11", kw=6350)
    ship.overrule("main", "01-02", "01-04")
    ship.overrule("main", "01-05", "01-08", "--with-power")
    ship.overrule("distance", "01-07", "01-08")
    assert parts(ship.report("01-05", "01-08", hfo=30.48)) == {
        "meter main": approx((0.005 * 5 * CO2_T,) * 2, rel=0.005),
        "estimated fuel": approx((0.1 * 2 * CO2_T,) * 2),
        "reported fuel": approx((0.05 * 3 * CO2_T,) * 2),
        "measured distance": approx((0.005 * 9 * 288,) * 2, rel=0.005),
        "reported distance": approx((0.02 * 288,) * 2),
    }


def test_a_short_gap_in_the_fuel_can_only_add(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-11")
    ship.overrule("main", "01-02", "01-02T12:00")
    assert parts(ship)["gaps in the fuel of main"] == approx((0, CO2_T / 2))


def test_a_short_gap_in_the_track_can_only_add(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-11")
    ship.overrule("distance", "01-02", "01-02T12:00")
    assert parts(ship)["gaps in distance"] == approx((0, 144), rel=0.002)


def test_two_checks_that_doubt_the_same_tonnes_count_them_once(tmp_path):
    ship = Tanker(tmp_path, GPS + POWERED).sail("01-01", "02-01", kw=6350, main=1000)
    audit = ship.report("01-01", "02-01", hfo=30.48).year().audit
    stakes_t = [own.at_stake.more_fuel_t for own in audit.open]
    assert (len(stakes_t), audit.of_findings.more_fuel_t) == (2, approx(max(stakes_t), rel=1e-3))


def test_totals_over_new_year_are_the_sum_of_both_years_and_name_the_year_in_doubt(tmp_path):
    main = changing(1270, d01_03=0, d01_05=np.nan)
    ship = Tanker(tmp_path).sail("2024-12-29", "01-05", main=main)
    totals = ship.ask("totals")
    assert (totals["fuel_t"], totals["distance_nm"]) == (
        approx({"hfo": 5 * 30.48}),
        approx(7 * 288, rel=0.002),
    )
    assert totals["warning"].startswith("2025: 1 open finding")
    assert ship.ask("totals", "--to", "2025-01-01")["warning"] is None
