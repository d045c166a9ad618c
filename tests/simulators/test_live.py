import asyncio
import json
import re
import struct
import time
from dataclasses import replace
from functools import partial
from urllib.parse import urlsplit

import aiomqtt
import pynmea2
import pytest
from pymodbus.client import AsyncModbusTcpClient

from keelwatch.ship.load import example_text, parse_ship
from keelwatch_simulators import modbus, mqtt, nmea
from keelwatch_simulators.faults import Fault
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.plant import build
from keelwatch_simulators.plants import Options, serve, simulate
from keelwatch_simulators.ships import SHIPS
from keelwatch_simulators.sockets import cancel, listening
from tests.support import program

READ_TOTAL = struct.pack(">HHHBBHH", 7, 0, 6, 1, 3, 2609, 2)


async def read_modbus(device, channel):
    async with AsyncModbusTcpClient("127.0.0.1", port=urlsplit(device.url).port, timeout=20) as client:
        read = client.read_input_registers if channel.table == "input" else client.read_holding_registers
        words = (await read(channel.register, count=channel.words, device_id=device.unit_id)).registers
        kind = client.DATATYPE[channel.register_type.upper()]
        raw = client.convert_from_registers(words, kind, {"ABCD": "big", "CDAB": "little"}[channel.order])
        if channel.decimals_register:
            raw /= 10 ** (await read(channel.decimals_register, device_id=device.unit_id)).registers[0]
    return raw * channel.scale + channel.offset


async def read_mqtt(device, channel):
    async with aiomqtt.Client("127.0.0.1", urlsplit(device.url).port) as client:
        await client.subscribe(channel.topic)
        value = json.loads((await anext(client.messages)).payload)
    for key in channel.field.split(".") if channel.field else ():
        value = value[key]
    return value


async def read_nmea(device, name):
    reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(device.url).port)
    fix = pynmea2.parse((await reader.readline()).decode(), check=True)
    writer.close()
    assert fix.datetime.timestamp() == pytest.approx(time.time(), abs=30)
    return {"lat": fix.latitude, "lon": fix.longitude, "sog": fix.spd_over_grnd}[name]


def read(ship, key):
    device, name = ship.devices[key.split(".")[0]], key.split(".")[1]
    if device.url.startswith("nmea"):
        return read_nmea(device, name)
    return (read_mqtt if device.url.startswith("mqtt") else read_modbus)(device, device.channels[name])


@pytest.mark.parametrize("name", ["ropax", "trawler", "deepsea"])
async def test_live_devices_read_by_the_example_ship_file_carry_on_from_the_simulated_past(name, tmp_path):
    now = time.time()
    epoch, options = now - 40 * 86400, Options(mid_voyage_at_s=now)
    async with asyncio.timeout(60), serve(name, seed=9, epoch_s=epoch, options=options) as live:
        ship = parse_ship(live.ship_file(example_text(name)), tmp_path / "ship.toml")
        past = simulate(name, epoch, now, step_s=3600, seed=9, options=options)
        values = await asyncio.gather(*(read(ship, key) for key in past.readings))
        assert live.truth(now).fuel_kg == past.truth.fuel_kg
    later = simulate(name, epoch, time.time(), step_s=3600, seed=9, options=options)
    for (key, (_, before)), value in zip(past.readings.items(), values, strict=True):
        low, high = sorted((before[-1], later.readings[key][1][-1]))
        is_rate = key.endswith(("flow", "power", "rpm", "sog", "temperature"))
        slack = 0.06 * abs(high) if is_rate else 2e-5 if "gps" in key else 0.11
        assert low - slack <= value <= high + slack, key


async def test_mbpoll_reads_the_registers():
    mbpoll = program("mbpoll")

    async def poll(port, *args):
        command = [mbpoll, "-1", "-0", "-o", "10", "-p", str(live.addresses[port][1]), *args, "127.0.0.1"]
        process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
        return float(re.search(r"\]:\s+(\S+)", (await process.communicate())[0].decode())[1])

    async with serve("ropax", options=Options(mid_voyage_at_s=time.time())) as live:
        assert await poll(5020, "-a", "1", "-t", "4:float", "-r", "2006") == pytest.approx(780, rel=0.005)
        assert 830 < await poll(5020, "-a", "3", "-t", "3:float", "-B", "-r", "30008") < 860
        assert await poll(5020, "-a", "4", "-r", str(0x4186)) == 2
        assert await poll(5022, "-a", "2", "-r", "1030") == pytest.approx(1500, abs=2)


