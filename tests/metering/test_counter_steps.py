"""How one reading of a counter is judged. The counter may gain 1 kg a second, and 4 kg for its two steps."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from keelwatch.metering.counter import Abandoned, Count, CounterState, _Counting, count, counts
from keelwatch_drivers.readings import Series
from tests.metering.bench import floats, minutes, total

TOTAL = total()
BASELINE = {"new_baseline": 1, "counter_leap": 1}


def known(**changes):
    """At second 1,000 it moved from 49,990 to 50,000."""
    return replace(CounterState(1000, 50_000, 1000, 49_990, 700, lowest=20_000), **changes)


def series(readings):
    return Series(floats(*readings), floats(*readings.values()))


def judged(state, readings, counter=TOTAL, now_s=np.inf):
    """The sum of each column that is not zero, and the events."""
    window, events = minutes(160), []
    count(window.cells, counter, state, series(readings), now_s, events)
    sums = {str(kind): counts(window, counter, kind).sum().round(6) for kind in Count if kind != Count.SHOWN}
    return {name: amount for name, amount in sums.items() if amount} | {event.type: 1 for event in events}


def counting(state):
    return _Counting(minutes(40).cells, TOTAL, state, [])


def ordinary(kg, span_s=60):
    return {"counted": kg, "counted_s": span_s}


def late(kg, **more):
    return {"catch_up": kg, "late": 1, **more}


def reset(kg):
    return late(kg, at_least=1, doubtful=1, reset=2, counter_reset=1)


@pytest.mark.parametrize(
    ("state", "time_s", "value", "expected"),
    [
        ({}, 1060, 50_064, ordinary(64)),
        ({}, 1060, 50_065, BASELINE),
        ({}, 1300, 50_100, ordinary(100, 300)),
        ({}, 1301, 50_100, late(100)),
        ({}, 1301, 50_306, BASELINE),
        # One step back is rounding. More must take back a step of the last five minutes.
        ({"before": 50_000}, 1060, 49_998, ordinary(-2)),
        ({"before": 50_000}, 1060, 49_997, BASELINE),
        ({"moved_s": 760}, 1060, 49_990, ordinary(-10)),
        ({"moved_s": 759}, 1060, 49_990, BASELINE),
        ({}, 1060, 49_989, BASELINE),
        # After a standstill, two more minutes of flow are taken at once. The rest is in doubt.
        ({"moved_s": 400}, 1060, 50_184, ordinary(184)),
        ({"moved_s": 400}, 1060, 50_185, late(185, doubtful=1, stood_s=660)),
        ({"moved_s": 400, "counted": 0}, 1060, 50_664, late(664, doubtful=1, stood_s=660)),
        ({"moved_s": 400}, 1060, 50_665, BASELINE),
        ({"moved_s": 400, "value": 0}, 1060, 185, late(185, doubtful=1, stood_s=660)),
        ({"moved_s": 400, "value": 0, "counted": 0}, 1060, 185, BASELINE),
        # A reset.
        ({}, 1060, 184, ordinary(184) | {"reset": 2, "counter_reset": 1}),
        ({}, 1060, 185, BASELINE),
        ({}, 1060, 0, {"counted_s": 60, "reset": 2, "counter_reset": 1}),
        ({}, 1060, -1, BASELINE),
        ({"value": 8000, "lowest": 7000}, 9000, 3999, reset(3999)),
        ({"value": 8000, "lowest": 7000}, 9000, 4000, BASELINE),
        # A saved count: one that it has shown, a tenth of the last one, and more than two minutes' flow.
        ({"lowest": 6000}, 9000, 5999, reset(5999)),
        ({"lowest": 6000}, 9000, 6000, BASELINE),
        ({"lowest": 0}, 9000, 4999, reset(4999)),
        ({"lowest": 0}, 9000, 5000, BASELINE),
        ({"lowest": 0, "value": 1000}, 9000, 123, reset(123)),
        ({"lowest": 0, "value": 1000}, 9000, 124, BASELINE),
    ],
)
def test_a_reading_is_explained_by_the_first_rule_that_fits(state, time_s, value, expected):
    assert judged(known(**state), {time_s: value}) == expected


@pytest.mark.parametrize(
    ("rollover", "state", "time_s", "value", "expected"),
    [
        (50_020, {}, 1060, 164, ordinary(20 + 164)),
        (50_020, {}, 1060, 165, ordinary(165) | {"reset": 2, "counter_reset": 1}),
        (50_400, {"moved_s": 400}, 1060, 264, late(400 + 264, doubtful=1, stood_s=660)),
        (50_400, {"moved_s": 400}, 1060, 265, BASELINE),
        (1004, {"value": 500}, 2000, 600, late(100)),
        (1004, {"value": 500}, 2001, 600, late(100, at_least=1)),
        (1004, {"value": 500}, 2001, 100, late(504 + 100, at_least=1)),
        (100, {"value": 90}, 1300, 20, ordinary(10 + 20, 300)),
        (100, {"value": 5}, 1060, 80, BASELINE),  # only a step down can be a wrap
    ],
)
def test_a_wrap_is_counted_and_a_long_silence_may_hide_more(rollover, state, time_s, value, expected):
    assert judged(known(**state), {time_s: value}, total(rollover=rollover)) == expected


def test_a_reset_is_not_doubted_if_the_highest_rate_is_a_guess():
    found = judged(known(), {2000: 70}, total(rate_is_known=False))
    assert found == late(70, at_least=1, reset=2, counter_reset=1)


def test_a_reset_marks_the_cells_after_the_old_count_and_of_the_new_one():
    window = minutes(6)
    count(window.cells, TOTAL, known(time_s=60, moved_s=60), series({240: 30}), np.inf, [])
    assert counts(window, TOTAL, Count.RESET).tolist() == [0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("time_s", "value", "expected"),
    [(1120, 50_050, late(50, prompt_catch_up=50)), (1121, 50_050, late(50))],
)
def test_a_catch_up_within_two_minutes_is_prompt(time_s, value, expected):
    assert judged(known(), {time_s: value}, total(stale_s=30)) == expected


@pytest.mark.parametrize(("first_s", "marks"), [(300, 0), (301, 1)])
def test_a_first_reading_that_comes_late_is_a_new_baseline(first_s, marks):
    window = minutes(8)
    window.cells.origin_s = 0
    assert count(window.cells, TOTAL, None, series({}), 0, []) is None
    state = count(window.cells, TOTAL, None, series({first_s: 800}), 400, [])
    assert state == CounterState(first_s, 800, first_s, 800, 0, lowest=800)
    assert counts(window, TOTAL, Count.NEW_BASELINE).sum() == marks


def test_ordinary_steps_are_spread_evenly_over_their_cells():
    window, readings = minutes(6), {30: 500, 90: 520, 150: 560, 180: 566, 210: 572, 270: 572, 300: 572}
    state = count(window.cells, TOTAL, None, series(readings), 300, [])
    assert counts(window, TOTAL, Count.COUNTED) == approx([10, 30, 26, 6, 0, 0])
    assert counts(window, TOTAL, Count.COUNTED_S) == approx([30, 60, 60, 60, 60, 0])
    assert counts(window, TOTAL, Count.SHOWN) == approx([0, 510, 540, 566, 572, 0])
    assert state == CounterState(300, 572, 210, 566, 72, lowest=500)


@pytest.mark.parametrize(
    ("readings", "moved_s", "before"),
    [
        ({1060: 50_000, 1120: 50_000, 1180: 50_000}, 1000, 49_990),
        ({1060: 50_007}, 1060, 50_000),
        ({1060: 50_007, 1120: 50_008, 1180: 50_009}, 1180, 50_008),
        ({1400: 50_007}, 1400, 50_007),  # a catch-up cannot be taken back
        ({1060: 30}, 1060, 30),  # nor can a reset
    ],
)
def test_the_last_move_is_remembered(readings, moved_s, before):
    state = known()
    judged(state, readings)
    assert (state.moved_s, state.before) == (moved_s, before)


@pytest.mark.parametrize(
    ("time_s", "value", "held"),
    [
        (1180, 50_084, False),
        (1180, 50_085, True),
        (1420, 50_030, False),
        (1421, 50_030, True),
        (1180, 50_017, True),
    ],
)
def test_an_odd_step_is_found_in_the_middle_of_a_block(time_s, value, held):
    state = known()
    judged(state, {1060: 50_010, 1120: 50_020, time_s: value}, now_s=time_s)
    assert (state.held, state.value) == (([(time_s, value)], 50_020) if held else ([], value))


@pytest.mark.parametrize(("now_s", "expected"), [(1299, {}), (1300, BASELINE)])
def test_a_leap_is_held_for_four_minutes(now_s, expected):
    assert judged(known(), {1060: 90_000}, now_s=now_s) == expected


def test_a_return_to_the_old_count_drops_what_was_held():
    assert judged(known(), {1060: 7, 1120: 9, 1180: 50_030}) == ordinary(30, 180)


@pytest.mark.parametrize(
    ("readings", "held", "counted"),
    [
        ({1400: 50_100, 1410: 50_105}, [1400, 1410], 0),
        ({1400: 50_100, 1410: 50_105, 1420: 50_111}, [], 111),  # three agree after a silence
        ({1400: 50_100, 1410: 90_000}, [1410], 100),  # the one that was held is the sound one
        ({1400: 50_100, 1410: 50_050}, [1410], 0),  # either may be
        ({1060: 90_000, 1070: 90_005, 1080: 90_011}, [1060, 1070, 1080], 0),
        ({1060: 90_000, 1070: 90_134}, [1060, 1070], 0),
        ({1060: 90_000, 1070: 90_135}, [1070], 0),
        ({1060: 90_000, 1120: 90_100, 1130: 90_234}, [1060, 1120, 1130], 0),
        ({1060: 90_000, 1120: 90_100, 1130: 90_235}, [1130], 0),
        ({1060: 49_900, 1070: 49_950}, [1060, 1070], 0),  # as near to the held count as to the old one
        ({1060: 49_900, 1070: 49_951}, [1070], 0),
    ],
)
def test_readings_are_held_together_while_they_follow_on(readings, held, counted):
    state = known()
    judged(state, readings, now_s=max(readings))
    assert ([time_s for time_s, _ in state.held], state.counted - 700) == (held, counted)


@pytest.mark.parametrize(
    ("value", "abandoned"),
    [(50_124, None), (50_125, Abandoned(1000, 50_000, 900, 700, 125, 0, 20_000, 1400))],
)
def test_a_large_step_after_a_silence_may_yet_prove_wrong(value, abandoned):
    older = Abandoned(200, 777_000, 200, 700)
    state = known(moved_s=900, abandoned=older)
    judged(state, {1400: value})
    assert (state.abandoned, state.earlier) == (abandoned or Abandoned(200, 777_000, 200, 700), [])


@pytest.mark.parametrize(
    ("value", "rollover", "leap", "unknown_s", "lowest"),
    [
        (50_300, None, 300, 0, 20_000),
        (30, 50_020, 0, 0, 20_000),
        (30, None, 0, 60, 30),
        (90_000, None, 0, 60, 90_000),
    ],
)
def test_the_count_before_a_leap_or_wrap_or_reset_is_kept(value, rollover, leap, unknown_s, lowest):
    state = known(moved_s=400)
    judged(state, {1060: value}, total(rollover=rollover))
    assert state.abandoned == Abandoned(1000, 50_000, 400, 700, leap, unknown_s, 20_000, 1060)
    assert state.lowest == lowest


def test_a_wrong_count_has_told_nothing_since_it_last_moved():
    state = known(moved_s=900, abandoned=Abandoned(200, 3000, 200, 600, unknown_s=7))
    counting(state)._start_again(1060, 90_000)
    assert [old.unknown_s for old in (*state.earlier, state.abandoned)] == [7 + 160, 60]


@pytest.mark.parametrize(("counted", "values", "leap"), [(666, [3000], 30 + 50), (665, [3000, 50_000], 50)])
def test_a_count_that_never_ran_does_not_replace_the_last_real_one(counted, values, leap):
    state = known(abandoned=Abandoned(200, 3000, 200, counted, leap=30))
    counting(state)._abandon(1060, 50)
    assert ([old.value for old in (*state.earlier, state.abandoned)], state.abandoned.leap) == (values, leap)


@pytest.mark.parametrize(
    ("now_s", "kept"), [(21_899, [300, 400, 500]), (21_900, [400, 500]), (900, [300, 400, 500])]
)
def test_three_earlier_counts_are_kept_for_six_hours(now_s, kept):
    *earlier, last = (Abandoned(0, 3000, 0, 0, left_s=left_s) for left_s in (100, 200, 300, 400, 500))
    state = known(time_s=now_s, abandoned=last, earlier=earlier)
    counting(state)._abandon(now_s + 60)
    assert [old.left_s for old in state.earlier] == kept


@pytest.mark.parametrize(
    ("old", "gained", "missed"),
    [
        # The wrong count gained 300 kg. The old one may differ by three minutes' flow, which is 184 kg.
        ({}, 116, -184),
        ({}, 115, None),
        ({}, 484, 184),
        ({}, 485, None),
        ({"unknown_s": 50}, 534, 234),
        ({"unknown_s": 50}, 535, None),
        ({"leap": 100}, 384, 84),
        ({"leap": 100}, 385, None),
        # If the wrong count stood still, the old one may gain all that fits since it last moved.
        ({"counted": 696}, 964, 960),
        ({"counted": 696}, 965, None),
        ({"counted": 695}, 964, None),
        # It must be nearer to the old count than to the present one.
        ({"value": 49_600}, 349, 49),
        ({"value": 49_600}, 350, None),
    ],
)
def test_a_reading_carries_on_from_an_old_count_if_it_is_in_step(old, gained, missed):
    old = replace(Abandoned(200, 3000, 100, 400), **old)
    assert counting(known())._missed_since(old, 1060, old.value + gained) == missed


@pytest.mark.parametrize(
    ("leap", "gained", "marks"),
    [(0, 432, {"away_s": 860}), (0, 433, {"away_s": 860, "stood_s": 960}), (20, 433, {"away_s": 960})],
)
def test_a_count_that_is_back_with_over_half_the_highest_rate_had_frozen(leap, gained, marks):
    first, other = Abandoned(50, 600_000, 50, 0), Abandoned(300, 800_000, 300, 0)
    state = known(earlier=[first, Abandoned(200, 3000, 100, 400, leap, lowest=2500)], abandoned=other)
    assert judged(state, {1060: 3000 + gained}) == late(gained - 300, doubtful=1, counter_returned=1, **marks)
    assert (state.abandoned, state.earlier, state.lowest) == (None, [first], 2500)


def test_a_leap_that_is_held_is_not_the_last_move():
    state = known()
    judged(state, {1060: 50_010, 1120: 50_020, 1180: 50_020, 1240: 90_000, 1300: 90_005}, now_s=1300)
    assert (state.time_s, state.moved_s, state.before) == (1180, 1120, 50_010)
