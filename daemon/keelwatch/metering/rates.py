"""Values that hold until the next reading or the stale time: flows, powers, temperatures, signals."""

from collections.abc import Sequence
from enum import auto

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Cells, Tally, Window
from keelwatch.metering.instruments import Rate
from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Series

Reading = tuple[float, float]  # time and value


class Held(Tally):
    """A rate's columns."""

    VALUE_H = auto()  # value times hours: kWh of a power, kg of a flow
    READ_S = auto()
    REFUSED_S = auto()  # the time of values that are too large to be true
    LAST = auto()  # a level: the value at the cell's end


def integrate(
    cells: Cells, rates: Sequence[Rate], last: Reading | None, new: Series, from_s: float, now_s: float
) -> Reading | None:
    """Adds one channel's value-hours from `from_s` to `now_s` to the cells. Returns its last reading."""
    stale_s = rates[0].input.stale_s
    time_s, value = new
    if last and last[0] + stale_s >= from_s:
        time_s, value = np.concatenate(([last[0]], time_s)), np.concatenate(([last[1]], value))
    if len(time_s) == 0:
        return None
    held_s = np.minimum(time_s[1:] - time_s[:-1], stale_s)
    edges_s = np.minimum(np.maximum(cells.edges_s, from_s), now_s)
    latest = np.maximum(time_s.searchsorted(edges_s, "right") - 1, 0)
    age_s = edges_s - time_s[latest]
    into_s = np.minimum(np.maximum(age_s, 0), stale_s)
    moves_on = latest[1:] > latest[:-1]
    firsts = latest[:-1][moves_on]

    def per_cell(steps: Floats, at_edges: Floats) -> Floats:
        # Summed cell by cell: a running sum would leave rounding dust in cells that should hold zero.
        sums = at_edges[1:] - at_edges[:-1]
        if len(firsts):
            sums[moves_on] += np.add.reduceat(steps[: latest[-1]], firsts)
        return sums

    covered_s = per_cell(held_s, into_s)
    for rate in rates:
        sound = value
        if rate.most < np.inf and max(value.max(), -value.min()) > rate.most:
            refused = np.abs(value) > rate.most
            refused_s = per_cell(held_s * refused[:-1], into_s * refused[latest])
            cells.amount(Held.REFUSED_S.of(rate))[:] += refused_s
            cells.amount(Held.READ_S.of(rate))[:] -= refused_s
            sound = value * ~refused
        cells.amount(Held.READ_S.of(rate))[:] += covered_s
        if rate.part == "last":
            fresh = (cells.edges_s[1:] >= from_s) & (age_s[1:] >= 0)
            cells.level(Held.LAST.of(rate))[fresh] = np.where(age_s <= stale_s, value[latest], np.nan)[1:][
                fresh
            ]
        else:
            part = _part(rate, sound)
            cells.amount(Held.VALUE_H.of(rate))[:] += (
                per_cell(part[:-1] * held_s, part[latest] * into_s) / HOUR_S
            )
    return float(time_s[-1]), float(value[-1])


def _part(rate: Rate, value: Floats) -> Floats:
    match rate.part:
        case "positive":
            return np.maximum(value, 0)
        case "negative":
            return np.maximum(-value, 0)
        case "on":
            return (value > rate.on).astype(np.float64)
    return value


def integral(window: Window, rate: Rate | None) -> tuple[Floats, Floats]:
    """A rate's value-hours in each cell, and the seconds for which it was read."""
    if rate is None:
        return window.zeros, window.zeros
    amounts, zeros = window.cells.amounts, window.zeros
    return amounts.get(Held.VALUE_H.of(rate), zeros), amounts.get(Held.READ_S.of(rate), zeros)
