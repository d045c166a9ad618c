"""Totalizers: telling what was counted from glitches, wraps, resets and new meters.

A step is taken at once if it could have flowed since the last reading. Any other reading is held,
with those that follow on from it. A return to the old count drops them; otherwise the first is judged:

    back at the count from before a reset or leap    the difference, less what was counted between
    could have flowed since the counter last moved   counted late
    fits if the counter wrapped                      counted
    takes back the step before it                    counted, as a minus
    a count that it has shown before                 a saved count, restored: a new baseline
    near zero                                        a reset: what it shows is counted
    wrapped since the counter last moved             counted late
    anything else                                    a new meter: a new baseline, and no fuel

An ordinary step is spread over the cells between its two readings. Any other step is a catch-up: nobody
knows when its fuel flowed. It goes into the cell where it ends, with marks that say how far to trust it.
"""

import math
from dataclasses import dataclass, field
from enum import auto

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Cells, Tally, Window
from keelwatch.metering.instruments import Counter
from keelwatch.metering.rates import Reading
from keelwatch.model.alarm import AlarmKind, Event
from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Series

REFRESH_S = 120.0  # some meters refresh their counter far less often than they are polled
FULL_POWER_SHARE = 0.5  # of a counter's highest rate
_COARSEST = 64.0  # a float32's step at a million tonnes; a larger count is garbage, and earns no allowance
_AGREEING = 3  # after a silence, this many readings confirm a count that fits
_FLOAT32_BITS = 24
_REMEMBERED = 3  # abandoned counts, besides the latest
_RESTART_S = 6 * HOUR_S  # a count that lasted longer was no step in a meter's restart
_SAVED_SHARE = 0.1  # of the last count: less is taken for a reset, and not for a count that was saved


class Count(Tally):
    """A counter's columns."""

    COUNTED = auto()  # by ordinary steps
    COUNTED_S = auto()  # the time that those steps cover
    SHOWN = auto()  # the count at the cell's start
    CATCH_UP = auto()
    PROMPT_CATCH_UP = auto()  # the part of it that was only a few polls late
    AWAY_S = auto()  # where it came back to an old count: how long ago it left that count
    STOOD_S = auto()  # where it leapt after a standstill: how long that had lasted
    # Marks, above zero in the cell where a step ends.
    LATE = auto()  # the step covers a silence or a standstill
    DOUBTFUL = auto()  # it may be a leap, so other sources must bear it out
    AT_LEAST = auto()  # a reset or a wrap may hide more
    RESET = auto()
    NEW_BASELINE = auto()  # what flowed before this count is not known


def counts(window: Window, counter: Counter | None, kind: Count) -> Floats:
    """One of a counter's columns. One that is not fitted has zeros."""
    return window.cells.amounts.get(kind.of(counter.input.ref), window.zeros) if counter else window.zeros


class Abandoned(Struct):
    """The count before a reset, wrap or leap, in case the counter comes back to it."""

    time_s: float
    value: float
    moved_s: float
    counted: float
    leap: float = 0.0  # what was counted, in doubt, on leaving it
    unknown_s: float = 0.0  # the time since then whose fuel no count has shown
    lowest: float | None = None
    left_s: float = 0.0  # when the other count first showed


class CounterState(Struct):
    """The last reading that was believed, and the readings since then that are held in doubt."""

    time_s: float
    value: float
    moved_s: float
    before: float  # the value before it last moved
    counted: float = 0.0  # ever
    held: list[Reading] = []
    abandoned: Abandoned | None = None
    earlier: list[Abandoned] = []  # a meter that restarts may pass through several wrong counts
    lowest: float | None = None  # where the present count began


def resolution(counter: Counter, value: float) -> float:
    """The smallest step to expect: the counter's own, or a float32's at this size."""
    return max(counter.resolution, min(math.ldexp(1, math.frexp(value)[1] - _FLOAT32_BITS), _COARSEST))


