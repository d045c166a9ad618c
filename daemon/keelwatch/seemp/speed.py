"""Fuel against speed, from the ship's own rows: the fitted curve, and what is usual."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch.model.arrays import Floats
from keelwatch.model.mode import Mode
from keelwatch.seemp.fitting import LEAST_WEEKS, Estimate, Fit, fit, jackknife, week_count
from keelwatch.seemp.passage import Passage, metered, steady_passage
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Timeline

_LEAST_HOURS = 10.0
_LEAST_RANGE_KN = 0.5
_EXPONENTS = (1.0, 6.0)  # outside these, current or weather set the speed and not the engines
_POINTS = 10
_SERVICE_SHARE = 0.85  # of the speed that a quarter of the miles exceed; slower is a fairway or an approach
_USUAL_KN = 0.25
_USUAL_HOURS = 2.0


class Point(Struct, frozen=True):
    """A band of speed. Both rates are of the whole ship."""

    speed_kn: float
    hours: float
    measured_kg_h: float
    fitted_kg_h: float
    fitted_kg_nm: float


class SpeedCurve(Struct, frozen=True, kw_only=True):
    low_kn: float  # the observed range, outside which the curve says nothing
    high_kn: float
    exponent: float  # of propulsion fuel per hour, at the mean speed
    exponent_low: float
    exponent_high: float
    hotel_kg_h: float
    hours: float
    weeks: int
    points: list[Point]


class Slower(NamedTuple):
    """The miles at service speed, sailed more slowly."""

    speed_kn: float
    distance_nm: float
    extra_h: float
    saved_kg: Estimate  # the extra hours come out of the stays in port, as far as those reach
    saved_same_stays_kg: float  # the extra hours come on top


def speed_curve(timeline: Timeline, particulars: Particulars) -> SpeedCurve | None:
    """None until the ship has been measured at different speeds for some weeks."""
    rows = steady_passage(timeline, particulars)
    if not (found := _fitted(rows)):
        return None
    low_kn, high_kn = float(rows.speed_kn.min()), float(rows.speed_kn.max())
    hotel_kg_h = rows.mean(rows.hotel_kg_h)
    bands = np.minimum((rows.speed_kn - low_kn) / (high_kn - low_kn) * _POINTS // 1, _POINTS - 1)
    points = []
    for band in (rows.where(bands == number) for number in np.unique(bands)):
        speed_kn = band.mean(band.speed_kn)
        fitted_kg_h = float(_propulsion_kg_h(rows, found.coefficients, speed_kn)) + hotel_kg_h
        measured_kg_h = band.mean(band.propulsion_kg_h + band.hotel_kg_h)
        points.append(
            Point(speed_kn, float(band.hours.sum()), measured_kg_h, fitted_kg_h, fitted_kg_h / speed_kn)
        )
    exponent = _exponent(found)
    return SpeedCurve(
        low_kn=low_kn,
        high_kn=high_kn,
        exponent=exponent.value,
        exponent_low=exponent.low,
        exponent_high=exponent.high,
        hotel_kg_h=hotel_kg_h,
        hours=float(rows.hours.sum()),
        weeks=len(found.refits),
        points=points,
    )


def slower(timeline: Timeline, particulars: Particulars, less_kn: float) -> Slower | None:
    """None where there is no curve, or the lower speed lies outside it."""
    rows = steady_passage(timeline, particulars)
    if not (found := _fitted(rows)):
        return None
    brisk_kn = np.percentile(rows.speed_kn, 75, weights=rows.hours * rows.speed_kn, method="inverted_cdf")
    service = rows.where(rows.speed_kn >= _SERVICE_SHARE * brisk_kn)
    speed_kn = service.mean(service.speed_kn)
    if speed_kn - less_kn < rows.speed_kn.min():
        return None
    sailed = (timeline.mode == Mode.PASSAGE) & (
        timeline.distance_nm >= _SERVICE_SHARE * brisk_kn * timeline.hours
    )
    distance_nm = float(timeline.distance_nm[sailed].sum())
    now_h, then_h = distance_nm / speed_kn, distance_nm / (speed_kn - less_kn)
    hotel_kg = (then_h - now_h) * service.mean(service.hotel_kg_h)

    def saved_kg(coefficients: Floats) -> Floats:
        now_kg_h, then_kg_h = (_propulsion_kg_h(rows, coefficients, speed_kn - kn) for kn in (0, less_kn))
        return now_h * now_kg_h - then_h * then_kg_h - hotel_kg

    berthed = (timeline.mode == Mode.BERTH) & metered(timeline)
    berth_h = float(timeline.hours[berthed].sum())
    port_kg = (
        float(timeline.fuel_kg()[berthed].sum()) * min((then_h - now_h) / berth_h, 1) if berth_h else 0.0
    )
    at_sea_kg = float(saved_kg(found.coefficients))
    saved = jackknife(at_sea_kg + port_kg, saved_kg(found.refits))
    return Slower(speed_kn, distance_nm, then_h - now_h, saved, at_sea_kg)


def _fitted(rows: Passage) -> Fit | None:
    if rows.hours.sum() < _LEAST_HOURS or week_count(rows.time_s) < LEAST_WEEKS:
        return None
    if np.ptp(rows.speed_kn) < _LEAST_RANGE_KN:
        return None
    found = fit(rows.terms(), rows.propulsion_kg_h, rows.hours, rows.time_s)
    exponent = _exponent(found)
    return found if _EXPONENTS[0] < exponent.low and exponent.high < _EXPONENTS[1] else None


def _exponent(found: Fit) -> Estimate:
    return found.estimate(np.eye(len(found.coefficients))[1])


def _propulsion_kg_h(rows: Passage, coefficients: Floats, speed_kn: float) -> Floats:
    """At the mean load; for one set of coefficients, or for each of several."""
    terms = np.ravel(rows.speed_terms(np.array([speed_kn])))
    return np.asarray(np.exp(coefficients[..., : len(terms)] @ terms))


class Usual(NamedTuple):
    kg_h: float
    kg_nm: float | None  # None at rest


@dataclass(frozen=True)
class Habits:
    """For each mode, its rows' speeds in rising order, and running sums of their hours, miles and fuel."""

    modes: dict[int, tuple[Floats, Floats]]

    def usual(self, mode: Mode, speed_kn: float | None) -> Usual | None:
        """The whole ship's mean within a quarter of a knot; None if it has hardly run so. It is instant."""
        speeds_kn, sums = self.modes[mode]
        resting = mode in (Mode.BERTH, Mode.ANCHOR)
        first, stop = 0, len(speeds_kn)
        if speed_kn is not None and not resting:
            first, stop = speeds_kn.searchsorted([speed_kn - _USUAL_KN, speed_kn + _USUAL_KN])
        hours, distance_nm, fuel_kg = (sums[stop] - sums[first]).tolist()
        if hours < _USUAL_HOURS or mode == Mode.UNKNOWN:
            return None
        return Usual(fuel_kg / hours, None if resting or distance_nm <= 0 else fuel_kg / distance_nm)


def habits(timeline: Timeline) -> Habits:
    speed_kn, usable = timeline.distance_nm / timeline.hours, metered(timeline)
    columns = np.column_stack([timeline.hours, timeline.distance_nm, timeline.fuel_kg()])
    modes = {}
    for mode in Mode:
        rows = np.flatnonzero(usable & (timeline.mode == mode))
        rows = rows[speed_kn[rows].argsort()]
        modes[int(mode)] = speed_kn[rows], np.vstack([np.zeros(3), columns[rows].cumsum(axis=0)])
    return Habits(modes)
