"""A gauge's sources held against each other, for the alarms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.metering.alarms import Latch, alarm_changes
from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.choice import MeteredLine
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.instruments import Counter, Gauge, Rate
from keelwatch.metering.line import LineState
from keelwatch.model.alarm import AlarmKey, AlarmKind, Event
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.metered import Metered

_COMPARE_S = 1800.0
_DISAGREE, _AGREE_AGAIN = 0.10, 0.05
_ENGINE_ERROR = 0.05  # of its own fuel figure
_ENGINE_FEWEST_IDLES = 5  # at a lower load, that figure is far worse
_ROUNDING_STEPS = 4  # of the counter's resolution, that may be lost at the two ends of a half hour
_FEWEST_STEPS = 8  # a half hour with less flow decides nothing
_MISSED_CHANGES = 2  # a flow may start and stop once between two readings
_DAY_DISAGREE, _DAY_AGREE_AGAIN = 0.025, 0.015  # of the net burn
_DAY_FEWEST_CELLS, _DAY_FEWEST_IDLES = 12 * 60, 3  # a day with less time or less fuel decides nothing
_DAY_MOST_CELLS = 30 * 24 * 60
_STANDARD_ERRORS = 3
_POLLS_IN_STALE = 5
_MISSED_BURST_H = 1 / 40  # or run at the highest rate for this long


class DayCheck(Struct):
    sums: tuple[float, ...] = (
        0,
        0,
        0,
        0,
    )  # since the last verdict: cells, counter less flow, its square, burn
    disagree: bool = False


class CheckState(Struct):
    compared: tuple[float, float] = (0.0, 0.0)  # counter and flow, so far this half hour
    disagree: bool = False
    odd_cells: int = 0  # in a row, with a flow that is too low
    fed_cells: float = 0.0  # with a flow that the engines can burn, since it last stood
    surge_cells: float = 0.0  # in a row, with more than that
    too_high: Latch = field(default_factory=Latch)
    power: ChangeState = field(default_factory=ChangeState)
    flow: ChangeState = field(default_factory=ChangeState)
    days: dict[str, DayCheck] = {}  # by counter


class _HalfHours(NamedTuple):
    """The end of each half hour that is now over, and its sums by two sources."""

    ends_s: Floats
    first: Floats
    second: Floats

    @property
    def larger(self) -> Floats:
        return np.maximum(self.first, self.second)


def report_stuck(window: Window, metered: MeteredLine, state: LineState, out: Metered) -> None:
    if metered.line.total and (state.stuck or metered.standstill.stuck.any()):
        ref, stuck = metered.line.total.input.ref, metered.standstill.stuck
        texts = (
            f"Counter {ref} stands still, but the flow or the power shows that it should count",
            f"Counter {ref} moves again",
        )
        out.events += alarm_changes(
            window, AlarmKey(AlarmKind.COUNTER_STUCK, ref), stuck, state.stuck, *texts
        )
        state.stuck = bool(stuck[window.count - 1])


def compare(window: Window, gauge: Gauge, state: CheckState, metered: MeteredLine, out: Metered) -> None:
    """The counter against the flow, half hour by half hour."""
    line = metered.line
    if not (line.total and line.flow):
        return
    both = metered.by_counter & metered.flow.full
    sums = _half_hours(window, state, metered.counter.amount * both, metered.flow.amount * both)
    if len(sums.ends_s):
        allowance = _allowance(line.total, line.flow, sums.larger)
        enough = sums.larger > _FEWEST_STEPS * line.total.resolution
        out.events += _verdicts(gauge, state, sums, allowance, enough, "The counter and the flow")


def compare_with_engine(
    window: Window, gauge: Gauge, state: CheckState, kg: Floats, own_kg: Floats, both: Flags, out: Metered
) -> None:
    """The meter against the engine's own figure, in the cells that `both` cover."""
    assert gauge.computed is not None
    sums = _half_hours(window, state, kg * both, own_kg * both)
    lines = (*gauge.lines, *gauge.computed.lines)
    step = sum(line.total.resolution for line in lines if line.total)
    stale_s = max((line.flow.input.stale_s for line in lines if line.flow), default=0.0)
    allowance = _ROUNDING_STEPS * step + (_ENGINE_ERROR + stale_s / _COMPARE_S) * sums.larger
    least = max(_FEWEST_STEPS * step, _ENGINE_FEWEST_IDLES * gauge.idle_h * _COMPARE_S / HOUR_S)
    sources = "The meter and the engine's own figure"
    out.events += _verdicts(gauge, state, sums, allowance, sums.larger > least, sources)


