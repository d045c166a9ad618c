"""Which stops are ports of call.

A stop at a berth is one, unless the crew or the cargo figures say otherwise. A stop outside every known port
is a wait, unless something suggests a berth. Where the evidence points both ways, the stop gets a `doubt`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S, utc
from keelwatch.compliance.eu.track import Stop, Track
from keelwatch.records.model import Bunker, Cargo
from keelwatch.rules import eu
from keelwatch.rules.eu._places import EEA, places
from keelwatch.rules.eu._scope import EU
from keelwatch.timeline.books import Books

# With the same tonnes on board, such a ship has moved no cargo. Another may have changed like for like.
_BULK = ("bulk_carrier", "tanker", "gas_carrier", "lng_carrier", "combination_carrier")
_WITH_PASSENGERS = (*EU["ships"]["ferries"], *EU["ships"]["passengers_only"])
# For a cargo ship and for a passenger ship: the shortest call, and how far a port's berths and roads reach.
_CALL_H, _PORT_NM = (3.0, 0.25), (30.0, 3.0)
_USUAL, _SHORT_STAY = 2 / 3, 0.5  # the share of stays that are shorter than the usual one; and of its time
_READ_CHANGE = 0.05  # of the cargo that a channel gives


def judge(books: Books, track: Track, stops: Sequence[Stop], ship: eu.Ship) -> tuple[list[Stop], list[Stop]]:
    """The calls, with those in doubt; and the stops in a port that are none."""
    has_passengers = ship.ship_type in _WITH_PASSENGERS
    _read_cargo(stops, books.records_of(Cargo), track)
    stops = _joined(stops, track, _PORT_NM[has_passengers])
    _find_anchorages(stops, track, _PORT_NM[has_passengers])
    # Only cargo figures that change from call to call say anything.
    is_telling = (
        any(stop.cargo_moved for stop in stops) and not has_passengers and ship.ship_type != "offshore"
    )
    deliveries_s = [note.at_s for note in books.records_of(Bunker)]
    berths = [stop for stop in stops if stop.at_berth]
    # Not the median: every second stop may be for bunkers.
    usual_h = float(np.quantile([stop.hours for stop in berths], _USUAL)) if berths else 0.0
    first_s = max(track.start_s, books.extent[0] if books.extent else 0)  # a stay may have begun before
    calls, passed = [], []
    for stop in stops:
        # A delivery note may give only the day.
        day_s = stop.start_s // DAY_S * DAY_S
        noted_s = deliveries_s[bisect_left(deliveries_s, day_s) : bisect_right(deliveries_s, stop.end_s)]
        took_bunkers = any(at_s == day_s or at_s >= stop.start_s for at_s in noted_s)
        if not stop.at_berth:
            stop.doubt = _may_be_berth(stop, berths, track, has_passengers)
            calls += [stop] * bool(stop.doubt)
        elif (stop.record and stop.record.no_call) or is_transshipment(stop, ship, "mrv"):
            passed.append(stop)
        elif stop.record or stop.cargo_moved or stop.end_s >= track.end_s:
            calls.append(stop)
        elif is_telling and stop.cargo_moved is False and ship.ship_type in _BULK:
            passed.append(stop)
        else:
            is_short = stop.is_timed and stop.start_s > first_s and stop.hours < _SHORT_STAY * usual_h
            signs = {
                "The cargo on board was the same afterwards": is_telling and stop.cargo_moved is False,
                "Her reports speak only of bunkers or repair": stop.is_for_service,
                "She took bunkers, and no cargo was logged": is_telling and took_bunkers,
                "She took bunkers, and stayed less than half her usual time": (
                    is_short and took_bunkers and not has_passengers
                ),
                # Other ships make short calls every week.
                "She stayed less than half her usual time, and no cargo was logged": (
                    is_short and ship.ship_type in _BULK
                ),
                "She swung as a ship at anchor does, and no cargo was logged": (
                    stop.swings and not has_passengers
                ),
            }
            stop.doubt = next((sign for sign, is_seen in signs.items() if is_seen), None)
            calls.append(stop)
    # Between two sure calls, with all ports of one standing, the same share counts either way.
    for left, reached in pairwise([at for at, stop in enumerate(calls) if not stop.doubt]):
        run = calls[left : reached + 1]
        if len(run) > 2 and _standing(run[0]) and len({_standing(stop) for stop in run}) == 1:
            for stop in run:
                stop.doubt = None
    return calls, passed


def _standing(stop: Stop) -> str | None:
    """Ports of one standing count alike in every scheme. None for a port that may be a special case."""
    if not (stop.place and stop.place.locode):
        return None
    where, *others = places(eu.Port(stop.place.locode, position=stop.position))
    if others or where.remote or where.state in (*EEA, "GB"):
        return None
    return "member" if where.state else "third"


def is_transshipment(stop: Stop, ship: eu.Ship, scheme: str) -> bool:
    code = stop.locode
    return bool(code) and not eu.is_port_of_call(
        ship, code or "", "cargo", scheme=scheme, day=utc(stop.start_s).date()
    )


def _read_cargo(stops: Sequence[Stop], records: Sequence[Cargo], track: Track) -> None:
    """Whether cargo moved, by the record that the crew made at the stop, or else by a channel."""
    times_s = [record.at_s for record in records]
    for stop, next_s in zip(stops, [*(own.start_s for own in stops[1:]), np.inf], strict=False):
        first, end = bisect_left(times_s, stop.start_s), bisect_right(times_s, stop.end_s)
        if stop.at_berth and first < end:  # the new cargo may be logged only after she has left
            end = max(end, bisect_left(times_s, next_s))
        if stop.cargo_moved is None and 0 < first < end:
            loads = {(own.cargo_t, own.passengers) for own in records[first - 1 : end]}
            stop.cargo_moved = len(loads) > 1
        elif stop.cargo_moved is None and not stop.at_berth:
            before_kg, after_kg = track.read_cargo_kg[[track.row(stop.start_s - 1), track.row(stop.end_s)]]
            if np.abs(after_kg - before_kg) > _READ_CHANGE * max(before_kg, after_kg):
                stop.cargo_moved = True


def _joined(stops: Sequence[Stop], track: Track, port_nm: float) -> list[Stop]:
    """Two berths of one port, one after the other, are one stay with a shift in it."""
    joined: list[Stop] = []
    for stop in stops:
        last = joined[-1] if joined else None
        if not (
            last
            and last.place
            and last.place.is_same(stop.place)
            and track.miles(last.end_s, stop.start_s) <= port_nm
            and (stop.start_s - last.end_s) / HOUR_S <= port_nm  # at one knot
        ):
            joined.append(stop)
            continue
        if stop.start_s > last.end_s and not track.is_blind(last.end_s):
            last.shifts += ((last.end_s, stop.start_s),)
        moved = (last.cargo_moved, stop.cargo_moved)
        last.cargo_moved = True if any(moved) else None if None in moved else False
        # "No call" at one berth does not speak for the other.
        is_call = [own for own in (last, stop) if not (own.record and own.record.no_call)]
        if is_call and (any(moved) or any(own.record for own in is_call) or last.by == stop.by == "track"):
            last.record = next((own.record for own in is_call if own.record), None)
        else:
            last.record = stop.record or last.record
        last.swings, last.is_for_service = (
            last.swings and stop.swings,
            last.is_for_service and stop.is_for_service,
        )
        last.end_s, last.is_timed = max(last.end_s, stop.end_s), last.is_timed and stop.is_timed
    return joined


def _find_anchorages(stops: Sequence[Stop], track: Track, port_nm: float) -> None:
    """With no ports listed, metering takes every stop for a berth.

    A ship that swings at an unnamed place, in the roads of a berth where she lies still, is waiting.
    """
    for pair in pairwise(stops):
        is_near = track.miles(pair[0].end_s, pair[1].start_s) <= port_nm
        for stop, other in (pair, pair[::-1]):
            is_wait = stop.swings and not (stop.place or stop.cargo_moved)
            if is_near and is_wait and other.at_berth and not other.swings:
                stop.at_berth = False


def _may_be_berth(stop: Stop, berths: Sequence[Stop], track: Track, has_passengers: bool) -> str | None:
    """To metering, every stop outside the listed ports is an anchorage. It may be another port."""
    after = bisect_left(berths, stop.start_s, key=lambda berth: berth.start_s)
    away_nm = [track.miles(own.end_s, stop.start_s) for own in berths[max(after - 1, 0) : after]]
    away_nm += [track.miles(stop.end_s, own.start_s) for own in berths[after : after + 1]]
    is_in_roads = min(away_nm, default=np.inf) <= _PORT_NM[has_passengers]
    # In the roads of a port, the crew may only be late or early with that port's record.
    if stop.cargo_moved and not (is_in_roads and stop.swings):
        return "The cargo on board changed there"
    if stop.swings or is_in_roads or stop.hours < _CALL_H[has_passengers]:
        return None
    return "She did not swing as a ship at anchor does"
