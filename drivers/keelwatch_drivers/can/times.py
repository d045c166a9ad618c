"""When each line of a log was heard.

the line, or a logger before it, has a date    that time
the line has a time of day, or a running time  set by the first satellite time, and again after each break
the line has no time                           the last time that one receiver in the log has stated
"""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from keelwatch_drivers.can.bus import Bus
from keelwatch_drivers.can.formats import NOTHING, Line
from keelwatch_drivers.can.receivers import stated_time_s
from keelwatch_drivers.can.signals import RECEIVER
from keelwatch_drivers.nmea.dates import unrolled_ms
from keelwatch_drivers.nmea.sentences import logged_ms
from keelwatch_drivers.protocols import Replay

_DAY_S = 86400
_EARLIEST_S, _LATEST_S = 631_152_000, 7_258_118_400  # 1990 and 2200
_FIRST_TIME_WITHIN = 100_000  # lines with a PGN that is read
_SAME_CLOCK_S = 5.0
_JUMP_S = 10.0
_MAX_BACK_S = 3600.0
_MAX_STRAYS = 30
_TICKS = re.compile("[0-9A-Fa-f]{8}")

Timed = tuple[float, Line]


class _Start(NamedTuple):
    own_s: float | None  # the line's own time
    stated_s: float


def timed(lines: Callable[[bool], Iterator[Line]], replay: Replay) -> Iterator[Timed]:
    """`lines(counts)` reads the log from its start. The times never fall. Raises ValueError."""
    if (first := next(lines(False), None)) is None:
        return iter(())
    own_s = _own_s(first[1])
    if (own_s is not None and own_s >= _EARLIEST_S) or logged_ms(first[0]) is not None:
        return _steady(_by_date(lines(True)), replay)
    start = next(_stated(islice(lines(False), _FIRST_TIME_WITHIN), replay), None)
    has_ticks = bool(_TICKS.fullmatch(first[1]))
    if start and (start.own_s is None or own_s is None or has_ticks):
        return _steady(_by_receiver(lines(True), start.stated_s, replay), replay)
    if own_s is None:
        raise ValueError("its lines have no time, and no receiver in it tells one; record it with candump -L")
    if start and start.own_s is not None:
        origin_s = start.stated_s - (start.own_s - own_s) % _DAY_S - own_s
        midnight_s = round(origin_s / _DAY_S) * _DAY_S
        origin_s = midnight_s if abs(origin_s - midnight_s) < _SAME_CLOCK_S else origin_s
    elif replay.date_s is None:
        raise ValueError("it gives times but no date; pass the day on which it starts, as --date 2026-03-02")
    else:
        origin_s = replay.date_s
        if has_ticks:
            replay.warn("The log has only SeaSmart's tick count. It is taken as milliseconds since midnight.")
    own_times = _by_origin(lines(True), origin_s, own_s)
    return _steady(_set_after_breaks(own_times, replay) if start else own_times, replay)


@lru_cache(maxsize=16)
def _own_s(stamp: str) -> float | None:
    """Unix time, seconds of the day, or seconds since some start."""
    try:
        if len(stamp) > 18 and stamp[4] == "-":
            moment = datetime.fromisoformat(stamp)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if stamp[2:3] == ":":
            return int(stamp[:2]) * 3600 + int(stamp[3:5]) * 60 + float(stamp[6:])
        if stamp[:1] == "A" and len(stamp) != 8:
            return int(stamp[1:3]) * 3600 + int(stamp[3:5]) * 60 + float(stamp[5:])
        return float(stamp) if "." in stamp else int(stamp, 16) / 1000
    except (ValueError, OverflowError):
        return None


def _by_date(lines: Iterable[Line]) -> Iterator[Timed]:
    for line in lines:
        time_s = _own_s(line[1])
        if time_s is None or time_s < _EARLIEST_S:
            time_s = (logged_ms(line[0]) or 0) / 1000
        if _EARLIEST_S <= time_s < _LATEST_S:
            yield time_s, line


def _by_origin(lines: Iterable[Line], origin_s: float, last_s: float) -> Iterator[Timed]:
    for line in lines:
        if (own_s := _own_s(line[1])) is None:
            continue
        if last_s - own_s > _DAY_S - _MAX_BACK_S:  # midnight
            origin_s += _DAY_S
        elif _DAY_S > own_s > last_s + _DAY_S - _JUMP_S:  # a late line from before midnight
            origin_s -= _DAY_S
        last_s = own_s
        yield origin_s + own_s, line


