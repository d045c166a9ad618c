"""A year cut into voyages and stays, each with its fuel. Every tonne of the year is in exactly one leg."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.compliance.eu.calls import is_transshipment
from keelwatch.compliance.eu.fuels import Portion
from keelwatch.compliance.eu.stops import Itinerary
from keelwatch.compliance.eu.track import Stop
from keelwatch.model.arrays import Floats
from keelwatch.model.mode import Mode, is_at_rest
from keelwatch.model.quantity import CARGO_T, DISTANCE_NM, PASSENGERS, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import Source
from keelwatch.records.model import Cargo, Report
from keelwatch.rules import eu
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import UNASSIGNED, Timeline

BLIND_H = 48.0  # so long with no position and no report can hide a call
_LONGEST_VOYAGE_S = 45 * DAY_S
_LOAD_KNOWN = 0.9  # of a voyage's miles


class Passage(NamedTuple):
    """A whole voyage, from the berth of one call to that of the next."""

    origin: Stop
    destination: Stop
    via: tuple[Stop, ...] = ()
    blind_s: tuple[float, float] | None = None  # a span in which nothing shows where the ship was
    is_under_way: bool = False  # the ledger ends before it does


@dataclass(frozen=True)
class Leg:
    """A voyage or a stay, or the part of it that lies in the year."""

    kind: str  # "voyage", "stay" or "shift"
    start_s: float
    end_s: float
    ends: tuple[Stop, ...]  # a voyage has two
    passages: tuple[Passage, ...]  # a voyage's own; for a stay, the one before and the one after
    fueleu_ends: tuple[Stop, ...] | None = None  # where FuelEU counts a call that the others do not
    is_part: bool = False
    fuel_t: tuple[float, ...] = ()  # one for each portion
    genset_t: float = 0.0  # what shore power could replace
    shore_kwh: float = 0.0
    distance_nm: float | None = None
    at_sea_h: float | None = None
    cargo_t: float | None = None
    passengers: float | None = None


def legs_of(
    books: Books,
    timeline: Timeline,
    route: Itinerary,
    fuels: Sequence[Portion],
    ship: eu.Ship,
    cuts_s: Sequence[float] = (),
) -> list[Leg]:
    """`cuts_s` are times at which a rule changes."""
    start_s = max(timeline.start_s, books.extent[0]) if books.extent else timeline.start_s
    bare = [
        replace(leg, start_s=from_s, end_s=to_s, is_part=(from_s, to_s) != (leg.start_s, leg.end_s))
        for leg in _whole_legs(books, route, ship)
        if leg.end_s > start_s and leg.start_s < timeline.end_s
        for from_s, to_s in pairwise(
            [
                max(leg.start_s, start_s),
                *(
                    cut_s
                    for cut_s in cuts_s
                    if max(leg.start_s, start_s) < cut_s < min(leg.end_s, timeline.end_s)
                ),
                min(leg.end_s, timeline.end_s),
            ]
        )
        if to_s > from_s
    ]
    return _measured(bare, timeline, fuels, books.records_of(Cargo)) if bare else []


def _whole_legs(books: Books, route: Itinerary, ship: eu.Ship) -> Iterator[Leg]:
    track, calls = route.track, list(route.calls)
    first_s = max(track.start_s, books.extent[0]) if books.extent else track.start_s
    # The first minutes of a ledger, before the ship is seen to lie still, are no voyage.
    if calls and calls[0].start_s - first_s < HOUR_S and track.miles(first_s, calls[0].start_s) < 1:
        calls[0].start_s = min(calls[0].start_s, first_s)
    else:
        calls.insert(0, Stop(first_s, first_s, "before"))
    if (
        calls[-1].by != "before"
        and track.end_s - calls[-1].end_s < HOUR_S
        and not _has_left(calls[-1], route)
    ):
        calls[-1].end_s = max(calls[-1].end_s, track.end_s)
    else:
        calls.append(Stop(track.end_s, track.end_s, "after", place=route.bound_for))
    blindness, passed_s = (
        _Blindness(books.records_of(Report), route, ship),
        [own.start_s for own in route.passed],
    )
    passages = []
    for origin, destination in pairwise(calls):
        via = route.passed[bisect_left(passed_s, origin.end_s) : bisect_right(passed_s, destination.start_s)]
        passage = Passage(origin, destination, tuple(via), None, destination.by == "after")
        passages.append(passage._replace(blind_s=blindness.of(passage)))
    for index, call in enumerate(calls):
        around = tuple(passages[max(index - 1, 0) : index + 1])
        edges_s = [call.start_s, *(at_s for shift in call.shifts for at_s in shift), call.end_s]
        for number, span_s in enumerate(pairwise(edges_s)):
            yield Leg("shift" if number % 2 else "stay", *span_s, (call,), around)
        if index < len(passages):
            yield from _voyage(passages[index], ship)


def _has_left(call: Stop, route: Itinerary) -> bool:
    return route.track.miles(call.end_s, route.track.end_s) > 0.05


def _voyage(passage: Passage, ship: eu.Ship) -> Iterator[Leg]:
    """One leg. Until 13 June 2025 FuelEU counted the transshipment ports, so such a voyage has several."""
    ends = (passage.origin, passage.destination)
    extra = [
        stop
        for stop in passage.via
        if is_transshipment(stop, ship, "mrv")
        and not (is_transshipment(stop, ship, "fueleu") or (stop.record and stop.record.no_call))
    ]
    for left, reached in pairwise([ends[0], *extra, ends[1]]):
        yield Leg("voyage", left.end_s, reached.start_s, ends, (passage,), (left, reached) if extra else None)
        if reached is not ends[1]:
            yield Leg("voyage", reached.start_s, reached.end_s, ends, (passage,), (reached,))


class _Blindness:
    """Finds the voyages that may hide a call."""

    def __init__(self, reports: Sequence[Report], route: Itinerary, ship: eu.Ship) -> None:
        self._track = track = route.track
        self._trades = ship.ship_type != "offshore"
        self._unseen = track.mode == Mode.UNKNOWN
        self._untold = self._unseen.copy()
        for report in reports if self._unseen.any() else ():
            self._untold[slice(*track.edges_s[:-1].searchsorted((report.at_s, report.end_s)).tolist())] = (
                False
            )

    def of(self, passage: Passage) -> tuple[float, float] | None:
        start_s, end_s = passage.origin.end_s, passage.destination.start_s
        if end_s - start_s < BLIND_H * HOUR_S:
            return None
        stops = (passage.origin, passage.destination, *passage.via)
        is_logged = any(stop.by == "log" and stop.end_s > self._track.start_s for stop in passage.via)
        has_logged_ends = all(stop.by in ("log", "after") for stop in stops[:2])
        if is_logged or (has_logged_ends and end_s - start_s <= _LONGEST_VOYAGE_S):
            return None  # the crew has said where the ship was
        if self._trades and _is_round_trip(passage) and self._unseen[self._track.row((start_s + end_s) / 2)]:
            return start_s, end_s
        # Reports that name their ports show every call. Others show none.
        flags = self._untold if any(stop.by == "reports" for stop in stops) else self._unseen
        edges_s = self._track.edges_s
        rows = slice(*edges_s[:-1].searchsorted((start_s, end_s)).tolist())
        changes = rows.start + np.flatnonzero(np.diff(flags[rows], prepend=False, append=False))
        spans_s = edges_s[changes].reshape(-1, 2).tolist()
        return next(((a, b) for a, b in spans_s if b - a >= BLIND_H * HOUR_S), None)


def _is_round_trip(passage: Passage) -> bool:
    """A ship that trades does not sail for days only to come back. Her reports have left a call out."""
    place = passage.origin.place
    return bool(place and place.is_same(passage.destination.place)) and not passage.via


def _measured(
    legs: Sequence[Leg], timeline: Timeline, fuels: Sequence[Portion], records: Sequence[Cargo]
) -> list[Leg]:
    cuts_s = np.array([timeline.start_s, *(leg.start_s for leg in legs[1:]), timeline.end_s])

    def sums(column: Floats) -> list[float]:
        """A counter that is corrected later can leave a leg below zero. The next legs then make up for it."""
        run = np.append(0, np.cumsum(timeline.between(column, cuts_s)))
        found: list[float] = np.diff(np.minimum(np.maximum.accumulate(run), max(run[-1], 0))).tolist()
        return found

    fuel_t = np.array([sums(own.kg / 1000) for own in fuels]).reshape(len(fuels), len(legs)).T.tolist()
    gensets = (
        own.kg for own in timeline.burned if own.role == "auxiliary_engine" or own.consumer == UNASSIGNED
    )
    genset_t, shore_kwh = sums(sum(gensets, 0 * timeline.hours) / 1000), sums(timeline.amount(SHORE_KWH))
    miles, at_sea_h = sums(timeline.distance_nm), sums(_at_sea_h(timeline))
    known_h = sums(timeline.hours * (timeline.source(DISTANCE_NM) != Source.NONE))
    loads = [
        (sums(np.nan_to_num(load) * timeline.distance_nm), sums(~np.isnan(load) * timeline.distance_nm))
        for load in (timeline.levels[CARGO_T], timeline.levels[PASSENGERS])
    ]
    times_s, found = [record.at_s for record in records], []
    for at, leg in enumerate(legs):
        leg = replace(leg, fuel_t=tuple(fuel_t[at]), genset_t=genset_t[at], shore_kwh=shore_kwh[at])
        if leg.kind == "voyage" and known_h[at]:
            cargo_t, passengers = (
                work[at] / laden[at] if laden[at] > _LOAD_KNOWN * miles[at] else None for work, laden in loads
            )
            # The timeline knows only the berths that metering knew, so a voyage's own record comes first.
            count = bisect_left(times_s, leg.ends[1].start_s)
            if count and times_s[count - 1] >= leg.ends[0].start_s:
                told = records[count - 1]
                cargo_t = cargo_t if told.cargo_t is None else told.cargo_t
                passengers = passengers if told.passengers is None else told.passengers
            leg = replace(
                leg, distance_nm=miles[at], at_sea_h=at_sea_h[at], cargo_t=cargo_t, passengers=passengers
            )
        found.append(leg)
    return found


def _at_sea_h(timeline: Timeline) -> Floats:
    """MRV's time at sea has the manoeuvres, and not the time at anchor. Reports give only hours under way."""
    unseen, reported_h = timeline.mode == Mode.UNKNOWN, timeline.amounts[UNDER_WAY_H]
    if not reported_h[unseen].any():
        reported_h = timeline.hours * (timeline.distance_nm > 0)
    return np.where(unseen, reported_h, timeline.hours * ~is_at_rest(timeline.mode))
