"""`keelwatch log particulars`: back-dating an edit of the ship file."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
from msgspec import Struct

from keelwatch._base.text import number, printable
from keelwatch._base.times import minute, utc
from keelwatch.cli.log_entry import author_option
from keelwatch.cli.options import TIME, config_option, json_option, print_json
from keelwatch.records import backdating
from keelwatch.records.backdating import Change, Correction
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile


class _Figures(Struct):
    fuel_t: dict[str, float]
    co2_t: float
    attained_cii: float | None
    rating: str | None

    def __str__(self) -> str:
        fuel = " + ".join(number(mass_t, 1, f"t {kind}") for kind, mass_t in self.fuel_t.items()) or "no fuel"
        cii = (
            f", CII {number(self.attained_cii, 2)} {self.rating or ''}".rstrip() if self.attained_cii else ""
        )
        return f"{fuel}, {number(self.co2_t, 1, 't')} of CO2{cii}"


class _Effect(Struct):
    year: int
    before: _Figures
    after: _Figures


@click.command("particulars")
@click.option("--from", "from_s", type=TIME, required=True, help="The date from which the edit holds.")
@click.option("--reason", required=True, help="What was wrong.")
@click.option(
    "--key",
    "keys",
    multiple=True,
    help="Only this key or table, such as ship.deadweight_t. You can repeat it.",
)
@click.option(
    "--all", "whole_file", is_flag=True, help="Use the whole file as it is now, not only the latest edit."
)
@click.option("--dry-run", is_flag=True, help="Show the effect, and write nothing.")
@author_option
@config_option
@json_option
def particulars(
    from_s: float,
    reason: str,
    keys: tuple[str, ...],
    whole_file: bool,
    dry_run: bool,
    author: str,
    config: Path,
    as_json: bool,
) -> None:
    """Make an edit of the ship file hold from an earlier date.

    Use it to fix a mistake in the ship file.

    Only the keys that you edited change. The command shows the effect on each year first. In a terminal,
    it then asks before it writes.

    \b
    Example: keelwatch log particulars --from 2026-01-01 --reason "Tonnage mistyped"
    """
    ship = load_ship(config)
    correction = backdating.plan(ship, from_s, keys, whole_file=whole_file)
    effects = [*_effects(ship, correction, from_s)]
    if not as_json:
        for line in (*map(_in_words, correction.changes), *(line for own in effects for line in _lines(own))):
            click.echo(printable(line))
        if not dry_run and sys.stdin.isatty() and sys.stdout.isatty():
            click.confirm("Write this correction?", abort=True)
    seq = None if dry_run else backdating.write(ship, correction, author, reason).seq
    what = ", ".join(change.key for change in correction.changes) or "The ship file"
    description = f"{what} holds from {minute(from_s)} UTC"
    if as_json:
        changes = [change._asdict() for change in correction.changes]
        print_json({"entry": seq, "description": description, "changes": changes, "effects": effects})
    else:
        click.echo("Nothing was written." if dry_run else printable(f"Entry {seq}. {description}"))


def _effects(ship: ShipFile, correction: Correction, from_s: float) -> Iterator[_Effect]:
    from keelwatch.compliance.year import year_of  # slow to load, and the other records do without it
    from keelwatch.timeline.books import Books, open_books

    with open_books(ship) as books:
        first_s, last_s = books.extent or (from_s, from_s)
        for year in (
            range(utc(max(from_s, first_s)).year, utc(last_s - 0.001).year + 1) if books.extent else ()
        ):
            years = (
                year_of(own, year) for own in (books, Books(books.ledger, ship, versions=correction.versions))
            )
            yield _Effect(
                year,
                *(_Figures(y.totals.fuel_t, y.totals.co2_t, y.cii.attained, y.cii.rating) for y in years),
            )


def _in_words(change: Change) -> str:
    def shown(value: object) -> str:
        if isinstance(value, dict):
            return "listed"
        return "not set" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)

    return (
        f"{change.key}: {' or '.join(dict.fromkeys(map(shown, change.before)))} becomes {shown(change.after)}"
    )


def _lines(effect: _Effect) -> list[str]:
    if str(effect.before) == str(effect.after):
        return [f"{effect.year} stays at {effect.before}"]
    return [f"{effect.year} is now:  {effect.before}", f"{effect.year} will be: {effect.after}"]
