"""The rows of a replayed table as arrays: a whole piece at once where it is clean, else cell by cell."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import sub
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from keelwatch._base.errors import InputError
from keelwatch._base.times import EARLIEST_S, LATEST_S
from keelwatch.importing.readings_time import Stamp
from keelwatch.importing.tables.cells import Cell, Row, Spelling, folded, is_absent, is_total, quoted
from keelwatch.importing.tables.delimited import Piece
from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Series
from keelwatch_drivers.spec import Channel
from keelwatch_drivers.units import UNITS

_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_NO_READING = re.compile(r"invalid|[+-]?inf(inity)?|#[\w/]+[!?]")
_SWAP_MARKS = str.maketrans(".,", ",.")
_UNITS = {name.casefold(): name for name in UNITS}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Grid(NamedTuple):
    """Rows in the file's order. `values` has a column for each known column, and NaN for no reading."""

    line: NDArray[np.int64]
    time_ms: NDArray[np.int64]
    values: Floats


@dataclass(frozen=True)
class Layout:
    place: str  # "log.csv: line"
    header: Row
    stamp: Stamp
    known: tuple[int, ...]
    spelling: Spelling
    warn: Callable[[str], None]

    @property
    def time(self) -> int:
        return self.stamp.column

    def learn(self, rows: Sequence[Row]) -> None:
        self.spelling.learn_numbers(cell for row in rows for cell in _picked(row, self.known))
        self.spelling.learn_dates(cell for row in rows for cell in _picked(row, [self.time]))

    def quickly(self, piece: Piece, separator: str) -> Grid | None:
        """None unless every line is a full row of plain numbers."""
        text, marks = piece.text, self.spelling.marks
        if self.stamp != Stamp(self.time):
            return None
        pointed = marks == {"."} or (not marks and self.spelling.point_by_default)
        if not text.endswith("\n") or len(marks) > 1 or (separator == "," and not pointed):
            return None
        if not pointed:
            # A mark that is not known to be the decimal one becomes a comma, which numpy refuses.
            text = text.translate(_SWAP_MARKS) if marks else text.replace(".", ",")
        gap, filled = separator * 2, f"{separator}nan{separator}"
        text = f"\n{text}".replace(gap, filled).replace(gap, filled)
        text = text.replace(f"{separator}\n", f"{separator}nan\n").replace(
            f"\n{separator}", f"\nnan{separator}"
        )
        lines = text.split("\n")[1:-1]
        kinds = {self.time: "O"} | dict.fromkeys(self.known, "f8")
        fields = [(str(column), kinds.get(column, "U1")) for column in range(len(self.header.cells))]
        if not lines[0] or max(map(len, lines)) > 100 * len(fields):
            return None
        try:
            table = np.loadtxt(lines, fields, comments=None, delimiter=separator, quotechar='"', ndmin=1)
            time_s = self._times(table[str(self.time)].tolist(), pointed)
        except ValueError:
            return None
        if len(table) != len(lines):
            return None
        values = np.stack([table[str(column)] for column in self.known], axis=1)
        return Grid(piece.line + np.arange(len(lines)), np.rint(time_s * 1000).astype(np.int64), values)

    def _times(self, cells: list[str], pointed: bool) -> Floats:
        if not pointed:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            if ":" in cells[0]:
                moments = list(map(datetime.fromisoformat, cells))
                since = map(
                    sub, moments, repeat(_EPOCH if moments[0].tzinfo else _EPOCH.replace(tzinfo=None))
                )
                time_s = np.fromiter(map(timedelta.total_seconds, since), np.float64, len(cells))
            else:
                time_s = np.array(cells, np.float64)
            if np.all((time_s >= EARLIEST_S) & (time_s < LATEST_S)):
                return time_s
        except (ValueError, TypeError):
            pass
        return np.array([self.spelling.moment(cell).time_s for cell in cells])

    def carefully(self, rows: Sequence[Row]) -> Grid:
        rows = [row for row in rows if self._is_reading(row)]
        self.learn(rows)
        time_ms = np.empty(len(rows), np.int64)
        values = np.empty((len(rows), len(self.known)))
        seen: dict[Cell, float] = {}
        for index, row in enumerate(rows):
            column = self.time
            try:
                time_ms[index] = round(self.stamp.time_s(row, self.spelling) * 1000)
                for at, (column, cell) in enumerate(zip(self.known, _picked(row, self.known), strict=True)):  # noqa: B007
                    if cell not in seen:
                        seen[cell] = self._value(cell)
                    values[index, at] = seen[cell]
            except ValueError as error:
                name = quoted(self.header.cells[column])
                raise InputError(f"{self.place} {row.line}, column {name}: {error}") from error
        return Grid(np.array([row.line for row in rows], np.int64), time_ms, values)

    def _is_reading(self, row: Row) -> bool:
        width = len(self.header.cells)
        if row.line <= self.header.line or str(row.cells[0]).startswith("#"):
            return False
        if not all(map(is_absent, row.cells[width:])):
            raise InputError(
                f"{self.place} {row.line}: has {len(row.cells)} cells and the header has {width}; "
                "put quotes round a cell that holds the separator, or write decimals with a point"
            )
        (stamp,) = _picked(row, [self.time])
        if str(stamp)[:1].isdigit():
            return True
        if folded(stamp) == folded(self.header.cells[self.time]):  # files joined end to end
            if list(map(folded, row.cells)) != list(map(folded, self.header.cells)):
                raise InputError(f"{self.place} {row.line}: a different header begins; split the file here")
            return False
        if any(map(is_total, row.cells)):
            self.warn(f"{self.place} {row.line}: skipped, since it sums up other rows")
            return False
        return not all(map(is_absent, _picked(row, [self.time, *self.known])))

    def _value(self, cell: Cell) -> float:
        if (word := folded(cell)) in _WORDS or _NO_READING.fullmatch(word):
            return _WORDS.get(word, math.nan)
        value = self.spelling.number(cell)
        return math.nan if value is None else value


def _picked(row: Row, columns: Sequence[int]) -> list[Cell]:
    return [row.cell(column) for column in columns]


def series_of(grid: Grid, column: int, channel: Channel) -> Series:
    values = grid.values[:, column]
    read = np.isfinite(values)
    for raw in channel.invalid:
        read &= ~np.isclose(values, raw * channel.scale + channel.offset, rtol=1e-12, atol=0)
    time_ms, values = grid.time_ms[read], values[read]
    last = np.diff(time_ms, append=-1) != 0
    return Series(time_ms[last] / 1000, values[last])


def check_unit(place: str, cell: Cell, ref: str, channel: Channel) -> None:
    """A cell that names a unit must name the channel's."""
    stated = _UNITS.get(folded(cell).strip("[]()"))
    if stated and stated != channel.unit:
        unit = channel.unit or "no unit"
        raise InputError(f"{place}: gives {ref} in {stated}, the ship file in {unit}; correct one of them")
