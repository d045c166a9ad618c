"""What is stored of a ship's year, for the pages and the SQL views. The ship's own code works it all out."""

from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, to_builtins

from keelwatch._base.times import DAY_S, day_start, iso, minute
from keelwatch.compliance.eu.year import Summary, eu_year
from keelwatch.compliance.year import year_of
from keelwatch.ledger.fleet.interface import YearRow
from keelwatch.office.standing import as_text
from keelwatch.reports.periods import Month, months, periods
from keelwatch.seemp.forecast import forecast
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline


class Outlook(Struct):
    text: str
    attained: float | None
    rating: str | None
    is_final: bool


class Figures(Struct, kw_only=True):
    simulated: bool
    complete: bool
    open_findings: int
    fuel_t: float | None
    co2_t: float | None
    distance_nm: float | None
    cii: dict[str, Any]  # as in the statement
    forecast: Outlook
    eu: Summary


class Day(Struct):
    day: str
    fuel_t: float | None
    co2_t: float | None
    distance_nm: float | None
    hours_under_way: float | None
    gaps: str | None  # what is missing for a part of the day


class VoyageRow(Struct, array_like=True):
    departure: str
    from_port: str | None
    to_port: str | None
    fuel_t: float | None
    co2_t: float | None
    distance_nm: float | None
    hours_under_way: float | None
    gaps: str | None


class _Sums(NamedTuple):
    fuel_t: float | None
    co2_t: float | None
    distance_nm: float | None
    hours_under_way: float | None
    gaps: str | None


class Detail(Struct):
    provisional: list[str]
    findings: list[dict[str, Any]]  # as in the statement
    months: list[Month]
    voyages: list[VoyageRow]
    eu_findings: list[str] = []  # the facts whose lack makes the EU figures a range


def year_row(books: Books, number: int) -> YearRow:
    year = year_of(books, number)
    timeline, ahead, eu = year.timeline, forecast(books, year, None), eu_year(books, year)
    (whole,) = _sums(timeline, [timeline.start_s], timeline.end_s)
    figures = Figures(
        simulated=year.particulars.ship.simulated or books.particulars_at(year.start_s + 1).ship.simulated,
        complete=year.complete,
        open_findings=len(year.audit.open),
        fuel_t=None if whole.fuel_t is None else year.totals.all_fuel_t,
        co2_t=None if whole.co2_t is None else year.totals.co2_t,
        distance_nm=None if whole.distance_nm is None else year.totals.distance_nm,
        cii=to_builtins(year.cii),
        forecast=Outlook(ahead.text, ahead.attained, ahead.rating, ahead.basis == "final"),
        eu=eu.summary,
    )
    first_s = day_start(max(timeline.start_s, books.extent[0] if books.extent else 0))
    midnights_s = np.arange(first_s, timeline.end_s, DAY_S).tolist()
    days = [
        Day(iso(start_s)[:10], *sums)
        for start_s, sums in zip(midnights_s, _sums(timeline, midnights_s, timeline.end_s), strict=True)
    ]
    departures_s = [max(voyage.departure_s, timeline.start_s) for voyage in timeline.voyages]
    last_s = min(timeline.voyages[-1].end_s, timeline.end_s) if departures_s else 0
    voyages = [
        VoyageRow(minute(own.departure_s), own.from_port, own.to_port, *sums)
        for own, sums in zip(timeline.voyages, _sums(timeline, departures_s, last_s), strict=True)
    ]
    missing = [] if eu.reason else [finding.text for finding in eu.findings]
    detail = Detail(year.provisional, to_builtins(year.audit.findings), months(year), voyages, missing)
    return YearRow(as_text(figures), as_text(days), as_text(detail))


def _sums(timeline: Timeline, starts_s: list[float], end_s: float) -> list[_Sums]:
    """From each start to the next, as in the statement's workbook."""
    if not starts_s:
        return []
    found = periods(timeline, np.array([*starts_s, end_s]))
    return [
        _Sums(
            None if co2_t is None else sum(column[at] or 0 for column in found.fuel_t),
            co2_t,
            found.distance_nm[at],
            found.hours_under_way[at],
            found.gaps[at] or None,
        )
        for at, co2_t in enumerate(found.co2_t)
    ]
