"""Cells to the intervals that the ledger keeps."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering import intervals as steps
from keelwatch.metering.fixes import Laid
from keelwatch.metering.gauge import Gauged, GaugeState
from keelwatch.metering.instruments import Gauge, Line
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.track import Tracked
from keelwatch.model.metered import Coverage
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    BATTERY_ALONE_H,
    CHARGE_KWH,
    DISCHARGE_KWH,
    DISTANCE_NM,
    LAT,
    OBSERVED_L,
    RUNNING_H,
    SHORE_KWH,
    STANDARD_L,
    VALVE_H,
)
from keelwatch.ship.model import Navigation
from tests.metering.bench import MAIN, drawn, engine, flags, floats, gauge, minutes, rate, show

BY_MASS, BY_VOLUME = Line(None, rate()), Line(None, rate(unit="l/h"))
VALVE, ENGINE = VALVE_H.of("main"), engine()._replace(valve=rate("e.valve", part="on"))
BATTERY = Gauge(DISCHARGE_KWH.of("b"), "b", (Line(None, rate("b.kw")),))


def plan_of(*gauges, engines=()):
    return MeteringPlan(gauges, engines, {}, (), Navigation(), None)


def gauged(sources, amount=0):
    amounts = np.zeros(len(sources)) + amount
    return Gauged(amounts, amounts, amounts, amounts, np.array(list(sources.encode()), dtype=np.uint8))


def track_of(window, **changes):
    none = gauged("-" * len(window.cells)).source
    return Tracked(window.zeros, none, np.zeros_like(none), window.never)._replace(**changes)


def table(window, sources, kg=0, valve=None, **track):
    """The intervals' starts and ends in minutes, and their columns by name."""
    plan = plan_of(gauge(BY_MASS, idle_h=9), engines=(ENGINE,) if valve else ())
    gauges, valves = {MAIN: (gauged(sources, kg), GaugeState([]))}, {VALVE: floats(*valve)} if valve else {}
    found = steps.intervals(window, plan, track_of(window, **track), gauges, valves)
    names = (*plan.layout.quantities, *plan.layout.details)
    columns = dict(zip(names, found.values.T.tolist(), strict=True))
    columns |= {"mode": found.mode.tolist(), "sources": [bytes(row).decode() for row in found.sources]}
    return list(zip(found.start_s / 60, found.end_s / 60, strict=True)), columns


def test_intervals_are_cut_on_the_grid_and_where_a_label_changes():
    window = minutes(9, 8, start_s=480)
    window.cells.level(Laid.LAT.of())[:] = range(50, 59)
    mode = np.array([Mode.ANCHOR] * 6 + [Mode.PASSAGE] * 3, dtype=np.uint8)
    track = {"mode": mode, "fixed": flags(".......xx"), "distance_nm": window.zeros + 1 / 3}
    spans, columns = table(window, "mmmmeeeee", np.arange(2, 11), **track)
    assert spans == [(8, 10), (10, 12), (12, 14), (14, 15), (15, 16)]
    assert (columns[MAIN], columns[LAT]) == ([5, 9, 13, 8, 9], [51, 53, 55, 56, 57])
    assert columns[DISTANCE_NM] == [0.666667] * 3 + [0.333333] * 2
    assert columns["sources"] == ["-m", "-m", "-e", "-e", "-e"]
    assert columns["mode"] == [Mode.ANCHOR] * 3 + [Mode.PASSAGE] * 2


@pytest.mark.parametrize(
    ("sources", "spans", "hours"),
    [
        ("mmmmm", [(0, 1), (1, 3), (3, 5)], [0, 0.015, 0.033333]),
        ("-----", [(1, 3), (3, 5)], [0.015, 0.033333]),
    ],
)
def test_one_interval_never_holds_both_fuels_of_a_valve(sources, spans, hours):
    found, columns = table(minutes(5), sources, valve=[0, 0.3, 0.6, 1, 1])
    assert (found, columns[VALVE]) == (spans, hours)


@pytest.mark.parametrize(
    ("final", "taken", "spans"),
    [
        (False, [], [(8, 10)]),
        (True, [], [(8, 10), (20, 22)]),
        (True, [(480, 540), (1200, 1260)], [(20, 22)]),
        (True, [(540, 600), (1260, 1320)], [(8, 10)]),
    ],
)
def test_an_empty_interval_is_kept_at_a_start_or_stop_that_is_new_to_the_ledger(final, taken, spans):
    window = minutes(14, start_s=480, final=final, taken=Coverage(taken))
    window.cells.origin_s = 480
    assert table(window, "-" * 14)[0] == spans


