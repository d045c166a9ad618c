"""Sheets as people save them: text in any encoding and spelling, XLSX, ODS, or mails."""

import csv
import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from random import Random
from typing import NamedTuple
from xml.sax.saxutils import escape

import xlsxwriter

from benchmarks.imports.columns import Cell
from benchmarks.imports.shapes import Rows, Written

_DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%Y/%m/%d")
_ODS = "application/vnd.oasis.opendocument.spreadsheet"


class Habits(NamedTuple):
    dates: str = "%Y-%m-%d"
    mark: str = "."
    separator: str = ","
    encoding: str = "utf-8"
    newline: str = "\n"

    def spelled(self, cell: Cell) -> str:
        if isinstance(cell, float):
            return f"{cell:.10g}".replace(".", self.mark)
        if isinstance(cell, timedelta):
            return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
        if isinstance(cell, date):
            return f"{cell:{self.dates}}" + (f" {cell:%H:%M}" if isinstance(cell, datetime) else "")
        if isinstance(cell, time):
            return f"{cell:%H:%M}"
        return re.sub(r"^(\d+)\.(?=\d+ )", rf"\1{self.mark}", cell)

    def write(self, path: Path, content: str) -> Path:
        content = content.replace("\n", self.newline)
        try:
            path.write_bytes(content.encode(self.encoding))
        except UnicodeEncodeError:
            path.write_bytes(content.encode())
        return path


def any_habits(rng: Random) -> Habits:
    return Habits(
        rng.choice(_DATES),
        *rng.choice((".,", ".,", ",;", ".;", ",\t", ".\t", ",,")),
        rng.choice(("utf-8", "utf-8-sig", "utf-16", "cp1252", "cp1251")),
        rng.choice(("\n", "\r\n")),
    )


def save(rng: Random, written: Written, folder: Path) -> list[Path]:
    habits = any_habits(rng)
    if written.mails:
        return [_mail(folder / f"{name}.txt", rows, habits) for name, rows in written.sheets.items()]
    (kind,) = rng.choices(("csv", "xlsx", "ods"), (8 * (len(written.sheets) == 1), 2, 1))
    if kind == "csv":
        return [write_csv(folder / "log.csv", *written.sheets.values(), habits)]
    if kind == "ods":
        return [write_ods(folder / "log.ods", written.sheets, habits)]
    return [write_xlsx(folder / "log.xlsx", written.sheets)]


def _mail(path: Path, rows: Rows, habits: Habits) -> Path:
    lines = "\n".join(": ".join(map(habits.spelled, row)) for row in rows)
    return habits.write(path, f"Dear Sirs,\n\n{lines}\n\nBest regards\nMaster\n")


def write_csv(path: Path, rows: Rows, habits: Habits) -> Path:
    content = io.StringIO()
    writer = csv.writer(content, delimiter=habits.separator, lineterminator="\n")
    writer.writerows(map(habits.spelled, row) for row in rows)
    return habits.write(path, content.getvalue())


def write_xlsx(path: Path, sheets: dict[str, Rows]) -> Path:
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        shown = {date: "dd/mm/yyyy", datetime: "dd/mm/yyyy hh:mm", time: "hh:mm", timedelta: "[h]:mm"}
        formats = {kind: book.add_format({"num_format": form}) for kind, form in shown.items()}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(line, column, cell, formats.get(type(cell)))
    return path


def write_ods(path: Path, sheets: dict[str, Rows], habits: Habits) -> Path:
    def written(cell: Cell) -> str:
        if isinstance(cell, float):
            return f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
        if isinstance(cell, date):
            return f'<table:table-cell office:value-type="date" office:date-value="{cell.isoformat()}"/>'
        words = f"<text:p>{escape(habits.spelled(cell))}</text:p>"
        return f'<table:table-cell office:value-type="string">{words}</table:table-cell>'

    tables = (
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(written, row))}</table:table-row>" for row in rows)
        + "</table:table>"
        for name, rows in sheets.items()
    )
    return pack_ods(path, "".join(tables))


def pack_ods(path: Path, tables: str) -> Path:
    def space(name: str) -> str:
        return f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'

    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", _ODS, zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {space('manifest')}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {space('office')} {space('table')} {space('text')}><office:body>"
            f"<office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return path
