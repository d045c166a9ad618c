"""A statement's year cut up: by fuel, month, day and voyage. Each set of rows adds up to the year."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S, day_start
from keelwatch.compliance.year import Year, rated
from keelwatch.figures.totals import totals_between
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import CARGO_T, DISTANCE_NM, PASSENGERS, UNDER_WAY_H
from keelwatch.model.source import SOURCE_NAMES, Source, is_known
from keelwatch.rules.cii_corrections import Corrections
from keelwatch.rules.fuels import fossil_factor
from keelwatch.timeline.table import Timeline, Voyage

SOURCES = tuple(dict.fromkeys(SOURCE_NAMES.values()))
Amounts = list[float | None]


class FuelUse(Struct):
    """One fuel at one carbon factor."""

    name: str
    kind: str
    cf: float
    mass_t: float
    co2_t: float

    @property
    def has_usual_cf(self) -> bool:
        return self.kind != "other" and self.cf == fossil_factor(self.kind, None)


class Month(Struct, kw_only=True):
    month: str  # 2026-03
    distance_nm: float | None = None
    hours_under_way: float | None = None
    fuel_t: float | None = None
    co2_t: float | None = None
    cii: float | None = None  # of the month alone, before correction
    eeoi_g_per_t_nm: float | None = None
    eeoi_g_per_passenger_nm: float | None = None
    catch_kg: float | None = None
    fuel_l_per_kg_catch: float | None = None


class Periods(NamedTuple):
    """Columns with a value from each cut to the next; None where nothing is known."""

    cuts_s: list[float]
    distance_nm: Amounts
    hours_under_way: Amounts
    fuel_t: list[Amounts]  # in the order of `fuel_uses`
    co2_t: Amounts
    by_source_t: list[Amounts]  # in the order of SOURCES
    tonne_miles: Amounts
    passenger_miles: Amounts
    gaps: list[str]  # what has a gap that nothing fills


def _fuel_columns(timeline: Timeline) -> dict[tuple[str, str, float], Floats]:
    columns: dict[tuple[str, str, float], Floats] = {}
    for burned in timeline.burned:
        if is_known(burned.source):
            key = (burned.fuel, burned.kind, burned.cf)
            columns[key] = columns.get(key, 0) + burned.kg / 1000
    return dict(sorted(columns.items()))


def fuel_uses(timeline: Timeline) -> list[FuelUse]:
    masses_t = {key: float(column.sum()) for key, column in _fuel_columns(timeline).items()}
    return [FuelUse(name, kind, cf, mass_t, mass_t * cf) for (name, kind, cf), mass_t in masses_t.items()]


def sums_where_known(timeline: Timeline, column: Floats, known: Flags, cuts_s: Floats) -> Amounts:
    """A column's sum from each cut to the next; None where time passes and no row is known."""
    sums, seen = timeline.between(column, cuts_s), timeline.between(known.astype(np.float64), cuts_s) > 1e-9
    seen |= np.diff(cuts_s) == 0
    return [amount if is_seen else None for amount, is_seen in zip(sums.tolist(), seen.tolist(), strict=True)]


def periods(timeline: Timeline, cuts_s: Floats) -> Periods:
    zeros = np.zeros(len(timeline.mode))
    burning = np.any([zeros > 0, *(burned.source != Source.NONE for burned in timeline.burned)], axis=0)
    sailing = timeline.sources[DISTANCE_NM] != Source.NONE
    by_source_t = dict.fromkeys(SOURCES, zeros)
    for burned in timeline.burned:
        for code, name in SOURCE_NAMES.items():
            by_source_t[name] = by_source_t[name] + burned.kg / 1000 * (burned.source == code)
    gaps: list[set[str]] = [set() for _ in cuts_s[1:]]
    for gap in timeline.gaps:
        first, stop = int(cuts_s.searchsorted(gap.start_s, "right")) - 1, int(cuts_s.searchsorted(gap.end_s))
        for names in gaps[max(first, 0) : stop]:
            names.add(gap.what)

    def sums(column: Floats, known: Flags) -> Amounts:
        return sums_where_known(timeline, column, known, cuts_s)

    def work(load: Floats) -> Amounts:
        return sums(np.nan_to_num(load) * timeline.distance_nm, sailing & ~np.isnan(load))

    under_way_h = timeline.amounts[UNDER_WAY_H]
    return Periods(
        cuts_s.tolist(),
        sums(timeline.distance_nm, sailing),
        sums(under_way_h, (timeline.mode > 0) | (under_way_h > 0)),
        [sums(column, burning) for column in _fuel_columns(timeline).values()],
        sums(timeline.co2_kg / 1000, burning),
        [sums(column, burning) for column in by_source_t.values()],
        work(timeline.levels[CARGO_T]),
        work(timeline.levels[PASSENGERS]),
        [", ".join(sorted(names)) for names in gaps],
    )


def days(timeline: Timeline) -> Periods:
    midnights_s = np.arange(day_start(timeline.start_s), timeline.end_s, DAY_S)
    return periods(timeline, np.append(np.maximum(midnights_s, timeline.start_s), timeline.end_s))


def voyages(timeline: Timeline) -> tuple[list[Voyage | None], Periods]:
    """Cut at New Year. The time before the first departure is a row with no voyage."""
    found: list[Voyage | None] = list(timeline.voyages)
    starts_s = [max(voyage.departure_s, timeline.start_s) for voyage in timeline.voyages]
    if min(starts_s, default=timeline.end_s) > timeline.start_s:
        found, starts_s = [None, *found], [timeline.start_s, *starts_s]
    return found, periods(timeline, np.array([*starts_s, timeline.end_s]))


def months(year: Year) -> list[Month]:
    timeline = year.timeline
    starts_s = [datetime(year.year + n // 12, n % 12 + 1, 1, tzinfo=UTC).timestamp() for n in range(13)]
    cuts_s = np.clip(starts_s, timeline.start_s, timeline.end_s)
    known, found = periods(timeline, np.array(starts_s)), []
    for n, sums in enumerate(totals_between(timeline, cuts_s, year.particulars.ship.gross_tonnage)):
        has_fuel = known.co2_t[n] is not None
        found.append(
            Month(
                month=f"{year.year}-{n + 1:02d}",
                distance_nm=known.distance_nm[n],
                hours_under_way=known.hours_under_way[n],
                fuel_t=sums.all_fuel_t if has_fuel else None,
                co2_t=known.co2_t[n],
                cii=rated(year.particulars, year.year, sums.co2_t, sums.distance_nm, Corrections()).attained,
                eeoi_g_per_t_nm=sums.eeoi.g_per_t_nm if has_fuel else None,
                eeoi_g_per_passenger_nm=sums.eeoi.g_per_passenger_nm if has_fuel else None,
                catch_kg=sums.catch.kg if sums.catch else None,
                fuel_l_per_kg_catch=sums.catch.fuel_l_per_kg if sums.catch else None,
            )
        )
    return found
