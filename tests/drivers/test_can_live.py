"""A live bus, through each kind of connection, and `probe`."""

import asyncio
import os
import socket
import struct
import tty
from contextlib import suppress

import pytest

from keelwatch.ship.load import load_ship
from keelwatch_drivers.can import live, probe, taps
from keelwatch_drivers.probe import probe_devices
from tests.drivers import can_rig
from tests.drivers.can_rig import (
    NAME,
    OTHER_NAME,
    START_S,
    Boat,
    claim,
    fix,
    frame,
    gateway,
    j1939_engine,
    n2k_engine,
    raw_text,
)
from tests.drivers.rigs import device, running, until
from tests.support import free_port, invoke

# A request for every unit's name, and a request to send a long message: a member of the bus would answer.
ASKING = frame(0xEAFF, 249, bytes.fromhex("00EE00")) + frame(0xEC00, 249, bytes.fromhex("100E0002FFCAFE00"))


def flows(heard):
    return set(heard.values("e", "flow")) - {None}


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(probe, "patience_s", lambda _: 0.3)


async def sending(served, frames, action):
    """What the action gives while the gateway repeats the frames."""
    task = asyncio.ensure_future(action)
    await until(task.done, lambda: served.send(frames))
    return task.result()


async def test_no_byte_goes_to_a_tcp_gateway_through_restarts_silence_and_a_probe(monkeypatch, brief):
    monkeypatch.setattr(live, "QUIET_S", 0.3)
    async with gateway() as served:
        made = {
            "e": device(url=served.url, profile="n2k_engine"),
            "g": device(url=served.url, profile="n2k_gps"),
        }
        async with running(**made) as heard:
            await until(lambda: flows(heard), lambda: served.send(ASKING + n2k_engine(0) + fix(0, 1, 54)))
            served.hang_up()
            await until(lambda: 7 in flows(heard), lambda: served.send(ASKING + n2k_engine(0, l_h=7)))
            before = served.connections
            await until(lambda: served.connections > before)  # a quiet connection may be dead
        await sending(served, ASKING + n2k_engine(0), probe_devices(made))
        await until(lambda: served.closed == served.connections)
    assert (served.received, heard.times[0]) == (b"", START_S)
    assert "closed the connection" in heard.faults[0][1]


async def test_no_byte_goes_to_a_serial_gateway():
    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    async with running(e=device(url=f"can+serial://{os.ttyname(far)}", profile="j1939_engine")) as heard:
        await until(lambda: flows(heard) == {36}, lambda: os.write(near, raw_text(ASKING + j1939_engine())))
    with pytest.raises(BlockingIOError):
        os.read(near, 100)
    os.close(near)
    os.close(far)


async def test_no_byte_goes_to_a_udp_gateway_whose_datagrams_have_no_line_end():
    address = ("127.0.0.1", free_port())
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        async with running(
            e=device(url=f"can+udp://127.0.0.1:{address[1]}", profile="j1939_engine")
        ) as heard:
            lines = raw_text(ASKING + j1939_engine()).splitlines()
            await until(lambda: flows(heard) == {36}, lambda: [sender.sendto(own, address) for own in lines])
        with pytest.raises(BlockingIOError):
            sender.recv(100, socket.MSG_DONTWAIT)


async def test_no_frame_goes_to_an_interface(monkeypatch):
    """A pair of datagram sockets stands in for the kernel's CAN, which few test machines have."""
    ours, bus = socket.socketpair(type=socket.SOCK_DGRAM)
    ours.setblocking(False)
    bus.setblocking(False)
    monkeypatch.setattr(taps, "can_socket", lambda _: ours)
    frames = [struct.pack("=IB3x8s", 1 << 31 | i, 8, data) for i, data in ASKING + j1939_engine()]

    def send():
        with suppress(BlockingIOError):
            list(map(bus.send, frames))

    with bus:
        async with running(e=device(url="can://can0", profile="j1939_engine")) as heard:
            await until(lambda: flows(heard) == {36}, send)
            with pytest.raises(BlockingIOError):
                bus.recv(100)


async def test_two_senders_of_one_instance_give_a_fault_and_no_reading(monkeypatch):
    monkeypatch.setattr(live, "_EXPLAIN_EARLY", 0.12)
    async with gateway() as served, running(e=device(url=served.url, profile="n2k_engine")) as heard:
        await until(
            lambda: any("addresses 35 and 60" in cause for _, cause in heard.faults),
            lambda: served.send(n2k_engine(0) + n2k_engine(0, address=60, l_h=7)),
        )
    assert heard.rows == []


async def test_the_lines_that_probe_lists_work_when_they_are_pasted(tmp_path, brief):
    tank, battery = (
        frame(127505, 40, bytes.fromhex("02D430C4090000")),
        frame(127508, 40, bytes.fromhex("00B004CEFF")),
    )
    frames = (
        claim(0, NAME) + claim(60, OTHER_NAME) + j1939_engine(total_l=500) + fix(0, 1, 54) + tank + battery
    )
    frames += n2k_engine(0) + n2k_engine(0, address=60, l_h=7)
    config, head = tmp_path / "ship.toml", '[ship]\nname = "A"\ntype = "other"\n'
    async with gateway() as served:
        config.write_text(f'{head}[devices.bus]\nurl = "{served.url}"\n')
        shown = (await sending(served, frames, asyncio.to_thread(invoke, "probe", "--config", config))).output
        config.write_text(head + "\n".join(line for line in shown.splitlines() if line.startswith("  ")))
        found = await sending(served, frames, probe_devices(load_ship(config).devices))
    assert f"J1939 engine, address 0, name {NAME:X}: flow 36 l/h, total 500 l, rpm 1500 rpm" in shown
    assert {name: next(iter(own.channels.values())).value for name, own in found.items() if own.ok} == {
        "engine_at_0": 36,
        "engine_0_at_35": 36,
        "engine_0_at_60": 7,
        "tank_2": 50,
        "battery_0": 60,
        "gps_at_1": 54,
    }


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([], "check that the bus has power"),
        (n2k_engine(0, instance=11), "it has only instance 11"),
        (n2k_engine(0, l_h=360), "more than main (200 kW) could burn"),
        (n2k_engine(0) + fix(0, 1, 54, method=0), "has no fix"),
    ],
)
async def test_probe_names_the_cause(tmp_path, brief, frames, cause):
    async with gateway() as served:
        boat = Boat(tmp_path, url=served.url)
        assert cause in (await sending(served, frames, asyncio.to_thread(boat.run, "probe", code=1))).output


async def test_probe_tells_that_a_gateway_speaks_another_format(brief, monkeypatch):
    monkeypatch.setattr(can_rig, "raw_text", lambda _: b"\x10\x02\x93\x13\x02\x00\xf2\x01\x10\x03")
    async with gateway() as served:
        found = await sending(served, [], probe_devices({"bus": device(url=served.url)}))
    assert "set the gateway to RAW or N2K ASCII" in found["bus"].problems[0]


async def test_probe_does_not_offer_an_engine_that_is_read_already(brief):
    async with gateway() as served:
        made = {"e": device(url=served.url, profile="n2k_engine")}
        found = await sending(served, n2k_engine(0) + n2k_engine(1, instance=1), probe_devices(made))
    assert [own.title for own in found["e"].neighbours] == ["NMEA 2000 engine, instance 1, address 35"]
