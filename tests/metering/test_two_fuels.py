"""Weighing and two fuels, from the readings to the figures. The factors are those of table 54B."""

import pytest
from pytest import approx

from keelwatch.model.live import ChannelNow, DeviceNow
from tests.metering.test_counters import rising
from tests.service.test_datalogger import Bridge
from tests.ships import Small, kg

HFO = '[fuels.hfo]\nkind = "hfo"\ndensity_kg_m3 = 990\n'


def meter(ship):
    return ship.ask("statement", "--year", 2026)["meters"][0]


@pytest.mark.parametrize(
    ("density", "degrees", "supply", "back", "used_kg"),
    [(860, 45, 500, 350, 125.8), (990, 130, 1800, 800, 910.8)],
)
def test_a_return_with_no_sensor_is_as_warm_as_the_supply(tmp_path, density, degrees, supply, back, used_kg):
    errors = []
    for name, more in (("one", {}), ("two", {"return_temperature": "temp_back"})):
        (tmp_path / name).mkdir()
        ship = Small(tmp_path / name, total="litres", return_total="litres_back", temperature="temp", **more)
        ship.edit("860", str(density))
        totals = ship.replay(
            m__litres=rising(0, supply / 60, 61),
            m__litres_back=rising(0, back / 60, 61),
            m__temp=[degrees] * 61,
            m__temp_back=[degrees] * 61,
        )
        assert kg(totals) == approx(used_kg, abs=0.1)
        errors.append(meter(ship)["error_pct"])
    assert errors[0] - errors[1] == approx(0.8 * back / (supply - back), rel=0.01)


SUPPLY_AND_RETURN = {"total": "litres", "return_total": "litres_back", "temperature": "temp"}
LITRES = {"m__litres": rising(0, 20, 61), "m__litres_back": rising(0, 15, 61)}
AT_45, AT_130 = 0.9753, 0.9038  # for 860 kg/m³


@pytest.mark.parametrize("broken", [None, 3276.7, -127])
@pytest.mark.parametrize("sensor", ["m__temp", "m__temp_back"])
def test_a_line_whose_sensor_never_worked_takes_the_other_ones(tmp_path, sensor, broken):
    ship = Small(tmp_path, **SUPPLY_AND_RETURN, return_temperature="temp_back")
    degrees = {"m__temp": [45] * 61, "m__temp_back": [45] * 61, sensor: [broken] * 61}
    assert kg(ship.replay(**LITRES, **degrees)) == approx(300 * AT_45 * 0.860, abs=0.1)


def test_a_sensor_that_fails_follows_the_other_one(tmp_path):
    """The return was 30 °C warmer. It still is when the supply has warmed from 15 to 100 °C (0.9292)."""
    ship = Small(tmp_path, **SUPPLY_AND_RETURN, return_temperature="temp_back")
    totals = ship.replay(**LITRES, m__temp=[15] * 30 + [100] * 31, m__temp_back=[45] * 20 + [None] * 41)
    assert kg(totals) == approx((600 - 450 * AT_45 + 600 * 0.9292 - 450 * AT_130) * 0.860, abs=0.2)


def test_a_density_that_one_line_reads_weighs_both(tmp_path):
    ship = Small(tmp_path, **SUPPLY_AND_RETURN, density="rho", return_temperature="temp_back")
    totals = ship.replay(**LITRES, m__rho=[820] * 61, m__temp=[15] * 61, m__temp_back=[45] * 61)
    assert kg(totals) == approx((1200 - 900 * AT_45) * 0.820, abs=0.1)


def test_a_changeover_reweighs_a_return_in_litres_beside_a_supply_in_kilograms(tmp_path):
    ship = Small(tmp_path, extra=HFO, total="total", return_total="litres_back")
    ship.run("log", "changeover", "--fuel", "hfo", "--at", "2026-02-28")
    totals = ship.replay(m__total=rising(0, 20, 61), m__litres_back=rising(0, 15, 61))
    assert kg(totals) == approx(1200 - 900 * 0.990)


def test_a_changeover_brings_the_new_fuels_expansion(tmp_path):
    ship = Small(tmp_path, extra=HFO, total="litres", temperature="temp")
    ship.run("log", "changeover", "--fuel", "hfo", "--at", "2026-02-28")
    totals = ship.replay(m__litres=rising(0, 10, 101), m__temp=[130] * 101)
    assert totals["fuel_t"] == approx({"hfo": 0.990 * 0.9200}, abs=3e-4)


