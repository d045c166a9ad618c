"""Times. Inside Keelwatch every time is Unix seconds, and every day and year is UTC."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

HOUR_S = 3600.0
DAY_S = 86400.0
# A time outside these is a typing error or a clock that was never set.
EARLIEST_S = datetime(1990, 1, 1, tzinfo=UTC).timestamp()
LATEST_S = datetime(2200, 1, 1, tzinfo=UTC).timestamp()


def parse_time(text: str) -> float:
    """ISO 8601, in UTC unless it carries an offset. Raises ValueError with the mend."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise ValueError(f"{text!r} is not a time; write it as 2026-03-02 or 2026-03-02T14:30Z") from None
    if not 1990 <= moment.year < 2200:
        raise ValueError(f"{text!r} is not between 1990 and 2199; check the year")
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def utc(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)


def iso(time_s: float) -> str:
    """2026-03-02T14:30:00Z, with milliseconds only where there are some."""
    ms = round(time_s * 1000)
    return f"{utc(ms // 1000):%Y-%m-%dT%H:%M:%S}" + (f".{ms % 1000:03d}Z" if ms % 1000 else "Z")


def minute(time_s: float) -> str:
    """2026-03-02 14:30, for people."""
    return f"{utc(time_s):%Y-%m-%d %H:%M}"


def year_span(year: int) -> tuple[float, float]:
    return datetime(year, 1, 1, tzinfo=UTC).timestamp(), datetime(year + 1, 1, 1, tzinfo=UTC).timestamp()


def by_years(start_s: float, end_s: float) -> Iterator[tuple[int, float, float]]:
    """A span, cut at each New Year: the year, and the start and end of its part. There is at least one."""
    year = utc(start_s).year
    while (new_year_s := year_span(year)[1]) < end_s:
        yield year, start_s, new_year_s
        year, start_s = year + 1, new_year_s
    yield year, start_s, end_s


def day_start(time_s: float) -> float:
    return time_s // DAY_S * DAY_S


def monotonic_s() -> float:
    """Never steps, and counts from the boot, through a suspend too."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)
