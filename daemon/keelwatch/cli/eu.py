"""keelwatch eu"""

from pathlib import Path

import click

from keelwatch.cli import show
from keelwatch.cli.eu_options import price_option, priced
from keelwatch.cli.options import FILE, YEAR, config_option, json_option, print_json
from keelwatch.cli.statement import chosen_format
from keelwatch.compliance.eu.declared import unrecorded_edits
from keelwatch.reports import eu_tables as tables
from keelwatch.reports.checked import open_checked
from keelwatch.reports.eu import Report, report
from keelwatch.reports.eu_files import WRITERS
from keelwatch.reports.statement_files import check_target
from keelwatch.ship.load import load_ship

_FINDINGS_SHOWN = 10


@click.command()
@click.option("--year", type=YEAR, required=True, help="The calendar year, in UTC.")
@click.option(
    "--format",
    "wanted",
    type=click.Choice(list(WRITERS), case_sensitive=False),
    help="Default: by the suffix of --out, else pdf.",
)
@click.option("--out", type=FILE, help="Default: eu-YEAR.FORMAT here; for JSON, standard output.")
@click.option("--head", metavar="HASH", help="As it was at this ledger head.")
@price_option
@config_option
@json_option
def eu(
    year: int,
    wanted: str | None,
    out: Path | None,
    head: str | None,
    allowance_eur: float | None,
    config: Path,
    as_json: bool,
) -> None:
    """The year under EU MRV, EU ETS and FuelEU: emissions, allowances and balance.

    It checks the ledger first. The report is not a verified one.

    Example: keelwatch eu --year 2026 --out eu-2026.xlsx
    """
    ship, chosen = load_ship(config), chosen_format(wanted, out, as_json)
    path = out or (None if chosen == "json" else Path(f"eu-{year}.{chosen}"))
    if path:
        check_target(ship, path, config)
    with open_checked(ship, head) as books:
        made = report(books, year, priced(ship.eu.market, allowance_eur))
        for advice in unrecorded_edits(books, ship.particulars, year) if head is None else ():
            click.echo(advice, err=True)
    if made.heading.reason and not (out or wanted):
        path = None  # one sentence needs no file, unless one was asked for
    if path:
        WRITERS[chosen](path, made)
    if as_json or (chosen == "json" and not path):
        print_json(made.document())
    else:
        _summarize(made, path)


def _summarize(made: Report, path: Path | None) -> None:
    heading = made.heading
    if heading.reason:
        show.say(heading.reason)
    else:
        show.say(
            f"{heading.ship['name']}{' (SIMULATED)' * heading.simulated}: {tables.title(heading)}", "bold"
        )
        for reason in heading.provisional:
            show.say(f"Provisional: {reason}", "yellow")
        for line in (*tables.headline(made), *map(tables.claim_line, heading.derogations)):
            show.say(line)
        for finding in heading.findings[:_FINDINGS_SHOWN]:
            show.say(f"Missing: {finding.text}", "yellow")
            show.say(f"  {finding.advice}")
            for command in finding.commands:
                show.say(f"    {command}")
        if (more := len(heading.findings) - _FINDINGS_SHOWN) > 0:
            show.say(f"{more:,} more facts are missing; --json lists them all.", "yellow")
        for note in heading.notes[:-1]:  # the last is the same for every ship
            show.say(note, "dim")
        show.say("This is not a verified report.")
        show.say(f"Ledger head {heading.ledger_head}")
    if path:
        show.say(f"Written to {path}")
