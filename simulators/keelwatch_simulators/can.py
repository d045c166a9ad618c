"""The trawler's CAN bus: her engines on J1939, and NMEA 2000 with a converter that repeats them.

The frames are laid out here from the standards' facts, so a wrong field in Keelwatch shows. Every so
often one unit loses its power for a moment, and comes back at another address.
"""

import asyncio
import math
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from keelwatch_simulators import instruments as make
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.instruments import Channel, Device, Fitted
from keelwatch_simulators.ships import SHIPS
from keelwatch_simulators.trawler import DENSITY_KG_M3

PORT = 1457
TICKS_A_SECOND = 10
STEAMING_BEFORE_TOW_S = 6300.0  # this long before her first tow, she runs on her diesel
TANK_L = 12_000.0
_OFF_S = 3.0  # how long a unit is without power
_CLAIM_TICKS = 100  # a display asks all units for their names this often
_MOVED = 128  # added to a unit's address after every other power cut
_ENGINES = {"main": 174.0, "genset_1": 190.0, "genset_2": 190.0}  # with their kW

Frame = tuple[int, bytes]  # a 29-bit id, and its data
Message = tuple[int, int, bytes]  # priority, PGN and data
Shown = dict[str, dict[str, float]]  # by device and channel


def _engine(name: str, used_l: float) -> Fitted:
    litres = 1000 / DENSITY_KG_M3
    channels = {
        "flow": Channel(f"{name}.kg_h", "", "H", litres, step=0.05, absent=0xFFFF, jitter=0.02, fuel=True),
        "total": Channel(f"{name}.kg_h", "", "I", litres, step=0.001, count_from=used_l, fuel=True),
        "rpm": Channel(f"{name}.rpm", "", "H", step=0.125, absent=0xFFFF, jitter=0.001),
        "load": Channel(f"{name}.kw", "", "H", 100 / _ENGINES[name]),
    }
    return Fitted(Device("can", channels), PORT, ("flow", "total", "rpm"))


_USED_L = {"main": 48_210.0, "genset_1": 21_733.0, "genset_2": 20_480.0}
_TANK = {"burned": Channel("main.kg_h", "", count_from=0), "also": Channel("gensets.kg_h", "", count_from=0)}
TRAWLER = replace(
    SHIPS["trawler"],
    devices={
        **{name: _engine(name, used_l) for name, used_l in _USED_L.items()},
        "gps": Fitted(replace(make.gps(), protocol="can"), PORT, ("lat", "lon", "sog")),
        "gps_spare": Fitted(replace(make.gps(north_deg=2e-4), protocol="can"), PORT, ()),
        "battery": Fitted(replace(make.victron_gx_battery(), protocol="can"), PORT, ("power", "soc")),
        "tank": Fitted(Device("can", _TANK), PORT, ()),
    },
)


def _count(value: float, step: float, absent: int) -> int:
    return absent if math.isnan(value) else max(-absent, min(round(value / step), absent - 0x500))


def _j1939(name: str) -> Callable[[Shown, int], Iterator[Message]]:
    def messages(shown: Shown, tick: int) -> Iterator[Message]:
        engine = shown[name]
        yield 3, 0xF004, struct.pack("<3sH3s", b"\xff" * 3, _count(engine["rpm"], 0.125, 0xFFFF), b"\xff" * 3)
        yield 6, 0xFEF2, struct.pack("<H6s", _count(engine["flow"], 0.05, 0xFFFF), b"\xff" * 6)
        if tick % 10 == 0:
            load = 0xFF if math.isnan(engine["load"]) else round(engine["load"])
            yield 3, 0xF003, bytes([0xFF, 0xFF, load]).ljust(8, b"\xff")
            total_ml = _count(np.floor(engine["total"] / 0.001), 1, 0xFFFF_FFFF)
            yield 6, 0xFD09, struct.pack("<II", 0xFFFF_FFFF, total_ml)

    return messages


