"""Hours of the daemon's beats against clocks that the test sets, on a real ledger."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import DAY_S, HOUR_S, iso, parse_time
from keelwatch.ledger.archive import day_files
from keelwatch.ledger.writer import Writer
from keelwatch.model.live import ChannelNow, DeviceNow
from keelwatch.service.clock import ROLLOVER_S
from keelwatch.service.datalogger import Beat, DataLogger
from keelwatch.ship.load import load_ship
from keelwatch_drivers.readings import Series
from tests.ships import MINUTE_OF_LATITUDE_NM, Small, kg

T0 = parse_time("2025-12-28T12:00")
BEAT_S = 60


class Bridge:
    """A ship that burns 360 kg/h and makes 12 minutes of latitude an hour, from T0 on."""

    def __init__(self, folder, **keys):
        self.ship = Small(folder, ["gps"], poll_s=5, **(keys or {"total": "total", "flow": "flow"}))
        self.ship.edit("[devices.gps]\n", '[devices.gps]\nurl = "nmea+tcp://127.0.0.1:9"\n')
        self.true_s, self.stopped_s = T0, np.inf  # the second is when the counter stops

    @contextmanager
    def booted(self, clean_stop=True, **options):
        self.boot_s = self.true_s - 10
        with Writer(self.ship.ledger) as writer:
            self.datalogger = DataLogger(load_ship(self.ship.config), writer, 10, **options)
            yield self
            if clean_stop:
                self.datalogger.beat(
                    Beat({}, [], {}, self.true_s - self.boot_s, self.true_s + self.system_s, True)
                )

    def run(self, beats, system_s=0.0, gps_s=None, devices=None, beat_s=BEAT_S):
        """`system_s` and `gps_s` are the clocks' errors."""
        self.system_s = system_s
        for _ in range(beats):
            time_s = self.true_s + np.arange(0 if self.true_s - self.boot_s == 10 else 5, beat_s + 1, 5)
            since_s, monotonic_s = time_s - T0, time_s - self.boot_s
            values = {
                "m.total": 1e4 + np.minimum(since_s, self.stopped_s - T0) / 10,
                "m.flow": 360 + 0 * since_s,
                "gps.lat": 0.1 + since_s / 18000,
                "gps.lon": 10 + 0 * since_s,
            }
            stated = (
                [] if gps_s is None else [("gps", m, m + self.boot_s + gps_s) for m in monotonic_s.tolist()]
            )
            self.true_s += beat_s
            block = {ref: Series(monotonic_s, value) for ref, value in values.items()}
            self.datalogger.beat(
                Beat(block, stated, devices or {}, self.true_s - self.boot_s, self.true_s + system_s)
            )

    def alarms(self):
        return [alarm.key for alarm in self.datalogger.live({}, self.true_s - self.boot_s).alarms]

    def check(self, minutes):
        totals = self.ship.ask("totals")
        assert kg(totals) == approx(6 * minutes, abs=0.01)
        assert totals["distance_nm"] == approx(minutes / 5 * MINUTE_OF_LATITUDE_NM, rel=1e-3)
        assert totals["hours_under_way"] == approx(minutes / 60, abs=1e-3)
        self.ship.run("verify")
        return totals


@pytest.mark.parametrize("source", ["total", "flow"])
@pytest.mark.parametrize("step_s", [6 * HOUR_S, -6 * HOUR_S])
def test_a_clock_step_makes_and_loses_nothing(tmp_path, step_s, source):
    with Bridge(tmp_path, **{source: source}).booted() as bridge:
        bridge.run(15)
        bridge.run(25, system_s=step_s)
        assert "clock_step:time" in bridge.alarms()
    totals = bridge.check(40)
    assert (totals["to"], totals["gaps"]) == (iso(T0 + 2400 + max(step_s, 0)), [])
    assert ("clock_step", None) in bridge.ship.events()


def test_a_step_that_is_soon_undone_is_not_followed(tmp_path):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(10)
        bridge.run(3, system_s=3650 * DAY_S)
        bridge.run(17)
    assert bridge.check(30)["to"] == iso(T0 + 1800)


@pytest.mark.parametrize("gps_s", [0, -ROLLOVER_S])
@pytest.mark.parametrize("system_s", [-T0, -7 * DAY_S, 400])
def test_gps_time_dates_what_waited_and_holds_through_a_lost_fix(tmp_path, system_s, gps_s):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(3, system_s)
        assert bridge.alarms() == ["clock:time"]
        bridge.run(5, system_s, gps_s)
        bridge.run(12, system_s)
    totals = bridge.check(20)
    assert (totals["from"], totals["to"]) == (iso(T0), iso(T0 + 1200))


