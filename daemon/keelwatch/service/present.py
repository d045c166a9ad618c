"""The latest readings, turned into the live figures."""

from collections.abc import Iterable

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering import weighing
from keelwatch.metering.instruments import Gauge, Input, Line, Rate
from keelwatch.metering.plan import SIGNAL_ON, MeteringPlan
from keelwatch.model.alarm import Alarm
from keelwatch.model.arrays import Floats, ratio
from keelwatch.model.live import BatteryNow, ConsumerNow, DeviceNow, Live, Value
from keelwatch.model.metered import Intervals
from keelwatch.model.mode import MODE_NAMES
from keelwatch.model.quantity import DISTANCE_NM, OBSERVED_L, SHORE_KWH, STANDARD_L, Quantity
from keelwatch.model.source import Source
from keelwatch.ship.checks import channels
from keelwatch.ship.model import Battery, Consumer, ShipFile
from keelwatch.timeline.regime import Regime
from keelwatch_drivers.units import unit_of

_RECENT_S = 90.0  # a rate that comes from a counter is the mean of this much time
_MOVING_KN = 1.0
_LOADED_SHARE = 0.05  # of MCR; below it, grams per kWh say nothing
_DISCHARGING_KW = 0.5
Devices = dict[str, DeviceNow]


def live_figures(
    ship: ShipFile,
    plan: MeteringPlan,
    regime: Regime,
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
    densities = {
        name: _density_kg_m3(regime, name, consumer, read(consumer.valve))
        for name, consumer in ship.consumers.items()
    }
    burns: dict[str, Value] = {}
    for gauge in (gauge for gauge in plan.gauges if gauge.is_fuel):
        density_kg_m3, factor = densities[gauge.engines[0].name], regime.factors.get(gauge.subject, 1.0)
        shown = (_by_flow(devices, gauge), _by_counter(plan, recent, gauge))
        metered = [_burned(*own, density_kg_m3, factor) for own in shown]
        estimates = [_by_engine(devices, gauge), _by_curve(gauge, powers)]
        is_false = _is_estimated(plan, recent, gauge)  # metering has not believed the meter
        sources = estimates + metered[::-1] if is_false else metered + estimates
        burns |= _split(gauge, _freshest(sources), powers)
    consumers = {
        name: _consumer(consumer, burns.get(name, Value()), powers[name], densities[name])
        for name, consumer in ship.consumers.items()
    }
    fuel, litres = _sum(burns.values()), [consumers[name].fuel_l_h for name in burns]
    logs = (_rate(devices, receiver.sog) for receiver in plan.receivers)
    speed = _freshest([*logs, _recent_rate(plan, recent, DISTANCE_NM)])
    mode = _mode(ship, recent, speed)
    moving = mode not in ("berth", "anchor") and (speed.now or 0) >= _MOVING_KN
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
        batteries={
            name: _battery(own, read(own.soc), read(own.power)) for name, own in ship.batteries.items()
        },
        shore_kw=_freshest([read(ship.shore.power), _recent_rate(plan, recent, SHORE_KWH)]),
        shaft_kw=read(ship.shaft.power),
        devices=devices,
        alarms=alarms,
    )


def _mode(ship: ShipFile, recent: Intervals | None, speed: Value) -> str:
    if recent is None or not len(recent.mode) or speed.stale:
        return "unknown"
    mode: str = MODE_NAMES[recent.mode[-1]]
    has_left = mode in ("berth", "anchor") and (speed.now or 0) >= ship.navigation.passage_kn
    return "unknown" if has_left else mode


