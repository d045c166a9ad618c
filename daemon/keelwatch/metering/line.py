"""One pipe or cable, cell by cell: what its counter and its flow say, in kilograms or kWh."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import LONG_AGO, TRACE_S, Window
from keelwatch.metering.counter import Count, counts
from keelwatch.metering.day_tank import TankState
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.instruments import Counter, Gauge, Rate
from keelwatch.metering.rates import integral
from keelwatch.metering.weighing import Weights, line_weights
from keelwatch.model.arrays import Flags, Floats, carried, ratio


class LineState(Struct):
    """As at the end of the last booked cell."""

    temperature_c: float | None = None
    density_kg_m3: float | None = None
    # Since the counter last moved: what it should have counted, in how many cells, and the engines' hours.
    missed: float = 0.0
    still_cells: float = 0.0
    running_h: float = 0.0
    since_stuck: int = LONG_AGO
    stuck: bool = False
    echoed: float = 0.0  # the part of `missed` that only frozen values showed
    signs_of_life: float = 0.0
    was_idle: bool = False
    own: ChangeState = field(default_factory=ChangeState)  # of the other values from the counter's device
    tank: TankState = field(default_factory=TankState)


class Measure(NamedTuple):
    """What one instrument says of each cell. `raw` is in its own unit; `per_unit` makes that kg or kWh."""

    raw: Floats
    covered_s: Floats
    full: Flags
    per_unit: Floats
    standard_l_per_unit: Floats
    amount: Floats
    standard_l: Floats
    observed_l: Floats


def measures(window: Window, gauge: Gauge, states: list[LineState]) -> list[tuple[Measure, Measure]]:
    """Each line's counter and its flow. One that is not fitted covers nothing."""
    found = []
    for line, litre in zip(gauge.lines, _litres(window, gauge, states), strict=True):
        counted, counted_s = (counts(window, line.total, kind) for kind in (Count.COUNTED, Count.COUNTED_S))
        counter = _measure(window, line.total, counted, counted_s, litre)
        found.append((counter, _measure(window, line.flow, *integral(window, line.flow), litre)))
    return found


def _measure(
    window: Window, source: Counter | Rate | None, raw: Floats, covered_s: Floats, litre: Weights | None
) -> Measure:
    if litre and source and source.input.by_volume:
        covered_s = covered_s * (litre.kg_per_l > 0)
        amounts = (raw * litre.kg_per_l, raw * litre.standard_l_per_l, raw * (litre.standard_l_per_l > 0))
        return Measure(raw, covered_s, window.full(covered_s, source.input.stale_s), *litre, *amounts)
    full = window.full(covered_s, source.input.stale_s) if source else window.never
    return Measure(raw, covered_s, full, window.ones, window.zeros, raw, window.zeros, window.zeros)


def _litres(window: Window, gauge: Gauge, states: list[LineState]) -> Sequence[Weights | None]:
    """What a litre weighs in each line. None if the gauge has no channel in litres."""
    if not any(line.has_litres for line in gauge.lines):
        return [None] * len(states)
    thermometers = [line.temperature if gauge.density_kg_m3 else None for line in gauge.lines]
    temperatures_c = _sensed(window, thermometers, [state.temperature_c for state in states])
    densities = _sensed(window, [line.density for line in gauge.lines], [own.density_kg_m3 for own in states])
    for state, temperature_c, line_kg_m3 in zip(states, temperatures_c, densities, strict=True):
        state.temperature_c, state.density_kg_m3 = _last(window, temperature_c), _last(window, line_kg_m3)
    return line_weights(gauge.density_kg_m3, temperatures_c, densities)


def _sensed(window: Window, sensors: list[Rate | None], before: list[float | None]) -> list[Floats]:
    """Each line's temperature, or its density. A silent sensor keeps its distance from the other one."""
    one, other = sensors[0], sensors[-1]
    if not (one and other) or one == other:
        return [
            held_mean(window, sensor, last)[0] if sensor else window.zeros + np.nan
            for sensor, last in zip(sensors, before, strict=True)
        ]
    supply, back, (supply_was, back_was) = _mean(window, one), _mean(window, other), np.array(before, float)
    apart = carried(supply - back, 0.0 if None in before else supply_was - back_was)
    return [
        carried(np.where(np.isnan(supply), back + apart, supply), supply_was),
        carried(np.where(np.isnan(back), supply - apart, back), back_was),
    ]


def held_mean(window: Window, rate: Rate, before: float | None) -> tuple[Floats, float | None]:
    """Each cell's mean, and that of the last booked cell.

    A mean holds through a silence: the last temperature is nearer the truth than 15 °C.
    """
    means = carried(_mean(window, rate), np.nan if before is None else before)
    return means, _last(window, means)


def _mean(window: Window, rate: Rate) -> Floats:
    value_h, covered_s = integral(window, rate)
    return ratio(value_h * HOUR_S, covered_s * (covered_s > TRACE_S), np.nan)


def _last(window: Window, means: Floats) -> float | None:
    last = means.item(window.count - 1)
    return None if math.isnan(last) else last
