"""`keelwatch log overrule` and `explain`: the crew's two answers to a finding."""

from pathlib import Path
from typing import Any

import click

from keelwatch.cli.log_entry import (
    author_option,
    enter_and_tell,
    enters,
)
from keelwatch.cli.options import config_option, json_option
from keelwatch.records import model
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile


@click.command("overrule")
@click.option(
    "--what",
    required=True,
    metavar="NAME",
    help="A consumer, a shared meter or a tank. For the GPS, write distance.",
)
@click.option(
    "--with-power", is_flag=True, help="The engine's power was wrong too. Do not fill the time from it."
)
@enters(period=True)
def overrule(_: ShipFile, **fields: Any) -> model.Overrule:
    """Set an instrument aside for a time when it was wrong.

    Engine power, the crew's reports or the tanks then fill that time. If none of them can, it is a gap. The
    command shows the year before and after. To undo it, use keelwatch log withdraw.

    \b
    Example: keelwatch log overrule --what main --from 2026-09-01 --to 2026-09-20 --reason "Bypass open"
    """
    return model.Overrule(**fields)


@click.command("explain")
@click.option("--finding", required=True, metavar="ID", help="Its id, as keelwatch audit shows it.")
@click.option("--reason", required=True, help="Why the figures are right.")
@author_option
@config_option
@json_option
def explain(finding: str, reason: str, author: str, config: Path, as_json: bool) -> None:
    """Close a finding whose figures are right.

    It covers only the time of that finding. The statement prints your name and your reason. To undo it, use
    keelwatch log withdraw.

    \b
    Example: keelwatch log explain --finding 2026-3fa9c --reason "Towed to the yard"
    """
    from keelwatch.audit.findings import explanation  # slow to load, and the other records do without it
    from keelwatch.timeline.books import open_books

    ship = load_ship(config)
    with open_books(ship) as books:
        record = explanation(books, finding, author, reason)
    enter_and_tell(ship, record, as_json)
