"""A stream of bytes, alike over TCP, UDP and a serial port, with its failures put into words."""

import asyncio
import errno
import os
import socket
import termios
from contextlib import ExitStack
from typing import Protocol

from keelwatch_drivers import udp
from keelwatch_drivers.urls import Endpoint

_CONNECT_S = 5.0
_BUFFER_BYTES = 65536
_NO_ROUTE = "no route to {}; check the cable, the address, and that this computer is on that network"
_BUSY = "{} is in use; stop the program that holds it, which may be keelwatch run"
_CAUSES = {
    errno.ECONNREFUSED: "{} refuses the connection; check the port, and that the device's server is on",
    errno.EHOSTUNREACH: _NO_ROUTE,
    errno.ENETUNREACH: _NO_ROUTE,
    errno.ETIMEDOUT: "{} does not answer; check the address, the cable and any firewall",
    errno.ENOENT: "{} does not exist; check the adapter, and look in /dev/serial/by-id",
    errno.EACCES: "no permission to open {}; a serial port needs the group dialout",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
    errno.EADDRINUSE: _BUSY,
    errno.EADDRNOTAVAIL: "{} is not an address of this computer; to listen on all of them, use 0.0.0.0",
}
_CAUSES_BY_TRANSPORT = {
    ("serial", errno.EPERM): (
        "the service's sandbox does not allow {}; run systemctl edit keelwatch, "
        "and add DeviceAllow={} rw under [Service]"
    ),
    ("udp", errno.EADDRINUSE): (
        "the port of {} is taken, by a chart plotter or by keelwatch run; to share a feed, send it to a "
        "broadcast or multicast address and put that address in the URL, or send it to a second port too"
    ),
    ("udp", errno.ENODEV): "the group {} cannot be joined; compare ?interface= with the list of ip link",
}


class DeviceError(Exception):
    """A failure whose message gives cause and mend, and holds no secret."""


class Handle(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


def explain(error: BaseException, endpoint: Endpoint) -> str:
    if isinstance(error, socket.gaierror):
        return f"the name {endpoint.host} is not known; check it, or give the IP address"
    number = errno.ETIMEDOUT if isinstance(error, TimeoutError) else getattr(error, "errno", None)
    if cause := _CAUSES_BY_TRANSPORT.get((endpoint.transport, number or 0)) or _CAUSES.get(number or 0):
        return cause.replace("{}", str(endpoint))
    return f"{endpoint}: {getattr(error, 'strerror', None) or error}; check the device and its URL"


class Wire:
    """Holds little more than 64 kB: past that it reads nothing until those are taken."""

    def __init__(self, endpoint: Endpoint, handle: Handle) -> None:
        self._endpoint = endpoint
        self._handle = handle
        self._fd = handle.fileno()
        self._loop = asyncio.get_running_loop()
        self._heard = b""
        self._waiter: asyncio.Future[None] | None = None
        self.lost = False
        self._loop.add_reader(self._fd, self._receive)

    async def read(self, until_s: float) -> bytes:
        """What has arrived, as soon as there is any; nothing if the loop's clock reaches `until_s` first."""
        if not self._heard and not self.lost:
            self._waiter = self._loop.create_future()
            timer = self._loop.call_at(until_s, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()
        if self.lost and not self._heard:
            raise DeviceError(
                f"{self._endpoint} closed the connection; check its power, cable and client limit"
            )
        return self.take()

    def take(self) -> bytes:
        heard, self._heard = self._heard, b""
        if len(heard) >= _BUFFER_BYTES and not self.lost:
            self._loop.add_reader(self._fd, self._receive)
        return heard

    def write(self, data: bytes) -> None:
        """Requests are a few bytes, so a line that cannot take one at once is dead."""
        try:
            os.write(self._fd, data)
        except OSError:
            self.lost = True

    def close(self) -> None:
        self._loop.remove_reader(self._fd)
        self._handle.close()

    def _receive(self) -> None:
        try:
            data = os.read(self._fd, _BUFFER_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._heard += data
        self.lost = not data and self._endpoint.transport != "udp"
        if self.lost or len(self._heard) >= _BUFFER_BYTES:
            self._loop.remove_reader(self._fd)
        if data or self.lost:
            self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


async def open_wire(endpoint: Endpoint) -> Wire:
    return Wire(endpoint, await open_handle(endpoint))


async def open_handle(endpoint: Endpoint) -> Handle:
    """A serial port or a socket that does not block. Raises DeviceError."""
    try:
        if endpoint.path:
            return _serial_port(endpoint)
        async with asyncio.timeout(_CONNECT_S):
            return await _socket(endpoint)
    except (OSError, termios.error) as error:
        raise DeviceError(explain(error, endpoint)) from None


def _serial_port(endpoint: Endpoint) -> Handle:
    import serial

    port: Handle = serial.Serial(
        endpoint.path, endpoint.baud, parity=endpoint.parity, stopbits=endpoint.stopbits, exclusive=True
    )
    return port


async def _socket(endpoint: Endpoint) -> socket.socket:
    loop = asyncio.get_running_loop()
    kind = socket.SOCK_DGRAM if endpoint.transport == "udp" else socket.SOCK_STREAM
    try:  # a numeric address must not queue for a thread behind a dead name server
        found = socket.getaddrinfo(endpoint.host, endpoint.port, type=kind, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await loop.getaddrinfo(endpoint.host, endpoint.port, type=kind)
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    with ExitStack() as on_failure:
        sock = on_failure.enter_context(socket.socket(family, kind))
        sock.setblocking(False)
        if kind == socket.SOCK_STREAM:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await loop.sock_connect(sock, address)
        else:
            udp.listen(sock, address, endpoint.interface)
        on_failure.pop_all()
    return sock