def _verdicts(
    gauge: Gauge, state: CheckState, sums: _HalfHours, allowance: Floats, enough: Flags, sources: str
) -> Iterator[Event]:
    ends_s, counted, flowed = sums
    apart = ratio(np.abs(counted - flowed) - allowance, sums.larger)
    for at in enough.nonzero()[0].tolist():
        if not (apart[at] < _AGREE_AGAIN if state.disagree else apart[at] > _DISAGREE):
            continue
        state.disagree = not state.disagree
        verdict = "disagree" if state.disagree else "agree again"
        amounts = (
            f"{counted[at]:,.1f} and {flowed[at]:,.1f} {'kg' if gauge.is_fuel else 'kWh'} in half an hour"
        )
        text = f"{sources} of {gauge.subject} {verdict}. They show {amounts}"
        kind = AlarmKind.SOURCES_DISAGREE.value
        yield Event(float(ends_s[at]), kind, gauge.subject, text, state.disagree)


def compare_days(
    window: Window, gauge: Gauge, state: CheckState, lines: list[MeteredLine], net: Floats, out: Metered
) -> None:
    """The same, day by day and for each line. A small error of one line can be a large one of the burn."""
    day, number = window.periods(DAY_S)
    for metered in lines if gauge.is_fuel else ():
        if not ((counter := metered.line.total) and (flow := metered.line.flow)):
            continue
        ref, both = counter.input.ref, metered.by_counter & metered.flow.full
        check, apart = state.days.setdefault(ref, DayCheck()), metered.counter.amount - metered.flow.amount
        columns = ((column * both)[: window.count] for column in (1.0, apart, apart * apart, net))
        sums = np.array([np.bincount(number[:-1], column, number[-1] + 1) for column in columns]).T
        for ended, more in enumerate(sums, 1):
            check.sums = tuple((more + check.sums).tolist())
            if ended == len(sums) or (disagree := _verdict(gauge, counter, flow, check)) is None:
                continue
            cells, apart_kg, _, net_kg = check.sums
            if disagree != check.disagree:
                text = (
                    f"The counter {ref} and its flow {'disagree' if disagree else 'agree again'}. In "
                    f"{cells / 60:.0f} hours they differ by {abs(apart_kg) / net_kg * 100:.1f} % of the burn"
                )
                at_s, kind = (day + ended) * DAY_S, AlarmKind.SOURCES_DISAGREE.value
                out.events.append(Event(at_s, kind, ref, text, disagree))
            state.days[ref] = check = DayCheck(disagree=disagree)


def _verdict(gauge: Gauge, counter: Counter, flow: Rate, check: DayCheck) -> bool | None:
    """Whether they disagree. None if it takes more days to tell, as it does at a slow poll."""
    cells, apart_kg, squares, net_kg = check.sums
    if cells < _DAY_FEWEST_CELLS or net_kg < _DAY_FEWEST_IDLES * gauge.idle_h * cells / 60:
        if cells >= _DAY_FEWEST_CELLS:
            check.sums = DayCheck().sums  # in port, a flow's drift at zero is no disagreement
        return None
    # A flow is read only now and then. The cells between two readings share one error.
    alike = max(flow.input.stale_s / _POLLS_IN_STALE / CELL_S, 1)
    error_kg = (alike * max(squares - apart_kg**2 / cells, 0)) ** 0.5
    chance_kg = _STANDARD_ERRORS * error_kg + _ROUNDING_STEPS * counter.resolution
    if abs(apart_kg) > _DAY_DISAGREE * net_kg + chance_kg:
        return True
    if abs(apart_kg) < _DAY_AGREE_AGAIN * net_kg and error_kg < _DAY_DISAGREE * net_kg:
        return False
    return check.disagree if cells > _DAY_MOST_CELLS else None


def _half_hours(window: Window, state: CheckState, *amounts: Floats) -> _HalfHours:
    first, period = window.periods(_COMPARE_S)
    counted, flowed = (
        np.bincount(period[:-1], amount[: window.count], period[-1] + 1).astype(np.float64)
        for amount in amounts
    )
    counted[0] += state.compared[0]
    flowed[0] += state.compared[1]
    state.compared = (float(counted[-1]), float(flowed[-1]))
    return _HalfHours((first + np.arange(1, len(counted))) * _COMPARE_S, counted[:-1], flowed[:-1])


def _allowance(counter: Counter, flow: Rate, amount: Floats) -> Floats:
    """By how much a sound counter and a sound flow may differ in half an hour."""
    unseen_share = flow.input.stale_s / _COMPARE_S  # a flow that is read seldom misses its changes
    unseen = unseen_share * (_MISSED_CHANGES * amount + counter.max_rate_h * _MISSED_BURST_H)
    return _ROUNDING_STEPS * counter.resolution + unseen
