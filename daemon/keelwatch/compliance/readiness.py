"""What a ship file will give: how each consumer is metered, and what the statement will lack."""

from collections.abc import Iterator

from msgspec import Struct

from keelwatch.figures.hybrid import saving_lacks
from keelwatch.metering.instruments import Counter, Gauge
from keelwatch.metering.plan import fuel_meters, plan_for
from keelwatch.model.quantity import FUEL_KG
from keelwatch.rules.cii import rate_cii
from keelwatch.ship.engines import engines_of
from keelwatch.ship.model import ShipFile

_PARTICULARS = ("imo_number", "flag", "gross_tonnage", "net_tonnage", "deadweight_t")
_PAPERS = ("description", "accuracy_pct", "calibrated")
_PIPES = ("supply", "return")


class CounterLimit(Struct):
    """In the counter's standard unit, kg or l."""

    channel: str
    unit: str
    max_rate: float  # the most that it may gain in an hour; a faster step is doubted
    rollover: float | None


class Metering(Struct):
    meter: str
    shared_with: list[str]  # the other consumers behind the meter, which is split by power
    sources: list[str]  # in order of trust; each stands in for those before it
    weighed: str | None  # how litres become kilograms; None for a mass meter
    counters: list[CounterLimit]


def metering(ship: ShipFile) -> dict[str, Metering]:
    """By consumer. It is read from the plan that the daemon itself follows."""
    gauges = {gauge.quantity: gauge for gauge in plan_for(ship).gauges}
    found = {}
    for meter, served in fuel_meters(ship.consumers).items():
        gauge = gauges.get(FUEL_KG.of(meter)) or Gauge(FUEL_KG, meter, ())
        counters = [_limit(line.total) for line in gauge.lines if line.total]
        for name in served:
            others = [other for other in served if other != name]
            found[name] = Metering(meter, others, list(_sources(gauge)), _weighed(gauge), counters)
    return {name: found[name] for name in ship.consumers}


def _limit(counter: Counter) -> CounterLimit:
    return CounterLimit(counter.input.ref, counter.input.unit.standard, counter.max_rate_h, counter.rollover)


def _sources(gauge: Gauge) -> Iterator[str]:
    best = [line.total or line.flow for line in gauge.lines]
    second = [line.flow or line.total for line in gauge.lines]
    for chosen in (best, second) if best != second else (best,):
        if chosen:
            yield " less ".join(
                f"{'counter' if isinstance(source, Counter) else 'flow'} {source.input.ref}"
                for source in filter(None, chosen)
            )
    if gauge.computed:
        yield from (
            f"{source}, the engine's own figure (estimated)"
            for source in _sources(gauge.computed._replace(engines=()))
        )
    if gauge.modelled:
        powers = " and ".join(engine.consumer.power or "" for engine in gauge.engines)
        yield f"power {powers} on the consumption curve (estimated)"


def _weighed(gauge: Gauge) -> str | None:
    ways = []
    for pipe, line in zip(_PIPES, gauge.lines, strict=False):
        if any(source.input.unit.standard in ("l", "l/h") for source in line[:2] if source):
            if line.density:
                way = f"by {line.density.input.ref}"
            elif line.temperature:
                way = f"at {gauge.density_kg_m3:g} kg/m³, corrected by {line.temperature.input.ref}"
            else:
                way = f"at {gauge.density_kg_m3:g} kg/m³"
            ways.append(f"{pipe} {way}" if len(gauge.lines) > 1 else way)
    return "; ".join(ways) or None


def missing(ship: ShipFile, year: int) -> Iterator[str]:
    """What that year's statement will lack, even if every device works, and how to supply it."""
    own = ship.ship
    cii = rate_cii(
        own.type,
        year=year,
        co2_t=1,
        distance_nm=1,
        gross_tonnage=own.gross_tonnage,
        deadweight_t=own.deadweight_t,
        domestic=own.domestic,
    )
    if cii.reason:
        yield f"{'The CII rating will be indicative' if cii.rating else 'No CII rating'}: {cii.reason}"
    if not ship.navigation.position:
        yield "Distance and voyages: list a GPS in navigation.position, or import noon reports."
    yield from _fuel(ship)
    if own.type == "fishing":
        yield "Fuel per kg and the EEOI: the crew must enter each haul with keelwatch log catch."
    elif not (ship.cargo.cargo or ship.cargo.passengers):
        yield "Transport work and the EEOI: the crew must enter each cargo with keelwatch log cargo."
    if not (ship.shore.power or ship.shore.total):
        yield "Shore power, if the ship takes any: name its meter under [shore]."
    elif ship.shore.grid_g_kwh is None:
        yield "The grid's CO2 for shore power: add shore.grid_g_kwh."
    if (ship.batteries or ship.shaft.power) and (lacking := saving_lacks(ship)):
        yield f"What the hybrid saves: add {', '.join(lacking)}."
    keys = [f"ship.{key}" for key in _PARTICULARS if getattr(own, key) is None]
    if cii.applicable and not (own.certified_eedi or own.certified_eexi):
        keys.append("ship.certified_eedi or certified_eexi")
    keys += [
        f"consumers.{name}.mcr_kw"
        for name, engine in engines_of(ship, "main_engine", "auxiliary_engine").items()
        if not engine.mcr_kw
    ]
    if keys:
        yield f"Particulars: add {', '.join(keys)}."


def _fuel(ship: ShipFile) -> Iterator[str]:
    roles = {consumer.role for consumer in ship.consumers.values()}
    if not roles:
        yield "All fuel: add each engine and boiler under [consumers], or import noon reports."
    elif "auxiliary_engine" not in roles:
        yield "The fuel of gensets and boilers, if the ship has any: add them under [consumers]."
    for name, way in metering(ship).items():
        if not way.sources:
            yield f"The fuel of {name}: use keelwatch log fuel, import noon reports, or enter soundings."
    for group in ("meters", "consumers"):
        for name, meter in getattr(ship, group).items():
            if (
                meter.has_supply
                and not meter.computed
                and (keys := [key for key in _PAPERS if getattr(meter, key) is None])
            ):
                yield f"The meter's papers: add {', '.join(keys)} to [{group}.{name}]."
