"""One meter that stands beside others that go on, and fuel that is blank on some days."""

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import DAY_S
from tests.tanker import AUX, BARE_AUX, GPS, HEAD, MAIN, Tanker, at, changing, consumer

# The tanker has two counters. Here both are on gensets, and reports give the main engine's fuel.
TWO_GENSETS = GPS + AUX + consumer("dg2", "auxiliary_engine", "mgo", mcr_kw=1500, total="m.main")
PILOT = consumer("pilot", "main_engine", "mgo", total="m.aux", pilot_of="main")


@pytest.mark.parametrize(("other_kg_h", "found"), [(150, [("stopped", "aux")]), (200, [])])
def test_a_genset_meter_that_stands_while_no_other_takes_over(tmp_path, other_kg_h, found):
    ship = Tanker(tmp_path, TWO_GENSETS)
    ship.sail("01-01", "03-04", main=changing(150, d01_13=other_kg_h), aux=changing(50, d01_13=0))
    ship.report("01-01", "03-04", role="main_engine", hfo=30.48)
    assert [(own.kind, own.what) for own in ship.open()] == found
    # 50 days of 1.2 t, and half as much again
    assert [own.at_stake.more_fuel_t for own in ship.open()] == [approx(90)] * len(found)


def test_a_shorter_standstill_only_widens_the_range(tmp_path):
    ship = Tanker(tmp_path, TWO_GENSETS).sail("01-01", "01-23", main=150, aux=changing(50, d01_13=0))
    audit = ship.report("01-01", "01-23", role="main_engine", hfo=30.48).year().audit
    assert (audit.open, audit.of_differences.more_fuel_t) == ([], approx(1.5 * 10 * 1.2))


@pytest.mark.parametrize(("fuel", "stakes_t"), [("lng", [1.5 * 5 * 0.96]), ("hfo", [])])
def test_gas_does_not_burn_without_its_pilot_fuel(tmp_path, fuel, stakes_t):
    ship = Tanker(tmp_path)
    ship.write(GPS + MAIN.replace('"hfo"', '"lng"') + PILOT, HEAD + '[fuels.lng]\nkind = "lng"\n')
    ship.sail("01-01", "01-11", aux=changing(40, d01_06=0))
    ship.log("changeover", "--fuel", fuel, "--consumer", "main", "--at", "2025-01-06")
    assert [own.at_stake.more_fuel_t for own in ship.open()] == approx(stakes_t)


def test_a_boiler_that_is_seldom_used_is_missed_only_after_a_long_time(tmp_path):
    def every_fourth_day(time_s):
        return np.where((time_s // DAY_S % 4 == 0) & (time_s < at("01-25")), 400, 0)

    ship = Tanker(tmp_path, GPS + MAIN + consumer("boiler", "boiler", "mgo", total="m.aux"))
    assert ship.sail("01-01", "01-28", aux=every_fourth_day).year().audit.of_differences.more_fuel_t == 0
    [finding] = ship.sail("01-28", "03-14", aux=0).open()
    assert (finding.kind, finding.overrule) == ("stopped", "boiler")


@pytest.mark.parametrize("listed", ["", BARE_AUX])
def test_the_range_covers_days_on_which_the_gensets_diesel_is_blank(tmp_path, listed):
    ship = Tanker(tmp_path, GPS + MAIN + listed).sail("01-01", "01-15")
    for first, last in (("01-01", "01-06"), ("01-08", "01-13")):
        ship.report(first, last, hfo=30.48, diesel=5)
    audit = ship.report("01-06", "01-08", hfo=30.48).report("01-13", "01-15", hfo=30.48).year().audit
    assert (audit.open, audit.of_differences.more_fuel_t) == ([], approx(4 * 5))
