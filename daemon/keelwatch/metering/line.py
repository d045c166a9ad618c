"""One pipe or cable, cell by cell: what its counter and its flow say, in kilograms or kWh."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import LONG_AGO, TRACE_S, Window
from keelwatch.metering.counter import Count, counts
from keelwatch.metering.day_tank import TankState
from keelwatch.metering.frozen import ChangeState
from keelwatch.metering.instruments import Counter, Line, Rate
from keelwatch.metering.rates import integral
from keelwatch.metering.weighing import weights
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


@dataclass
class Measure:
    """What one instrument says of each cell. `raw` is in its own unit; `per_unit` makes that kg or kWh."""

    raw: Floats
    covered_s: Floats
    full: Flags
    per_unit: Floats
    standard_l_per_unit: Floats

    def __post_init__(self) -> None:
        self.amount: Floats = self.raw * self.per_unit
        self.standard_l: Floats = self.raw * self.standard_l_per_unit
        self.observed_l: Floats = self.raw * (self.standard_l_per_unit > 0)


def measures(
    window: Window, line: Line, density_kg_m3: float | None, state: LineState
) -> tuple[Measure, Measure]:
    """The line's counter and its flow. One that is not fitted covers nothing."""
    temperature_c = line_kg_m3 = window.zeros + np.nan
    if line.temperature and density_kg_m3:
        temperature_c, state.temperature_c = held_mean(window, line.temperature, state.temperature_c)
    if line.density:
        line_kg_m3, state.density_kg_m3 = held_mean(window, line.density, state.density_kg_m3)
    by_volume = any(source and source.input.by_volume for source in (line.total, line.flow))
    litre = weights(density_kg_m3, temperature_c, line_kg_m3) if by_volume else None

    def measure(source: Counter | Rate | None, raw: Floats, covered_s: Floats) -> Measure:
        stale_s = source.input.stale_s if source else 0
        if litre and source and source.input.by_volume:
            covered_s = covered_s * (litre.kg_per_l > 0)
            return Measure(raw, covered_s, window.full(covered_s, stale_s), *litre)
        return Measure(raw, covered_s, window.full(covered_s, stale_s), window.ones, window.zeros)

    counted = (counts(window, line.total, kind) for kind in (Count.COUNTED, Count.COUNTED_S))
    return measure(line.total, *counted), measure(line.flow, *integral(window, line.flow))


def held_mean(window: Window, rate: Rate, before: float | None) -> tuple[Floats, float | None]:
    """Each cell's mean, and that of the last booked cell.

    A mean holds through a silence: the last temperature is nearer the truth than 15 °C.
    """
    value_h, covered_s = integral(window, rate)
    read = ratio(value_h * HOUR_S, covered_s * (covered_s > TRACE_S), np.nan)
    means = carried(read, np.nan if before is None else before)
    last = float(means[window.count - 1])
    return means, None if np.isnan(last) else last
