"""Reported miles, hours and shore power, put only where nothing was metered.

A report that the instruments cover in part gives the rest. Example: it says 144 nm, and the GPS worked for
the last 12 hours and saw 20 nm. The first 12 hours get 124 nm.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import Source
from keelwatch.records.model import Report
from keelwatch.timeline.table import Timeline

# The rest is limited to what could happen in the time, so that a crew's error is not packed into a short gap.
_FASTER = 1.5  # times the report's own mean speed under way
_PEAK = 24.0  # times a report's mean rate, where nothing else sets a limit: a day's work in one hour
_HOTEL_SHARE = 0.12  # of the fuel per hour at sea, what a ship burns at rest


def by_span(reports: Sequence[Report]) -> dict[tuple[float, float], list[Report]]:
    """Reports over one span add up. The shortest spans come first, whatever the order of entry."""
    groups = defaultdict(list)
    for report in sorted(reports, key=lambda report: (report.end_s - report.at_s, report.at_s)):
        groups[report.at_s, report.end_s].append(report)
    return groups


def summed(reports: Sequence[Report], name: str) -> float | None:
    given = [value for report in reports if (value := getattr(report, name)) is not None]
    return sum(given) if given else None


def rest_of(told: float, held: float, lacking_h: float, span_h: float, most_per_h: float | None) -> float:
    """What a report leaves for the hours that lack a figure."""
    mean_per_h = told / span_h
    limit_per_h = _PEAK * mean_per_h if most_per_h is None else max(most_per_h, mean_per_h)
    return min(max(told - held, 0.0), limit_per_h * lacking_h)


def by_speed(distance_nm: Floats, hours: Floats) -> Floats:
    """Weights for the fuel that drives a ship. Its rate grows with the cube of her speed."""
    speed_kn = distance_nm / hours
    usual_kn = float(speed_kn @ distance_nm / distance_nm.sum()) if distance_nm.sum() > 0 else 1.0
    return np.asarray(hours * (_HOTEL_SHARE + np.clip(speed_kn / usual_kn, 0, 1.5) ** 3))


def fill_movement(timeline: Timeline, reports: Sequence[Report], max_speed_kn: float) -> Timeline:
    given = [own for own in (DISTANCE_NM, SHORE_KWH) if summed(reports, own.name) is not None]
    amounts = {own: timeline.amount(own) for own in (UNDER_WAY_H, *given)}
    sources = {own: timeline.source(own).copy() for own in given}
    incomplete = {own: timeline.is_incomplete(own).copy() for own in given}
    untimed = timeline.is_incomplete(DISTANCE_NM).copy()
    for (start_s, end_s), group in by_span(reports).items():
        rows = timeline.rows(start_s, end_s)
        hours, share = timeline.hours[rows], timeline.share_of(start_s, end_s)
        if (under_way_h := summed(group, "hours_under_way")) is not None:
            _top_up(amounts[UNDER_WAY_H][rows], under_way_h * share, hours, untimed[rows], 1.0)
            untimed[rows] = False
        for quantity in given:
            if (told := summed(group, quantity.name)) is None:
                continue
            most_kn = min(_FASTER * told / under_way_h, max_speed_kn) if under_way_h else max_speed_kn
            lacking = incomplete[quantity][rows]
            _top_up(
                amounts[quantity][rows],
                told * share,
                hours,
                lacking,
                most_kn if quantity == DISTANCE_NM else None,
            )
            sources[quantity][rows][lacking] = Source.REPORTED
            lacking[:] = False
    return replace(
        timeline,
        amounts=timeline.amounts | amounts,
        sources=timeline.sources | sources,
        incomplete=timeline.incomplete | incomplete,
    )


def _top_up(column: Floats, told: float, hours: Floats, lacking: Flags, most_per_h: float | None) -> None:
    if lacking_h := float(hours[lacking].sum()):
        column += (
            rest_of(told, column.sum(), lacking_h, hours.sum(), most_per_h) * hours * lacking / lacking_h
        )
