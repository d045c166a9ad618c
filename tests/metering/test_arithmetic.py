"""The small steps of metering, each against a hand calculation."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering.alarms import Latch, latched
from keelwatch.metering.cells import Cells, Window
from keelwatch.metering.day_tank import TankState, fills_tank
from keelwatch.metering.frozen import since
from keelwatch.metering.geo import apart_m
from keelwatch.metering.instruments import Gauge, Input, Rate
from keelwatch.metering.outage import Day, Outage, spread
from keelwatch.metering.plan import plan_for
from keelwatch.metering.rates import Held, integrate
from keelwatch.model.alarm import AlarmKey
from keelwatch.model.metered import Coverage
from keelwatch.model.quantity import FUEL_KG
from keelwatch.model.source import Source
from keelwatch.ship.load import load_ship
from keelwatch_drivers.readings import Series
from keelwatch_drivers.units import unit_of
from tests.metering.test_weighing import column
from tests.ships import Small

GAUGE = Gauge(FUEL_KG.of("main"), "main", (), density_kg_m3=800, idle_h=9)


def minutes(count):
    return Window(Cells(0, 60.0 * np.arange(count + 1)), count, False, Coverage())


@pytest.mark.parametrize(
    ("change", "booked", "blind_s", "shares"),
    [
        (40, (30, 10), (0, 0), (30, 10)),  # with the stand-in's timing
        (-20, (30, 10), (0, 50), (-15, -5)),  # a minus never goes to blind time
        (20, (30, 10), (0, 50), (0, 20)),
        (60, (30, 10), (0, 10), (33.75, 15 + 11.25)),  # blind time takes 3 × 100 × 10 / 200 at most
        (60, (0, 0), (0, 0), (30, 30)),
    ],
)
def test_a_true_up_is_shared(change, booked, blind_s, shares):
    assert spread(change, column(*booked), column(*blind_s), column(100, 100)) == approx(shares)


def test_each_day_gets_its_kilograms_and_litres():
    outage = Outage([Day(0, 86_400, 300, 370), Day(86_400, 90_000, 100, 0)])
    found = outage.adjustments(GAUGE, 480, 600, Source.BRIDGED)
    assert [(own.amount, own.standard_l, own.density_kg_m3) for own in found] == [
        (60, 80, 800),
        (20, 150, 800),
    ]


def test_an_outage_reaches_back_over_midnight():
    outage = Outage([Day(90_000, 90_060)])
    outage.reach_back(80_000, [(86_000, 95_000)])
    assert outage.days == [Day(80_000, 86_400, blind_s=400), Day(86_400, 90_060, blind_s=3600)]


def test_a_flow_holds_until_it_is_stale_or_a_false_one_ends_it():
    rate, cells = Rate(Input("m.flow", unit_of("kg/h"), 45, -1e6, 1e6), most=1000), minutes(3).cells
    integrate(cells, [rate], None, Series(column(0, 30, 120, 140), column(360, 720, 1000, 1001)), 0, 180)
    assert cells.amount(Held.VALUE_H.of(rate)) == approx([3 + 6, 3, 1000 / 180])
    assert cells.amount(Held.READ_S.of(rate)) == approx([60, 15, 20])
    assert cells.amount(Held.REFUSED_S.of(rate)) == approx([0, 0, 40])


def test_a_sum_since_the_last_mark_carries_on_from_the_window_before():
    assert since(np.array([-1, -1, 2, 2]), column(1, 2, 4, 8), 10) == approx([11, 13, 0, 8])


def test_an_alarm_waits_for_two_wrong_minutes_and_clears_after_three_sound_ones():
    wrong = column(1, 0, 0, 0, 1, 0, 1, 0, 0, 0) > 0
    events = latched(minutes(10), AlarmKey("a", "b"), Latch(), wrong, (2, 3), "on", "off")
    assert [(event.at_s, event.text) for event in events] == [(420, "on"), (600, "off")]


@pytest.mark.parametrize(("pause", "kg", "known_from"), [(20, 10.25, 27), (20, 6.25, None), (9, 10.25, None)])
def test_a_day_tank_is_known_once_it_has_made_up_three_tenths(pause, kg, known_from):
    """The curve says 5 kg a minute. 10.25 kg are 4 kg over 1.25 times that, so 30 kg take 8 minutes."""
    metered = np.repeat([0, kg], [pause, 40 - pause])
    fills = fills_tank(minutes(40), GAUGE, TankState(), metered, np.full(40, 5.0))
    assert next(iter(np.flatnonzero(fills)), None) == known_from


def test_limits_follow_from_the_rating(tmp_path):
    gauge = plan_for(load_ship(Small(tmp_path, total="litres", flow="flow").config)).gauges[0]
    assert (gauge.idle_h, gauge.most_h, gauge.lines[0].flow.most) == approx((9, 1800, 1800))
    assert gauge.lines[0].total.max_rate_h == approx(900 / 0.8)
    gauge = plan_for(load_ship(Small(tmp_path, flow="flow_l", return_total="back").config)).gauges[0]
    assert (gauge.lines[0].flow.most, gauge.lines[1].total.max_rate_h) == approx((11_250, 9000))


def test_the_rough_distance_crosses_the_date_line():
    assert apart_m(column(60.05), column(179.9), 60, -179.9667) == approx([5 * 1852], rel=1e-3)
