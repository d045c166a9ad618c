"""A ledger and a ship file of format 1, which every later release must open. Never write them anew.

The ledger holds two crossings of 60 and 40 minutes at 12 minutes of latitude an hour, at a steady
360 kg/h by a counter that was silent for 20 minutes. Its daemon lost power with intervals open.
"""

import shutil

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.ledger.writer import Writer
from keelwatch.service.datalogger import Beat, DataLogger
from keelwatch.ship.load import load_ship
from keelwatch_drivers.readings import Series
from tests.ships import MINUTE_OF_LATITUDE_NM
from tests.support import ROOT, ask, invoke

END_S = parse_time("2025-12-28T15:00")
HEAD = "d8c6afba49ab6ef6abb60caa327ede74cca4b87c4f0cb913a9dd4f21808c77ea"


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "ship") / "ship.toml"


def test_it_opens_whole(config):
    assert ask("verify", "--config", config)["ledger_head"] == HEAD
    totals = ask("totals", "--config", config)
    assert totals["consumers"]["main"]["fuel_t"] == approx(3 * 0.360)
    assert totals["fuel_by_source_t"] == approx(
        {"measured": 0.954, "bridged": 0.126, "estimated": 0, "reported": 0.05}
    )
    assert totals["distance_nm"] == approx(20 * MINUTE_OF_LATITUDE_NM, abs=1e-3)
    assert [v["cargo_t"] for v in ask("voyages", "--config", config)["voyages"]] == [210, None]
    assert ask("statement", "--year", 2025, "--config", config)["cii"]["capacity"] == 6721
    assert "B-1" in invoke("log", "list", "--all", "--config", config).stdout


def test_a_daemon_carries_on_from_its_counter(config):
    with Writer(config.parent / "ledger.db") as writer:
        datalogger = DataLogger(load_ship(config), writer, 1000)
        counts = Series(np.array([1000.0, 1060.0]), np.array([11_440.0, 11_446.0]))
        datalogger.beat(Beat({"m.total": counts}, [], {}, 1060, END_S + 3660, final=True))
    assert ask("totals", "--config", config)["consumers"]["main"]["fuel_t"] == approx(1.446)
    invoke("verify", "--config", config)