def _battery(battery: Battery, soc: Value, power: Value) -> BatteryNow:
    if soc.now is None or power.now is None or power.now <= _DISCHARGING_KW:
        return BatteryNow(soc, power, None)
    return BatteryNow(
        soc, power, max(soc.now - battery.reserve_pct, 0) * battery.capacity_kwh / 100 / power.now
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
    if rate is None or abs((read := _read(devices, rate.input)).value or 0) > rate.most:
        return Value()
    return read


def _is_estimated(plan: MeteringPlan, recent: Intervals | None, gauge: Gauge) -> bool:
    if recent is None or len(recent.mode) == 0:
        return False
    return bool(recent.sources[-1, plan.layout.quantities.index(gauge.quantity)] == Source.ESTIMATED)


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


def _one(number: float | None) -> Floats:
    """The arithmetic takes columns."""
    return np.array([number], dtype=np.float64)


def _recent_rate(
    plan: MeteringPlan, recent: Intervals | None, quantity: Quantity, detail: Quantity | None = None
) -> Value:
    """Per hour, of a quantity that was measured just now, or of one of its details."""
    names = (*plan.layout.quantities, *plan.layout.details)
    if recent is None or len(recent.mode) == 0 or quantity not in names or (detail or quantity) not in names:
        return Value()
    rows = recent.end_s > recent.end_s[-1] - _RECENT_S
    if (recent.sources[rows, names.index(quantity)] != Source.MEASURED).any():
        return Value()
    amount = recent.values[rows, names.index(detail or quantity)].sum()
    return Value(float(amount * HOUR_S / (recent.end_s - recent.start_s)[rows].sum()), 0.0, False)


def _density_kg_m3(regime: Regime, name: str, consumer: Consumer, valve: Value) -> float | None:
    behind_valve = regime.valve_fuel_of(name, consumer) if (valve.value or 0) > SIGNAL_ON else None
    return (behind_valve or regime.fuel_of(name, consumer)).fuel.density_kg_m3


def _indicated(gauge: Gauge, kg_h: float, standard_l_h: float, observed_l_h: float) -> weighing.Indicated:
    standard_l = _one(standard_l_h)
    standard_kg = standard_l * (gauge.density_kg_m3 or 0) / 1000
    return weighing.Indicated(
        _one(kg_h), standard_l, standard_kg, ratio(standard_l, _one(observed_l_h), np.nan)
    )


def _line(devices: Devices, line: Line, weights: weighing.Weights) -> tuple[Value, Floats]:
    """A line's flow, and that flow as kilograms, litres at 15 °C and litres in the line."""
    flow = _rate(devices, line.flow)
    if not (line.flow and line.flow.input.unit.standard == "l/h"):
        return flow, np.array([flow.value or 0, 0, 0])
    (kg_per_l,), (standard_l_per_l,) = weights
    per_l = np.array([kg_per_l, standard_l_per_l, standard_l_per_l > 0])
    return flow if kg_per_l else Value(), per_l * (flow.value or 0)


def _by_flow(devices: Devices, gauge: Gauge) -> tuple[Value, weighing.Indicated]:
    weights = weighing.line_weights(
        gauge.density_kg_m3,
        [_one(_rate(devices, line.temperature).value) for line in gauge.lines],
        [_one(_rate(devices, line.density).value) for line in gauge.lines],
    )
    lines = [_line(devices, line, own) for line, own in zip(gauge.lines, weights, strict=True)]
    supply, returned, *_ = *(amounts for _, amounts in lines), np.zeros(3), np.zeros(3)
    net = weighing.net_of_return(supply, returned)
    read = _sum(flow for flow, _ in lines) if abs(net[0]) <= gauge.most_h else Value()
    return read, _indicated(gauge, *net)


def _by_counter(
    plan: MeteringPlan, recent: Intervals | None, gauge: Gauge
) -> tuple[Value, weighing.Indicated]:
    kg_h = _recent_rate(plan, recent, gauge.quantity)
    details = (STANDARD_L.of(gauge.subject), OBSERVED_L.of(gauge.subject))
    litres_h = (_recent_rate(plan, recent, gauge.quantity, detail).value or 0 for detail in details)
    return kg_h, _indicated(gauge, kg_h.value or 0, *litres_h)


def _burned(read: Value, fuel: weighing.Indicated, density_kg_m3: float | None, factor: float) -> Value:
    if read.value is None:
        return read
    kg_h = weighing.calibrated(weighing.reweighed(fuel, density_kg_m3), factor).item()
    return Value(max(kg_h, 0), read.age_s, read.stale)


def _by_engine(devices: Devices, gauge: Gauge) -> Value:
    """The engine's own figure, where it only stands in for a meter."""
    if gauge.computed is None:
        return Value()
    read, fuel = _by_flow(devices, gauge.computed)
    return Value(read.value and fuel.kg.item(), read.age_s, read.stale, estimated=True)


def _by_curve(gauge: Gauge, powers: dict[str, Value]) -> Value:
    burns = []
    for engine in gauge.engines if gauge.modelled else ():
        power = powers[engine.name]
        kg_h = power.value and weighing.curve_kg(engine.consumer, _one(max(power.value, 0)), _one(1)).item()
        burns.append(Value(kg_h, power.age_s, power.stale, estimated=True))
    return _sum(burns)


def _split(gauge: Gauge, burn: Value, powers: dict[str, Value]) -> dict[str, Value]:
    """By consumer."""
    names = [engine.name for engine in gauge.engines]
    if len(names) == 1 or burn.value is None:
        return dict.fromkeys(names, burn)
    work_kw = [_one(max(powers[name].now or 0, 0)) for name in names]
    shares = weighing.shares([engine.consumer for engine in gauge.engines], work_kw)
    return {
        name: Value(burn.value * share.item(), burn.age_s, burn.stale, burn.estimated or powers[name].stale)
        for name, share in zip(names, shares, strict=True)
    }


def _consumer(consumer: Consumer, burn: Value, power: Value, density_kg_m3: float | None) -> ConsumerNow:
    loaded = power.now is not None and power.now > _LOADED_SHARE * (consumer.mcr_kw or 20)
    return ConsumerNow(
        burn,
        burn.value * 1000 / density_kg_m3 if burn.value is not None and density_kg_m3 else None,
        power,
        100 * power.now / consumer.mcr_kw if power.now is not None and consumer.mcr_kw else None,
        1000 * burn.now / power.now if loaded and power.now and burn.now and not burn.estimated else None,
    )
