"""The way in: a simulated ship's readings over a span or live, with the truth behind them."""

from dataclasses import dataclass

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.live import Live, serve
from keelwatch_simulators.options import DEFAULTS, Options
from keelwatch_simulators.plant import planned, reading_times
from keelwatch_simulators.recording import with_poll
from keelwatch_simulators.truth import Truth

__all__ = ["Live", "Options", "Run", "Truth", "serve", "simulate", "with_poll"]


@dataclass(frozen=True)
class Run:
    readings: dict[str, tuple[Floats, Floats]]  # times and values, by "device.channel"
    truth: Truth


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
