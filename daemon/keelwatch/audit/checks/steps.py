"""A step in the ship's own fuel: at one speed and load, or in her gensets at sea.

Each day's fuel is divided by what the ship's own law of speed and load gives. Weather only ever adds to that.
So the days are compared by their calm level: what is left when every rise of under two weeks is cut off.
Loading moves the calm level too, but only for one leg. So the lasting level is compared as well, with
narrower limits: it is the calm level without every change that is shorter than the longest leg.
Fouling and a cleaned hull move that by up to a quarter. A meter that fails moves it further.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from keelwatch._base.times import DAY_S
from keelwatch.audit.accounts import GENSET, Accounts
from keelwatch.audit.checks.movement import unfuelled
from keelwatch.audit.checks.witnesses import CURVE
from keelwatch.audit.doubts import NOTHING, Doubt, Remedy, excesses, two_masses
from keelwatch.model.arrays import Flags, Floats, Places, ratio, runs
from keelwatch.model.quantity import BURNED_KG, CARGO_T
from keelwatch.model.source import Source
from keelwatch.timeline.table import Burned


class _Limits(NamedTuple):
    """Factors, up or down, on the calm level and on the lasting level."""

    finding: tuple[float, float]
    minor: tuple[float, float]


_DEEP_SEA = _Limits((1.33, 1.24), (1.22, 1.13))
_FIXED_DRAUGHT = _Limits((1.24, 1.24), (1.17, 1.13))  # a ferry or a fishing vessel has no ballast legs
_UNKNOWN_LOAD = _Limits((1.45, 1.24), (1.35, 1.13))  # no cargo record tells laden from ballast
_HOTEL = _Limits((1.8, 1.8), (1.5, 1.35))
_LEG_DAYS = 41  # of sailing; no leg between two ports lasts longer
_WEATHER_DAYS = 13  # of sailing; no spell of bad weather lasts longer
_GALE = 1.8  # the most that one day's weather adds to the calm level, as a factor
_LEAST_EXCESS = 0.5  # in days' fuel, beyond the limit
_LEVEL_ERROR = 1.15  # of a calm level
_MOST_LADEN = 1.35  # laden over ballast
_POWERS = (2.0, 2.5, 3.0, 3.5)  # fuel per hour grows with the speed to one of these
LEAST_DAYS = 10  # of sailing, before a ship has habits
_OR_THE_REST = " If this span is right, check the rest of the year."
_NO_BALLAST = ("ro_ro_passenger", "ro_ro_passenger_high_speed", "cruise_passenger", "fishing")


def fuel_at_speed(year: Accounts) -> Iterator[Doubt]:
    kg, rows = year.drive_kg, year.drive_known & year.distance_known & ~year.electric_drive
    rows &= (year.on_passage & ~unfuelled(year).rows & ~year.speed_unknown) | ~year.by_instrument
    if (expected_kg := _by_speed(year, kg * rows, rows)) is None:
        return
    has_loads = np.isnan(year.timeline.levels[CARGO_T][year.sailing]).mean() < 0.2
    limits = (
        _FIXED_DRAUGHT
        if year.particulars.ship.type in _NO_BALLAST
        else _DEEP_SEA
        if has_loads
        else _UNKNOWN_LOAD
    )
    words = "At these speeds the ship burns about {} in the rest of the year. Here she shows {}."
    yield from _steps(
        year, year.drive, kg * rows, _by_soundings(year, kg * rows, expected_kg * rows), limits, words
    )


def _by_speed(year: Accounts, kg: Floats, rows: Flags) -> Floats | None:
    """Each row's fuel by the ship's own law of speed and load; None with too few days to learn it from."""
    timeline, speed = year.timeline, np.maximum(year.speed_kn / year.usual_kn, 1e-3)
    sailed_h = year.sailed_h * rows
    by_day_h, day_kg, all_h = year.daily(sailed_h), year.daily(kg), year.daily(timeline.hours * rows)
    days = (by_day_h > 0.3 * by_day_h.max()) & (day_kg > 0)
    if days.sum() < LEAST_DAYS:
        return None
    # A report's fuel holds the days in port, and maybe the gensets too.
    idle = (by_day_h == 0) & (all_h > 12)
    base_kg = timeline.hours * rows * (np.median((day_kg / np.maximum(all_h, 1))[idle]) if idle.any() else 0)
    net_kg, log_speed = day_kg - year.daily(base_kg), np.log(speed)
    laws = [sailed_h * np.exp(power * log_speed) for power in _POWERS]
    factors = [np.log(np.maximum(ratio(net_kg, year.daily(law))[days], 1e-6)) for law in laws]
    # From one day to the next, so that a step in the meter does not bend the law.
    best = int(np.argmin([np.abs(np.diff(own)).mean() for own in factors]))
    law, factor, cargo_t = laws[best], factors[best], np.nan_to_num(timeline.levels[CARGO_T])
    laden = cargo_t > 0.3 * (year.particulars.ship.deadweight_t or np.inf)
    laden_days = (year.daily(sailed_h * laden) > by_day_h / 2)[days]
    heavier = 1.0
    if len(changes := np.flatnonzero(np.diff(laden_days))) > 1:
        legs = [float(np.median(leg)) for leg in np.split(factor, changes + 1)]
        steps = np.diff(legs) * np.where(laden_days[changes], -1, 1)
        heavier = float(np.clip(np.exp(np.median(steps)), 1, _MOST_LADEN))
    level = float(np.exp(np.median(factor - np.log(heavier) * laden_days)))
    return np.asarray(base_kg + level * law * np.where(laden, heavier, 1.0))


def _by_soundings(year: Accounts, kg: Floats, expected_kg: Floats) -> Floats:
    """The tanks give one figure from each sounding to the next, so all days between two share one ratio."""
    sounded = year.sourced(year.drive, Source.SOUNDED) & ~year.by_instrument
    if not sounded.any():
        return expected_kg
    timeline, expected_kg = year.timeline, expected_kg.copy()
    times_s = max(year.books.stocks, key=lambda stock: stock.used_t.sum()).times_s.clip(
        timeline.start_s, timeline.end_s
    )
    for span_s in pairwise(_weeks_apart(times_s.tolist())):
        rows = timeline.within([span_s]) & sounded
        # In a lay-up the hotel load is not the usual one.
        share = 0.0 if year.laid_up[rows].any() else float(expected_kg @ rows / (kg @ rows or 1))
        expected_kg[rows] = kg[rows] * share
    return expected_kg


def _weeks_apart(times_s: list[float]) -> list[float]:
    """In a shorter span, the soundings' error is too large a part of the fuel."""
    kept = times_s[:1]
    for at_s in times_s[1:-1]:
        if min(at_s - kept[-1], times_s[-1] - at_s) >= 7 * DAY_S:
            kept.append(at_s)
    return [*kept, times_s[-1]]


