"""The ship's end of the serial lines. It keeps running while the computer has no power."""

import struct
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from keelwatch_simulators.modbus import with_crc
from tests.install.boot.machine import listener

FLOW_KG_H = 360.0
_FIRST_REGISTER = 246  # a Micro Motion's floats: flow, density, temperature, volume flow, and so on


class Meter:
    """A flow meter on Modbus RTU. Its counter stands still while the engine does, so its gain is exact."""

    def __init__(self, path):
        self._stopped_kg, self._started_s = 1250.0, None
        _serve(path, self._answer)

    @property
    def total_kg(self):
        stopped_kg, started_s = self._stopped_kg, self._started_s
        return stopped_kg + (FLOW_KG_H * (time.monotonic() - started_s) / 3600 if started_s else 0)

    def start_engine(self):
        self._started_s = self._started_s or time.monotonic()

    def stop_engine(self):
        self._stopped_kg, self._started_s = self.total_kg, None

    def _answer(self, line):
        heard = b""
        while data := line.recv(1):
            heard = (heard + data)[-8:]
            if len(heard) == 8 and with_crc(heard[:6]) == heard:
                first, count = struct.unpack(">HH", heard[2:6])
                flow_kg_h, total_kg = FLOW_KG_H if self._started_s else 0, self.total_kg
                floats = (flow_kg_h, 850, 29.3, flow_kg_h / 0.85, 0, 0, total_kg, 0, total_kg)
                image = b"".join(b[2:] + b[:2] for b in (struct.pack(">f", value) for value in floats))
                words = image[2 * (first - _FIRST_REGISTER) :][: 2 * count]
                line.sendall(with_crc(heard[:2] + bytes([len(words)]) + words))


class Gps:
    """A receiver that tells the true time, on a ship that lies still."""

    def __init__(self, path):
        self.has_fix = True
        _serve(path, self._talk)

    def _talk(self, line):
        while True:
            time.sleep(1.005 - time.time() % 1)
            if self.has_fix:
                now = datetime.now(UTC)
                body = f"GPRMC,{now:%H%M%S}.00,A,4330.0000,N,01626.0000,E,0.00,0.0,{now:%d%m%y},,,A"
                line.sendall(f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode())
            else:
                line.sendall(b"\r\n")  # so that a power cut is noticed


def engine_log(seconds, rate_l_h):
    """A J1939 engine for `canplayer`: it stands still, runs for that long, and stands still again."""
    lines = []
    for second in range(-10, seconds + 10):
        runs = 0 <= second < seconds
        total_ml = 48_210_000 + round(min(max(second, 0), seconds) * rate_l_h / 3.6)
        frames = {
            0x0CF00400: struct.pack("<3sH3s", b"\xff" * 3, 1500 * 8 * runs, b"\xff" * 3),  # PGN 61444
            0x18FEF200: struct.pack("<H6s", round(rate_l_h * 20) * runs, b"\xff" * 6),  # PGN 65266
            0x18FD0900: struct.pack("<4sI", b"\xff" * 4, total_ml),  # PGN 64777
        }
        lines += [f"({second + 100}.000000) vcan0 {key:08X}#{data.hex()}" for key, data in frames.items()]
    return lines


def _serve(path, talk):
    server = listener(path)

    def serve():
        while True:
            with server.accept()[0] as line, suppress(ConnectionError):
                talk(line)

    threading.Thread(target=serve, daemon=True).start()
