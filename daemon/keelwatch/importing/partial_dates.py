"""Dates that lack their year or their month."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import utc
from keelwatch.importing.answers import Question
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import (
    Cell,
    Spelling,
    folded,
    is_absent,
    is_dated,
    quoted,
)
from keelwatch.importing.tables.dates import month_of, month_within, with_year, without_year, year_within

_STAND_IN_YEAR = 2024  # while the year is being asked for; it has every day


def complete_dates(study: Study) -> None:
    """Writes the year, and for a day's number the month, into dates that lack them."""
    day, month = study.one("day"), study.one("month")
    if day:
        day.cells = _numbered_days(study, day, month)
        day.field, day.completed = "time", True
        day.remark("with the month from " + (month.label if month else "the title or the sheet's name"))
    elif month:
        months = [_month(cell) for cell in month.cells]
        if not all(is_dated(cell) for cell in month.cells):
            years = _years(study, [(found or (None, 0)) for found in months], month)
            month.cells = [
                f"{year}-{found[1]:02}-01" if found else cell
                for cell, found, year in zip(month.cells, months, years, strict=True)
            ]
    for series in study.having("time", "start"):
        if any(map(without_year, series.cells)):
            _learn_order(study.spelling, series)
            trial = replace(study.spelling, orders=study.spelling.orders or {"dmy"})
            numbers = [_month_in(trial, cell) if without_year(cell) else 0 for cell in series.cells]
            years = _years(study, [(None, number) for number in numbers], series)
            series.cells = [
                with_year(cell, year) if without_year(cell) else cell
                for cell, year in zip(series.cells, years, strict=True)
            ]


def _learn_order(spelling: Spelling, series: Series) -> None:
    if not spelling.orders:
        spelling.learn_dates(with_year(cell, _STAND_IN_YEAR) for cell in series.cells if without_year(cell))


def _month_in(spelling: Spelling, cell: Cell) -> int:
    try:
        return utc(spelling.moment(with_year(cell, _STAND_IN_YEAR)).time_s).month
    except ValueError:
        return 0  # it is refused later, with its place


def _month(cell: Cell) -> tuple[int | None, int] | None:
    word = folded(cell)
    return (None, int(word)) if word.isdecimal() and 1 <= int(word[:9]) <= 12 else month_of(cell)


def _years(study: Study, months: list[tuple[int | None, int]], series: Series) -> list[int]:
    """A year that is stated once holds until the months begin again."""
    column, years, turned, before = study.one("year"), [], 0, (0, 0)
    for at, (row, (year, month)) in enumerate(zip(study.rows, months, strict=True)):
        if column and folded(column.cells[at]).isdecimal():
            year = year or int(folded(column.cells[at]))
        stated = year or next(filter(None, map(year_within, row.titles)), None) or study.given.year
        if not stated and not any(question.key == "--year" for question in study.questions):
            what = "day numbers" if "with the month" in series.note or series.field == "day" else "dates"
            doubt = (
                f"{series.label} has {what} with no year, and no title or sheet name gives one. Which is it?"
            )
            study.questions.append(
                Question(study.table.place, doubt, "--year", ("YEAR",), quoted(series.cells[at]))
            )
        stated = stated or _STAND_IN_YEAR
        turned = (turned + (month and before[1] - month > 6)) if stated == before[0] and not year else 0
        years.append(stated + turned)
        before = (stated, month or before[1])
    return years


def _numbered_days(study: Study, day: Series, month: Series | None) -> list[Cell]:
    months: list[tuple[int | None, int]] = []
    for at, row in enumerate(study.rows):
        found = _month(month.cells[at]) if month else None
        if month and months and is_absent(month.cells[at]):
            found = months[-1]
        number = found[1] if found else next(filter(None, map(month_within, row.titles)), None)
        if number is None:
            mend = "name the sheet, or give it a title, as in March 2025"
            raise InputError(
                f"{row.place}: {day.label} holds day numbers, and nothing gives their month; {mend}"
            )
        months.append((found[0] if found else None, number))
    years = _years(study, months, day)
    numbers = [int(word) if (word := folded(cell).rstrip(".")).isdecimal() else 0 for cell in day.cells]
    counts = [year * 12 + number - 1 for year, (_, number) in zip(years, months, strict=True)]
    # A month's sheet may open with the last day of the month before, or close with the first of the next.
    edges = [0, *(at for at in range(1, len(counts)) if counts[at] != counts[at - 1]), len(counts)]
    for first, stop in pairwise(edges):
        turns = np.cumsum([0, *(a - b > 15 and b > 0 for a, b in pairwise(numbers[first:stop]))])
        sizes = np.bincount(turns)
        own = (
            int(sizes.argmax())
            if len(sizes) != 2 or sizes[0] != sizes[1]
            else int(first == 0 and stop < len(counts))
        )
        counts[first:stop] = (counts[first] + turns - own).tolist()
    return [
        f"{count // 12}-{count % 12 + 1:02}-{number:02}" if number else cell
        for cell, number, count in zip(day.cells, numbers, counts, strict=True)
    ]
