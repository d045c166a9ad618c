"""A whole table in memory, from a workbook or from delimited text."""

import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from keelwatch._base.errors import InputError
from keelwatch.importing.tables.cells import Cell, Row
from keelwatch.importing.tables.delimited import MAX_COLUMNS, first_bytes, sniff
from keelwatch.importing.tables.size import MAX_CELLS, Budget, survey

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Sheet(NamedTuple):
    place: str  # the file, and the sheet in a workbook
    row_word: str  # "line" or "row"
    rows: list[Row]  # without empty ones
    separator: str = ""
    merged: frozenset[tuple[int, int]] = frozenset()  # (line, column) of cells merged with the one at left
    name: str = ""

    def at(self, row: Row) -> str:
        return f"{self.place}: {self.row_word} {row.line}"


def is_workbook(path: Path) -> bool:
    return first_bytes(path).startswith(_WORKBOOK_MARKS)


def read_sheets(path: Path, words: Collection[str], max_rows: int = MAX_CELLS) -> list[Sheet]:
    """`words` are those that the caller hopes to find in a header."""
    budget = Budget(path, max_rows)
    if is_workbook(path):
        return _workbook(path, budget)
    source = sniff(path, words)
    for piece in source.pieces():  # measured first, so that a file past the limit is never held
        cells = piece.text.count(source.separator) + piece.text.count("\n")
        budget.spend(size=len(piece.text), cells=cells)
        budget.spend(rows=sum(1 for _ in source.rows(piece)))
    rows = [row for piece in source.pieces() for row in source.rows(piece)]
    return [Sheet(str(path), "line", rows, source.separator)]


def _workbook(path: Path, budget: Budget) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError)
    try:
        zipped = first_bytes(path).startswith(b"PK")
        faults = survey(path, budget) if zipped else {}
        if not zipped:  # the old format is read whole, into several times its size
            budget.spend(size=path.stat().st_size * 8)
        sheets = []
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for about in book.sheets_metadata:
                if about.typ != SheetTypeEnum.WorkSheet:
                    continue
                sheet = book.get_sheet_by_name(about.name)
                if not zipped:
                    budget.spend(rows=sheet.height, cells=sheet.height * sheet.width)
                grid = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
                for (line, column), fault in faults.get(about.name, {}).items():
                    if 0 < line <= len(grid) and column < len(grid[line - 1]):
                        grid[line - 1][column] = fault
                merged = frozenset(
                    (top + 1, column)
                    for (top, left), (_, right) in (sheet.merged_cell_ranges or [])[:1000]
                    for column in range(left + 1, min(right, MAX_COLUMNS) + 1)
                )
                rows = [
                    Row(n, cells) for n, cells in enumerate(grid, 1) if any(str(c).strip() for c in cells)
                ]
                place = f"{path}: sheet {about.name!r}"
                sheets.append(Sheet(place, "row", rows, merged=merged, name=about.name))
    except (*damage, ExpatError, OSError, EOFError, RuntimeError) as error:
        mend = "open it, and save it as XLSX or CSV without a password"
        raise InputError(f"{path}: cannot be read as a workbook ({str(error)[:80]}); {mend}") from error
    return sheets


def _cell(value: Cell | int) -> Cell:
    if isinstance(value, bool):
        return str(value)
    return float(value) if isinstance(value, int) else value
