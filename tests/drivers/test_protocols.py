"""The table of protocols."""

import subprocess
import sys

import pytest

from keelwatch_drivers.protocols import PROTOCOLS, protocol_of, protocol_of_url, tells_time
from keelwatch_drivers.spec import Channel, Device
from keelwatch_drivers.urls import parse_url
from tests.support import free_port


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda protocol: protocol.name)
def test_each_entry_has_its_modules_and_keys(protocol):
    parts = [protocol.checks.problems, protocol.live.connections, protocol.prober.probe]
    if protocol.log_line:
        parts += [protocol.log.fed_devices, protocol.log.read_log]
        assert protocol.log_needs
    assert all(map(callable, parts))
    assert {*protocol.device_keys, *protocol.profile_keys} <= set(Device.__struct_fields__)
    assert set(protocol.channel_keys) <= set(Channel.__struct_fields__)


@pytest.mark.parametrize("url", ["bacnet://host", "mqtt+ws://host", "modbus://host", "host:1883"])
def test_an_unknown_protocol_is_taken_for_none(url):
    assert protocol_of_url(url) is None
    with pytest.raises(ValueError, match="unknown kind of URL"):
        parse_url(url)


def test_a_device_with_no_url_is_known_by_its_keys():
    assert protocol_of(Device(channels={"a": Channel(register=0)})).name == "modbus"
    assert protocol_of(Device(channels={"a": Channel(unit="kg")})) is None


def test_only_a_live_receiver_with_a_clock_tells_the_time():
    channels = {"lat": Channel(unit="deg")}
    urls = ["NMEA+TCP://host", "mqtt://host", None]
    assert [tells_time(Device(url=url, channels=channels)) for url in urls] == [True, False, False]


def test_a_running_ship_loads_only_its_own_protocols():
    program = """
import asyncio, pathlib, sys
import keelwatch.cli.run, keelwatch.service.daemon, keelwatch.service.recordings
from keelwatch.metering.plan import plan_for
from keelwatch.ship.load import parse_ship
from keelwatch_drivers.connections import run_devices

class Sink:
    def fault(self, *_):
        print(*sys.modules)
        task.cancel()

async def main():
    global task
    text = f'[ship]\\nname="A"\\ntype="other"\\n[devices.gps]\\nurl="nmea+tcp://127.0.0.1:{sys.argv[1]}"'
    plan_for(ship := parse_ship(text, pathlib.Path("s")))
    await asyncio.wait([task := asyncio.create_task(run_devices(ship.devices, Sink()))])

asyncio.run(main())
"""
    loaded = subprocess.check_output([sys.executable, "-c", program, str(free_port())], text=True).split()
    assert [p.name for p in PROTOCOLS if f"keelwatch_drivers.{p.name}" in loaded] == ["nmea"]
    assert not {"asyncua", "cryptography", "keelwatch.ship.tank_file"} & set(loaded)
