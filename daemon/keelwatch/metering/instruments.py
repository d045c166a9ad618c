"""The ship's instruments, as the core sees them. `plan` builds these from a ship file."""

import math
from typing import Literal, NamedTuple

from keelwatch.model.quantity import FUEL_KG, Quantity
from keelwatch.ship.model import Consumer
from keelwatch_drivers.units import Unit

SURGE = 2  # a meter may show this many times the most burn, while a mixing tank or a day tank fills
_HOLD_S = 240.0  # longer than a meter's restart, in which it may show anything
_HOLD_SHARE_OF_STALE = 0.6  # three polls, since a value is stale after five

Part = Literal["all", "positive", "negative", "on", "last"]


class Input(NamedTuple):
    """A channel. Outside `low` to `high`, in its standard unit, a value is absent."""

    ref: str
    unit: Unit
    stale_s: float
    low: float
    high: float

    @property
    def device(self) -> str:
        return self.ref.partition(".")[0]

    @property
    def by_volume(self) -> bool:
        return self.unit.standard in ("l", "l/h")


class Rate(NamedTuple):
    """What to take from a value that holds: all of it, one sign, the time above `on`, or the last one."""

    input: Input
    part: Part = "all"
    on: float = 0.0
    most: float = math.inf  # a larger value, of either sign, is false and ends the one before it


class Counter(NamedTuple):
    """A totalizer. Its amounts are in its standard unit: kg, l or kWh."""

    input: Input
    max_rate_h: float
    rollover: float | None
    resolution: float
    rate_is_known: bool  # from the ship file, and not the default for any ship
    identity: str  # changes when the ship file gives the channel another meaning

    @property
    def confirm_s(self) -> float:
        """How long a doubtful reading is held: four minutes, or three polls if that is longer."""
        return max(_HOLD_S, _HOLD_SHARE_OF_STALE * self.input.stale_s)


class Line(NamedTuple):
    """One pipe or cable."""

    total: Counter | None
    flow: Rate | None
    temperature: Rate | None = None
    density: Rate | None = None

    @property
    def has_litres(self) -> bool:
        return any(source and source.input.by_volume for source in (self.total, self.flow))


class Engine(NamedTuple):
    name: str
    consumer: Consumer
    power: Rate | None
    loaded: Rate | None  # time with power
    running: Rate | None
    valve: Rate | None = None  # time on its other fuel


class Gauge(NamedTuple):
    """How one quantity is metered: the first line, less the second if there is one."""

    quantity: Quantity
    subject: str
    lines: tuple[Line, ...]
    engines: tuple[Engine, ...] = ()  # those that it serves
    density_kg_m3: float | None = None
    idle_h: float = 0.0  # a flow below this is no evidence that the counter should move
    computed: "Gauge | None" = None  # the engine's own figure, which only stands in for the lines
    most_h: float = math.inf  # a larger net flow is false
    has_pilot: bool = False  # some of the work, or all of it, is done on the fuel of another gauge

    @property
    def is_fuel(self) -> bool:
        return self.quantity.kind == FUEL_KG

    @property
    def modelled(self) -> bool:
        """Whether power and the engines' curves can stand in for the lines."""
        if self.has_pilot and self.lines:
            return False
        return bool(self.engines) and all(
            engine.power and engine.consumer.sfc_g_kwh for engine in self.engines
        )

    @property
    def has_estimate(self) -> bool:
        """Whether the curves, or the engine's own figure, can stand in for the lines."""
        return self.computed is not None or self.modelled


class Receiver(NamedTuple):
    name: str
    lat: Input | None
    lon: Input | None
    sog: Rate | None


class TankGauge(NamedTuple):
    name: str
    unit: str  # the level channel's own
    level: Rate
    temperature: Rate | None


class Trawl(NamedTuple):
    min_kn: float
    max_kn: float
    min_kw: float
    winch: Rate | None
    propulsion: tuple[Rate, ...]