async def test_an_outside_broker_gets_the_messages(broker):
    async with (
        asyncio.timeout(60),
        serve("trawler", broker=("127.0.0.1", broker.port), faults=True) as live,
        aiomqtt.Client("127.0.0.1", broker.port) as client,
    ):
        await client.subscribe("deck/#")
        assert (await anext(client.messages)).payload in (b"0", b"1")
        assert broker.url in live.ship_file(example_text("trawler"))
        kinds = {fault.kind for fault in live.truth(time.time() + 7200).faults}
    assert kinds >= {"silence", "half_open", "late_reply", "short_reply", "retained_stale", "old_date"}


def struck(kind, target, after_s=-1):
    now = time.time()
    fault = Fault(kind, target, now + after_s, now + 600, True)
    return Gauges(lambda end_s: replace(build(SHIPS["ropax"], now, end_s, 1, Options()), faults=[fault]))


def test_a_request_has_the_checksum_that_siemens_prints():
    assert modbus.with_crc(bytes.fromhex("01 03 0B B8 00 02"))[-2:] == bytes.fromhex("46 0A")


@pytest.mark.parametrize(
    ("fault", "device", "request_hex", "reply_hex"),
    [
        (("not_available", "automation.port_power"), "automation", "04 0064 0001", "04 02 FFFF"),
        (("not_available", "automation.port_rpm"), "automation", "04 0065 0001", "04 02 8000"),
        (("not_available", "port_supply.total"), "port_supply", "03 0A31 0002", "03 04 0000 7FC0"),
        (("short_reply", "genset_meter"), "genset_meter", "03 4185 0002", "03 02 0000"),
        (("silence", "gps"), "automation", "03 0064 0001", "83 02"),
        (("silence", "gps"), "automation", "04 0063 0001", "84 02"),
        (("silence", "gps"), "automation", "04 0064 0000", "84 03"),
        (("silence", "gps"), "automation", "06 0064 0001", "86 01"),
    ],
)
def test_modbus_replies_in_a_fault_and_to_a_wrong_request(fault, device, request_hex, reply_hex):
    reply = modbus.answer(struck(*fault), device, bytes.fromhex(request_hex), time.time())
    assert reply == bytes.fromhex(reply_hex)


async def test_a_half_open_socket_stays_dumb_while_a_new_one_answers(monkeypatch):
    gauges, now = struck("half_open", "port_supply", after_s=100), time.time()
    async with listening(0, partial(modbus.serve_tcp, gauges, ["port_supply"])) as port:

        async def ask(connection, seconds=30):
            connection[1].write(READ_TOTAL)
            return await asyncio.wait_for(connection[0].readexactly(13), seconds)

        old = await asyncio.open_connection("127.0.0.1", port)
        assert (await ask(old))[:2] == b"\0\7"
        monkeypatch.setattr(time, "time", lambda: now + 200)
        new = await asyncio.open_connection("127.0.0.1", port)
        await ask(new)
        with pytest.raises(TimeoutError):
            await ask(old, 0.2)
        old[1].close()
        new[1].close()


def test_a_receiver_can_be_1024_weeks_behind():
    now = int(time.time())
    line = nmea.sentences(struck("old_date", "gps"), "gps", now).split()[0]
    assert now - pynmea2.parse(line.decode(), check=True).datetime.timestamp() == 1024 * 7 * 86400


async def test_a_dead_publisher_leaves_a_retained_message(broker):
    async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe("ticketing/#")
        gauges = struck("retained_stale", "ticketing")
        publisher = asyncio.create_task(mqtt.publish(gauges, ["ticketing"], "127.0.0.1", broker.port))
        await anext(client.messages)
        await cancel({publisher})
        await client.subscribe("ticketing/on_board")
        assert (await anext(client.messages)).retain
