"""One pipe or cable, cell by cell: volume to mass, and whether its counter is stuck."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.plan import Counter, Line, Rate
from keelwatch.metering.rates import taken_from
from keelwatch.metering.weighing import weights
from keelwatch.model.arrays import Flags, Floats, carried, last_true, ratio

_LOOK_AHEAD = 5  # cells
_STILL_CELLS = 3
_STILL_AMOUNT = 5.0  # kg or kWh


class LineState(Struct):
    temperature_c: float | None = None
    density_kg_m3: float | None = None
    missed: float = 0.0  # what should have been counted since the counter last moved
    still_cells: float = 0.0
    running_h: float = 0.0
    since_stuck: int = 1_000_000  # cells
    stuck: bool = False


@dataclass
class Measure:
    """What one instrument says of each cell. `per_unit` makes its unit kilograms or kWh."""

    raw: Floats
    covered_s: Floats
    full: Flags
    per_unit: Floats
    standard_l_per_unit: Floats

    def __post_init__(self) -> None:
        self.amount: Floats = self.raw * self.per_unit


def measures(
    window: Window, line: Line, density_kg_m3: float | None, state: LineState
) -> tuple[Measure, Measure]:
    """The line's counter and its flow. One that is not fitted covers nothing."""
    cells = window.cells
    ones, zeros = np.ones(len(cells)), cells.amount("")
    temperature_c = line_kg_m3 = np.full(len(cells), np.nan)
    if line.temperature and density_kg_m3:
        temperature_c, state.temperature_c = _mean(window, line.temperature, state.temperature_c)
    if line.density:
        line_kg_m3, state.density_kg_m3 = _mean(window, line.density, state.density_kg_m3)
    kg_per_l, standard_l_per_l = weights(density_kg_m3, temperature_c, line_kg_m3)
    weighable = kg_per_l > 0

    def measure(source: Counter | Rate | None, raw: Floats, covered_s: Floats) -> Measure:
        by_volume = source is not None and source.input.unit.standard in ("l", "l/h")
        if by_volume:
            covered_s = covered_s * weighable
        full = window.full(covered_s, source.input.stale_s if source else 0)
        return Measure(raw, covered_s, full, *((kg_per_l, standard_l_per_l) if by_volume else (ones, zeros)))

    counted = (marks(window, line, "counted"), marks(window, line, "s"))
    return measure(line.total, *counted), measure(line.flow, *taken_from(cells, line.flow))


def marks(window: Window, line: Line, name: str) -> Floats:
    """One of the columns that the line's counter fills."""
    return window.cells.amount(f"{line.total.input.ref}:{name}" if line.total else "")


def _mean(window: Window, rate: Rate, before: float | None) -> tuple[Floats, float | None]:
    """Each cell's mean. The last one holds through a silence: it is nearer the truth than 15 °C."""
    value_h, covered_s = taken_from(window.cells, rate)
    means = carried(
        ratio(value_h * HOUR_S, covered_s * (covered_s > 1e-3), np.nan), np.nan if before is None else before
    )
    last = float(means[window.count - 1])
    return means, None if np.isnan(last) else last


class Standstill(NamedTuple):
    stuck: Flags  # it stands still, though the other sources show flow
    doubted: Flags  # also the cell in which it stopped, and those in which it may catch up
    missed: Floats
    running_h: Floats  # for how long anything may have flowed, from its last move to each cell's end


def standstill(
    window: Window, line: Line, counter: Measure, expected: Floats, running_h: Floats, state: LineState
) -> Standstill:
    assert line.total is not None
    count, index = window.count, np.arange(len(window.cells))
    moved = (np.abs(counter.raw) > 1e-9) | (marks(window, line, "lump") != 0)
    watched = np.where(marks(window, line, "late") > 0, 1, counter.covered_s / window.span_s)
    missed, last_moved = expected * ~moved * watched, last_true(moved)

    def since_moved(amounts: Floats, before: float) -> Floats:
        sums = np.cumsum(amounts)
        return sums - np.concatenate((sums, [-before]))[last_moved]

    missed_since, ran_h = since_moved(missed, state.missed), since_moved(running_h, state.running_h)
    still_cells = since_moved(np.sign(missed), state.still_cells)
    float32_step = np.spacing(np.abs(marks(window, line, "value")).astype(np.float32))
    enough = np.maximum(3 * np.maximum(float32_step, line.total.resolution), _STILL_AMOUNT)
    stuck = (still_cells >= _STILL_CELLS) & (missed_since > enough)
    last_stuck = last_true(stuck, -state.since_stuck)
    doubted = index - last_stuck <= 1 + np.ceil(line.total.input.stale_s / CELL_S)
    if stuck.any():
        following = np.minimum.accumulate(np.where(stuck, index, 2 * len(index) + _LOOK_AHEAD)[::-1])[::-1]
        same_standstill = last_moved[np.minimum(following, index[-1])] <= index
        doubted |= (following - index <= _LOOK_AHEAD) & same_standstill
    found = Standstill(
        stuck, doubted, missed * doubted, np.concatenate(([state.running_h], ran_h[:-1])) + running_h
    )
    state.missed, state.still_cells = float(missed_since[count - 1]), float(still_cells[count - 1])
    state.running_h, state.since_stuck = (
        float(ran_h[count - 1]),
        min(count - int(last_stuck[count - 1]), 1_000_000),
    )
    return found
