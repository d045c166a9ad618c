"""Readings that state their own time, from the broker to the ledger."""

import json
import subprocess
import time

import pytest
from pytest import approx

from keelwatch.service import inbox
from keelwatch.ship.load import parse_ship
from keelwatch_drivers.mqtt.inflow import Inflow
from tests.service.daemons import Daemon
from tests.support import ask, invoke, program

SHIP = """
[ship]
name = "A"
type = "other"
[fuels.mgo]
kind = "diesel"
[devices.m]
url = "{url}"
time_field = "t"
channels.flow = {{ topic = "m", field = "v", unit = "kg/s" }}
[consumers.main]
role = "main_engine"
fuel = "mgo"
flow = "m.flow"
"""


def test_readings_wait_for_those_that_come_late(tmp_path, monkeypatch):
    now_s = 1000
    monkeypatch.setattr(inbox, "monotonic_s", lambda: now_s)
    box = inbox.Inbox(parse_ship(SHIP.format(url="mqtt://127.0.0.1"), tmp_path / "ship.toml"))
    now_s = 1100
    box.readings("m", ("flow",), [3])
    assert box.drain(now_s - box.lag_s) == {}
    for value, age_s in ((2, 10), (1, 90), (0, 110)):
        box.earlier_readings("m", ("flow",), [value], age_s)
    assert box.drain(1050)["m.flow"].value.tolist() == [1]
    assert [part.tolist() for part in box.drain()["m.flow"]] == [[1090, 1100], [2, 3]]
    device = box.devices()["m"]
    assert (device.channels["flow"].value, device.errors) == (3, 1)
    assert "before Keelwatch started" in device.last_error


def test_a_change_that_comes_late_replaces_the_value_that_was_held(tmp_path, monkeypatch):
    """The flow is 7 from second 5 to second 25 of every 40, and is told at their end."""
    now_s = 1000
    monkeypatch.setattr(inbox, "monotonic_s", lambda: now_s)
    text = SHIP.format(url="mqtt://127.0.0.1").replace(
        "time_field", 'will_topic = "w"\non_change = true\ntime_field'
    )
    ship = parse_ship(text, tmp_path / "ship.toml")
    box = inbox.Inbox(ship)
    inflow = Inflow("m", ship.devices["m"], box)
    inflow.receive("w", b"online", False, now_s)
    inflow.receive("m", b'{"t": 1500001000, "v": 0}', False, now_s)
    for now_s in range(1001, 1083):
        inflow.tick(now_s)
        if now_s % 40 == 0:
            burst = [{"t": 1.5e9 + now_s - age_s, "v": v} for age_s, v in ((35, 7), (15, 0))]
            inflow.receive("m", json.dumps(burst).encode(), False, now_s)
    time_s, value = box.drain()["m.flow"]
    assert (time_s[1:] - time_s[:-1]) @ value[:-1] == approx(2 * 20 * 7, abs=0.1)
    assert max(time_s[1:] - time_s[:-1]) < ship.devices["m"].stale_s  # so there is no gap


@pytest.mark.parametrize(("at_a_time", "every_s"), [(4, 1), (50, 1), (100, 10)])
def test_a_backlog_that_is_the_first_thing_heard_keeps_its_times(tmp_path, monkeypatch, at_a_time, every_s):
    """The computer was off. Each reading's value is its true time."""
    now_s = 1000
    monkeypatch.setattr(inbox, "monotonic_s", lambda: now_s)
    ship = parse_ship(SHIP.format(url="mqtt://127.0.0.1"), tmp_path / "ship.toml")
    box, sent_s = inbox.Inbox(ship), 1000 - 4 * at_a_time
    inflow = Inflow("m", ship.devices["m"], box)
    for now_s in range(1001, 1102):
        inflow.tick(now_s)
        if now_s % every_s == 0:
            times_s = range(sent_s + 1, min(sent_s + at_a_time, now_s) + 1)
            inflow.receive(
                "m", json.dumps([{"t": 1.5e9 + s, "v": s} for s in times_s]).encode(), False, now_s
            )
            sent_s = times_s[-1]
    time_s, value = box.drain()["m.flow"]
    assert time_s == approx(value, abs=0.1)
    assert set(value) >= set(range(1001, 1101))


def test_a_burst_is_metered_whole_and_status_says_why_a_value_was_dropped(tmp_path, broker):
    config = tmp_path / "ship.toml"
    config.write_text(SHIP.format(url=broker.url))

    def publish(*samples):
        command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-t", "m", "-l"]
        subprocess.run(command, input="\n".join(map(json.dumps, samples)), text=True, check=True)

    def hears(live):
        publish({"t": time.time(), "v": 0})
        return live.devices["m"].ok

    with Daemon(config, quick=True) as daemon:
        daemon.wait(hears)
        start_s = time.time()
        time.sleep(3.5)  # over more than one beat
        publish(*({"t": start_s + 0.25 + s, "v": v} for s, v in enumerate(["1,5", "2 kg/s", 0.5, 0])))
        publish({"t": time.time(), "v": "7 l/h"})
        daemon.wait(lambda live: live.devices["m"].errors)
        screen = invoke("status", "--config", config).output
        daemon.stop()
    assert "is in l/h, and the channel does not turn that into kg/s" in screen
    assert ask("totals", "--config", config)["fuel_t"]["diesel"] * 1000 == approx(4, abs=0.02)
