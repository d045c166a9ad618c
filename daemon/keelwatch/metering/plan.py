"""A ship file, turned into what the core does with each channel."""

from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from keelwatch.metering.channels import (
    GARBAGE,
    LIGHT_FUEL_KG_L,
    counter_of,
    input_of,
    is_computed,
    rate_of,
    stated_most_h,
)
from keelwatch.metering.instruments import (
    SURGE,
    Counter,
    Engine,
    Gauge,
    Input,
    Line,
    Part,
    Rate,
    Receiver,
    TankGauge,
    Trawl,
)
from keelwatch.model.metered import Layout
from keelwatch.model.quantity import (
    BATTERY_ALONE_H,
    CARGO_KG,
    CHARGE_KWH,
    DISCHARGE_KWH,
    DISTANCE_NM,
    ENERGY_KWH,
    FUEL_KG,
    LAT,
    LON,
    OBSERVED_L,
    PASSENGERS,
    RUNNING_H,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SHORE_KWH,
    SOC_PCT,
    STANDARD_L,
    SUPPLY_KG,
    VALVE_H,
    Quantity,
)
from keelwatch.ship.model import Consumer, Meter, Navigation, ShipFile
from keelwatch.ship.tanks import level_unit

MAX_BURN_KG_KWH = 0.5  # above any engine's consumption, also on methanol
MAX_BURN_KG_H = 20_000.0  # without an MCR: more than the largest marine engine burns
MAX_POWER_KW = 100_000.0
CIRCULATION = 10  # supply and return meters may carry this many times the most that can be burned
_GARBAGE_FLOWS = 20  # a flow of this many times its limit is no reading at all
_RATING_MARGIN = 10  # a power of this many times the rating is garbage
_IDLE_SHARE = 0.01  # of the highest burn: less is a meter's drift at zero
_IDLE_H = 2.0  # the same in kg/h or kW, where no rating is known
_LOADED_SHARE = 0.002  # of MCR: less is a power sensor's drift at zero
_RUNNING_RPM, _GARBAGE_RPM = 10, 1e5
_BATTERY_C_RATE = 3  # no ship's battery is emptied in under 20 minutes
SIGNAL_ON = 0.5
_COLDEST_OIL_C = -40.0  # no oil flows below this; a broken sensor may show -50 or -127
_TRAWL_LOAD_SHARE = 0.4  # of MCR: a free ship needs far less at a trawl's speed
_PROOF_MINUTES = 10  # that prove a swing at anchor or a dead flow; a berth may take longer
_LOOK_AHEAD_MINUTES = 5  # beyond that proof
_HELD_S = 240  # for which a doubtful count or fix is held


@dataclass(frozen=True)
class MeteringPlan:
    gauges: tuple[Gauge, ...]
    engines: tuple[Engine, ...]
    levels: dict[Quantity, Rate]
    receivers: tuple[Receiver, ...]
    navigation: Navigation
    trawl: Trawl | None
    tanks: tuple[TankGauge, ...] = ()
    diesel_electric: bool = False

    @cached_property
    def has_fixes(self) -> bool:
        return any(receiver.lat for receiver in self.receivers)

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        gauges = (*self.gauges, *(gauge.computed for gauge in self.gauges if gauge.computed))
        return tuple(line for gauge in gauges for line in gauge.lines)

    @cached_property
    def pair(self) -> tuple[Receiver, ...]:
        """The two receivers that are compared, if there are two."""
        placed = tuple(receiver for receiver in self.receivers if receiver.lat)[:2]
        return placed if len(placed) == 2 else ()

    @cached_property
    def counters(self) -> tuple[Counter, ...]:
        return tuple(line.total for line in self.lines if line.total)

    @cached_property
    def rates(self) -> dict[Input, tuple[Rate, ...]]:
        wanted = [
            *(rate for line in self.lines for rate in line[1:]),
            *(rate for engine in self.engines for rate in engine[2:]),
            *(receiver.sog for receiver in self.receivers),
            *self.levels.values(),
            *(rate for tank in self.tanks for rate in (tank.level, tank.temperature)),
            *((self.trawl.winch, *self.trawl.propulsion) if self.trawl else ()),
        ]
        by_input: dict[Input, tuple[Rate, ...]] = {}
        for rate in dict.fromkeys(filter(None, wanted)):
            by_input[rate.input] = (*by_input.get(rate.input, ()), rate)
        return by_input

    @cached_property
    def inputs(self) -> tuple[Input, ...]:
        positions = (i for receiver in self.receivers for i in (receiver.lat, receiver.lon) if i)
        return (*self.rates, *(counter.input for counter in self.counters), *positions)

    @cached_property
    def lag_s(self) -> float:
        """How long until no later reading can change a minute: then it goes into the chain."""
        stale_s = max((i.stale_s for i in self.inputs), default=0.0)
        proof_minutes = max(self.navigation.berth_minutes, _PROOF_MINUTES)
        return 60.0 * (proof_minutes + _LOOK_AHEAD_MINUTES) + _HELD_S + 2 * stale_s

    @cached_property
    def layout(self) -> Layout:
        fuel = [gauge for gauge in self.gauges if gauge.is_fuel]
        by_volume = {g.subject: g.density_kg_m3 for g in fuel if g.density_kg_m3}
        has_battery = any(gauge.quantity.kind == DISCHARGE_KWH for gauge in self.gauges)
        return Layout(
            quantities=(DISTANCE_NM, *(gauge.quantity for gauge in self.gauges)),
            details=(
                *(STANDARD_L.of(name) for name in by_volume),
                *(OBSERVED_L.of(g.subject) for g in fuel if g.density_kg_m3 and g.lines[0].temperature),
                *(SUPPLY_KG.of(gauge.subject) for gauge in fuel if len(gauge.lines) == 2),
                *(RUNNING_H.of(engine.name) for engine in self.engines if engine.running),
                *(VALVE_H.of(engine.name) for engine in self.engines if engine.valve),
                *([BATTERY_ALONE_H] if has_battery else []),
                *self.levels,
                LAT,
                LON,
            ),
            density_kg_m3=by_volume,
        )


