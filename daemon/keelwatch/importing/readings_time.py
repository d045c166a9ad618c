"""The column that times a table of readings: by its header if that is plain, and else by its cells."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from keelwatch._base.errors import InputError
from keelwatch._base.times import HOUR_S
from keelwatch.importing.headers import hint
from keelwatch.importing.tables.cells import (
    Cell,
    Row,
    Spelling,
    folded,
    is_dated,
    is_number,
    quoted,
    text,
    time_of_day,
)
from keelwatch.importing.zones import offset_within

_TIME_HEADER = re.compile(r"(time|timestamp|date ?time)( utc)?")
_UNIX = re.compile(r"[12]\d{9}([.,]\d+|\d{3})?")


class Stamp(NamedTuple):
    column: int
    clock: int | None = None  # the time of day, where `column` holds only the date
    offset_s: float = 0  # from a header such as "Time (UTC+2)"

    def time_s(self, row: Row, spelling: Spelling) -> float:
        """Raises ValueError."""
        moment = spelling.moment(row.cell(self.column))
        if self.clock is not None:
            within_day = time_of_day(row.cell(self.clock))
            moment = within_day._replace(time_s=moment.time_s + within_day.time_s)
        return moment.time_s - self.offset_s * (not moment.zoned)


def plain_words(cell: Cell) -> str:
    return " ".join(re.findall(r"[^\W_]+|%", folded(cell)))


def named_time(header: Row, wanted: str | None) -> int | None:
    names = [plain_words(cell) for cell in header.cells]
    if wanted is not None:
        return names.index(plain_words(wanted)) if plain_words(wanted) in names else None
    timed = [at for at, name in enumerate(names) if _TIME_HEADER.fullmatch(name)]
    return names.index("time") if "time" in names else next(iter(timed), None)


def find_stamp(
    place: str,
    header: Row,
    body: Sequence[Row],
    taken: Collection[int],
    wanted: str | None,
    warn: Callable[[str], None],
) -> Stamp:
    """`taken` are the columns that hold readings."""

    def holding(test: Callable[[Cell], object]) -> list[int]:
        free = (at for at in range(len(header.cells)) if at not in taken)
        return [at for at in free if sum(bool(test(row.cell(at))) for row in body) > len(body) / 2]

    def utc_first(columns: list[int]) -> list[int]:
        return [at for at in columns if hint(text(header.cells[at])).has("utc")] or columns

    named, clocks, days = named_time(header, wanted), holding(_is_clock), holding(_is_bare_date)
    if wanted is not None and named is None:
        names = ", ".join(map(quoted, header.cells[:12]))
        raise InputError(f"{place}: has no column {wanted[:60]!r}; its columns are {names}")
    fitting = [named] if named is not None else utc_first(holding(_is_moment) or (clocks if days else []))
    if not fitting:
        mend = "add one with times such as 2026-03-02T14:30:05Z, or name it with --time-column"
        raise InputError(f"{place}: has no column named time, and none that holds dates with times; {mend}")
    first, *others = fitting
    if any(row.cell(at) != row.cell(first) for at in others for row in body):
        names = " and ".join(quoted(header.cells[at]) for at in fitting)
        raise InputError(f"{place}: {names} each hold times; choose one with --time-column")
    stamp = Stamp(utc_first(days)[0], first) if first in clocks and days else Stamp(first)
    name = header.cells[first]
    if (hours := offset_within(text(name))) is not None:
        return stamp._replace(offset_s=hours * HOUR_S)
    if hint(text(name)).has("local") and not any(_is_zoned(row.cell(first)) for row in body):
        warn(f"{place}: {quoted(name)} is ship's time with no offset, and is read as UTC")
    return stamp


def _is_clock(cell: Cell) -> bool:
    try:
        time_of_day(cell)
    except ValueError:
        return False
    return not is_number(cell) and not is_dated(cell)


def _is_bare_date(cell: Cell) -> bool:
    return is_dated(cell) and not _is_moment(cell)


def _is_moment(cell: Cell) -> bool:
    if _UNIX.fullmatch(folded(cell)):
        return True
    try:
        return is_dated(cell) and Spelling().moment(cell).timed
    except ValueError:
        return ":" in text(cell)  # the day or the month is first, which is settled later


def _is_zoned(cell: Cell) -> bool:
    try:
        return Spelling().moment(cell).zoned
    except ValueError:
        return False
