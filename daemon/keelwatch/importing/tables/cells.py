"""What a cell says. A spelling with two readings is settled by the file's other cells, or refused."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from keelwatch._base.text import printable
from keelwatch._base.times import DAY_S, EARLIEST_S, HOUR_S, LATEST_S

Cell = str | float | date | time | timedelta


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def cell(self, at: int) -> Cell:
        return self.cells[at] if at < len(self.cells) else ""


class Moment(NamedTuple):
    time_s: float
    timed: bool = True  # False for a bare date, whose time_s is its midnight
    zoned: bool = False  # it stated its own offset from UTC
    local: bool = False  # it said that it is ship's time


_ABSENT = {"", "-", "--", "---", "–", "—", "n/a", "n.a.", "na", "#n/a", "nan", "-nan", "null", "none"}
_TOTAL = re.compile(r"\W*((grand|sub|voyage|monthly|month)\W?)?(totals?|sum|summe|average|avg|mean)\b")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])(?:\d{2,3}\1)*\d{3}(?:(?!\1)([.,])\d*)?")
_OTHER_MARK = {".": ",", ",": "."}
# In English first. Three letters or more of a name are enough, where they fit one month only.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari jänner siječanj siječnja styczeń ocak январь "
    "января ιανουαρίου",
    "february februar février fevrier febrero febbraio fevereiro februari veljača veljače luty şubat "
    "февраль февраля φεβρουαρίου",
    "march märz maerz mrz mars marzo março maart mrt marts maret ožujak ožujka marzec mart март марта "
    "μαρτίου",
    "april avril abril aprile travanj travnja kwiecień nisan апрель апреля απριλίου",
    "may mai mayo maggio maio mei maj svibanj svibnja mayıs май мая μαΐου",
    "june juni juin junio giugno junho lipanj lipnja czerwiec haziran июнь июня ιουνίου",
    "july juli juillet julio luglio julho srpanj srpnja lipiec temmuz июль июля ιουλίου",
    "august août aout agosto augustus augusti agustus kolovoz kolovoza sierpień ağustos август августа "
    "αυγούστου",
    "september septembre septiembre settembre setembro rujan rujna wrzesień eylül сентябрь сентября "
    "σεπτεμβρίου",
    "october oktober octobre octubre ottobre outubro październik ekim октябрь октября οκτωβρίου",
    "november novembre noviembre novembro studeni studenog kasım ноябрь ноября νοεμβρίου",
    "december dezember décembre decembre diciembre dicembre dezembro desember prosinac prosinca "
    "grudzień aralık декабрь декабря δεκεμβρίου",
)  # fmt: skip
_NAME = r"[^\W\d_]{3,12}"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_YEAR_FIRST = re.compile(rf"(?P<y>\d{{4}})[-/. 年년] ?(?P<m>\d\d?|{_NAME})[-/. 月월] ?(?P<d>\d\d?)[日일]?")
_YEAR_LAST = re.compile(r"(?P<d>\d\d?)(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?(?P<y>\d{4}|\d\d)(?!\d)")
_DATES = (
    _YEAR_FIRST,
    re.compile(r"(?P<y>(?:19|20|21)\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(
        rf"(?P<d>\d\d?)(?:st|nd|rd|th| de\b)?[-/. ]*(?P<m>{_NAME})(?: de\b)?[-/., ']*"
        r"(?P<y>\d{4}|\d\d(?![\d:]))"
    ),
    re.compile(rf"(?P<m>{_NAME})[-/. ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/., ]+(?P<y>\d{{4}}|\d\d(?![\d:]))"),
    _YEAR_LAST,
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)? ?"
    r"(?:(?P<half>[ap])\.?m\.?|hrs?|h)? ?"
    r"(?P<local>lt|l\.t\.?|l/t|smt|lmt|local(?: time)?|ship'?s? time)? ?"
    r"(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-]) ?(?P<zh>[01]?\d)(?::?(?P<zm>[0-5]\d))?)?"
)
_WITH_UNIT = re.compile(r"(?P<number>[+-]?[\d.,][\d.,'’ ]*?) ?(?P<unit>[^\W\d_][^\d]{0,20}3?|%)")
_DURATION = re.compile(
    r"(?:(?P<d>\d+) ?d(?:ays?)?,? ?)?(?P<h>\d+) ?(?::|h(?:rs?|ours?)?\.?) ?(?P<m>[0-5]?\d)"
    r"(?::\d\d| ?m(?:ins?|inutes)?| ?h(?:rs?|ours)?|')?"
)
_CACHED = 256  # cells; each is looked at many times while its column is studied
_SERIAL_1970 = 25569  # spreadsheets count days from 30 December 1899


@lru_cache(_CACHED, typed=True)
def text(cell: Cell) -> str:
    """The cell with wide letters, odd spaces and control characters made plain."""
    plain = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if plain.isascii() and plain.isprintable() and "  " not in plain:
        return plain.strip()
    if not plain.isascii():
        plain = re.sub("[\ufeff\u200b-\u200f]", "", unicodedata.normalize("NFKC", plain)).replace("−", "-")
    return " ".join(printable(plain).split())


@lru_cache(_CACHED, typed=True)
def folded(cell: Cell) -> str:
    return text(cell).casefold()


def quoted(cell: Cell) -> str:
    return repr(text(cell)[:60])


@lru_cache(_CACHED, typed=True)
def is_absent(cell: Cell) -> bool:
    return isinstance(cell, str) and folded(cell) in _ABSENT


def has_digit(cell: Cell) -> bool:
    return any(map(str.isdigit, str(cell)))


@lru_cache(_CACHED, typed=True)
def is_number(cell: Cell) -> bool:
    return bool(_PLAIN.fullmatch(word := folded(cell)) or _GROUPED.fullmatch(word))


@lru_cache(1024)
def month_number(name: str) -> int:
    """0 for a word that is no month."""
    if name.isdecimal():
        return int(name)
    fitting = [n for n, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names.casefold()}"]
    return fitting[0] if len(fitting) == 1 else 0


@lru_cache(4096)
def _date_in(word: str) -> re.Match[str] | None:
    matches = filter(None, (pattern.match(word) for pattern in _DATES))
    return next((found for found in matches if found["m"].isdecimal() or month_number(found["m"])), None)


@lru_cache(_CACHED, typed=True)
def is_dated(cell: Cell) -> bool:
    if not isinstance(cell, str | float):
        return isinstance(cell, date) and cell.year > 1904  # an earlier one is a count of hours
    return len(word := folded(cell)) > 5 and _date_in(_WEEKDAY.sub("", word)) is not None


def duration_h(cell: Cell) -> float | None:
    """The hours in 23:30 or 1d 2h 30m, or in a spreadsheet's h:mm cell, where 24:00 is 1 January 1900."""
    if isinstance(cell, timedelta):
        return cell.total_seconds() / HOUR_S
    if isinstance(cell, date) and cell.year <= 1900:
        within_day = duration_h(cell.time()) if isinstance(cell, datetime) else 0
        return (cell - type(cell)(1899, 12, 31)).days * 24 + (within_day or 0)
    if isinstance(cell, time):
        return cell.hour + cell.minute / 60
    found = _DURATION.fullmatch(folded(cell)) if isinstance(cell, str) else None
    return int(found["d"] or 0) * 24 + int(found["h"]) + int(found["m"]) / 60 if found else None


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """20.5 MT as its number and its unit; any other cell as it is, with no unit."""
    found = _WITH_UNIT.fullmatch(folded(cell)) if isinstance(cell, str) else None
    return (found["number"], found["unit"]) if found and is_number(found["number"]) else (cell, "")


