"""Small plants whose figures can be worked out on paper, and the simulated trawler against its truth."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.figures.engines import engines
from keelwatch.figures.hybrid import hybrid
from keelwatch.model.quantity import (
    CHARGE_KWH,
    DISCHARGE_KWH,
    ENERGY_KWH,
    RUNNING_H,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SHORE_KWH,
    SOC_PCT,
)
from keelwatch.model.source import Source
from keelwatch.ship.model import Battery, Consumer, Fuel, Particulars, Shaft, Ship, Shore
from keelwatch.timeline.table import Burned, Timeline
from tests.ships import simulated
from tests.support import ROOT, ask, invoke

MAIN = Consumer(role="main_engine", fuel="mgo", mcr_kw=200, sfc_g_kwh=200, power="d.main")
GENSET = Consumer(
    role="auxiliary_engine", fuel="mgo", mcr_kw=100, sfc_g_kwh=((20, 300), (100, 220)), power="d.g"
)
BANK = Battery(capacity_kwh=100, power="d.bank", soc="d.soc")


def plant(efficiency_pct=100, **changes):
    tables = {
        "consumers": {"main": MAIN, "genset": GENSET},
        "batteries": {"bank": BANK},
        "shaft": Shaft(power="d.shaft", efficiency_pct=efficiency_pct),
        "shore": Shore(power="d.shore", grid_g_kwh=200),
    }
    return Particulars(
        ship=Ship(name="A", type="fishing"), fuels={"mgo": Fuel(kind="diesel")}, **tables | changes
    )


def hours(*rows, names=("main", "genset")):
    """One row an hour. None is a gap."""

    def column(key, default=0.0):
        return np.array([row.get(key, default) for row in rows], dtype=float)

    def source(key):
        return np.where(np.isnan(column(key)), Source.NONE, Source.MEASURED).astype(np.uint8)

    keys = {ENERGY_KWH.of(name): name for name in names} | {
        CHARGE_KWH.of("bank"): "charge",
        DISCHARGE_KWH.of("bank"): "discharge",
        SHORE_KWH: "shore",
        SHAFT_MOTOR_KWH: "motor",
        SHAFT_GENERATOR_KWH: "generator",
    }
    amounts = {quantity: np.nan_to_num(column(key)) for quantity, key in keys.items()}
    amounts |= {RUNNING_H.of(name): (column(name) > 0) * column("running", 1) for name in names}
    burned = [
        Burned(
            n, "", n, "mgo", "diesel", 3.206, np.nan_to_num(column(f"{n}_kg")), column(""), source(f"{n}_kg")
        )
        for n in names
    ]
    return Timeline(
        parse_time("2026-03-01") + 3600.0 * np.arange(len(rows) + 1),
        np.zeros(len(rows), dtype=np.uint8),
        burned,
        amounts,
        {quantity: source(key) for quantity, key in keys.items()},
        {SOC_PCT.of("bank"): column("soc", 0)},
        [],
        [],
    )


def test_charging_from_a_genset_can_cost_fuel():
    trip = hours(
        {}, {"genset": 100, "genset_kg": 25, "charge": 100, "soc": 95}, {"discharge": 90, "motor": 90}
    )
    saving = hybrid(trip, plant()).saving
    assert (saving.work_kwh, saving.diesel_only_kg, saving.fuel_kg) == approx((90, 18, -7))
    assert saving.net_co2_kg == approx(-7 * 3.206)


def test_shore_charging_is_shown_apart_and_hotel_load_at_the_quay_saves_nothing():
    trip = hours({}, {"shore": 130, "charge": 100, "soc": 95}, {"discharge": 90, "motor": 90})
    found = hybrid(trip, plant())
    assert (found.shore_kwh, found.grid_co2_kg) == approx((130, 26))
    assert (found.saving.fuel_kg, found.saving.grid_co2_kg) == approx((18, 20))
    assert found.saving.net_co2_kg == approx(18 * 3.206 - 20)


def test_running_the_battery_down_is_no_saving():
    saving = hybrid(hours({"soc": 90}, {"discharge": 50, "motor": 50, "soc": 40}), plant()).saving
    assert (saving.diesel_only_kg, saving.stored_change_kg, saving.fuel_kg) == approx((10, -10, 0))


def test_the_shaft_machines_losses_are_not_work():
    # 50 kWh into the motor turn the propeller with 40; the other 8 would take 10 from the diesel.
    trip = hours({"genset": 58, "genset_kg": 15, "motor": 50}, {"main": 100, "main_kg": 20, "generator": 16})
    saving = hybrid(trip, plant(efficiency_pct=80)).saving
    assert (saving.work_kwh, saving.fuel_kg) == approx((150, 30 - 35))


def test_without_a_shaft_machine_the_fewest_gensets_are_the_measure():
    ship = plant(consumers={"main": MAIN, "a": GENSET, "b": GENSET}, shaft=Shaft())
    trip = hours(
        {"main": 150, "main_kg": 99, "a": 30, "b": 30, "a_kg": 9, "b_kg": 9},  # one at 60 %: 260 g/kWh
        {"a": 80, "b": 80, "a_kg": 19, "b_kg": 19},  # two at 80 %: 240 g/kWh
        names=("main", "a", "b"),
    )
    saving = hybrid(trip, ship).saving
    assert (saving.diesel_only_kg, saving.burned_kg) == approx((15.6 + 38.4, 56))


def test_round_trip_allows_for_the_change_in_charge():
    # At 90 % each way, 100 kWh in store 90, and 72 out take 80.
    cycle = [{"charge": 100, "soc": 90}, {"discharge": 72, "soc": 10}, {"charge": 100, "soc": 100}]
    bank = hybrid(hours({}, *cycle, {"discharge": 45, "soc": 50}), plant()).batteries["bank"]
    assert (bank.charge_kwh, bank.discharge_kwh, bank.soc_start_pct, bank.soc_end_pct) == (200, 117, 0, 50)
    assert (bank.round_trip_pct, bank.equivalent_cycles) == approx((81, 1.17))


@pytest.mark.parametrize(
    ("charge", "discharge", "reason"), [(50, 45, "one full cycle"), (120, 150, "check the sign")]
)
def test_a_round_trip_that_cannot_be_trusted_is_withheld(charge, discharge, reason):
    bank = hybrid(hours({}, {"charge": charge, "soc": 50}, {"discharge": discharge}), plant()).batteries[
        "bank"
    ]
    assert bank.round_trip_pct is None
    assert reason in bank.round_trip_reason


@pytest.mark.parametrize(
    ("key", "name"), [("main_kg", "fuel of main"), ("soc", "state of charge of bank"), ("motor", "shaft")]
)
def test_a_gap_is_left_out_on_both_sides_and_a_long_one_ends_the_saving(key, name):
    steady = {"main": 100, "main_kg": 21}
    saving = hybrid(hours(*[steady] * 19, steady | {key: None}), plant()).saving
    assert (saving.covered_pct, saving.fuel_kg) == approx((95, -19))
    found = hybrid(hours(steady, steady | {key: None}), plant())
    assert found.saving is None
    assert "50 %" in found.saving_reason and name in found.saving_reason


def test_missing_keys_are_named_and_a_plain_ship_is_no_hybrid():
    ship = plant(batteries={"bank": Battery(capacity_kwh=100, power="d.bank")})
    assert hybrid(hours({}), ship).saving_reason == "the ship file lacks batteries.bank.soc"
    assert hybrid(hours({}), plant(batteries={}, shaft=Shaft())) is None


def test_an_engines_profile_is_by_its_load_while_it_ran():
    trip = hours(
        {"genset": 30, "genset_kg": 8, "running": 0.5},  # 60 %, where the curve has 260
        {"genset": 20, "genset_kg": 7},
        {"genset": 110, "genset_kg": None},
        {"genset": None},
    )
    genset = engines(trip, plant())["genset"]
    assert (genset.running_h, genset.energy_kwh, genset.mean_load_pct, genset.covered_pct) == (
        2.5,
        160,
        64,
        75,
    )
    assert (genset.g_per_kwh, genset.curve_g_per_kwh) == approx((300, (30 * 260 + 20 * 300) / 50))
    used = {band.from_pct: (band.hours, band.g_per_kwh) for band in genset.load_profile if band.hours}
    assert used == {20: (1, 350), 60: (0.5, approx(8000 / 30)), 90: (1, None)}


def test_work_with_no_running_time_is_not_taken_for_a_light_load():
    # The speed channel failed in the second hour, and the power channel did not.
    trip = hours({"genset": 60, "genset_kg": 16}, {"genset": 60, "genset_kg": 16, "running": 0})
    genset = engines(trip, plant())["genset"]
    assert (genset.mean_load_pct, genset.curve_g_per_kwh) == approx((60, 260))
    assert hybrid(trip, plant(shaft=Shaft())).saving.diesel_only_kg == approx(120 * 0.26)
    assert engines(hours({"genset": None}), plant())["genset"].running_h is None


def test_the_trawlers_month_against_its_truth(tmp_path):
    boat = simulated(tmp_path, "trawler", days=30)
    found, true_kwh = ask("energy", "--config", boat.config)["hybrid"], boat.truth.energy_kwh
    bank = found["batteries"]["bank"]
    assert bank["charge_kwh"] == approx(true_kwh["battery_charge"], rel=0.001)
    assert bank["discharge_kwh"] == approx(true_kwh["battery_discharge"], rel=0.001)
    assert bank["round_trip_pct"] == approx(97 * 0.97, abs=0.1)
    for name in ("shore", "shaft_motor", "shaft_generator"):
        assert found[f"{name}_kwh"] == approx(true_kwh[name], rel=0.005)
    assert found["saving"]["burned_kg"] == approx(sum(boat.truth.fuel_kg.values()), rel=0.0005)

    # The simulator's own propeller and hotel loads, minute by minute, on the diesel's curve.
    view = boat.truth.timeline.at(np.arange(boat.truth.start_s, boat.truth.end_s + 1, 60))
    propeller, service, shore = (
        60 * np.diff(view.total(f"{n}.kw")) for n in ("propeller", "service", "shore")
    )
    load_kw = propeller + service * (shore == 0) / 0.95
    sfc = np.interp(load_kw / 1.74, [10, 25, 50, 75, 100], [315, 252, 236, 226, 236])
    assert found["saving"]["diesel_only_kg"] == approx(load_kw @ sfc / 60_000, rel=0.01)

    # A span that begins and ends in the middle of a tow, and of an interval.
    first, last = boat.truth.tows[0], boat.truth.tows[12]
    start_s, end_s = first.start_s // 600 * 600 + 1500, last.start_s // 600 * 600 + 2460
    span = [str(np.datetime64(int(time_s), "s")) for time_s in (start_s, end_s)]
    bank = ask("energy", "--config", boat.config, "--from", span[0], "--to", span[1])["hybrid"]["batteries"][
        "bank"
    ]
    true_pct = boat.truth.timeline.at(np.array([start_s, end_s])).value("battery.pct")
    assert [bank["soc_start_pct"], bank["soc_end_pct"]] == approx(true_pct, abs=0.6)
    assert "(a model)" in invoke("energy", "--config", boat.config).stdout


@pytest.mark.parametrize(
    "span", [(), ("--from", "2026-01-01"), ("--from", "2026-01-01", "--to", "2026-02-01")]
)
def test_an_empty_ledger_gives_no_zeros(tmp_path, span):
    config = Path(tmp_path, "ship.toml")
    config.write_bytes((ROOT / "config/trawler.toml").read_bytes())
    found = ask("energy", "--config", config, *span)
    assert found["engines"]["main"]["energy_kwh"] is found["engines"]["main"]["running_h"] is None
    assert found["hybrid"]["saving"] is found["hybrid"]["shore_kwh"] is found["hybrid"]["genset_kwh"] is None
    invoke("energy", "--config", config, *span)
