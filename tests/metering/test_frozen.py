"""Values that no longer change, and alarms whose cause comes and goes."""

import pytest
from pytest import approx

from keelwatch.metering.alarms import Latch, latched
from keelwatch.metering.frozen import ChangeState, changes, has_frozen
from keelwatch.model.alarm import AlarmKey
from tests.metering.bench import drawn, flags, minutes, rate, show

FLOW, POWER = rate(), rate("m.kw", stale_s=100)


def test_a_change_of_any_value_counts_and_a_silence_is_none():
    window, state = minutes(6, 5), ChangeState({"m.flow all": 7}, (200, 260))
    show(window, FLOW, [7, None, 7, 8, 8, 9])
    show(window, POWER, [None, 30, 31, 31, 31, 31])
    found = changes(window, [FLOW, POWER, rate("m.silent")], state)
    assert (drawn(found.changed), found.quiet_s.tolist()) == ("..xx.x", [320, 380, 0, 0, 60, 0])
    assert found.quiet_before_s.tolist() == [260, 320, 380, 380, 0, 60]
    assert state == ChangeState(approx({"m.flow all": 8, "m.kw all": 31}), (0, 60))


@pytest.mark.parametrize(
    ("values", "read_s", "changed"),
    [
        ([0, 0.9e-7], 60, ".."),
        ([0, 1.1e-7], 60, ".x"),
        ([-999, -999 - 0.9e-4], 60, ".."),
        ([-999, -999 - 1.1e-4], 60, ".x"),
        ([5, 6], 0.001, ".."),
    ],
)
def test_a_rounding_error_is_no_change(values, read_s, changed):
    window = minutes(2)
    show(window, FLOW, values, [60, read_s])
    assert drawn(changes(window, [FLOW], ChangeState()).changed) == changed


@pytest.mark.parametrize(("quiet_s", "streak"), [(120, 5), (121, 1)])
def test_a_pause_of_more_than_a_poll_and_a_cell_ends_a_run_of_changes(quiet_s, streak):
    window, state = minutes(3, 2), ChangeState({"m.flow all": 7}, (0, quiet_s), 3)
    show(window, FLOW, [8, 9, 10])
    has_frozen(window, [POWER, FLOW], state)
    assert state.streak == streak


@pytest.mark.parametrize(("stale_s", "frozen"), [(300, ".xxx"), (720, "...x")])
def test_a_slow_poll_makes_a_value_freeze_later(stale_s, frozen):
    state = ChangeState(quiet_s=(420, 480), streak=5)
    assert drawn(has_frozen(minutes(4), [POWER, rate(stale_s=stale_s)], state)) == frozen


def test_an_alarm_is_latched_across_windows():
    state, found = Latch(), []
    for wrong in (".x.x", ".x.x", "...x"):
        events = latched(minutes(4, 3), AlarmKey("a", "b"), state, flags(wrong), (2, 3), "on", "off")
        found.append(
            ([(own.at_s, own.text) for own in events], state.sound_cells, state.wrong_cells, state.active)
        )
    assert found == [([], 1, 1, False), ([(120, "on")], 1, 2, True), ([(120, "off")], 4, 0, False)]
