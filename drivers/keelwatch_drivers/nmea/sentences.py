"""Bytes to sentences: the one parser, for live feeds and logs. No I/O and no clock."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from keelwatch_drivers.nmea import ais
from keelwatch_drivers.nmea.fields import Fields, Flags, Ints, Numbers, code
from keelwatch_drivers.readings import Floats

DAY_MS = 86_400_000
MAX_LINE_BYTES = 1024  # with what loggers and tag blocks add to a sentence
_EARLIEST_MS = 631_152_000_000  # 1990; anything before is a clock that was never set
_LATEST_MS = 7_258_118_400_000  # 2200
_EPOCH = date(1970, 1, 1).toordinal()
_MAX_KN = 200.0

# Which field holds what, counting from 1; 0 where a sentence has none.
_LAYOUTS = {
    #       time lat lon knots date month year | N/S E/W status mode | fewest fields
    "RMC": (1,   3,  5,  7,    9,   0,    0,     4,  6,  2,     12,    9),
    "GGA": (1,   2,  4,  0,    0,   0,    0,     3,  5,  6,     0,     6),
    "GNS": (1,   2,  4,  0,    0,   0,    0,     3,  5,  6,     0,     6),
    "GLL": (5,   1,  3,  0,    0,   0,    0,     2,  4,  6,     7,     4),
    "VTG": (0,   0,  0,  5,    0,   0,    0,     0,  0,  6,     9,     6),
    "ZDA": (1,   0,  0,  0,    2,   3,    4,     0,  0,  0,     0,     1),
}  # fmt: skip
_RMC, _GGA, _GNS, _GLL, _VTG, _ZDA = range(6)
_KINDS = np.array([code(kind) for kind in _LAYOUTS])
_COLUMNS = np.array(list(_LAYOUTS.values())).T
# By kind, the good values of the field under "status": GGA has its quality there, and VTG the unit.
_GOOD_STATUS = np.array(
    [[byte in good for byte in range(256)] for good in (b"A", b"123459", b"", b"A\0", b"N", b"\0")]
)
# GNS has a letter there for each system of satellites, and one with a measured fix is enough.
_GNS_FIXES = np.array([byte in b"ADPRF" for byte in range(256)])
_GNS_SYSTEMS = 6
# Modes: no fix, dead reckoning, typed in, simulated.
_NOT_MEASURED = np.array([byte in b"NEMS" for byte in range(256)])

_ENDS_WHOLE = re.compile(rb"[$!][^\n$!*]*\*[0-9A-Fa-f]{2}$")
_ISO_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_UNIX_TIME = re.compile(r"(?:^|[\\,]c:)(\d{10}(?:\.\d+)?|\d{13})(?!\d)")
_TAG_SOURCE = re.compile(r"[\\,]s:([^,*\\]+)")

Position = tuple[float, float]
Source = int | str  # a talker, with the source in its tag block if it has one
# Who spoke; what a logger wrote before it; milliseconds into the day; that day's midnight in Unix
# milliseconds; position; knots. All four are None when a receiver says that it has no fix.
# A plain tuple, because a log has millions.
Sentence = tuple[Source, str, int | None, int | None, Position | None, float | None]


class Parser:
    """Takes bytes cut anywhere, and gives their sound RMC, GGA, GNS, GLL, VTG, ZDA and VDO sentences."""

    def __init__(self) -> None:
        self._rest = b""
        self._with_checksum: set[int] = set()

    def feed(self, data: bytes) -> list[Sentence]:
        data = self._rest + data.replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if _ENDS_WHOLE.search(data[end:][-MAX_LINE_BYTES:]):  # a datagram often has no line end
            end = len(data)
        self._rest = data[end:][-MAX_LINE_BYTES:]
        lines = data[:end]
        starts, sentences = np.zeros(0, np.int64), list[Sentence]()
        if b"$" in lines and (fields := Fields(lines, _KINDS)).start.size:
            starts, sentences = _sentences(lines, fields, self._uncut(fields))
        if b"!" not in lines:
            return sentences
        own: list[tuple[int, Sentence]] = [
            (start, (ais.SOURCE, _prefix(lines, start), None, None, position, knots))
            for start, position, knots in ais.own_reports(lines)
        ]
        in_order = sorted([*zip(starts.tolist(), sentences, strict=True), *own], key=itemgetter(0))
        return [sentence for _, sentence in in_order]

    def _uncut(self, fields: Fields) -> Flags:
        """A sentence that lacks the checksum which the last of its kind had was cut short."""
        addresses = (fields.talker * len(_KINDS) + fields.kind).tolist()
        uncut = fields.checked.copy()
        if uncut.all():
            self._with_checksum.update(addresses)
            return uncut
        for at, (address, checked) in enumerate(zip(addresses, fields.checked.tolist(), strict=True)):
            uncut[at] = checked or address not in self._with_checksum
            (self._with_checksum.add if checked else self._with_checksum.discard)(address)
        return uncut


def _sentences(data: bytes, fields: Fields, uncut: Flags) -> tuple[Ints, list[Sentence]]:
    """With where each starts."""
    kind = fields.kind
    layout = _COLUMNS[:, kind]
    numbers = fields.numbers(layout[:7])
    time, lat, lon, speed, *dates = (Numbers(*row) for row in zip(*numbers, strict=True))
    north, east, status, mode = fields.letters(layout[7:11])
    of_day_ms, time_sound = _of_day_ms(time)
    lats, lons = _degrees(lat, north, b"NS", 90), _degrees(lon, east, b"EW", 180)
    knots = speed.digits / speed.unit

    whole = uncut & (fields.count >= layout[11])
    valid = _GOOD_STATUS[kind, status] & ~_NOT_MEASURED[mode]
    if (gns := kind == _GNS).any():
        valid |= _GNS_FIXES[fields.text(layout[9] * gns, _GNS_SYSTEMS)].any(axis=1)
    no_fix = whole & (kind <= _GLL) & (~valid | (lat.sound & (lat.whole_digits == 0)))
    good = whole & valid & time_sound & ((kind > _GLL) | ~np.isnan(lats + lons))
    placed = good & (kind <= _GLL)
    timed = good & (time.whole_digits > 0)
    moving = good & speed.sound & (speed.whole_digits > 0) & (knots <= _MAX_KN)

    rows = np.flatnonzero(no_fix | placed | timed | moving)
    rows = rows[~_repeats(fields, rows, placed, (of_day_ms, lats, lons), np.where(moving, knots, np.nan))]
    sources: list[Source] = fields.talker[rows].tolist()
    prefixes = [""] * len(rows)
    for at, start in zip(
        np.flatnonzero(fields.prefixed[rows]).tolist(),
        fields.start[rows][fields.prefixed[rows]].tolist(),
        strict=True,
    ):
        prefixes[at] = prefix = _prefix(data, start)
        if "s:" in prefix and (tagged := _TAG_SOURCE.search(prefix)):
            sources[at] = f"{sources[at]} {tagged[1]}"
    positions = zip(lats[rows].tolist(), lons[rows].tolist(), strict=True)
    return fields.start[rows], list(
        zip(
            sources,
            prefixes,
            _or_none(of_day_ms[rows], timed[rows]),
            map(_day_ms, (_dates(kind, *dates) * timed)[rows].tolist()),
            [
                position if has else None
                for position, has in zip(positions, placed[rows].tolist(), strict=True)
            ],
            _or_none(knots[rows], moving[rows]),
            strict=True,
        )
    )


def _prefix(data: bytes, start: int) -> str:
    return data[max(start - 200, 0) : start].rpartition(b"\n")[2].decode("latin-1")


def _repeats(
    fields: Fields, rows: Ints, placed: Flags, fix: tuple[NDArray[Any], ...], knots: Floats
) -> Flags:
    """Which rows say only what an RMC beside them says. Most do, and all that follows costs per sentence."""
    kind, talker, speed = fields.kind[rows], fields.talker[rows], knots[rows]
    fixes = [column[rows] for column in fix]
    is_rmc = (kind == _RMC) & placed[rows]
    repeats = np.zeros(len(rows), np.bool_)
    for shift in (-2, -1, 1, 2):
        other = (np.arange(len(rows)) + shift).clip(0, len(rows) - 1)
        same_fix = np.logical_and.reduce([column == column[other] for column in fixes])
        same = np.where(kind == _VTG, speed == speed[other], same_fix & (kind != _RMC))
        repeats |= same & is_rmc[other] & (talker == talker[other])
    return repeats


def _or_none(values: NDArray[Any], present: Flags) -> list[Any]:
    return [value if has else None for value, has in zip(values.tolist(), present.tolist(), strict=True)]


def _degrees(number: Numbers, side: Ints, sides: bytes, limit: int) -> Floats:
    """ddmm.mmm as one whole number over another, which gives the nearest float; NaN if it is no angle."""
    degrees, minutes = np.divmod(number.digits, 100 * number.unit)
    sign = (side == sides[0]).astype(np.int64) - (side == sides[1])
    angle = (degrees * 60 * number.unit + minutes) / (60 * number.unit)
    in_range = (minutes <= 60 * number.unit) & (angle <= limit)  # some receivers round up to 60.000
    return np.where(number.sound & (number.whole_digits >= 3) & in_range & (sign != 0), sign * angle, np.nan)


def _of_day_ms(time: Numbers) -> tuple[Ints, Flags]:
    """With whether each is a time of day, or empty."""
    hours, rest = np.divmod(time.digits * 1000 // time.unit, 10_000_000)
    minutes, ms = np.divmod(rest, 100_000)
    in_range = (time.whole_digits == 6) & (hours < 24) & (minutes < 60) & (ms < 61_000)
    return (hours * 60 + minutes) * 60_000 + ms, time.sound & (in_range | (time.whole_digits == 0))


def _dates(kind: Ints, day: Numbers, month: Numbers, year: Numbers) -> Ints:
    """As the number ddmmyyyy, where a year may have two digits; 0 for none."""
    rmc = np.where(day.whole_digits == 6, day.digits // 100 * 10_000 + day.digits % 100, 0)
    fits = (day.digits < 100) & (month.digits < 100) & (year.digits < 10_000) & (year.whole_digits >= 2)
    zda = np.where(
        fits & month.sound & year.sound, (day.digits * 100 + month.digits) * 10_000 + year.digits, 0
    )
    return np.where(day.sound & (day.unit == 1), np.where(kind == _ZDA, zda, rmc), 0)


@lru_cache(maxsize=8)
def _day_ms(ddmmyyyy: int) -> int | None:
    day, month, year = ddmmyyyy // 1_000_000, ddmmyyyy // 10_000 % 100, ddmmyyyy % 10_000
    century = 0 if year >= 100 else 1900 if year >= 80 else 2000
    try:
        day_ms = (date(century + year, month, day).toordinal() - _EPOCH) * DAY_MS
    except ValueError:
        return None
    return day_ms if _EARLIEST_MS <= day_ms < _LATEST_MS else None


@lru_cache(maxsize=8)
def logged_ms(prefix: str) -> int | None:
    """The time that a logger or a tag block put before a sentence: ISO 8601, Unix seconds or milliseconds."""
    if found := _ISO_TIME.search(prefix):
        try:
            moment = datetime.fromisoformat(found[0].replace("/", "-"))
        except ValueError:
            return None
        time_ms = round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
    elif found := _UNIX_TIME.search(prefix):
        number = float(found[1])
        time_ms = round(number if number > 1e11 else number * 1000)
    else:
        return None
    return time_ms if _EARLIEST_MS <= time_ms < _LATEST_MS else None
