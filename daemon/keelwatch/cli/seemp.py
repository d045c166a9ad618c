"""keelwatch seemp"""

import math
from itertools import groupby
from pathlib import Path
from typing import Literal

import click

from keelwatch._base.errors import CheckFailedError, InputError
from keelwatch._base.text import number, suggest
from keelwatch._base.times import DAY_S, LATEST_S, day_start, iso, minute, parse_time, utc, year_span
from keelwatch.audit import tanks as reconciliation
from keelwatch.cli import show
from keelwatch.cli.forecast import latest_year, named, year_option
from keelwatch.cli.options import FILE, config_option, from_option, json_option, print_json, to_option
from keelwatch.compliance.year import year_of
from keelwatch.reports import logs as log_tables
from keelwatch.reports import seemp_tables
from keelwatch.reports.amendments import particulars_changes
from keelwatch.reports.checked import open_checked
from keelwatch.seemp import evaluation, logs
from keelwatch.seemp.advice import advice as advise
from keelwatch.seemp.forecast import forecast
from keelwatch.seemp.history import history_of, last_year
from keelwatch.seemp.plan import progress
from keelwatch.seemp.review import review
from keelwatch.seemp.speed import speed_curve
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import Plan
from keelwatch.timeline.books import Books, open_books

_RECENT_DAYS = 30


@click.group()
def seemp() -> None:
    """Follow the efficiency plan: its goals, logs, evaluation, advice and report.

    Example: keelwatch seemp plan
    """


def _print_table(title: str, table: seemp_tables.Table) -> None:
    show.console().print(show.table(title, *table))


def _check_span(start_s: float | None, end_s: float | None) -> None:
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError(f"--to {iso(end_s)} is not after --from {iso(start_s)}; --to is not included")


def _check_suffix(out: Path | None, *suffixes: str) -> None:
    if out and out.suffix.lower() not in suffixes:
        raise InputError(f"--out {out}: the name must end in {' or '.join(suffixes)}")


@seemp.command()
@year_option
@config_option
@json_option
def plan(year: int | None, config: Path, as_json: bool) -> None:
    """Show the goals, the measures, and the CII targets for three years.

    Example: keelwatch seemp plan --year 2026
    """
    ship = load_ship(config)
    with open_books(ship) as books:
        so_far = year_of(books, year or latest_year(books))
        found = progress(books, ship.plan, so_far, forecast(books, so_far, ship.plan.rating))
    if as_json:
        print_json(found)
        return
    show.say(f"{named(so_far.particulars.ship)}: the plan in {found.year}", "bold")
    for goal in found.goals:
        show.say(goal.text, "yellow" if goal.met is False else "")
    if not (found.goals and found.measures):
        show.say(f"Goals go under [plan] in {config}, and measures under [plan.measures.NAME].")
    if found.measures:
        _print_table("", seemp_tables.measures_table(found.measures))
    if found.required:
        show.say("")
        _print_table("", seemp_tables.required_table(found.required))
    if found.corrective:
        show.say(found.corrective.text, "yellow")
    if found.warning:
        show.say(found.warning, "bold red")


@seemp.command()
@click.argument("by", type=click.Choice(["day", "voyage", "mode", "month", "events"]), default="day")
@from_option
@to_option
@click.option("--out", type=FILE, help="Write every column to this .csv or .xlsx file.")
@config_option
@json_option
def log(
    by: logs.By | Literal["events"],
    start_s: float | None,
    end_s: float | None,
    out: Path | None,
    config: Path,
    as_json: bool,
) -> None:
    """Show a monitoring log. It has one row a day, unless you name another kind of row.

    It covers the last 30 days. A log by mode or by month covers the year. Use --from and --to to change that.

    Example: keelwatch seemp log voyage --from 2026-06-01 --out summer.xlsx
    """
    _check_span(start_s, end_s)
    _check_suffix(out, *log_tables.SUFFIXES)
    if out and as_json:
        raise InputError("--json prints and --out writes a file; give one of them")
    ship_file = load_ship(config)
    with open_checked(ship_file, chain_only=False) if out else open_books(ship_file) as books:
        last_s = min(end_s or math.inf, books.extent[1] if books.extent else 0.0)
        if start_s is None and by in ("mode", "month"):
            start_s = year_span(utc(last_s - 0.001).year)[0]
        elif start_s is None:
            start_s = day_start(last_s - _RECENT_DAYS * DAY_S)
        ship = books.particulars_at(last_s).ship
        if by == "events":
            items = logs.happenings(books, start_s, end_s or LATEST_S)
            document, sheet = [logs.happening_json(item) for item in items], log_tables.events_sheet(items)
            table = ["Time UTC", "Kind", "What"], [[minute(i.at_s), i.kind, i.text] for i in items]
        else:
            rows = _rows(books, by, start_s, last_s)
            document, sheet = [logs.row_json(row) for row in rows], log_tables.log_sheet(rows, by)
            table = log_tables.short_table(rows, by, ship)
    if as_json:
        print_json({"by": by, "rows": document})
    elif out:
        log_tables.write_log(out, sheet, ship)
        show.say(f"Wrote {len(document):,} rows to {out}")
    elif not document:
        show.say("The ledger holds nothing for this log in that span.")
    else:
        _print_table(f"{named(ship)}: {sheet.name.lower()}, from {minute(start_s)} UTC", table)
        if by != "events" and any(row.gap_h for row in rows):
            show.say("! marks a row with a gap. keelwatch totals lists the gaps.", "yellow")


