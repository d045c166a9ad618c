"""Fits whose intervals allow for the weather.

Rows of one day, and days of one spell of weather, are not independent, so a thousand rows may hold
only a few facts. The interval therefore comes from fitting again with each week left out in turn.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.model.arrays import Floats

WEEK_S = 7 * DAY_S
LEAST_WEEKS = 3
# A row that misses by so many times what nine in ten do is a gale or a frozen sensor, and is left out.
_OUTLIER, _LEAST_MISS = 4.0, 0.02
_STEPS = 10  # of Newton's method
# Student's t for a two-sided 95 % interval, by degrees of freedom.
_T = {
    10**9: 1.960,
    30: 2.042,
    15: 2.131,
    10: 2.228,
    7: 2.365,
    5: 2.571,
    4: 2.776,
    3: 3.182,
    2: 4.303,
    1: 12.71,
}


class Estimate(NamedTuple):
    """A value with its 95 % interval."""

    value: float
    low: float
    high: float

    def as_change_pct(self, allowance_pct: float = 0.0) -> "Estimate":
        """From a difference of logarithms. The allowance is for errors that no scatter shows."""
        value, low, high = (100 * np.expm1(np.clip(self, -5, 5))).tolist()
        return Estimate(value, low - allowance_pct, high + allowance_pct)


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    refits: Floats  # a row for each week that was left out

    def estimate(self, weights: Floats) -> Estimate:
        """Of a weighted sum of the coefficients."""
        return jackknife(float(self.coefficients @ weights), self.refits @ weights)


def student_t(freedom: int) -> float:
    return float(np.interp(1 / freedom, [1 / n for n in _T], list(_T.values())))


def jackknife(value: float, refits: Floats) -> Estimate:
    freedom = len(refits) - 1
    half = student_t(freedom) * float(np.sqrt(freedom * refits.var()))
    return Estimate(value, value - half, value + half)


def week_count(times_s: Floats) -> int:
    return len(np.unique(times_s // WEEK_S))


def fit(columns: list[Floats], rates: Floats, hours: Floats, times_s: Floats) -> Fit:
    """rates = exp(columns · coefficients). The rows are in order of time and lie in two weeks or more.

    It fits the rates and not their logarithms, so that the steps of a coarse counter cancel out.
    """
    design, kept = np.column_stack(columns), np.ones(len(rates), dtype=bool)
    fitted = np.full(len(rates), np.average(rates, weights=hours))
    for step in range(_STEPS):
        misses = rates / fitted - 1
        if step >= _STEPS // 2:
            kept = np.abs(misses) <= _OUTLIER * max(np.percentile(np.abs(misses), 90), _LEAST_MISS)
        target, weighted = np.log(fitted) + misses, design * (hours * fitted * kept)[:, None]
        coefficients = np.linalg.lstsq(weighted.T @ design, weighted.T @ target)[0]
        fitted = np.exp(np.clip(design @ coefficients, -20, 20))
    firsts = np.unique(times_s // WEEK_S, return_index=True)[1]
    squares = np.add.reduceat(weighted[:, :, None] * design[:, None, :], firsts)
    products = np.add.reduceat(weighted * target[:, None], firsts)
    refits = np.linalg.pinv(squares.sum(0) - squares, rcond=1e-12) @ (products.sum(0) - products)[:, :, None]
    return Fit(coefficients.astype(np.float64), refits[:, :, 0])
