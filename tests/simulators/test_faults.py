import numpy as np
import pytest

from keelwatch_simulators.plants import simulate

START = 1_772_409_600.0
END = START + 30 * 86400


@pytest.fixture(scope="module")
def runs():
    return simulate("ropax", START, END, faults=True), simulate("ropax", START, END)


def during(run, name, fault, margin_s=0):
    times, values = run.readings[name]
    return values[(times >= fault.start_s - margin_s) & (times < fault.end_s + margin_s)]


def each(run, kind):
    faults = [fault for fault in run.truth.faults if fault.kind == kind]
    assert faults
    return faults


@pytest.mark.parametrize("ship", ["ropax", "trawler"])
def test_faults_repeat_with_the_seed_and_keep_clear_of_the_ends(ship):
    run, again = (simulate(ship, START, END, seed=4, faults=True) for _ in range(2))
    assert run.truth.faults == again.truth.faults
    assert len(run.truth.faults) > 120
    assert all(START + 3600 <= fault.start_s < fault.end_s <= END - 3600 for fault in run.truth.faults)
    for name, (times, values) in run.readings.items():
        assert (times[0], times[-1]) == (START, END)
        assert (np.diff(times) > 0).all()
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(values, again.readings[name][1])


def test_nothing_is_spoiled_outside_the_listed_faults(runs):
    faulty, sound = runs
    assert faulty.truth.fuel_kg == sound.truth.fuel_kg
    for name, (times, true) in sound.readings.items():
        read = np.full(len(times), np.nan)
        read[np.searchsorted(times, faulty.readings[name][0])] = faulty.readings[name][1]
        excused = np.zeros(len(times), bool)
        for fault in faulty.truth.faults:
            excused[slice(*np.searchsorted(times, (fault.start_s - 60, fault.end_s)))] = True
        wrong = ~(np.abs(np.diff(read) - np.diff(true)) % (1e7 - 2) < 3)
        assert not (wrong & ~excused[:-1]).any(), name


def test_counters_fail_as_their_faults_say(runs):
    run, _ = runs
    for fault in each(run, "counter_zero"):
        before, zero, after = during(run, fault.target, fault, 60)
        assert zero == 0 < min(before, after)
    for fault in each(run, "counter_reset"):
        assert during(run, fault.target, fault).tolist() == [0]
        assert not fault.spanned
    for fault in each(run, "counter_stuck"):
        *_, stuck, caught_up = values = during(run, fault.target, fault, 60)
        assert set(values[1:-1]) == {stuck} != {caught_up}
    for fault in each(run, "counter_leap"):
        values = during(run, fault.target, fault, 60)
        assert abs(values[1] - values[0]) > 40_000
        assert (values[-1] - values[0]) % 1e7 < 100
    for fault in each(run, "counter_replaced"):
        before, new, _ = during(run, fault.target, fault, 60)
        assert abs(new - before) > 1000


def test_the_return_exceeds_the_supply_for_a_moment(runs):
    run, _ = runs
    for fault in each(run, "return_exceeds"):
        net = during(run, "port_supply.flow", fault) - during(run, "port_return.flow", fault)
        assert net[0] < 0 < net.sum()
        assert (np.diff(during(run, "port_return.total", fault, 60)) % 1e7 < 30).all()


def test_silent_devices_have_no_readings(runs):
    run, _ = runs
    for fault in each(run, "not_available"):
        assert during(run, fault.target, fault).size == 0
    for fault in each(run, "network_down"):
        assert {name[:3] for name in run.readings if during(run, name, fault).size} == {"gps"}
    for fault in each(run, "gps_blackout"):
        assert during(run, "gps.lat", fault).size == during(run, "gps_spare.lat", fault).size == 0


def test_receivers_give_wild_fixes_and_speed_at_the_berth(runs):
    run, _ = runs
    for fault in each(run, "gps_null"):
        assert during(run, f"{fault.target}.lon", fault).tolist() == [0]
    for fault in each(run, "gps_leap"):
        assert during(run, f"{fault.target}.lat", fault) == pytest.approx([28.3], abs=0.3)
    for fault in each(run, "speed_noise"):
        assert 1 < during(run, f"{fault.target}.sog", fault).max() <= 3
        assert run.truth.between(fault.start_s, fault.end_s).distance_nm == 0
