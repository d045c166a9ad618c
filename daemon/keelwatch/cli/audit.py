"""keelwatch audit"""

import sys
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch._base.times import EARLIEST_S, LATEST_S, iso, year_span
from keelwatch.audit.findings import Finding, audit_span
from keelwatch.cli.options import YEAR, config_option, from_option, json_option, print_json, to_option
from keelwatch.reports.findings import answer, span, stake
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books


@click.command()
@click.option("--year", type=YEAR, help="One calendar year. Default: the whole ledger.")
@from_option
@to_option
@config_option
@json_option
def audit(year: int | None, start_s: float | None, end_s: float | None, config: Path, as_json: bool) -> None:
    """Compare the meters, the track, the reports and the tanks, and list what does not fit.

    Each open finding comes with the commands that can settle it. The exit code is 1 while a finding is open.

    Example: keelwatch audit --year 2026
    """
    if year is not None and (start_s is not None or end_s is not None):
        raise InputError("give either --year, or --from and --to, but not both")
    start_s, end_s = year_span(year) if year else (start_s or EARLIEST_S, end_s or LATEST_S)
    if end_s <= start_s:
        raise InputError(f"--to {iso(end_s)} is not after --from {iso(start_s)}; change one of them")
    with open_books(load_ship(config)) as books:
        findings = audit_span(books, start_s, end_s)
        has_figures = books.extent is not None and books.extent[0] < end_s and books.extent[1] > start_s
    if as_json:
        print_json({"findings": findings})
    else:
        _show(findings, has_figures)
    if any(finding.open for finding in findings):
        sys.exit(1)


def _show(findings: list[Finding], has_figures: bool) -> None:
    from keelwatch.cli.show import paragraph, say  # Rich is slow to load, and --json does without it

    for finding in sorted(findings, key=lambda own: own.open):
        state = "OPEN" if finding.open else "Settled"
        say(f"{state} {finding.id}: {finding.title} ({finding.what})", "bold red" if finding.open else "bold")
        say(f"  {span(finding)}")
        paragraph(f"  {finding.text}")
        if finding.open:
            paragraph(f"  {stake(finding)}")
            paragraph(f"  {finding.advice}")
            say(f"    {finding.commands[0]}", "cyan")
            say("  If the figures are right, say why.")
            say(f"    {finding.commands[1]}", "cyan")
        else:
            paragraph(f"  {answer(finding)}")
        say("")
    if count := sum(finding.open for finding in findings):
        say(f"{count} open finding{'s' * (count > 1)}.", "bold")
        say("In a command, replace each word in capitals with your own value.")
    else:
        say("No finding is open." if has_figures else "The ledger holds no figures for that time.", "bold")
