"""From sheets to tables with a header: upright, on their side, or in several parts."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from keelwatch.importing.headers import hint
from keelwatch.importing.tables.cells import Cell, Row, folded, is_dated, is_figure, is_number, text
from keelwatch.importing.tables.dates import month_of, without_year
from keelwatch.importing.tables.sheets import Sheet

_HEAD_ROWS = 100
_HEADER_ROWS = 4
_MAX_NAME = 200
_SUBJECTS = ("date", "time", "day", "month", "miles", "run", "hours", "steaming", "burned", "fuel", "stock")


class Column(NamedTuple):
    at: int
    parts: tuple[str, ...]  # from the top of the header down
    letter: str  # as a spreadsheet shows it
    word: str = "column"  # "row" in a table on its side, "field" in a form

    @property
    def name(self) -> str:
        return " ".join(self.parts)

    @property
    def label(self) -> str:
        return f"{self.word} {self.letter} ({self.name})" if self.name else f"{self.word} {self.letter}"


class Entry(NamedTuple):
    """A row of figures, and where it stands."""

    place: str
    sheet: str  # its sheet's place
    cells: list[Cell]
    titles: tuple[str, ...]  # what stands above it, the nearest first

    def cell(self, at: int) -> Cell:
        return self.cells[at] if at < len(self.cells) else ""


class Table(NamedTuple):
    place: str
    sheets: tuple[str, ...]  # their names
    columns: list[Column]
    rows: list[Entry]
    titles: tuple[str, ...]  # all text outside the header and the rows
    separator: str = ""


def letter(at: int) -> str:
    letters, count = "", at + 1
    while count:
        count, digit = divmod(count - 1, 26)
        letters = chr(65 + digit) + letters
    return letters


def subjects(names: Sequence[Cell]) -> int:
    """How many of them could head a column that matters."""
    hints = (hint(name) for name in names if isinstance(name, str) and len(name) < _MAX_NAME)
    return sum(bool(h.has(*_SUBJECTS) or h.names or "nm" in h.units) for h in hints)


def upright(sheet: Sheet) -> list[Table]:
    """The sheet's tables. One begins wherever rows of words are followed by a row of figures."""
    rows = _without_numbering(sheet.rows)
    starts = list(_starts(sheet, rows))
    if not (early := [start for start in starts if start.first < _HEAD_ROWS]):
        return []
    # A title such as "Vessel, Voyage" over "Alfa, 12" looks like a header too, but says less.
    best = max(start.score for start in early)
    main = next(
        (s for s in early if s.score == best or (s.score >= 2 and _holds_days(rows, s.first))), early[0]
    )
    if not best:
        main = next((start for start in early if _holds_days(rows, start.first)), main)
    starts = [main, *(s for s in starts if s.first > main.first and (s.score >= 2 or s.names == main.names))]
    tables, above = [], rows[: main.top]
    for start, after in zip(starts, [*starts[1:], None], strict=True):
        body = rows[start.top + len(start.block) : after.top if after else None]
        tables.append(_table(sheet, start, above, body))
        last = max((at for at, row in enumerate(body) if _figures(row) > 1), default=0)
        above = [*rows[: main.top], *body[last + 1 :]]
    return tables


def on_its_side(sheet: Sheet) -> list[Table]:
    """Where the dates run along a row, each column is a report."""
    dated = next((row for row in sheet.rows[:_HEAD_ROWS] if _runs_in_time(row)), None)
    if dated is None:
        return []
    first = next(at for at, cell in enumerate(dated.cells) if _is_when(cell) or is_number(cell))
    rows = [row for row in sheet.rows if any(map(text, row.cells[first:]))]
    if not first or not subjects([cell for row in rows for cell in row.cells[:first]]):
        return []
    columns: list[Column] = []
    heading, group = "", ""
    units_at = [at for at, cell in enumerate(dated.cells) if at > first and hint(text(cell)).has("unit")]
    for row in sheet.rows:
        labels = [text(cell)[:_MAX_NAME] for cell in row.cells[:first]]
        if not any(map(text, row.cells[first:])):
            heading = " ".join(labels).strip() if row.line > dated.line else ""
            continue
        group = labels[0] or group
        parts = [group, *labels[1:]] if any(labels) else []
        own = hint(" ".join(parts))
        parts = [heading, *parts] if own.names_fuel or own.roles else parts
        parts += [text(row.cell(at))[:_MAX_NAME] for at in units_at if row is not dated]
        columns.append(Column(len(columns), tuple(filter(None, parts)), str(row.line), "row"))
    titles = _titles(sheet, [row for row in sheet.rows if row.line < dated.line and row not in rows])
    entries = [
        Entry(f"{sheet.place}: column {letter(at)}", sheet.place, cells, titles)
        for at in range(first, max(len(row.cells) for row in rows))
        if any(map(is_figure, cells := [row.cells[at] if at < len(row.cells) else "" for row in rows]))
    ]
    return [Table(sheet.place, (sheet.name,), columns, entries, titles, sheet.separator)]


def _is_when(cell: Cell) -> bool:
    return is_dated(cell) or month_of(cell) is not None or without_year(cell)


def _runs_in_time(row: Row) -> bool:
    filled = [cell for cell in row.cells if text(cell)]
    if sum(map(_is_when, filled)) >= max(2, len(filled) - 3):
        whens = [at for at, cell in enumerate(filled) if _is_when(cell)]
        return whens[-1] - whens[0] < len(whens) or len(whens) > 3  # in a form, labels stand between them
    return (
        len(filled) > 2
        and hint(text(filled[0])).words in (("day",), ("date",))
        and all(map(is_number, filled[1:3]))
    )


