"""A ledger and a ship file of release 0.2.0, which every later release must open. Never write them anew.

The ledger holds 66 hours of a tanker: Rotterdam, a day at 12 kn, a stop for bunkers, another day, Houston.

- Day 1: the main engine burns 18 t of HFO, and 6 t of diesel after its valve turns. The track is false for
  3 hours.
- Day 2: its counter stands still and is overruled. The report gives 24 t of HFO.
- The pilot burns 0.24 t on each day. The genset counts 100 l an hour at 850 kg/m³, and is renamed on day 2.
- The tank gauge loses 60 t more than the books explain. The crew has explained that.
- A wrong offload is withdrawn, and a deadweight of 51,000 t is back-dated to 1 January.
"""

import shutil

import pytest
from pytest import approx

from tests.support import ROOT, ask, invoke

HEAD = "186cd409a4da3b2fa977ab3945309a8cae6acfbf48fd2015833342e516990efe"
HFO_T = 18 + 24
DIESEL_T = 6 + 2 * 0.24 + 66 * 0.085


@pytest.fixture
def config(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/release-0.2.0", tmp_path / "ship") / "ship.toml"


def test_its_signed_head_verifies(config):
    checked = ask("verify", "--head", HEAD, "--config", config)
    assert (checked["entries"], checked["ledger_head"]) == (437, HEAD)


def test_its_totals(config):
    totals = ask("totals", "--config", config)
    assert totals["fuel_t"] == approx({"hfo": HFO_T, "diesel": DIESEL_T})
    by_consumer_t = {name: consumer["fuel_t"] for name, consumer in totals["consumers"].items()}
    assert by_consumer_t == approx({"main": 48, "main_pilot": 0.48, "genset": 5.61})
    assert totals["fuel_by_source_t"]["reported"] == approx(24)
    assert totals["distance_nm"] == approx(576, rel=1e-3)
    assert totals["distance_by_source_nm"]["bridged"] == approx(36, rel=1e-3)


def test_its_statement(config):
    statement = ask("statement", "--year", 2026, "--config", config)
    co2_g = (HFO_T * 3.114 + DIESEL_T * 3.206) * 1e6
    assert statement["cii"]["attained"] == approx(co2_g / (51_000 * 576), rel=1e-3)
    settled = {found["kind"]: found for found in statement["findings"] if not found["open"]}
    assert settled["overruled"]["settled"]["reason"] == "The counter had seized"
    assert settled["tanks"]["settled"]["reason"] == "Water was drained from the tank"
    assert "102.0 t" in settled["tanks"]["text"]  # 500 t in the tank, 100 t delivered, 2 t landed, 496 t left
    assert "Entered twice" in invoke("log", "list", "--all", "--config", config).stdout


def test_its_eu_report(config):
    other_gases_t_t = 28 * 0.00005 + 265 * 0.00018
    in_port_t = 6 * 0.085  # the stay in Rotterdam counts in full, and the one in Houston not at all
    voyage_t = HFO_T * (3.114 + other_gases_t_t) + (DIESEL_T - 2 * in_port_t) * (3.206 + other_gases_t_t)
    report = ask("eu", "--year", 2026, "--config", config)
    assert report["mrv"]["voyages"] == 1
    assert report["ets"]["allowances_t"] == approx(voyage_t / 2 + in_port_t * (3.206 + other_gases_t_t))
