"""Tank levels, once an hour, unless the ship is known to move.

A level is the mean of the hour's last ten minutes, so that a swell does not show. It is kept as the gauge
gave it. Volume and mass are worked out when they are asked for, so a wrong tank table can be corrected later.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Window
from keelwatch.metering.instruments import Rate, TankGauge
from keelwatch.metering.intervals import GRID_S
from keelwatch.metering.rates import integral
from keelwatch.model.arrays import Codes
from keelwatch.model.metered import Gauging, Level
from keelwatch.model.mode import Mode, is_at_rest


def gaugings(window: Window, tanks: Sequence[TankGauge], mode: Codes) -> Iterator[Gauging]:
    """Windows are cut on the grid, so those ten minutes never lie in two of them."""
    if not tanks:
        return
    edges_s = window.cells.edges_s[: window.count + 1]
    for stop in (np.flatnonzero(edges_s[1:] % HOUR_S == 0) + 1).tolist():
        cells = slice(int(edges_s.searchsorted(edges_s[stop] - GRID_S)), stop)
        at_rest = is_at_rest(mode[cells])
        if not (at_rest | (mode[cells] == Mode.UNKNOWN)).all():
            continue
        levels = {}
        for tank in tanks:
            if (value := _mean(window, tank.level, cells)) is not None:
                temperature_c = _mean(window, tank.temperature, cells)
                levels[tank.name] = Level(
                    float(f"{value / tank.level.input.unit.factor:.6g}"),
                    tank.unit,
                    None if temperature_c is None else round(temperature_c, 1),
                )
        if levels:
            yield Gauging(float(edges_s[stop]), bool(at_rest.all()), levels)


def _mean(window: Window, rate: Rate | None, cells: slice) -> float | None:
    value_h, read_s = (float(column[cells].sum()) for column in integral(window, rate))
    return value_h * HOUR_S / read_s if read_s > TRACE_S else None