def test_a_silent_valve_stays_on_the_side_where_it_last_stood_longest():
    window, last = minutes(7, taken=Coverage(held={VALVE: [(360, 420)]})), {"main": 0.7}
    show(
        window, ENGINE.valve, [None, 1 / 3, 1, 0.75, None, 0.6, 0.6], read_s=[0, 60, 0.001, 0.002, 0, 60, 60]
    )
    found = steps.valves(window, plan_of(engines=(ENGINE, engine(name="other"))), last)
    assert (list(found), found[VALVE].tolist()) == ([VALVE], [1, 0.333333, 0, 0.75, 1, 0.6, 0])
    assert last == {"main": approx(0.6)}


@pytest.mark.parametrize(
    ("amounts", "read", "before", "booked", "after"),
    [
        ([5, -0.5, 4], "xxx", 0, [5, 0, 3.5], 0),
        ([5, 7, 4], "x.x", 6, [0, 7, 3], 0),
        ([5, -50, 4], "xxx", 2, [3, 0, 0], 20 - 4),
        ([5, 0, 4], "xxx", 0, [5, 0, 4], 0),
    ],
)
def test_a_return_that_ran_ahead_is_taken_from_what_follows(amounts, read, before, booked, after):
    amounts = floats(*amounts)
    assert (steps._never_below_zero(amounts, flags(read), before, 20), amounts.tolist()) == (after, booked)


@pytest.mark.parametrize(
    ("back", "standard_l", "observed_l", "excess_l"),
    [(BY_VOLUME, [15, 0], [16.5, 0], 30), (BY_MASS, [20, -90], [22, -99], 5)],
)
def test_the_excess_return_is_kept_up_to_ten_idle_hours(back, standard_l, observed_l, excess_l):
    values = {
        MAIN: floats(16, -72),
        STANDARD_L.of("main"): floats(20, -90),
        OBSERVED_L.of("main"): floats(22, -99),
    }
    state = GaugeState([], excess_return=(4, 5))
    steps._carry_excess_return(gauge(BY_VOLUME, back, idle_h=3), state, values, flags("xx"))
    assert [own.tolist() for own in values.values()] == [[12, 0], standard_l, observed_l]
    assert state.excess_return == (30, excess_l)


def test_hours_that_the_ledger_holds_are_not_booked_again():
    taken = Coverage(held={RUNNING_H.of("main"): [(0, 60)], BATTERY_ALONE_H: [(60, 120)]})
    window, plan = minutes(3, taken=taken), plan_of(BATTERY, engines=(ENGINE,))
    show(window, ENGINE.running, [0.25] * 3)
    columns = steps._columns(window, plan, track_of(window), {BATTERY.quantity: gauged("mmm", 5)})
    assert columns[RUNNING_H.of("main")] * 3600 == approx([0, 15, 15])
    assert columns[BATTERY_ALONE_H] * 3600 == approx([60, 0, 60])


@pytest.mark.parametrize(
    ("given", "alone"),
    [
        ({}, "x"),
        ({"battery_kwh": 0}, "."),
        ({"battery_kwh": 0, "battery_kw": 6}, "x"),
        ({"fuel_kg": 0.374}, "x"),  # a tenth of the idle flow is 0.375 kg
        ({"fuel_kg": 0.376}, "."),
        ({"source": "-"}, "."),
        ({"shore_kwh": 0.2}, "."),
        ({"running": 0.5}, "x"),
        ({"running": 0.51}, "."),
    ],
)
def test_a_battery_is_alone_if_nothing_else_can_have_given_power(given, alone):
    window, others = minutes(1), [Gauge(name, "", ()) for name in (SHORE_KWH, CHARGE_KWH.of("b"))]
    show(window, ENGINE.running, [given.get("running", 0)])
    show(window, BATTERY.lines[0].flow, [given.get("battery_kw", 0)])
    gauges = {
        MAIN: gauged(given.get("source", "m"), given.get("fuel_kg", 0)),
        BATTERY.quantity: gauged("m", given.get("battery_kwh", 0.5)),
        SHORE_KWH: gauged("m", given.get("shore_kwh", 0)),
        CHARGE_KWH.of("b"): gauged("m", 3),
    }
    plan = plan_of(gauge(BY_MASS, idle_h=225), BATTERY, *others, engines=(ENGINE,))
    assert drawn(steps._battery_alone(window, plan, gauges)) == alone
