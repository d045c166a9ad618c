"""Readings that come channel by channel, or in any order, turned into blocks in order of time."""

import tempfile
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Block, Series

_BLOCK_READINGS = 50_000  # of one channel


def in_order(blocks: Iterable[Block]) -> Iterator[Block]:
    """They wait in temporary files. Of two readings of a channel at one time, the later row counts."""
    with ExitStack() as stack:
        files: dict[str, IO[bytes]] = {}
        for block in blocks:
            try:
                for ref, series in block.items():
                    if ref not in files:
                        files[ref] = stack.enter_context(tempfile.TemporaryFile())
                    files[ref].write(np.stack([series.time_s, series.value], axis=1).tobytes())
                    files[ref].flush()
            except OSError as error:
                mend = "set TMPDIR to a folder with room"
                raise InputError(f"the readings cannot be sorted: {error.strerror}; {mend}") from error
        left = {ref: _sorted(np.memmap(file, np.float64, "r").reshape(-1, 2)) for ref, file in files.items()}
        while left:
            until_s = min(rows[:_BLOCK_READINGS][-1, 0] for rows in left.values())
            cuts = {ref: bisect_right(rows[:, 0], until_s) for ref, rows in left.items()}
            yield {ref: _once(np.array(left[ref][:cut])) for ref, cut in cuts.items() if cut}
            left = {ref: rows[cuts[ref] :] for ref, rows in left.items() if cuts[ref] < len(rows)}


def _sorted(rows: Floats) -> Floats:
    if (rows[1:, 0] >= rows[:-1, 0]).all():
        return rows
    return rows[::-1] if (rows[1:, 0] < rows[:-1, 0]).all() else rows[np.argsort(rows[:, 0], kind="stable")]


def _once(rows: Floats) -> Series:
    last = np.diff(rows[:, 0], append=-1) != 0
    return Series(rows[last, 0], rows[last, 1])
