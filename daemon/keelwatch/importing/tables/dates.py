"""Parts of dates: a month, or a day that lacks its year, in a cell or within a title."""

import re

from keelwatch.importing.tables.cells import Cell, folded, is_dated, month_number

_NAME = r"[^\W\d_]{3,12}"
_YEAR = r"(?:19[9]\d|2[01]\d\d)"
_MONTH_FORMS = (
    re.compile(rf"(?P<m>{_NAME})\.?(?:[-/.,' _]*(?P<y>{_YEAR}|\d\d))?"),
    re.compile(rf"(?P<y>{_YEAR})[-/. _年]*(?P<m>{_NAME})"),
    re.compile(rf"(?P<y>{_YEAR})(?:[-/. _年]|-?m)(?P<m>\d\d?)月?"),
    re.compile(rf"(?P<m>\d\d?)[-/. _](?P<y>{_YEAR})"),
)
_NO_YEAR = re.compile(
    rf"(?:\d\d?(?:st|nd|rd|th)?[-/. ]*(?P<after>{_NAME})|(?P<before>{_NAME})[-/. ]*\d\d?(?:st|nd|rd|th)?"
    r"|\d\d?/\d\d?|\d\d?\.\d\d?\.)(?P<clock>\.?,? \d\d?:\d\d.*)?"
)


def month_of(cell: Cell) -> tuple[int | None, int] | None:
    """The year, if it is given, and the month, of a cell such as Jan 2025, 2025-01 or March."""
    if not isinstance(cell, str) or len(cell) > 30:
        return None
    for form in _MONTH_FORMS:
        if (found := form.fullmatch(folded(cell))) and 1 <= (month := month_number(found["m"])) <= 12:
            year = int(found["y"]) if found["y"] else None
            return year + 2000 if year is not None and year < 100 else year, month
    return None


def without_year(cell: Cell) -> bool:
    """Whether it reads as 13 Mar or 13/03 do."""
    found = _NO_YEAR.fullmatch(folded(cell)) if isinstance(cell, str) and len(cell) < 40 else None
    name = found and (found["after"] or found["before"])
    return bool(found and (not name or month_number(name)))


def with_year(cell: Cell, year: int) -> str:
    found = _NO_YEAR.fullmatch(word := folded(cell))
    assert found is not None
    day = word[: found.start("clock")] if found["clock"] else word
    mark = "/" if "/" in day else "" if day.endswith(".") else " "
    return f"{day}{mark}{year}{(found['clock'] or '').lstrip('.,')}"


def year_within(title: str) -> int | None:
    """The one year that a title names."""
    years = set(re.findall(r"(?<![\d.,])(?<!voy )(?<!voyage )20[0-4]\d(?![\d]|[.,]\d)", folded(title)))
    whole = month_of(title)
    return whole[0] if whole else int(years.pop()) if len(years) == 1 else None


def month_within(title: str) -> int | None:
    """The one month that a title names."""
    if whole := month_of(title):
        return whole[1]
    if re.fullmatch(r"(0?[1-9]|1[0-2])月|0[1-9]|1[0-2]", title.strip()):
        return int(title.strip().rstrip("月"))
    word = folded(title)
    numbers = re.findall(rf"(?<![\d/.-])(?:{_YEAR}[-/年](\d\d?)|(\d\d?)[-/.]{_YEAR})(?![\d/-])", word)
    months = {month_number(name) for name in (*re.findall(_NAME, word), *map("".join, numbers))}
    months &= set(range(1, 13))
    return months.pop() if len(months) == 1 else None


def date_within(title: str) -> str | None:
    """The date that a title, or a sheet's name, ends with."""
    words = title.split()
    tails = (" ".join(words[start:]) for start in range(len(words)))
    return next((tail for tail in tails if is_dated(tail) or without_year(tail)), None)
