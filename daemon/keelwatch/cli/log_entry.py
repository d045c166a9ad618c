"""What the `log` commands have in common: their shared options, and entering the record."""

import time
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from keelwatch._base.text import printable
from keelwatch._base.times import minute
from keelwatch.cli.options import TIME, config_option, json_option, print_json
from keelwatch.records.build import Amount
from keelwatch.records.describe import describe
from keelwatch.records.edits import edit_warning
from keelwatch.records.enter import enter, entry
from keelwatch.records.model import AnyRecord
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile

Command = Callable[..., None]
Maker = Callable[..., AnyRecord]

author_option = click.option("--author", default="", help="Who makes the entry. Default: the login name.")
grade_option = click.option("--grade", default="", help="ISO 8217 grade, such as RMG380. VLSFO needs one.")
_AT = click.option("--at", "at_s", type=TIME, help="When. Default: now, or the corrected entry's time.")
_FROM = click.option("--from", "at_s", type=TIME, required=True, help="Start (ISO 8601, UTC by default).")
_TO = click.option("--to", "--at", "end_s", type=TIME, help="End. Default: now, or the corrected entry's.")
_SHARED = (
    author_option,
    click.option("--replaces", type=int, metavar="N", help="The entry that this one corrects, in full."),
    click.option("--reason", default="", help="Why. A correction needs one."),
    config_option,
    json_option,
)
_AMOUNT = (
    click.option("--mass-t", type=float, help="The mass, in tonnes."),
    click.option("--volume-m3", type=float, help="Or the volume, in m³."),
    click.option("--density-kg-m3", type=float, help="The density at 15 °C."),
    click.option("--temperature-c", type=float, help="The volume's temperature. Default: 15."),
)


def announce(seq: int, what: str, as_json: bool) -> None:
    if as_json:
        print_json({"entry": seq, "description": what})
    else:
        click.echo(printable(f"Entry {seq}. {what}"))


def enters(*, period: bool = False) -> Callable[[Maker], Command]:
    """Turns a function from the ship and options to a record into the command that enters that record."""
    time_key = "end_s" if period else "at_s"

    def decorate(make: Maker) -> Command:
        def run(config: Path, as_json: bool, **options: Any) -> None:
            ship = load_ship(config)
            if options[time_key] is None:
                old = None if options["replaces"] is None else entry(ship, options["replaces"])
                options[time_key] = getattr(old, time_key, round(time.time(), 3))
            record = make(ship, **options)
            announce(enter(ship, record), f"{minute(record.at_s)} UTC. {describe(record)}", as_json)
            if warning := edit_warning(ship):
                click.echo(f"Warning: {warning}", err=True)

        command: Command = run
        for option in reversed(((_FROM, _TO) if period else (_AT,)) + _SHARED):
            command = option(command)
        command.__doc__ = make.__doc__
        return command

    return decorate


def with_amount(make: Maker) -> Maker:
    """Hands the four options of `amount_options` on as one Amount."""

    @wraps(make)
    def gathered(ship: ShipFile, **options: Any) -> AnyRecord:
        amount = Amount(*(options.pop(name) for name in Amount._fields))
        return make(ship, amount=amount, **options)

    return gathered


def amount_options(command: Command) -> Command:
    for option in reversed(_AMOUNT):
        command = option(command)
    return command
