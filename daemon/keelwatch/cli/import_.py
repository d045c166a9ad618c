"""`keelwatch import`: noon reports, log abstracts and bunker reports."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from keelwatch._base.text import number, printable
from keelwatch._base.times import iso, minute
from keelwatch.audit.reported import Difference, differences
from keelwatch.cli import show
from keelwatch.cli.log_entry import author_option
from keelwatch.cli.options import FILE, config_option, json_option, print_json
from keelwatch.importing.mapping import answers
from keelwatch.importing.plan import Plan, apply, plan
from keelwatch.importing.spans import total
from keelwatch.records.describe import describe
from keelwatch.records.edits import edit_warning
from keelwatch.records.model import Withdrawal
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books

_SHOWN = 20
_QUANTITIES = {"fuel_t": "Fuel, t", "distance_nm": "Distance, nm"}


@click.command("import")
@click.argument("file", type=FILE)
@click.option("--dry-run", is_flag=True, help="Show what it would do, and write nothing.")
@click.option(
    "--map",
    "pairs",
    multiple=True,
    metavar="COLUMN=MEANING",
    help="What a column holds, by its header or letter: a fuel (hfo, diesel:boiler), time, time_of_day, "
    "period_h, distance_nm, hours_under_way, cargo_t, passengers, shore_kwh or ignore. Repeat it.",
)
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2026, if it is in doubt.")
@click.option("--sheet", help="Only this sheet of a workbook. Default: each that holds reports.")
@author_option
@config_option
@json_option
def import_(
    file: Path,
    dry_run: bool,
    pairs: tuple[str, ...],
    dates: str | None,
    sheet: str | None,
    author: str,
    config: Path,
    as_json: bool,
) -> None:
    """Import noon reports or OVD files from CSV or XLSX.

    Reported figures count only where nothing was measured. Importing a row again adds nothing, and a
    changed row corrects the earlier one.

    \b
    Example: keelwatch import noon.xlsx --map vlsfo=hfo --dry-run
    """
    ship = load_ship(config)
    planned = plan(ship, file, answers(pairs), dates=dates, sheet=sheet)
    found = _differences(ship, planned)
    if not dry_run:
        apply(ship, planned, author)
    summary = {"dry_run": dry_run} | _summary(planned, found)
    for warning in filter(None, [*planned.warnings, edit_warning(ship)]):
        click.echo(printable(f"Warning: {warning}"), err=True)
    if as_json:
        print_json(summary)
    else:
        _show(planned, summary, found)


def _differences(ship: ShipFile, planned: Plan) -> list[Difference]:
    """As the books will stand, so that a dry run shows them too."""
    if not planned.reports:
        return []
    with open_books(ship) as books:
        would_be = Books(books.ledger, ship, unwritten=planned.changes.records)
        return differences(would_be, planned.reports[0].at_s, planned.reports[-1].end_s)


def _summary(planned: Plan, found: list[Difference]) -> dict[str, Any]:
    reports, records = planned.reports, planned.changes.records
    fuel_t: Counter[str] = Counter()
    for burn in (burn for report in reports for burn in report.burns):
        fuel_t.update({burn.kind: burn.mass_t})
    withdrawn = sum(isinstance(record, Withdrawal) for record in records)
    added = sum(record.replaces is None for record in records)
    return {
        "columns": planned.columns,
        "added": added,
        "corrected": len(records) - added - withdrawn,
        "withdrawn": withdrawn,
        "unchanged": planned.changes.unchanged,
        "from": iso(reports[0].at_s) if reports else None,
        "to": iso(reports[-1].end_s) if reports else None,
        "distance_nm": total(reports, "distance_nm"),
        "hours_under_way": total(reports, "hours_under_way"),
        "fuel_t": dict(sorted(fuel_t.items())),
        "differences": [
            {
                "from": iso(d.start_s),
                "to": iso(d.end_s),
                "what": d.what,
                "reported": d.reported,
                "metered": d.metered,
            }
            for d in found
        ],
        "warnings": planned.warnings,
    }


def _show(planned: Plan, summary: dict[str, Any], found: list[Difference]) -> None:
    out = show.console()
    mapping = dict.fromkeys((c["column"], c["header"], c["meaning"]) for c in planned.columns)
    out.print(show.table("", ("Column", "Header", "Read as"), mapping), "")
    if reports := planned.reports:
        amounts = [
            number(summary["distance_nm"], 1, "nm"),
            number(summary["hours_under_way"], 1, "h under way"),
        ]
        amounts += [number(mass_t, 2, f"t {kind}") for kind, mass_t in summary["fuel_t"].items()]
        show.say(f"{minute(reports[0].at_s)} to {minute(reports[-1].end_s)} UTC: {', '.join(amounts)}")
    for record in [record for record in planned.changes.records if record.replaces][:_SHOWN]:
        show.say(f"Entry {record.replaces}: {record.reason}. Now: {describe(record)}")
    if found:
        sums = [
            Difference(0, 0, what, sum(d.reported for d in own), sum(d.metered for d in own))
            for what in _QUANTITIES
            if (own := [d for d in found if d.what == what])
        ]
        widest = sorted(found, key=lambda d: -abs(d.reported - d.metered) / (max(d.reported, d.metered) or 1))
        headers = ("Report up to", "", ">Reported", ">Metered", ">Difference")
        title = "Where both exist the metered figure counts; the widest differences"
        out.print("", show.table(title, headers, map(_difference, [*sorted(widest[:_SHOWN]), *sums])), "")
    counts = ", ".join(f"{summary[key]} {key}" for key in ("added", "corrected", "withdrawn", "unchanged"))
    show.say(
        f"Dry run, nothing written. It would be: {counts}." if summary["dry_run"] else f"Records: {counts}."
    )


def _difference(d: Difference) -> tuple[str, ...]:
    share = f" ({(d.reported / d.metered - 1) * 100:+.1f} %)" if d.metered else ""
    amounts = (number(d.reported, 2), number(d.metered, 2), f"{d.reported - d.metered:+,.2f}{share}")
    return (minute(d.end_s) if d.end_s else "All", _QUANTITIES[d.what], *amounts)
