"""The ship's stops, each with its name, and which of them are ports of call.

A stop is named by the best word on it: the crew's `log port` for that stop; else a report; else the ship
file's circle; else a `log port` at the same place at another time.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.compliance.eu.calls import judge
from keelwatch.compliance.eu.places import Gazetteer, Place, Position, first_with_code
from keelwatch.compliance.eu.reported import reported_stops
from keelwatch.compliance.eu.track import SAME_BERTH_M, Stop, Track, berth_of
from keelwatch.metering.geo import distance_m, within
from keelwatch.records.model import Port, Report
from keelwatch.rules import eu
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

_MARGINS_S = (12 * DAY_S, 64 * DAY_S, 730 * DAY_S)  # how far to look for the calls around a span
_CLOCK_S = 14 * HOUR_S  # by how much a report's time may miss the stop that it speaks of
_SAME_QUAY_M = 300.0


@dataclass(frozen=True)
class Itinerary:
    track: Track
    calls: list[Stop]  # with those that may be calls
    passed: list[Stop]  # in a port, and no call
    bound_for: Place | None  # of a voyage that is under way where the track ends
    ports: Gazetteer


def itinerary(books: Books, timeline: Timeline, ship: eu.Ship) -> Itinerary:
    """It reaches beyond the timeline, to the call before it and the call after it."""
    first_s, last_s = books.extent or (timeline.start_s, timeline.end_s)
    parts, ports = [timeline], Gazetteer(books)
    lacks_before = lacks_after = True
    for margin_s in _MARGINS_S:
        if lacks_before and (from_s := max(timeline.start_s - margin_s, first_s)) < parts[0].start_s:
            parts.insert(0, books.timeline(from_s, parts[0].start_s))
        if lacks_after and (to_s := min(timeline.end_s + margin_s, last_s)) > parts[-1].end_s:
            parts.append(books.timeline(parts[-1].end_s, to_s))
        track = Track.of(parts)
        calls, passed = judge(books, track, _named_stops(books, track, ports), ship)
        # A stop that the track shows only in part cannot be judged.
        lacks_before = track.start_s > first_s and not any(
            track.start_s < own.start_s and own.end_s <= timeline.start_s for own in calls
        )
        lacks_after = track.end_s < last_s and not any(
            timeline.end_s <= own.start_s and own.end_s < track.end_s for own in calls
        )
        if not (lacks_before or lacks_after):
            break
    return Itinerary(track, calls, passed, _bound_for(books, calls, ports), ports)


def _bound_for(books: Books, calls: Sequence[Stop], ports: Gazetteer) -> Place | None:
    """What was logged since the last call began, or else reported since it ended."""
    arrived_s, left_s = (calls[-1].start_s, calls[-1].end_s) if calls else (0.0, 0.0)
    if logged := [own for own in books.records_of(Port) if own.bound_for and own.at_s >= arrived_s]:
        return ports.named(logged[-1].name, logged[-1].locode)
    reports = [own for own in books.records_of(Report) if own.to_port and own.end_s >= left_s]
    place = ports.reported(reports[-1].to_port) if reports and reports[-1].event != "arrival" else None
    return None if place and calls and place.is_same(calls[-1].place) else place


def _named_stops(books: Books, track: Track, ports: Gazetteer) -> list[Stop]:
    reports = [r for r in books.records_of(Report) if track.start_s < r.end_s and r.at_s < track.end_s]
    stops = track.rests()
    _name_listed(stops, ports)
    stops = _with_reported(stops, reported_stops(reports, track, ports), track)
    records = [
        item.record
        for item in sorted(books.standing, key=lambda item: item.seq)
        if isinstance(item.record, Port) and not item.record.bound_for
    ]
    elsewhere = [record for record in records if not _take(record, stops, track, ports, books)]
    for stop in stops:
        if stop.place and not stop.place.locode:  # a later record may have given this name its code
            stop.place = ports.named(stop.place.name)
    _name_known_places(stops, _known_places(stops, elsewhere, books, ports))
    for stop, following in pairwise(stops):
        stop.end_s = min(stop.end_s, following.start_s)
    return stops


def _name_listed(stops: Sequence[Stop], ports: Gazetteer) -> None:
    lat, lon = np.array([stop.position or (np.nan, np.nan) for stop in stops]).reshape(-1, 2).T
    # Where circles overlap, the smallest is the most exact.
    for name, port in sorted(ports.listed.items(), key=lambda item: -item[1].radius_m):
        for index in np.flatnonzero(within(lat, lon, port.lat, port.lon, port.radius_m)).tolist():
            stops[index].place, stops[index].at_berth = ports.named(name, port.locode), True


def _with_reported(rests: list[Stop], reported: Sequence[Stop], track: Track) -> list[Stop]:
    """The track's times stand. A report names its rest, or stands in where there is none."""
    starts_s, ends_s, added = [own.start_s for own in rests], [own.end_s for own in rests], []
    for told in reported:
        is_blind = track.is_blind(told.middle_s)
        slack_s = 0 if is_blind else _CLOCK_S
        near = rests[
            bisect_left(ends_s, told.start_s - slack_s) : bisect_right(starts_s, told.end_s + slack_s)
        ]
        fitting = [own for own in near if own.place is None or told.place is None or _may_be(own, told.place)]
        if not fitting:
            added += [told] * is_blind
            continue
        rest = max(
            fitting,
            key=lambda own: (own.at_berth, min(own.end_s, told.end_s) - max(own.start_s, told.start_s)),
        )
        if told.place or rest.at_berth:  # an arrival that names no port may be at an anchorage
            rest.place, rest.at_berth = first_with_code([rest.place, told.place]), True
            rest.cargo_moved, rest.is_for_service = told.cargo_moved, told.is_for_service
        # Where the receiver was out, the reports give the time.
        if told.start_s < rest.start_s and track.is_blind(rest.start_s - 1):
            rest.start_s = told.start_s
        if told.end_s > rest.end_s and track.is_blind(rest.end_s):
            rest.end_s = told.end_s
    return sorted([*rests, *added], key=lambda stop: (stop.start_s, stop.end_s))


