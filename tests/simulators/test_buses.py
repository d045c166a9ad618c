"""The trawler's CAN bus and the deep-sea ship's OPC UA server."""

import json
import math

import cantools
import pytest
from nmea2000.decoder import NMEA2000Decoder

from benchmarks.bus_ships import sail_both
from keelwatch.ship.load import example_text
from keelwatch_drivers.can.bus import Bus as Listener
from keelwatch_drivers.can.formats import Parser
from keelwatch_drivers.can.signals import KINDS
from keelwatch_simulators import can
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.options import Options
from keelwatch_simulators.plant import build
from tests.support import ask, invoke

START_S = 1_772_323_200
TICK = START_S * can.TICKS_A_SECOND
# The first bit, length and scale of SAE's parameters 190, 183, 92 and 5054, from address 0.
J1939 = """VERSION ""
BO_ 2364539904 EEC1: 8 Engine
 SG_ rpm : 24|16@1+ (0.125,0) [0|8031.875] "rpm" Any
BO_ 2566844928 LFE1: 8 Engine
 SG_ flow : 0|16@1+ (0.05,0) [0|3212.75] "l/h" Any
BO_ 2364539648 EEC2: 8 Engine
 SG_ load : 16|8@1+ (1,0) [0|250] "%" Any
BO_ 2566719744 HRLFC: 8 Engine
 SG_ total : 32|32@1+ (0.001,0) [0|4211081.215] "l" Any
"""
# By PGN and the library's name for a field: the simulator's device and channel, its scale, and its step.
N2K = {
    (127488, "speed"): ("main", "rpm", 1, 0.25),
    (127489, "fuelRate"): ("main", "flow", 1, 0.1),
    (127489, "engineLoad"): ("main", "load", 1, 1),
    (129025, "latitude"): ("gps", "lat", 1, 1e-7),
    (129025, "longitude"): ("gps", "lon", 1, 1e-7),
    (129029, "latitude"): ("gps", "lat", 1, 1e-9),
    (129029, "longitude"): ("gps", "lon", 1, 1e-9),
    (129026, "sog"): ("gps", "sog", 3600 / 1852, 0.02),
    (127508, "voltage"): ("battery", "voltage", 2, 0.02),
    (127506, "stateOfCharge"): ("battery", "soc", 1, 1),
}


def trawler(cut_every_s=math.inf):
    options = Options(mid_voyage_at_s=START_S + can.STEAMING_BEFORE_TOW_S)
    plant = build(can.TRAWLER, START_S, START_S + 3600, 1, options)
    return can.Bus(Gauges(lambda _: plant), START_S, cut_every_s), plant


@pytest.mark.parametrize("second", [0, 600])
def test_other_decoders_read_what_the_simulator_means_and_keelwatch_reads(second):
    bus, tick = trawler()[0], TICK + 10 * second
    frames, decoder, theirs = bus.frames(tick), NMEA2000Decoder(), {}
    text = can.gateway_text([own for own in frames if own[0] & 255 in (35, 10, 40)], tick)
    for message in filter(None, map(decoder.decode, text.decode().splitlines())):
        for field in message.fields:
            theirs.setdefault((message.PGN, field.id), field.value)  # the main engine comes first
    database = cantools.database.load_string(J1939, "dbc")
    for can_id, data in frames:
        if can_id in {own.frame_id for own in database.messages}:
            theirs |= database.decode_message(can_id, data)
    listener = Listener({}, KINDS)
    for line in Parser().feed(can.gateway_text(frames, tick)):
        listener.hear(0, *line[3:])
    ours = listener.senders

    def meant(device, channel):
        return bus.gauges.read(device, START_S + second)[channel].item()

    senders = {"main": ("n2k_engine", 0, 35), "gps": ("n2k_gps", None, 10), "battery": ("n2k_battery", 0, 40)}
    for key, (device, channel, scale, step) in N2K.items():
        assert theirs[key] * scale == pytest.approx(meant(device, channel), abs=step), key
        own = ours[senders[device]][channel] * (scale if channel == "voltage" else 1)
        assert theirs[key] * scale == pytest.approx(own, abs=step / 2), key
    for channel, step in {"rpm": 0.125, "flow": 0.05, "load": 1, "total": 0.001}.items():
        assert theirs[channel] == pytest.approx(meant("main", channel), abs=step)
        assert theirs[channel] == pytest.approx(ours["j1939_engine", None, 0][channel])
    trip_l = int(meant("main", "total") - 48_210)
    assert theirs[127497, "tripFuelUsed"] == ours[senders["main"]]["total"] == trip_l >= second / 200
    assert theirs[127505, "level"] == pytest.approx(ours["n2k_tank", 0, 40]["level"])
    assert str(theirs[129029, "date"]) == "2026-03-01"


def test_a_log_of_the_trawler_in_which_every_unit_moves_gives_her_fuel(tmp_path):
    (bus, plant), log, config = trawler(cut_every_s=25), tmp_path / "bus.log", tmp_path / "ship.toml"
    log.write_bytes(b"".join(can.gateway_text(bus.frames(t), t) for t in range(TICK, TICK + 1901, 10)))
    config.write_text(example_text("trawler_can"), encoding="utf-8")
    invoke("replay", log, "--config", config)
    totals = ask("totals", "--config", config)
    assert 1000 * totals["fuel_t"]["diesel"] == pytest.approx(
        sum(plant.truth(START_S + 190).fuel_kg.values()), rel=0.001
    )
    assert totals["gaps"] == []


async def test_both_ships_live_with_restarts_and_address_changes(tmp_path):
    """The gateway restarts after 2 s. The server is off from 4 to 6 s, and the main engine from 4 to 7 s."""
    sailed = await sail_both(tmp_path, seconds=7.5, cut_every_s=4)
    tanker, boat = sailed["deepsea_opcua"], sailed["trawler_can"]
    assert tanker.metered_kg == pytest.approx(tanker.true_kg, rel=0.001)
    # She burns only 40 ml in this time, and her counters have steps of 1 ml.
    assert boat.metered_kg == pytest.approx(boat.true_kg, rel=0.001, abs=0.00085)
    assert (tanker.true_kg > 1, boat.true_kg > 0.02, tanker.errors > 0, boat.errors > 0) == (True,) * 4


def test_the_deep_sea_ship_writes_her_tank_levels_too(tmp_path):
    invoke("sim", "deepsea", "--opcua", "--out", tmp_path / "a.csv", "--days", 0.1)
    invoke("replay", tmp_path / "a.csv", "--config", tmp_path / "a.ship.toml")
    assert "gauges.hfo_port" in (tmp_path / "a.csv").read_text()
    true_kg = json.loads((tmp_path / "a.truth.json").read_text())["fuel_kg"]
    fuel_t = ask("totals", "--config", tmp_path / "a.ship.toml")["fuel_t"]
    assert 1000 * sum(fuel_t.values()) == pytest.approx(sum(true_kg.values()), rel=0.001)
    assert "goes with sim deepsea" in invoke("sim", "ropax", "--opcua", code=2).output