def _figures(row: Row) -> int:
    return sum(map(is_figure, row.cells))


def _holds_days(rows: Sequence[Row], first: int) -> bool:
    """Whether the rows from here on begin as a table of reports does."""
    return all(_figures(row) > 1 and any(map(is_dated, row.cells)) for row in rows[first : first + 2])


class _Start(NamedTuple):
    top: int  # the index of the header's first row
    first: int  # and of the first row of figures
    block: list[Row]
    score: int

    @property
    def names(self) -> list[str]:
        return [folded(cell) for row in self.block for cell in row.cells if text(cell)]


def _starts(sheet: Sheet, rows: list[Row]) -> Iterator[_Start]:
    top = 0
    for index, row in enumerate([*rows, Row(0, [0.0])]):
        if not any(map(_is_value, row.cells)):
            continue
        header = rows[top:index]
        while header and sum(bool(text(cell)) for cell in header[-1].cells) < 2:
            header.pop()  # a heading over the first rows, such as "Voyage 12"
        if header and (index < len(rows) or not top):
            block = _block(sheet, header)
            names = [column.name for column in _columns(sheet, block, max(len(r.cells) for r in block))]
            yield _Start(top + len(header) - len(block), index, block, subjects(names))
        top = index + 1


def _is_value(cell: Cell) -> bool:
    """A header may read "24 h" or "1000 kg"; a row of figures always holds a bare number or a date too."""
    return (
        is_number(cell) or is_dated(cell) or (is_figure(cell) and bool(hint(text(cell)).units & {"nm", "t"}))
    )


def _without_numbering(rows: list[Row]) -> list[Row]:
    """Numbers that count the rows, the header's too, or the columns, are no figures."""

    def counts(cells: Sequence[Cell]) -> bool:
        words = [re.sub(r"[().]", "", text(cell)) for cell in cells if text(cell)]
        start = int(words[0]) if words and words[0] in ("0", "1") else None
        return start is not None and len(words) > 2 and words == [str(start + n) for n in range(len(words))]

    head = [row for row in rows[:_HEAD_ROWS] if not counts(row.cells)]
    rows = [*head, *rows[_HEAD_ROWS:]]
    numbered_header = any(
        is_number(row.cells[0]) and not any(map(_is_value, row.cells[1:])) and subjects(row.cells[1:]) > 1
        for row in head
    )
    if numbered_header and all(is_number(row.cells[0]) or not text(row.cells[0]) for row in head):
        return [Row(row.line, ["", *row.cells[1:]]) for row in rows if any(map(text, row.cells[1:]))]
    return rows


def _block(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """The header itself, without the titles above it."""
    block = [rows[-1]]
    for row in rows[-2 : -_HEADER_ROWS - 1 : -1]:
        breaks = sum(str(cell).count("\n") for cell in row.cells) if sheet.separator else 0
        filled = [at for at, cell in enumerate(row.cells) if text(cell)]
        left = next((at for at, cell in enumerate(block[0].cells) if str(cell).strip()), 0)
        if row.line + breaks + 1 < block[0].line or (len(filled) < 2 and max(filled, default=0) <= left):
            break
        first = text(row.cells[filled[0]])
        if ":" in first[-1:] or ": " in first:  # "Vessel:", and its name
            break
        block.insert(0, row)
    return block


def _columns(sheet: Sheet, block: list[Row], width: int) -> list[Column]:
    grid = [[text(cell)[:_MAX_NAME] for cell in row.cells] + [""] * (width - len(row.cells)) for row in block]
    for level, (row, names) in enumerate(zip(block[:-1], grid, strict=False)):
        below = [any(lower[at] for lower in grid[level + 1 :]) for at in range(width)]
        for at in range(1, width):
            # A heading reaches over the blank cells to its right: as far as it is merged, if it is.
            ended = (row.line, at - 1) in sheet.merged and (row.line, at) not in sheet.merged
            new_group = any(upper[at] != upper[at - 1] for upper in grid[:level])
            if not names[at] and below[at] and below[at - 1] and not ended and not new_group:
                names[at] = names[at - 1]
    return [Column(at, tuple(names[at] for names in grid if names[at]), letter(at)) for at in range(width)]


def _line(row: Row) -> str:
    return " ".join(filter(None, map(text, row.cells)))[:400]


def _titles(sheet: Sheet, rows: Sequence[Row]) -> tuple[str, ...]:
    return tuple(filter(None, (*map(_line, reversed(rows[-_HEAD_ROWS:])), sheet.name)))


def _table(sheet: Sheet, start: _Start, above: list[Row], body: list[Row]) -> Table:
    titles = current = _titles(sheet, above)
    entries, notes = [], []
    for row in body:
        filled = [cell for cell in row.cells if text(cell)]
        if any(map(is_figure, filled)) and (len(filled) > 1 or is_dated(filled[0]) or is_number(filled[0])):
            entries.append(Entry(sheet.at(row), sheet.place, row.cells, current))
        elif len(filled) <= 3:
            current = (_line(row), *titles)
            notes.append(current[0])
    width = max(len(row.cells) for row in (*start.block, *body))
    columns = _columns(sheet, start.block, width)
    # What stands over the date too is a title, though it stands in the header.
    over = [c.parts[0] for c in columns if len(c.parts) > 1 and hint(c.parts[-1]).has("date", "day")]
    return Table(
        sheet.place, (sheet.name,), columns, entries, (*titles, *over, *notes[-20:]), sheet.separator
    )
