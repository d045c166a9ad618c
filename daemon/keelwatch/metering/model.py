"""What the core returns. Intervals, layouts, adjustments and events are ledger entries as they stand."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from keelwatch_drivers.readings import Floats

Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]


class Mode(IntEnum):
    UNKNOWN = 0
    BERTH = 1
    ANCHOR = 2
    MANOEUVRING = 3
    PASSAGE = 4
    TRAWLING = 5


MODE_NAMES = tuple(mode.name.lower() for mode in Mode)


class Source(IntEnum):
    """Where an amount comes from. The values are the letters that an interval's `sources` holds."""

    NONE = ord("-")
    PARTIAL = ord("p")  # measured, but for only a part of the span: also a gap
    MEASURED = ord("m")
    BRIDGED = ord("b")
    ESTIMATED = ord("e")
    REPORTED = ord("r")


def source_of(full: Flags, covered_s: Floats) -> Codes:
    """The label of what an instrument covered wholly, in part or not at all."""
    return np.where(full, Source.MEASURED, np.where(covered_s > 1e-3, Source.PARTIAL, Source.NONE)).astype(
        np.uint8
    )


class Layout(Struct, frozen=True):
    """Names the places of an interval's `sources` and `values`.

    Each quantity has a letter in `sources`, and its amount at the same place in `values`. The
    details follow there. Fuel that was metered by volume was weighed with `density_kg_m3`.
    """

    quantities: tuple[str, ...]
    details: tuple[str, ...]
    density_kg_m3: dict[str, float]


class Interval(Struct, gc=False):
    layout: int  # the number of the layout's entry
    mode: str
    sources: str
    values: list[float | None]


class Adjustment(Struct, frozen=True, omit_defaults=True):
    """What was learned late about a span within one day: a plus or minus on what its intervals hold."""

    quantity: str
    start_s: float
    end_s: float
    amount: float
    source: str  # "bridged": the sum is now known. "estimated": it is at least this much.
    standard_l: float = 0.0
    density_kg_m3: float = 0.0
    mode: str = "unknown"
    blind_s: float = 0.0  # of a bridged distance: the time that nothing covered then


class Event(Struct, frozen=True, omit_defaults=True):
    at_s: float
    type: str
    subject: str
    text: str
    alarm: bool | None = None  # True raises the alarm "type:subject", False clears it

    @property
    def key(self) -> str:
        return f"{self.type}:{self.subject}"


class Intervals(NamedTuple):
    """Intervals as arrays, one row each, in the order of a Layout."""

    start_s: Floats
    end_s: Floats
    mode: Codes
    sources: Codes
    values: Floats


@dataclass
class Metered:
    intervals: list[Intervals] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
