"""What the `log` commands have in common: their shared options, and entering the record."""

import time
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable
from keelwatch._base.times import minute
from keelwatch.cli.options import TIME, config_option, json_option, print_json
from keelwatch.records.build import Amount
from keelwatch.records.describe import describe
from keelwatch.records.edits import edit_warning
from keelwatch.records.enter import caution, enter, entry, try_out
from keelwatch.records.model import AnyRecord, Explanation, Overrule
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile

Command = Callable[..., None]
Maker = Callable[..., AnyRecord]

author_option = click.option("--author", default="", help="Who makes the entry. Default: the login name.")
grade_option = click.option("--grade", default="", help="ISO 8217 grade, such as RMG380. VLSFO needs one.")
_AT = click.option(
    "--at", "at_s", type=TIME, help="When it happened. Default: now. A correction keeps the old time."
)
_FROM = click.option(
    "--from", "at_s", type=TIME, required=True, help="The start, such as 2026-03-02T14:30, in UTC."
)
_TO = click.option(
    "--to", "--at", "end_s", type=TIME, help="The end. Default: now. A correction keeps the old end."
)
_SHARED = (
    author_option,
    click.option("--replaces", type=int, metavar="N", help="Correct entry N. Give all its values again."),
    click.option(
        "--reason",
        default="",
        help="Why you make the entry. A correction, an overrule and an exclusion need it.",
    ),
    config_option,
    json_option,
)
_AMOUNT = (
    click.option("--mass-t", type=float, help="The mass, in tonnes."),
    click.option("--volume-m3", type=float, help="The volume in m³, if you do not give the mass."),
    click.option("--density-kg-m3", type=float, help="The density at 15 °C."),
    click.option(
        "--temperature-c", type=float, help="The fuel's temperature when its volume was read. Default: 15."
    ),
)


def announce(seq: int, what: str, as_json: bool) -> None:
    if as_json:
        print_json({"entry": seq, "description": what})
    else:
        click.echo(printable(f"Entry {seq}. {what}"))


def enter_and_tell(ship: ShipFile, record: AnyRecord, as_json: bool) -> None:
    """An answer to a finding also tells what it does to the year."""
    if record.reason == "TEXT":  # pasted from the audit's example
        raise InputError("write your own reason in the place of TEXT")
    effects = []
    if isinstance(record, Overrule | Explanation) and not as_json:
        from keelwatch.reports.effect import effect  # slow to load, and the other records do without it

        try_out(ship, record)
        effects = effect(ship, record)
    warning = caution(ship, record)
    announce(enter(ship, record), f"{minute(record.at_s)} UTC. {describe(record)}", as_json)
    for line in effects:
        click.echo(printable(line))
    if warning:
        click.echo(printable(f"Warning: {warning}"), err=True)


def enters(*, period: bool = False) -> Callable[[Maker], Command]:
    """Turns a function from the ship and options to a record into the command that enters that record."""
    time_key = "end_s" if period else "at_s"

    def decorate(make: Maker) -> Command:
        def run(config: Path, as_json: bool, **options: Any) -> None:
            ship = load_ship(config)
            if options[time_key] is None:
                old = None if options["replaces"] is None else entry(ship, options["replaces"])
                options[time_key] = getattr(old, time_key, round(time.time(), 3))
            enter_and_tell(ship, make(ship, **options), as_json)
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
