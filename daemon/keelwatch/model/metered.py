"""What metering gives, and the ledger keeps: intervals, adjustments and events."""

from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from keelwatch.model.alarm import Event
from keelwatch.model.arrays import Codes, Floats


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
