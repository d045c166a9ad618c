"""Where the ship lay, by the crew's reports.

Arrival and departure reports give a stay to the minute. A noon report in port shows only that the ship was
there. Reports with only "from" and "to" show a call where "from" changes.
"""

from collections.abc import Sequence

from keelwatch.compliance.eu.places import Gazetteer, Place
from keelwatch.compliance.eu.track import Stop, Track
from keelwatch.records.model import Report

_AT_SEA = ("bosp", "eosp")  # a sea passage begins and ends outside the port
_SHIFT_NM = 30.0


def reported_stops(reports: Sequence[Report], track: Track, ports: Gazetteer) -> list[Stop]:
    ordered = sorted(reports, key=lambda report: report.end_s)
    stops = _lain(ordered, track, ports)
    stops += _passed(ordered, stops, ports)
    for stop in stops:
        if not stop.is_timed:
            stop.start_s, stop.end_s = track.still_around(stop.start_s, stop.end_s)
    return sorted(stops, key=lambda stop: stop.start_s)


def _lain(reports: Sequence[Report], track: Track, ports: Gazetteer) -> list[Stop]:
    stays: list[list[tuple[Report, Place | None]]] = []
    is_open = False
    for report in reports:
        text = report.port or {"arrival": report.to_port, "departure": report.from_port}.get(report.event, "")
        if report.event in _AT_SEA or not (text or report.event in ("arrival", "departure", "port")):
            continue
        place = ports.reported(text) if text else None
        if is_open and _goes_on(stays[-1], report, place, track):
            stays[-1].append((report, place))
        else:
            stays.append([(report, place)])
        is_open = report.event != "departure"
    return [_stop(stay, reports) for stay in stays]


def _goes_on(
    stay: Sequence[tuple[Report, Place | None]], report: Report, place: Place | None, track: Track
) -> bool:
    known = next((own for _, own in stay if own), None)
    if report.event == "arrival" or (known and place and not known.is_same(place)):
        return False
    return track.miles(stay[-1][0].end_s, report.end_s) <= _SHIFT_NM


def _stop(stay: Sequence[tuple[Report, Place | None]], reports: Sequence[Report]) -> Stop:
    first, last = stay[0][0], stay[-1][0]
    stop = Stop(first.end_s, last.end_s, "reports", place=next((own for _, own in stay if own), None))
    has_arrived, has_left = first.event == "arrival", last.event == "departure"
    # The reports may begin or end in port.
    if first is reports[0] and not has_arrived and (first.distance_nm or 0) < 1:
        stop.start_s, has_arrived = first.at_s, True
    stop.is_timed = has_arrived and (has_left or last is reports[-1])
    loads = [(own.cargo_t, own.passengers) for own, _ in stay]
    if first.event == "arrival" and has_left and (None, None) not in (loads[0], loads[-1]):
        stop.cargo_moved = len(set(loads) - {(None, None)}) > 1
    return stop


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