@lru_cache(_CACHED, typed=True)
def is_figure(cell: Cell) -> bool:
    """Whether it is a number, with a unit or without, a date or a time."""
    if not isinstance(cell, str):
        return True
    return any(map(str.isdigit, cell)) and (
        is_number(split_unit(cell)[0]) or is_dated(cell) or duration_h(cell) is not None
    )


def is_total(cell: Cell) -> bool:
    """Whether it labels a row that sums up the others."""
    return isinstance(cell, str) and bool(_TOTAL.match(folded(cell)))


def _decimal_mark(word: str) -> str | None:
    """The decimal mark that a number shows by itself."""
    if _TWO_READINGS.fullmatch(word):
        return None
    if _PLAIN.fullmatch(word):
        return next((mark for mark in ".," if mark in word), None)
    grouped = _GROUPED.fullmatch(word)
    return grouped and (grouped[2] or _OTHER_MARK.get(grouped[1]))


@dataclass
class Spelling:
    """How one file writes numbers and dates, as far as its cells have shown."""

    point_by_default: bool = False  # where commas part the columns, 1.234 is a decimal
    marks: set[str] = field(default_factory=set)
    orders: set[str] = field(default_factory=set)  # "dmy", "mdy"
    doubts: set[str] = field(default_factory=set)  # "mark", "order": a cell has needed it

    def learn_numbers(self, cells: Iterable[Cell]) -> None:
        for word in {folded(cell) for cell in cells if isinstance(cell, str)}:
            if mark := _decimal_mark(word):
                self.marks.add(mark)
            elif _TWO_READINGS.fullmatch(word) and not (self.point_by_default and "." in word):
                self.doubts.add("mark")

    def learn_dates(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            if found := _YEAR_LAST.match(_WEEKDAY.sub("", folded(cell))):
                first, second = int(found["d"]), int(found["m"])
                if second > 12 >= first:
                    self.orders.add("mdy")
                elif first > 12 >= second or found["mark"] == ".":
                    self.orders.add("dmy")
                elif first != second:
                    self.doubts.add("order")

    def for_column(self, cells: Iterable[Cell], most: float) -> "Spelling":
        """People type 52,000 among decimal commas too: where that could be true, the column must tell."""
        words = [word for cell in cells if isinstance(cell, str) and is_number(word := folded(cell))]
        marked = [word for word in words if self.marks.intersection(word)]
        large = all(
            _TWO_READINGS.fullmatch(word) and int(re.sub("[.,]", "", word)) <= most for word in marked
        )
        return Spelling(self.point_by_default) if marked and large else self

    @property
    def in_doubt(self) -> bool:
        return ("mark" in self.doubts and not self.marks) or ("order" in self.doubts and not self.orders)

    def number(self, cell: Cell) -> float | None:
        """None for a cell that says it has no value. Raises ValueError with the mend."""
        if isinstance(cell, float):
            return cell
        if (word := folded(cell)) in _ABSENT:
            return None
        if not isinstance(cell, str) or not (_PLAIN.fullmatch(word) or _GROUPED.fullmatch(word)):
            raise ValueError(f"{quoted(cell)} is not a number; write the bare figure, or leave it empty")
        mark = _decimal_mark(word)
        if _TWO_READINGS.fullmatch(word):
            marks = self.marks or ({"."} if self.point_by_default and "." in word else set())
            if len(marks) != 1:
                whole, decimal = re.sub("[.,]", "", word), word.replace(",", ".")
                raise ValueError(f"{quoted(cell)} can be read in two ways; write {whole} or {decimal}0")
            (mark,) = marks
        value = float(re.sub(rf"[^\de+\-{mark or ''}]", "", word).replace(",", "."))
        if not math.isfinite(value):
            raise ValueError(f"{quoted(cell)} is too large; correct it")
        return value

    def moment(self, cell: Cell) -> Moment:
        """A date with or without a time, UTC unless it says otherwise. Raises ValueError with the mend."""
        if isinstance(cell, datetime):
            found = Moment(cell.replace(tzinfo=UTC).timestamp())
        elif isinstance(cell, date):
            found = Moment(datetime.combine(cell, time(), UTC).timestamp(), timed=False)
        else:
            found = self._written(cell)
        if not EARLIEST_S <= found.time_s < LATEST_S:
            raise ValueError(f"{quoted(cell)} is not a time between 1990 and 2199; write 2026-03-02T14:30Z")
        return found

    def _written(self, cell: Cell) -> Moment:
        word = _WEEKDAY.sub("", folded(cell))
        if _PLAIN.fullmatch(word) and not re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", word):
            return _counted(float(word.replace(",", ".")))
        unknown = ValueError(f"{quoted(cell)} is not a time; write it as 2026-03-02 or 2026-03-02T14:30Z")
        if not (found := _date_in(word)):
            raise unknown
        day, year = int(found["d"]), int(found["y"])
        month = month_number(found["m"])
        if found.re is _YEAR_LAST and day != month and self._month_first(cell, day, month):
            day, month = month, day
        if year < 100:
            year += 1900 if year >= 90 else 2000
        try:
            midnight_s = datetime(year, month, day, tzinfo=UTC).timestamp()
            if not (rest := word[found.end() :].lstrip("t ,._/@-").removeprefix("at ")):
                return Moment(midnight_s, timed=False)
            clock = time_of_day(rest)
        except ValueError:
            raise unknown from None
        return clock._replace(time_s=midnight_s + clock.time_s)

    def _month_first(self, cell: Cell, first: int, second: int) -> bool:
        if len(self.orders) == 1:
            return "mdy" in self.orders
        if max(first, second) > 12:
            return second > 12
        raise ValueError(f"{quoted(cell)} may have the day or the month first; write dates as 2026-03-02")


def _counted(count: float) -> Moment:
    """A spreadsheet's days, Unix seconds or Unix milliseconds: their ranges do not overlap."""
    if abs(count) < 1e6:
        return Moment(round((count - _SERIAL_1970) * DAY_S, 3), timed=count % 1 != 0)
    return Moment(count / 1000 if count >= LATEST_S else count, zoned=True)


def time_of_day(cell: Cell) -> Moment:
    """Seconds after midnight UTC, from 14:30, 1430, 2:30 PM, 14:30+01:00 or a share of a day."""
    if isinstance(cell, timedelta):
        return Moment(cell.total_seconds())
    word = folded(cell.time() if isinstance(cell, datetime) else cell)
    if re.fullmatch(r"0[.,]\d+(e-\d+)?", word) and (isinstance(cell, float) or len(word) != 4):
        return Moment(round(float(word.replace(",", ".")) * DAY_S))
    if word in ("noon", "midnight"):
        return Moment(12 * HOUR_S * (word == "noon"))
    if re.fullmatch(r"\d{1,3}", word) and int(word) > 24:  # a spreadsheet drops the zeros of 0030
        word = word.zfill(4)
    if found := _CLOCK.fullmatch(" ".join(re.sub("[()]", " ", word).split())):
        hour, minute = int(found["h"]), int(found["m"] or 0)
        second = float((found["s"] or "0").replace(",", "."))
        if found["half"] and hour <= 12:
            hour = hour % 12 + 12 * (found["half"] == "p")
        time_s = hour * HOUR_S + minute * 60 + second
        offset_s = int(found["zh"] or 0) * HOUR_S + int(found["zm"] or 0) * 60
        if minute < 60 and second < 61 and time_s <= DAY_S:
            zoned = bool(found["zone"] or found["sign"])
            local = bool(found["local"]) and not zoned
            return Moment(time_s + (offset_s if found["sign"] == "-" else -offset_s), True, zoned, local)
    raise ValueError(f"{quoted(cell)} is not a time of day; write it as 14:30, in UTC")
