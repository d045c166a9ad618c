"""Recordings from real vessels. Their right values were computed with pynmea2 and geographiclib."""

import shutil

import pytest
from pytest import approx

from tests.ships import Small
from tests.support import ask, invoke, sample


@pytest.mark.parametrize(
    ("name", "distance_nm", "day"),
    [
        ("plaka.log", approx(18.8, rel=0.01), "2020-06-01"),
        ("moored.log", approx(0, abs=0.02), "2014-04-03"),
        ("nbp1406_s330.log", approx(1.638, rel=0.01), "2014-08-01"),
        ("nbp1406_gp02.log", approx(4.66, rel=0.01), "2014-08-01"),
        ("nbp1406_pcod.log", approx(2.711, rel=0.01), "2014-08-01"),
    ],
)
def test_nmea_logs(tmp_path, name, distance_nm, day):
    ship = Small(tmp_path, ["gps"], poll_s=1)
    ship.run("replay", sample(name), *(["--date", day] if name == "plaka.log" else []))
    totals = ship.ask("totals", "--from", day)
    assert (totals["distance_nm"], totals["to"][:10]) == (distance_nm, day)


def test_three_gensets_published_on_change(tmp_path):
    config = shutil.copy(sample("gunnerus.toml"), tmp_path)
    invoke("replay", sample("gunnerus.csv"), "--config", config)
    totals = ask("totals", "--config", config)
    assert [c["fuel_t"] * 1e6 / 855 for c in totals["consumers"].values()] == approx(
        [45.31, 0, 39.38], rel=0.003
    )
    assert totals["distance_nm"] == approx(7.02, rel=0.01)
