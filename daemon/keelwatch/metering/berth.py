"""Whether the ship moves or lies at rest, cell by cell.

A cell lies at rest if it is part of `berth_minutes` spent within `berth_radius_m` of one place. It
moves if the track around it leaves that radius. Some cells show neither, as at the end of the readings.

A ship that yaws at anchor leaves that radius, and so does a feed that flips between two antennas. Both
stay in a small area for a long time. That is rest too, unless something shows that the ship steams.
"""

import numpy as np

from keelwatch.model.arrays import Flags, Floats
from keelwatch.ship.model import Navigation

CREEP_M = 10.0  # a minute's displacement that, next to real movement, is its beginning or end
_CREEP_CELLS = 2
_SPIKE_SHARE = 1 / 3  # of the berth radius: a wild fix's two steps end this near to where they began
SWING_CELLS = 12  # on either side of a cell; the core's lag leaves this many
_SWING_RADII = 9  # of the berth radius: 450 m, between a wide yaw and a short crossing
_CIRCLING = 0.3  # radians a minute, always to one side: 1.5 kn on the largest circle that fits
_RUN_M = 110.0  # in a minute, so 3.5 kn: faster than a yaw


def movement(navigation: Navigation, east_m: Floats, north_m: Floats, seen: Flags, steams: Flags) -> Floats:
    """1 where the ship moves, 0 where it lies at rest, NaN where the track shows neither."""
    minutes, radius_m = navigation.berth_minutes, navigation.berth_radius_m
    steady = ~_spikes(east_m, north_m, radius_m)
    east_m, north_m = east_m * steady, north_m * steady
    # Window i is the `minutes` cells that end with cell i.
    extent_m = np.hypot(_extent_m(east_m, minutes), _extent_m(north_m, minutes))
    all_seen = rolling(np.minimum, np.pad(seen, minutes - 1), minutes)
    at_rest = rolling(np.maximum, all_seen & (extent_m <= 2 * radius_m), minutes)
    leaves = ~at_rest & seen & rolling(np.maximum, extent_m > radius_m, minutes)
    creeps = np.hypot(east_m, north_m) > CREEP_M
    for _ in range(_CREEP_CELLS):
        leaves |= creeps & rolling(np.maximum, np.pad(leaves, 1), 3)
    if (swings := seen & ~steams & (leaves | ~at_rest)).any():
        swings &= _swings(east_m, north_m, seen, steams, _SWING_RADII * radius_m)
    return np.where(leaves & ~swings, 1.0, np.where(at_rest | swings, 0.0, np.nan))


def _swings(east_m: Floats, north_m: Floats, seen: Flags, steams: Flags, area_m: float) -> Flags:
    width = 2 * SWING_CELLS + 1

    def around(values: np.ndarray) -> Floats:
        return np.convolve(values, np.ones(width))[SWING_CELLS:-SWING_CELLS]

    extent_m = np.hypot(_extent_m(east_m, width), _extent_m(north_m, width))[SWING_CELLS:-SWING_CELLS]
    east_before_m, north_before_m = np.append(0, east_m[:-1]), np.append(0, north_m[:-1])
    runs = east_m * east_before_m + north_m * north_before_m > _RUN_M**2
    turned = around(east_before_m * north_m - north_before_m * east_m)
    circles = np.abs(turned) > _CIRCLING * around(east_m * east_m + north_m * north_m)
    swings: Flags = (extent_m <= area_m) & (around(seen) >= SWING_CELLS) & (around(steams | runs) == 0)
    return swings & ~circles


def _spikes(east_m: Floats, north_m: Floats, radius_m: float) -> Flags:
    """One wild fix at a cell's edge is a step out and the same step back."""
    goes_out = np.hypot(east_m[:-1], north_m[:-1]) > radius_m
    comes_back = np.hypot(east_m[:-1] + east_m[1:], north_m[:-1] + north_m[1:]) < radius_m * _SPIKE_SHARE
    return rolling(np.maximum, np.pad(goes_out & comes_back, 1), 2)


def _extent_m(steps_m: Floats, minutes: int) -> Floats:
    """How far the track reaches along one axis in each window."""
    place_m = np.pad(np.pad(np.cumsum(steps_m), (minutes, 0)), (0, minutes - 1), "edge")
    extent_m: Floats = rolling(np.maximum, place_m, minutes + 1) - rolling(np.minimum, place_m, minutes + 1)
    return extent_m


def rolling(pick: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The largest or smallest of each `width` neighbours, by doubling the reach."""
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        values, reach = pick(values[:-step], values[step:]), reach + step
    return values


def lasting(flags: Flags, width: int) -> Flags:
    """The flags that are part of at least `width` in a row."""
    return rolling(np.maximum, rolling(np.minimum, np.pad(flags, width - 1), width), width)