def hotel_load(year: Accounts) -> Iterator[Doubt]:
    """At sea, gensets carry a steady load. In port their work varies too much."""
    gensets = [own for own in year.timeline.burned if own.role == GENSET]
    if not gensets or year.particulars.design.propulsion != "mechanical" or year.particulars.batteries:
        return
    kg, hours = year.kg(gensets), year.timeline.hours
    rows = year.sailing & (kg > 0) & ~year.sourced(gensets, Source.SOUNDED)
    rows &= ~year.timeline.gap_rows(*(BURNED_KG.of(own.consumer) for own in gensets))
    by_day_h = year.daily(hours * rows)
    if (days := by_day_h > 0.3 * by_day_h.max()).sum() >= LEAST_DAYS:
        expected_kg = hours * rows * np.median(ratio(year.daily(kg * rows), by_day_h)[days])
        words = "At sea the gensets burn about {} in such a time. Here they show {}."
        yield from _steps(year, gensets, kg * rows, expected_kg, _HOTEL, words)


def _without_rises(level: Floats, days: int) -> Floats:
    """Each rise that is shorter than `days` is cut off. A longer one keeps its first and last day."""
    width = min(days, len(level))
    lowest = sliding_window_view(level, width).min(axis=1)
    return np.asarray(sliding_window_view(np.pad(lowest, width - 1, "edge"), width).max(axis=1))


def _working_days(own: Floats, usual: Floats) -> Places:
    """The law says little of a slow day. But no gale keeps a ship slow on sea-going fuel for weeks."""
    working = usual > 0.3 * np.percentile(usual, 95)
    for start, stop in runs(~working & (usual > 0) & (own > 0.5 * np.percentile(own, 95))):
        working[start:stop] = stop - start >= _WEATHER_DAYS
    return np.flatnonzero(working & (own > 0))


def _shifts(level: Floats, calm: Floats, limits: _Limits) -> Iterator[tuple[float, Floats]]:
    """For the calm level and the lasting one: the level that is believed, and each day's distance from it."""
    base = _believed(calm, limits.finding[0])
    beyond_gale = level - np.log(_GALE)
    yield (
        base,
        np.where(beyond_gale > np.maximum(calm, base + np.log(limits.minor[0])), beyond_gale, calm) - base,
    )
    if len(level) >= 2 * _LEG_DAYS:
        # Ballast legs give the lower one, and laden legs the upper one. A meter's step moves both.
        lower, upper = (
            -sign * _without_rises(-_without_rises(sign * level, _LEG_DAYS), _LEG_DAYS) for sign in (1, -1)
        )
        steady = (lower + upper) / 2
        is_first = _believed(steady, limits.minor[1]) != np.median(steady)
        part = slice(2 * LEAST_DAYS if is_first else None)
        shifts = [own - np.median(own[part]) for own in (lower, upper)]
        yield float(np.median(calm[part])), np.median([*shifts, 0 * level], axis=0)


