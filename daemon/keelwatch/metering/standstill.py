"""Whether a counter that stands still is stuck.

From its last move on, a counter is charged with what the other sources say that it should have counted.
It is stuck once that has gone on for three minutes, and is more than a coarse counter could hide. It is
then doubted from the minute in which it stopped until it has had time to catch up.

If the other source is on the counter's own device and stands still too, the whole device may be frozen. What
it shows then is an echo. It stands in for the counter, but it cannot speak against the counter's return.
"""

import math
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import CELL_S, LONG_AGO, Window
from keelwatch.metering.counter import Count, counts
from keelwatch.metering.frozen import changes, since
from keelwatch.metering.instruments import Counter, Rate
from keelwatch.metering.line import LineState, Measure
from keelwatch.model.arrays import Flags, Floats, Places, last_true

_STILL_CELLS = 3  # some meters refresh their counter only every two minutes
_STILL_AMOUNT = 5.0  # kg or kWh
_STILL_STEPS = 3  # of the counter's resolution
_LOOK_AHEAD = 5  # cells; the core's lag leaves this many
_DUST = 1e-9  # a smaller step is a rounding error
ECHO_SHARE = 0.75  # of what a counter missed; the rest may lie in the minutes of freezing and thawing


class Witness(NamedTuple):
    """What the other sources say of a counter."""

    expected: Floats  # what it should count
    apart: Floats | None  # the same by other devices alone, if there are any
    own: list[Rate]  # the sources on the counter's own device
    running_h: Floats  # the time in which anything may have flowed
    running_is_own: bool


class Standstill(NamedTuple):
    stuck: Flags  # it stands still, though the other sources show flow
    doubted: Flags  # also the cell in which it stopped, and those in which it may catch up
    missed: Floats  # what it should have counted in the doubted cells
    echoed: Floats  # the part of that which only an echo showed
    changed: Flags  # another value from its device changed
    running_h: Floats  # for how long anything may have flowed, from its last move to each cell's end
    unseen_h: Floats  # for how long before each cell its only witnesses may have been frozen


def no_standstill(window: Window, changed: Flags) -> Standstill:
    never, zeros = window.never, window.zeros
    return Standstill(never, never, zeros, zeros, changed, zeros, zeros)


class _Charge(NamedTuple):
    """What a counter is charged with. The sums run from its last move."""

    last_moved: Places
    missed: Floats
    echoed: Floats
    stuck: Flags
    missed_sum: Floats
    echoed_sum: Floats
    still_cells: Floats
    signs_of_life: Floats


def standstill(
    window: Window, counter: Counter, read: Measure, witness: Witness, state: LineState
) -> Standstill:
    moved = (np.abs(read.raw) > _DUST) | (counts(window, counter, Count.CATCH_UP) != 0)
    own = changes(window, witness.own, state.own)
    if _is_sound(window, counter, witness, moved, state):
        last = window.count - 1
        state.running_h = float(since(last_true(moved), witness.running_h, state.running_h)[last])
        state.echoed, state.signs_of_life, state.was_idle = 0.0, 0.0, not moved[last]
        state.since_stuck = min(state.since_stuck + window.count, LONG_AGO)
        return no_standstill(window, own.changed)
    watched = np.where(counts(window, counter, Count.LATE) > 0, 1, read.covered_s / window.span_s)
    while True:
        charge = _charge(window, counter, witness, moved, watched, own.changed, state)
        # A frozen flow that falls to nothing shows that the device is back, though its counter stands.
        was_echo = charge.stuck & (charge.echoed_sum >= ECHO_SHARE * charge.missed_sum)
        if not (thawed := was_echo & own.changed & (witness.expected == 0)).any():
            break
        moved[thawed.argmax()] = True
    last_stuck = last_true(charge.stuck, -state.since_stuck)
    doubted = _may_catch_up(counter, last_stuck) | _soon_stuck(charge.stuck, charge.last_moved)
    ran_h = since(charge.last_moved, witness.running_h, state.running_h)
    running_h = np.concatenate(([state.running_h], ran_h[:-1])) + witness.running_h
    unseen_h = own.quiet_before_s * (bool(witness.own and witness.apart is None) / HOUR_S)

    last = window.count - 1
    state.missed, state.echoed, state.still_cells, state.signs_of_life = (float(s[last]) for s in charge[4:])
    state.running_h, state.was_idle = float(ran_h[last]), not (state.still_cells or moved[last])
    state.since_stuck = min(window.count - int(last_stuck[last]), LONG_AGO)
    return Standstill(
        charge.stuck,
        doubted,
        charge.missed * doubted,
        charge.echoed * doubted,
        own.changed,
        running_h,
        unseen_h if witness.running_is_own else np.minimum(unseen_h, running_h),
    )


def _is_sound(window: Window, counter: Counter, witness: Witness, moved: Flags, state: LineState) -> bool:
    """The usual case, which needs no more work: it moved whenever it should, and has no step to prove."""
    if state.missed or state.still_cells or state.since_stuck <= _catch_up_cells(counter):
        return False
    return not (witness.expected * ~moved + counts(window, counter, Count.DOUBTFUL)).any()


def _charge(
    window: Window,
    counter: Counter,
    witness: Witness,
    moved: Flags,
    watched: Floats,
    changed: Flags,
    state: LineState,
) -> _Charge:
    last_moved, missed = last_true(moved), witness.expected * ~moved * watched
    missed_sum = since(last_moved, missed, state.missed)
    still_cells = since(last_moved, np.sign(missed), state.still_cells)
    stuck = (still_cells >= _STILL_CELLS) & (missed_sum > _may_hide(window, counter))
    if not (witness.own and (state.missed or missed.any())):
        return _Charge(
            last_moved, missed, window.zeros, stuck, missed_sum, window.zeros, still_cells, window.zeros
        )
    # A device is alive if its flow changes while the counter is stuck, or starts while the counter stands.
    was_idle = np.concatenate(([state.was_idle], ((still_cells == 0) & ~moved)[:-1]))
    signs_of_life = since(last_moved, changed & (stuck | was_idle & (missed > 0)), state.signs_of_life)
    alone = missed if witness.apart is None else np.maximum(missed - witness.apart, 0)
    echoed = alone * (~changed & (signs_of_life == 0))
    echoed_sum = since(last_moved, echoed, state.echoed)
    return _Charge(last_moved, missed, echoed, stuck, missed_sum, echoed_sum, still_cells, signs_of_life)


def _may_hide(window: Window, counter: Counter) -> Floats:
    """What can flow before a sound counter must show it."""
    float32_step = np.spacing(np.abs(counts(window, counter, Count.SHOWN)).astype(np.float32))
    hidden: Floats = np.maximum(_STILL_STEPS * np.maximum(float32_step, counter.resolution), _STILL_AMOUNT)
    return hidden


def _catch_up_cells(counter: Counter) -> int:
    return 1 + math.ceil(counter.input.stale_s / CELL_S)


def _may_catch_up(counter: Counter, last_stuck: Places) -> Flags:
    recent: Flags = np.arange(len(last_stuck)) - last_stuck <= _catch_up_cells(counter)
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
