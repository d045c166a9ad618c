"""The latest readings, turned into the live figures."""

from collections.abc import Iterable

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.gauge import sfc_at
from keelwatch.metering.plan import Gauge, Input, Line, Plan, Rate
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import BatteryNow, ConsumerNow, DeviceNow, Live, Value
from keelwatch.model.metered import Intervals
from keelwatch.model.mode import MODE_NAMES
from keelwatch.model.quantity import DISTANCE_NM, SHORE_KWH, Quantity
from keelwatch.model.source import Source
from keelwatch.rules.fuels import volume_factor
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.units import unit_of

_RECENT_S = 90.0
Devices = dict[str, DeviceNow]


def live_figures(
    ship: ShipFile,
    plan: Plan,
    devices: Devices,
    recent: Intervals | None,
    clock: str,
    time_s: float | None,
    alarms: list[Alarm],
) -> Live:
    """`recent` holds the open intervals, which give the mode, and rates where only a counter is read."""
    units = {ref: unit_of(channel.unit) for ref, channel in channels(ship).items()}

    def read(ref: str | None) -> Value:
        return _read(devices, Input(ref, units[ref], 0, -np.inf, np.inf)) if ref else Value()

    powers = {engine.name: _rate(devices, engine.power) for engine in plan.engines}
    gauges = {gauge.subject: gauge for gauge in plan.gauges if gauge.is_fuel}
    burns = {
        name: _burn(devices, gauge, powers, _recent_rate(plan, recent, gauge.quantity))
        for name, gauge in gauges.items()
    }
    consumers = {name: _consumer(ship, name, burns, powers) for name in ship.consumers}
    fuel = _sum(burns.values())
    litres = [consumers[name].fuel_l_h for name, c in ship.consumers.items() if (c.meter or name) in burns]
    speeds = [
        *(_rate(devices, receiver.sog) for receiver in plan.receivers),
        _recent_rate(plan, recent, DISTANCE_NM),
    ]
    speed = _freshest(speeds)
    mode = (
        MODE_NAMES[recent.mode[-1]]
        if recent is not None and len(recent.mode) and not speed.stale
        else "unknown"
    )
    if mode in ("berth", "anchor") and (speed.now or 0) >= ship.navigation.passage_kn:
        mode = "unknown"  # it has left since the last beat
    moving = mode not in ("berth", "anchor") and (speed.now or 0) >= 1
    batteries = {}
    for name, battery in ship.batteries.items():
        soc, power = read(battery.soc), read(battery.power)
        usable_kwh = max((soc.now or 0) - battery.reserve_pct, 0) * battery.capacity_kwh / 100
        batteries[name] = BatteryNow(
            soc,
            power,
            usable_kwh / power.now if soc.now is not None and power.now and power.now > 0.5 else None,
        )
    return Live(
        time_s=time_s,
        clock=clock,
        mode=mode,
        speed_kn=speed,
        lat=_freshest(_read(devices, r.lat) for r in plan.receivers if r.lat),
        lon=_freshest(_read(devices, r.lon) for r in plan.receivers if r.lon),
        fuel_kg_h=fuel,
        fuel_l_h=sum(filter(None, litres)) if litres and None not in litres else None,
        fuel_kg_per_nm=fuel.now / speed.now if moving and speed.now and fuel.now is not None else None,
        consumers=consumers,
        batteries=batteries,
        shore_kw=_freshest([read(ship.shore.power), _recent_rate(plan, recent, SHORE_KWH)]),
        shaft_kw=read(ship.shaft.power),
        devices=devices,
        alarms=alarms,
    )


def _read(devices: Devices, source: Input) -> Value:
    name, _, key = source.ref.partition(".")
    raw = devices[name].channels[key] if name in devices else Value()
    if (
        raw.value is None
        or not source.low <= (value := raw.value * source.unit.factor + source.unit.offset) <= source.high
    ):
        return Value()
    return Value(value, raw.age_s, raw.stale)


