"""When a counter that stands still is stuck, and what it is charged with."""

import pytest
from pytest import approx

from keelwatch.metering import standstill as steps
from keelwatch.metering.cells import LONG_AGO
from keelwatch.metering.counter import Count
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.line import LineState
from keelwatch.metering.standstill import Witness, standstill
from tests.metering.bench import drawn, flags, floats, measure, minutes, rate, show, tally, total

TOTAL = total(stale_s=50)  # it has two cells to catch up, and three of its steps are 6 kg
FLOW = rate()


def judged(moves, expected=4, state=None, *, window=None, covered_s=60, flow=None, **witness):
    """The engine runs for a quarter of an hour in each cell, to keep the sums short."""
    window = window or minutes(len(moves))
    if flow:
        show(window, FLOW, flow)
    seen = Witness(window.zeros + expected, None, [FLOW] if flow else [], window.zeros + 0.25, False)
    read = measure(window, flags(moves) * 4.0, covered_s)
    return standstill(window, TOTAL, read, seen._replace(**witness), state or LineState())


@pytest.mark.parametrize(
    ("moves", "expected", "stuck", "doubted"),
    [
        ("xx..xxxx", 40, "........", "........"),
        ("xx...xxxx", 4, "....x....", ".xxxxxx.."),
        ("xx...xxxx", 2, ".........", "........."),
        ("xx....xxx", 2, ".....x...", ".xxxxxxx."),
        ("x.......xxx", 1, ".......x...", "..xxxxxxxx."),  # the doubt reaches five cells back
        ("x.x...", 4, ".....x", "..xxxx"),
        ("x...x..", floats(4, 40, 0, 40, 4, 4, 4), ".......", "......."),
    ],
)
def test_a_counter_is_stuck_after_three_cells_and_three_steps(moves, expected, stuck, doubted):
    found = judged(moves, expected)
    assert (drawn(found.stuck), drawn(found.doubted)) == (stuck, doubted)
    assert found.missed == approx(expected * flags(doubted) * ~flags(moves))
    assert not found.echoed.any()


def test_what_a_sound_counter_may_hide():
    window = minutes(2)
    tally(window, TOTAL, Count.SHOWN, [1000, -(2**26)])
    assert steps._may_hide(window, TOTAL).tolist() == [6, 24]
    assert steps._may_hide(window, total(resolution=1)).tolist() == [5, 24]


@pytest.mark.parametrize(("stale_s", "recent"), [(60, "xxx...."), (61, "xxxx..."), (240, "xxxxxx.")])
def test_a_counter_has_its_stale_time_and_one_cell_to_catch_up(stale_s, recent):
    assert drawn(steps._may_catch_up(total(stale_s=stale_s), floats(*[0] * 7))) == recent


def test_a_counter_is_charged_only_while_it_is_heard_or_a_late_count_covers_the_cell():
    window = minutes(5)
    tally(window, TOTAL, Count.LATE, [0, 0, 0, 1, 0])
    found = judged("x....", 8, window=window, covered_s=floats(60, 30, 0, 15, 60))
    assert (found.missed.tolist(), drawn(found.stuck)) == ([0, 4, 0, 8, 8], "....x")


def test_a_catch_up_is_a_move():
    window = minutes(5)
    tally(window, TOTAL, Count.CATCH_UP, [0, 0, -3, 0, 0])
    assert not judged(".....", window=window).stuck.any()


def test_a_standstill_is_carried_into_the_next_window():
    state = LineState(running_h=2)
    found = judged("..x...", state=state, window=minutes(6, 5))
    assert found.running_h.tolist() == [2.25, 2.5, 2.75, 0.25, 0.5, 0.75]
    assert state == LineState(missed=8, still_cells=2, running_h=0.5, own=state.own)
    assert drawn(judged(".x", state=state).stuck) == "x."
    assert state == LineState(since_stuck=2, own=state.own)
    assert drawn(judged("xxx", state=state).doubted) == "x.."
    assert state.since_stuck == 5


@pytest.mark.parametrize(
    ("moves", "since_stuck", "after"),
    [("x..x", 3, (0.5, True, 6)), ("...x", LONG_AGO, (2.75, True, LONG_AGO)), ("..x.", 30, (0, False, 33))],
)
def test_a_sound_counter_only_notes_the_hours_since_it_moved(moves, since_stuck, after):
    state = LineState(running_h=2, since_stuck=since_stuck, echoed=7, signs_of_life=3)
    found = judged(moves, 0, state, window=minutes(4, 3))
    assert (state.running_h, state.was_idle, state.since_stuck) == after
    assert (state.echoed, state.signs_of_life, found.running_h.any()) == (0, 0, False)


