"""From the ledger to a timeline, stage by stage. Each stage returns a new timeline.

Fuel comes from the best evidence that there is for each row: a meter; else the engine's power and its curve;
else the crew's report; else the tanks. What none of them covers is a gap.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from msgspec import structs

from keelwatch._base.times import DAY_S, day_start, utc, year_span
from keelwatch.ledger import metered
from keelwatch.model.arrays import Floats
from keelwatch.model.metered import Adjustment, Intervals, Layout
from keelwatch.model.span import Spans
from keelwatch.records.model import AnyRecord, Catch, Overrule, Report
from keelwatch.ship.model import Particulars
from keelwatch.timeline import gaps, track
from keelwatch.timeline.biofuel import Supply, limit_credit
from keelwatch.timeline.filling import fill_movement
from keelwatch.timeline.fuel import burn
from keelwatch.timeline.overruling import set_aside
from keelwatch.timeline.reported_fuel import fill_fuel
from keelwatch.timeline.rows import lay_out
from keelwatch.timeline.stocks import Stock
from keelwatch.timeline.table import Timeline
from keelwatch.timeline.tank_fuel import Demand, fill_from_tanks
from keelwatch.timeline.voyages import find_voyages

if TYPE_CHECKING:
    from keelwatch.timeline.books import Books

_LANDING_S = 3 * DAY_S  # a catch is weighed this soon after its trip
_LOOK_BACK_S = 120 * DAY_S  # the most that is read at once to find how much of a biofuel is left


def build(books: "Books", start_s: float, end_s: float, particulars: Particulars) -> Timeline:
    """It covers at least this span, which runs from one midnight to another."""
    timeline = _fuelled(books, start_s, end_s, particulars)
    for supply in books.supplies:
        if any(map(supply.feeds, timeline.burned)):
            timeline = limit_credit(timeline, supply, _credited_kg(books, supply, timeline.start_s))
    timeline = find_voyages(
        timeline, [_landed(books, item.record) for item in sorted(books.standing)], particulars
    )
    if timeline.voyages and books.extent:
        *before, last = timeline.voyages
        timeline = replace(timeline, voyages=[*before, last._replace(end_s=min(last.end_s, books.extent[1]))])
    regimes = books.regimes(timeline.start_s, timeline.end_s)
    return gaps.find_gaps(timeline, regimes, books.records_of(Report), _skipped(books))


def _fuelled(books: "Books", start_s: float, end_s: float, particulars: Particulars) -> Timeline:
    timeline = _without_tanks(books, start_s, end_s, particulars)
    stocks = [stock for stock, demand in _demands(books, timeline) if demand.rows.any()]
    if not stocks:
        return timeline
    # The tanks are settled by whole years, so that every span of a year sees the same figures.
    first_s, last_s = year_span(utc(start_s).year)[0], year_span(utc(end_s - 1).year)[1]
    for times_s in (stock.times_s.tolist() for stock in stocks):
        start_s = min(start_s, day_start(times_s[max(bisect_left(times_s, first_s) - 1, 0)]))
        end_s = max(end_s, day_start(times_s[min(bisect_left(times_s, last_s), len(times_s) - 1)]) + DAY_S)
    soundings_s = np.concatenate([stock.times_s for stock in books.stocks])
    timeline = _without_tanks(books, start_s, end_s, particulars, soundings_s.tolist())
    return fill_from_tanks(
        timeline, _demands(books, timeline), books.regimes(timeline.start_s, timeline.end_s)
    )


def _without_tanks(
    books: "Books", start_s: float, end_s: float, particulars: Particulars, cuts_s: Sequence[float] = ()
) -> Timeline:
    # A report is compared with all that the meters saw of its span, so none is cut.
    for report in _reports(books, start_s, end_s):
        start_s, end_s = (
            min(start_s, day_start(report.at_s)),
            max(end_s, day_start(report.end_s - 0.001) + DAY_S),
        )
    reports, regimes, names = _reports(books, start_s, end_s), books.regimes(start_s, end_s), books.names
    tables = [
        (names.layout(layout), table)
        for layout, table in metered.read_intervals(books.ledger, start_s, end_s)
    ]
    adjustments = [
        item._replace(quantity=names.quantity(item.quantity))
        for item in metered.read_adjustments(books.ledger, start_s, end_s)
    ]
    edges_s = np.unique(
        np.clip(np.append(_moments_s(books, start_s, end_s, tables, adjustments), cuts_s), start_s, end_s)
    )
    timeline = lay_out(edges_s, tables, adjustments)
    timeline = set_aside(timeline, books.records_of(Overrule), regimes)
    timeline = burn(timeline, regimes)
    timeline = track.doubt_bridges(timeline, particulars)
    timeline = track.slow_passages(timeline, particulars)
    timeline = fill_movement(timeline, reports, particulars.navigation.max_speed_kn)
    timeline = gaps.expect_unlisted(timeline, regimes, books.records_of(Report), books.stocks)
    return fill_fuel(timeline, reports, regimes, books.reported_fuels)


def _reports(books: "Books", start_s: float, end_s: float) -> list[Report]:
    return [report for report in books.records_of(Report) if report.at_s < end_s and report.end_s > start_s]


def _skipped(books: "Books") -> Spans:
    return [(entry.start_s, entry.end_s) for entry in books.ledger.entries(["skipped"])]


def _moments_s(
    books: "Books",
    start_s: float,
    end_s: float,
    tables: list[tuple[Layout, Intervals]],
    adjustments: list[Adjustment],
) -> Floats:
    """Every moment at which something begins or ends."""
    spanned: list[Report | Overrule] = [*_reports(books, start_s, end_s), *books.records_of(Overrule)]
    cuts_s: list[Floats | list[float]] = [
        np.arange(start_s, end_s + 1, DAY_S),
        [regime.start_s for regime in books.regimes(start_s, end_s)],
        np.ravel(_skipped(books)),
        np.ravel([(record.at_s, record.end_s) for record in spanned]),
        np.ravel([(round(item.start_s, 3), round(item.end_s, 3)) for item in adjustments]),
        [_landed(books, catch).at_s for catch in books.records_of(Catch)],
        *(times_s for _, table in tables for times_s in (table.start_s, table.end_s)),
    ]
    return np.concatenate(cuts_s)


def _demands(books: "Books", timeline: Timeline) -> list[tuple[Stock, Demand]]:
    regimes, reports = books.regimes(timeline.start_s, timeline.end_s), books.records_of(Report)
    return [(own, Demand(timeline, own, regimes, reports, books.reported_fuels)) for own in books.stocks]


def _credited_kg(books: "Books", supply: Supply, until_s: float) -> float:
    """How much of the biofuel was burned before this time."""
    at_s, credited_kg = day_start(max(supply.lots[0][0], books.extent[0] if books.extent else until_s)), 0.0
    while at_s < until_s and credited_kg < 1000 * sum(max(mass_t, 0) for _, mass_t in supply.lots) - 1e-6:
        to_s = min(at_s + _LOOK_BACK_S, until_s)
        part = _fuelled(books, at_s, to_s, books.particulars_at(to_s)).cropped(at_s, to_s)
        at_s, credited_kg = to_s, credited_kg + float(supply.credited_kg(part, credited_kg).sum())
    return credited_kg


def _landed(books: "Books", record: AnyRecord) -> AnyRecord:
    """A catch that is weighed after the last reading belongs to the last trip."""
    if isinstance(record, Catch) and books.extent and 0 <= record.at_s - books.extent[1] < _LANDING_S:
        return structs.replace(record, at_s=books.extent[1] - 0.001)
    return record