def _may_be(stop: Stop, place: Place) -> bool:
    return place.is_same(stop.place) or not (place.locode and stop.place and stop.place.locode)


def _take(record: Port, stops: list[Stop], track: Track, ports: Gazetteer, books: Books) -> bool:
    """Gives a record to the stop that it names. False if that stop lies outside the track."""
    first_s, last_s = books.extent or (track.start_s, track.end_s)
    if record.at_s < track.start_s > first_s or record.at_s > track.end_s < last_s:
        return False
    place, at_s = ports.named(record.name, record.locode), max(min(record.at_s, track.end_s), track.start_s)
    count = bisect_right(stops, at_s, key=lambda stop: stop.start_s)
    here = stops[count - 1] if count and at_s <= stops[count - 1].end_s else None
    left = next((stops[index] for index in range(count - 1, -1, -1) if stops[index].at_berth), None)
    is_far = not first_s - DAY_S <= record.at_s <= last_s + DAY_S
    if here and here.at_berth:
        stop = here
    elif left and place.is_same(left.place) and not (track.is_blind(at_s) and at_s > left.end_s + DAY_S):
        stop = left
    elif here:
        stop = here
    elif track.is_blind(at_s) and not is_far and not (left and left.place is None):
        stop = Stop(*track.still_around(at_s, at_s), "log", is_timed=False)
        stops.insert(count, stop)
    elif left:
        stop = left
    elif track.start_s <= first_s:  # the port that she left before the ledger began
        stop = Stop(track.start_s, track.start_s, "log")
        stops.insert(0, stop)
    else:
        return False
    if is_far and stop.place and stop.place.locode and not place.is_same(stop.place) and stop.by != "log":
        return True  # it speaks of a time that the ledger does not hold
    if stop.place and not stop.place.locode:
        ports.learn(stop.place.name, place)
    stop.place, stop.record, stop.at_berth = first_with_code([place, stop.place]), record, True
    return True


def _known_places(
    stops: Sequence[Stop], elsewhere: Sequence[Port], books: Books, ports: Gazetteer
) -> Iterator[tuple[Position, Place, bool]]:
    """Each place that was named, the latest first, and whether the ship made a call there."""
    for stop in reversed(stops):
        if stop.position and stop.place:
            yield stop.position, stop.place, not (stop.record and stop.record.no_call)
    for record in reversed(elsewhere):
        if position := berth_of(books.ledger, record):
            yield position, ports.named(record.name, record.locode), not record.no_call


def _name_known_places(stops: Sequence[Stop], known: Iterator[tuple[Position, Place, bool]]) -> None:
    """The nearest named berth gives its name. An anchorage next to it does not become a berth by that."""
    unnamed = [own for own in stops if own.position and not (own.place and own.place.locode)]
    if not unnamed:
        return
    places = {(round(at[0], 3), round(at[1], 3), was_call): place for at, place, was_call in [*known][::-1]}
    lat, lon, _ = np.array([*places], dtype=np.float64).reshape(-1, 3).T
    keys = [*places]
    for stop in unnamed:
        assert stop.position
        near = (
            keys[index] for index in np.flatnonzero(within(lat, lon, *stop.position, SAME_BERTH_M)).tolist()
        )
        found = sorted((distance_m(*stop.position, *key[:2]), key) for key in near)
        if stop.swings and not stop.place and found and not any(key[2] for _, key in found):
            stop.at_berth = False  # an anchorage at which the crew has marked another stop as no call
        if not stop.at_berth:
            if any(not key[2] for _, key in found):
                stop.swings = True  # the crew has said that the ship waits here
            found = [(m, key) for m, key in found if key[2] and (m <= _SAME_QUAY_M or not stop.swings)]
        if place := first_with_code([stop.place, *(places[key] for _, key in found)]):
            stop.place, stop.at_berth = place, True
