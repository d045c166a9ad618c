"""keelwatch forecast"""

import time
from pathlib import Path
from typing import get_args

import click
import msgspec
from msgspec.structs import replace

from keelwatch._base.times import minute, utc
from keelwatch.cli import show
from keelwatch.cli.eu_options import a_number, price_option, priced
from keelwatch.cli.options import YEAR, config_option, json_option, print_json
from keelwatch.compliance.year import year_of
from keelwatch.reports.eu_outlook import cautions, costs_table, voyages_table
from keelwatch.reports.seemp_tables import forecast_lines
from keelwatch.seemp.eu_forecast import EuForecast, eu_forecast
from keelwatch.seemp.forecast import TARGETS
from keelwatch.seemp.forecast import forecast as look_ahead
from keelwatch.seemp.history import history_of
from keelwatch.ship.eu import BioKind
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import Ship
from keelwatch.timeline.books import Books, open_books

_VOYAGES_SHOWN = 10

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
@price_option
@click.option(
    "--biofuel",
    type=click.Choice(get_args(BioKind), case_sensitive=False),
    help="The biofuel with which to close a FuelEU deficit. Default: that under [eu.market].",
)
@click.option(
    "--biofuel-e-g-mj",
    type=click.FloatRange(-300, 200),
    callback=a_number,
    metavar="E",
    help="Its intensity, from the supplier's offer.",
)
@config_option
@json_option
def forecast(
    year: int | None,
    target: str | None,
    allowance_eur: float | None,
    biofuel: BioKind | None,
    biofuel_e_g_mj: float | None,
    config: Path,
    as_json: bool,
) -> None:
    """The year-end CII with its range, the fuel still allowed, and the EU costs.

    A fishing vessel gets its fuel per kg of catch against its own past.

    Example: keelwatch forecast --target B
    """
    if (biofuel is None) != (biofuel_e_g_mj is None):
        raise click.UsageError(
            "give both --biofuel and --biofuel-e-g-mj; copy them from the supplier's offer"
        )
    ship = load_ship(config)
    market = priced(ship.eu.market, allowance_eur)
    if biofuel:
        market = replace(market, biofuel=biofuel, biofuel_e_g_mj=biofuel_e_g_mj)
    with open_books(ship) as books:
        so_far = year_of(books, year or latest_year(books))
        history = history_of(books, so_far.year)
        found = look_ahead(books, so_far, target or ship.plan.rating, history)
        costs = eu_forecast(books, so_far, found, market, history)
        as_of = f", with the ledger up to {minute(books.extent[1])} UTC" if books.extent else ""
    if as_json:
        print_json(msgspec.to_builtins(found) | {"eu": costs})
        return
    show.say(named(so_far.particulars.ship) + as_of, "dim")
    show.say(found.text, "bold")
    for line in forecast_lines(found):
        show.say(line)
    for note in found.notes:
        show.say(note, "yellow")
    _show_eu(costs, found.year)


def _show_eu(costs: EuForecast, year: int) -> None:
    if costs.reason:
        show.say(costs.reason, "dim")
        return
    click.echo()
    headers, rows = costs_table(costs)
    if rows:
        show.console().print(show.table(f"EU costs {year}, not verified", headers, rows))
    for remedy in costs.remedies:
        show.say(remedy.text)
    for line in cautions(costs, year):
        show.say(line, "yellow")
    for line in costs.notes:
        show.say(line, "dim")
    if rows and (latest := costs.voyages[-_VOYAGES_SHOWN:]):
        click.echo()
        show.console().print(
            show.table("The last voyages, each with the stay at its end", *voyages_table(latest))
        )
