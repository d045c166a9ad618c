"""Alarms that left a figure in doubt. They are entered as an earlier release would have stored them."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from keelwatch.ledger import metered
from keelwatch.ledger.writer import Writer
from keelwatch.model.alarm import Event
from keelwatch.ship.load import load_ship
from tests.tanker import GPS, MAIN, Tanker, at, changing, consumer


def told(ship, *events):
    with Writer(Path(load_ship(ship.config).storage.path)) as writer, writer.transaction() as transaction:
        transaction.append([metered.event_draft(Event(at(when), *rest)) for when, *rest in events])
    return ship.open()


@pytest.mark.parametrize(("until", "stakes_t"), [("01-05", [(60.96, 60.96)]), ("01-03T01:00", [])])
def test_fuel_is_in_doubt_while_counter_and_flow_disagree(tmp_path, until, stakes_t):
    alarm = ("sources_disagree", "main", "They differ")
    found = told(Tanker(tmp_path).sail("01-01", "01-08"), ("01-03", *alarm, True), (until, *alarm, False))
    assert [(own.at_stake.less_fuel_t, own.at_stake.more_fuel_t) for own in found] == [*map(approx, stakes_t)]


def test_a_track_between_two_jumps_is_in_doubt(tmp_path):
    jump = ("position_jump", "gps", "It jumped")
    [finding] = told(Tanker(tmp_path).sail("01-01", "01-08"), ("01-03", *jump), ("01-04", *jump))
    assert (finding.kind, finding.overrule) == ("track_jump", "distance")
    assert finding.at_stake.less_nm == approx(288, rel=0.002)


def test_a_track_is_in_doubt_while_two_receivers_disagree(tmp_path):
    alarm = ("01-06", "receivers_disagree", "position", "They differ", True)
    [finding] = told(Tanker(tmp_path).sail("01-01", "01-08"), alarm)
    assert (finding.kind, finding.at_stake.less_nm) == ("alarm", approx(576, rel=0.002))


@pytest.mark.parametrize(("at_sea_kg_h", "kinds"), [(100, ["distrusted"]), (0, [])])
def test_a_standstill_before_a_leap_is_in_doubt_unless_the_boiler_is_always_off_then(
    tmp_path, at_sea_kg_h, kinds
):
    ship = Tanker(
        tmp_path,
        GPS + MAIN + consumer("boiler", "boiler", "mgo", total="m.aux") + "[shore]\nunmetered = true\n",
    )
    ship.sail("01-01", "01-03", kn=0, main=0, aux=100)
    ship.sail("01-03", "01-12", aux=changing(at_sea_kg_h, d01_09=0, d01_11=at_sea_kg_h))
    ship.sail("01-12", "01-14", kn=0, main=0, aux=100)
    found = told(ship, ("01-11", "counter_distrusted", "m.aux", "It leapt"))
    assert [own.kind for own in found] == kinds
    assert np.allclose([own.at_stake.more_fuel_t for own in found], 4.8, rtol=0.01)


def test_a_position_that_stood_still_before_it_jumped_may_have_been_frozen(tmp_path):
    ship = Tanker(tmp_path, GPS).sail("01-01", "01-06", kn=changing(12, d01_02=0))
    ship._counts["kn"] += 200
    ship.sail("01-06T00:10", "01-07")
    [frozen] = [own for own in ship.open() if "frozen" in own.text]
    assert frozen.at_stake.more_nm == approx(4 * 288, rel=0.01)


def test_the_seemp_log_counts_an_alarm_that_tells_of_one_moment(tmp_path):
    ship = Tanker(tmp_path).sail("01-01", "01-03")
    told(ship, ("01-01T08:00", "counter_reset", "m.main", "Reset"), ("01-02T08:00", "start", "", "Started"))
    rows = ship.ask("seemp", "log", "day", "--from", "2025-01-01", "--to", "2025-01-03")["rows"]
    assert [row["alarms"] for row in rows] == [1, 0]
