"""A whole table in memory, from a workbook or from delimited text."""

import re
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from keelwatch._base.errors import InputError
from keelwatch.importing.tables.cells import Cell, Row
from keelwatch.importing.tables.delimited import MAX_COLUMNS, first_bytes, sniff

MAX_BYTES = 100_000_000  # unpacked
MAX_CELLS = 5_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>(?=(<(?:\w+:)?f\b)?)")
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["']""")
_VALUE = re.compile(rb"<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)\s*<(?:\w+:)?v>[^<]")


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


def read_sheets(path: Path, words: Collection[str]) -> list[Sheet]:
    """`words` are those that the caller hopes to find in a header."""
    if is_workbook(path):
        return _workbook(path)
    source = sniff(path, words)
    rows: list[Row] = []
    characters = cells = 0
    for piece in source.pieces():
        rows += source.rows(piece)
        characters += len(piece.text)
        cells += piece.text.count(source.separator) + piece.text.count("\n")
        if characters > MAX_BYTES or cells > MAX_CELLS:
            raise _too_large(path)
    return [Sheet(str(path), "line", rows, source.separator)]


def _too_large(path: Path) -> InputError:
    limit = f"{MAX_BYTES // 10**6} MB unpacked, {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
    return InputError(f"{path}: holds more than {limit}; split it, and delete stray cells far from the table")


def _workbook(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    damage = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path)
        faults = _survey(path) if first_bytes(path).startswith(b"PK") else {}
        sheets = []
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for about in book.sheets_metadata:
                if about.typ != SheetTypeEnum.WorkSheet:
                    continue
                sheet = book.get_sheet_by_name(about.name)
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
    except (*damage, OSError, EOFError, RuntimeError) as error:
        mend = "open it, and save it as XLSX or CSV without a password"
        raise InputError(f"{path}: cannot be read as a workbook ({str(error)[:80]}); {mend}") from error
    return sheets


def _cell(value: Cell | int) -> Cell:
    if isinstance(value, bool):
        return str(value)
    return float(value) if isinstance(value, int) else value


def _survey(path: Path) -> dict[str, dict[tuple[int, int], str]]:
    """Checks an XLSX file's size, and finds each sheet's cells that would wrongly be read as empty."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise _too_large(path)
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        faults, cells = {}, 0
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            target = targets[next((v for k, v in sheet.items() if k.endswith("}id")), None)]
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
            height, width, faults[sheet.get("name", "")] = _extent(xml)
            cells += height * width
            if width > MAX_COLUMNS or cells > MAX_CELLS:
                raise _too_large(path)
    return faults


def _extent(xml: bytes) -> tuple[int, int, dict[tuple[int, int], str]]:
    height = width = 0
    faults = {}
    for cell in _FILLED_CELL.finditer(xml):
        if not (address := _ADDRESS.search(cell[1])):
            continue
        line = int(address[2])
        column = sum((letter - 64) * 26**place for place, letter in enumerate(address[1][::-1]))
        height, width = max(height, line), max(width, column)
        if b't="e"' in cell[1]:
            faults[line, column - 1] = "#ERROR!"
        elif cell[2] and b't="str"' not in cell[1] and not _VALUE.match(xml, cell.end()):
            faults[line, column - 1] = "a formula that was never calculated"
    return height, width, faults