def _converter(shown: Shown, tick: int) -> Iterator[Message]:
    """It gives a stopped engine's rate as "not available", and counts whole litres from the origin."""
    for instance, name in enumerate(_ENGINES):
        engine = shown[name]
        yield (
            2,
            127488,
            struct.pack("<BHHbH", instance, _count(engine["rpm"], 0.25, 0xFFFF), 0xFFFF, 127, 0xFFFF),
        )
        if tick % 5 == 0:
            rate = _count(engine["flow"], 0.1, 0x7FFF) if engine["rpm"] else 0x7FFF
            load = 127 if math.isnan(engine["load"]) else round(engine["load"])
            head = struct.pack("<BHHHhhI", instance, 0xFFFF, 0xFFFF, 35_315, 0x7FFF, rate, 0xFFFF_FFFF)
            yield 2, 127489, head + struct.pack("<HHBHHbb", 0xFFFF, 0xFFFF, 0xFF, 0, 0, load, 127)
        if tick % 10 == 0:
            used_l = engine["total"] - _USED_L[name]
            trip_l = 0xFFFF if math.isnan(used_l) else int(used_l) % 65_533
            yield 5, 127497, struct.pack("<BHhhh", instance, trip_l, *[0x7FFF] * 3)


def _receiver(name: str) -> Callable[[Shown, int], Iterator[Message]]:
    def messages(shown: Shown, tick: int) -> Iterator[Message]:
        lat, lon, knots = (shown[name][key] for key in ("lat", "lon", "sog"))
        yield 2, 129025, struct.pack("<ii", _count(lat, 1e-7, 2**31 - 1), _count(lon, 1e-7, 2**31 - 1))
        if tick % 5 == 0:
            speed = _count(abs(knots) * 1852 / 3600, 0.01, 0xFFFF)
            yield 2, 129026, struct.pack("<BBHHH", 0xFF, 0xFC, 0xFFFF, speed, 0xFFFF)
        if tick % 10 == 0:
            days, ticks = divmod(tick, 86_400 * TICKS_A_SECOND)
            place = struct.pack(
                "<qqq", _count(lat, 1e-16, 2**63 - 1), _count(lon, 1e-16, 2**63 - 1), 18 * 10**6
            )
            quality = struct.pack("<BBBhhiB", 0 if math.isnan(lat) else 0x10, 0xFC, 9, 90, 160, 4200, 0)
            yield 3, 129029, struct.pack("<BHI", 0xFF, days, ticks * 1000) + place + quality

    return messages


def _monitor(shown: Shown, tick: int) -> Iterator[Message]:
    """The battery, on which charging is positive, and the fuel tank."""
    battery = shown["battery"]
    if tick % 15 == 0:
        # The field ends at 327 V, so the monitor gives half the pack's voltage and twice its current.
        volts, amps = (
            _count(battery["voltage"] / 2, 0.01, 0x7FFF),
            _count(-2 * battery["current"], 0.1, 0x7FFF),
        )
        yield 6, 127508, struct.pack("<BhhHB", 0, volts, amps, 0xFFFF, 0xFF)
        charge = 0xFF if math.isnan(battery["soc"]) else round(battery["soc"])
        yield 6, 127506, struct.pack("<BBBBBHHH", 0xFF, 0, 0, charge, 0xFF, 0xFFFF, 0xFFFF, 0xFFFF)
    if tick % 25 == 0:
        full_kg = TRAWLER.fuels["diesel"].full_kg
        left_l = (full_kg - sum(shown["tank"].values()) % full_kg) / DENSITY_KG_M3 * 1000
        yield 6, 127505, struct.pack("<BhIB", 0, _count(100 * left_l / TANK_L, 0.004, 0x7FFF), 120_000, 0xFF)


class _Unit(NamedTuple):
    address: int
    name: int
    messages: Callable[[Shown, int], Iterator[Message]]


# In the order in which they lose their power. The maker's number in the names, 2046, is nobody's.
_UNITS = (
    _Unit(0, 0xC000_0000_FFC0_0101, _j1939("main")),
    _Unit(35, 0xC064_A000_FFC0_0104, _converter),
    _Unit(10, 0xC078_9100_FFC0_0105, _receiver("gps")),
    _Unit(1, 0xC000_0001_FFC0_0102, _j1939("genset_1")),
    _Unit(40, 0xC046_AA00_FFC0_0107, _monitor),
    _Unit(2, 0xC000_0002_FFC0_0103, _j1939("genset_2")),
    _Unit(11, 0xC078_9101_FFC0_0106, _receiver("gps_spare")),
)


