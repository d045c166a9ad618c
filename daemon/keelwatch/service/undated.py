"""Readings that wait on disk for a clock, on the monotonic time of the run that took them."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from keelwatch.ledger.archive import append_chunk, read_chunks
from keelwatch.ledger.locks import beside
from keelwatch.metering.blocks import extent, joined, later
from keelwatch_drivers.readings import Block

_BATCH = 200
_IN_MEMORY = 900  # blocks, about an hour's, that are kept when the disk takes none


class Undated:
    def __init__(self, ledger: Path, booked: list[str]) -> None:
        """`booked` names files that are already in the ledger, and were left behind by a power cut."""
        self._folder = beside(ledger, "undated")
        self.discard(booked)
        self._earlier = sorted(self._folder.glob("*.kwr"))
        number = int(self._earlier[-1].name.partition("-")[0]) + 1 if self._earlier else 0
        self._own = self._folder / f"{number:06d}-{os.urandom(6).hex()}.kwr"
        self._unwritten: deque[Block] = deque(maxlen=_IN_MEMORY)

    @property
    def names(self) -> list[str]:
        return [file.name for file in (*self._earlier, self._own) if file.exists()]

    def add(self, block: Block, *, to_disk: bool) -> None:
        self._unwritten.extend([block] if block else [])
        if to_disk and self._unwritten:
            with suppress(OSError):  # the disk has its own alarm
                append_chunk(self._own, joined(self._unwritten), {}, durably=True)
                self._unwritten.clear()

    def dated(self, offset_s: float, started_s: float, floor_s: float) -> Iterator[Block]:
        """All of them in order, now that this run's offset is known.

        When earlier runs took place nobody knows. They are spaced evenly between the ledger's last
        entry and this run's start, so that what the counters gained in between has time to fit.
        """
        runs = [(file, span) for file in self._earlier if (span := _extent(file))]
        busy_s, end_s = sum(last - first for _, (first, last) in runs), started_s + offset_s
        pause_s = max((end_s - floor_s - busy_s) / (len(runs) + 1), 1.0) if floor_s else 60.0
        at_s = end_s - busy_s - pause_s * len(runs)
        for file, (first_s, last_s) in runs:
            yield from _batches(file, at_s - first_s)
            at_s += last_s - first_s + pause_s
        if self._own.exists():
            yield from _batches(self._own, offset_s)
        if self._unwritten:
            yield later(joined(self._unwritten), offset_s)
            self._unwritten.clear()

    def discard(self, names: list[str]) -> None:
        for name in names:
            (self._folder / name).unlink(missing_ok=True)


def _extent(file: Path) -> tuple[float, float] | None:
    span = None
    for block, _ in read_chunks(file):
        first_s, last_s = extent(block)
        span = (span[0] if span else first_s, last_s)
    return span


def _batches(file: Path, offset_s: float) -> Iterator[Block]:
    blocks = (block for block, _ in read_chunks(file))
    while batch := list(islice(blocks, _BATCH)):
        yield later(joined(batch), offset_s)
