"""UDP ports that other programs want too, and serial ports that may not be opened."""

import errno
import os
import socket

import pytest

from keelwatch_drivers import udp
from keelwatch_drivers.devices import url_problem
from tests.drivers.rigs import device, running, sentence, until
from tests.support import free_port

FIX = sentence("GPRMC,120000,A,5430.0,N,01015.0,W,9.5,0,020326,,").encode()
GROUP = "239.192.0.4"


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def plotter():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.settimeout(10)
        yield sock


@pytest.fixture
def receiver():
    """Sends on loopback alone."""
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        yield sock


async def test_a_plotters_unicast_feed_is_not_taken(plotter, receiver, port):
    plotter.bind(("127.0.0.1", port))
    async with running(gps=device(url=f"nmea+udp://127.0.0.1:{port}")) as heard:
        await until(lambda: heard.faults)
        receiver.sendto(FIX, ("127.0.0.1", port))
        assert plotter.recv(200) == FIX
    assert "is taken" in heard.faults[0][1]
    assert "broadcast or multicast" in heard.faults[0][1]


async def test_a_broadcast_feed_is_shared(plotter, receiver, port):
    address = ("127.255.255.255", port)
    plotter.bind(address)
    async with running(gps=device(url=f"nmea+udp://127.255.255.255:{port}")) as heard:
        await until(lambda: heard.values("gps", "lat"), lambda: receiver.sendto(FIX, address))
    assert plotter.recv(200) == FIX


@pytest.mark.parametrize("setting", ["", "?interface=lo"])
async def test_a_group_is_joined_off_the_default_route(setting, receiver, port, monkeypatch):
    assert "lo" in udp._interfaces()
    monkeypatch.setattr(udp, "_interfaces", lambda: ["unplugged0", "lo"])  # so that it stays on loopback
    async with running(gps=device(url=f"nmea+udp://{GROUP}:{port}{setting}")) as heard:
        await until(lambda: heard.values("gps", "lat"), lambda: receiver.sendto(FIX, (GROUP, port)))
    assert heard.values("gps", "lat")[0] == 54.5


async def test_a_wrong_interface(port):
    async with running(gps=device(url=f"nmea+udp://{GROUP}:{port}?interface=unplugged0")) as heard:
        await until(lambda: heard.faults)
    assert "compare ?interface=" in heard.faults[0][1]
    assert "only a multicast address" in url_problem("nmea+udp://127.0.0.1?interface=lo")
    assert "not the name" in url_problem(f"nmea+udp://{GROUP}?interface=")
    assert "nothing may follow" in url_problem("nmea+tcp://127.0.0.1?interface=lo")


async def test_a_serial_port_that_the_sandbox_refuses(monkeypatch):
    """Only a device cgroup gives EPERM, so the system call is stood in for."""
    ends = os.openpty()
    path, really_open = os.ttyname(ends[1]), os.open

    def refuse(name, *args, **keywords):
        if name == path:
            raise PermissionError(errno.EPERM, "Operation not permitted")
        return really_open(name, *args, **keywords)

    monkeypatch.setattr(os, "open", refuse)
    async with running(gps=device(url=f"nmea+serial://{path}")) as heard:
        await until(lambda: heard.faults)
    for end in ends:
        os.close(end)
    assert f"DeviceAllow={path} rw" in heard.faults[0][1]
