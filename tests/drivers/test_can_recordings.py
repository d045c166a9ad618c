"""Recordings of real buses. Each right value was worked out by two other decoders."""

import pytest

from keelwatch_drivers.can.bus import Bus
from keelwatch_drivers.can.formats import Parser
from keelwatch_drivers.can.signals import KINDS
from tests.drivers.can_rig import Boat, logged
from tests.drivers.rigs import device
from tests.support import sample


def values(name, profile, **parameters):
    found = logged(sample(f"can/{name}"), d=device(profile=profile, parameters=parameters))
    return {ref[2:]: [value for _, value in series] for ref, series in found.items()}


def test_a_road_engine_at_idle(tmp_path):
    name = "j1939_idle.candump"
    assert Boat(tmp_path, "j1939_engine").replay_file(sample(f"can/{name}")).litres == pytest.approx(
        0.094, rel=0.01
    )
    engine = values(name, "j1939_engine")
    assert sum(engine["rpm"]) / len(engine["rpm"]) == pytest.approx(650, abs=1)
    assert "total" not in engine
    assert values(name, "j1939_tank")["level"][-1] == 74.8


def test_a_moored_yacht_with_two_receivers(tmp_path):
    name = "dirona.plain"
    boat = Boat(tmp_path, parameters="instance = 11").replay_file(sample(f"can/{name}"))
    assert (boat.litres, [gap["what"] for gap in boat.totals["gaps"]]) == (0, ["main"])
    assert boat.totals["distance_nm"] < 0.01
    engines = [values(name, "n2k_engine", instance=instance) for instance in (11, 12)]
    assert [(round(own["hours"][-1], 1), "flow" in own) for own in engines] == [
        (4274.9, False),
        (728.3, False),
    ]
    right = {2: (93.68, 246.0), 3: (99.816, 56.7), 4: (95.568, 3160.8), 5: (100, 3160.8)}
    tanks = {instance: values(name, "n2k_tank", instance=instance) for instance in (*right, 11)}
    assert {n: (tanks[n]["level"][-1], tanks[n]["capacity"][-1]) for n in right} == right
    assert "volume" not in tanks[11]


def test_a_yacht_whose_engine_runs_with_no_fuel_rate(tmp_path):
    name = "susteranna.plain"
    boat = Boat(tmp_path).replay_file(sample(f"can/{name}"))
    assert (boat.litres, [gap["what"] for gap in boat.totals["gaps"]]) == (0, ["main"])
    assert boat.totals["consumers"]["main"]["running_h"] * 3600 == pytest.approx(31, abs=1)
    assert boat.totals["distance_nm"] < 0.01
    hours, tank = values(name, "n2k_engine")["hours"], values(name, "n2k_tank")
    assert [round(3600 * own) for own in (hours[0], hours[-1])] == [4179, 4210]
    assert (tank["level"][0], tank["level"][-1], list(tank)) == (97.536, 96.872, ["level"])


def test_damaged_fast_packets():
    name = "youtoo.candump"
    engine, tank, gps = (
        values(name, "n2k_engine"),
        values(name, "n2k_tank"),
        values(name, "n2k_gps", address=1),
    )
    assert (set(engine["flow"]), set(engine["total"])) == ({0}, {6})
    assert (tank["level"][-1], tank["capacity"][-1]) == (100, 250)
    assert (gps["lat"][-1], gps["lon"][-1]) == pytest.approx((41.37972, 2.18576), abs=1e-5)
    bus, lines = Bus({}, KINDS), Parser().feed(sample(f"can/{name}").read_bytes())
    decoded = [bus.hear(float(line[1]), *line[3:]) for line in lines if line[3] == 127489]
    assert sum(map(bool, decoded)) == 2  # one in order and one swapped; two lack a frame
