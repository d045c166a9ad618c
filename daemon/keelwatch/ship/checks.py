"""Whether the parts of a ship file fit together."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

from keelwatch._base.text import suggest
from keelwatch.ship import tanks
from keelwatch.ship.eu import eu_problems
from keelwatch.ship.model import Consumer, FuelKind, Meter, ShipFile
from keelwatch.ship.typed import Problem
from keelwatch_drivers import devices
from keelwatch_drivers.spec import Channel
from keelwatch_drivers.units import UNITS, unit_of

# The standard units that each key's channel may have. "" is a bare number.
_UNITS = {
    "total": ("kg", "l"),
    "flow": ("kg/h", "l/h"),
    "temperature": ("degC",),
    "density": ("kg/m3",),
    "level": ("%", "l", "m"),
    "power": ("kW",),
    "rpm": ("rpm",),
    "soc": ("%",),
    "charged": ("kWh",),
    "discharged": ("kWh",),
    "cargo": ("kg",),
    "passengers": ("",),
    "valve": ("",),
    "winch": ("", "kW", "rpm", "A", "%"),
}
COUNTED_KEYS = ("total", "flow", "power", "charged")  # their ends; two of them may not share a channel
VOLUME_TABLE_KG_M3 = (653, 1075)


class Use(NamedTuple):
    """A key that names a channel."""

    key: str
    ref: str
    units: tuple[str, ...]


def uses(ship: ShipFile) -> Iterator[Use]:
    tables: dict[str, object] = {name: getattr(ship, name) for name in ("shore", "shaft", "cargo", "fishing")}
    for group in ("meters", "consumers", "tanks", "batteries"):
        tables |= {f"{group}.{name}": table for name, table in getattr(ship, group).items()}
    for place, table in tables.items():
        for name, units in _UNITS.items():
            for key in (name, f"return_{name}"):
                if ref := getattr(table, key, None):
                    yield Use(
                        f"{place}.{key}", ref, ("kWh",) if (place, key) == ("shore", "total") else units
                    )


def channels(ship: ShipFile) -> dict[str, Channel]:
    """Every channel, by "device.channel"."""
    return {
        f"{d}.{c}": channel for d, device in ship.devices.items() for c, channel in device.channels.items()
    }


def problems(ship: ShipFile) -> Iterator[Problem]:
    for name, device in ship.devices.items():
        yield from ((f"devices.{name}.{key}", cause) for key, cause in devices.problems(device))
    yield from _references(ship)
    yield from _navigation(ship)
    yield from _fuels(ship)
    for name, consumer in ship.consumers.items():
        yield from _consumer(ship, f"consumers.{name}", consumer)
    yield from _shared_meters(ship)
    yield from tanks.problems(ship, VOLUME_TABLE_KG_M3)
    yield from eu_problems(ship.eu, ship.ship.type if ship.ship else None, ship.fuels)
    if ship.design.fuel not in (None, *ship.fuels, *get_args(FuelKind)):
        yield (
            "design.fuel",
            f"no table [fuels.{ship.design.fuel}]; {suggest(ship.design.fuel or '', ship.fuels)}",
        )
    for place, by_year, example in (
        ("cii.ratings", ship.cii.ratings, 'ratings = { 2025 = "C" }'),
        ("plan.cii_targets", ship.plan.cii_targets, "cii_targets = { 2026 = 6.1 }"),
    ):
        for year in by_year:
            if not (year.isascii() and year.isdigit() and len(year) == 4):
                yield f"{place}.{year}", f"is not a year; write {example}"
    for name, measure in ship.plan.measures.items():
        if measure.start and measure.end and measure.end < measure.start:
            yield f"plan.measures.{name}.end", "is before its start; correct one of the dates"
    if ship.fishing.trawl_min_kn >= ship.fishing.trawl_max_kn:
        yield "fishing.trawl_min_kn", "is not below trawl_max_kn; lower it"
    if ship.publish and ship.publish.url:
        if not ship.publish.url.startswith(("mqtt://", "mqtts://")):
            yield "publish.url", "is not a broker; write mqtt://HOST:PORT or mqtts://HOST:PORT"
        elif cause := devices.url_problem(ship.publish.url):
            yield "publish.url", cause
        if not ship.publish.topic or set(ship.publish.topic) & set("+#\0"):
            yield "publish.topic", 'is empty, or has a + or # in it; write a plain topic such as "keelwatch"'


def _references(ship: ShipFile) -> Iterator[Problem]:
    known = channels(ship)
    counted: dict[str, str] = {}
    for key, ref, units in uses(ship):
        if ref not in known:
            yield key, f"no channel {ref!r}; {suggest(ref, known)}"
            continue
        unit = known[ref].unit
        if (unit is None or unit in UNITS) and unit_of(unit).standard not in units:
            fitting = ", ".join(name for name, u in UNITS.items() if u.standard in units) or "no unit"
            yield key, f"{ref} has {f'the unit {unit}' if unit else 'no unit'}; this key needs: {fitting}"
        if key.endswith(".level") and counted.setdefault(ref, key) != key:
            yield key, f"{ref} is also {counted[ref]}; give each tank its own gauge, or list them as one tank"
        if key.endswith(COUNTED_KEYS) and counted.setdefault(ref, key) != key:
            mend = 'for a meter that serves several engines, add [meters.NAME] and give each meter = "NAME"'
            yield key, f"{ref} is also {counted[ref]} and would count twice; {mend}"


def _navigation(ship: ShipFile) -> Iterator[Problem]:
    for name in ship.navigation.position:
        if name not in ship.devices:
            yield "navigation.position", f"no device {name!r}; {suggest(name, ship.devices)}"
            continue
        has = ship.devices[name].channels
        if ("lat" in has) != ("lon" in has) or not ("lat" in has or "sog" in has):
            yield (
                "navigation.position",
                f"{name} gives no position or speed; give it the channels lat and lon, or sog",
            )
        if "sog" in has and has["sog"].unit not in ("kn", "m/s"):
            yield f"devices.{name}.channels.sog.unit", "is not a speed; write kn or m/s"


def _fuels(ship: ShipFile) -> Iterator[Problem]:
    for name, fuel in ship.fuels.items():
        if fuel.kind == "other" and fuel.cf is None:
            yield (
                f"fuels.{name}.cf",
                'is missing; for a fuel of kind "other", give the tonnes of CO2 from one tonne',
            )
        if fuel.kind not in ("other", None) and fuel.cf is not None:
            yield (
                f"fuels.{name}.cf",
                f'the rules already set this factor for {fuel.kind}; remove it, or use kind = "other"',
            )
        if fuel.kind == "other" and fuel.bio_intensity_g_mj is not None and 0 < fuel.bio_mass_pct < 100:
            yield f"fuels.{name}.kind", "a blend needs the kind of its fossil part, such as diesel or hfo"
        if fuel.bio_intensity_g_mj is not None and fuel.bio_lcv_mj_kg is None:
            yield f"fuels.{name}.bio_lcv_mj_kg", "is missing; copy it from the biofuel's certificate"
        if fuel.bio_intensity_g_mj is not None and not fuel.bio_mass_pct:
            yield (
                f"fuels.{name}.bio_mass_pct",
                "is missing; give the biofuel's share, which is 100 for a pure biofuel",
            )


def _consumer(ship: ShipFile, place: str, consumer: Consumer) -> Iterator[Problem]:
    if consumer.fuel is not None and consumer.fuel not in ship.fuels:
        yield f"{place}.fuel", f"no table [fuels.{consumer.fuel}]; {suggest(consumer.fuel, ship.fuels)}"
    if isinstance(consumer.sfc_g_kwh, tuple):
        loads = [load for load, _ in consumer.sfc_g_kwh]
        if loads != sorted(set(loads)):
            yield (
                f"{place}.sfc_g_kwh",
                "its loads are not in rising order; list [load %, g/kWh] from low load to high",
            )
        if consumer.mcr_kw is None:
            yield (
                f"{place}.mcr_kw",
                "is missing; add it, because the loads in sfc_g_kwh are a percentage of it",
            )
    yield from _two_fuels(ship, place, consumer)
    if consumer.formerly in ship.consumers:
        yield (
            f"{place}.formerly",
            "names a consumer that is still in the file; give the old name, which is no longer used",
        )
    if consumer.meter is None:
        yield from _meter(ship, place, consumer, consumer.fuel)
    elif consumer.meter not in ship.meters:
        yield f"{place}.meter", f"no table [meters.{consumer.meter}]; {suggest(consumer.meter, ship.meters)}"
    elif consumer.has_supply or consumer.has_return:
        yield f"{place}.meter", "the consumer also has its own total or flow; remove those, or remove meter"


def _two_fuels(ship: ShipFile, place: str, consumer: Consumer) -> Iterator[Problem]:
    if consumer.pilot_of is not None:
        engines = [name for name, other in ship.consumers.items() if other.pilot_of is None]
        if consumer.pilot_of not in engines:
            yield (
                f"{place}.pilot_of",
                f"no engine {consumer.pilot_of!r}; {suggest(consumer.pilot_of, engines)}",
            )
        elif ship.consumers[consumer.pilot_of].role != consumer.role:
            yield f"{place}.role", f"differs from the role of {consumer.pilot_of}; give both the same role"
        for key in ("mcr_kw", "power", "rpm", "sfc_g_kwh"):
            if getattr(consumer, key) is not None:
                yield f"{place}.{key}", f"would count twice; give it only for {consumer.pilot_of}"
    if (consumer.valve is None) != (consumer.valve_fuel is None):
        yield (
            place,
            "needs both valve and valve_fuel; give the signal, and the fuel that flows while it is on",
        )
    elif consumer.valve_fuel is None:
        return
    elif consumer.valve_fuel not in ship.fuels or consumer.valve_fuel == consumer.fuel:
        others = [name for name in ship.fuels if name != consumer.fuel]
        yield (
            f"{place}.valve_fuel",
            f"is not another table under [fuels]; {suggest(consumer.valve_fuel, others)}",
        )
    else:
        yield from _meter(ship, place, ship.meters.get(consumer.meter or "", consumer), consumer.valve_fuel)


def _shared_meters(ship: ShipFile) -> Iterator[Problem]:
    for name, meter in ship.meters.items():
        place = f"meters.{name}"
        served = {key: consumer for key, consumer in ship.consumers.items() if consumer.meter == name}
        if name in ship.consumers:
            yield place, "has the name of a consumer; rename one of them"
        if not meter.has_supply:
            yield place, "has no fuel channel; give it total or flow"
        if not served:
            yield place, f'serves no consumer; add meter = "{name}" to each consumer that it serves'
        elif len(fuels := {(c.fuel, c.valve, c.valve_fuel) for c in served.values()}) > 1:
            yield place, "serves consumers with different fuels; give each fuel its own meter"
        else:
            yield from _meter(ship, place, meter, fuels.pop()[0])
        for key, consumer in served.items():
            if len(served) > 1 and consumer.power is None:
                yield (
                    f"consumers.{key}.power",
                    f"is missing; add it, because the fuel of the meter {name} is split by power",
                )


def _meter(ship: ShipFile, place: str, meter: Meter, fuel_name: str) -> Iterator[Problem]:
    if meter.has_return and not meter.has_supply:
        yield place, "has a return meter and no supply meter; give it total or flow"
    known, fuel = channels(ship), ship.fuels.get(fuel_name)
    refs = (meter.total, meter.flow, meter.return_total, meter.return_flow)
    units = {known[ref].unit or "" for ref in refs if ref in known}
    if fuel is None or not any(UNITS[unit].standard in ("l", "l/h") for unit in units & UNITS.keys()):
        return
    low, high = VOLUME_TABLE_KG_M3
    key = f"fuels.{fuel_name}.density_kg_m3"
    if fuel.density_kg_m3 is None:
        if not meter.density:
            yield key, f"is missing, and {place} counts litres; copy it from the delivery note"
    elif (meter.temperature or meter.return_temperature) and not low <= fuel.density_kg_m3 <= high:
        yield (
            key,
            f"is outside the temperature table ({low} to {high}); "
            f"give {place} channels in kg, or a density channel in place of temperature",
        )
