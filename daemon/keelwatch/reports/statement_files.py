"""A statement as a file, in any of its four formats."""

import math
from pathlib import Path

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.text import suggest
from keelwatch.reports import statement_xlsx
from keelwatch.reports.amendments import flattened
from keelwatch.reports.sheets import write_csv
from keelwatch.reports.statement import Prepared, Statement, prepare
from keelwatch.reports.statement_words import page_one
from keelwatch.ship.model import ShipFile


def _pdf(path: Path, prepared: Prepared) -> None:
    from keelwatch.reports import statement_pdf  # ReportLab takes a while to load

    statement_pdf.write(path, prepared.statement)


def _xlsx(path: Path, prepared: Prepared) -> None:
    statement_xlsx.write(path, *prepared)


def _csv(path: Path, prepared: Prepared) -> None:
    """Every value of the JSON, one to a row, under its dotted name; and then the sentences of page one."""
    document = msgspec.to_builtins(prepared.statement) | {"page_one": page_one(prepared.statement)}
    # An empty cell would read as nothing at stake.
    rows = ((name, "no limit" if value == math.inf else value) for name, value in flattened(document))
    write_csv(path, ("field", "value"), rows)


def _json(path: Path, prepared: Prepared) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(msgspec.json.format(msgspec.json.encode(prepared.statement), indent=2) + b"\n")


WRITERS = {"pdf": _pdf, "xlsx": _xlsx, "csv": _csv, "json": _json}


def write_statement(ship: ShipFile, year: int, format: str, path: Path) -> Statement:
    """From the ledger as it stands. The file is written whole or not at all."""
    if format not in WRITERS:
        raise InputError(f"{format!r} is no format of a statement; {suggest(format, WRITERS)}")
    check_target(ship, path)
    WRITERS[format](path, prepared := prepare(ship, year))
    return prepared.statement


def check_target(ship: ShipFile, path: Path, *also: Path) -> None:
    """A slip of tab completion must not put a report in the ledger's place."""
    ledgers = [Path(name) for name in (ship.storage.path, ship.storage.backup_path) if name]
    kept = [*also, *(Path(f"{ledger}{end}") for ledger in ledgers for end in ("", "-wal", "-shm"))]
    if path.resolve() in {own.resolve() for own in kept}:
        raise InputError(f"{path}: is the ship file or a part of the ledger; choose another path")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file; choose another path")
