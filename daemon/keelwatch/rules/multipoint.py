"""Research indices over five propulsion loads, in grams per GT-mile. They are not IMO rules."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from keelwatch.rules._checks import positive
from keelwatch.rules._tables import table
from keelwatch.rules.plant import Plant, dispatch, electric_kw, nox_limit_g_kwh

_STUDY = table("multipoint")
SOURCE: str = _STUDY["source"]
LOADS_PCT: tuple[int, ...] = tuple(_STUDY["load_pct"])
WEIGHTS: tuple[float, ...] = tuple(_STUDY["propulsion_weights"])


@dataclass(frozen=True, kw_only=True)
class Point:
    load_pct: int
    speed_kn: float
    drive: str
    engines_running: int
    co2_kg_h: float
    index: float
    nox_index: float | None  # None without every running engine's rated speed
    sox_index: float | None  # None without every fuel's sulphur
    i4e: float | None
    grid_index: float | None  # on a battery charged ashore; never a part of `index`


@dataclass(frozen=True, kw_only=True)
class Means:
    attained: float | None = None
    reference: float | None = None
    nox_index: float | None = None
    sox_index: float | None = None
    i4e: float | None = None
    i4e_reference: float | None = None


def speed_at(load_pct: float, reference_speed_kn: float) -> float:
    return reference_speed_kn * math.cbrt(load_pct / 75)


def points(
    plant: Plant, *, gross_tonnage: float, reference_speed_kn: float, grid_g_kwh: float | None = None
) -> tuple[Point, ...]:
    """The indices at each load. Raises ValueError if the engines cannot carry one of them."""
    positive(gross_tonnage=gross_tonnage, reference_speed_kn=reference_speed_kn)
    return tuple(
        _point(plant, pct, gross_tonnage, speed_at(pct, reference_speed_kn), grid_g_kwh) for pct in LOADS_PCT
    )


def means(
    at_loads: Sequence[Point],
    *,
    gross_tonnage: float,
    reference_speed_kn: float,
    weights: Sequence[float] = WEIGHTS,
) -> Means:
    """Weighted means of the points, and of the reference surfaces, which need no points."""
    positive(gross_tonnage=gross_tonnage, reference_speed_kn=reference_speed_kn)

    def mean(values: Sequence[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return float(np.dot(known, weights)) if len(known) == len(weights) else None

    def surface(name: str) -> float | None:
        a, b, c = (_STUDY["surfaces"][name][key] for key in "abc")
        return mean([a * gross_tonnage**b * speed_at(pct, reference_speed_kn) ** c for pct in LOADS_PCT])

    return Means(
        attained=mean([point.index for point in at_loads]),
        reference=surface("co2"),
        nox_index=mean([point.nox_index for point in at_loads]),
        sox_index=mean([point.sox_index for point in at_loads]),
        i4e=mean([point.i4e for point in at_loads]),
        i4e_reference=surface("i4e"),
    )


def load_weights(load_pct: NDArray[np.float64], hours: NDArray[np.float64]) -> tuple[float, ...]:
    """A measured profile as weights. Time between two loads is shared so that the mean load is kept."""
    rising = sorted(LOADS_PCT)
    return tuple(
        float(np.average(np.interp(load_pct, rising, [pct == other for other in rising]), weights=hours))
        for pct in LOADS_PCT
    )


def _point(plant: Plant, pct: int, gross_tonnage: float, speed_kn: float, grid_g_kwh: float | None) -> Point:
    way, work = dispatch(plant, pct / 100), gross_tonnage * speed_kn
    index, runs, k = way.co2_g_h / work, way.runs, _STUDY["i4e"]
    nox_g_h = [run.power_kw * nox_limit_g_kwh(rpm) for run in runs if (rpm := run.engine.rated_rpm)]
    # SO2 weighs twice as much as its sulphur.
    so2_g_h = [2 * run.fuel_g_h * s / 100 for run in runs if (s := run.engine.sulphur_pct) is not None]
    nox, sox = (sum(rates) / work if len(rates) == len(runs) else None for rates in (nox_g_h, so2_g_h))
    battery_kw = electric_kw(plant, pct / 100) if plant.battery else None
    grid_g_h = None if battery_kw is None or grid_g_kwh is None else battery_kw * grid_g_kwh
    return Point(
        load_pct=pct,
        speed_kn=speed_kn,
        drive=way.drive,
        engines_running=math.ceil(round(sum(run.share for run in runs), 6)),
        co2_kg_h=way.co2_g_h / 1000,
        index=index,
        nox_index=nox,
        sox_index=sox,
        i4e=None if nox is None or sox is None else k["co2"] * index + k["nox"] * nox + k["sox"] * sox,
        grid_index=None if grid_g_h is None else grid_g_h / _STUDY["battery_round_trip"] / work,
    )
