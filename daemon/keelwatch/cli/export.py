"""keelwatch export"""

from collections.abc import Callable
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch._base.times import iso
from keelwatch.cli import show
from keelwatch.cli.options import FILE, YEAR, config_option, from_option, to_option
from keelwatch.reports.checked import open_checked
from keelwatch.reports.ovd import log_abstract
from keelwatch.reports.ovd_bunkers import bunker_report
from keelwatch.reports.ovd_words import Export
from keelwatch.reports.raw_csv import write_raw
from keelwatch.reports.sheets import write_csv
from keelwatch.reports.statement import part_of
from keelwatch.reports.statement_files import check_target
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books

_year_option = click.option("--year", type=YEAR, required=True, help="The calendar year, in UTC.")
_out_option = click.option("--out", type=FILE, required=True, help="The CSV file to write.")


@click.group()
def export() -> None:
    """Write CSV files for a verifier, or for replay.

    Example: keelwatch export ovd --year 2026 --out log-abstract.csv
    """


@export.command()
@_year_option
@from_option
@to_option
@_out_option
@config_option
def ovd(year: int, start_s: float | None, end_s: float | None, out: Path, config: Path) -> None:
    """Write the year's OVD log abstract. Its rows add up to the statement.

    Example: keelwatch export ovd --year 2026 --out log-abstract.csv
    """
    span_s = part_of(year, start_s, end_s)
    _write(lambda books: log_abstract(books, year, span_s), year, out, config, "no fuel and no distance")


@export.command()
@_year_option
@from_option
@to_option
@_out_option
@config_option
def bunkers(year: int, start_s: float | None, end_s: float | None, out: Path, config: Path) -> None:
    """Write the year's delivery notes as an OVD bunker report.

    Example: keelwatch export bunkers --year 2026 --out bunkers.csv
    """
    span_s = part_of(year, start_s, end_s)
    _write(lambda books: bunker_report(books, span_s), year, out, config, "no delivery note")


@export.command()
@from_option
@to_option
@_out_option
@config_option
def raw(start_s: float | None, end_s: float | None, out: Path, config: Path) -> None:
    """Write the stored raw readings to a file that keelwatch replay can read.

    Example: keelwatch export raw --from 2026-06-01 --to 2026-06-02 --out readings.csv
    """
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError(
            f"--to {iso(end_s)} is not after --from {iso(start_s)}; --to is not included in the span"
        )
    _done(write_raw(_ship(config, out), start_s, end_s, out), out)


def _ship(config: Path, out: Path) -> ShipFile:
    ship = load_ship(config)
    check_target(ship, out, config)
    if out.suffix.lower() in (".xlsx", ".xls", ".pdf", ".json", ".gz"):
        raise InputError(f"{out}: an export is plain CSV; end the name in .csv")
    return ship


def _write(make: Callable[[Books], Export], year: int, out: Path, config: Path, lack: str) -> None:
    ship = _ship(config, out)
    with open_checked(ship) as books:
        header, rows, warnings = make(books)
    if not rows:
        raise InputError(
            f"{ship.storage.path}: holds {lack} for {year}, so nothing was written; check the period"
        )
    write_csv(out, header, rows, for_machines=True)
    for warning in warnings:
        show.say(warning, "yellow")
    _done(len(rows), out)


def _done(count: int, out: Path) -> None:
    show.say(f"{count:,} row{'s' * (count != 1)} written to {out}")
