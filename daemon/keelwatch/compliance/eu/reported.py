"""Where the ship lay, by the crew's reports.

Arrival and departure reports give a stay to the minute. A noon report in port shows only that the ship was
there. Reports with only "from" and "to" show a call where "from" changes.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from keelwatch.compliance.eu.places import Gazetteer, Place, first_with_code
from keelwatch.compliance.eu.track import Stop, Track
from keelwatch.records.model import Report

_AT_SEA = ("bosp", "eosp")  # a sea passage begins and ends outside the port
_IN_PORT = ("arrival", "departure", "port")
_SHIFT_NM = 30.0
_WORKED = 0.05  # of the cargo; less can be boil-off or a new survey


def reported_stops(reports: Sequence[Report], track: Track, ports: Gazetteer) -> list[Stop]:
    ordered = sorted(reports, key=lambda report: report.end_s)
    stops = _lain(ordered, track, ports)
    stops += _passed(ordered, stops, ports)
    for stop in stops:
        if not stop.is_timed:
            stop.start_s, stop.end_s = track.still_around(stop.start_s, stop.end_s)
    if any(stop.place for stop in stops):
        stops += [*_unreported(ordered, stops, track)]
    return sorted(stops, key=lambda stop: stop.start_s)


def _lain(reports: Sequence[Report], track: Track, ports: Gazetteer) -> list[Stop]:
    stays: list[list[tuple[int, Place | None]]] = []
    is_open = False
    for at, report in enumerate(reports):
        text = report.port or {"arrival": report.to_port, "departure": report.from_port}.get(report.event, "")
        if report.event in _AT_SEA or not (text or report.event in _IN_PORT) or _sails_on(reports, at):
            continue
        place = ports.reported(text) if text else None
        if is_open and _goes_on(stays[-1], reports, at, place, track):
            stays[-1].append((at, place))
        else:
            stays.append([(at, place)])
        is_open = report.event != "departure"
    in_port = {at for stay in stays for at, _ in stay}
    return [_stop(stay, reports, in_port) for stay in stays]


def _sails_on(reports: Sequence[Report], at: int) -> bool:
    """At sea, some crews write the next port or the last one under "port", day after day."""
    report, following = reports[at], reports[at + 1 : at + 2]
    if report.event in _IN_PORT or any((own.distance_nm or 0) <= _SHIFT_NM for own in (report, *following)):
        return False
    return any(own.port == report.port for own in (*reports[max(at - 1, 0) : at], *following))


def _goes_on(
    stay: Sequence[tuple[int, Place | None]],
    reports: Sequence[Report],
    at: int,
    place: Place | None,
    track: Track,
) -> bool:
    report, last = reports[at], stay[-1][0]
    if report.event == "arrival":
        return False
    if last == at - 1 and report.distance_nm == 0 and report.at_s <= reports[last].end_s:
        return True  # she has not moved, however the port is spelt
    known = [own for _, own in stay if own]
    if known and place and not any(map(place.is_same, known)):
        return False
    return track.miles(reports[last].end_s, report.end_s) <= _SHIFT_NM


def _stop(stay: Sequence[tuple[int, Place | None]], reports: Sequence[Report], in_port: set[int]) -> Stop:
    own = [reports[at] for at, _ in stay]
    first, last = own[0], own[-1]
    stop = Stop(first.end_s, last.end_s, "reports", place=_place([place for _, place in stay if place]))
    has_arrived, has_left = first.event == "arrival", last.event == "departure"
    # The reports may begin or end in port.
    if first is reports[0] and not has_arrived and (first.distance_nm or 0) < 1:
        stop.start_s, has_arrived = first.at_s, True
    stop.is_timed = has_arrived and (has_left or last is reports[-1])
    before, after = (
        [reports[at]] if 0 <= at < len(reports) and at not in in_port else []
        for at in (stay[0][0] - 1, stay[-1][0] + 1)
    )
    stop.cargo_moved = _cargo_moved(before, own, after)
    stop.is_for_service = any(each.for_service for each in own) and all(
        each.for_service or each.event in ("arrival", "departure") for each in own
    )
    return stop


def _place(named: Sequence[Place]) -> Place | None:
    """One stay in two countries has a mistyped code, and so no code."""
    codes = dict.fromkeys(place.locode for place in named if place.locode)
    if len({code[:2] for code in codes}) > 1:
        return Place(" or ".join([*codes][:2]))
    return first_with_code(named)


def _cargo_moved(before: Sequence[Report], stay: Sequence[Report], after: Sequence[Report]) -> bool | None:
    """The reports at sea count too: a departure report may still give the cargo that the ship came with."""

    def loads(*reports: Report) -> set[tuple[float | None, float | None]]:
        return {(own.cargo_t, own.passengers) for own in reports} - {(None, None)}

    arrival = loads(stay[0]) if stay[0].event == "arrival" else set()
    departure = loads(stay[-1]) if stay[-1].event == "departure" else set()
    if _has_worked([*before, *stay, *after]):
        return True
    if arrival and departure:
        return len(loads(*stay)) > 1
    is_known = (arrival or loads(*before)) and (departure or loads(*after))
    return False if is_known and len(loads(*before, *stay, *after)) == 1 else None


def _has_worked(reports: Sequence[Report]) -> bool:
    tonnes = [own.cargo_t for own in reports if own.cargo_t is not None]
    return bool(tonnes) and max(tonnes) - min(tonnes) > _WORKED * max(tonnes)


def _unreported(reports: Sequence[Report], stops: Sequence[Stop], track: Track) -> Iterator[Stop]:
    """Where the cargo changes between two ports, the reports have left a call out."""
    ordered, count, reached_s = sorted(stops, key=lambda stop: stop.start_s), 0, -float("inf")
    for old, new in pairwise(own for own in reports if own.cargo_t is not None):
        while count < len(ordered) and ordered[count].start_s <= new.end_s:
            count, reached_s = count + 1, max(reached_s, ordered[count].end_s)
        if reached_s < old.end_s and _has_worked((old, new)):
            start_s, end_s = track.still_around(new.at_s, new.at_s)
            reached_s = end_s = min([end_s, *(own.start_s for own in ordered[count : count + 1])])
            yield Stop(start_s, end_s, "reports", is_timed=False, cargo_moved=True)


def _passed(reports: Sequence[Report], lain: Sequence[Stop], ports: Gazetteer) -> list[Stop]:
    """The ports that a report says the ship has left, and in which no report was written."""
    stops, before, left = [], None, None
    for report in (own for own in reports if own.from_port):
        place = ports.reported(report.from_port)
        if not place.is_same(left):
            since_s = before.at_s if before else -float("inf")
            if not any(
                place.is_same(own.place) and own.end_s >= since_s and own.start_s <= report.end_s
                for own in lain
            ):
                start_s = min(before.end_s, report.at_s) if before else report.at_s
                stops.append(Stop(start_s, report.at_s, "reports", place=place, is_timed=before is None))
        before, left = report, place
    return stops
