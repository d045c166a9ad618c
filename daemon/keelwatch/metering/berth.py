"""Whether the ship moves or lies at rest, cell by cell.

A cell lies at rest if it is part of `berth_minutes` spent within `berth_radius_m` of one place. It
moves if the track around it leaves that radius. Some cells show neither, as at the end of the readings.

A ship that yaws at anchor leaves that radius, and so does a feed that flips between two antennas. Both
stay in a small area for a long time. That is rest too, unless something shows that the ship steams.
The area is wider if she swings back and forth and has been in it for long, or if her engines stand.
"""

import numpy as np

from keelwatch.model.arrays import Flags, Floats, last_true
from keelwatch.ship.model import Navigation

CREEP_M = 10.0  # a minute's displacement that, next to real movement, is its beginning or end
_CREEP_CELLS = 2
_SPIKE_SHARE = 1 / 3  # of the berth radius: a wild fix's two steps end this near to where they began
SWING_CELLS = 12  # on either side of a cell; the core's lag leaves this many
# In berth radii: 450 m; 550 m, which is less than a short crossing; and 1,000 m, for the longest cable.
_SWING_RADII, _YAW_RADII, _UNPOWERED_RADII = 9, 11, 20
STAYED_CELLS = 36  # a vessel that tacks or turns at a crawl has left the wider area by then
_CALL_CELLS = 3  # a yaw that is fast does not pause this long at its ends
_CIRCLING = 0.3  # radians a minute, always to one side: 1.5 kn on the largest circle that fits
_RUN_M = 110.0  # in a minute, so 3.5 kn: faster than a yaw


def movement(
    navigation: Navigation, east_m: Floats, north_m: Floats, seen: Flags, steams: Flags, stopped: Flags
) -> Floats:
    """1 where the ship moves, 0 where it lies at rest, NaN where the track shows neither."""
    minutes, radius_m = navigation.berth_minutes, navigation.berth_radius_m
    east_m, north_m = _without_spikes(east_m, north_m, radius_m)
    # Window i is the `minutes` cells that end with cell i.
    extent_m = np.hypot(_extent_m(east_m, minutes), _extent_m(north_m, minutes))
    all_seen = rolling(np.minimum, _padded(seen, minutes - 1), minutes)
    at_rest = rolling(np.maximum, all_seen & (extent_m <= 2 * radius_m), minutes)
    leaves = ~at_rest & seen & rolling(np.maximum, extent_m > radius_m, minutes)
    creeps = np.hypot(east_m, north_m) > CREEP_M
    for _ in range(_CREEP_CELLS):
        leaves |= creeps & rolling(np.maximum, _padded(leaves, 1), 3)
    if (swings := seen & ~steams & (leaves | ~at_rest)).any():
        swings &= _swings(east_m, north_m, seen, steams, stopped, radius_m)
    return np.where(leaves & ~swings, 1.0, np.where(at_rest | swings, 0.0, np.nan))


def _swings(
    east_m: Floats, north_m: Floats, seen: Flags, steams: Flags, stopped: Flags, radius_m: float
) -> Flags:
    width = 2 * SWING_CELLS + 1

    def around(values: np.ndarray) -> Floats:
        return np.convolve(values, np.ones(width))[SWING_CELLS:-SWING_CELLS]

    def radii(cells_before: int) -> Floats:
        """How wide the track is, from so many cells before each cell to the end of its look-ahead."""
        east, north = (_extent_m(steps_m, cells_before + 1 + SWING_CELLS) for steps_m in (east_m, north_m))
        return np.hypot(east, north)[SWING_CELLS : SWING_CELLS + len(seen)] / radius_m

    near = radii(SWING_CELLS)
    if not (may_swing := (near <= _UNPOWERED_RADII) & (around(seen) >= SWING_CELLS)).any():
        return may_swing
    east_before_m, north_before_m = np.append(0, east_m[:-1]), np.append(0, north_m[:-1])
    along_m2 = _along(east_m, north_m, 1)
    runs = along_m2 > _RUN_M**2
    turned = around(east_before_m * north_m - north_before_m * east_m)
    circles = np.abs(turned) > _CIRCLING * around(east_m * east_m + north_m * north_m)
    turns_back = around(np.minimum(along_m2, _along(east_m, north_m, 3)) < -(CREEP_M**2)) > 0
    stays = (near <= _SWING_RADII) | turns_back & (stopped | (radii(STAYED_CELLS) <= _YAW_RADII))
    # A slow ferry lies still at her ramp, and then holds her course.
    calls = around(lasting(seen & (np.hypot(east_m, north_m) < CREEP_M), _CALL_CELLS)) > 0
    crosses = calls & ~stopped & (around(lasting(along_m2 > radius_m**2, _CALL_CELLS - 1)) > 0)
    swings: Flags = may_swing & stays & (around(steams | runs) == 0)
    return swings & ~circles & ~crosses


def _along(east_m: Floats, north_m: Floats, cells: int) -> Floats:
    """Each step times the one so many cells before it, in m². Below zero, the ship has turned back."""
    product = np.zeros(len(east_m))
    product[cells:] = east_m[cells:] * east_m[:-cells] + north_m[cells:] * north_m[:-cells]
    return product


def _without_spikes(east_m: Floats, north_m: Floats, radius_m: float) -> tuple[Floats, ...]:
    """One wild fix at a cell's edge is a step out and the same step back. The place before it holds."""
    goes_out = np.hypot(east_m[:-1], north_m[:-1]) > radius_m
    comes_back = np.hypot(east_m[:-1] + east_m[1:], north_m[:-1] + north_m[1:]) < radius_m * _SPIKE_SHARE
    if not (wild := goes_out & comes_back).any():
        return east_m, north_m
    sound = last_true(~_padded(wild, 1))
    return tuple(np.diff(np.append(0, np.cumsum(steps_m))[sound]) for steps_m in (east_m, north_m))


def _extent_m(steps_m: Floats, minutes: int) -> Floats:
    """How far the track reaches along one axis in each window."""
    place_m = np.concatenate((np.zeros(minutes), steps_m, np.zeros(minutes - 1))).cumsum()
    extent_m: Floats = rolling(np.maximum, place_m, minutes + 1) - rolling(np.minimum, place_m, minutes + 1)
    return extent_m


def _padded(flags: Flags, width: int) -> Flags:
    """`np.pad` does the same, but takes twenty times as long on the few cells of a live beat."""
    edge = np.zeros(width, dtype=bool)
    return np.concatenate((edge, flags, edge))


def rolling(pick: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The largest or smallest of each `width` neighbours, by doubling the reach."""
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        values, reach = pick(values[:-step], values[step:]), reach + step
    return values


def lasting(flags: Flags, width: int) -> Flags:
    """The flags that are part of at least `width` in a row."""
    return rolling(np.maximum, rolling(np.minimum, _padded(flags, width - 1), width), width)