def count(
    cells: Cells, counter: Counter, state: CounterState | None, new: Series, now_s: float, events: list[Event]
) -> CounterState | None:
    """Adds a counter's readings to the cells. With `now_s` infinite, it settles all that is held."""
    time_s, value = new
    if state is None:
        if len(time_s) == 0:
            return None
        state = CounterState(float(time_s[0]), float(value[0]), float(time_s[0]), float(value[0]))
        if state.time_s > cells.origin_s + counter.input.stale_s:
            cells.mark(Count.NEW_BASELINE.of(counter.input.ref), state.time_s)
        time_s, value = time_s[1:], value[1:]
    if state.lowest is None:
        state.lowest = state.value
    run = _Counting(cells, counter, state, events)
    if len(time_s):
        run.take(time_s, value)
    run.settle_if_due(now_s)
    run.deposit()
    return state


@dataclass
class _Counting:
    """One block's work on one counter."""

    cells: Cells
    counter: Counter
    state: CounterState
    events: list[Event]
    stretches: list[tuple[Floats, Floats, Floats, Floats]] = field(default_factory=list)
    counted: float = 0.0
    covered_s: float = 0.0

    def __post_init__(self) -> None:
        self._point()

    def take(self, time_s: Floats, value: Floats) -> None:
        """Ordinary steps go through as whole stretches, and the others one by one."""
        state, counter = self.state, self.counter
        span_s, step = time_s[1:] - time_s[:-1], value[1:] - value[:-1]
        too_much = step - 2 * counter.resolution > span_s * (counter.max_rate_h / HOUR_S)
        odd = ((span_s > counter.input.stale_s) | (step < 0) | too_much).nonzero()[0] + 1
        at = 0
        while at < len(time_s):
            self._judge(float(time_s[at]), float(value[at]))
            at += 1
            following = int(odd.searchsorted(at))
            stop = int(odd[following]) if following < len(odd) else len(time_s)
            if state.held or stop == at:
                continue
            times_s, values = time_s[at:stop], value[at:stop]
            sums = (values + (self.counted - state.value), times_s + (self.covered_s - state.time_s))
            self.stretches.append((times_s, values, *sums))
            moves = step[at - 1 : stop - 1][::-1] != 0
            if moves[back := int(moves.argmax())]:
                state.moved_s, state.before = float(time_s[stop - 1 - back]), float(value[stop - 2 - back])
            state.counted += float(values[-1]) - state.value
            state.time_s, state.value = float(times_s[-1]), float(values[-1])
            self.counted, self.covered_s = float(sums[0][-1]), float(sums[1][-1])
            at = stop

    def _limit(self, span_s: float) -> float:
        """The most that the count can gain in this time."""
        return self.counter.max_rate_h * span_s / HOUR_S + 2 * resolution(self.counter, self.state.value)

    def _fits(self, step: float, span_s: float) -> bool:
        return -resolution(self.counter, self.state.value) <= step <= self._limit(span_s)

    def _is_prompt(self, time_s: float, value: float) -> bool:
        """Whether the step to this count can have flowed since the last reading."""
        state = self.state
        return self._fits(value - state.value, min(time_s - state.moved_s, time_s - state.time_s + REFRESH_S))

    def _judge(self, time_s: float, value: float) -> None:
        self.settle_if_due(time_s)
        state = self.state
        if state.held:
            step = value - state.held[-1][1]
            span_s = time_s - state.held[-1][0] + REFRESH_S
            if self._fits(step, span_s) and abs(step) <= abs(value - state.value):
                state.held.append((time_s, value))
                if len(state.held) >= _AGREEING and self._is_prompt(*state.held[0]):
                    self._settle()
                return
            if self._is_prompt(*state.held[0]) and not self._is_prompt(time_s, value):
                self._settle()  # the held readings were the sound ones
        if time_s - state.time_s <= self.counter.input.stale_s and self._is_prompt(time_s, value):
            state.held = []
            self._accept(time_s, value, value - state.value)
        else:
            state.held = [(time_s, value)]

    def settle_if_due(self, now_s: float) -> None:
        if self.state.held and now_s >= self.state.held[0][0] + self.counter.confirm_s:
            self._settle()

    def _settle(self) -> None:
        (first, *rest), self.state.held = self.state.held, []
        self._explain(*first)
        for time_s, value in rest:
            self._accept(time_s, value, value - self.state.value)

    def _explain(self, time_s: float, value: float) -> None:
        """Takes a reading that was held, by the first line of the table above that fits it."""
        state, counter = self.state, self.counter
        step, span_s = value - state.value, time_s - state.time_s
        silent = span_s > counter.input.stale_s
        # In a long silence a small counter may have wrapped any number of times.
        may_hide_wraps = silent and counter.rollover and self._limit(span_s) > counter.rollover
        wraps = (Count.AT_LEAST,) if may_hide_wraps else ()
        ever_counted = state.value or state.counted  # a count that was always zero may mean "not read"
        if self._came_back(time_s, value):
            return
        if self._is_prompt(time_s, value):
            if silent and step > self._limit(REFRESH_S):  # it may yet prove a wrong reading
                self._abandon(time_s, leap=step, afresh=True)
            self._accept(time_s, value, step, wraps)
        elif ever_counted and self._fits(step, time_s - state.moved_s):
            self._counted_late(time_s, value, step)
        elif counter.rollover and step < 0 and self._fits(step + counter.rollover, span_s + REFRESH_S):
            self._abandon(time_s)
            self._accept(time_s, value, step + counter.rollover, wraps)
        elif state.before <= value < state.value and time_s - state.moved_s <= counter.input.stale_s:
            self._accept(time_s, value, step)
        elif (
            max(state.lowest or 0, _SAVED_SHARE * state.value, self._limit(REFRESH_S)) <= value < state.value
        ):
            self._new_baseline(time_s, value)
        elif 0 <= value < state.value / 2 and self._fits(value, span_s + REFRESH_S):
            self._reset(time_s, value, silent=silent)
        elif counter.rollover and step < 0 and self._fits(step + counter.rollover, time_s - state.moved_s):
            self._counted_late(time_s, value, step + counter.rollover)
        else:
            self._new_baseline(time_s, value)

    def _counted_late(self, time_s: float, value: float, step: float) -> None:
        self._abandon(time_s, leap=step)
        self.cells.mark(Count.STOOD_S.of(self.counter.input.ref), time_s, time_s - self.state.moved_s)
        self._accept(time_s, value, step, (Count.LATE, Count.DOUBTFUL))

    def _came_back(self, time_s: float, value: float) -> bool:
        """Takes a reading that carries on from a count that was abandoned."""
        state = self.state
        olds = [*state.earlier, *filter(None, [state.abandoned])]
        while olds:
            old = olds.pop()
            if (missed := self._missed_since(old, time_s, value)) is not None:
                self._note(time_s, "counter_returned", f"is back at its old count, {value:,.1f}")
                left_s = old.moved_s if old.leap else old.time_s
                self.cells.mark(Count.AWAY_S.of(self.counter.input.ref), time_s, time_s - left_s)
                if value - old.value > FULL_POWER_SHARE * self._limit(time_s - left_s):
                    # Too much for the time away: the old count had frozen before it left.
                    self.cells.mark(Count.STOOD_S.of(self.counter.input.ref), time_s, time_s - old.moved_s)
                state.abandoned, state.earlier, state.lowest = None, olds, old.lowest
                self._accept(time_s, value, missed, (Count.LATE, Count.DOUBTFUL))
                return True
        return False

    def _reset(self, time_s: float, value: float, *, silent: bool) -> None:
        self._note(time_s, AlarmKind.COUNTER_RESET, f"was reset from {self.state.value:,.1f} to {value:,.1f}")
        self._start_again(time_s, value)
        for moment_s in (self.state.time_s + TRACE_S, time_s):
            self.cells.mark(Count.RESET.of(self.counter.input.ref), moment_s)
        # After a silence it may as well be a saved count, so the other sources have a say.
        marks = (Count.AT_LEAST, Count.DOUBTFUL) if self.counter.rate_is_known else (Count.AT_LEAST,)
        self._accept(time_s, value, value, marks if silent else ())

    def _new_baseline(self, time_s: float, value: float) -> None:
        text = f"jumped from {self.state.value:,.1f} to {value:,.1f}. The jump is not booked"
        self._note(time_s, AlarmKind.COUNTER_LEAP, text)
        self._start_again(time_s, value)
        self._accept(time_s, value, 0.0, (Count.NEW_BASELINE,))

    def _missed_since(self, old: Abandoned, time_s: float, value: float) -> float | None:
        """What the old count gained and nothing has counted, if this reading carries on from it."""
        state = self.state
        gained, between = value - old.value, state.counted - old.counted
        ordinary = between - old.leap
        nearer = abs(gained - ordinary) < abs(value - state.value)
        frozen = abs(ordinary) <= self._limit(0)
        lately_s = time_s - state.time_s + REFRESH_S
        in_step = -self._limit(lately_s) <= gained - ordinary <= self._limit(lately_s + old.unknown_s)
        carries_on = nearer and (frozen or in_step) and self._fits(gained, time_s - old.moved_s)
        return gained - between if carries_on else None

    def _start_again(self, time_s: float, value: float) -> None:
        state, known = self.state, [*self.state.earlier, self.state.abandoned]
        self._abandon(time_s)
        for old in filter(None, [*state.earlier, state.abandoned]):
            # A wrong count that stood still has told nothing since it last moved.
            old.unknown_s += time_s - (
                state.moved_s if any(old is other for other in known) else state.time_s
            )
        state.lowest = value

    def _abandon(self, time_s: float, leap: float = 0.0, *, afresh: bool = False) -> None:
        state, old = self.state, self.state.abandoned
        # One wrong value after another must not make it forget the last count that was real.
        if old and not afresh and abs(state.counted - old.counted - old.leap) <= self._limit(0):
            old.leap += leap
            return
        if old and not afresh:
            olds = [*state.earlier, old][-_REMEMBERED:]
            state.earlier = [own for own in olds if state.time_s - own.left_s < _RESTART_S]
        state.abandoned = Abandoned(
            state.time_s, state.value, state.moved_s, state.counted, leap, lowest=state.lowest, left_s=time_s
        )

    def _note(self, time_s: float, kind: str, text: str) -> None:
        source = self.counter.input
        self.events.append(
            Event(time_s, str(kind), source.ref, f"Counter {source.ref} ({source.unit.standard}) {text}")
        )

    def _accept(self, time_s: float, value: float, amount: float, marks: tuple[Count, ...] = ()) -> None:
        state, ref = self.state, self.counter.input.ref
        if time_s - state.time_s > self.counter.input.stale_s and Count.NEW_BASELINE not in marks:
            marks = (*marks, Count.LATE)
        for mark in marks:
            self.cells.mark(mark.of(ref), time_s)
        if marks:
            self.cells.mark(Count.CATCH_UP.of(ref), time_s, amount)
            if time_s - state.time_s <= REFRESH_S and marks == (Count.LATE,):
                self.cells.mark(Count.PROMPT_CATCH_UP.of(ref), time_s, amount)
        else:
            self.counted += amount
            self.covered_s += time_s - state.time_s
        if value != state.value:
            state.moved_s, state.before = (
                time_s,
                value if marks or amount != value - state.value else state.value,
            )
        state.time_s, state.value, state.counted = time_s, value, state.counted + amount
        self._point()

    def _point(self) -> None:
        point = np.array([[self.state.time_s], [self.state.value], [self.counted], [self.covered_s]])
        self.stretches.append((point[0], point[1], point[2], point[3]))

    def deposit(self) -> None:
        if len(self.stretches) == 1:
            return
        time_s, value, counted, covered_s = (
            np.concatenate(part) for part in zip(*self.stretches, strict=True)
        )
        cells, ref = self.cells, self.counter.input.ref
        cells.spread(Count.COUNTED.of(ref), time_s, counted)
        cells.spread(Count.COUNTED_S.of(ref), time_s, covered_s)
        first, stop = cells.edges_s[:-1].searchsorted((time_s[0], time_s[-1]))
        cells.amount(Count.SHOWN.of(ref))[first:stop] = np.interp(cells.edges_s[first:stop], time_s, value)
