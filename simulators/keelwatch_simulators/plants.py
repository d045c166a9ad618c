"""The way in: a simulated ship's readings over a span, with the truth behind them."""

import math
from dataclasses import dataclass

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.options import Options
from keelwatch_simulators.plant import Plant, build
from keelwatch_simulators.ships import SHIPS
from keelwatch_simulators.truth import Truth

__all__ = ["Options", "Run", "Truth", "simulate"]

DEFAULTS = Options()


@dataclass(frozen=True)
class Run:
    readings: dict[str, tuple[Floats, Floats]]  # times and values, by "device.channel"
    truth: Truth


def planned(
    ship: str, start_s: float, end_s: float, step_s: float, seed: int, faults: bool, options: Options
) -> Plant:
    if not (end_s > start_s and step_s > 0):
        raise ValueError("a run must end after it starts, and its step must be positive")
    plant = build(SHIPS[ship], start_s, end_s, seed, options)
    return plant.with_faults(start_s, end_s, step_s) if faults else plant


def count_readings(start_s: float, end_s: float, step_s: float) -> int:
    """One at each step and one at the end; a last step of under a thousandth joins the one before."""
    return max(1, math.ceil((end_s - start_s) / step_s - 1e-3)) + 1


def reading_times(
    start_s: float, end_s: float, step_s: float, first: int = 0, most: int | None = None
) -> Floats:
    count = count_readings(start_s, end_s, step_s)
    numbers = np.arange(first, count if most is None else min(count, first + most))
    return np.where(numbers == count - 1, float(end_s), start_s + numbers * float(step_s))


def simulate(
    ship: str,
    start_s: float,
    end_s: float,
    *,
    step_s: float = 60,
    seed: int = 1,
    faults: bool = False,
    options: Options = DEFAULTS,
) -> Run:
    """The readings of "ropax" or "trawler" in the channels' own units, at both ends and between."""
    plant = planned(ship, start_s, end_s, step_s, seed, faults, options)
    times_s = reading_times(start_s, end_s, step_s)
    times_s.flags.writeable = False  # most channels share it
    readings = {}
    for name, values in plant.table(times_s).items():
        read = np.isfinite(values)
        readings[name] = (times_s, values) if read.all() else (times_s[read], values[read])
    return Run(readings, plant.truth(end_s))