def test_a_doubtful_step_gets_the_hours_that_it_must_fit_into():
    window, state = minutes(3), LineState()
    tally(window, TOTAL, Count.DOUBTFUL, [0, 1, 0])
    assert judged(".x.", 0, state, window=window).running_h.tolist() == [0.25, 0.5, 0.25]
    assert state.was_idle


@pytest.mark.parametrize("state", [{"missed": 3}, {"still_cells": 2}])
def test_a_move_clears_the_charge(state):
    state = LineState(**state)
    judged("xx", 4, state)
    assert state == LineState(own=state.own)


@pytest.mark.parametrize(
    ("flow", "apart", "echoed", "signs_of_life"),
    [
        ([7, 7, 7, 7, 7, 7], None, [0, 4, 4, 4, 4, 4], 0),
        ([7, 8, 8, 8, 8, 8], None, [0, 0, 4, 4, 4, 4], 0),  # it changed as it froze
        ([7, 7, 7, 7, 8, 8], None, [0, 4, 4, 4, 0, 0], 1),
        ([7, 7, 7, 7, 7, 7], floats(0, 1, 3, 4, 9, 0), [0, 3, 1, 0, 0, 4], 0),
    ],
)
def test_a_frozen_flow_of_the_same_device_is_an_echo(flow, apart, echoed, signs_of_life):
    state = LineState()
    assert judged("x.....", 4, state, flow=flow, apart=apart).echoed.tolist() == echoed
    assert (state.missed, state.echoed, state.signs_of_life) == (20, sum(echoed), signs_of_life)


def test_an_echo_counts_only_in_doubted_cells():
    assert not judged("x..x", flow=[7] * 4).echoed.any()


@pytest.mark.parametrize(
    ("expected", "flow", "was_idle", "signs_of_life"),
    [
        ([0, 0.5, 4, 4], [0, 7, 7, 7], False, 1),
        ([4, 4, 4, 4], [7, 7, 7, 7], True, 1),
        ([4, 4, 4, 4], [7, 7, 7, 7], False, 0),
        ([0, 0, 4, 4], [0, 7, 7, 7], False, 0),
    ],
)
def test_a_flow_that_starts_while_the_counter_stands_is_a_sign_of_life(
    expected, flow, was_idle, signs_of_life
):
    state = LineState(was_idle=was_idle, own=ChangeState({"m.flow all": 0}))
    judged("....", floats(*expected), state, flow=flow)
    assert state.signs_of_life == signs_of_life


@pytest.mark.parametrize(
    ("apart_kg", "last_flow", "stuck"), [(1, 0, "...xx.."), (1.1, 0, "...xxxx"), (1, 7, "...xxxx")]
)
def test_an_echo_that_falls_to_nothing_ends_the_standstill(apart_kg, last_flow, stuck):
    """Another device saw 1 kg of each 4, so three quarters are an echo."""
    flow, apart = [7] * 5 + [last_flow] * 2, floats(*[apart_kg] * 7)
    assert drawn(judged("x......", floats(4, 4, 4, 4, 4, 0, 0), flow=flow, apart=apart).stuck) == stuck


@pytest.mark.parametrize(
    ("witness", "unseen_h"),
    [
        ({"running_is_own": True}, [0.5, 0.5 + 1 / 60, 0.5 + 2 / 60]),
        ({}, [0.25, 0.5, 0.5 + 2 / 60]),
        ({"apart": floats(4, 4, 4)}, [0, 0, 0]),
    ],
)
def test_the_hours_in_which_all_witnesses_may_have_been_frozen(witness, unseen_h):
    state = LineState(own=ChangeState(quiet_s=(1740, 1800)))
    assert judged("...", 4, state, flow=[7] * 3, **witness).unseen_h == approx(unseen_h)


def test_a_new_line_starts_with_no_charge():
    state = LineState()
    found = judged("...", 4, state, flow=[7] * 3)
    assert (drawn(found.stuck), found.running_h.tolist()) == ("..x", [0.25, 0.5, 0.75])
    assert (state.missed, state.echoed, state.still_cells, state.signs_of_life) == (12, 12, 3, 0)
    assert state.own.quiet_s == (120, 180)
    assert found.unseen_h * 3600 == approx([0, 60, 120])
