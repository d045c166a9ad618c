"""The timeline: a span of the ship's life as arrays, from which every figure is a sum.

Row i runs from `edges_s[i]` to `edges_s[i + 1]`. The rows cover the span without holes, none
crosses midnight, and within a row everything is taken to be even in time. Where nothing is
known a row holds zeros, the mode UNKNOWN and the source NONE, and a Gap says so.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.model.arrays import Codes, Flags, Floats, runs
from keelwatch.model.quantity import DISTANCE_NM, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import Gap, Spans, without
from keelwatch.records.model import Bunker
from keelwatch.ship.model import Fuel, FuelKind

UNASSIGNED = "unassigned"  # the consumer of fuel that names no consumer and no role


@dataclass(frozen=True)
class Burned:
    """One consumer's use of one fuel. Metered, reported and sounded fuel are never in the same Burned."""

    consumer: str  # for reported fuel that names no consumer: its role, or UNASSIGNED
    role: str  # "other" for reported fuel that names no role
    meter: str | None  # None for reported and sounded fuel
    fuel: str
    kind: FuelKind
    cf: float
    kg: Floats
    litres: Floats  # at 15 °C; zero where no density is known
    source: Codes
    spec: Fuel | None = None  # its biofuel figures are those of every row
    delivery: Bunker | None = None  # of a biofuel that a changeover named
    error_kg: Floats | None = None  # the limit of error of reported and sounded fuel

    def scaled(self, rows: slice, share: Floats) -> "Burned":
        """A share of each of these rows."""
        kg, litres, error_kg = self.kg[rows] * share, self.litres[rows] * share, self.error_kg
        error_kg = None if error_kg is None else error_kg[rows] * share
        return replace(self, kg=kg, litres=litres, source=self.source[rows], error_kg=error_kg)


class Voyage(NamedTuple):
    """From one departure to the next. It may reach beyond its timeline."""

    departure_s: float
    arrival_s: float | None  # None while under way
    end_s: float
    from_port: str | None
    to_port: str | None
    cargo_t: float | None
    passengers: float | None
    catch_kg: float | None


