"""For each line of a gauge, the choice between its counter and its flow."""

from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window
from keelwatch.metering.line import LineState, Measure, Standstill, marks, measures, standstill
from keelwatch.metering.plan import Gauge, Line
from keelwatch.metering.rates import taken_from
from keelwatch.model.arrays import Flags, Floats, ratio


class Chosen(NamedTuple):
    amount: Floats
    standard_l: Floats
    covered_s: Floats
    full: Flags


class Side(NamedTuple):
    line: Line
    counter: Measure
    flow: Measure
    expected: Floats  # what the other sources say that the counter should count
    still: Standstill
    by_counter: Flags
    chosen: Chosen


def choose(window: Window, gauge: Gauge, states: list[LineState], model: Floats) -> list[Side]:
    """`model` is the burn by the engines' curves, as if power had been read throughout each cell."""
    pairs = list(zip(gauge.lines, states, strict=True))
    read = [measures(window, line, gauge.density_kg_m3, state) for line, state in pairs]
    zeros, sides = window.cells.amount(""), []
    never = zeros > 0
    for number, ((line, state), (counter, flow)) in enumerate(zip(pairs, read, strict=True)):
        by_flow = Chosen(flow.amount, flow.raw * flow.standard_l_per_unit, flow.covered_s, flow.full)
        if line.total is None:
            sides.append(
                Side(line, counter, flow, zeros, Standstill(never, never, zeros, zeros), never, by_flow)
            )
            continue
        expected = np.maximum(ratio(flow.amount * window.span_s, flow.covered_s), model)
        if len(read) == 2:
            other = read[1 - number][0]
            passed = other.amount + marks(window, gauge.lines[1 - number], "prompt_lump") * other.per_unit
            by_other = np.maximum(model, passed + (model if number == 0 else -model))
            expected = np.where(flow.covered_s > 1e-3, expected, by_other)
        expected = expected * (expected > window.span_s * (gauge.idle_h / HOUR_S))
        still = standstill(window, line, counter, expected, _running_h(window, gauge), state)
        by_counter = counter.full & ~still.doubted & (marks(window, line, "late") == 0)
        if len(read) == 2:  # what circulated just before a reset is lost, and is several times the burn
            by_counter &= ~(flow.full & (marks(window, line, "reset") > 0))
        use = by_counter | (~flow.full & ~still.doubted & (counter.covered_s >= flow.covered_s))
        chosen = Chosen(
            np.where(use, counter.amount, by_flow.amount),
            np.where(use, counter.raw * counter.standard_l_per_unit, by_flow.standard_l),
            np.where(use, counter.covered_s, flow.covered_s),
            by_counter | flow.full,
        )
        sides.append(Side(line, counter, flow, expected, still, by_counter, chosen))
    return sides


def _running_h(window: Window, gauge: Gauge) -> Floats:
    """The time in which anything may have flowed: all of it, unless every engine is known to stand."""
    stopped_s = window.span_s if gauge.engines else window.cells.amount("")
    for engine in gauge.engines:
        running_h, read_s = taken_from(window.cells, engine.running)
        stopped_s = np.minimum(stopped_s, read_s - running_h * HOUR_S)
    return (window.span_s - stopped_s) / HOUR_S
