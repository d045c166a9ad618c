"""Where a sheet's table begins, and the full name of each column under a header of several rows."""

from collections.abc import Iterator
from typing import NamedTuple

from keelwatch.importing.tables.cells import Cell, Row, is_dated, is_number, text
from keelwatch.importing.tables.sheets import Sheet

_HEAD_ROWS = 100
_HEADER_ROWS = 4
_MAX_NAME = 200


class Column(NamedTuple):
    at: int
    parts: tuple[str, ...]  # from the top of the header down

    @property
    def name(self) -> str:
        return " ".join(self.parts)

    @property
    def letter(self) -> str:
        """As a spreadsheet shows it."""
        letters, count = "", self.at + 1
        while count:
            count, digit = divmod(count - 1, 26)
            letters = chr(65 + digit) + letters
        return letters

    @property
    def label(self) -> str:
        return f"column {self.letter} ({self.name})" if self.name else f"column {self.letter}"

    def of(self, row: Row) -> Cell:
        return row.cells[self.at] if self.at < len(row.cells) else ""


class Table(NamedTuple):
    sheet: Sheet
    columns: list[Column]
    rows: list[Row]


def tables(sheet: Sheet) -> Iterator[Table]:
    """Each reading of the sheet in which rows of words are followed by a row of figures."""
    header: list[Row] = []
    for index, row in enumerate(sheet.rows[:_HEAD_ROWS]):
        if not any(is_number(cell) or is_dated(cell) for cell in row.cells):
            header.append(row)
            continue
        while header and sum(bool(text(cell)) for cell in header[-1].cells) < 2:
            header.pop()  # a heading over the first rows, such as "Voyage 12"
        if header:
            rows = sheet.rows[index:]
            width = max(len(row.cells) for row in (*header, *rows))
            yield Table(sheet, _columns(sheet, _block(sheet, header), width), rows)
        header = []


def _block(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """The header itself, without the titles above it."""
    block = [rows[-1]]
    for row in rows[-2 : -_HEADER_ROWS - 1 : -1]:
        breaks = sum(str(cell).count("\n") for cell in row.cells) if sheet.separator else 0
        filled = [at for at, cell in enumerate(row.cells) if text(cell)]
        left = next(at for at, cell in enumerate(block[0].cells) if str(cell).strip())
        if row.line + breaks + 1 < block[0].line or max(filled, default=0) <= left:
            break
        if text(row.cells[filled[0]]).endswith(":"):  # "Vessel:", and its name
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
    return [Column(at, tuple(names[at] for names in grid if names[at])) for at in range(width)]