@dataclass(frozen=True)
class Bus:
    gauges: Gauges
    origin_s: float
    cut_every_s: float = 45.0

    def sailed_s(self, time_s: float) -> float:
        return max(self.gauges.ship_s(time_s) - self.origin_s, 0)

    def frames(self, tick: int) -> list[Frame]:
        """All that is sent in one tenth of a second. Ticks count from 1970."""
        time_s = (tick + 0.5) / TICKS_A_SECOND
        shown = {
            name: {key: float(values[0]) for key, values in self.gauges.read(name, time_s).items()}
            for name in TRAWLER.devices
        }
        cuts, since_s = divmod(self.sailed_s(time_s), self.cut_every_s)
        since_s += self.gauges.paused_for_s(time_s)  # in a pause no cut begins, but the last one ends
        frames = []
        for number, unit in enumerate(_UNITS):
            rounds, cuts_since = divmod(int(cuts) - number - 1, len(_UNITS))
            own_cuts, is_last = rounds + 1, rounds >= 0 and cuts_since == 0
            if is_last and since_s < _OFF_S:
                continue
            address = unit.address + _MOVED * (own_cuts % 2)
            if tick % _CLAIM_TICKS == 0 or (is_last and since_s - _OFF_S < 1 / TICKS_A_SECOND):
                frames.append((6 << 26 | 0xEEFF << 8 | address, unit.name.to_bytes(8, "little")))
            for priority, pgn, data in unit.messages(shown, tick):
                frames += [(priority << 26 | pgn << 8 | address, part) for part in _parts(data, tick)]
        return frames


def _parts(data: bytes, tick: int) -> list[bytes]:
    """A message of over 8 bytes is a fast packet. Its first byte tells one instance from the next."""
    if len(data) <= 8:
        return [data]
    sequence = (tick // 5 * 3 + data[0]) % 8
    whole = bytes([len(data)]) + data
    return [
        (bytes([sequence << 5 | at // 7]) + whole[at : at + 7]).ljust(8, b"\xff")
        for at in range(0, len(whole), 7)
    ]


def gateway_text(frames: list[Frame], tick: int) -> bytes:
    """As a Yacht Devices gateway writes them in its RAW mode."""
    clock = f"{time.strftime('%H:%M:%S', time.gmtime(tick // TICKS_A_SECOND))}.{tick % TICKS_A_SECOND}00"
    return "".join(f"{clock} R {can_id:08X} {data.hex(' ').upper()}\r\n" for can_id, data in frames).encode()


async def _next_tick(last: int) -> int:
    await asyncio.sleep((last + 1) / TICKS_A_SECOND - time.time())
    # After a short stall it catches up, so that no claim is left out.
    return max(last + 1, int(time.time() - 2) * TICKS_A_SECOND)


async def serve_tcp(bus: Bus, _reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """The gateway restarts too, halfway to the first power cut and to every fourth after it."""

    def restarts(tick: int) -> float:
        return (bus.sailed_s(tick / TICKS_A_SECOND) / bus.cut_every_s - 0.5) // 4

    tick = opened = int(time.time() * TICKS_A_SECOND)
    while restarts(tick := await _next_tick(tick)) == restarts(opened):
        writer.write(gateway_text(bus.frames(tick), tick))
        await writer.drain()


def virtual_socket(interface: str) -> socket.socket:
    """Raises OSError. Invented engines must never reach a ship's real bus."""
    if not interface.startswith("vcan"):
        raise OSError("the simulator sends only on a virtual interface, whose name starts with vcan")
    sock = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
    try:
        sock.setblocking(False)
        sock.bind((interface,))
    except OSError:
        sock.close()
        raise
    return sock


async def send(bus: Bus, sock: socket.socket) -> None:
    tick = int(time.time() * TICKS_A_SECOND)
    while tick := await _next_tick(tick):
        for can_id, data in bus.frames(tick):
            with suppress(OSError):  # while the interface is down or full, frames are lost
                sock.send(struct.pack("=IB3x8s", 1 << 31 | can_id, len(data), data))
