"""Spans of time, and gaps: the spans in which a quantity is not known."""

from collections.abc import Iterable
from typing import NamedTuple

from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM, SHORE_KWH, Quantity

Spans = list[tuple[float, float]]  # each from its start to its end, in order and apart
_OF_THE_SHIP = {BURNED_KG: "fuel", DISTANCE_NM: "distance", SHORE_KWH: "shore"}


def merged(spans: Iterable[tuple[float, float]], within_s: float = 0.0) -> Spans:
    """In order of time. Spans that overlap, or lie at most `within_s` apart, become one."""
    found: Spans = []
    for start_s, end_s in sorted(spans):
        if found and start_s <= found[-1][1] + within_s:
            found[-1] = (found[-1][0], max(end_s, found[-1][1]))
        else:
            found.append((start_s, end_s))
    return found


def without(spans: Spans, holes: Iterable[tuple[float, float]]) -> Spans:
    """What is left of the spans."""
    for start_s, end_s in holes:
        parts = (part for a, b in spans for part in ((a, min(b, start_s)), (max(a, end_s), b)))
        spans = [(a, b) for a, b in parts if a < b]
    return spans


def name_of(quantity: Quantity) -> str:
    """The name under which people see a gap: a consumer, a battery, "fuel", "distance" or "shore"."""
    return quantity.subject or _OF_THE_SHIP[quantity]


def in_words(quantity: Quantity) -> str:
    """For a sentence: "distance", "fuel", or "the fuel of main"."""
    return f"the fuel of {quantity.subject}" if quantity.subject else name_of(quantity)


class Gap(NamedTuple):
    quantity: Quantity  # BURNED_KG of a consumer or the ship, DISTANCE_NM, SHORE_KWH or DISCHARGE_KWH
    start_s: float
    end_s: float

    @property
    def what(self) -> str:
        return name_of(self.quantity)

    @property
    def is_fuel(self) -> bool:
        return self.quantity.kind == BURNED_KG

    @property
    def bears_on_cii(self) -> bool:
        return self.is_fuel or self.quantity == DISTANCE_NM


def joined_gaps(gaps: Iterable[Gap]) -> list[Gap]:
    """In order of time. Gaps of one quantity that touch become one."""
    by_quantity: dict[Quantity, Spans] = {}
    for quantity, start_s, end_s in gaps:
        by_quantity.setdefault(quantity, []).append((start_s, end_s))
    joined = (Gap(quantity, *span) for quantity, spans in by_quantity.items() for span in merged(spans))
    return sorted(joined, key=lambda gap: (gap.start_s, gap.what))
