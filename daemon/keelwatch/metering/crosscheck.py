"""A gauge's sources held against each other, for the alarms."""

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import DAY_S
from keelwatch.metering.alarms import Latch, alarm_changes
from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.choice import MeteredLine
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.instruments import Counter, Gauge, Rate
from keelwatch.metering.line import LineState
from keelwatch.model.alarm import AlarmKey, AlarmKind, Event
from keelwatch.model.arrays import Floats, ratio
from keelwatch.model.metered import Metered

_COMPARE_S = 1800.0
_DISAGREE, _AGREE_AGAIN = 0.10, 0.05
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
    ends_s, counted, flowed = _half_hours(window, state, metered)
    if not len(ends_s):
        return
    larger = np.maximum(counted, flowed)
    apart = ratio(np.abs(counted - flowed) - _allowance(line.total, line.flow, larger), larger)
    enough = larger > _FEWEST_STEPS * line.total.resolution
    decisive = np.flatnonzero(enough & ((apart > _DISAGREE) | (apart < _AGREE_AGAIN)))
    for at in decisive[np.diff(apart[decisive] > _DISAGREE, prepend=state.disagree)].tolist():
        state.disagree = not state.disagree
        verdict = "disagree" if state.disagree else "agree again"
        amounts = (
            f"{counted[at]:,.1f} and {flowed[at]:,.1f} {'kg' if gauge.is_fuel else 'kWh'} in half an hour"
        )
        text = f"The counter and the flow of {gauge.subject} {verdict}. They show {amounts}"
        kind = AlarmKind.SOURCES_DISAGREE.value
        out.events.append(Event(float(ends_s[at]), kind, gauge.subject, text, state.disagree))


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


def _half_hours(window: Window, state: CheckState, metered: MeteredLine) -> tuple[Floats, Floats, Floats]:
    """The end of each half hour that is now over, and its sums by counter and by flow."""
    both = (metered.by_counter & metered.flow.full)[: window.count]
    first, period = window.periods(_COMPARE_S)
    counted, flowed = (
        np.bincount(period[:-1], measure.amount[: window.count] * both, period[-1] + 1).astype(np.float64)
        for measure in (metered.counter, metered.flow)
    )
    counted[0] += state.compared[0]
    flowed[0] += state.compared[1]
    state.compared = (float(counted[-1]), float(flowed[-1]))
    return (first + np.arange(1, len(counted))) * _COMPARE_S, counted[:-1], flowed[:-1]


def _allowance(counter: Counter, flow: Rate, amount: Floats) -> Floats:
    """By how much a sound counter and a sound flow may differ in half an hour."""
    unseen_share = flow.input.stale_s / _COMPARE_S  # a flow that is read seldom misses its changes
    unseen = unseen_share * (_MISSED_CHANGES * amount + counter.max_rate_h * _MISSED_BURST_H)
    return _ROUNDING_STEPS * counter.resolution + unseen
