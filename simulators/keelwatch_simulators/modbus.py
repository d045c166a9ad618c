"""Modbus servers, over TCP and over a serial line.

They frame their own replies, because a library's server cannot be made to answer late, short or not at all.
"""

import asyncio
import math
import struct
import time

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.instruments import Device

_TABLES = {3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _NO_SUCH_UNIT = 0x01, 0x02, 0x03, 0x0B
_MOST_REGISTERS = 125
_LATE_S = 1.6
_HEADER = struct.Struct(">HHHB")
_RTU_REQUEST_BYTES = 8


def registers(device: Device, values: dict[str, Floats]) -> dict[int, bytes]:
    """Two bytes for each address that holds something."""
    image = {address: struct.pack(">H", value) for address, value in device.settings.items()}
    for name, channel in device.channels.items():
        count = float(channel.counts(values[name])[0])
        if math.isnan(count):
            count = channel.absent or 0
        if channel.code in ("f", "d"):
            data = struct.pack(f">{channel.code}", count)
        else:
            size = struct.calcsize(f">{channel.code}")
            data = (int(count) % 256**size).to_bytes(size)
        words = [data[n : n + 2] for n in range(0, len(data), 2)]
        if device.order in ("CDAB", "DCBA"):
            words.reverse()
        if device.order in ("BADC", "DCBA"):
            words = [word[::-1] for word in words]
        image |= dict(enumerate(words, int(channel.place)))
    return image


def _refusal(request: bytes, code: int) -> bytes:
    return bytes([request[0] | 0x80, code])


def answer(gauges: Gauges, name: str, request: bytes, time_s: float) -> bytes:
    """The reply to a request, both without their framing. Addresses between a device's values read 0."""
    device = gauges.ship.devices[name].device
    if request[0] not in _TABLES:
        return _refusal(request, _ILLEGAL_FUNCTION)
    first, count = int.from_bytes(request[1:3]), int.from_bytes(request[3:])
    if len(request) != 5 or not 1 <= count <= _MOST_REGISTERS:
        return _refusal(request, _ILLEGAL_VALUE)
    image = registers(device, gauges.read(name, time_s))
    if _TABLES[request[0]] != device.table or first < min(image) or first + count - 1 > max(image):
        return _refusal(request, _ILLEGAL_ADDRESS)
    if gauges.fault(name, time_s) == "short_reply":
        count -= 1
    return bytes([request[0], 2 * count]) + b"".join(image.get(first + n, b"\0\0") for n in range(count))


async def serve_tcp(
    gauges: Gauges, names: list[str], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """One connection to a gateway that has these devices behind it."""
    units = {gauges.ship.devices[name].unit_id: name for name in names}
    opened_s, vanished = time.time(), False
    while True:
        transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
        if protocol or not 2 <= length <= 254:
            return
        request, now_s = await reader.readexactly(length - 1), time.time()
        vanished = vanished or gauges.cut_off(names, opened_s, now_s)
        name = units.get(unit)
        fault = gauges.fault(name, now_s) if name else None
        if vanished or fault in ("silence", "network_down"):
            continue
        reply = answer(gauges, name, request, now_s) if name else _refusal(request, _NO_SUCH_UNIT)
        if fault == "late_reply":
            await asyncio.sleep(_LATE_S)
        writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
        await writer.drain()


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def answer_rtu(gauges: Gauges, name: str, heard: bytes) -> tuple[bytes, bytes]:
    """What a device on a serial line sends after hearing these bytes, and those that it keeps for later."""
    replies = b""
    while len(heard) >= _RTU_REQUEST_BYTES:
        frame = heard[:_RTU_REQUEST_BYTES]
        if with_crc(frame[:-2]) != frame:
            heard = heard[1:]
            continue
        heard = heard[_RTU_REQUEST_BYTES:]
        if frame[0] == gauges.ship.devices[name].unit_id:
            replies += with_crc(frame[:1] + answer(gauges, name, frame[1:-2], time.time()))
    return replies, heard
