"""How large a table may be, and the size of a workbook, found without holding it in memory."""

import re
import zipfile
from collections.abc import Iterator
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
_MAX_FAULTS = 100_000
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
        faults = {}
        for sheet in index("xl/workbook.xml").iterfind(".//{*}sheet"):
            target = targets[next((v for k, v in sheet.items() if k.endswith("}id")), None)]
            with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as xml:
                faults[sheet.get("name", "")] = _xlsx_sheet(xml, budget)
    return faults


def _whole_cells(xml: IO[bytes]) -> Iterator[bytes]:
    held = b""
    while chunk := xml.read(_CHUNK_BYTES):
        last = _CELL_START.match(chunk)
        cut = last.start(1) if last else len(chunk)
        yield held + chunk[:cut]
        held = chunk[cut:]
    yield held


def _xlsx_sheet(xml: IO[bytes], budget: Budget) -> Faults:
    extent = _Extent(budget)
    for piece in _whole_cells(xml):
        unaddressed = 0
        for cell in _FILLED_CELL.finditer(piece):
            if not (address := _ADDRESS.search(cell[1] or b"")):
                unaddressed += 1
                continue
            line = int(address[2])
            column = sum((letter - 64) * 26**place for place, letter in enumerate(address[1][::-1]))
            extent.reach(line, column)
            if b't="e"' in cell[1]:
                extent.spoil(line, column, "#ERROR!")
            elif cell[2] and b't="str"' not in cell[1] and not _VALUE.match(piece, cell.end()):
                extent.spoil(line, column, "a formula that was never calculated")
        if unaddressed:
            budget.spend(cells=unaddressed, rows=piece.count(b"row>") // (1 + (b"<row>" in piece)))
    return extent.faults


class _Ods:
    """ODS writes a run of equal rows or cells once, with a count, so a small file can hold a huge sheet."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.extent = budget, _Extent(budget)
        self.faults: dict[str, Faults] = {}
        self.line = self.column = self.repeated = 0

    def read(self, content: IO[bytes]) -> dict[str, Faults]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(content)
        return self.faults

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table":
            self.extent, self.line = _Extent(self.budget), 0
            self.faults[attributes.get("table:name", "")] = self.extent.faults
        elif name == "table:table-row":
            self.repeated = int(attributes.get("table:number-rows-repeated", 1))
            self.line, self.column = self.line + self.repeated, 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes or "table:formula" in attributes:
                self.extent.reach(self.line, self.column, self.repeated)
            if attributes.get("calcext:value-type") == "error":
                self.extent.spoil(self.line, self.column, "#ERROR!")
