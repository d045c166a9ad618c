"""One channel of the ship file, turned into an instrument with its unit and its limits."""

from keelwatch.metering.instruments import Counter, Input, Part, Rate
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.devices import counter_place, counter_traits
from keelwatch_drivers.units import unit_of

GARBAGE = 1e15  # no channel holds this much
LIGHT_FUEL_KG_L = 0.8  # turns a limit in kilograms into one in litres
_RANGES = {"degC": (-200.0, 250.0), "kg/m3": (300.0, 1200.0), "%": (0.0, 101.0), "kn": (0.0, 100.0)}


def input_of(ship: ShipFile, ref: str, low: float = -GARBAGE, high: float = GARBAGE) -> Input:
    name, _, channel = ref.partition(".")
    unit = unit_of(ship.devices[name].channels[channel].unit)
    return Input(ref, unit, ship.devices[name].stale_s, *_RANGES.get(unit.standard, (low, high)))


def rate_of(
    ship: ShipFile, ref: str | None, limit: float = GARBAGE, part: Part = "all", on: float = 0
) -> Rate | None:
    return Rate(input_of(ship, ref, -limit, limit), part, on) if ref else None


def counter_of(ship: ShipFile, ref: str | None, max_rate_h: float, *, known: bool) -> Counter | None:
    if not ref:
        return None
    name, _, key = ref.partition(".")
    channel, source = ship.devices[name].channels[key], input_of(ship, ref)
    rollover, resolution = counter_traits(channel)
    factor = source.unit.factor
    if channel.max_rate:
        max_rate_h = channel.max_rate * factor
    elif source.unit.standard == "l":
        max_rate_h /= LIGHT_FUEL_KG_L
    place = counter_place(ship.devices[name], channel)
    return Counter(
        source,
        max_rate_h,
        rollover * factor if rollover else None,
        max(resolution * factor, 1.0),  # many show whole litres, kilograms or kWh without saying so
        known or bool(channel.max_rate),
        " ".join(
            map(str, (ref, *place, channel.type, channel.order, channel.scale, channel.offset, channel.unit))
        ),
    )


def is_computed(ship: ShipFile, ref: str) -> bool:
    name, _, channel = ref.partition(".")
    return ship.devices[name].channels[channel].computed


def stated_most_h(ship: ShipFile, *refs: str | None) -> float:
    """The first `max_rate` of these channels, in its standard unit; zero if they have none."""
    for name, _, key in (ref.partition(".") for ref in refs if ref):
        if max_rate := (channel := ship.devices[name].channels[key]).max_rate:
            return max_rate * unit_of(channel.unit).factor
    return 0.0
