"""A tank table as people save it: CSV or a workbook, with a level and a volume in each row."""

import re
from collections.abc import Sequence
from pathlib import Path

from keelwatch._base.errors import InputError
from keelwatch.importing.tables.cells import Cell, Row, Spelling, folded, is_number
from keelwatch.importing.tables.sheets import Sheet, read_sheets
from keelwatch.ship.model import TankTable
from keelwatch_drivers.units import UNITS, Unit

_MAX_BYTES = 2_000_000
_LEVEL = re.compile(r"level|sound|ullage|innage|height|depth|gauge")
_VOLUME = re.compile(r"vol|capacity|content|m3|cbm|lit(re|er)")
_METRES, _LITRES = r"met(?:re|er)s?", r"lit(?:re|er)s?"
_UNITS = UNITS | {
    "dm": Unit("m", 0.1),
    "ft": Unit("m", 0.3048),
    "inches": Unit("m", 0.0254),
    "ft3": Unit("l", 28.316846592),
    "bbl": Unit("l", 158.987294928),
}
# How tables write each unit. The first that fits is taken, so "cu.m" is no length.
_SPELLINGS = {
    "m3": rf"m ?3|cbm|cu(?:b|bic)?\.? ?(?:m|{_METRES})|kl|kilo{_LITRES}",
    "ft3": r"ft3|cu(?:b|bic)?\.? ?(?:ft|feet)",
    "l": rf"l|ltrs?|dm3|{_LITRES}",
    "gal": r"gal(?:lon)?s?",
    "bbl": r"bbls?|barrels?",
    "t": r"t|mt|m/t|ton(?:ne)?s?",
    "kg": r"kgs?",
    "mm": rf"mm|m/m|milli{_METRES}",
    "cm": rf"cms?|centi{_METRES}",
    "dm": rf"dm|deci{_METRES}",
    "m": rf"m(?![./][a-z])|mtrs?|{_METRES}",  # M/V begins a ship's name
    "ft": r"ft|feet|foot",
    "inches": r"inch(?:es)?|(?<=[(\[])in\.?(?=[)\]])|in\.?$",
    "%": r"%|pct|per ?cent",
}
_UNIT = re.compile("|".join(rf"((?<![a-z])(?:{words})(?![a-z]))" for words in _SPELLINGS.values()))
_WEIGHT = re.compile(r"weight|mass")
_TWO_COLUMNS = "keep two columns: the level, and the volume in m³"


def read_table(path: Path, level_unit: str | None) -> TankTable:
    """Levels in `level_unit`, and volumes in m³. A header may state other units."""
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: is over {_MAX_BYTES:,} bytes, too large for a tank table; check the path")
    sheets = [sheet for sheet in read_sheets(path, ("m³",)) if any(map(_is_data, sheet.rows))]
    if not sheets:
        mend = "write each as a bare number, and the units in the header"
        raise InputError(f"{path}: no row has both a level and a volume; {mend}")
    if len(sheets) > 1:
        raise InputError(f"{path}: holds {len(sheets)} tables of numbers; give each tank a file with one")
    sheet = sheets[0]
    places = [place for place, row in enumerate(sheet.rows) if _is_data(row)]
    # A line at either end with one number is a row with a slip in it, and no title or note.
    first, last = places[0], places[-1]
    first -= first > 0 and _has_number(sheet.rows[first - 1])
    last += last + 1 < len(sheet.rows) and _has_number(sheet.rows[last + 1])
    above = sheet.rows[:first]
    body = [row for row in sheet.rows[first : last + 1] if all(row.cells != own.cells for own in above)]
    headers = _headers(above, body)
    level, volume = _columns(sheet, headers)
    if _WEIGHT.search(headers[volume]):
        raise InputError(f"{sheet.place}: the column {headers[volume][:60]!r} is a weight; {_TWO_COLUMNS}")
    if not _units(headers[level]):
        _refuse_a_unit_in_the_title(sheet, above, level_unit)
    factors = _factor(sheet, headers[level], level_unit), _factor(sheet, headers[volume], "m3")
    spelling = Spelling(point_by_default=sheet.separator == ",")
    spelling.learn_numbers(_cell(row, column) for row in body for column in headers)
    return tuple(
        (
            round(_number(sheet, row, level, spelling) * factors[0], 9),
            round(_number(sheet, row, volume, spelling) * factors[1], 9),
        )
        for row in body
    )


