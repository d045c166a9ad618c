"""Flows that are not booked. In a minute, the idle flow is 3.75 kg and the highest flow is 240 kg."""

import pytest

from keelwatch.metering import false_flow as steps
from keelwatch.metering.crosscheck import CheckState
from keelwatch.metering.false_flow import false_flow
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.instruments import Line
from keelwatch.metering.rates import Held
from keelwatch.model.metered import Metered
from tests.metering.bench import drawn, engine, flags, floats, gauge, minutes, rate, show, total

FLOW, BACK, ENGINE = Line(None, rate()), Line(None, rate("m.back")), engine()


def frozen():
    return ChangeState(quiet_s=(840, 900), streak=9)


def judged(kg, curve_kg=0, lines=(FLOW,), engines=(ENGINE,), state=None, by_flow=None, window=None):
    window, out = window or minutes(len(kg)), Metered()
    own = gauge(*lines, engines=engines, idle_h=225, most_h=14_400)
    by_flow = flags(by_flow or "x" * len(kg))
    false = false_flow(window, own, state or CheckState(), floats(*kg), window.zeros + curve_kg, by_flow, out)
    return drawn(false), [(event.at_s / 60, event.type[9:], event.alarm) for event in out.events]


def test_a_flow_beyond_the_limit_in_either_direction_is_refused_at_once():
    assert judged([240, 241, -240, -241, 999], lines=(FLOW, BACK), by_flow="xxxx.") == (
        ".x.x.",
        [(4, "high", True)],
    )


def test_the_alarm_for_a_high_flow_clears_after_ten_sound_minutes():
    assert judged([241, 241, *[50] * 11])[1] == [(2, "high", True), (12, "high", False)]


def test_readings_that_were_refused_raise_the_alarm_too():
    window = minutes(4)
    window.cells.amount(Held.REFUSED_S.of(BACK.flow))[:] = [0.001, 0.0015, 0, 5]
    assert judged([0] * 4, lines=(FLOW, BACK), by_flow="....", window=window) == ("....", [(4, "high", True)])


def test_a_single_line_cannot_run_backwards_by_more_than_ten_idle_flows():
    assert judged([-37.5, -38, -38], by_flow="xx.") == (".x.", [])


@pytest.mark.parametrize(
    ("length", "expected"),
    [(10, ("." * 12, [])), (11, ("." + "x" * 11 + ".", [(12, "low", True), (13, "low", False)]))],
)
def test_a_return_may_exceed_the_supply_for_ten_minutes(length, expected):
    assert judged([5, *[-38] * length, 5], lines=(FLOW, BACK)) == expected


@pytest.mark.parametrize(
    ("kg", "curve_kg", "keys", "refused", "alarm"),
    [
        (0, 18.75, {}, False, False),
        (0, 19, {}, True, True),
        (3.7, 100, {}, True, True),
        (3.75, 100, {}, False, True),  # it may be right, and the power wrong
        (19.9, 100, {}, False, True),
        (20, 100, {}, False, False),
        (0, 240, {}, True, True),
        (0, 241, {}, False, True),
        (0, 100, {"engines": ()}, False, True),
        (0, 100, {"by_flow": "." * 11 + "x"}, False, False),
    ],
)
def test_a_flow_under_a_fifth_of_the_curve_alarms_and_one_of_nothing_is_refused(
    kg, curve_kg, keys, refused, alarm
):
    assert judged([kg] * 12, curve_kg, **keys) == (".x"[refused] * 12, [(11, "low", True)] * alarm)


def test_a_frozen_power_does_not_overrule_the_flow():
    assert judged([0] * 11, 100, state=CheckState(power=frozen()))[0] == "." * 11


@pytest.mark.parametrize(
    ("before", "odd", "refused", "alarms", "after"),
    [
        (8, "xxx.", "xxx.", [True], 11),
        (8, "xx.x", "....", [], 0),
        (10, "x.xx", "x...", [True, False], 1),
        (10, "....", "....", [], 0),
        (30, "....", "....", [False], 0),
    ],
)
def test_odd_minutes_are_counted_across_windows(before, odd, refused, alarms, after):
    state, out = CheckState(odd_cells=before), Metered()
    assert drawn(steps._too_low(minutes(4, 3), gauge(), state, flags(odd), out)) == refused
    assert ([event.alarm for event in out.events], state.odd_cells) == (alarms, after)


@pytest.mark.parametrize("state", [{"odd_cells": 4}, {"surge_cells": 3}])
def test_a_counter_that_is_back_ends_a_run_of_odd_minutes(state):
    state = CheckState(**state)
    judged([50], state=state, by_flow=".")
    assert (state.odd_cells, state.surge_cells) == (0, 0)


@pytest.mark.parametrize(
    ("before", "kg", "length", "refused"),
    [
        ([50] * 15, 121, 5, True),
        ([50] * 15, 121, 4, False),
        ([50] * 15, 120, 5, False),
        ([50] * 14, 121, 5, False),
        ([50] * 15 + [3.75], 121, 5, False),  # a pump starts from nothing
        ([50] * 15 + [3.8], 121, 5, True),
    ],
)
def test_more_than_the_engines_burn_is_refused_after_they_were_fed(before, kg, length, refused):
    assert judged([*before, *[kg] * length])[0] == "." * len(before) + ".x"[refused] * length


def test_a_surge_is_followed_across_windows():
    state = CheckState(fed_cells=20)
    assert judged([50, 121, 121, 121, 50], state=state, window=minutes(5, 4))[0] == "....."
    assert (state.fed_cells, state.surge_cells) == (21, 3)
    assert judged([121, 121, 0, 121], state=state, by_flow="xx..")[0] == "xx.."
    assert (state.fed_cells, state.surge_cells) == (21, 0)


@pytest.mark.parametrize(
    ("keys", "refused"),
    [
        ({}, ".xx.."),
        ({"lines": (FLOW, Line(total(), None))}, "....."),
        ({"engines": (ENGINE, ENGINE._replace(running=None))}, "....."),
    ],
)
def test_a_frozen_flow_is_refused_while_every_engine_stands(keys, refused):
    window = minutes(5)
    show(window, ENGINE.running, [0] * 5, read_s=[60, 60, 58.5, 58, 60])
    found = judged(
        [18.75, 19, 19, 19, 19], state=CheckState(flow=frozen()), by_flow="xxxx.", window=window, **keys
    )
    assert found[0] == refused
