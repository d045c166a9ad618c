"""The crew's reports against the meters, where both cover the same time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keelwatch.model.arrays import Codes, Flags
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG, Quantity
from keelwatch.model.source import Source
from keelwatch.records.model import Burn, Report
from keelwatch.timeline.books import Books
from keelwatch.timeline.filling import by_span, summed
from keelwatch.timeline.table import Burned, Timeline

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
    sources = [timeline.sources[DISTANCE_NM], *(burned.source for burned in timeline.burned)]
    metered_rows = np.concatenate(([0], np.cumsum(_is_metered(sources).any(axis=0))))
    return [
        difference
        for span, group in groups.items()
        if np.diff(np.interp(span, timeline.edges_s, metered_rows))[0]
        for difference in _compared(timeline.cropped(*span), group)
    ]


def _is_metered(sources: list[Codes]) -> Flags:
    return ~np.isin(sources, (Source.NONE, Source.REPORTED))


def _is_about(burn: Burn, burned: Burned) -> bool:
    return (
        bool(burned.meter) and burn.consumer in (None, burned.consumer) and burn.role in (None, burned.role)
    )


def _compared(part: Timeline, reports: list[Report]) -> Iterator[Difference]:
    def throughout(quantities: list[Quantity]) -> bool:
        known = _is_metered([part.source(name) for name in quantities]).all(axis=0)
        return bool(part.hours[known].sum() >= _MOSTLY * part.hours.sum())

    if (told_nm := summed(reports, "distance_nm")) is not None and throughout([DISTANCE_NM]):
        yield Difference(part.start_s, part.end_s, "distance_nm", told_nm, float(part.distance_nm.sum()))
    burns = [burn for report in reports for burn in report.burns]
    metered = [burned for burned in part.burned if any(_is_about(burn, burned) for burn in burns)]
    if metered and throughout([FUEL_KG.of(burned.meter or "") for burned in metered]):
        told_t = sum(burn.mass_t for burn in burns if any(_is_about(burn, burned) for burned in metered))
        metered_t = sum(float(burned.kg.sum()) for burned in metered) / 1000
        yield Difference(part.start_s, part.end_s, "fuel_t", told_t, metered_t)
