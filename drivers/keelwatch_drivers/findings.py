"""What reading a device once has shown."""

import math

from msgspec import Struct

from keelwatch_drivers.spec import Channel, Device
from keelwatch_drivers.units import unit_of

# By standard unit, what an instrument on a ship could read.
_PLAUSIBLE = {
    "degC": (-170, 700),
    "kg/m3": (400, 1200),
    "%": (0, 150),
    "rpm": (-5000, 30_000),
    "kn": (0, 100),
    "deg": (-180, 180),
    "V": (0, 40_000),
    "A": (-30_000, 30_000),
    "kW": (-100_000, 100_000),
    "kg/h": (-1000, 100_000),
    "l/h": (-1000, 100_000),
}
_ANY_COUNTER = (-1e4, 1e10)
_SMALLEST = 1e-5  # a float in the wrong order is often tiny


class ChannelFinding(Struct, kw_only=True):
    source: str  # its register, topic or sentences
    unit: str | None
    raw: str | None = None
    value: float | None = None
    orders: dict[str, float | None] = {}  # the value in each word order
    plausible_orders: list[str] = []


class Neighbour(Struct, kw_only=True):
    """Something that was heard on a device's bus."""

    title: str
    values: dict[str, tuple[float, str]]  # with their units
    lines: list[str]  # for the ship file


class Finding(Struct, kw_only=True):
    ok: bool = True
    time_ms: float | None = None  # until the replies or first messages had come
    channels: dict[str, ChannelFinding] = {}
    problems: list[str] = []  # each a cause and its mend
    notes: list[str] = []
    neighbours: list[Neighbour] = []

    def fail(self, problem: str) -> None:
        self.ok = False
        if problem not in self.problems:
            self.problems.append(problem)


def is_plausible(value: float | None, channel: Channel) -> bool:
    if not value:
        return value == 0
    unit = unit_of(channel.unit)
    low, high = _PLAUSIBLE.get(unit.standard, _ANY_COUNTER)
    return abs(value * unit.factor) >= _SMALLEST and low <= value * unit.factor + unit.offset <= high


def or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def patience_s(device: Device) -> float:
    """How long to wait for a device that speaks unasked."""
    return min(max(1.2 * device.poll_s + 2, 3), 75)
