"""Fuel that is known only as a sum over a span, and how the legs in that span share it.

A report gives such a sum. So do two soundings, and a counter that was not read for a time.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keelwatch.model.arrays import Floats, ratio, runs
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.records.model import Report
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Burned, Timeline

MOST_ESTIMATED = 0.04  # of the fuel in scope; an estimate that is a quarter off then moves it by 1 %
_AT_REST = 0.12  # of the fuel per hour at sea, what a whole ship burns in port


class Sums(NamedTuple):
    """One column of fuel, of which only the sums from edge to edge are known."""

    kg: Floats
    edges_s: Floats


def by_the_miles(books: Books, timeline: Timeline) -> list[Burned]:
    """The timeline spreads a report evenly in time. But the fuel that drives the ship follows her miles."""
    miles = np.maximum(timeline.distance_nm, 0)
    usual_kn = float(miles @ (miles / timeline.hours) / miles.sum()) if miles.any() else 0.0
    has_no_distance = timeline.source(DISTANCE_NM) == Source.NONE
    largest = max(timeline.burned, key=lambda own: own.kg.sum(), default=None)

    def spread(own: Burned) -> Burned:
        is_whole_ship = own.role == "other" and largest is not None and own.kind == largest.kind
        rows = (own.source == Source.REPORTED) & (own.kg > 0)
        if not ((own.role == "main_engine" or is_whole_ship) and rows.any()):
            return own
        weights = (miles + is_whole_ship * _AT_REST * usual_kn * timeline.hours) * rows
        span = _report_edges_s(books, own).searchsorted(timeline.edges_s[:-1], "right")
        sums_kg, in_all = (np.bincount(span, column)[span] for column in (own.kg * rows, weights))
        rows &= (in_all > 0) & (np.bincount(span, has_no_distance)[span] == 0)
        return replace(own, kg=np.where(rows, sums_kg * ratio(weights, in_all.astype(float)), own.kg))

    return [*map(spread, timeline.burned)]


def _report_edges_s(books: Books, burned: Burned) -> Floats:
    return np.unique(
        [
            (report.at_s, report.end_s)
            for report in books.records_of(Report)
            if any(own.kind == burned.kind and own.role in (None, burned.role) for own in report.burns)
        ]
    )


def sums_of(books: Books, timeline: Timeline) -> Iterator[Sums]:
    for own in by_the_miles(books, timeline):
        if (rows := own.source == Source.REPORTED).any():
            yield Sums(own.kg * rows, _report_edges_s(books, own))
        if (rows := own.source == Source.SOUNDED).any():
            times_s = [
                at_s for stock in books.stocks if stock.holds(own.fuel, own.kind) for at_s in stock.times_s
            ]
            yield Sums(own.kg * rows, np.unique(times_s))
        if (rows := own.source == Source.BRIDGED).any():
            yield Sums(own.kg * rows, timeline.edges_s[np.ravel([*runs(rows)])])


def estimated_t(
    timeline: Timeline, columns: Sequence[Sums], starts_s: Sequence[float], counts_as: Sequence[Hashable]
) -> float:
    """The fuel that an estimate put into legs which count differently from most of their span.

    The last two arguments have an item for each leg. Example: a report of 20 t holds a voyage that counts by
    half and a stay that counts in full. The stay gets 3 t by an estimate, so the result is 3 t.
    """
    numbers = {own: number for number, own in enumerate(dict.fromkeys(counts_as))}
    if len(numbers) < 2:
        return 0.0
    group, found_kg = np.array([numbers[own] for own in counts_as]), 0.0
    for kg, edges_s in columns:
        cuts_s = np.unique(np.concatenate((edges_s, starts_s, [timeline.end_s])))
        leg = np.maximum(np.searchsorted(starts_s, cuts_s[:-1], "right") - 1, 0)
        table_kg = np.zeros((len(edges_s) + 1, len(numbers)))
        np.add.at(
            table_kg, (edges_s.searchsorted(cuts_s[:-1], "right"), group[leg]), timeline.between(kg, cuts_s)
        )
        found_kg += float(table_kg.sum() - table_kg.max(axis=1).sum())
    return found_kg / 1000