@pytest.mark.parametrize("gps_s", [DAY_S, -DAY_S])
def test_a_receiver_that_changes_its_date_is_outvoted(tmp_path, gps_s):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(5, gps_s=0)
        bridge.run(15, gps_s=gps_s)
        assert bridge.alarms() == ["clock:time"]
    assert bridge.check(20)["to"] == iso(T0 + 1200)


@pytest.mark.parametrize("system_s", [HOUR_S, -HOUR_S])
def test_a_late_fix_corrects_a_wrong_system_clock(tmp_path, system_s):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(10, system_s)
        bridge.run(80, system_s, gps_s=0)
    assert bridge.check(90)["to"] == iso(T0 + 5400)


def test_a_week_down_over_new_year_after_a_power_cut(tmp_path):
    bridge = Bridge(tmp_path)
    with bridge.booted(clean_stop=False):
        bridge.run(30, gps_s=0)
    bridge.true_s += 7 * DAY_S
    with bridge.booted():
        bridge.run(2, system_s=-7 * DAY_S)  # the clock wakes where it stopped
        bridge.run(28, system_s=-7 * DAY_S, gps_s=0)
    totals = bridge.ship.ask("totals")
    assert (kg(totals), kg(totals, "bridged")) == (approx(360 * 169), approx(360 * 168, abs=1))
    assert kg(bridge.ship.ask("totals", "--to", "2026-01-01")) == approx(360 * 84, abs=1)


def test_a_replay_that_fills_the_downtime_is_not_counted_again(tmp_path):
    bridge = Bridge(tmp_path)
    with bridge.booted():
        bridge.run(30, gps_s=0)
    bridge.ship.replay(iso(bridge.true_s), step_s=5, m__flow=[360] * 721)
    bridge.true_s += HOUR_S
    with bridge.booted():
        bridge.run(30, gps_s=0)
    assert kg(bridge.ship.ask("totals")) == approx(720, abs=1)


def test_a_clock_behind_the_ledger_waits_for_a_better_one_across_restarts(tmp_path):
    bridge = Bridge(tmp_path)
    with bridge.booted():
        bridge.run(10, gps_s=0)
    bridge.true_s += HOUR_S
    with bridge.booted(clean_stop=False):
        bridge.run(10, system_s=-DAY_S)
    assert bridge.ship.ask("totals")["to"] == iso(T0 + 600)
    bridge.true_s += HOUR_S
    with bridge.booted():
        bridge.run(10, gps_s=0)
    assert kg(bridge.ship.ask("totals")) == approx(6 * 150)


def test_a_ledger_dated_years_ahead_can_be_carried_on(tmp_path):
    bridge = Bridge(tmp_path)
    with bridge.booted():
        bridge.run(10, system_s=730 * DAY_S)
    with bridge.booted(trust_clock=True):
        bridge.run(10)
    assert kg(bridge.ship.ask("totals")) == approx(120)
    assert kg(bridge.ship.ask("totals", "--to", "2026-01-01")) == approx(60)


def test_a_low_disk_costs_raw_readings_and_nothing_else(tmp_path):
    bridge = Bridge(tmp_path)
    with bridge.booted():
        bridge.run(10, gps_s=0)
    assert day_files(bridge.ship.ledger)
    wanted_mb = 2 * shutil.disk_usage(tmp_path).total // 10**6
    bridge.ship.edit("[fuels.mgo]", f"[storage]\nmin_free_mb = {wanted_mb}\n[fuels.mgo]")
    with bridge.booted():
        bridge.run(10, gps_s=0)
        assert bridge.alarms() == ["disk_low:ledger"]
    assert day_files(bridge.ship.ledger) == []
    bridge.check(20)


def test_a_silent_receiver_raises_its_alarms_once_and_clears_them(tmp_path):
    def gps(age_s):
        channels = {name: ChannelNow(1, age_s, age_s > 25) for name in ("lat", "lon", "sog")}
        return {"gps": DeviceNow(age_s <= 25, age_s, 0, None, channels)}

    with Bridge(tmp_path).booted() as bridge:
        for age_s, minutes in ((1, 2), (99, 2), (1, 1), (99, 2), (1, 2)):
            bridge.run(minutes, gps_s=0, devices=gps(age_s))
    changes = [event for event in bridge.ship.events() if event[1] is not None]
    assert changes == [("device_silent", True), ("no_fix", True), ("device_silent", False), ("no_fix", False)]
