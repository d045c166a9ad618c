"""From files to the tables of reports that they hold, whatever their shape."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.importing import forms
from keelwatch.importing.answers import Answers
from keelwatch.importing.headers import hint, spelled_words
from keelwatch.importing.labels import ship_key
from keelwatch.importing.reading import begin
from keelwatch.importing.shapes import Table, on_its_side, upright
from keelwatch.importing.study import Study
from keelwatch.importing.tables.cells import Spelling, has_digit, is_dated, is_figure, is_number, text
from keelwatch.importing.tables.delimited import NotCsvError, sniff
from keelwatch.importing.tables.sheets import Sheet, read_sheets
from keelwatch.ship.model import Particulars

MAX_ROWS = 20_000
MAX_FILES = 2000
_MAX_MAIL_BYTES = 5_000_000
_EXAMPLE = "time,distance_nm,hours_under_way,hfo_t"


def studies(paths: Sequence[Path], ship: Particulars, given: Answers, warnings: list[str]) -> list[Study]:
    """Tables with the same header become one, so that a running total goes on from sheet to sheet."""
    if len(paths) > MAX_FILES:
        raise InputError(f"{len(paths):,} files are more than {MAX_FILES:,}; import them in several calls")
    tables: list[Table] = []
    filled: list[forms.Form] = []
    rows_left = MAX_ROWS
    for path in dict.fromkeys(paths):
        sheets = _sheets(path, given)
        if (
            (rows_left := rows_left - sum(len(sheet.rows) for sheet in sheets)) < 0
            and len(paths) > 1
            and tables
        ):
            raise InputError(f"the files have more than {MAX_ROWS:,} rows; import them in several calls")
        own_tables, own_forms = _in_file(path, sheets, ship, given, warnings)
        tables += own_tables
        filled += own_forms
    if filled:
        tables.append(forms.as_table(filled, str(paths[0]) + " and the other files" * (len(paths) > 1)))
    by_header: dict[object, list[Table]] = defaultdict(list)
    for table in _of_ship(tables, given):
        by_header[_header(table, ship)].append(table)
    spellings: dict[str, Spelling] = {}
    found = []
    for table in map(_joined, by_header.values()):
        spelling = spellings.setdefault(table.place.partition(": sheet ")[0], _spelling(table, given))
        if not (study := begin(table, ship, given, spelling)):
            raise InputError(
                f"{table.place}: no field holds the report's date; add one, as in Date: 2025-03-13"
            )
        found.append(study)
    return found


def _spelling(table: Table, given: Answers) -> Spelling:
    return Spelling(point_by_default=table.separator == ",", orders={given.dates} if given.dates else set())


def _sheets(path: Path, given: Answers) -> list[Sheet]:
    try:
        sheets = [s for s in read_sheets(path, [*spelled_words(), *given.columns], MAX_ROWS) if s.rows]
    except NotCsvError:
        if _mails(path, bare := Sheet(str(path), "line", [], ",")):
            return [bare]
        raise
    if given.sheet is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        if not (sheets := [sheet for sheet in sheets if sheet.name.casefold() == given.sheet.casefold()]):
            raise InputError(f"{path}: has no sheet {given.sheet[:60]!r}; {suggest(given.sheet, names)}")
    if not sheets:
        raise InputError(f"{path}: is empty; export it again")
    return sheets


def _mails(path: Path, sheet: Sheet) -> list[forms.Form]:
    if not sheet.separator or path.stat().st_size > _MAX_MAIL_BYTES:
        return []
    return forms.in_text(sheet, "".join(piece.text for piece in sniff(path, spelled_words()).pieces()))


def _in_file(
    path: Path, sheets: list[Sheet], ship: Particulars, given: Answers, warnings: list[str]
) -> tuple[list[Table], list[forms.Form]]:
    """Its tables of reports; else its forms; else any table with dates and figures, to ask about."""
    dated: dict[str, list[tuple[Table, bool]]] = defaultdict(list)
    for sheet in sheets:
        for shape in (upright, on_its_side):
            begun = (begin(table, ship, given, _spelling(table, given)) for table in shape(sheet))
            dated[sheet.place] += [(s.table, _speaks_of_reports(s)) for s in begun if s and _has_figures(s)]
            if any(telling for _, telling in dated[sheet.place]):
                break
    tables = [table for own in dated.values() for table, telling in own if telling]
    # A sheet of one or two rows shows little by itself. It belongs to the others if it has their header.
    headers, places = {_header(table, ship) for table in tables}, {table.place for table in tables}
    for sheet in (sheet for sheet in sheets if headers and sheet.place not in places):
        tables += [table for table in upright(sheet) if table.rows and _header(table, ship) in headers]
    order = {sheet.place: at for at, sheet in enumerate(sheets)}
    tables.sort(key=lambda table: order[table.place])
    by_sheet: dict[str, list[forms.Form]] = {}
    if not tables:
        for sheet in sheets:
            readings = (_mails(path, sheet), forms.in_sheet(sheet))
            by_sheet[sheet.place] = max(
                readings, key=lambda own: sum(is_figure(v) for f in own for _, v in f.fields)
            )
    filled = [form for own in by_sheet.values() for form in own]
    if not tables and not filled:
        tables = [table for own in dated.values() for table, _ in own]
    if not tables and not filled:
        raise InputError(_why_not(max(sheets, key=lambda sheet: len(sheet.rows))))
    for sheet in sheets:
        if not by_sheet.get(sheet.place) and all(table.place != sheet.place for table in tables):
            lost = any(_speaks_of_fuel(table, ship) for table in upright(sheet))
            cause = "no column dates its rows" if lost else "it holds no table of reports"
            warnings.append(f"{sheet.place}: skipped, since {cause}")
            notes = () if lost else _notes_on_units(sheet)
            tables = [table._replace(titles=(*table.titles, *notes)) for table in tables]
    if actual := [table for table in tables if not _is_plan(table)]:
        warnings += [
            f"{t.place}: skipped, since it is a plan; --sheet reads it" for t in tables if _is_plan(t)
        ]
        tables = actual
    return tables, filled


def _notes_on_units(sheet: Sheet) -> tuple[str, ...]:
    """A sheet of notes may say "All fuel figures are in m3"."""
    lines = (
        " ".join(map(text, row.cells))[:400] for row in sheet.rows[:50] if not any(map(is_figure, row.cells))
    )
    return tuple(line for line in lines if {"all", "fuel"} <= set(hint(line).words) and hint(line).units)


def _is_plan(table: Table) -> bool:
    return bool({"forecast", "plan", "planned", "budget"}.intersection(hint("".join(table.sheets)).words))


def _has_figures(study: Study) -> bool:
    rest = [s for s in study.series if (s.told and s.field != "ignore" and s.field != "time") or not s.field]
    return any(has_digit(cell) for series in rest for cell in series.cells)


def _speaks_of_reports(study: Study) -> bool:
    cells = {text(cell) for series in study.open() for cell in series.cells[:20] if not is_figure(cell)}
    if len(study.rows) > 1 and any(hint(word).names for word in cells if len(word) < 20):
        return True
    for series in study.series:
        own = series.hint
        named = own.names_fuel or own.has(
            "miles", "run", "burned", "fuel", "steaming", "hours", "note", "cargo", "people", "shore"
        )
        if (series.told and series.field not in ("ignore", "time")) or (
            not series.field and (named or "nm" in own.units)
        ):
            return True
    return False


def _speaks_of_fuel(table: Table, ship: Particulars) -> bool:
    return any(hint(column.name, ship).names_fuel for column in table.columns)


def _why_not(sheet: Sheet) -> str:
    cells = [cell for row in sheet.rows[:200] for cell in row.cells]
    tables = [table for table in upright(sheet) if table.rows]
    if not any(map(has_digit, cells)) or (len(sheet.rows) == 1 and not any(map(is_figure, cells))):
        return f"{sheet.place}: has words and no row with figures; export it again"
    if not tables and any(map(is_dated, cells)) and any(map(is_number, cells)):
        return f"{sheet.place}: has figures and no header above them; add a first row such as {_EXAMPLE}"
    if not any(map(is_number, cells)) and any(map(is_dated, cells)):
        return f"{sheet.place}: has dates and no figures beside them; add the distance and the fuel"
    if not tables:
        return f"{sheet.place}: holds neither a table nor lines such as 'Distance: 300 nm'; check the file"
    return (
        f"{sheet.place}: no column holds dates. Write them as 2025-03-13 or 13 Mar 2025; "
        "or name their column, as in --map A=time"
    )


def _of_ship(tables: list[Table], given: Answers) -> list[Table]:
    """A fleet's workbook may have a sheet for each ship."""
    wanted = ship_key(given.ship or "")
    own = [t for t in tables if wanted and any(ship_key(name) == wanted for name in t.sheets)]
    return own or tables


def _header(table: Table, ship: Particulars) -> object:
    hints = (hint(column.name, ship) for column in table.columns if column.name)
    words = tuple(("date",) if own.ideas == {"date"} and not own.unknown else own.words for own in hints)
    units = frozenset(
        unit
        for title in table.titles
        for unit in hint(title).units
        if hint(title).has("fuel", "burned", "unit")
    )
    return words, tuple(column.at for column in table.columns if column.name), table.separator, units


def _joined(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    return tables[0]._replace(
        sheets=tuple(dict.fromkeys(name for table in tables for name in table.sheets)),
        columns=max((table.columns for table in tables), key=len),
        rows=[row for table in tables for row in table.rows],
        titles=tuple(dict.fromkeys(title for table in tables for title in table.titles)),
    )
