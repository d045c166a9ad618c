"""keelwatch statement"""

from pathlib import Path

import click
from msgspec.structs import asdict

from keelwatch._base.errors import InputError
from keelwatch._base.text import number
from keelwatch.cli import show
from keelwatch.cli.options import FILE, YEAR, config_option, json_option, print_json
from keelwatch.reports import statement_words as words
from keelwatch.reports.statement import Statement, prepare
from keelwatch.reports.statement_files import WRITERS, check_target
from keelwatch.ship.load import load_ship

_ENTRIES_SHOWN = 10


@click.command()
@click.option("--year", type=YEAR, required=True, help="The calendar year, in UTC.")
@click.option(
    "--format",
    "wanted",
    type=click.Choice(list(WRITERS), case_sensitive=False),
    help="Default: by the suffix of --out, else pdf.",
)
@click.option("--out", type=FILE, help="Default: statement-YEAR.FORMAT here; for JSON, standard output.")
@click.option("--head", metavar="HASH", help="As it was at this ledger head, with what has changed since.")
@config_option
@json_option
def statement(
    year: int, wanted: str | None, out: Path | None, head: str | None, config: Path, as_json: bool
) -> None:
    """The annual CII statement; for a ship that has no CII, an energy statement.

    Example: keelwatch statement --year 2026 --out statement-2026.pdf
    """
    chosen = _format(wanted, out, as_json)
    path = out or (None if chosen == "json" else Path(f"statement-{year}.{chosen}"))
    ship = load_ship(config)
    if path:
        check_target(ship, path, config)
    prepared = prepare(ship, year, head)
    if head is None and prepared.statement.ship != asdict(ship.ship):
        mend = "if those are wrong, run keelwatch log particulars --from DATE --reason TEXT"
        click.echo(
            f"The ship file's [ship] differs from the particulars in force in {year}; {mend}.", err=True
        )
    if path:
        WRITERS[chosen](path, prepared)
    if as_json or path is None:
        print_json(prepared.statement)
    else:
        _summarize(prepared.statement, path)


def _format(wanted: str | None, out: Path | None, as_json: bool) -> str:
    if out is None:
        return wanted or ("json" if as_json else "pdf")
    suffix = out.suffix.lower().removeprefix(".")
    if wanted and suffix in WRITERS and suffix != wanted:
        raise InputError(f"{out}: is named as {suffix}, and --format says {wanted}; change one of them")
    if not wanted and suffix not in WRITERS:
        raise InputError(
            f"{out}: its suffix names no format; end it in one of .{', .'.join(WRITERS)}, or give --format"
        )
    return wanted or suffix


def _summarize(made: Statement, path: Path) -> None:
    cii = made.cii
    show.say(f"{made.ship['name']}{' (SIMULATED)' * made.simulated}: {words.title(made)}", "bold")
    for reason in made.provisional:
        show.say(f"Provisional: {reason}", "yellow")
    if made.fuels:
        fuel = f"Fuel {number(made.totals.all_fuel_t, 2, 't')}, CO2 {number(made.totals.co2_t, 2, 't')}"
        show.say(f"{fuel}, distance {number(made.dcs.distance_nm, 1, 'nm')}.")
    if cii.attained is not None:
        required = f", required {number(cii.required, 2)}" if cii.required else ""
        rating = f" {words.rating_label(made)}: {cii.rating}." if cii.rating else ""
        show.say(f"Attained CII {number(cii.attained, 2)}{required} {words.cii_unit(made)}.{rating}", "bold")
    for line in filter(None, (*words.findings(made), words.since(made))):
        show.say(line)
    entries = made.changes_since.entries if made.changes_since else []
    for entry in entries[:_ENTRIES_SHOWN]:
        show.say(f"  {f'Entry {entry.entry}: ' if entry.entry else ''}{entry.text}")
    if len(entries) > _ENTRIES_SHOWN:
        show.say(f"  and {len(entries) - _ENTRIES_SHOWN:,} more; --json lists them all.")
    show.say(f"Ledger head {made.ledger_head}")
    show.say(f"Written to {path}")