def test_a_changeover_reweighs_the_supply_less_the_return(tmp_path):
    ship = Small(tmp_path, extra=HFO, **SUPPLY_AND_RETURN)
    ship.run("log", "changeover", "--fuel", "hfo", "--at", "2026-02-28")
    assert kg(ship.replay(**LITRES, m__temp=[130] * 61)) == approx(300 * 0.9200 * 0.990, abs=0.1)


def test_a_changeover_reweighs_a_hot_return_in_litres_beside_a_supply_in_kilograms(tmp_path):
    ship = Small(tmp_path, extra=HFO, total="total", return_total="litres_back", temperature="temp")
    ship.run("log", "changeover", "--fuel", "hfo", "--at", "2026-02-28")
    totals = ship.replay(m__total=rising(0, 15, 61), m__litres_back=rising(0, 10, 61), m__temp=[130] * 61)
    assert kg(totals) == approx(900 - 600 * 0.9200 * 0.990, abs=0.2)


def test_a_valve_changes_the_fuel_at_its_minute_and_stays_put_when_silent(tmp_path):
    ship = Small(tmp_path, extra='valve = "m.valve"\nvalve_fuel = "hfo"\n' + HFO, total="litres")
    ship.edit("rho = ", "valve = {}\nrho = ")
    totals = ship.replay(
        m__litres=rising(0, 5, 24) + rising(125, 10, 37), m__valve=[0] * 23 + [1] * 5 + [None] * 33
    )
    assert totals["fuel_t"] == approx({"diesel": 0.115 * 0.86, "hfo": 0.370 * 0.99})


def test_a_pilot_fuel_counts_and_the_engines_power_counts_once(tmp_path):
    pilot = '[consumers.pilot]\nrole = "main_engine"\nfuel = "mgo"\npilot_of = "main"\ntotal = "m.back"\n'
    ship = Small(tmp_path, extra=pilot + '[fuels.lng]\nkind = "lng"\n', total="total", power="power")
    ship.edit('fuel = "mgo"\nmcr', 'fuel = "lng"\nmcr')
    # An hour on gas, and an hour on diesel alone. The gas meter is not stuck then.
    totals = ship.replay(
        m__total=rising(0, 4, 60) + [240] * 61,
        m__back=rising(0, 0.1, 60) + rising(6, 5, 61),
        m__power=[1500] * 121,
    )
    assert (totals["fuel_t"], ship.events()) == (approx({"lng": 0.240, "diesel": 0.306}), [])
    assert totals["co2_t"] == approx(0.240 * 2.75 + 0.306 * 3.206)
    assert ship.ask("statement", "--year", 2026)["dcs"]["main_power_kw"] == 1800


def test_the_live_figure_is_the_supply_less_the_return(tmp_path):
    flows = {"flow": ChannelNow(500, 0, False, "kg/h"), "flow_back": ChannelNow(350, 0, False, "kg/h")}
    with Bridge(tmp_path, flow="flow", return_flow="flow_back").booted() as bridge:
        bridge.run(1)
        live = bridge.datalogger.live({"m": DeviceNow(True, 1, 0, None, flows)}, 70)
    assert live.fuel_kg_h.value == approx(150)


def test_the_live_figure_uses_a_calibration(tmp_path):
    bridge = Bridge(tmp_path)
    bridge.ship.run("log", "calibration", "--meter", "main", "--factor", 1.1, "--at", "2025-12-01")
    with bridge.booted():
        bridge.run(2)
        now = {"m": DeviceNow(True, 1, 0, None, {"flow": ChannelNow(360, 0, False, "kg/h")})}
        assert bridge.datalogger.live(now, 130).fuel_kg_h.value == approx(396)


def test_a_return_that_runs_ahead_is_taken_from_the_next_interval(tmp_path):
    """In ten minutes 5 l more come back than go out. In the next ten, 50 l more go out."""
    back = rising(0, 20.5, 10) + rising(205, 15, 11)
    ship = Small(tmp_path, total="litres", return_total="litres_back")
    assert kg(ship.replay(m__litres=rising(0, 20, 21), m__litres_back=back)) == approx(45 * 0.860)
    assert kg(ship.ask("totals", "--from", "2026-03-01T00:10")) == approx(45 * 0.860)
