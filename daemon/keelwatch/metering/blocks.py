"""Joining and cutting blocks of readings."""

from collections.abc import Iterable

import numpy as np

from keelwatch_drivers.readings import Block, Series


def joined(blocks: Iterable[Block]) -> Block:
    """One block in order of time. Of two readings of a channel at one instant, the later given stays."""
    parts: dict[str, list[Series]] = {}
    for block in blocks:
        for ref, series in block.items():
            if len(series.time_s):
                parts.setdefault(ref, []).append(series)
    return {
        ref: own[0] if len(own) == 1 else in_order(Series(*map(np.concatenate, zip(*own, strict=True))))
        for ref, own in parts.items()
    }


def in_order(series: Series) -> Series:
    time_s, value = series
    if (time_s[1:] > time_s[:-1]).all():
        return series
    order = time_s.argsort(kind="stable")
    order = order[np.diff(time_s[order], append=np.inf) > 0]
    return Series(time_s[order], value[order])


def split(block: Block, at_s: float) -> tuple[Block, Block]:
    """The readings up to and at that time, and those after it."""
    early, late = {}, {}
    for ref, (time_s, value) in block.items():
        if cut := int(time_s.searchsorted(at_s, "right")):
            early[ref] = Series(time_s[:cut], value[:cut])
        if cut < len(time_s):
            late[ref] = Series(time_s[cut:], value[cut:])
    return early, late


def later(block: Block, by_s: float) -> Block:
    """The block on another clock, in whole milliseconds as the ledger keeps time."""
    return {
        ref: Series(np.rint((time_s + by_s) * 1000) / 1000, value) for ref, (time_s, value) in block.items()
    }


def extent(block: Block) -> tuple[float, float]:
    """The first and the last time of a block that is not empty."""
    return min(float(s.time_s[0]) for s in block.values()), max(float(s.time_s[-1]) for s in block.values())
