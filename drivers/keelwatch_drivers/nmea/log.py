"""A recorded NMEA log as blocks of readings, in flat memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import numpy as np

from keelwatch_drivers.logs import narrowed
from keelwatch_drivers.nmea.dates import Calendar, NoDateError
from keelwatch_drivers.nmea.sentences import Parser, Sentence
from keelwatch_drivers.nmea.track import Fix, Speed, Track
from keelwatch_drivers.protocols import Replay, protocol_of
from keelwatch_drivers.readings import Block, Floats, Series
from keelwatch_drivers.spec import Device

_CHUNK_BYTES = 1 << 18
_BLOCK_ROWS = 20_000
_MAX_OVERLAP_MS = 3_600_000
_MAX_STRAYS = 30


def fed_devices(devices: Mapping[str, Device], receivers: Sequence[str]) -> list[str]:
    """The first receiver that has no other kind of log of its own."""

    def takes_nmea(name: str) -> bool:
        protocol = protocol_of(devices[name])
        return protocol is None or not protocol.log_line or protocol.name == "nmea"

    return list(filter(takes_nmea, receivers))[:1]


def read_log(path: Path, devices: Mapping[str, Device], replay: Replay) -> Iterator[Block]:
    """Raises ValueError with place, cause and mend."""
    (device,), (date_s, now_s, progress, _) = devices, replay
    calendar = Calendar(None if date_s is None else round(date_s * 1000), round(now_s * 1000))
    track = Track()
    fixes, speeds = _Rows(path, 3), _Rows(path, 2)
    try:
        for timed in calendar.timed(_sentences(path, progress)):
            new_fixes, new_speeds = track.follow(timed)
            fixes.add(new_fixes)
            speeds.add(new_speeds)
            if max(fixes.waiting, speeds.waiting) >= _BLOCK_ROWS:
                yield _block(device, fixes.take(), speeds.take())
    except NoDateError:
        raise ValueError(
            f"{path}: it gives times but no date; pass the day on which it starts, as --date 2026-03-02"
        ) from None
    except OSError as error:
        raise ValueError(
            f"{path}: cannot be read: {error.strerror}; check the path and its permissions"
        ) from None
    fixes.add(track.finish())
    if not fixes.total:
        raise ValueError(
            f"{path}: no line holds a valid fix with a time; record RMC, GGA, GNS or GLL while there is "
            "a fix, or AIVDO with the logger's time on each line"
        )
    if block := _block(device, fixes.take(), speeds.take()):
        yield block


def _sentences(path: Path, progress: Callable[[int], None]) -> Iterator[list[Sentence]]:
    parser = Parser()
    with path.open("rb") as file:
        while data := file.read(_CHUNK_BYTES):
            yield parser.feed(narrowed(data))
            progress(len(data))
    yield parser.feed(b"\n")


class _Rows:
    """Collects rows whose first column is a time, keeping only those that rise."""

    def __init__(self, path: Path, columns: int) -> None:
        self._path = path
        self._columns = columns
        self._parts: list[Floats] = []
        self._latest_ms = -np.inf
        self._strays = 0
        self.waiting = 0
        self.total = 0

    def add(self, rows: Sequence[Fix] | Sequence[Speed]) -> None:
        if not rows:
            return
        table = np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, self._columns)
        times = table[:, 0]
        before = np.maximum.accumulate(np.concatenate(([self._latest_ms], times)))
        behind = np.flatnonzero(times < before[:-1] - _MAX_OVERLAP_MS)
        self._strays = self._strays + len(behind) if len(behind) else 0
        if self._strays > _MAX_STRAYS:
            raise ValueError(
                f"{self._path}: after {_shown(before[behind[0]])} its time runs back to "
                f"{_shown(times[behind[0]])}; split the file there and replay the parts"
            )
        self._latest_ms = before[-1]
        self._parts.append(table[times > before[:-1]])
        self.waiting += len(self._parts[-1])
        self.total += len(self._parts[-1])

    def take(self) -> Floats:
        """The columns of what has been collected."""
        table = np.concatenate([np.empty((0, self._columns)), *self._parts])
        self._parts, self.waiting = [], 0
        return np.ascontiguousarray(table.T)


def _shown(time_ms: float) -> str:
    return f"{datetime.fromtimestamp(time_ms / 1000, UTC):%Y-%m-%d %H:%M:%S}"


def _block(device: str, fixes: Floats, speeds: Floats) -> Block:
    block = {}
    if fixes.size:
        time_s = fixes[0] / 1000
        block = {f"{device}.lat": Series(time_s, fixes[1]), f"{device}.lon": Series(time_s, fixes[2])}
    if speeds.size:
        block[f"{device}.sog"] = Series(speeds[0] / 1000, speeds[1])
    return block
