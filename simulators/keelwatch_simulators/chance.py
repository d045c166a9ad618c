"""Chance without state: a draw depends on the seed, its name and its index, and on no earlier draw.

So a longer run repeats a shorter one exactly, and a live plant can carry on where a simulated year ended.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def _stirred(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@dataclass(frozen=True)
class Chance:
    seed: int

    def uniform(self, name: str, index: ArrayLike, low: float = 0.0, high: float = 1.0) -> Floats:
        """One draw for each whole number in `index`."""
        stream = _stirred(np.array([self.seed % 2**32 << 32 | zlib.crc32(name.encode())], np.uint64))
        steps = np.atleast_1d(index).astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        return low + (high - low) * (_stirred(stream + steps) >> np.uint64(11)).astype(np.float64) / 2.0**53

    def wander(self, name: str, times_s: Floats, period_s: float) -> Floats:
        """Noise between −1 and 1 that drifts to a new value every `period_s`."""
        beats = np.arange(times_s.min() // period_s, times_s.max() // period_s + 2)
        return np.interp(times_s, beats * period_s, self.uniform(name, beats, -1, 1))
