"""Months of the simulated ships, against the simulators' truth."""

import os

import numpy as np
import pytest
from pytest import approx

from keelwatch.figures.totals import totals
from keelwatch.model.arrays import runs
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.timeline.books import open_books
from tests.ships import simulated

SEEDS = range(1, 1 + int(os.environ.get("KEELWATCH_SEEDS", "3")))


def metered(run):
    with open_books(run.ship) as books:
        timeline = books.timeline(*books.extent)
    return timeline, totals(timeline, None)


def test_a_clean_ropax_month(tmp_path):
    run = simulated(tmp_path, days=30)
    timeline, sums = metered(run)
    assert {name: c.fuel_t * 1000 for name, c in sums.consumers.items()} == approx(
        run.truth.fuel_kg, rel=1e-4
    )
    assert sums.distance_nm == approx(run.truth.distance_nm, rel=1e-3)
    assert sums.hours_under_way == approx(run.truth.hours_under_way, rel=5e-3)
    assert [v.departure_s for v in timeline.voyages] == approx(
        [v.departure_s for v in run.truth.voyages], abs=90
    )
    assert [v.passengers for v in timeline.voyages] == [v.passengers for v in run.truth.voyages]
    assert (sums.fuel_by_source_t["measured"], sums.gaps) == (approx(sums.all_fuel_t), [])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["ropax", "trawler"])
def test_a_month_with_faults_throughout(tmp_path, name, seed):
    run = simulated(tmp_path, name, "2025-12-15", 30, seed=seed, faults=True)
    (timeline, sums), truth = metered(run), run.truth
    assert sums.all_fuel_t * 1000 == approx(sum(truth.fuel_kg.values()), rel=5e-4)
    assert sums.distance_nm == approx(truth.distance_nm, rel=2e-3)
    assert len(timeline.voyages) == len(truth.voyages)
    for key in ("shore", "battery_charge", "battery_discharge"):
        assert sums.energy_kwh[key] == approx(truth.energy_kwh[key], rel=5e-3)
    tows = [timeline.edges_s[[a, b]] for a, b in runs(timeline.mode == Mode.TRAWLING)]
    assert len(tows) == len(truth.tows)
    assert all(a < (tow.start_s + tow.end_s) / 2 < b for (a, b), tow in zip(tows, truth.tows, strict=True))
    blind = [
        f for f in truth.faults if f.kind in ("network_down", "gps_blackout") and f.end_s - f.start_s >= 300
    ]
    assert blind
    for fault in blind:
        row = np.searchsorted(timeline.edges_s, fault.end_s - 30) - 1
        labels = (
            [b.source[row] for b in timeline.burned]
            if fault.kind == "network_down"
            else [timeline.sources[DISTANCE_NM][row]]
        )
        assert Source.MEASURED not in labels
