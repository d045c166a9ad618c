"""The commands on a ten-year ledger, beside a one-year one."""

import time
from pathlib import Path

import numpy as np

from benchmarks.measure import KEELWATCH, report, timed
from keelwatch._base.times import DAY_S, utc, year_span
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plant import planned
from keelwatch_simulators.plants import Options, with_poll


def ropax_ledger(folder: Path, years: int) -> Path:
    """Whole calendar years, up to the end of this one. Returns the ship file."""
    folder.mkdir()
    config = folder / "ship.toml"
    config.write_text(with_poll(example_text("ropax"), 60), encoding="utf-8")
    year = utc(time.time()).year
    start_s, end_s = year_span(year - years + 1)[0], year_span(year)[1]
    plant = planned("ropax", start_s, end_s, 60, 1, False, Options())
    months = (
        np.arange(at_s, min(at_s + 30 * DAY_S, end_s + 1), 60)
        for at_s in np.arange(start_s, end_s, 30 * DAY_S)
    )
    blocks = ({ref: Series(time_s, value) for ref, value in plant.table(time_s).items()} for time_s in months)
    meter_blocks(load_ship(config), blocks)
    return config


def run(folder: Path) -> None:
    configs = ropax_ledger(folder / "one", 1), ropax_ledger(folder / "ten", 10)
    statement = ["statement", "--year", str(utc(time.time()).year), "--out"]
    for name, command, most, about_s in (
        ("status", ["status"], 1.5, 0.5),
        ("statement, PDF", [*statement, folder / "out.pdf"], 1.5, 3),
        ("statement, XLSX", [*statement, folder / "out.xlsx"], 1.5, 3),
        ("verify", ["verify"], 11, None),
    ):
        # In turns, so that a slow spell of the machine falls on both.
        turns = [[timed([*KEELWATCH, *command, "--config", c]).wall_s for c in configs] for _ in range(7)]
        one_s, ten_s = np.min(turns, axis=0).tolist()
        report(
            f"{name}: ten years against one, {one_s:.2f} s",
            f"{ten_s / one_s:.2f} ×",
            f"at most {most} ×",
            ten_s <= most * one_s,
        )
        report(
            f"{name}: ten years",
            f"{ten_s:.2f} s",
            f"about {about_s} s" if about_s else "",
            about_s and ten_s <= 1.2 * about_s,
        )
    for name in ("totals", "voyages"):
        one, ten = (timed([*KEELWATCH, name, "--config", config]) for config in configs)
        met = ten.peak_mb <= 150
        report(f"{name}: ten years, in {ten.wall_s:.1f} s", f"{ten.peak_mb:.0f} MB", "at most 150 MB", met)
        report(f"{name}: memory, ten years against one", f"{ten.peak_mb / one.peak_mb:.2f} ×", "flat")
