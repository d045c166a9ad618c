"""How large a table may be, and the size of a workbook, found without holding it in memory."""

import re
import zipfile
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from keelwatch._base.errors import InputError
from keelwatch.importing.tables.delimited import MAX_COLUMNS

MAX_BYTES = 100_000_000  # unpacked
MAX_CELLS = 5_000_000
_MAX_INDEX_BYTES = 2_000_000  # a workbook's list of its sheets
_CHUNK_BYTES = 1_000_000
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)?(?<!/)>(?=(<(?:\w+:)?f\b)?)")
_CELL_START = re.compile(rb"(?s).*(<(?:\w+:)?c[\s>])")
_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["']""")
_VALUE = re.compile(rb"<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)\s*<(?:\w+:)?v>[^<]")
_ROW_START = re.compile(rb"<(?:\w+:)?row[\s>/]")
_TEXT_NUMBER = re.compile(rb"\s*<(?:\w+:)?v>(\d{1,9})<")
_MAX_FAULTS = 100_000
_MAX_TEXTS = 1_100_000  # one for each row that a sheet can have
Faults = dict[tuple[int, int], str]  # by line and column: cells that would wrongly be read as empty


@dataclass
class Budget:
    path: Path
    max_rows: int
    size: int = 0
    cells: int = 0
    rows: int = 0

    def spend(self, *, size: int = 0, cells: int = 0, rows: int = 0, width: int = 0) -> None:
        self.size, self.cells, self.rows = self.size + size, self.cells + cells, self.rows + rows
        if self.size > MAX_BYTES or self.cells > MAX_CELLS or width > MAX_COLUMNS:
            limit = f"{MAX_BYTES // 10**6} MB unpacked, {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
            mend = "split it, and delete stray cells far from the table"
            raise InputError(f"{self.path}: holds more than {limit}; {mend}")
        if self.rows > self.max_rows:
            mend = "split it, or use replay for readings"
            raise InputError(f"{self.path}: has more than {self.max_rows:,} rows; {mend}")


class _Extent:
    """A sheet is read as one block, from A1 to its farthest cell."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.height, self.width = budget, 0, 0
        self.faults: Faults = {}

    def reach(self, line: int, column: int, rows: int = 1) -> None:
        if line > self.height or column > self.width:
            before, new_rows = self.height * self.width, rows if line > self.height else 0
            self.height, self.width = max(self.height, line), max(self.width, column)
            self.budget.spend(cells=self.height * self.width - before, rows=new_rows, width=self.width)

    def spoil(self, line: int, column: int, fault: str) -> None:
        if len(self.faults) >= _MAX_FAULTS:
            raise ValueError(f"over {_MAX_FAULTS:,} of its formulas have no result")
        self.faults[line, column - 1] = fault


def survey(path: Path, budget: Budget) -> dict[str, Faults]:
    """Checks the size of an XLSX or ODS file, and gives the faults of each sheet."""
    with zipfile.ZipFile(path) as archive:
        budget.spend(size=sum(member.file_size for member in archive.infolist()))
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                return _Ods(budget).read(content)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: is a zip file, but neither XLSX nor ODS; save it as one of those, or as CSV"
            )

        def index(name: str) -> ElementTree.Element:
            with archive.open(name) as member:
                return ElementTree.fromstring(member.read(_MAX_INDEX_BYTES))

        targets = {link.get("Id"): link.get("Target", "") for link in index("xl/_rels/workbook.xml.rels")}
        faults, lengths = {}, array("L")
        for name in (name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")):
            with archive.open(name) as xml:
                lengths = _text_lengths(xml, budget)
        for sheet in index("xl/workbook.xml").iterfind(".//{*}sheet"):
            target = targets[next((v for k, v in sheet.items() if k.endswith("}id")), None)]
            with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as xml:
                faults[sheet.get("name", "")] = _xlsx_sheet(xml, budget, lengths)
    return faults


def _whole_cells(xml: IO[bytes]) -> Iterator[bytes]:
    held = b""
    while chunk := xml.read(_CHUNK_BYTES):
        last = _CELL_START.match(chunk)
        cut = last.start(1) if last else len(chunk)
        yield held + chunk[:cut]
        held = chunk[cut:]
    yield held


def _text_lengths(xml: IO[bytes], budget: Budget) -> "array[int]":
    """XLSX keeps each text once, and any number of cells may point to it."""
    lengths = array("L")

    def start(name: str, _: object) -> None:
        if name == "si" or name.endswith(":si"):
            lengths.append(0)
            if len(lengths) > _MAX_TEXTS:
                raise InputError(f"{budget.path}: holds more than {_MAX_TEXTS:,} different texts; split it")

    def add(words: str) -> None:
        if lengths:
            lengths[-1] += len(words)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, add
    parser.ParseFile(xml)
    return lengths


def _xlsx_sheet(xml: IO[bytes], budget: Budget, text_lengths: Sequence[int]) -> Faults:
    extent = _Extent(budget)
    line = column = count = 0  # a cell with no address follows the one before it
    for piece in _whole_cells(xml):
        for index, row in enumerate(_ROW_START.split(piece)):
            line, column = (line + 1, 0) if index else (line, column)
            for cell in _FILLED_CELL.finditer(row):
                tag, column, count = cell[1] or b"", column + 1, count + 1
                if address := _ADDRESS.search(tag):
                    line = int(address[2])
                    column = sum((letter - 64) * 26**place for place, letter in enumerate(address[1][::-1]))
                extent.reach(line, column)
                if b't="e"' in tag:
                    extent.spoil(line, column, "#ERROR!")
                elif cell[2] and b't="str"' not in tag and not _VALUE.match(row, cell.end()):
                    extent.spoil(line, column, "a formula that was never calculated")
                elif (b't="s"' in tag or b"t='s'" in tag) and (number := _TEXT_NUMBER.match(row, cell.end())):
                    budget.spend(size=sum(text_lengths[int(number[1]) : int(number[1]) + 1]))
        if count > extent.height * extent.width:
            raise ValueError("several cells have one address")
    return extent.faults


class _Ods:
    """ODS writes a run of equal rows or cells once, with a count, so a small file can hold a huge sheet."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.extent = budget, _Extent(budget)
        self.faults: dict[str, Faults] = {}
        self.line = self.column = self.repeated = self.copies = 0

    def read(self, content: IO[bytes]) -> dict[str, Faults]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.ParseFile(content)
        return self.faults

    def _text(self, words: str) -> None:
        if self.copies > 1:
            self.budget.spend(size=len(words.strip()) * (self.copies - 1))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self.extent, self.line = _Extent(self.budget), 0
            self.faults[attributes.get("table:name", "")] = self.extent.faults
        elif name == "table:table-row":
            self.repeated = int(attributes.get("table:number-rows-repeated", 1))
            self.line, self.column = self.line + self.repeated, 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            columns = int(attributes.get("table:number-columns-repeated", 1))
            self.column, self.copies = self.column + columns, columns * self.repeated
            self._text(attributes.get("office:string-value", ""))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self.extent.reach(self.line, self.column, self.repeated)
            if attributes.get("calcext:value-type") == "error":
                self.extent.spoil(self.line, self.column, "#ERROR!")
        elif name == "text:s":  # a run of spaces
            self.budget.spend(size=int(attributes.get("text:c", 1)) * self.copies)
