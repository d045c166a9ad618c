"""Whether a counter that stands still is stuck.

From its last move on, a counter is charged with what the other sources say that it should have counted.
It is stuck once that has gone on for three minutes, and is more than a coarse counter could hide. It is
then doubted from the minute in which it stopped until it has had time to catch up.
"""

from typing import NamedTuple

import numpy as np

from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.counter import Count, counts
from keelwatch.metering.instruments import Counter
from keelwatch.metering.line import LONG_AGO, LineState, Measure
from keelwatch.model.arrays import Flags, Floats, Places, last_true

_STILL_CELLS = 3  # some meters refresh their counter only every two minutes
_STILL_AMOUNT = 5.0  # kg or kWh
_STILL_STEPS = 3  # of the counter's resolution
_LOOK_AHEAD = 5  # cells; the core's lag leaves this many
_DUST = 1e-9  # a smaller step is a rounding error


class Standstill(NamedTuple):
    stuck: Flags  # it stands still, though the other sources show flow
    doubted: Flags  # also the cell in which it stopped, and those in which it may catch up
    missed: Floats  # what it should have counted in the doubted cells
    running_h: Floats  # for how long anything may have flowed, from its last move to each cell's end


def no_standstill(window: Window) -> Standstill:
    never = window.zeros > 0
    return Standstill(never, never, window.zeros, window.zeros)


def standstill(
    window: Window, counter: Counter, read: Measure, expected: Floats, running_h: Floats, state: LineState
) -> Standstill:
    moved = (np.abs(read.raw) > _DUST) | (counts(window, counter, Count.CATCH_UP) != 0)
    last_moved = last_true(moved)
    watched = np.where(counts(window, counter, Count.LATE) > 0, 1, read.covered_s / window.span_s)
    missed = expected * ~moved * watched
    missed_since = _since(last_moved, missed, state.missed)
    still_cells = _since(last_moved, np.sign(missed), state.still_cells)
    stuck = (still_cells >= _STILL_CELLS) & (missed_since > _may_hide(window, counter))
    last_stuck = last_true(stuck, -state.since_stuck)
    doubted = _may_catch_up(counter, last_stuck) | _soon_stuck(stuck, last_moved)
    ran_h = _since(last_moved, running_h, state.running_h)
    ran_before_h = np.concatenate(([state.running_h], ran_h[:-1]))

    last = window.count - 1
    state.missed, state.still_cells = float(missed_since[last]), float(still_cells[last])
    state.running_h = float(ran_h[last])
    state.since_stuck = min(window.count - int(last_stuck[last]), LONG_AGO)
    return Standstill(stuck, doubted, missed * doubted, ran_before_h + running_h)


def _since(last_moved: Places, amounts: Floats, before: float) -> Floats:
    """The sum since the counter last moved. `before` is that sum at the window's start."""
    sums = np.cumsum(amounts)
    return sums - np.concatenate((sums, [-before]))[last_moved]


def _may_hide(window: Window, counter: Counter) -> Floats:
    """What can flow before a sound counter must show it."""
    float32_step = np.spacing(np.abs(counts(window, counter, Count.SHOWN)).astype(np.float32))
    hidden: Floats = np.maximum(_STILL_STEPS * np.maximum(float32_step, counter.resolution), _STILL_AMOUNT)
    return hidden


def _may_catch_up(counter: Counter, last_stuck: Places) -> Flags:
    recent: Flags = np.arange(len(last_stuck)) - last_stuck <= 1 + np.ceil(counter.input.stale_s / CELL_S)
    return recent


def _soon_stuck(stuck: Flags, last_moved: Places) -> Flags:
    """The first cells of a standstill that is about to prove the counter stuck."""
    if not stuck.any():
        return stuck
    index = np.arange(len(stuck))
    next_stuck = np.minimum.accumulate(np.where(stuck, index, LONG_AGO)[::-1])[::-1]
    same_standstill = last_moved[np.minimum(next_stuck, index[-1])] <= index
    soon: Flags = (next_stuck - index <= _LOOK_AHEAD) & same_standstill
    return soon
