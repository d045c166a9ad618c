"""The raw archive: every reading, in day files beside the ledger and outside its chain."""

import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from keelwatch._base.files import sync_folder
from keelwatch._base.times import DAY_S, day_start, utc
from keelwatch.ledger.locks import beside
from keelwatch.ledger.packing import pack, unpack
from keelwatch.metering.blocks import extent, joined, split
from keelwatch_drivers.readings import Block

_MAGIC = b"KWR1"
_HEADER = struct.Struct("<4sII")  # the magic, the chunk's length and its CRC-32
_FLUSH_S = 120.0
_FLUSH_READINGS = 100_000


def append_chunk(path: Path, block: Block, units: dict[str, str], *, durably: bool = False) -> None:
    data = pack(block, units)
    path.parent.mkdir(exist_ok=True)
    with path.open("ab") as file:
        is_new = file.tell() == 0
        file.write(_HEADER.pack(_MAGIC, len(data), zlib.crc32(data)) + data)
        if durably:
            file.flush()
            os.fsync(file.fileno())
    if durably and is_new:
        sync_folder(path.parent)
        sync_folder(path.parent.parent)  # the folder may be new too


def read_chunks(path: Path) -> Iterator[tuple[Block, dict[str, str]]]:
    """Each chunk with its channels' units. One that a power cut tore is passed over."""
    with path.open("rb") as file:
        size, at = os.fstat(file.fileno()).st_size, 0
        while at + _HEADER.size <= size:
            file.seek(at)
            magic, length, checksum = _HEADER.unpack(file.read(_HEADER.size))
            if magic == _MAGIC and length <= size - at and zlib.crc32(data := file.read(length)) == checksum:
                yield unpack(data)
                at += _HEADER.size + length
            else:
                file.seek(at + 1)
                found = file.read(65536).find(_MAGIC)
                at += 1 + (found if found >= 0 else 65536 - len(_MAGIC))


def _day_name(time_s: float) -> str:
    return f"{utc(time_s):%Y-%m-%d}.kwr"


def day_files(ledger: Path, start_s: float = 0, end_s: float | None = None) -> list[Path]:
    """Oldest first."""
    files = sorted(beside(ledger, "raw").glob("????-??-??.kwr"))
    return [
        f for f in files if f.name >= _day_name(start_s) and (end_s is None or f.name <= _day_name(end_s))
    ]


class Archive:
    """Gathers readings for a while, since larger chunks compress better."""

    def __init__(self, ledger: Path, units: dict[str, str], keep_days: int) -> None:
        self._ledger, self._units, self._keep_days = ledger, units, keep_days
        self._waiting: list[Block] = []
        self._count = 0
        self.fault: str | None = None  # why the last write failed; it stands until one succeeds
        self._since_s = self._pruned_day_s = 0.0

    def add(self, block: Block, now_s: float) -> None:
        if block and self._keep_days:
            self._since_s = self._since_s if self._waiting else now_s
            self._waiting.append(block)
            self._count += sum(len(series.time_s) for series in block.values())
        if self._count >= _FLUSH_READINGS or abs(now_s - self._since_s) >= _FLUSH_S:
            self.flush()
        if day_start(now_s) != self._pruned_day_s:
            self._pruned_day_s = day_start(now_s)
            self._prune(now_s)

    def _prune(self, now_s: float) -> None:
        if not self._keep_days:
            self.fault = None  # no write will follow to clear it
        try:
            # By count too, so that a clock which leaps a year ahead does not empty the archive.
            for file in day_files(self._ledger)[: -self._keep_days or None]:
                if file.name < _day_name(now_s - self._keep_days * DAY_S) or not self._keep_days:
                    file.unlink()
        except OSError as error:
            self.fault = error.strerror or str(error)

    def flush(self) -> None:
        """If the write fails, it sets `fault` and drops these readings, so that memory stays bounded."""
        rest, self._waiting, self._count = joined(self._waiting), [], 0
        try:
            while rest:
                first_s = extent(rest)[0]
                day, rest = split(rest, day_start(first_s) + DAY_S - 0.0005)
                append_chunk(beside(self._ledger, "raw") / _day_name(first_s), day, self._units)
                self.fault = None
        except OSError as error:
            self.fault = error.strerror or str(error)

    def make_room(self, wanted_mb: float) -> float:
        """Drops the oldest days until that much is free, or none is left. Returns the free megabytes."""
        folder = self._ledger.resolve().parent
        while (free_mb := shutil.disk_usage(folder).free / 1e6) < wanted_mb and (
            files := day_files(self._ledger)
        ):
            files[0].unlink()
        return free_mb
