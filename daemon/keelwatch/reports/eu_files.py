"""An EU report as a file, in any of its four formats."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from keelwatch._base.files import replacing
from keelwatch.reports import eu_xlsx
from keelwatch.reports.amendments import flattened
from keelwatch.reports.eu import Report
from keelwatch.reports.sheets import Cell, write_csv


def _pdf(path: Path, report: Report) -> None:
    from keelwatch.reports import eu_pdf  # ReportLab takes a while to load

    eu_pdf.write(path, report)


def _csv(path: Path, report: Report) -> None:
    """Every value of the JSON, one to a row. Then a row for each voyage and stay, in further columns."""
    document = report.document()
    legs: list[dict[str, Any]] = [dict(flattened(leg)) for leg in document.pop("legs")]
    columns = [*dict.fromkeys(name for leg in legs for name in leg)]

    def rows() -> Iterator[list[Cell]]:
        for name, value in flattened(document):
            yield [name, "no limit" if value == math.inf else value, *[None] * len(columns)]
        for number, leg in enumerate(legs, 1):
            yield [f"legs.{number}", None, *map(leg.get, columns)]

    write_csv(path, ("field", "value", *columns), rows())


def _json(path: Path, report: Report) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(msgspec.json.format(msgspec.json.encode(report.document()), indent=2) + b"\n")


WRITERS = {"pdf": _pdf, "xlsx": eu_xlsx.write, "csv": _csv, "json": _json}
