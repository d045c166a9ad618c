"""A table while it is being understood: each column with its hint, its values and what it was found to be."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import field as made
from functools import cached_property

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.importing.answers import Answers, Question
from keelwatch.importing.headers import Hint, hint
from keelwatch.importing.shapes import Column, Entry, Table
from keelwatch.importing.tables.cells import Cell, Spelling, folded, is_absent, text
from keelwatch.model.arrays import Flags, Floats
from keelwatch.records.model import Burn
from keelwatch.ship.model import Particulars

FIGURES = ("distance_nm", "hours_under_way", "shore_kwh", "cargo_t", "passengers")
KEYS = ("fuel_name", "consumer", "quantity")  # they part one report into several rows
_SAMPLES = 5


def _none() -> Floats:
    return np.empty(0)


@dataclass(eq=False)
class Series:
    """One column. Once it has a `field`, its `values` are in that field's unit, and are each row's own."""

    column: Column
    hint: Hint
    cells: list[Cell]
    field: str = ""  # empty while it is open
    note: str = ""
    told: bool = False
    said: str = ""  # the user's answer
    completed: bool = False  # its day numbers were made into dates
    options: set[str] = made(default_factory=set)  # as --map writes them: running, m3, hh.mm
    burn: Burn | None = None
    marks: frozenset[str] = frozenset()  # what sets a fuel column apart from others of its kind
    values: Floats = made(default_factory=_none)  # NaN where there is no figure
    units: list[str] = made(default_factory=list)  # of each cell, where it or a column of units gives one
    faults: list[str] = made(default_factory=list)  # why each cell cannot be read; mostly empty
    resets: Flags = made(default_factory=lambda: np.empty(0, bool))  # where a running total begins again
    raw: Floats = made(default_factory=_none)  # a fuel's figures as the file has them
    parts: "list[Series]" = made(default_factory=list)  # the fuel columns that it sums up
    ungraded: str = ""  # a name such as vlsfo, while its kind is not known
    unit_known: bool = False
    suspect: bool = False  # it is fuel burned, or is asked about as that
    derived: bool = False  # it is no column of the file, but the fall of a stock
    opens: bool = False  # its first figure only says where a count stood
    source: "Series | None" = None  # the column whose rows of one fuel this is
    key: str = ""  # and that fuel's name

    @property
    def label(self) -> str:
        return f"{self.source.label}, rows of {self.key}" if self.source else self.column.label

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_absent(cell)]

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    @property
    def is_numeric(self) -> bool:
        return len(self.known) > 0 and len(self.known) >= sum(map(bool, self.faults))

    @property
    def samples(self) -> str:
        cells = [text(cell)[:24] for cell in self.filled]
        cells = [cell for cell in cells if cell.strip("0.,")] or cells
        return "  ".join(cells[:_SAMPLES]) + "  …" * (len(cells) > _SAMPLES)

    def be(self, field: str, note: str = "") -> None:
        self.field, self.note = field, note

    def remark(self, note: str) -> None:
        self.note = f"{self.note}; {note}" if self.note else note

    def keep(self, rows: Sequence[int]) -> None:
        self.cells = [self.cells[at] for at in rows]
        if len(self.values):
            self.values = self.values[list(rows)]
            self.units, self.faults = [self.units[at] for at in rows], [self.faults[at] for at in rows]


@dataclass(eq=False)
class Study:
    table: Table
    ship: Particulars
    given: Answers
    spelling: Spelling
    series: list[Series]
    rows: list[Entry]
    end_s: Floats = made(default_factory=_none)
    start_s: Floats = made(default_factory=_none)  # NaN where a row does not say
    questions: list[Question] = made(default_factory=list)
    warnings: list[str] = made(default_factory=list)
    keys_used: set[str] = made(default_factory=set)  # of the answers

    def open(self) -> list[Series]:
        return [series for series in self.series if not series.field]

    def having(self, *fields: str) -> list[Series]:
        return [series for series in self.series if series.field in fields]

    def one(self, name: str) -> Series | None:
        return next(iter(self.having(name)), None)

    def summed(self, name: str) -> Floats | None:
        """Each row's sum over the columns of a field; NaN where none of them has a figure."""
        return row_sums(found) if (found := self.having(name)) else None

    def keep(self, rows: Sequence[int]) -> None:
        """Only these rows, in this order."""
        self.rows = [self.rows[at] for at in rows]
        if len(self.end_s):
            self.end_s, self.start_s = self.end_s[list(rows)], self.start_s[list(rows)]
        for series in self.series:
            series.keep(rows)

    @cached_property
    def titles(self) -> list[Hint]:
        return [hint(title, self.ship) for title in self.table.titles]

    @property
    def spans_h(self) -> Floats:
        """The time that each row can cover at most. The rows must be in order."""
        ends_s = np.unique(self.end_s)
        steps_h = np.diff(ends_s) / HOUR_S
        first_h = max(24.0, float(np.median(steps_h))) if len(steps_h) else 24.0
        spans_h = np.append(first_h, steps_h)[ends_s.searchsorted(self.end_s)]
        if (period := self.summed("period_h")) is not None:
            spans_h = np.where(period > 0, period, spans_h)
        return np.where(np.isnan(self.start_s), spans_h, (self.end_s - self.start_s) / HOUR_S)

    def key_of(self, series: Series) -> str:
        """How --map names it: by its header, unless another column has the same."""
        if series.source:
            return series.key
        name = series.column.name
        twins = [column for column in self.table.columns if folded(column.name) == folded(name)]
        return name if name and len(twins) == 1 else series.column.letter

    def sheet_key(self, series: Series) -> str:
        return f"{''.join(self.table.sheets[:1])}!{self.key_of(series)}"

    def ask(self, series: Series, doubt: str, *choices: str, on_sheet: bool = False) -> None:
        """`on_sheet`: the answer must not hold for a column with the same header on another sheet."""
        key = self.sheet_key(series) if on_sheet and any(self.table.sheets) and not series.source else ""
        question = Question(
            self.table.place, f"{series.label} {doubt}", key or self.key_of(series), choices, series.samples
        )
        self.questions.append(question)
        series.be("ask", doubt)

    def option(self, series: Series, answer: str) -> str:
        return f"--map {shlex.quote(f'{self.key_of(series)}={answer}')}"

    def refuse(self, row: int, series: Series | None, cause: str) -> None:
        """A fault that only an edit of the file mends."""
        place = self.rows[row].place + (f", {series.label}" if series else "")
        self.questions.append(Question(place, cause))

    def warn(self, warning: str) -> None:
        self.warnings.append(f"{self.table.place}: {warning}")


def row_sums(columns: Sequence[Series]) -> Floats:
    values = np.array([series.values for series in columns])
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
