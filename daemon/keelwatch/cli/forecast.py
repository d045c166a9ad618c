"""keelwatch forecast"""

import time
from pathlib import Path

import click

from keelwatch._base.times import minute, utc
from keelwatch.cli import show
from keelwatch.cli.options import YEAR, config_option, json_option, print_json
from keelwatch.compliance.year import year_of
from keelwatch.reports.seemp_tables import forecast_lines
from keelwatch.seemp.forecast import TARGETS
from keelwatch.seemp.forecast import forecast as look_ahead
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import Ship
from keelwatch.timeline.books import Books, open_books

year_option = click.option("--year", type=YEAR, help="Default: the year in which the ledger ends.")


def latest_year(books: Books) -> int:
    return utc(books.extent[1] - 0.001 if books.extent else time.time()).year


def named(ship: Ship) -> str:
    return ship.name + " (SIMULATED)" * ship.simulated


@click.command()
@year_option
@click.option(
    "--target",
    type=click.Choice(TARGETS, case_sensitive=False),
    metavar="[A|B|C|D]",
    help="The letter to budget for. Default: the plan's rating, else C.",
)
@config_option
@json_option
def forecast(year: int | None, target: str | None, config: Path, as_json: bool) -> None:
    """The year-end CII with its range, and the fuel still allowed.

    A fishing vessel gets its fuel per kg of catch against its own past.

    Example: keelwatch forecast --target B
    """
    ship = load_ship(config)
    with open_books(ship) as books:
        so_far = year_of(books, year or latest_year(books))
        found = look_ahead(books, so_far, target or ship.plan.rating)
        as_of = f", with the ledger up to {minute(books.extent[1])} UTC" if books.extent else ""
    if as_json:
        print_json(found)
        return
    show.say(named(so_far.particulars.ship) + as_of, "dim")
    show.say(found.text, "bold")
    for line in forecast_lines(found):
        show.say(line)
    for note in found.notes:
        show.say(note, "yellow")
