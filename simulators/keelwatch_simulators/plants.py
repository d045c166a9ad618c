"""The way in: a simulated ship's readings over a span or live, with the truth behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.live import Live, serve
from keelwatch_simulators.misfortunes import Misfortune
from keelwatch_simulators.options import DEFAULTS, Options
from keelwatch_simulators.plant import planned, reading_times
from keelwatch_simulators.recording import with_poll
from keelwatch_simulators.truth import Truth

__all__ = ["Live", "Misfortune", "Options", "Run", "Truth", "serve", "simulate", "with_poll"]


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
    misfortunes: Sequence[Misfortune] = (),
) -> Run:
    """A ship's readings in the channels' own units, at both ends and between.

    The ship is "ropax", "trawler" or "deepsea". The crew's misfortunes are left to `crew.paperwork`.
    """
    plant = planned(ship, start_s, end_s, step_s, seed, faults, options)
    plant = replace(plant, misfortunes=tuple(misfortunes))
    times_s = reading_times(start_s, end_s, step_s)
    times_s.flags.writeable = False  # most channels share it
    readings = {}
    for name, values in plant.table(times_s).items():
        read = np.isfinite(values)
        readings[name] = (times_s, values) if read.all() else (times_s[read], values[read])
    return Run(readings, plant.truth(end_s))
