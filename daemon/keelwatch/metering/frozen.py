"""Values that no longer change, as from a gateway that has lost its meter and repeats the last answer.

Two values from one device are one witness. While they stand still together, neither says anything
about the other.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import CELL_S, TRACE_S, Window
from keelwatch.metering.instruments import Rate
from keelwatch.metering.rates import integral
from keelwatch.model.arrays import Flags, Floats, Places, carried, last_true

_SAME = 1e-7  # two means of one value differ by a smaller share, through rounding
_LIVELY_CHANGES = 5  # a value that changed at so many polls in a row does not come to rest by itself
_FROZEN_S = 600.0
_POLL_SHARE_OF_STALE = 0.2


class ChangeState(Struct):
    means: dict[str, float] = {}  # as last read
    quiet_s: tuple[float, float] = (0.0, 0.0)  # at the ends of the last two cells
    streak: float = 0.0  # changes since the last pause


class Changes(NamedTuple):
    changed: Flags
    quiet_s: Floats  # from the last change to each cell's end
    quiet_before_s: Floats  # the same, but a change that has only just come does not count


def since(last: Places, amounts: Floats | Flags, before: float) -> Floats:
    """The sum after the cell `last`. `before` is that sum at the window's start."""
    sums = np.empty(len(amounts) + 1)
    sums[-1] = -before
    return amounts.cumsum(dtype=np.float64, out=sums[:-1]) - sums[last]


def changes(window: Window, rates: Iterable[Rate], state: ChangeState) -> Changes:
    """Where any of these values differs from the cell before. A silence is no change."""
    changed, means, last = window.never, {}, window.count - 1
    for rate in rates:
        key, (value_h, read_s) = f"{rate.input.ref} {rate.part}", integral(window, rate)
        mean, read = np.empty(len(read_s) + 1), read_s > TRACE_S
        mean[0], mean[1:] = state.means.get(key, np.nan), np.nan
        np.divide(value_h * HOUR_S, read_s, out=mean[1:], where=read)
        if np.count_nonzero(read) < len(read):
            mean = carried(mean)
        changed = changed | (np.abs(mean[1:] - mean[:-1]) > _SAME * (np.abs(mean[1:]) + 1))
        if not math.isnan(latest := mean.item(last + 1)):
            means[key] = latest
    quiet_s = np.concatenate((state.quiet_s, since(last_true(changed), window.span_s, state.quiet_s[1])))
    state.means, state.quiet_s = means, (float(quiet_s[last + 1]), float(quiet_s[last + 2]))
    return Changes(changed, quiet_s[2:], np.maximum(quiet_s[:-2], quiet_s[1:-1]))


def has_frozen(window: Window, rates: list[Rate], state: ChangeState) -> Flags:
    """Where values that changed at every poll have now stood still for ten minutes, or five polls."""
    was_quiet_s, stale_s = state.quiet_s[1], max(rate.input.stale_s for rate in rates)
    changed, quiet_s, _ = changes(window, rates, state)
    paused = np.concatenate(([was_quiet_s], quiet_s[:-1])) > _POLL_SHARE_OF_STALE * stale_s + CELL_S
    streak = since(last_true(changed & paused), changed, state.streak)
    state.streak = float(streak[window.count - 1])
    frozen: Flags = (streak >= _LIVELY_CHANGES) & (quiet_s >= max(_FROZEN_S, stale_s))
    return frozen
