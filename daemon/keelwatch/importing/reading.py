"""One table, from its cells to the meaning of each column. Headers suggest, and values decide."""

from dataclasses import replace

from keelwatch._base.errors import InputError
from keelwatch.importing import (
    bunkers,
    labels,
    moments,
    noon,
    partial_dates,
    rows,
    shared,
    ships,
    units,
    unstack,
)
from keelwatch.importing.answers import Answers, Question
from keelwatch.importing.fuel import settle_fuel
from keelwatch.importing.headers import hint
from keelwatch.importing.meanings import answer_for, tell
from keelwatch.importing.passage import settle_passage
from keelwatch.importing.shapes import Table
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import Spelling
from keelwatch.importing.timing import find_times
from keelwatch.ship.model import Particulars


def begin(table: Table, ship: Particulars, given: Answers, spelling: Spelling) -> Study | None:
    """With what the user has said, and its columns of time. None if no column dates the rows."""
    columns = [
        Series(column, hint(column.name, ship), [row.cell(column.at) for row in table.rows])
        for column in table.columns
    ]
    study = Study(table, ship, given, spelling, columns, list(table.rows))
    for series in columns:
        scoped = any("!" in key for key in given.columns) and given.key_named(study.sheet_key(series))
        if key := scoped or given.key_for(series.column):
            study.keys_used.add(key)
            tell(ship, series, given.columns[key])
    if not table.rows or not find_times(study):
        return None
    if not given.dates:
        for series in study.having("time", "start", "month"):
            spelling.learn_dates(series.cells)
    return study


def understand(study: Study) -> tuple[Study, list[noon.Line]]:
    """A layout overrules the values only where it differs from what they show."""
    given = study.given
    if not given.kept:
        return study, _finish(study)
    fresh = {
        key: answer
        for key, answer in given.columns.items()
        if key not in given.kept or key.lower() in given.grades
    }
    if not (trial := begin(study.table, study.ship, replace(given, columns=fresh), study.spelling)):
        return study, _finish(study)
    found = _finish(trial)
    same = {
        key
        for series in trial.series
        if (key := given.key_for(series.column)) in given.kept and not (series.source or series.derived)
        if key and given.columns[key] in (answer_for(series), "auto")
    }
    columns = {key: answer for key, answer in given.columns.items() if key not in same}
    if columns == fresh:
        return trial, found
    study = begin(study.table, study.ship, replace(given, columns=columns), study.spelling) or study
    return study, _finish(study)


def _finish(study: Study) -> list[noon.Line]:
    try:
        labels.find_labels(study)
        bunkers.find_notes(study)
        units.learn_numbers(study)
        for series in study.series:
            units.parse(study, series)
        for step in (rows.drop_undated, partial_dates.complete_dates, moments.set_times, ships.choose_ship):
            step(study)
            if not study.rows:
                return []
        if study.one("number"):
            return []
        units.settle_thousands(study)
        rows.drop_dated_totals(study)
        rows.put_in_order(study)
        unstack.spread_units(study)
        unstack.unstack(study)
        shared.settle_shared_times(study)
        settle_passage(study)
        settle_fuel(study)
        return noon.lines(study)
    except InputError as error:
        study.questions.append(Question("", str(error)))
        return []
