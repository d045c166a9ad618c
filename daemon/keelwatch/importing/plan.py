"""An import: worked out in full from the files and the ledger, and only then written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable, suggest
from keelwatch.importing.answers import Answers, Question, UndecidedError
from keelwatch.importing.bunkers import deliveries
from keelwatch.importing.meanings import explain
from keelwatch.importing.merge import Changes, after_opening, losses, merge
from keelwatch.importing.noon import Line
from keelwatch.importing.reading import understand
from keelwatch.importing.sources import studies
from keelwatch.importing.spans import implausible, quantities, spanned
from keelwatch.importing.study import Study
from keelwatch.ledger.particulars import versions
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from keelwatch.records.checks import check, check_fuels_held
from keelwatch.records.enter import login_name
from keelwatch.records.model import Note, Report
from keelwatch.ship.model import Particulars, ShipFile

_LACKING = {
    "fuel": "no fuel was found; if a column holds it, name it as in --map C=hfo",
    "distance_nm": "no distance was found; if a column holds it, name it as in --map B=distance_nm",
    "hours_under_way": "no hours under way were found; if a column holds them, name it as in "
    "--map D=hours_under_way",
}


@dataclass
class Reading:
    """What the files say, and what they leave open."""

    paths: Sequence[Path]
    studies: list[Study]
    lines: list[Line]
    warnings: list[str]

    @property
    def questions(self) -> list[Question]:
        """Each once, though several sheets raise it."""
        asked: dict[object, Question] = {}
        for question in (question for study in self.studies for question in study.questions):
            asked.setdefault(question.key or question, question)
        return list(asked.values())


@dataclass
class Plan:
    columns: list[dict[str, str]] = field(default_factory=list)  # sheet, column, header, meaning
    reports: list[Report] = field(default_factory=list)  # all that the file holds, new or not
    changes: Changes = field(default_factory=Changes)
    warnings: list[str] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)  # what the reports do not hold, in plain words
    records_before: int = 0


def read(ship: Particulars, paths: Sequence[Path], given: Answers) -> Reading:
    warnings: list[str] = []
    found = [understand(study) for study in studies(paths, ship, given, warnings)]
    used = {key for study, _ in found for key in study.keys_used}
    for key in given.columns.keys() - used - given.kept:
        noted = any(study.one("number") or study.questions for study, _ in found)
        if key.lower() not in given.grades and not noted:
            names = [column.name.lower() for column in found[0][0].table.columns if column.name]
            raise InputError(f"{paths[0]}: --map names no column {key[:60]!r}; {suggest(key, names)}")
    kept = []
    for study, lines in found:
        if better := next((other for other, own in found if _repeats(study, lines, other, own)), None):
            warnings.append(
                f"{study.table.place}: skipped, since {better.table.place} covers its time in more detail"
            )
        else:
            kept.append((study, lines))
            warnings += study.warnings
    return Reading(paths, [study for study, _ in kept], [line for _, own in kept for line in own], warnings)


def _repeats(study: Study, lines: list[Line], other: Study, others: list[Line]) -> bool:
    """A summary by month or voyage, or a sheet of stocks, beside the daily reports."""
    if not lines or not others or study is other:
        return False
    told, better = ({name for line in own for name in quantities(line.report)} for own in (lines, others))
    by_stock = [bool(s.having("fuel")) and all(f.derived for f in s.having("fuel")) for s in (study, other)]
    summary = lines[0].start_s is not None and 2 * len(lines) <= len(others)
    if not (summary or by_stock == [True, False]) or not told <= better | {"cargo_t", "hours_under_way"}:
        return False
    first_s, last_s = others[0].report.end_s, others[-1].report.end_s
    filled = [line for line in lines if line.report.distance_nm or any(b.mass_t for b in line.report.burns)]
    return all(
        line.report.end_s >= first_s and (line.start_s or line.report.end_s) <= last_s for line in filled
    )


def plan(ship: ShipFile, reading: Reading) -> Plan:
    """Reads only."""
    if reading.questions:
        raise UndecidedError(reading.questions)
    with Reader(Path(ship.storage.path)) as ledger:
        filed, known = store.filed(ledger), versions(ledger)
    result = Plan(_columns(reading), warnings=list(reading.warnings), records_before=len(filed))
    standing, path = store.standing(filed), reading.paths[0]
    lines = after_opening(reading.lines, standing, result.warnings.append)
    result.changes, groups = merge(spanned(lines, result.warnings.append), standing)
    result.warnings += losses(result.changes, standing)
    result.reports = [report for group in groups for report in group]
    for report in result.reports:
        check_fuels_held(ship, report, known)
    result.warnings += implausible(groups, ship)
    told = {name for report in result.reports for name in quantities(report)}
    result.lacking = [f"{path}: {text}" for name, text in _LACKING.items() if groups and name not in told]
    result.warnings += [text for text in result.lacking if "no hours" not in text]
    for study in reading.studies:
        if study.one("number"):
            entered = [store.Filed(0, 0, record) for record in result.changes.records]
            notes = deliveries(study, standing)
            numbers = {getattr(item.record, "number", None) for item in entered}
            for twice in (note for note in notes.records if getattr(note, "number", "") in numbers):
                raise InputError(
                    f"{study.table.place}: delivery {getattr(twice, 'number', '')} is on two "
                    "sheets; delete one"
                )
            result.changes.records += notes.records
            result.changes.unchanged += notes.unchanged
        elif study.having("bunkered") and not study.having("fuel", "distance_nm", "stock"):
            mend = "a delivery needs the columns BDN number, Date, Fuel type and Mass"
            result.warnings.append(f"{study.table.place}: its deliveries are not imported; {mend}")
    if not (result.changes.records or result.changes.unchanged):
        cause = "; ".join(result.warnings[-2:]) or f"{path}: has no row with a distance, hours or fuel"
        raise InputError(f"{cause}. If a column holds one of these, name it as in --map C=hfo")
    # The ledger leaves the ship, and has no use for this computer's folders.
    result.changes.records = [
        replace(r, origin=_without_folder(r.origin, reading.paths)) if isinstance(r, Report) else r
        for r in result.changes.records
    ]
    return result


def _without_folder(origin: str, paths: Sequence[Path]) -> str:
    path = next((path for path in paths if origin.startswith(f"{path}:")), None)
    return printable(origin.replace(str(path), path.name, 1) if path else origin)


def _columns(reading: Reading) -> list[dict[str, str]]:
    return [
        {
            "sheet": sheet,
            "column": series.column.letter,
            "header": series.column.name,
            "meaning": explain(series),
        }
        for study in reading.studies
        for sheet in study.table.sheets
        for series in study.series
        if not series.derived and (series.column.name or series.field not in ("", "ignore"))
    ]


def apply(ship: ShipFile, planned: Plan, author: str) -> int | None:
    """Appends all of the plan's records or none. Returns the number of the last."""

    def still_holds(ledger: Reader) -> None:
        if len(store.filed(ledger)) != planned.records_before:
            raise InputError("a record was entered while the file was being read; import it again")

    author = author.strip() or login_name()
    check(ship, Note(at_s=0, author=author, text="import"), [])
    records = [replace(record, author=author) for record in planned.changes.records]
    return store.append(ship, records, still_holds) if records else None
