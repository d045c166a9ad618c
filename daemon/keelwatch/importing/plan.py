"""An import: worked out in full from the file and the ledger, and only then written."""

from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable, suggest
from keelwatch.importing import noon
from keelwatch.importing.bunkers import bunker_columns, deliveries
from keelwatch.importing.layout import Table, tables
from keelwatch.importing.mapping import (
    Answers,
    Mapped,
    explain,
    is_report,
    name_fuels,
    read_header,
    settle,
)
from keelwatch.importing.merge import Changes, merge
from keelwatch.importing.spans import implausible, spanned
from keelwatch.importing.tables.cells import Spelling
from keelwatch.importing.tables.sheets import Sheet, read_sheets
from keelwatch.ledger.particulars import versions
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from keelwatch.records.checks import check, check_fuels_held
from keelwatch.records.enter import login_name
from keelwatch.records.model import Note, Report
from keelwatch.ship.model import ShipFile

MAX_ROWS = 20_000


@dataclass
class Plan:
    columns: list[dict[str, str]] = field(default_factory=list)  # sheet, column, header, meaning
    reports: list[Report] = field(default_factory=list)  # all that the file holds, new or not
    changes: Changes = field(default_factory=Changes)
    warnings: list[str] = field(default_factory=list)
    records_before: int = 0


def plan(
    ship: ShipFile, path: Path, given: Answers, *, dates: str | None = None, sheet: str | None = None
) -> Plan:
    """Reads only. `dates` is "dmy" or "mdy", for a file that leaves the order open."""
    with Reader(Path(ship.storage.path)) as ledger:
        filed, known = store.filed(ledger), versions(ledger)
    result, standing = Plan(records_before=len(filed)), store.standing(filed)
    warn = result.warnings.append
    found = _tables(ship, path, given, sheet, result.warnings)
    spelling = Spelling(
        point_by_default=found[0][0].sheet.separator == ",", orders={dates} if dates else set()
    )
    for table, mapped in found:
        for column, meaning in mapped.items():
            if column.name or meaning.field != "ignore":
                about = {"column": column.letter, "header": column.name, "meaning": explain(meaning)}
                result.columns.append({"sheet": table.sheet.name} | about)
            if meaning.field == "time" and not dates:
                spelling.learn_dates(map(column.of, table.rows))
            if meaning.field == "ship":
                noon.check_ship(table, column, ship)
    lines = [line for t, m in found if not _is_bunkers(m) for line in noon.lines(t, m, spelling, ship, warn)]
    result.changes, groups = merge(spanned(lines, warn), standing)
    result.reports = [report for group in groups for report in group]
    for report in result.reports:
        check_fuels_held(ship, report, known)
    result.warnings += implausible(groups, ship)
    if groups and not any(report.burns for report in result.reports):
        warn(f"{path}: no fuel was found; if a column holds it, name it as in --map C=hfo")
    for table, mapped in found:
        if _is_bunkers(mapped):
            notes = deliveries(table, mapped, spelling, ship, given.grades, standing, warn)
            result.changes.records += notes.records
            result.changes.unchanged += notes.unchanged
    if not (result.changes.records or result.changes.unchanged):
        raise InputError(f"{path}: has a header and no row with figures; export it again")
    # The ledger leaves the ship, and has no use for this computer's folders.
    result.changes.records = [
        replace(r, origin=printable(r.origin.replace(str(path), path.name))) if isinstance(r, Report) else r
        for r in result.changes.records
    ]
    return result


def apply(ship: ShipFile, planned: Plan, author: str) -> None:
    """Appends all of the plan's records or none."""

    def still_holds(ledger: Reader) -> None:
        if len(store.filed(ledger)) != planned.records_before:
            raise InputError("a record was entered while the file was being read; import it again")

    author = author.strip() or login_name()
    check(ship, Note(at_s=0, author=author, text="import"), [])
    if planned.changes.records:
        store.append(
            ship, [replace(record, author=author) for record in planned.changes.records], still_holds
        )


def _is_bunkers(mapped: Mapped) -> bool:
    return any(meaning.field == "number" for meaning in mapped.values())


def _tables(
    ship: ShipFile, path: Path, given: Answers, only: str | None, warnings: list[str]
) -> list[tuple[Table, Mapped]]:
    sheets = [sheet for sheet in read_sheets(path, ["m³", *given.columns]) if sheet.rows]
    if only is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        if not (sheets := [sheet for sheet in sheets if sheet.name.casefold() == only.casefold()]):
            raise InputError(f"{path}: has no sheet {only[:60]!r}; {suggest(only, names)}")
    if sum(len(sheet.rows) for sheet in sheets) > MAX_ROWS:
        raise InputError(f"{path}: has more than {MAX_ROWS:,} rows; split it, or use replay for readings")
    found = []
    for sheet in sheets:
        if reading := _table(sheet, ship, given):
            found.append(reading)
        else:
            warnings.append(f"{sheet.place}: skipped, since it holds no table of reports")
    if not found:
        raise InputError(
            f"{path}: has no rows under a header with a date and fuel or distance; head the columns as "
            "time,distance_nm,hours_under_way,hfo_t, or name them: --map A=time --map B=distance_nm"
        )
    used = {given.key_for(column) for table, _ in found for column in table.columns}
    for key in given.columns.keys() - used:
        names = [column.name.lower() for column in found[0][0].columns if column.name]
        raise InputError(f"{path}: --map names no column {key[:60]!r}; {suggest(key, names)}")
    if sum(_is_bunkers(mapped) for _, mapped in found) > 1:
        raise InputError(f"{path}: has bunker reports on several sheets; import each with --sheet")
    return [(t, m if _is_bunkers(m) else name_fuels(t, settle(t, m), ship)) for t, m in found]


def _table(sheet: Sheet, ship: ShipFile, given: Answers) -> tuple[Table, Mapped] | None:
    for table in tables(sheet):
        if mapped := bunker_columns(table, given):
            return table, mapped
        if is_report(mapped := read_header(table, ship, given)):
            return table, mapped
    return None
