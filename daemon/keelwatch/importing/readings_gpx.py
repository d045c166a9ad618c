"""A GPX track, as the positions of the ship's first receiver."""

from collections.abc import Callable, Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch.importing.readings_spool import in_order
from keelwatch.importing.tables.cells import Spelling
from keelwatch.importing.tables.delimited import first_bytes, opened
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series

_CHUNK_BYTES = 1_000_000
_MAX_DEPTH = 50


def is_gpx(path: Path) -> bool:
    head = first_bytes(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"<") and b"<gpx" in head


def read_gpx(
    path: Path, ship: ShipFile, progress: Callable[[int], None], warn: Callable[[str], None]
) -> Iterator[Block]:
    """Routes and waypoints are plans, so only the points of tracks count."""
    known = channels(ship)
    if not (receiver := next((name for name in ship.navigation.position if f"{name}.lat" in known), None)):
        mend = "add a device with the channels lat and lon, and name it in navigation.position"
        raise InputError(f"{path}: is a GPX track, and the ship file has no receiver of positions; {mend}")
    track = _Track()
    yield from in_order(
        {f"{receiver}.{name}": Series(points[:, 0], points[:, at]) for at, name in ((1, "lat"), (2, "lon"))}
        for points in map(np.array, track.read(path, progress))
    )
    if not track.timed:
        raise InputError(
            f"{path}: has no track point with a time; export the track that was sailed, not a route"
        )
    if track.untimed:
        warn(f"{path}: skipped {track.untimed:,} track points that have no time")


class _Track:
    def __init__(self) -> None:
        self.timed = self.untimed = 0
        self._points: list[tuple[float, float, float]] = []
        self._open: list[str] = []
        self._position, self._time = (0.0, 0.0), ""

    def read(self, path: Path, progress: Callable[[int], None]) -> Iterator[list[tuple[float, float, float]]]:
        """Time, latitude and longitude, a part of the file at a time."""
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._entity
        with opened(path) as (disk, data):
            done_bytes = fed_bytes = 0
            chunk = data.read(_CHUNK_BYTES)
            while True:
                try:
                    parser.Parse(chunk, not chunk)
                    if (fed_bytes := fed_bytes + len(chunk)) - parser.CurrentByteIndex > 2 * _CHUNK_BYTES:
                        raise ValueError("a tag is longer than 2 MB")
                except (expat.ExpatError, ValueError, LookupError) as error:
                    cause = f"line {parser.CurrentLineNumber}: is not a GPX track ({error})"
                    raise InputError(f"{path}: {cause}; export it again") from error
                progress(disk.tell() - done_bytes)
                done_bytes = disk.tell()
                if self._points:
                    yield self._points
                if not chunk:
                    return
                self._points, chunk = [], data.read(_CHUNK_BYTES)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name.rpartition(":")[2])
        if len(self._open) > _MAX_DEPTH:
            raise ValueError(f"over {_MAX_DEPTH} elements lie within each other")
        if self._open[-1] == "trkpt":
            lat, lon = (float(attributes.get(key, "nan")) for key in ("lat", "lon"))
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                raise ValueError("a track point has no position on the Earth")
            self._position, self._time = (lat, lon), ""

    def _text(self, words: str) -> None:
        if self._open[-2:] == ["trkpt", "time"]:
            self._time = (self._time + words).lstrip()[:100]

    def _end(self, _: str) -> None:
        if self._open.pop() != "trkpt":
            return
        if self._time:
            self._points.append((round(Spelling().moment(self._time).time_s, 3), *self._position))
            self.timed += 1
        else:
            self.untimed += 1

    def _entity(self, *_: object) -> None:
        raise ValueError("it declares entities")
