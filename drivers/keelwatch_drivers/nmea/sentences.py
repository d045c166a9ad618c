"""Bytes to sentences: the one parser, for live feeds and logs. No I/O and no clock."""

import re
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

DAY_MS = 86_400_000
MAX_LINE_BYTES = 1024  # the standard allows 82, to which loggers and tag blocks add
_EARLIEST_MS = 631_152_000_000  # 1990; anything before is a clock that was never set
_LATEST_MS = 7_258_118_400_000  # 2200
_EPOCH = date(1970, 1, 1).toordinal()
_MAX_KN = 200.0

# A talker that starts with P is a maker's own sentence, such as Garmin's $PGRMC.
_SENTENCE = re.compile(
    r"\$([A-OQ-Z][A-Z0-9])(RMC|GGA|GLL|VTG|ZDA),([ -#%-)+-~]{0,200}+)(?:\*([0-9A-Fa-f]{2})|(?=\n))"
)
_ENDS_WHOLE = re.compile(rb"\$[^\n$*]*\*[0-9A-Fa-f]{2}$")
_ISO_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_UNIX_TIME = re.compile(r"(?:^|[\\,]c:)(\d{10}(?:\.\d+)?|\d{13})(?!\d)")
_TAG_SOURCE = re.compile(r"[\\,]s:([^,*\\]+)")
_CHECKSUMS = {f"{n:02{case}}": n for n in range(256) for case in "xX"}
_NOT_MEASURED = frozenset("NEMS")  # modes: no fix, dead reckoning, typed in, simulated
_GOOD_QUALITY = frozenset("123459")
_SIGNS = {"NE": (1, 1), "NW": (1, -1), "SE": (-1, 1), "SW": (-1, -1)}

Position = tuple[float, float]
# Who spoke; what a logger wrote before it; milliseconds into the day; that day's midnight in Unix
# milliseconds; position; knots. All four are None when a receiver says that it has no fix.
# A plain tuple, because a log has millions.
Sentence = tuple[str, str, int | None, int | None, Position | None, float | None]