def _rate(devices: Devices, rate: Rate | None) -> Value:
    return _read(devices, rate.input) if rate else Value()


def _freshest(values: Iterable[Value]) -> Value:
    """The first that is fresh, or else the first that was ever read."""
    return min(values, key=lambda value: (value.stale, value.value is None), default=Value())


def _sum(values: Iterable[Value]) -> Value:
    parts = list(values)
    if not parts or any(part.value is None for part in parts):
        return Value()
    age_s = max(part.age_s or 0 for part in parts)
    return Value(
        sum(part.value or 0 for part in parts),
        age_s,
        any(p.stale for p in parts),
        any(p.estimated for p in parts),
    )


def _recent_rate(plan: Plan, recent: Intervals | None, quantity: Quantity) -> Value:
    if recent is None or len(recent.mode) == 0 or quantity not in plan.layout.quantities:
        return Value()
    place = plan.layout.quantities.index(quantity)
    rows = recent.end_s > recent.end_s[-1] - _RECENT_S
    if (recent.sources[rows, place] != Source.MEASURED).any():
        return Value()
    return Value(
        float(recent.values[rows, place].sum() * HOUR_S / (recent.end_s - recent.start_s)[rows].sum()),
        0.0,
        False,
    )


def _line_kg_h(devices: Devices, line: Line, density_kg_m3: float | None) -> Value:
    flow = _rate(devices, line.flow)
    if line.flow and flow.value is not None and line.flow.input.unit.standard == "l/h":
        temperature_c = _rate(devices, line.temperature).value
        if density_kg_m3 and temperature_c is not None:
            density_kg_m3 *= volume_factor(density_kg_m3, temperature_c)
        density_kg_m3 = _rate(devices, line.density).value or density_kg_m3
        flow.value = flow.value * density_kg_m3 / 1000 if density_kg_m3 else None
        flow.stale |= flow.value is None
    return flow


def _burn(devices: Devices, gauge: Gauge, powers: dict[str, Value], by_counter: Value) -> Value:
    lines = [_line_kg_h(devices, line, gauge.density_kg_m3) for line in gauge.lines]
    if len(lines) == 2 and lines[1].value is not None:
        lines[1].value *= -1
    by_flow = _sum(lines)
    by_flow.value = by_flow.value and max(by_flow.value, 0)
    modelled = []
    for engine in gauge.engines if gauge.modelled else ():
        power = powers[engine.name]
        kg_h = (
            power.value
            and max(power.value, 0) * float(sfc_at(engine.consumer, np.array([power.value]))[0]) / 1000
        )
        modelled.append(Value(kg_h, power.age_s, power.stale, estimated=True))
    return _freshest([by_flow, by_counter, _sum(modelled)])


def _consumer(ship: ShipFile, name: str, burns: dict[str, Value], powers: dict[str, Value]) -> ConsumerNow:
    consumer, power = ship.consumers[name], powers[name]
    burn = burns.get(consumer.meter or name, Value())
    sharing = [
        max(powers[n].now or 0, 0)
        for n, other in ship.consumers.items()
        if consumer.meter and other.meter == consumer.meter
    ]
    if len(sharing) > 1 and burn.value is not None:
        share = max(power.now or 0, 0) / sum(sharing) if sum(sharing) else 1 / len(sharing)
        burn = Value(burn.value * share, burn.age_s, burn.stale, burn.estimated or power.stale)
    density_kg_m3 = ship.fuels[consumer.fuel].density_kg_m3
    loaded = power.now is not None and power.now > 0.05 * (consumer.mcr_kw or 20)
    return ConsumerNow(
        burn,
        burn.value * 1000 / density_kg_m3 if burn.value is not None and density_kg_m3 else None,
        power,
        100 * power.now / consumer.mcr_kw if power.now is not None and consumer.mcr_kw else None,
        1000 * burn.now / power.now if loaded and power.now and burn.now and not burn.estimated else None,
    )
