"""Cells: the minutes that are not yet booked, with what each channel has put into them.

Readings are reduced to cells as they come, by sums that do not depend on where blocks are cut.
All decisions (which source, which mode) are then taken on cells.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.model.arrays import Codes, Flags, Floats, Places
from keelwatch.model.metered import Coverage
from keelwatch.model.quantity import Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import Spans

CELL_S = 60.0
SLACK_S = 2.0  # a hole this short in a cell is a late poll, and no gap
TRACE_S = 1e-3  # less time than this is a rounding error
LONG_AGO = 1_000_000  # cells
_LABELS = np.array([Source.NONE, Source.PARTIAL, Source.MEASURED], dtype=np.uint8)


Column = tuple[StrEnum, Hashable]  # names one column of the cells: what it holds, and for which instrument


class Tally(StrEnum):
    """The kinds of column that one module fills. Each module lists its own."""

    def of(self, instrument: Hashable = None) -> Column:
        return self, instrument


@dataclass
class Cells:
    """Cell i runs from edges_s[i], not included, to edges_s[i + 1]."""

    origin_s: float  # when metering first began
    edges_s: Floats
    amounts: dict[Column, Floats] = field(default_factory=dict)  # zero where nothing was put
    levels: dict[Column, Floats] = field(default_factory=dict)  # NaN where nothing was put

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    def amount(self, key: Column) -> Floats:
        if (column := self.amounts.get(key)) is None:
            column = self.amounts[key] = np.zeros(len(self))
        return column

    def level(self, key: Column) -> Floats:
        if key not in self.levels:
            self.levels[key] = np.full(len(self), np.nan)
        return self.levels[key]

    def spread(self, key: Column, time_s: Floats, running_sum: Floats) -> None:
        """Adds a sum that grows evenly between these times. What precedes the first cell goes into it."""
        at_edges = np.interp(self.edges_s, time_s, running_sum)
        at_edges[0] = running_sum[0]
        self.amount(key)[:] += at_edges[1:] - at_edges[:-1]

    def mark(self, key: Column, time_s: float, amount: float = 1.0) -> None:
        self.amount(key)[max(0, int(self.edges_s.searchsorted(time_s)) - 1)] += amount

    def extended(self, now_s: float, cuts_s: Floats) -> "Cells":
        """A copy with cells up to the end of the present minute, also cut at `cuts_s`."""
        last_s = self.edges_s[-1]
        new_s = np.arange(last_s // CELL_S + 1, -(-now_s // CELL_S) + 1) * CELL_S
        if len(self) == 0 and len(new_s) == 0:
            new_s = np.array([(last_s // CELL_S + 1) * CELL_S])
        if len(new_s) and len(cuts_s):
            new_s = np.union1d(new_s, cuts_s[(cuts_s > last_s) & (cuts_s < new_s[-1])])
        zeros, blanks = np.zeros(len(new_s)), np.full(len(new_s), np.nan)
        return Cells(
            self.origin_s,
            np.concatenate((self.edges_s, new_s)),
            {key: np.concatenate((column, zeros)) for key, column in self.amounts.items()},
            {key: np.concatenate((column, blanks)) for key, column in self.levels.items()},
        )

    def sliced(self, start: int, stop: int) -> "Cells":
        return Cells(
            self.origin_s,
            self.edges_s[start : stop + 1].copy(),
            {key: column[start:stop].copy() for key, column in self.amounts.items()},
            {key: column[start:stop].copy() for key, column in self.levels.items()},
        )


@dataclass
class Window:
    """Cells on their way to being booked: the first `count` of them, the rest being the look-ahead."""

    cells: Cells
    count: int
    final: bool  # nothing follows
    taken: Coverage

    def __post_init__(self) -> None:
        self.span_s: Floats = self.cells.edges_s[1:] - self.cells.edges_s[:-1]
        self.zeros: Floats = np.zeros(len(self.cells))
        self.ones: Floats = self.zeros + 1
        self.never: Flags = self.zeros > 0
        self.zeros.flags.writeable = self.ones.flags.writeable = self.never.flags.writeable = False
        self._needed_s: dict[float, Floats] = {}
        self._periods: dict[float, tuple[float, Places]] = {}

    def per_cell(self, amount_h: float) -> Floats:
        """What this rate an hour comes to in each cell."""
        return self.span_s * (amount_h / HOUR_S)

    def periods(self, length_s: float) -> tuple[float, Places]:
        """The first period's number since 1970, and for each booked edge, how many periods later it is."""
        if length_s not in self._periods:
            period = self.cells.edges_s[: self.count + 1] // length_s
            self._periods[length_s] = float(period[0]), (period - period[0]).astype(np.intp)
        return self._periods[length_s]

    def blind_s(self, covered_s: Floats, full: Flags) -> Floats:
        """The time of each cell that a source did not cover."""
        return np.where(full, 0, self.span_s - covered_s)

    def full(self, covered_s: Floats, stale_s: float) -> Flags:
        """Whether a source covers each cell. At a start or a stop it may be short by its stale time."""
        if stale_s not in self._needed_s:
            edges_s = self.cells.edges_s
            slack_s = SLACK_S + np.maximum(self.cells.origin_s + stale_s - edges_s[:-1], 0)
            if self.final:
                slack_s += np.maximum(edges_s[1:] - edges_s[-1] + stale_s, 0)
            self._needed_s[stale_s] = np.maximum(self.span_s - slack_s, 1e-6)
        return covered_s >= self._needed_s[stale_s]

    def within(self, spans: Spans) -> Flags:
        if not spans:
            return self.never
        inside: Flags = np.ravel(spans).searchsorted(self.cells.edges_s[:-1] + self.span_s / 2) % 2 == 1
        return inside

    def is_taken(self, quantity: Quantity) -> Flags:
        """The cells in which the ledger already holds this quantity."""
        return self.within(self.taken.held.get(quantity, []))

    def is_guessed(self, quantity: Quantity) -> Flags:
        """The cells in which the ledger holds an estimate or a straight line for it."""
        return self.within(self.taken.provisional.get(quantity, []))


def source_of(full: Flags, covered_s: Floats) -> Codes:
    """The label of what an instrument covered wholly, in part or not at all."""
    codes: Codes = _LABELS[np.where(full, 2, covered_s > TRACE_S)]
    return codes
