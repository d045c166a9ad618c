"""`keelwatch import`: noon reports, log abstracts and bunker reports."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable
from keelwatch.cli import show
from keelwatch.cli.import_preview import Preview
from keelwatch.cli.log_entry import author_option
from keelwatch.cli.options import FILE, YEAR, config_option, json_option, print_json
from keelwatch.importing.answers import DENSITY_ASKED, KIND, SIZES_ASKED, Answers, Question, answered
from keelwatch.importing.layout import read_layout, write_layout
from keelwatch.importing.meanings import check_answer
from keelwatch.importing.plan import Plan, Reading, apply, plan, read
from keelwatch.importing.withdrawal import plan_withdrawal
from keelwatch.records.edits import edit_warning
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile

# What a suggested answer may leave open, and how to ask for it.
_BLANKS = {
    KIND: ("Kind of fuel (hfo, lfo, diesel, lng, ...)", "{}"),
    DENSITY_ASKED: ("Density in kg/m³", "{}kg/m3"),
    SIZES_ASKED[0]: ("Litres in one unit", "{}l"),
    SIZES_ASKED[1]: ("Kilograms in one unit", "{}kg"),
    "YEAR": ("Year", "{}"),
}


@click.command("import")
@click.argument("files", nargs=-1, type=FILE)
@click.option("--dry-run", is_flag=True, help="Show what it would do, and write nothing.")
@click.option(
    "--map",
    "pairs",
    multiple=True,
    metavar="COLUMN=MEANING",
    help="What a column holds, by its header or letter: a fuel (hfo, diesel:boiler, stock:hfo), time, "
    "time_of_day, start, zone, period_h, distance_nm, hours_under_way, cargo_t, passengers, shore_kwh, port "
    "or ignore. After a comma: running, each, or a unit. Repeat it for more columns.",
)
@click.option("--layout", type=FILE, help="A file that keeps the answers. If it is new, it is only written.")
@click.option("--dates", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2026, if it is in doubt.")
@click.option("--year", type=YEAR, help="The year of dates that have none.")
@click.option("--sheet", help="Only this sheet of a workbook. Default: each that holds reports.")
@click.option("--ship", "name", metavar="NAME", help="Only this ship of a fleet's file, by name or number.")
@click.option("--withdraw", type=int, metavar="N", help="Take back the whole import that wrote entry N.")
@click.option("--reason", default="", help="With --withdraw: why.")
@author_option
@config_option
@json_option
def import_(
    files: tuple[Path, ...],
    dry_run: bool,
    pairs: tuple[str, ...],
    layout: Path | None,
    dates: str | None,
    year: int | None,
    sheet: str | None,
    name: str | None,
    withdraw: int | None,
    reason: str,
    author: str,
    config: Path,
    as_json: bool,
) -> None:
    """Import noon reports from spreadsheets, CSV files or mails.

    It shows how it read each column, the totals, and the rating that they give. Where a file leaves a doubt,
    it asks. Importing a row again adds nothing, and a changed row corrects the earlier one.

    \b
    Example: keelwatch import noon.xlsx --map vlsfo=hfo --dry-run
    """
    if bool(files) == (withdraw is not None):
        raise InputError("name the files to import, or give --withdraw with an entry's number and no file")
    if (withdraw is not None) != bool(reason.strip()):
        raise InputError("--withdraw and --reason go together; say why the import is taken back")
    ship = load_ship(config)
    if withdraw is not None:
        _carry_out(ship, plan_withdrawal(ship, withdraw, reason), author, dry_run=dry_run, as_json=as_json)
        return
    kept = read_layout(layout) if layout and layout.exists() else None
    given = answered(kept or Answers(), pairs)
    given = replace(given, dates=dates or given.dates, sheet=sheet or given.sheet, ship=name or given.ship)
    reading, given = _read(ship, files, replace(given, year=year), may_ask=_is_terminal() and not as_json)
    if layout and kept is None:
        write_layout(layout, reading, given)
        _tell_of_layout(layout, reading, as_json)
        return
    planned = plan(ship, reading)
    if layout and replace(given, year=None) != kept and not dry_run:
        write_layout(layout, reading, given)
    _carry_out(ship, planned, author, dry_run=dry_run, as_json=as_json)


def _is_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def _read(ship: ShipFile, files: Sequence[Path], given: Answers, *, may_ask: bool) -> tuple[Reading, Answers]:
    """In a terminal, the questions are prompts. A fault that needs an edit of the file ends them."""
    while True:
        reading = read(ship, files, given)
        questions = reading.questions
        if not (may_ask and questions and all(question.choices for question in questions)):
            return reading, given
        for number, question in enumerate(questions, 1):
            show.say(f"{number}. {question.place}: {question.text}", "bold")
            if question.samples:
                show.say(f"   Values: {question.samples}")
        for number, question in enumerate(questions, 1):
            given = _prompted(ship, given, number, question)


def _prompted(ship: ShipFile, given: Answers, number: int, question: Question) -> Answers:
    while True:
        choices = {str(at): choice for at, choice in enumerate(question.choices, 1)}
        answer = question.choices[0]
        if len(choices) > 1 or not any(blank in answer for blank in _BLANKS):
            listed = "  ".join(f"[{at}] {choice}" for at, choice in choices.items())
            answer = click.prompt(printable(f"{number}. {question.key}: {listed}  Answer")).strip()
            answer = choices.get(answer, answer)
        for blank, (words, form) in _BLANKS.items():
            if blank in answer and answer in question.choices and question.key != "--ship":
                typed = click.prompt(printable(f"{number}. {question.key}: {words}")).strip()
                answer = answer.replace(blank, form.format(typed))
        try:
            if not question.key.startswith("--"):
                check_answer(ship, question.key, answer)
            return given.including(question.key, answer)
        except InputError as error:
            show.say(str(error), "red")


def _tell_of_layout(layout: Path, reading: Reading, as_json: bool) -> None:
    questions = [str(question) for question in reading.questions]
    if as_json:
        print_json({"layout": str(layout), "questions": questions, "added": 0})
        return
    for line in "\n".join(questions).splitlines():
        show.say(line)
    check = 'Answer each "?" in it' if questions else "Check it"
    show.say(f"Wrote {layout}, and imported nothing. {check}, then run this command again.")


def _carry_out(ship: ShipFile, planned: Plan, author: str, *, dry_run: bool, as_json: bool) -> None:
    preview = Preview(ship, planned)
    summary = {"dry_run": dry_run} | preview.summary()
    if not as_json:
        preview.show()
    for warning in filter(None, [*planned.warnings, edit_warning(ship)]):
        click.echo(printable(f"Warning: {warning}"), err=True)
    entry = None if dry_run else apply(ship, planned, author)
    if as_json:
        print_json(summary | {"entry": entry})
        return
    counts = ", ".join(f"{summary[key]} {key}" for key in ("added", "corrected", "withdrawn", "unchanged"))
    show.say(f"Dry run, nothing written. It would be: {counts}." if dry_run else f"Records: {counts}.")
    if entry and planned.columns:
        show.say(f"To take this import back: keelwatch import --withdraw {entry} --reason TEXT")
