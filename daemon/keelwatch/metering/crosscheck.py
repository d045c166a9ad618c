"""A gauge's sources held against each other, for the alarms."""

import numpy as np
from msgspec import Struct, field

from keelwatch.metering.alarms import Latch, alarm_changes
from keelwatch.metering.cells import LONG_AGO, Window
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
_MISSED_BURST_H = 1 / 40  # or run at the highest rate for this long


class CheckState(Struct):
    compared: tuple[float, float] = (0.0, 0.0)  # counter and flow, so far this half hour
    disagree: bool = False
    odd_cells: int = 0  # in a row, with a flow that is too low
    filling_cells: int = 0  # in a row, with a flow far above the curve
    since_filled: int = LONG_AGO
    too_high: Latch = field(default_factory=Latch)
    power: ChangeState = field(default_factory=ChangeState)


def report_stuck(window: Window, metered: MeteredLine, state: LineState, out: Metered) -> None:
    if metered.line.total:
        ref, stuck = metered.line.total.input.ref, metered.standstill.stuck
        texts = (f"Counter {ref} stands still while there is flow", f"Counter {ref} moves again")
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
        text = f"Counter and flow of {gauge.subject} {verdict}: {amounts}"
        kind = AlarmKind.SOURCES_DISAGREE.value
        out.events.append(Event(float(ends_s[at]), kind, gauge.subject, text, state.disagree))


def _half_hours(window: Window, state: CheckState, metered: MeteredLine) -> tuple[Floats, Floats, Floats]:
    """The end of each half hour that is now over, and its sums by counter and by flow."""
    both = (metered.by_counter & metered.flow.full)[: window.count]
    first = window.cells.edges_s[0] // _COMPARE_S
    period = (window.cells.edges_s[: window.count + 1] // _COMPARE_S - first).astype(np.intp)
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
