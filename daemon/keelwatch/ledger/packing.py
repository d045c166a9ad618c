"""Blocks of readings as bytes, without loss.

A value is turned into a whole number (its decimals, or its float32 or float64 bits), which is stored
as the difference from the one before, bytes of like weight together, and deflated.
"""

import zlib

import msgspec
import numpy as np
from numpy.typing import NDArray

from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Block, Series

Integers = NDArray[np.int64]
_FLOAT32, _FLOAT64 = -32, -64
_SHORT_DECIMALS = (1, 10, 100, 1000)
_LONG_DECIMALS = (10**4, 10**5, 60_000, 600_000, 10**6, 6 * 10**6, 10**7, 6 * 10**7, 10**8, 6 * 10**8, 10**9)


class _Column(msgspec.Struct, array_like=True):
    divisor: int  # or which float's bits these are
    firsts: list[int]  # one for each time that differences were taken
    width: int
    planes: bytes


class _Chunk(msgspec.Struct, array_like=True):
    times: list[_Column]
    channels: dict[str, tuple[int, str, _Column]]  # which times, the unit, the values


def pack(block: Block, units: dict[str, str]) -> bytes:
    chunk = _Chunk([], {})
    known: dict[bytes, int] = {}
    for ref, (time_s, value) in block.items():
        if (key := time_s.tobytes()) not in known:
            known[key] = len(chunk.times)
            chunk.times.append(_column(np.rint(time_s * 1000).astype(np.int64), 1000))
        chunk.channels[ref] = (known[key], units.get(ref, ""), _column(*_as_integers(value)))
    return zlib.compress(msgspec.msgpack.encode(chunk), 4)


def unpack(data: bytes) -> tuple[Block, dict[str, str]]:
    chunk = msgspec.msgpack.decode(zlib.decompress(data), type=_Chunk)
    times_s = [_values(column) for column in chunk.times]
    block = {
        ref: Series(times_s[which], _values(column)) for ref, (which, _, column) in chunk.channels.items()
    }
    return block, {ref: unit for ref, (_, unit, _) in chunk.channels.items()}


def _as_integers(value: Floats) -> tuple[Integers, int]:
    probe = (float(value[0]), float(value[-1]))
    small = np.abs(value).max() < 1e12
    for divisor in (*_SHORT_DECIMALS, _FLOAT32, *_LONG_DECIMALS) if small else ():
        if divisor == _FLOAT32:
            if ((single := value.astype(np.float32)) == value).all():
                return single.view(np.int32).astype(np.int64), _FLOAT32
        elif all(round(one * divisor) / divisor == one for one in probe):
            whole = np.rint(value * divisor)
            if (whole / divisor == value).all() and np.abs(whole).max() < 2**53:
                return whole.astype(np.int64), divisor
    return np.ascontiguousarray(value).view(np.int64), _FLOAT64


def _column(numbers: Integers, divisor: int) -> _Column:
    firsts, steps = [int(numbers[0])], numbers[1:] - numbers[:-1]
    if len(steps) > 2:
        bends = steps[1:] - steps[:-1]  # smaller still for counters, clocks and tracks
        if np.abs(bends).sum(dtype=np.float64) < np.abs(steps).sum(dtype=np.float64):
            firsts, steps = [*firsts, int(steps[0])], bends
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<u8")
    width = (int(unsigned.max(initial=1)).bit_length() + 7) // 8
    return _Column(divisor, firsts, width, unsigned.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes())


def _values(column: _Column) -> Floats:
    planes = np.frombuffer(column.planes, np.uint8).reshape(column.width, -1)
    padded = np.zeros((planes.shape[1], 8), dtype=np.uint8)
    padded[:, : column.width] = planes.T
    unsigned = padded.view("<u8").ravel()
    numbers: Integers = (unsigned >> 1).astype(np.int64) ^ -(unsigned & 1).astype(np.int64)
    for first in reversed(column.firsts):
        numbers = np.cumsum(np.concatenate(([first], numbers)))
    if column.divisor == _FLOAT32:
        return numbers.astype(np.int32).view(np.float32).astype(np.float64)
    return numbers.view(np.float64) if column.divisor == _FLOAT64 else numbers / column.divisor