def _is_data(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= 2


def _has_number(row: Row) -> bool:
    filled = [cell for cell in row.cells if folded(cell)]
    return bool(filled) and is_number(filled[0])


def _cell(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _headers(above: Sequence[Row], body: Sequence[Row]) -> dict[int, str]:
    """By each column of numbers, the words over it. The units may have a line of their own."""
    columns = sorted({place for row in body for place, cell in enumerate(row.cells) if is_number(cell)})
    lines = [
        row
        for row in above[-2:]
        if sum(bool(folded(cell)) and not is_number(cell) for cell in (_cell(row, c) for c in columns)) > 1
    ]
    return {column: " ".join(folded(_cell(row, column)) for row in lines) for column in columns}


def _columns(sheet: Sheet, headers: dict[int, str]) -> tuple[int, int]:
    """Those of the level and the volume. Two columns with no telling header are in that order."""
    levels = [column for column, words in headers.items() if _LEVEL.search(words)]
    volumes = [
        column
        for column, words in headers.items()
        if _VOLUME.search(words) and column not in levels and "%" not in words
    ]
    if len(headers) == 2:
        one, other = headers
        return (other, one) if volumes == [one] or levels == [other] else (one, other)
    if len(levels) != 1 or len(volumes) != 1:
        raise InputError(f"{sheet.place}: has {len(headers)} columns of numbers; {_TWO_COLUMNS}")
    return levels[0], volumes[0]


def _units(words: str) -> list[str]:
    names = list(_SPELLINGS)
    return [names[found.lastindex - 1] for found in _UNIT.finditer(words.replace("^", "")) if found.lastindex]


def _of_one_kind(units: list[str], unit: str) -> set[str]:
    return {other for other in units if _UNITS[other].standard == _UNITS[unit].standard}


def _refuse_a_unit_in_the_title(sheet: Sheet, above: Sequence[Row], level_unit: str | None) -> None:
    """It may be the unit of the levels, or of something else. A wrong volume shows against the capacity."""
    named = [unit for row in above for cell in row.cells for unit in _units(folded(cell))]
    if level_unit in UNITS and (others := _of_one_kind(named, level_unit) - {level_unit}):
        raise InputError(
            f"{sheet.place}: names the unit {min(others)} above the table, and the gauge gives {level_unit}; "
            "write each column's unit in the line over the numbers, as in Sounding (mm) and Volume (m3)"
        )


def _factor(sheet: Sheet, header: str, wanted: str | None) -> float:
    named = _units(header)
    if not named or wanted not in UNITS:
        return 1.0
    stated, place = named[0], f"{sheet.place}: the column {header[:60]!r}"
    if _UNITS[stated].standard != UNITS[wanted].standard:
        raise InputError(f"{place} is in {stated}; write it in {wanted}")
    if len(rivals := _of_one_kind(named, stated)) > 1:
        raise InputError(f"{place} names {' and '.join(sorted(rivals))}; keep only the unit of its numbers")
    return _UNITS[stated].factor / UNITS[wanted].factor


def _number(sheet: Sheet, row: Row, column: int, spelling: Spelling) -> float:
    try:
        value = spelling.number(_cell(row, column))
    except ValueError as error:
        raise InputError(f"{sheet.at(row)}: {error}") from None
    if value is None:
        raise InputError(f"{sheet.at(row)}: lacks its level or its volume; fill it in, or delete the row")
    return value
