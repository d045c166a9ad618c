"""A Ro-Pax year at 1 Hz through the metering core, beside one diff and cumsum of the same arrays."""

import time
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from keelwatch._base.times import DAY_S, year_span
from keelwatch.metering import core
from keelwatch.metering.plan import plan_for
from keelwatch.ship.load import example_text, parse_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plant import planned
from keelwatch_simulators.plants import Options


def run(folder: Path) -> None:
    plan = plan_for(parse_ship(example_text("ropax"), folder / "ship.toml"))
    start_s, end_s = year_span(2026)
    plant, state = planned("ropax", start_s, end_s, 1, 1, False, Options()), core.begin(start_s)
    ours_s = peer_s = readings = 0.0
    for day_s in np.arange(start_s, end_s, DAY_S).tolist():
        time_s = np.arange(day_s, day_s + DAY_S)
        block = {ref: Series(time_s, value) for ref, value in plant.table(time_s).items()}
        readings += len(time_s) * len(block)
        began_s = time.process_time()
        state, _ = core.advance(plan, state, block, day_s + DAY_S - 1)
        between_s = time.process_time()
        for series in block.values():
            np.cumsum(np.diff(series.value))
        ours_s, peer_s = ours_s + between_s - began_s, peer_s + time.process_time() - between_s
    report(f"Keelwatch, {readings / 1e6:,.0f} million readings", f"{ours_s:.1f} s")
    report(
        f"against numpy, {peer_s:.2f} s", f"{ours_s / peer_s:.1f} ×", "at most 25 ×", ours_s <= 25 * peer_s
    )