@dataclass(frozen=True)
class Timeline:
    """`amounts` add up over rows; `levels` are values at a row's end, NaN where unknown.

    Amounts, always: DISTANCE_NM, UNDER_WAY_H and CATCH_KG. Levels, always: LAT, LON, CARGO_T and
    PASSENGERS. The other quantities are there as fitted. `sources` has the distance, and each amount of
    energy or of a meter's fuel.
    """

    edges_s: Floats
    mode: Codes
    burned: list[Burned]
    amounts: dict[Quantity, Floats]
    sources: dict[Quantity, Codes]
    levels: dict[Quantity, Floats]
    gaps: list[Gap]
    voyages: list[Voyage]
    # The rows that may hold less than the truth: for each quantity with a source, and each consumer's fuel.
    incomplete: dict[Quantity, Flags] = field(default_factory=dict)

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges_s) / HOUR_S

    @property
    def distance_nm(self) -> Floats:
        return self.amounts[DISTANCE_NM]

    @cached_property
    def co2_kg(self) -> Floats:
        return sum((burned.kg * burned.cf for burned in self.burned), np.zeros(len(self.mode)))

    def fuel_kg(self, role: str | None = None, consumer: str | None = None) -> Floats:
        chosen = (b.kg for b in self.burned if role in (None, b.role) and consumer in (None, b.consumer))
        return sum(chosen, np.zeros(len(self.mode)))

    def amount(self, quantity: Quantity) -> Floats:
        """One amount. With no subject, such as CHARGE_KWH, that of all batteries or engines."""
        chosen = (column for key, column in self.amounts.items() if quantity in (key, key.kind))
        return sum(chosen, np.zeros(len(self.mode)))

    def source(self, quantity: Quantity) -> Codes:
        """NONE throughout for a quantity that is not fitted."""
        return self.sources.get(quantity, np.full(len(self.mode), Source.NONE, dtype=np.uint8))

    def rows(self, start_s: float, end_s: float) -> slice:
        """The rows that start in the span."""
        return slice(*self.edges_s[:-1].searchsorted((start_s, end_s)).tolist())

    def within(self, spans_s: Iterable[tuple[float, float]]) -> Flags:
        """The rows that start in any of the spans."""
        flags = np.zeros(len(self.mode), dtype=bool)
        for start, stop in self.edges_s[:-1].searchsorted(np.reshape([*spans_s], (-1, 2))).tolist():
            flags[start:stop] = True
        return flags

    def lasting(self, flags: Flags, least_h: float, trim_h: float = 0.0) -> Flags:
        """The runs of flags that last `least_h`, less `trim_h` at each end."""
        spans_s = self.edges_s[np.array([*runs(flags)], dtype=np.intp).reshape(-1, 2)]
        kept_s = spans_s[spans_s[:, 1] - spans_s[:, 0] >= least_h * HOUR_S]
        return self.within((kept_s + np.array([1, -1]) * trim_h * HOUR_S).tolist())

    def share_of(self, start_s: float, end_s: float) -> float:
        """How much of the span lies in this timeline."""
        return max(min(end_s, self.end_s) - max(start_s, self.start_s), 0) / (end_s - start_s)

    def is_incomplete(self, quantity: Quantity) -> Flags:
        return self.incomplete.get(quantity, np.ones(len(self.mode), dtype=bool))

    def without(self, rows: Flags, *quantities: Quantity) -> "Timeline":
        """A copy in which these rows know nothing of these amounts."""
        amounts = {own: self.amounts[own] * ~rows for own in quantities if own in self.amounts}
        sourced = [own for own in quantities if own in self.sources]
        sources = {own: np.where(rows, Source.NONE, self.sources[own]).astype(np.uint8) for own in sourced}
        incomplete = {own: self.is_incomplete(own) | rows for own in sourced}
        return replace(
            self,
            amounts=self.amounts | amounts,
            sources=self.sources | sources,
            incomplete=self.incomplete | incomplete,
        )

    def without_gaps(self, spans_s: dict[str, Spans]) -> "Timeline":
        """A copy that lists no gap of these names within these spans."""
        gaps = [
            Gap(gap.quantity, *left)
            for gap in self.gaps
            for left in without(
                [(gap.start_s, gap.end_s)], spans_s.get(gap.what, []) if gap.bears_on_cii else []
            )
        ]
        return replace(self, gaps=gaps)

    def lacking(self, wanted: Callable[[Gap], bool]) -> Flags:
        """The rows in which there is a gap of the kind that is wanted."""
        return self.within((gap.start_s, gap.end_s) for gap in filter(wanted, self.gaps))

    def gap_rows(self, *quantities: Quantity) -> Flags:
        return self.lacking(lambda gap: gap.quantity in quantities)

    def during(self, start_s: float, end_s: float) -> Floats:
        """The share of each row that lies in the span."""
        return np.diff(np.clip(self.edges_s, start_s, end_s)) / np.diff(self.edges_s)

    def between(self, column: Floats, cuts_s: Floats) -> Floats:
        """A column's sum from each cut to the next."""
        return np.diff(np.interp(cuts_s, self.edges_s, np.concatenate(([0], np.cumsum(column)))))

    def cropped(self, start_s: float, end_s: float) -> "Timeline":
        first = min(max(int(self.edges_s.searchsorted(start_s, "right")) - 1, 0), len(self.mode))
        stop = (
            min(max(int(self.edges_s.searchsorted(end_s)), first), len(self.mode))
            if end_s > start_s
            else first
        )
        rows, share = slice(first, stop), self.during(start_s, end_s)[first:stop]
        return Timeline(
            np.clip(self.edges_s[first : stop + 1], start_s, end_s),
            self.mode[rows],
            [burned.scaled(rows, share) for burned in self.burned],
            {name: column[rows] * share for name, column in self.amounts.items()},
            {name: column[rows] for name, column in self.sources.items()},
            {name: column[rows] for name, column in self.levels.items()},
            [
                Gap(what, max(a, start_s), min(b, end_s))
                for what, a, b in self.gaps
                if a < end_s and b > start_s
            ],
            [voyage for voyage in self.voyages if voyage.departure_s < end_s and voyage.end_s > start_s],
            {name: flags[rows] for name, flags in self.incomplete.items()},
        )