def fuel_meters(consumers: dict[str, Consumer]) -> dict[str, list[str]]:
    """The consumers behind each fuel meter. A consumer that shares none stands for its own."""
    served: dict[str, list[str]] = {}
    for name, consumer in consumers.items():
        served.setdefault(consumer.meter or name, []).append(name)
    return served


def ratings_kw(consumers: dict[str, Consumer], served: list[str]) -> list[float]:
    """Of the engines behind a meter; zero where it is not known. A pilot fuel can drive its engine alone."""
    return [consumers[consumers[name].pilot_of or name].mcr_kw or 0.0 for name in served]


def plan_for(ship: ShipFile) -> MeteringPlan:
    engines = {name: _engine(ship, name, consumer) for name, consumer in ship.consumers.items()}
    fuel = [
        _fuel_gauge(
            ship,
            name,
            ship.meters.get(name) or ship.consumers[name],
            [_as_served(engines, engines[own]) for own in served],
        )
        for name, served in fuel_meters(ship.consumers).items()
    ]
    work = [Gauge(ENERGY_KWH.of(e.name), e.name, (Line(None, e.power),)) for e in engines.values() if e.power]
    levels = {SOC_PCT.of(name): battery.soc for name, battery in ship.batteries.items()}
    levels |= {CARGO_KG: ship.cargo.cargo, PASSENGERS: ship.cargo.passengers}
    return MeteringPlan(
        gauges=(*(gauge for gauge in fuel if gauge.lines or gauge.modelled), *work, *_electric_gauges(ship)),
        engines=tuple(engines.values()),
        levels={name: Rate(input_of(ship, ref, 0), "last") for name, ref in levels.items() if ref},
        receivers=tuple(_receiver(ship, name) for name in dict.fromkeys(ship.navigation.position)),
        navigation=ship.navigation,
        trawl=_trawl(ship, list(engines.values())) if ship.ship.type == "fishing" else None,
        tanks=tuple(_tank(ship, name, tank.level) for name, tank in ship.tanks.items() if tank.level),
        diesel_electric=ship.design.propulsion == "diesel_electric",
    )


def _engine(ship: ShipFile, name: str, consumer: Consumer) -> Engine:
    limit_kw = _RATING_MARGIN * (consumer.mcr_kw or MAX_POWER_KW)
    loaded = rate_of(ship, consumer.power, limit_kw, "on", _LOADED_SHARE * (consumer.mcr_kw or 0))
    running = rate_of(ship, consumer.rpm, _GARBAGE_RPM, "on", _RUNNING_RPM) or loaded
    power = rate_of(ship, consumer.power, limit_kw, "positive")
    return Engine(
        name, consumer, power, loaded, running, rate_of(ship, consumer.valve, part="on", on=SIGNAL_ON)
    )


def _as_served(engines: dict[str, Engine], engine: Engine) -> Engine:
    """A pilot fuel flows only while its engine runs."""
    pilot_of = engine.consumer.pilot_of
    return engine._replace(running=engines[pilot_of].running) if pilot_of else engine


def _fuel_gauge(ship: ShipFile, name: str, meter: Meter, engines: list[Engine]) -> Gauge:
    """An engine's own figure ranks below a meter, whichever of them is the counter."""
    refs = {"total": meter.total, "flow": meter.flow}
    computed = {key: ref for key, ref in refs.items() if ref and is_computed(ship, ref)}
    if computed and not meter.computed:
        measured = _fuel_gauge(ship, name, replace(meter, **dict.fromkeys(computed)), engines)
        own = replace(Meter(computed=True), **computed)
        return measured._replace(computed=_fuel_gauge(ship, name, own, engines))
    served = [engine.name for engine in engines]
    rated = all(kw := ratings_kw(ship.consumers, served))
    burn_kg_h = MAX_BURN_KG_KWH * sum(kw) if rated else MAX_BURN_KG_H
    if meter.computed:  # an engine's figure is what it burned, so nothing returns
        meter = replace(meter, return_total=None, return_flow=None)
    lines = _lines(ship, meter, burn_kg_h * (CIRCULATION if meter.has_return else 1), rated=rated)
    by_volume = any(line.has_litres for line in lines)
    is_pilot = any(engine.consumer.pilot_of for engine in engines)
    return Gauge(
        FUEL_KG.of(name),
        name,
        lines,
        tuple(engines),
        ship.fuels[engines[0].consumer.fuel].density_kg_m3 if by_volume else None,
        idle_h=_IDLE_SHARE * burn_kg_h if rated and not is_pilot else _IDLE_H,
        most_h=SURGE * max(burn_kg_h, stated_most_h(ship, meter.flow, meter.total)),
        has_pilot=any(consumer.pilot_of in served for consumer in ship.consumers.values()),
    )