def _believed(level: Floats, limit: float) -> float:
    """Most of a year can be the part that is wrong. So a year that begins at another level keeps that."""
    middle, first = float(np.median(level)), float(np.median(level[: 2 * LEAST_DAYS]))
    return first if abs(first - middle) > np.log(limit) else middle


def _steps(
    year: Accounts, columns: list[Burned], kg: Floats, expected_kg: Floats, limits: _Limits, words: str
) -> Iterator[Doubt]:
    own, usual = year.daily(kg), year.daily(expected_kg)
    if len(days := _working_days(own, usual)) < LEAST_DAYS:
        return
    level = np.log(own[days] / usual[days])
    calm = _without_rises(level, _WEATHER_DAYS)
    weight = np.minimum(usual[days] / np.median(usual[days]), 1) * ~_vouched(year, columns)[days]
    shifts = [*_shifts(level, calm, limits)]
    for minor, factors in ((False, limits.finding), (True, limits.minor)):
        for ((base, shift), limit), sign in product(zip(shifts, factors, strict=False), (1, -1)):
            score = weight * (np.clip(sign * shift, -1, 1) - np.log(limit))
            for part in excesses(score, _LEAST_EXCESS / (1 + minor)):
                span_s = (float(year.days_s[days[part][0]]), float(year.days_s[days[part][-1] + 1]))
                true_factors = np.zeros(len(own))
                true_factors[days[part]] = np.exp(base - (level if sign > 0 else calm))[part]
                is_much = len(days[part]) > len(days) / 4
                level_kg = expected_kg * np.exp(base + np.median(level - calm))
                tell = partial(two_masses, words + _OR_THE_REST * is_much, level_kg, kg)
                yield _doubt(year, columns, span_s, true_factors, is_much, tell)._replace(minor=minor)
                weight[part] = 0


def _doubt(
    year: Accounts,
    columns: list[Burned],
    span_s: tuple[float, float],
    true_factors: Floats,
    either: bool,
    tell: Callable[[Flags], str],
) -> Doubt:
    """`true_factors` are true over booked, by day. With `either`, the other days may be wrong instead."""
    rows, kg = year.timeline.within([span_s]), year.kg(columns)
    factor = float(np.median(true_factors[true_factors > 0]))
    factors = year.each_row(np.where(true_factors > 0, true_factors, factor))
    too_low = factor > 1
    here_kg = kg * (
        np.maximum(factors * _LEVEL_ERROR - 1, 0) if too_low else np.maximum(1 - factors / _LEVEL_ERROR, 0)
    )
    rest_kg = kg * (abs(1 / factor - 1) * float(kg @ ~rows) / float(kg @ rows)) if either else NOTHING
    return Doubt(
        what=year.name(columns, "fuel"),
        rows=rows,
        spans=[span_s],
        tell=tell,
        remedy=Remedy.OVERRULE,
        meter=year.most_changed(columns, rows),
        cf=year.cf(columns),
        more_kg=here_kg if too_low else rest_kg,
        less_kg=rest_kg if too_low else here_kg,
    )


def _vouched(year: Accounts, columns: list[Burned]) -> Flags:
    """The days on which the power, read from another device, agrees with each of these meters."""
    meters = {own.meter for own in columns if own.meter}
    vouched = np.full(len(year.days_s) - 1, bool(meters))
    for meter in meters:
        served = [own for name, own in year.consumers.items() if (own.meter or name) == meter]
        if not served:  # the meter was taken out
            return np.zeros(len(vouched), dtype=bool)
        piped = year.particulars.meters.get(meter) or served[0]
        devices = {ref.partition(".")[0] for ref in (piped.total, piped.flow) if ref}
        if meter not in year.curves_kg or any(
            (own.power or "").partition(".")[0] in devices for own in served
        ):
            return np.zeros(len(vouched), dtype=bool)
        rows = year.sourced(year.meters[meter], Source.MEASURED) & ~np.isnan(year.curves_kg[meter])
        kg, curve_kg = (
            year.daily(year.kg(year.meters[meter]) * rows),
            year.daily(np.where(rows, year.curves_kg[meter], 0)),
        )
        vouched &= (curve_kg > 0) & (np.abs(kg - curve_kg) <= CURVE.finding * curve_kg)
    return vouched
