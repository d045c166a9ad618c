"""keelwatch statement"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from keelwatch._base.errors import InputError
from keelwatch._base.text import number
from keelwatch._base.times import utc, year_span
from keelwatch.cli import show
from keelwatch.cli.options import FILE, YEAR, config_option, from_option, json_option, print_json, to_option
from keelwatch.reports import statement_words as words
from keelwatch.reports.statement import Prepared, SpanS, Statement, part_of, prepare
from keelwatch.reports.statement_files import WRITERS, check_target
from keelwatch.ship.load import load_ship

_ENTRIES_SHOWN = 10
_OPTIONS = (
    click.option("--year", type=YEAR, required=True, help="The calendar year, in UTC."),
    from_option,
    to_option,
    click.option(
        "--format",
        "wanted",
        type=click.Choice(list(WRITERS), case_sensitive=False),
        help="Default: the ending of --out, or pdf.",
    ),
    click.option(
        "--out", type=FILE, help="The file. Default: statement-YEAR.FORMAT. JSON goes to the screen."
    ),
    click.option(
        "--head", metavar="HASH", help="Make it as it was at this ledger head, and list later changes."
    ),
    json_option,
)


@dataclass(frozen=True)
class Request:
    """What the options ask for, whichever store the statement comes from."""

    year: int
    span_s: SpanS
    head: str | None
    format: str
    path: Path | None  # None: JSON on standard output
    as_json: bool

    def deliver(self, prepared: Prepared) -> None:
        if self.path:
            WRITERS[self.format](self.path, prepared)
        if self.as_json or self.path is None:
            print_json(prepared.statement)
        else:
            _summarize(prepared.statement, self.path)


def statement_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the statement's options. It gets them as one argument, `request`."""

    @wraps(command)
    def with_request(
        *,
        year: int,
        start_s: float | None,
        end_s: float | None,
        wanted: str | None,
        out: Path | None,
        head: str | None,
        as_json: bool,
        **others: Any,
    ) -> None:
        span_s, chosen = part_of(year, start_s, end_s), chosen_format(wanted, out, as_json)
        # A part's file must not take the place of the whole year's, or of another part's.
        name = str(year) if span_s == year_span(year) else "-to-".join(f"{utc(s):%Y-%m-%d}" for s in span_s)
        path = out or (None if chosen == "json" else Path(f"statement-{name}.{chosen}"))
        command(request=Request(year, span_s, head, chosen, path, as_json), **others)

    decorated: Callable[..., None] = with_request
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


@click.command()
@statement_options
@config_option
def statement(request: Request, config: Path) -> None:
    """Write the annual CII statement. A ship that has no CII gets an energy statement.

    It checks the ledger first. With --from or --to, it writes the report for a part of the year.

    Example: keelwatch statement --year 2026 --out statement-2026.pdf
    """
    ship = load_ship(config)
    if request.path:
        check_target(ship, request.path, config)
    prepared = prepare(ship, request.year, request.head, request.span_s)
    made = prepared.statement
    if request.head is None and not made.part_of_year and made.ship != asdict(ship.ship):
        click.echo(
            f"The ship file's [ship] differs from the particulars in force in {request.year}. "
            "If those are wrong, run keelwatch log particulars --from DATE --reason TEXT.",
            err=True,
        )
    request.deliver(prepared)


def chosen_format(wanted: str | None, out: Path | None, as_json: bool) -> str:
    if out is None:
        return wanted or ("json" if as_json else "pdf")
    suffix = out.suffix.lower().removeprefix(".")
    if wanted and suffix in WRITERS and suffix != wanted:
        raise InputError(f"{out}: is named as {suffix}, and --format says {wanted}; change one of them")
    if not wanted and suffix not in WRITERS:
        raise InputError(
            f"{out}: the name shows no format; end it in one of .{', .'.join(WRITERS)}, or give --format"
        )
    return wanted or suffix


def _summarize(made: Statement, path: Path) -> None:
    cii = made.cii
    show.say(f"{made.ship['name']}{' (SIMULATED)' * made.simulated}: {words.title(made)}", "bold")
    if made.part_of_year:
        show.say(words.period(made))
    for reason in words.provisional(made):
        show.say(f"Provisional: {reason}", "yellow")
    for place, line in enumerate(words.open_findings(made)):
        show.say(f"  {line}" if place else "Provisional: " * (line in made.provisional) + line, "yellow")
    if made.fuels:
        fuel = f"Fuel {number(made.totals.all_fuel_t, 2, 't')}, CO2 {number(made.totals.co2_t, 2, 't')}"
        show.say(f"{fuel}, distance {number(made.dcs.distance_nm, 1, 'nm')}.")
    if cii.attained is not None:
        required = f", required {number(cii.required, 2)}" if cii.required else ""
        rating = f" {words.rating_label(made)}: {cii.rating}." if cii.rating else ""
        show.say(f"Attained CII {number(cii.attained, 2)}{required} {words.cii_unit(made)}.{rating}", "bold")
    for line in filter(
        None, (*words.remarks(made), *words.answers(made), *words.lacking(made), words.since(made))
    ):
        show.say(line)
    entries = made.changes_since.entries if made.changes_since else []
    for entry in entries[:_ENTRIES_SHOWN]:
        show.say(f"  {f'Entry {entry.entry}: ' if entry.entry else ''}{entry.text}")
    if len(entries) > _ENTRIES_SHOWN:
        show.say(f"  and {len(entries) - _ENTRIES_SHOWN:,} more; --json lists them all.")
    show.say(f"Ledger head {made.ledger_head}")
    show.say(f"The ledger was checked. Computed by Keelwatch {made.keelwatch_version}.")
    show.say(f"Written to {path}")
