"""For each line of a gauge, the choice between its counter and its flow.

The counter is used where it covers a whole cell and is not in doubt. Else the flow is used. Where neither
covers the whole cell, the one that covers more is used.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Window
from keelwatch.metering.counter import Count, counts
from keelwatch.metering.day_tank import fills_tank
from keelwatch.metering.instruments import Gauge, Line
from keelwatch.metering.line import LineState, Measure, measures
from keelwatch.metering.rates import integral
from keelwatch.metering.standstill import Standstill, Witness, no_standstill, standstill
from keelwatch.model.arrays import Flags, Floats, ratio


class Passed(NamedTuple):
    """What went through a line or a gauge in each cell."""

    amount: Floats
    standard_l: Floats
    observed_l: Floats
    covered_s: Floats
    full: Flags

    def only(self, cells: Flags) -> "Passed":
        if cells.all():
            return self
        amount, standard_l, observed_l, covered_s = (column * cells for column in self[:-1])
        return Passed(amount, standard_l, observed_l, covered_s, self.full & cells)


class MeteredLine(NamedTuple):
    line: Line
    counter: Measure
    flow: Measure
    expected: Floats  # what the other sources say that the counter should count
    standstill: Standstill
    by_counter: Flags
    passed: Passed
    fills_tank: Flags


def meter_lines(window: Window, gauge: Gauge, states: list[LineState], by_curve: Floats) -> list[MeteredLine]:
    """`by_curve` is the burn by the engines' curves, as if power had been read throughout each cell."""
    read = measures(window, gauge, states)
    lines, fills = [], window.never
    if len(read) == 1 and gauge.has_estimate:
        counter, flow = read[0]
        late = counts(window, gauge.lines[0].total, Count.CATCH_UP) * counter.per_unit
        kg = np.where(
            flow.full, flow.amount, np.where(counter.full | (late > 0), counter.amount + late, np.nan)
        )
        fills = fills_tank(window, gauge, states[0].tank, kg, by_curve)
        by_curve = by_curve * ~fills
    for number, (line, (counter, flow)) in enumerate(zip(gauge.lines, read, strict=True)):
        if line.total:
            expected = _expected(window, gauge, number, read, by_curve)
            witness = _witness(window, gauge, line, flow, expected, by_curve)
            still = standstill(window, line.total, counter, witness, states[number])
            by_counter = counter.full & ~still.doubted & ~_step_is_unusable(window, gauge, line, flow)
            passed = _better_of(counter, flow, by_counter, still.doubted)
        else:
            expected, still, by_counter = window.zeros, no_standstill(window, window.never), window.never
            passed = Passed(flow.amount, flow.standard_l, flow.observed_l, flow.covered_s, flow.full)
        lines.append(MeteredLine(line, counter, flow, expected, still, by_counter, passed, fills))
    return lines


def _expected(
    window: Window, gauge: Gauge, number: int, read: list[tuple[Measure, Measure]], by_curve: Floats
) -> Floats:
    """What a line's counter should count: by its flow or the curves, or else by the other line's counter."""
    flow = read[number][1]
    expected = np.maximum(ratio(flow.amount * window.span_s, flow.covered_s), by_curve)
    if len(read) == 2:
        other, other_counter = read[1 - number][0], gauge.lines[1 - number].total
        passed = other.amount + counts(window, other_counter, Count.PROMPT_CATCH_UP) * other.per_unit
        by_other = np.maximum(by_curve, passed + (by_curve if number == 0 else -by_curve))
        expected = np.where(flow.covered_s > TRACE_S, expected, by_other)
    above_idle: Floats = expected * (expected > window.per_cell(gauge.idle_h))
    return above_idle


def _witness(
    window: Window, gauge: Gauge, line: Line, flow: Measure, expected: Floats, by_curve: Floats
) -> Witness:
    """Tells what the counter's own device says from what other devices say."""
    assert line.total is not None
    powers, signals = [e.power for e in gauge.engines], [e.running for e in gauge.engines]
    device = line.total.input.device
    own = [r for r in (line.flow, *powers, *signals) if r and r.input.device == device]
    apart = []
    if line.flow and line.flow not in own:
        apart.append(ratio(flow.amount * window.span_s, flow.covered_s))
    if gauge.modelled and not any(power in own for power in powers):
        apart.append(by_curve)
    by_others = reduce(np.maximum, apart) if apart else None
    return Witness(expected, by_others, own, running_h(window, gauge), any(s in own for s in signals))


def _step_is_unusable(window: Window, gauge: Gauge, line: Line, flow: Measure) -> Flags:
    unusable: Flags = counts(window, line.total, Count.LATE) != 0
    if len(gauge.lines) == 2:  # what circulated just before a reset is lost, and is several times the burn
        unusable |= flow.full & (counts(window, line.total, Count.RESET) > 0)
    return unusable


def _better_of(counter: Measure, flow: Measure, by_counter: Flags, doubted: Flags) -> Passed:
    if by_counter.all():
        return Passed(counter.amount, counter.standard_l, counter.observed_l, counter.covered_s, by_counter)
    use_counter = by_counter | (~flow.full & ~doubted & (counter.covered_s >= flow.covered_s))
    return Passed(
        np.where(use_counter, counter.amount, flow.amount),
        np.where(use_counter, counter.standard_l, flow.standard_l),
        np.where(use_counter, counter.observed_l, flow.observed_l),
        np.where(use_counter, counter.covered_s, flow.covered_s),
        by_counter | flow.full,
    )


def running_h(window: Window, gauge: Gauge) -> Floats:
    """The time in which anything may have flowed: all of it, unless every engine is known to stand."""
    stopped_s = window.span_s if gauge.engines else window.zeros
    for engine in gauge.engines:
        ran_h, read_s = integral(window, engine.running)
        stopped_s = np.minimum(stopped_s, read_s - ran_h * HOUR_S)
    return (window.span_s - stopped_s) / HOUR_S
