"""What the core takes from a block, when it books, and what it keeps across a restart."""

import pytest

from keelwatch.metering import core
from keelwatch.metering.blocks import in_order, later, split
from keelwatch.metering.counter import Abandoned, CounterState
from keelwatch.metering.gauge import GaugeState
from keelwatch.metering.instruments import Input, Line, Rate
from keelwatch.metering.memory import Memory, gauge_name, shifted
from keelwatch.metering.outage import Day, Outage
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.true_up import TrueUpState
from keelwatch.model.metered import Coverage
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG
from keelwatch.ship.model import Navigation
from keelwatch_drivers.readings import Series
from keelwatch_drivers.units import unit_of
from tests.metering.bench import MAIN, floats, gauge, rate, total


def plan_of(flow):
    return MeteringPlan((gauge(Line(None, flow)),), (), {}, (), Navigation(berth_minutes=10), None)


def series(readings):
    return Series(floats(*readings), floats(*readings.values()))


def plain(own):
    return dict(zip(own.time_s.tolist(), own.value.round(6).tolist(), strict=True))


@pytest.mark.parametrize(
    ("unit", "readings", "side", "expected"),
    [
        ("kg/h", {100: 20, 150: 30}, "left", {100: 20, 150: 30}),
        ("kg/h", {100: 20, 150: 30}, "right", {150: 30}),
        ("kg/h", {150: 30, 200: 40, 201: 50}, "left", {150: 30, 200: 40}),
        ("kg/h", {110: 9.9, 120: 10, 130: 500}, "left", {120: 10, 130: 500}),
        ("kg/h", {120: 10, 130: 500, 140: 501}, "left", {120: 10, 130: 500}),
        ("t/h", {120: 0.25}, "left", {120: 250}),
        ("K", {120: 293.15}, "left", {120: 20}),
    ],
)
def test_readings_are_taken_within_the_span_and_the_range_in_the_standard_unit(
    unit, readings, side, expected
):
    source = Input("m.value", unit_of(unit), 300, 10, 500)
    found = core._between(plan_of(Rate(source)), {"m.value": series(readings)}, 100, 200, side)
    assert plain(found[source]) == expected


@pytest.mark.parametrize(
    ("now_s", "booked", "rest"), [(2339, [], [(540, 600), (600, 840)]), (2340, [(540, 600)], [(600, 840)])]
)
def test_an_interval_is_booked_once_the_lag_of_29_minutes_has_passed(now_s, booked, rest):
    plan = plan_of(rate())
    state, out = core.advance(plan, core.begin(540), {"m.flow": series({540: 360})}, now_s)
    memory, last = core.finish(plan, state)
    spans = [
        [(a, b) for table in own.intervals for a, b in zip(*table[:2], strict=True)] for own in (out, last)
    ]
    assert (spans, memory.now_s) == ([booked, [*rest, (1800, now_s)]], now_s)


def test_a_stop_within_the_first_minute_books_its_seconds_and_time_never_runs_back():
    plan = plan_of(rate())
    state, _ = core.advance(plan, core.begin(540), {"m.flow": series({540: 360})}, 570)
    (table,) = core.finish(plan, core.advance(plan, state, {}, 550)[0])[1].intervals
    assert (table.end_s.tolist(), table.values[:, 1].tolist()) == ([570], [3])
    assert core.finish(plan, core.begin(540))[1].intervals == []


def with_outages():
    state = GaugeState([], TrueUpState(Outage([Day(400, 700), Day(700, 1000)])))
    memory = Memory(1000, 0, gauges={gauge_name(gauge(Line(total(), None))): state})
    memory.track.outage = Outage([Day(400, 1000)])
    return memory


@pytest.mark.parametrize(
    ("quantity", "spans", "given_up"),
    [
        (MAIN, [(100, 400), (1000, 1200)], [False, False]),
        (MAIN, [(100, 401), (1000, 1200)], [True, False]),
        (DISTANCE_NM, [(999, 1200)], [False, True]),
        (FUEL_KG.of("ma"), [(500, 600)], [False, False]),
    ],
)
def test_an_outage_that_others_have_filled_is_given_up(quantity, spans, given_up):
    memory = core.resume(with_outages(), Coverage(), Coverage(held={quantity: spans})).memory
    assert [memory.outages(own)[0].given_up for own in (MAIN, DISTANCE_NM)] == given_up


def test_a_new_clock_moves_the_counters_and_gives_up_the_outages():
    memory, old = with_outages(), Abandoned(5, 6, 5, 7)
    memory.counters = {"a": CounterState(990, 50, 900, 40, abandoned=old, earlier=[old])}
    memory.fixes.heard_s = {"gps": 980}
    moved = shifted(memory, 5000)
    assert (moved.counters, moved.fixes.heard_s) == ({"a": CounterState(5990, 50, 5900, 40)}, {"gps": 5980})
    assert [moved.outages(own)[0].given_up for own in (MAIN, DISTANCE_NM)] == [True, True]


@pytest.mark.parametrize(
    ("at_s", "early", "late"),
    [(9, [], [{10: 2, 20: 3}]), (10, [{10: 2}], [{20: 3}]), (20, [{10: 2, 20: 3}], [])],
)
def test_a_block_is_split_after_the_given_time(at_s, early, late):
    parts = split({"a": series({10: 2, 20: 3})}, at_s)
    assert [[plain(own) for own in part.values()] for part in parts] == [early, late]


def test_a_block_on_another_clock_keeps_whole_milliseconds():
    assert plain(later({"a": series({10: 2})}, 5.0026)["a"]) == {15.003: 2}


def test_of_two_readings_at_one_instant_the_later_stays():
    found = in_order(Series(floats(10, 10.5, 10.5), floats(2, 3, 4)))
    assert (found.time_s.tolist(), found.value.tolist()) == ([10, 10.5], [2, 4])