def _lines(ship: ShipFile, meter: Meter, most_kg_h: float, *, rated: bool) -> tuple[Line, ...]:
    """A line with no sensor of its own is weighed by the other's: the fuel in it is about as warm."""
    sensors = [(meter.temperature, meter.density), (meter.return_temperature, meter.return_density)]
    sides = ((meter.total, meter.flow), (meter.return_total, meter.return_flow))
    lines = []
    for (total, flow_ref), own, other in zip(sides, sensors, reversed(sensors), strict=True):
        flow = _flow(ship, meter, flow_ref, total, most_kg_h) if flow_ref else None
        if total or flow:
            temperature, density = (rate_of(ship, ref) for ref in (own if any(own) else other))
            temperature = temperature and Rate(temperature.input._replace(low=_COLDEST_OIL_C))
            lines.append(Line(counter_of(ship, total, most_kg_h, known=rated), flow, temperature, density))
    return tuple(lines)


def _flow(ship: ShipFile, meter: Meter, ref: str, total: str | None, most_kg_h: float) -> Rate:
    most_h = most_kg_h / (LIGHT_FUEL_KG_L if input_of(ship, ref).by_volume else 1)
    if meter.computed:  # it fills no tank, so a larger value is no reading at all
        return Rate(input_of(ship, ref, -most_h, most_h))
    most_h = stated_most_h(ship, ref, total) or most_h * (1 if meter.has_return else SURGE)
    return Rate(input_of(ship, ref, -_GARBAGE_FLOWS * most_kg_h, _GARBAGE_FLOWS * most_kg_h), most=most_h)


def _electric_gauges(ship: ShipFile) -> list[Gauge]:
    wanted: list[tuple[Quantity, str, str | None, str | None, Part, float]] = [
        (SHORE_KWH, "shore", ship.shore.total, ship.shore.power, "positive", MAX_POWER_KW / 5),
        (SHAFT_MOTOR_KWH, "shaft", None, ship.shaft.power, "positive", MAX_POWER_KW),
        (SHAFT_GENERATOR_KWH, "shaft", None, ship.shaft.power, "negative", MAX_POWER_KW),
    ]
    for name, battery in ship.batteries.items():
        limit_kw = _BATTERY_C_RATE * battery.capacity_kwh
        wanted.append(
            (CHARGE_KWH.of(name), f"{name} charge", battery.charged, battery.power, "negative", limit_kw)
        )
        wanted.append(
            (
                DISCHARGE_KWH.of(name),
                f"{name} discharge",
                battery.discharged,
                battery.power,
                "positive",
                limit_kw,
            )
        )
    return [
        Gauge(
            quantity,
            subject,
            (
                Line(
                    counter_of(ship, total, kw, known=quantity != SHORE_KWH),
                    rate_of(ship, power, _RATING_MARGIN * kw, part),
                ),
            ),
            idle_h=_IDLE_H,
        )
        for quantity, subject, total, power, part, kw in wanted
        if total or power
    ]


def _receiver(ship: ShipFile, name: str) -> Receiver:
    has = ship.devices[name].channels
    return Receiver(
        name,
        input_of(ship, f"{name}.lat", -90, 90) if "lat" in has else None,
        input_of(ship, f"{name}.lon", -180, 360) if "lon" in has else None,
        rate_of(ship, f"{name}.sog") if "sog" in has else None,
    )


def _tank(ship: ShipFile, name: str, ref: str) -> TankGauge:
    # An empty tank can read a little below zero. Its scale is applied later, with its table.
    level, tank = input_of(ship, ref)._replace(low=-GARBAGE, high=GARBAGE), ship.tanks[name]
    return TankGauge(name, level_unit(ship, tank) or "", Rate(level), rate_of(ship, tank.temperature))


def _trawl(ship: ShipFile, engines: list[Engine]) -> Trawl:
    mains = [engine for engine in engines if engine.consumer.role == "main_engine"]
    shaft = rate_of(ship, ship.shaft.power, _RATING_MARGIN * MAX_POWER_KW)
    return Trawl(
        ship.fishing.trawl_min_kn,
        ship.fishing.trawl_max_kn,
        ship.fishing.trawl_min_kw or _TRAWL_LOAD_SHARE * sum(engine.consumer.mcr_kw or 0 for engine in mains),
        rate_of(ship, ship.fishing.winch, part="on", on=SIGNAL_ON),
        tuple(filter(None, [*(engine.power for engine in mains), shaft])),
    )
