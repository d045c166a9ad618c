"""A calendar year: its totals, its CII, and whether it is whole."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S, minute, year_span
from keelwatch.figures.totals import Totals, totals
from keelwatch.model.quantity import DISTANCE_NM, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import in_words
from keelwatch.records.model import Deduction, Exclusion
from keelwatch.rules.cii import CiiResult, rate_cii
from keelwatch.rules.cii_corrections import Corrections, ice_factor
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

MAX_GAP_S = DAY_S  # of one consumer's fuel, or of distance, in a year that still counts as whole


@dataclass(frozen=True)
class Year:
    year: int
    particulars: Particulars  # those in force at the year's end
    timeline: Timeline  # from New Year to the year's end, or to the ledger's end if that comes first
    totals: Totals
    cii: CiiResult
    provisional: list[str]  # why the year is not complete; empty if it is

    @property
    def complete(self) -> bool:
        return not self.provisional


def year_of(books: Books, year: int) -> Year:
    """It reads no clock, so the same ledger always gives the same year."""
    start_s, end_s = year_span(year)
    last_s = books.extent[1] if books.extent else start_s
    timeline = books.timeline(start_s, min(max(last_s, start_s), end_s))
    particulars = books.particulars_at(end_s)
    sums = totals(timeline, particulars.ship.gross_tonnage)
    cii = rated(particulars, year, sums.co2_t, sums.distance_nm, corrections(books, timeline, year))
    return Year(year, particulars, timeline, sums, cii, _provisional(books, timeline, sums, year))


def rated(
    particulars: Particulars, year: int, co2_t: float, distance_nm: float, taken: Corrections
) -> CiiResult:
    ship = particulars.ship
    return rate_cii(
        ship.type,
        year=year,
        co2_t=co2_t,
        distance_nm=distance_nm,
        gross_tonnage=ship.gross_tonnage,
        deadweight_t=ship.deadweight_t,
        domestic=ship.domestic,
        corrections=taken,
    )


def corrections(books: Books, timeline: Timeline, year: int) -> Corrections:
    """The year's excluded periods, deductions and f factors."""
    start_s, end_s = year_span(year)
    particulars = books.particulars_at(end_s)
    periods = [e for e in books.records_of(Exclusion) if e.ground != "ice" or particulars.ship.ice_class]
    excluded, reach_s = np.zeros(len(timeline.mode)), start_s
    for period in periods:  # in order of time; where two overlap, the overlap is left out once
        if period.end_s > reach_s:
            excluded += timeline.during(max(period.at_s, reach_s), period.end_s)
            reach_s = period.end_s
    deducted_t: dict[str, float] = defaultdict(float)
    taken: dict[str, float] = defaultdict(float)  # the share of each kind's fuel
    for item in books.records_of(Deduction):
        own = [burned for burned in timeline.burned if burned.kind == item.kind]
        if start_s <= item.at_s < end_s and (burned_kg := sum(float(b.kg.sum()) for b in own)) > 0:
            # At the year's own factor for that kind, and never more of it than was burned.
            share = min(item.mass_t * 1000 / burned_kg, max(1 - taken[item.kind], 0))
            taken[item.kind] += share
            deducted_t[f"{item.use}_co2_t"] += share * sum(float(b.kg.sum()) * b.cf for b in own) / 1000
    factors = particulars.cii
    return Corrections(
        voyage_co2_t=max(float((timeline.co2_kg * excluded).sum()), 0) / 1000,
        excluded_distance_nm=max(float((timeline.distance_nm * excluded).sum()), 0),
        f_i=factors.f_i,
        f_m=factors.f_m or ice_factor(particulars.ship.ice_class),
        f_c=factors.f_c,
        f_ivse=factors.f_ivse,
        **deducted_t,
    )


def _provisional(books: Books, timeline: Timeline, sums: Totals, year: int) -> list[str]:
    start_s, end_s = year_span(year)
    has_distance = (timeline.sources[DISTANCE_NM] != Source.NONE).any()
    if not (sums.fuel_t or has_distance):
        return [f"The ledger holds nothing for {year}."]
    assert books.extent is not None
    reasons = []
    if books.extent[0] > start_s + MAX_GAP_S:
        reasons.append(f"The ledger begins on {minute(books.extent[0])} UTC.")
    if timeline.end_s < end_s - HOUR_S:
        reasons.append(f"The year is unfinished: the ledger ends on {minute(timeline.end_s)} UTC.")
    lacking_s: dict[Quantity, float] = defaultdict(float)
    for gap in timeline.gaps:
        if gap.bears_on_cii:
            lacking_s[gap.quantity] += max(gap.end_s - max(gap.start_s, books.extent[0]), 0)
    for quantity, span_s in lacking_s.items():
        if span_s > MAX_GAP_S:
            reasons.append(f"Nothing covers {in_words(quantity)} for {span_s / DAY_S:,.1f} days.")
    if not sums.fuel_t:
        reasons.append("No fuel was metered or reported.")
    if not has_distance:
        reasons.append("No distance was measured or reported.")
    return reasons