class _Clock:
    """The time that the first receiver in a log states. Another takes over once it is ten seconds ahead."""

    def __init__(self, replay: Replay) -> None:
        self._bus = Bus({}, [RECEIVER])
        self._reference_ms = round(1000 * (replay.now_s if replay.date_s is None else replay.date_s))
        self._teller: tuple[int, int] | None = None
        self._time_s = 0.0

    def read(self, line: Line) -> float | None:
        _, _, _, pgn, address, data, is_whole = line
        if pgn == NOTHING:
            stated_s = _rmc_s(data) if data else None
        else:
            stated_s = stated_time_s(self._bus.hear(self._time_s, pgn, address, data, is_whole) or {})
        if stated_s is None or stated_s < _EARLIEST_S:
            return None
        stated_s = unrolled_ms(round(stated_s * 1000), self._reference_ms) / 1000
        if self._teller not in (None, (pgn, address)) and not _JUMP_S < stated_s - self._time_s < _MAX_BACK_S:
            return None
        self._teller, self._time_s = (pgn, address), stated_s
        return stated_s


def _rmc_s(date_and_time: bytes) -> float | None:
    whole, _, fraction = date_and_time.decode().partition(".")
    try:
        moment = datetime.strptime(whole, "%d%m%y %H%M%S").replace(tzinfo=UTC)
    except ValueError:
        return None
    return moment.timestamp() + float(f"0.{fraction}0")


def _stated(lines: Iterable[Line], replay: Replay) -> Iterator[_Start]:
    clock = _Clock(replay)
    return (_Start(_own_s(line[1]), stated_s) for line in lines if (stated_s := clock.read(line)) is not None)


def _by_receiver(lines: Iterable[Line], time_s: float, replay: Replay) -> Iterator[Timed]:
    clock = _Clock(replay)
    for line in lines:
        time_s = clock.read(line) or time_s
        yield time_s, line


def _set_after_breaks(lines: Iterable[Timed], replay: Replay) -> Iterator[Timed]:
    """In a break, days may have passed, or the gateway may have restarted. The next satellite time tells."""
    shift_s, last_s = 0.0, None
    clock: _Clock | None = None
    held: list[Timed] = []

    def release() -> Iterator[Timed]:
        yield from ((own_s + shift_s, line) for own_s, line in held)
        held.clear()

    for time_s, line in lines:
        if last_s is not None and abs(time_s - last_s) > _JUMP_S:
            yield from release()
            clock = _Clock(replay)
        last_s = time_s
        if clock is None:
            yield time_s + shift_s, line
            continue
        held.append((time_s, line))
        stated_s = clock.read(line)
        if stated_s is not None and abs(stated_s - time_s - shift_s) > _SAME_CLOCK_S:
            shift_s = stated_s - time_s
        if stated_s is not None or len(held) >= _FIRST_TIME_WITHIN:
            clock = None
            yield from release()
    yield from release()


def _steady(lines: Iterable[Timed], replay: Replay) -> Iterator[Timed]:
    """A time that lies behind counts as the present. A jump ahead counts once the next line follows it."""
    now_s, strays, behind = 0.0, 0, 0
    held: Timed | None = None
    for time_s, line in lines:
        if held:
            if time_s > held[0] - _JUMP_S:
                now_s = held[0]
                yield held
            held = None
        if time_s - now_s > _JUMP_S:
            held = time_s, line
        elif time_s > now_s - _MAX_BACK_S:
            behind = behind + 1 if now_s - time_s > _JUMP_S else 0
            if behind == _MAX_STRAYS:
                replay.warn(
                    f"After {_shown(now_s)} the log's time runs back to {_shown(time_s)}. A span that is in "
                    "the log twice is metered once. If the logger's clock was set back, fuel and miles are "
                    "missing there."
                )
            now_s, strays = max(now_s, time_s), 0
            yield now_s, line
        elif (strays := strays + 1) > _MAX_STRAYS:
            raise ValueError(
                f"after {_shown(now_s)} its time runs back to {_shown(time_s)}; "
                "split the file there and replay the parts"
            )


def _shown(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S}"
