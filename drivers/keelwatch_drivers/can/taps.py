"""Where frames come from: a SocketCAN interface or a gateway. A tap can only be read.

A full bus brings 1,900 frames a second, and waking for each would cost more than decoding them. So the
frames wait in the kernel, and are fetched twenty times a second.
"""

import errno
import os
import select
import socket
import struct

from keelwatch_drivers.can.formats import EXTENDED, KERNEL_FRAME, REMOTE, Line, Parser, kernel_frames
from keelwatch_drivers.can.pgns import PGNS
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError, Handle, explain, open_handle

PAUSE_S = 0.05
MAX_BYTES = 65536  # in one fetch, so 1.3 MB a second; a full bus is 0.1 MB a second as text
MAX_READS = 1000  # in one fetch, so 20,000 frames or datagrams a second
_KERNEL_BUFFER_BYTES = 1 << 20
_CAUSES = {
    errno.ENODEV: "there is no CAN interface {}; check the adapter, and see ip link",
    errno.ENETDOWN: "{} is down; start it with ip link set {} up type can bitrate 250000",
    errno.EAFNOSUPPORT: (
        "{} cannot be opened: the kernel has no CAN, or the service's RestrictAddressFamilies lacks AF_CAN"
    ),
    errno.EPROTONOSUPPORT: "{} cannot be opened; load the kernel's module with modprobe can_raw",
}


class Tap:
    def __init__(self, endpoint: Endpoint, handle: Handle, *, bytes_reversed: bool) -> None:
        self.parser = Parser(bytes_reversed=bytes_reversed)
        self.heard_bytes = 0
        self._endpoint = endpoint
        self._handle = handle
        self._transport = endpoint.transport
        self._poll = select.poll()
        self._poll.register(handle.fileno(), select.POLLIN)

    def fetch(self) -> list[Line]:
        """What has come since the last call. Raises DeviceError."""
        if not self._poll.poll(0):
            return []
        pieces = self._read()
        if self._transport == "interface":
            return kernel_frames(b"".join(piece for piece in pieces if len(piece) == KERNEL_FRAME.size))
        if self._transport == "udp":  # a datagram with a single line often has no line end
            pieces = [piece if b"\n" in piece else piece + b"\n" for piece in pieces]
        elif not pieces:
            raise DeviceError(
                f"{self._endpoint} closed the connection; check its power, cable and client limit"
            )
        return self.parser.feed(b"".join(pieces))

    def close(self) -> None:
        self._handle.close()

    def _read(self) -> list[bytes]:
        pieces: list[bytes] = []
        size, descriptor = 0, self._handle.fileno()
        most = 128 if self._transport == "interface" else MAX_BYTES
        try:
            while size < MAX_BYTES and len(pieces) < MAX_READS and (piece := os.read(descriptor, most)):
                pieces.append(piece)
                size += len(piece)
        except BlockingIOError:
            pass
        except OSError as error:
            raise DeviceError(_explain(error, self._endpoint)) from None
        self.heard_bytes += size
        return pieces


async def open_tap(endpoint: Endpoint, *, bytes_reversed: bool) -> Tap:
    """Raises DeviceError."""
    if endpoint.transport != "interface":
        return Tap(endpoint, await open_handle(endpoint), bytes_reversed=bytes_reversed)
    try:
        return Tap(endpoint, can_socket(endpoint.interface), bytes_reversed=bytes_reversed)
    except OSError as error:
        raise DeviceError(_explain(error, endpoint)) from None


def can_socket(interface: str) -> socket.socket:
    sock = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _KERNEL_BUFFER_BYTES)
        sock.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FILTER, kernel_filters())
        sock.bind((interface,))
    except OSError:
        sock.close()
        raise
    return sock


def kernel_filters() -> bytes:
    """An id and a mask for each PGN, so that the kernel drops all other frames."""
    masks = {pgn: 0x3FFFF if pgn >> 8 & 0xFF >= 240 else 0x3FF00 for pgn in sorted(PGNS)}
    return b"".join(
        struct.pack("=II", EXTENDED | pgn << 8, EXTENDED | REMOTE | mask << 8) for pgn, mask in masks.items()
    )


def _explain(error: OSError, endpoint: Endpoint) -> str:
    if endpoint.transport == "interface" and error.errno in _CAUSES:
        return _CAUSES[error.errno].replace("{}", endpoint.interface)
    return explain(error, endpoint)


def silence(endpoint: Endpoint, tap: Tap) -> str | None:
    """Cause and mend, if the tap has brought nothing that could be read."""
    if not tap.heard_bytes:
        check = "its bitrate" if endpoint.transport == "interface" else "the gateway's output"
        return f"nothing comes from {endpoint}; check that the bus has power, its cable, and {check}"
    if endpoint.transport != "interface" and not tap.parser.understood:
        mend = "check baud, and set" if endpoint.path else "check the port, and set"
        return f"{endpoint} sends no CAN frames as text; {mend} the gateway to RAW or N2K ASCII"
    return None
