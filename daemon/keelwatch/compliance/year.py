"""A calendar year: its totals, its CII, and whether it is whole."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S, minute, utc, year_span
from keelwatch.audit.checks.records import MAX_GAP_H
from keelwatch.audit.findings import Audit, audit_year
from keelwatch.figures.totals import Totals, totals
from keelwatch.model.quantity import DISTANCE_NM, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import in_words
from keelwatch.records.model import Deduction, Exclusion
from keelwatch.rules.cii import CiiResult, letter, rate_cii
from keelwatch.rules.cii_corrections import Corrections, ice_factor
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

MAX_GAP_S = MAX_GAP_H * HOUR_S
_SEE = "See keelwatch audit."
MOST_AT_STAKE = 0.01  # of the CII, in open findings, in a year that is final


@dataclass(frozen=True)
class Year:
    year: int
    start_s: float  # these two are New Year, unless it is a part of the year
    end_s: float
    particulars: Particulars  # those in force at its end
    timeline: Timeline  # from its start to its end, or to the ledger's end if that comes first
    totals: Totals
    cii: CiiResult
    audit: Audit
    warning: str | None  # what the open findings mean for every figure of this year
    provisional: list[str]  # why it is not complete; empty if it is

    @property
    def complete(self) -> bool:
        return not self.provisional


def year_of(books: Books, year: int, span_s: tuple[float, float] | None = None) -> Year:
    """With `span_s`, a part of the year. It reads no clock, so the same ledger always gives the same year."""
    start_s, end_s = span_s or year_span(year)
    last_s = books.extent[1] if books.extent else start_s
    audit = audit_year(books, year, span_s)
    timeline = books.timeline(start_s, min(max(last_s, start_s), end_s))
    particulars = books.particulars_at(end_s)
    sums = totals(timeline, particulars.ship.gross_tonnage)
    cii = rated(particulars, year, sums.co2_t, sums.distance_nm, corrections(books, timeline, start_s, end_s))
    reasons = _provisional(books, timeline.without_gaps(audit.explained_gaps), sums, start_s, end_s)
    warning, matters = _at_stake(audit, cii)
    if warning and matters:
        reasons.append(warning)
    return Year(year, start_s, end_s, particulars, timeline, sums, cii, audit, warning, reasons)


def _at_stake(audit: Audit, cii: CiiResult) -> tuple[str | None, bool]:
    """What the open findings could do to the CII, in a sentence;
    and whether that keeps the year provisional.
    """
    if not (count := len(audit.open)):
        return None, False
    stake, co2_t, distance_nm = audit.of_findings, cii.corrected_co2_t, cii.corrected_distance_nm
    subject = "1 open finding" if count == 1 else f"{count} open findings"
    figure = "the CII and the EEOI" if cii.capacity_unit else "the CO2 per mile"
    if not co2_t or distance_nm <= stake.less_nm or math.isinf(stake.more_co2_t + stake.more_nm):
        return f"{subject} could change {figure} by any amount. {_SEE}", True
    low = max(co2_t - stake.less_co2_t, 0) / co2_t * distance_nm / (distance_nm + stake.more_nm)
    high = (co2_t + stake.more_co2_t) / co2_t * distance_nm / (distance_nm - stake.less_nm)
    moved = max(1 - low, high - 1)
    letters = (
        {letter(cii.attained * own, cii.boundaries) for own in (low, high)}
        if cii.attained and cii.boundaries
        else set()
    )
    crosses = bool(letters - {cii.rating})
    also = ", and change the letter" if crosses else ""
    text = (
        f"{subject} could change {figure} by {number(100 * moved, 0 if moved > 0.1 else 1)} %{also}. {_SEE}"
    )
    return text, moved > MOST_AT_STAKE or crosses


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


def corrections(books: Books, timeline: Timeline, start_s: float, end_s: float) -> Corrections:
    """The year's excluded periods, deductions and f factors."""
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


def _provisional(books: Books, timeline: Timeline, sums: Totals, start_s: float, end_s: float) -> list[str]:
    has_distance = (timeline.sources[DISTANCE_NM] != Source.NONE).any()
    if not (sums.fuel_t or has_distance):
        return [f"The ledger holds nothing for {utc(start_s).year}."]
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
