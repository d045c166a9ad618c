"""Recorded files as blocks of readings."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from keelwatch._base.errors import InputError
from keelwatch.metering.blocks import extent, joined
from keelwatch.service.replay import merged
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.logs import log_readers
from keelwatch_drivers.protocols import Replay
from keelwatch_drivers.readings import Block


def read_recordings(
    ship: ShipFile,
    paths: Sequence[Path],
    date_s: float | None,
    progress: Callable[[int], None],
    warn: Callable[[str], None],
    time_column: str | None = None,
) -> Iterator[Block]:
    starts_s = [0.0]
    if len(paths) > 1:
        firsts = (
            next(
                filter(None, (joined([b]) for b in _read(ship, path, date_s, _ignore, _ignore, time_column))),
                None,
            )
            for path in paths
        )
        starts_s = [extent(first)[0] if first else 0.0 for first in firsts]
    return merged(
        [partial(_read, ship, path, date_s, progress, warn, time_column) for path in paths], starts_s
    )


def _ignore(_: object) -> None:
    pass


def _read(
    ship: ShipFile,
    path: Path,
    date_s: float | None,
    progress: Callable[[int], None],
    warn: Callable[[str], None],
    time_column: str | None = None,
) -> Iterator[Block]:
    try:
        if not (readers := log_readers(path, ship.devices, ship.navigation.position)):
            from keelwatch.importing.readings_csv import read_csv  # slow to load, and a log does without it
            from keelwatch.importing.readings_gpx import is_gpx, read_gpx

            if is_gpx(path):
                yield from read_gpx(path, ship, progress, warn)
            else:
                yield from read_csv(path, ship, progress, warn, time_column)
            return
        replay = Replay(date_s, time.time(), progress, warn)
        first, *others = readers
        if others:  # each reads the whole file, so only one counts its bytes
            quiet = [partial(read, replay._replace(progress=_ignore)) for read in others]
            yield from merged([partial(first, replay), *quiet], [0.0] * len(readers))
        else:
            yield from first(replay)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from error
    except ValueError as error:
        raise InputError(str(error) if path.name in str(error) else f"{path}: {error}") from error
