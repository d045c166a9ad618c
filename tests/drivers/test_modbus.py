import subprocess
import sys

import pytest

from tests.drivers.rigs import Slave, device, image, late, running, short, until
from tests.support import free_port

SCHEMES = ["modbus+tcp", "modbus+rtu", "modbus+rtu+tcp"]
# Two requests of one size, so that either's reply could pass for the other's.
METER = {(1, 3): image(10, "429B 0000") | image(500, "474E 4A00")}
CHANNELS = {"flow": {"register": 10, "type": "float32"}, "total": {"register": 500, "type": "float32"}}
RIGHT = {"flow": 77.5, "total": 52810}


def meter(url, **keys):
    return device(**{"url": url, "poll_s": 0.02, "timeout_s": 0.1, "channels": CHANNELS} | keys)


async def more(heard, rows=3):
    wanted = len(heard.rows) + rows
    await until(lambda: len(heard.rows) >= wanted)


@pytest.mark.parametrize(("crc", "flows"), [("62 C2", [6.10383]), ("62 C8", [])])
async def test_the_siemens_frames(crc, flows):
    with Slave({}, "modbus+rtu") as slave:
        # These bytes have the CRC 62 C2. The reply is also quoted with 62 C8, which must be refused.
        frames = {bytes.fromhex("01 03 0B B8 00 02 46 0A"): bytes.fromhex(f"01 03 04 40 C3 52 93 {crc}")}
        slave._reply = lambda frame: frames.get(frame, b"")
        only_flow = dict.fromkeys(["density", "temperature", "total"], False)
        async with running(m=device(url=slave.url, profile="mass6000", channels=only_flow)) as heard:
            await until(lambda: heard.rows or heard.faults)
    assert heard.values("m", "flow")[:1] == pytest.approx(flows, abs=5e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "mishaps", [[late(0.15), late(0.03)], [late(0.45)], [late(0.13)] * 4, [short]], ids=range(4)
)
async def test_a_late_or_short_reply_is_never_taken_for_another(scheme, mishaps):
    with Slave(METER, scheme) as slave:
        async with running(m=meter(slave.url)) as heard:
            await more(heard, 1)
            slave.mishaps += mishaps
            await until(lambda: heard.faults and not slave.mishaps)
            await more(heard)
    assert all(set(heard.values("m", name)) <= {right, None} for name, right in RIGHT.items())
    assert heard.rows[-1] == ("m", RIGHT)
    assert {frame[1 if slave.rtu else 7] for frame in slave.requests} == {3}


async def test_an_adapter_that_echoes_and_adds_noise():
    with Slave(METER, "modbus+rtu") as slave:
        reply = slave._reply
        slave._reply = lambda frame: frame + b"\0" + reply(frame)
        async with running(m=meter(slave.url)) as heard:
            await more(heard)
    assert heard.rows[0] == ("m", RIGHT)


async def test_a_silent_unit_rests_while_the_other_is_polled():
    with Slave(dict(METER), "modbus+rtu") as slave:
        async with running(dead=meter(slave.url, unit_id=2, timeout_s=0.05), m=meter(slave.url)) as heard:
            await more(heard, 30)
            assert 1 <= sum(name == "dead" for name, _ in heard.faults) <= 8
            slave.units[2, 3] = METER[1, 3]
            await until(lambda: heard.values("dead", "flow"))


async def test_a_gateway_that_hangs_up_on_a_dead_unit_still_serves_the_other():
    with Slave(METER) as slave:
        slave.hangs_up = True
        async with running(dead=meter(slave.url, unit_id=2), m=meter(slave.url)) as heard:
            await more(heard, 10)
    assert "closed the connection" in dict(heard.faults)["dead"]


async def test_a_server_that_starts_late_and_restarts():
    port = free_port()
    async with running(m=meter(f"modbus+tcp://127.0.0.1:{port}")) as heard:
        await until(lambda: heard.faults)
        assert "refuses the connection" in heard.faults[0][1]
        for _ in range(2):
            with Slave(METER, port=port):
                await more(heard)


async def test_a_half_open_socket_is_closed_and_replaced():
    with Slave(METER) as slave:
        async with running(m=meter(slave.url)) as heard:
            await more(heard)
            slave.deaf_up_to = old = slave.connections
            await until(lambda: slave.connections > old and slave.hung_up >= old)
            await more(heard)


async def test_neighbours_share_a_request_unless_the_unit_refuses():
    channels = {"a": {"register": 0}, "b": {"register": 2}, "gone": {"register": 3}}
    units = {(1, 3): image(0, "0001 0000 0002 0003"), (2, 3): image(0, "0001") | image(2, "0002")}
    with Slave(units) as slave:
        devices = {f"u{n}": meter(slave.url, unit_id=n, channels=channels, timeout_s=5) for n in (1, 2)}
        async with running(**devices) as heard:
            await more(heard, 4)
    assert slave.connections == 1
    assert {frame[8:] for frame in slave.requests if frame[6] == 1} == {bytes([0, 0, 0, 4])}
    assert [heard.values("u2", name)[0] for name in channels] == [1, 2, None]
    assert "holding register 3 with exception 2" in heard.faults[0][1]


def test_no_protocol_library_is_loaded_until_a_device_needs_it():
    code = "import sys, keelwatch_drivers.probe, keelwatch_drivers.nmea.live; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pymodbus", "aiomqtt", "serial"} & set(modules)
