"""What the engines say of the ship's movement. They are a witness for the track, and never its source."""

from typing import NamedTuple

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Window
from keelwatch.metering.instruments import Rate
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import integral
from keelwatch.model.arrays import Flags
from keelwatch.model.quantity import DISCHARGE_KWH, SHAFT_MOTOR_KWH

_DRIVING_SHARE = 0.4  # of MCR: more than a shaft generator or the hotel load takes


class Propulsion(NamedTuple):
    """Both are false where nothing is known."""

    stopped: Flags
    driving: Flags


def propulsion(window: Window, plan: MeteringPlan) -> Propulsion:
    roles = ("main_engine", "auxiliary_engine") if plan.diesel_electric else ("main_engine",)
    mains = [e for e in plan.engines if e.consumer.role in roles and not e.consumer.pilot_of]
    stopped, energy_kwh = window.zeros < len(mains), window.zeros
    for engine in mains:
        stopped &= (
            _is_below(window, engine.running, 0) if engine.running else _no_flow(window, plan, engine.name)
        )
        energy_kwh = energy_kwh + integral(window, engine.power)[0]
    for gauge in plan.gauges:
        if gauge.quantity == SHAFT_MOTOR_KWH or gauge.quantity.kind == DISCHARGE_KWH:
            stopped &= _is_below(window, gauge.lines[0].flow, gauge.idle_h)
    mcr_kw = sum(engine.consumer.mcr_kw or 0 for engine in mains)
    return Propulsion(stopped, (energy_kwh > window.per_cell(_DRIVING_SHARE * mcr_kw)) & (mcr_kw > 0))


def _no_flow(window: Window, plan: MeteringPlan, name: str) -> Flags:
    for gauge in plan.gauges:
        if gauge.is_fuel and gauge.lines and any(engine.name == name for engine in gauge.engines):
            return _is_below(window, gauge.lines[0].flow, gauge.idle_h)
    return window.zeros > 0


def _is_below(window: Window, rate: Rate | None, limit: float) -> Flags:
    value_h, read_s = integral(window, rate)
    below: Flags = (read_s > TRACE_S) & (value_h * HOUR_S <= limit * read_s)
    return below
