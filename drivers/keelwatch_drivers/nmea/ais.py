"""The ship's own position, from its AIS transponder's VDO sentences (ITU-R M.1371).

VDM sentences tell of other ships, and are never read.
"""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

SOURCE = "AIS"
# A position report fits the first part of a sentence; each of its letters carries six bits.
_VDO = re.compile(rb"!([A-Z]{2}VDO,\d,1,\d?,[^,\n]?,([0-W`-w]{24,82}),\d)\*([0-9A-Fa-f]{2})")
_BITS = 24 * 6
_PER_DEGREE = 600_000
_NO_SPEED = 1022  # and above, in tenths of a knot
_TYPED_IN = 61  # as the second of the fix; 62 is dead reckoning, and 63 a receiver out of order


class _Layout(NamedTuple):
    """The bit at which each field starts."""

    speed: int
    lon: int
    lat: int
    second: int


_CLASS_A, _CLASS_B = _Layout(50, 61, 89, 137), _Layout(46, 57, 85, 133)
_LAYOUTS = {1: _CLASS_A, 2: _CLASS_A, 3: _CLASS_A, 18: _CLASS_B, 19: _CLASS_B}  # by message type


def own_reports(lines: bytes) -> Iterator[tuple[int, tuple[float, float] | None, float | None]]:
    """Where each report starts in the bytes, its position and its knots. Both are None without a fix."""
    for found in _VDO.finditer(lines):
        if reduce(xor, found[1]) != int(found[3], 16):
            continue
        bits = reduce(lambda bits, letter: bits << 6 | letter - (48 if letter < 96 else 56), found[2][:24], 0)
        if (layout := _LAYOUTS.get(_unsigned(bits, 0, 6))) is None:
            continue
        lat, lon = _signed(bits, layout.lat, 27) / _PER_DEGREE, _signed(bits, layout.lon, 28) / _PER_DEGREE
        speed = _unsigned(bits, layout.speed, 10)
        if abs(lat) > 90 or abs(lon) > 180 or _unsigned(bits, layout.second, 6) >= _TYPED_IN:
            yield found.start(), None, None
        else:
            yield found.start(), (lat, lon), speed / 10 if speed < _NO_SPEED else None


def _unsigned(bits: int, start: int, width: int) -> int:
    return bits >> (_BITS - start - width) & (1 << width) - 1


def _signed(bits: int, start: int, width: int) -> int:
    number = _unsigned(bits, start, width)
    return number - (number >> (width - 1) << width)
