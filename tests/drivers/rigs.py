"""Stand-ins for instruments, written from the protocols and sharing no code with the drivers."""

import asyncio
import math
import os
import socket
import struct
import threading
import time
import tty
from contextlib import asynccontextmanager, suppress
from functools import reduce
from pathlib import Path
from select import select

import msgspec

from keelwatch_drivers.connections import run_devices
from keelwatch_drivers.devices import merge_profile, problems
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device


def device(**table):
    made = msgspec.convert(merge_profile(table, Path()), Device)
    assert problems(made) == []
    return made


class Heard(Sink):
    """A sink that keeps everything."""

    def __init__(self):
        self.rows, self.faults, self.times = [], [], []

    def readings(self, device, channels, values):
        self.rows.append((device, dict(zip(channels, values, strict=True))))

    def gps_time(self, device, time_s):
        self.times.append(time_s)

    def fault(self, device, cause):
        self.faults.append((device, cause))

    def values(self, device, channel):
        found = [row[channel] for name, row in self.rows if name == device and channel in row]
        return [None if math.isnan(value) else value for value in found]


@asynccontextmanager
async def running(**devices):
    heard = Heard()
    task = asyncio.create_task(run_devices(devices, heard))
    try:
        yield heard
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def until(condition, each_time=lambda: None):
    async with asyncio.timeout(30):
        while not condition():
            each_time()
            await asyncio.sleep(0.02)


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\r\n"


def image(start, hex_words):
    return {start + at: bytes.fromhex(word) for at, word in enumerate(hex_words.split())}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class Slave:
    """Modbus units on a loopback port or a pty. `units` maps (unit id, function) to registers."""

    def __init__(self, units, scheme="modbus+tcp", port=0):
        self.units, self.rtu = units, "rtu" in scheme
        self.requests, self.mishaps = [], []  # each mishap spoils one reply
        self.connections = self.hung_up = self.deaf_up_to = 0
        self.hangs_up = self.hangs_up_after_reply = self._stopping = False
        self.needs_pause_s, self._replied_s = 0, 0
        self.most_words, self.too_many_gets = 125, None  # an exception code, or None for silence
        self.silent_at, self.hurried_at = set(), set()
        self.refuses_for_s = 0  # connections, after it has hung up
        self._peers, self._listener = {}, None
        if scheme == "modbus+rtu":
            master, self._slave = os.openpty()
            tty.setraw(self._slave)
            self._peers[master] = 1
            self.url = f"{scheme}://{os.ttyname(self._slave)}?baud=115200"
        else:
            self._listener = socket.create_server(("127.0.0.1", port))
            self.port = self._listener.getsockname()[1]
            self.url = f"{scheme}://127.0.0.1:{self.port}"

    def __enter__(self):
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        for fd in self._peers:
            os.close(fd)
        self._listener.close() if self._listener else os.close(self._slave)

    def _serve(self):
        while not self._stopping:
            for ready in select([*self._peers, *filter(None, [self._listener])], [], [], 0.02)[0]:
                if ready is self._listener:
                    self.connections += 1
                    self._peers[ready.accept()[0].detach()] = self.connections
                    continue
                frame = b""
                with suppress(OSError):
                    frame = os.read(ready, 8 if self.rtu else 12)
                    if frame and self._peers[ready] > self.deaf_up_to:
                        sent = os.write(ready, self._reply(frame))
                        frame = b"" if (self.hangs_up_after_reply if sent else self.hangs_up) else frame
                if not frame:
                    self._hang_up(ready)

    def _hang_up(self, peer):
        self.hung_up += 1
        del self._peers[peer]
        if self.refuses_for_s:
            self._listener.close()
        os.close(peer)
        if self.refuses_for_s:
            time.sleep(self.refuses_for_s)
            self._listener = socket.create_server(("127.0.0.1", self.port))

    def _reply(self, frame):
        self.requests.append(frame)
        unit, function, start, count = struct.unpack(">BBHH", frame[:6] if self.rtu else frame[6:])
        if not any(unit == known for known, _ in self.units):
            return b""
        if time.monotonic() - self._replied_s < self.needs_pause_s:
            self.hurried_at.add(start)
            return b""
        if start in self.silent_at:
            return b""
        if count > self.most_words and self.too_many_gets is None:
            return b""
        self._replied_s = time.monotonic()
        words = [self.units.get((unit, function), {}).get(at) for at in range(start, start + count)]
        body = (
            bytes([unit, function | 0x80, 2])
            if None in words
            else bytes([unit, function, 2 * count]) + b"".join(words)
        )
        if count > self.most_words:
            body = bytes([unit, function | 0x80, self.too_many_gets])
        if self.mishaps:
            body = self.mishaps.pop(0)(body)
        return with_crc(body) if self.rtu else frame[:4] + len(body).to_bytes(2) + body


def late(seconds):
    return lambda body: time.sleep(seconds) or body


def short(body):
    return body[:2] + bytes([body[2] - 2]) + body[3:-2]


def vdo(lat, lon, knots, kind=1, second=30, name="AIVDO"):
    """An AIS position report, laid out from ITU-R M.1371."""
    head = [(kind, 6), (0, 2), (257_000_000, 30), (0, 12 if kind <= 3 else 8)]
    motion = [(round(knots * 10), 10), (1, 1), (round(lon * 600_000), 28), (round(lat * 600_000), 27)]
    fields = [*head, *motion, (0, 12), (511, 9), (second, 6)]
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields).ljust(168, "0")
    sixes = [int(bits[at : at + 6], 2) for at in range(0, 168, 6)]
    return "!" + sentence(f"{name},1,1,,A,{''.join(chr(n + (48 if n < 40 else 56)) for n in sixes)},0")[1:]