class Parser:
    """Takes bytes cut anywhere, and gives the sound RMC, GGA, GLL, VTG and ZDA sentences in them."""

    def __init__(self) -> None:
        self._rest = b""
        self._with_checksum: set[str] = set()
        # RMC, GGA and GLL repeat each other, and converting is most of the work.
        self._last_time: tuple[str, int | None] = ("", None)
        self._last_position: tuple[list[str], Position | None] = ([], None)

    def feed(self, data: bytes) -> list[Sentence]:
        data = self._rest + data.replace(b"\r", b"\n")
        end = data.rfind(b"\n") + 1
        if _ENDS_WHOLE.search(data[end:][-MAX_LINE_BYTES:]):  # a datagram often has no line end
            end = len(data)
        self._rest = data[end:][-MAX_LINE_BYTES:]
        return self._parse(data[:end]) if end else []

    def _parse(self, data: bytes) -> list[Sentence]:
        text = data.decode("latin-1")
        # The checksum of any stretch is the XOR of the running XOR at its two ends.
        running = np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
        sentences: list[Sentence] = []
        with_checksum = self._with_checksum
        for found in _SENTENCE.finditer(text):
            source, kind, body, checksum = found.groups()
            start, end = found.span()
            if checksum:
                if running[start] ^ running[end - 4] != _CHECKSUMS.get(checksum):
                    continue
                with_checksum.add(source + kind)
            elif source + kind in with_checksum:  # cut short; but if more follow, that is another receiver
                with_checksum.remove(source + kind)
                continue
            prefix = ""
            if start and text[start - 1] != "\n":
                prefix = text[max(start - 200, 0) : start].rpartition("\n")[2]
                if "s:" in prefix and (tagged := _TAG_SOURCE.search(prefix)):
                    source += tagged[1]
            try:
                if sentence := _READERS[kind](self, source, prefix, body.split(",")):
                    sentences.append(sentence)
            except (ValueError, LookupError):
                continue
        return sentences

    def _rmc(self, source: str, prefix: str, fields: list[str]) -> Sentence | None:
        if fields[1] != "A" or (len(fields) > 11 and fields[11] in _NOT_MEASURED):
            return source, prefix, None, None, None, None
        position = self._position(fields[2:6])
        return source, prefix, self._time(fields[0]), _rmc_day(fields[8]), position, _knots(fields[6])

    def _gga(self, source: str, prefix: str, fields: list[str]) -> Sentence | None:
        if fields[5] not in _GOOD_QUALITY:
            return source, prefix, None, None, None, None
        return source, prefix, self._time(fields[0]), None, self._position(fields[1:5]), None

    def _gll(self, source: str, prefix: str, fields: list[str]) -> Sentence | None:
        time, status, mode = [*fields[4:7], "", "", ""][:3]
        if status == "V" or mode in _NOT_MEASURED or not fields[0]:
            return source, prefix, None, None, None, None
        return source, prefix, self._time(time), None, self._position(fields[:4]), None

    def _vtg(self, source: str, prefix: str, fields: list[str]) -> Sentence | None:
        if len(fields) == 4:  # the form before version 2, which names no units
            knots = _knots(fields[2]) if fields[1] != "T" else None
        elif fields[5] != "N" or (len(fields) > 8 and fields[8] in _NOT_MEASURED):
            return None
        else:
            knots = _knots(fields[4])
        return None if knots is None else (source, prefix, None, None, None, knots)

    def _zda(self, source: str, prefix: str, fields: list[str]) -> Sentence | None:
        time_ms = self._time(fields[0])
        return (
            None
            if time_ms is None
            else (source, prefix, time_ms, _day(*fields[1:4]) if len(fields) > 3 else None, None, None)
        )

    def _time(self, text: str) -> int | None:
        if text != self._last_time[0]:
            self._last_time = text, _time_ms(text) if text else None
        return self._last_time[1]

    def _position(self, fields: list[str]) -> Position | None:
        if fields != self._last_position[0]:
            lat, north, lon, east = fields
            lat_sign, lon_sign = _SIGNS[north + east]
            self._last_position = fields, (lat_sign * _degrees(lat, 90), lon_sign * _degrees(lon, 180))
        return self._last_position[1]


_READERS = {
    "RMC": Parser._rmc,
    "GGA": Parser._gga,
    "GLL": Parser._gll,
    "VTG": Parser._vtg,
    "ZDA": Parser._zda,
}


def _degrees(text: str, limit: int) -> float:
    """ddmm.mmm as one whole number over another, which gives the nearest float."""
    whole, _, decimals = text.partition(".")
    digits = whole + decimals
    if len(whole) < 3 or not digits.isdigit():
        raise ValueError(text)
    unit: int = 10 ** len(decimals)
    degrees, minutes = divmod(int(digits), 100 * unit)
    value = (degrees * 60 * unit + minutes) / (60 * unit)
    if minutes > 60 * unit or value > limit:  # some receivers round up to 60.000
        raise ValueError(text)
    return value


def _time_ms(text: str) -> int:
    whole, _, decimals = text.partition(".")
    if len(whole) != 6 or not (whole + decimals).isdigit():
        raise ValueError(text)
    number = int(whole)
    hours, minutes, seconds = number // 10000, number // 100 % 100, number % 100
    if hours > 23 or minutes > 59 or seconds > 60:
        raise ValueError(text)
    return (hours * 3600 + minutes * 60 + seconds) * 1000 + (int((decimals + "00")[:3]) if decimals else 0)


def _knots(text: str) -> float | None:
    knots = float(text) if text else -1.0
    return knots if 0 <= knots <= _MAX_KN else None


@lru_cache(maxsize=8)
def _rmc_day(text: str) -> int | None:
    return _day(text[:2], text[2:4], text[4:]) if len(text) == 6 else None


@lru_cache(maxsize=8)
def _day(day: str, month: str, year: str) -> int | None:
    try:
        century = 0 if len(year) != 2 else 1900 if year >= "80" else 2000
        day_ms = (date(century + int(year), int(month), int(day)).toordinal() - _EPOCH) * DAY_MS
    except (ValueError, OverflowError):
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
