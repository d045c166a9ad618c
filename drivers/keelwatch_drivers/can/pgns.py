"""The messages that Keelwatch reads, by their parameter group number (PGN), and their fields."""

import math
from collections.abc import Callable
from typing import NamedTuple

from keelwatch_drivers.can.signals import RECEIVER

ADDRESS_CLAIM = 60928
Values = dict[str, float]  # by signal; NaN where the sender says "not available"
_KNOTS_A_M_S = 3600 / 1852
_FUEL, _BATTERY = 0, 0  # the numbers of a tank's fluid and of a DC source's kind


class Field(NamedTuple):
    """The value is `count / per_unit + zero`. Outside `lowest` to `highest`, a count is no value."""

    signal: str
    start: int
    stop: int
    per_unit: float
    zero: float
    lowest: int
    highest: int


class Layout(NamedTuple):
    kind: str
    fields: tuple[Field, ...]
    instance_at: int | None = None
    is_fast: bool = False  # whether it is spread over several frames
    finish: Callable[[bytes, Values], Values | None] | None = None  # None from it: not for us


def _j1939(signal: str, start: int, size: int, per_unit: float = 1, zero: float = 0) -> Field:
    return Field(signal, start, start + size, per_unit, zero, 0, (0xFB << 8 * (size - 1)) - 1)


def _unsigned(signal: str, start: int, size: int, per_unit: float = 1, zero: float = 0) -> Field:
    return Field(signal, start, start + size, per_unit, zero, 0, 256**size - 4)


def _signed(signal: str, start: int, size: int, per_unit: float = 1) -> Field:
    half = 256**size // 2
    return Field(signal, start, start + size, per_unit, 0, -half, half - 4)


def _positive(signal: str, start: int, size: int, per_unit: float = 1) -> Field:
    """A signed field that cannot be below zero. Some senders put 0xFFFF in it for "not available"."""
    return _signed(signal, start, size, per_unit)._replace(lowest=0)


def _position(start: int, size: int, per_degree: int) -> tuple[Field, Field]:
    lat, lon = (
        Field(signal, at, at + size, per_degree, 0, -limit * per_degree, limit * per_degree)
        for signal, at, limit in (("lat", start, 90), ("lon", start + size, 180))
    )
    return lat, lon


def _time(start: int) -> tuple[Field, Field]:
    return _unsigned("days", start, 2), _unsigned("seconds", start + 2, 4, 10_000)._replace(
        highest=864_010_000
    )


def _fuel_tank(data: bytes, values: Values) -> Values | None:
    if data[0] >> 4 != _FUEL:
        return None
    capacity_l = values["capacity"] or math.nan
    return values | {"capacity": capacity_l, "volume": round(values["level"] * capacity_l / 100, 3)}


def _battery_only(data: bytes, values: Values) -> Values | None:
    return values if data[2:3] == bytes([_BATTERY]) else None


def _with_power(_: bytes, values: Values) -> Values:
    return values | {"power": round(values["voltage"] * values["current"], 3)}


def _with_fix(data: bytes, values: Values) -> Values | None:
    """Methods 1 to 5 are measured. The others are no fix, estimated, typed in or simulated."""
    return values | {"has_fix": float(1 <= data[31] >> 4 <= 5)} if len(data) > 31 else None


def _satellite_time_only(data: bytes, values: Values) -> Values | None:
    return values if len(data) > 1 and data[1] & 15 <= 1 else None


_N2K_ENGINE = (
    _unsigned("coolant", 5, 2, 100, -273.15),
    _positive("flow", 9, 2, 10),
    _unsigned("hours", 11, 4, 3600),
    _positive("load", 24, 1),
)
# The bus counts charging as positive, and Keelwatch discharging.
_N2K_BATTERY = (
    _signed("voltage", 1, 2, 100),
    _signed("current", 3, 2, -10),
    _unsigned("temperature", 5, 2, 100, -273.15),
)
_N2K_TANK = (_positive("level", 1, 2, 250), _unsigned("capacity", 3, 4, 10))
LAYOUTS = {
    61443: Layout("j1939_engine", (_j1939("load", 2, 1),)),
    61444: Layout("j1939_engine", (_j1939("rpm", 3, 2, 8),)),
    64777: Layout("j1939_engine", (_j1939("trip", 0, 4, 1000), _j1939("total", 4, 4, 1000))),
    65253: Layout("j1939_engine", (_j1939("hours", 0, 4, 20),)),
    65257: Layout("j1939_engine", (_j1939("coarse_trip", 0, 4, 2), _j1939("coarse_total", 4, 4, 2))),
    65262: Layout(
        "j1939_engine", (_j1939("coolant", 0, 1, 1, -40), _j1939("fuel_temperature", 1, 1, 1, -40))
    ),
    65266: Layout("j1939_engine", (_j1939("flow", 0, 2, 20),)),
    65276: Layout("j1939_tank", (_j1939("level", 1, 1, 2.5),)),
    126992: Layout(RECEIVER, _time(2), finish=_satellite_time_only),
    127488: Layout("n2k_engine", (_unsigned("rpm", 1, 2, 4),), 0),
    127489: Layout("n2k_engine", _N2K_ENGINE, 0, is_fast=True),
    127497: Layout("n2k_engine", (_unsigned("total", 1, 2),), 0, is_fast=True),
    127505: Layout("n2k_tank", _N2K_TANK, 0, finish=_fuel_tank),
    127506: Layout("n2k_battery", (_unsigned("soc", 3, 1),), 1, is_fast=True, finish=_battery_only),
    127508: Layout("n2k_battery", _N2K_BATTERY, 0, finish=_with_power),
    129025: Layout(RECEIVER, _position(0, 4, 10**7)),
    129026: Layout(RECEIVER, (_unsigned("sog", 4, 2, 100 / _KNOTS_A_M_S),)),
    129029: Layout(RECEIVER, (*_time(1), *_position(7, 8, 10**16)), is_fast=True, finish=_with_fix),
    129033: Layout(RECEIVER, _time(0)),
}
PGNS = frozenset({*LAYOUTS, ADDRESS_CLAIM})


def pgn_of(can_id: int) -> int:
    """Below PF 240 the id's third byte is a destination, and no part of the PGN."""
    pgn = can_id >> 8 & 0x3FFFF
    return pgn if pgn >> 8 & 0xFF >= 240 else pgn & 0x3FF00


def decode(layout: Layout, data: bytes) -> tuple[int | None, Values] | None:
    """A whole message's instance and values. A field past the end of a short message is left out."""
    instance, size = None, len(data)
    if layout.instance_at is not None:
        if size <= layout.instance_at:
            return None
        instance = data[layout.instance_at]
    values = {}
    for signal, start, stop, per_unit, zero, lowest, highest in layout.fields:
        if stop <= size:
            count = int.from_bytes(data[start:stop], "little", signed=lowest < 0)
            values[signal] = count / per_unit + zero if lowest <= count <= highest else math.nan
    if layout.finish is None:
        return instance, values
    finished = layout.finish(data, {field.signal: math.nan for field in layout.fields} | values)
    return None if finished is None else (instance, finished)
