"""Tables as CSV and XLSX. Users' text stays text: only a `Formula` is ever run."""

import csv
import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from keelwatch._base.files import replacing
from keelwatch._base.text import printable
from keelwatch._base.times import iso

_RUNS = tuple("=+-@＝＋－＠")
_INK = "#12344D"
_TALLEST_ROW = 409  # points


class Formula(NamedTuple):
    """A live formula, with its value for the programs that do not recalculate."""

    text: str
    value: float | str | None


class Styled(NamedTuple):
    """A cell that differs from its column."""

    cell: "Plain"
    decimals: int | None = None
    bold: bool = False


Plain = str | float | int | bool | date | datetime | Formula | None  # a datetime is in UTC; None is empty
Cell = Plain | Styled


class Column(NamedTuple):
    title: str
    decimals: int | None = None  # shown in a workbook; what is stored is never rounded
    width: float | None = None  # in characters; None: to fit


class Sheet(NamedTuple):
    """The columns' titles are row 1, and the rows follow from row 2."""

    name: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]


def csv_cell(cell: Cell) -> str:
    """Unrounded. Text that a spreadsheet would run gets an apostrophe in front."""
    match cell:
        case Styled(inner) | Formula(_, inner):
            return csv_cell(inner)
        case str():
            text = printable(cell)
            return f"'{text}" if text.lstrip().startswith(_RUNS) else text
        case bool():
            return str(cell).lower()
        case datetime():
            return iso(cell.timestamp())
        case float():
            return repr(float(cell)) if math.isfinite(cell) else ""
    return "" if cell is None else str(cell)


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]], *, for_machines: bool = False
) -> None:
    """UTF-8. Excel reads č right only after a byte-order mark, which `for_machines` leaves out."""
    encoding = "utf-8" if for_machines else "utf-8-sig"
    with replacing(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(csv_cell, header))
        writer.writerows(map(csv_cell, row) for row in rows)


def column_letters(index: int) -> str:
    """A for 0, AA for 26."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def write_xlsx(path: Path, sheets: Sequence[Sheet], *, title: str) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import XlsxFileError

    with replacing(path) as scratch, scratch.open("wb") as file:
        book = Workbook(file, {"in_memory": True, "remove_timezone": True})
        book.set_properties({"title": printable(title), "comments": "Made with Keelwatch"})
        for sheet in sheets:
            _write_sheet(book, sheet)
        try:
            book.close()
        except XlsxFileError as error:
            raise OSError(str(error)) from error


def _write_sheet(book: Any, sheet: Sheet) -> None:
    @cache
    def style(number_format: str, bold: bool, right: bool, heading: bool = False) -> Any:
        look = {"num_format": number_format, "bold": bold, "text_wrap": number_format == "@", "valign": "top"}
        look |= {"align": "right"} if right else {"align": "left", "indent": 1}
        return book.add_format(look | ({"font_color": "white", "bg_color": _INK} if heading else {}))

    page = book.add_worksheet(sheet.name)
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.set_paper(9)  # A4
    page.set_landscape()
    page.fit_to_pages(1, 0)
    widths = [_width(sheet, x) for x in range(len(sheet.columns))]
    for x, column in enumerate(sheet.columns):
        page.set_column(x, x, widths[x])
        _write_text(page, 0, x, printable(column.title), style("@", True, column.decimals is not None, True))
    for y, row in enumerate(sheet.rows, 1):
        lines = 1
        for x, (column, given) in enumerate(zip(sheet.columns, row, strict=False)):
            cell, own, bold = given if isinstance(given, Styled) else (given, None, False)
            decimals = column.decimals if own is None else own
            shown, right = _number_format(cell, decimals), decimals is not None
            if isinstance(cell, Formula):
                stored = "" if cell.value is None else cell.value
                page.write_formula(y, x, cell.text, style(shown, bold, right), stored)
            elif isinstance(cell, str):
                _write_text(page, y, x, printable(cell), style(shown, bold, right))
                lines = max(lines, math.ceil(len(cell) / (widths[x] - 2)))
            elif isinstance(cell, date | bool) or (cell is not None and math.isfinite(cell)):
                page.write(y, x, cell, style(shown, bold, right))
        if lines > 1:  # not every program fits a row to its text
            page.set_row(y, min(15 * lines, _TALLEST_ROW))


def _number_format(cell: Plain, decimals: int | None) -> str:
    if isinstance(cell, str):
        return "@"
    if isinstance(cell, date):
        return "yyyy-mm-dd" + " hh:mm" * isinstance(cell, datetime)
    return "General" if decimals is None or isinstance(cell, bool) else f"#,##0.{'0' * decimals}".rstrip(".")


def _write_text(page: Any, y: int, x: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
        page.write_rich_string(y, x, text[:1], text[1:2], text[2:], style)
    elif text:
        page.write_string(y, x, text, style)


def _width(sheet: Sheet, x: int) -> float:
    column, cells = sheet.columns[x], [row[x] for row in sheet.rows[:200] if x < len(row)]
    lengths = [len(cell) if isinstance(cell, str) else 16 * isinstance(cell, datetime) for cell in cells]
    return max(column.width or min(max(lengths, default=0), 70), len(column.title), 11) + 3