def _rows(books: Books, by: logs.By, start_s: float, end_s: float) -> list[logs.Row]:
    """A voyage is logged whole, in the span in which it departs."""
    if not books.extent or (start_s := max(start_s, books.extent[0])) >= end_s:
        return []
    timeline = books.timeline(start_s, end_s, whole_voyages=by == "voyage")
    rows = logs.log(timeline, books.particulars_at(end_s), by, books.events(timeline.start_s, timeline.end_s))
    return [row for row in rows if start_s <= row.start_s < end_s]


@seemp.command()
@click.argument("measure")
@config_option
@json_option
def evaluate(measure: str, config: Path, as_json: bool) -> None:
    """Compare the propulsion fuel before and after a MEASURE of the plan, or a date.

    It compares only times with the same speed and load.

    Example: keelwatch seemp evaluate hull
    """
    ship = load_ship(config)
    span_s = _work_span(config, ship.plan, measure)
    name = measure if measure in ship.plan.measures else None
    with open_books(ship) as books:
        found = evaluation.evaluate(books, ship.plan, span_s, name)
        whose = named(books.particulars_at(span_s[1]).ship)
    if as_json:
        print_json(found)
        return
    show.say(f"{whose}: {ship.plan.measures[name].title if name else minute(span_s[0]) + ' UTC'}", "dim")
    show.say(found.text, "bold")
    rows = [
        [label, s.start[:10], s.end[:10], str(s.days), number(s.speed_kn, 2), number(s.fuel_kg_per_nm, 2)]
        for label, s in (("Before", found.before), ("After", found.after))
    ]
    _print_table("", (["", "From", "To", ">Days used", ">Speed kn", ">All fuel kg/nm"], rows))
    for change in found.also_changed:
        show.say(f"Also in these weeks, {change}", "yellow")
    show.say("A saving in hotel load or from a lower speed shows only in the last column.", "dim")


def _work_span(config: Path, plan: Plan, name: str) -> tuple[float, float]:
    if name in plan.measures:
        if span_s := evaluation.work_span(plan.measures[name]):
            return span_s
        raise InputError(f"{config}: [plan.measures.{name}] has no date; add one, such as start = 2026-04-14")
    try:
        return parse_time(name), parse_time(name)
    except ValueError as error:
        mend = error if name[:1].isdigit() else f"give a date, or a measure ({suggest(name, plan.measures)})"
        raise InputError(f"{config} has no measure {name[:60]!r}: {mend}") from None


@seemp.command()
@config_option
@json_option
def advice(config: Path, as_json: bool) -> None:
    """Show where fuel could be saved, and the speed–fuel curve. It uses the last twelve months.

    Example: keelwatch seemp advice
    """
    ship = load_ship(config)
    with open_books(ship) as books:
        timeline = last_year(history_of(books, latest_year(books)))
        particulars = books.particulars_at(timeline.end_s)
    items, curve = advise(timeline, particulars, ship.plan), speed_curve(timeline, particulars)
    if as_json:
        print_json({"advice": items, "speed_curve": curve})
        return
    show.say(named(particulars.ship), "bold")
    for item in items:
        show.say(f"- {item.text}")
    show.say("")
    show.say(seemp_tables.curve_line(curve) if curve else seemp_tables.NO_CURVE)
    if curve:
        _print_table("", seemp_tables.curve_table(curve))


@seemp.command()
@from_option
@to_option
@config_option
@json_option
def reconcile(start_s: float | None, end_s: float | None, config: Path, as_json: bool) -> None:
    """Compare the soundings with the deliveries and the meters.

    The exit code is 1 if a fuel's last sounding does not agree.

    Example: keelwatch seemp reconcile --from 2026-01-01
    """
    _check_span(start_s, end_s)
    with open_books(load_ship(config)) as books:
        balances = reconciliation.reconcile(books, start_s or 0.0, end_s or LATEST_S)
        whose = named(books.particulars_at(end_s or LATEST_S).ship)
    wholes = reconciliation.overall(balances)
    by_fuel = [list(group) for _, group in groupby(balances, lambda balance: balance.fuel)]
    if as_json:
        named_lists = (("balances", balances), ("overall", wholes))
        print_json({key: [reconciliation.balance_json(b) for b in each] for key, each in named_lists})
    elif not balances:
        show.say("This check needs two soundings of one fuel. Enter them with keelwatch log sounding.")
    else:
        for whole, own in zip(wholes, by_fuel, strict=True):
            _print_table(f"{whose}: {whole.fuel}, in tonnes", seemp_tables.balances_table(own))
            show.say(f"In all, {whole.text}.")
    if failed := [own[-1].text for own in by_fuel if own[-1].alarm]:
        raise CheckFailedError("\n".join(failed))


@seemp.command()
@year_option
@click.option("--out", type=FILE, help="Default: seemp-YEAR.pdf.")
@config_option
def report(year: int | None, out: Path | None, config: Path) -> None:
    """Write the SEEMP's three parts and the year's results as a PDF. It checks the ledger first.

    Example: keelwatch seemp report --year 2026
    """
    from keelwatch.reports.seemp import write_report

    _check_suffix(out, ".pdf")
    ship = load_ship(config)
    with open_checked(ship) as books:
        found = review(books, ship.plan, year or latest_year(books))
        changes = [change for _, change in particulars_changes(books, found.year.end_s)]
    out = out or Path(f"seemp-{found.year.year}.pdf")
    write_report(out, found, changes)
    show.say(f"Wrote {out}")
