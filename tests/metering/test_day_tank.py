"""A meter that fills a day tank. In a minute, the idle flow is 3.75 kg and the curve says 8 kg."""

import numpy as np
import pytest
from msgspec.structs import replace

from keelwatch.metering.cells import LONG_AGO
from keelwatch.metering.day_tank import StoodIn, TankState, fills_tank, note_standstills, take_back
from keelwatch.metering.outage import Day, Outage, StandIn
from keelwatch.model.metered import Metered
from tests.metering.bench import drawn, flags, floats, gauge, minutes


def filling(state, kg, curve_kg=8):
    """One more cell is look-ahead, and leaves no trace."""
    window = minutes(len(kg) + 1, len(kg))
    curve = np.append(np.zeros(len(kg)) + curve_kg, 8)
    return drawn(fills_tank(window, gauge(idle_h=225), state, floats(*kg, 9), curve)[:-1])


def test_an_ordinary_meter_only_counts_its_minutes_under_load():
    state = TankState(run_cells=20)
    assert filling(state, [8, 8, None, 0, 8], floats(8, 8, 8, 3.75, 4)) == "....."
    assert state == TankState(run_cells=23)


def test_a_pause_is_carried_across_windows_and_then_made_up():
    state = TankState(run_cells=20)
    filling(state, [8, 8, 3.75, 0, None, 0])
    assert state == TankState(still_cells=3, missed=24, run_cells=22)
    filling(state, [0] * 7)
    assert state == TankState(10, 80, 0, 22, 80, 0, LONG_AGO + 7)
    assert filling(state, [30, 14]) == ".."  # 24 kg over 1.25 times the curve are just three tenths of 80
    assert filling(state, [10.5, 0, 8]) == "xxx"
    assert state == TankState(0, 0, 4, 22, 80, 24.5 - 10 - 2, 2)


def test_a_short_pause_is_forgotten_when_the_meter_moves():
    state = TankState(still_cells=9, missed=72)
    assert (filling(state, [99, 99]), state) == ("..", TankState(run_cells=2))


@pytest.mark.parametrize(("run_cells", "fills"), [(719, ".x"), (720, "..")])
def test_a_meter_that_ran_for_twelve_hours_before_its_pause_fills_no_tank(run_cells, fills):
    assert filling(TankState(still_cells=9, missed=72, run_cells=run_cells), [0, 99]) == fills


def test_twelve_hours_without_a_pause_end_the_filling():
    state = TankState(run_cells=717, owed=80, since_filled=5)
    assert (filling(state, [8] * 4), state.owed) == ("xx..", 0)
    state = TankState(run_cells=718, owed=80)
    assert (filling(state, [8, 99]), state.owed) == ("..", 0)


def test_three_days_under_load_with_no_filling_end_it_too():
    state = TankState(since_filled=3 * 24 * 60 - 3)
    assert filling(state, [30, 0, 30, 30], floats(8, 0, 8, 8)) == "xxx."
    before = replace(state)
    assert (filling(state, [30]), state) == (".", replace(before, run_cells=4))


def test_a_surplus_counts_only_in_a_minute_in_which_the_meter_moves():
    assert filling(TankState(owed=0.5, surplus=50), [0, 8]) == ".x"


def test_a_standstill_of_a_flow_is_noted_once_it_is_over():
    state = TankState()
    for start_s, cells, noted in (
        (0, ".xx", []),
        (180, "...", [StoodIn(Outage([Day(60, 180, 16, 20)]), 0, 0)]),
    ):
        window = minutes(3, start_s=start_s)
        note_standstills(
            window, state, flags(cells), StandIn(window.zeros + 8, window.zeros + 10, window.zeros)
        )
        assert (state.stood_in, state.standing is None) == (noted, bool(noted))


@pytest.mark.parametrize(
    ("start_s", "fills", "adjusted", "waits"),
    [
        (540, "x...", [], True),
        (540, ".x..", [(-70, -88)], False),
        (86_880, ".x..", [(-70, -88)], False),
        (86_880, "..x.", [], False),
        (86_820, "...x", [], True),
    ],
)
def test_the_curves_fuel_is_taken_back_if_a_filling_follows_within_a_day(start_s, fills, adjusted, waits):
    state, out = TankState(stood_in=[StoodIn(Outage([Day(0, 600, 80, 100)]), 10, 12)]), Metered()
    take_back(minutes(4, 3, start_s=start_s), gauge(), state, flags(fills), out)
    assert ([(own.amount, own.standard_l) for own in out.adjustments], bool(state.stood_in)) == (
        adjusted,
        waits,
    )
