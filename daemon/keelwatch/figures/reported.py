"""The crew's reports against the meters, where both cover the same time."""

from typing import NamedTuple

import numpy as np

from keelwatch.figures.books import Books
from keelwatch.figures.filling import by_span, summed
from keelwatch.metering.model import Source
from keelwatch.records.model import Report

_MOSTLY = 0.99


class Difference(NamedTuple):
    start_s: float
    end_s: float
    what: str  # "distance_nm" or "fuel_t"
    reported: float
    metered: float


def differences(books: Books, start_s: float, end_s: float) -> list[Difference]:
    """One for each report in the span whose own span was metered all but throughout."""
    groups = by_span([r for r in books.records_of(Report) if r.at_s < end_s and r.end_s > start_s])
    if not groups:
        return []
    timeline = books.timeline(min(a for a, _ in groups), max(b for _, b in groups))
    found = []
    for (from_s, to_s), group in groups.items():
        part = timeline.cropped(from_s, to_s)
        burns = [burn for report in group for burn in report.burns]
        meters = [
            b
            for b in part.burned
            if b.meter and any(u.consumer in (None, b.consumer) and u.role in (None, b.role) for u in burns)
        ]
        told_t = sum(
            u.mass_t
            for u in burns
            if any(u.consumer in (None, b.consumer) and u.role in (None, b.role) for b in meters)
        )
        candidates = [
            (
                "distance_nm",
                summed(group, "distance_nm"),
                part.distance_nm.sum(),
                [part.sources["distance_nm"]],
            ),
            (
                "fuel_t",
                told_t if meters else None,
                sum(b.kg.sum() for b in meters) / 1000,
                [part.sources[f"fuel_kg:{b.meter}"] for b in meters],
            ),
        ]
        for what, told, metered, sources in candidates:
            if told is not None:
                known = ~np.isin(sources, (Source.NONE, Source.REPORTED)).any(axis=0)
                if part.hours[known].sum() >= _MOSTLY * part.hours.sum():
                    found.append(Difference(from_s, to_s, what, told, float(metered)))
    return found
