"""What metering gives, and the ledger keeps: intervals, adjustments, events and tank levels."""

from dataclasses import dataclass, field
from typing import NamedTuple

from keelwatch.model.alarm import Event
from keelwatch.model.arrays import Codes, Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import Spans


class Layout(NamedTuple):
    """Names the columns of intervals.

    Each quantity has a column in `sources`, and its amount at the same place in `values`. The
    details follow there. Fuel that was metered by volume was weighed with its meter's `density_kg_m3`.
    """

    quantities: tuple[Quantity, ...]
    details: tuple[Quantity, ...]
    density_kg_m3: dict[str, float]


class Intervals(NamedTuple):
    """Intervals as arrays, one row each, in the order of a Layout."""

    start_s: Floats
    end_s: Floats
    mode: Codes
    sources: Codes
    values: Floats


class Adjustment(NamedTuple):
    """What was learned late about a span within one day: a plus or minus on what its intervals hold."""

    quantity: Quantity
    start_s: float
    end_s: float
    amount: float
    source: Source  # BRIDGED: the sum is now known. ESTIMATED: it is at least this much.
    standard_l: float = 0.0
    density_kg_m3: float = 0.0
    mode: Mode = Mode.UNKNOWN
    blind_s: float = 0.0  # of a bridged distance: the time that nothing covered then
    replaces: bool = False  # the track in the span was false; `amount` and `mode` take its place


class Level(NamedTuple):
    """What one tank's gauge showed."""

    value: float
    unit: str  # its channel's
    temperature_c: float | None


class Gauging(NamedTuple):
    """The tanks at one full hour."""

    at_s: float
    at_rest: bool  # False where there was no track to show it
    levels: dict[str, Level]  # by tank


@dataclass
class Metered:
    intervals: list[Intervals] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gaugings: list[Gauging] = field(default_factory=list)


@dataclass(frozen=True)
class Coverage:
    """The spans that the ledger already holds, so that nothing is booked twice."""

    time: Spans = field(default_factory=list)  # of all intervals
    held: dict[Quantity, Spans] = field(default_factory=dict)
    # Estimates and straight lines, which real readings may replace.
    provisional: dict[Quantity, Spans] = field(default_factory=dict)

    @property
    def all_spans(self) -> Spans:
        return [span for own in (self.time, *self.held.values(), *self.provisional.values()) for span in own]
