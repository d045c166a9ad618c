"""Whatever the instruments send, metering goes on, and its sums stay finite and agree with each other."""

import os

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.figures.totals import totals, totals_between
from keelwatch.metering.blocks import split
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.checks import channels
from keelwatch.ship.load import example_text, parse_ship
from keelwatch.timeline.books import open_books
from keelwatch_drivers.readings import Series

WILD = [0, 0, 1, -1, 0.001, 43.5, 16.4, 90, -273, 250, 850, 6553.5, 1e7, 3e38, -3e38, 1e-38, 1e14]


def nonsense(chance, start_s):
    count = chance.integers(1, 400)
    steps_s = chance.choice([0.001, 1, 9, 61, 700, 90_000], count, p=[0.1, 0.5, 0.2, 0.15, 0.045, 0.005])
    levels = np.repeat(chance.choice(WILD, count), chance.integers(1, 60, count))[:count]
    return Series(
        (start_s + np.cumsum(steps_s)).round(3), levels + np.arange(count) * chance.choice([0, 1e-4, 0.1])
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4 * int(os.environ.get("KEELWATCH_SEEDS", "3"))))
def test_nonsense(tmp_path, seed):
    ship = parse_ship(example_text(["ropax", "trawler"][seed % 2]), tmp_path / "ship.toml")
    chance, start_s = np.random.default_rng(seed), parse_time("2025-12-31T23:00")
    block = {ref: nonsense(chance, start_s) for ref in channels(ship)}
    time_s = block["gps.lat"].time_s
    block["gps.lon"] = Series(time_s, np.resize(block["gps.lon"].value, len(time_s)))
    for part in split(block, start_s + 1800):
        meter_blocks(ship, [part])
    with open_books(ship) as books:
        timeline = books.timeline(*books.extent)
    whole = totals(timeline, 100)
    assert np.isfinite([whole.co2_t, whole.distance_nm, *whole.energy_kwh.values()]).all()
    assert sum(whole.hours_by_mode.values()) == approx((timeline.end_s - timeline.start_s) / 3600)
    assert whole.all_fuel_t < 20 * timeline.hours.sum() + 1  # no counter's leap got through
    days = totals_between(timeline, np.linspace(timeline.start_s, timeline.end_s, 5), 100)
    assert sum(day.distance_nm for day in days) == approx(whole.distance_nm, abs=1e-6)
