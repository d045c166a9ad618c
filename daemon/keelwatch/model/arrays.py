"""Columns with one value for each minute or row, and the small steps that all layers take on them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # a Mode or a Source at each place
Places = NDArray[np.intp]


def runs(flags: Flags) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of true flags."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(changes[::2], changes[1::2], strict=True)


def last_true(flags: Flags, before: int = -1) -> Places:
    """For each place, the index of the latest true flag up to it; `before` where there is none."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), before))


def carried(values: Floats, before: float = np.nan) -> Floats:
    """Each NaN replaced by the last number before it."""
    return np.concatenate((values, [before]))[last_true(~np.isnan(values))]


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    quotient = np.empty(len(top))
    quotient.fill(otherwise)
    np.divide(top, bottom, out=quotient, where=bottom > 0)
    return quotient
