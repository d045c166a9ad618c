"""Cells to intervals: cut on the UTC grid, and wherever the mode or a source changes."""

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window
from keelwatch.metering.fixes import Laid
from keelwatch.metering.gauge import Gauged, GaugeState
from keelwatch.metering.instruments import Gauge
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import Held, integral
from keelwatch.metering.track import Tracked
from keelwatch.model.arrays import Codes, Flags, Floats, Places
from keelwatch.model.metered import Intervals
from keelwatch.model.quantity import (
    BATTERY_ALONE_H,
    DISCHARGE_KWH,
    DISTANCE_NM,
    LAT,
    LON,
    RUNNING_H,
    SHORE_KWH,
    STANDARD_L,
    SUPPLY_KG,
    Quantity,
)
from keelwatch.model.source import Source

GRID_S = 600.0
# In hours of an idle flow. So a failed supply meter cannot swallow the fuel of the days after it.
_MOST_EXCESS_RETURN_H = 10
_BURNING_SHARE = 0.1  # of an idle flow: with more than this, the battery is not alone


def intervals(
    window: Window, plan: MeteringPlan, track: Tracked, gauges: dict[Quantity, tuple[Gauged, GaugeState]]
) -> Intervals:
    count, edges_s = window.count, window.cells.edges_s
    labels = np.array([track.mode, track.source, *(gauged.source for gauged, _ in gauges.values())])
    starts = _starts(window, labels[:, :count])
    stops = np.concatenate((starts[1:], [count]))
    columns = _columns(window, plan, track, {name: gauged for name, (gauged, _) in gauges.items()})
    values = {
        name: columns[name][stops - 1] if name.is_level else np.add.reduceat(columns[name][:count], starts)
        for name in (*plan.layout.quantities, *plan.layout.details)
    }
    for gauge in (gauge for gauge in plan.gauges if gauge.is_fuel):
        gauged, state = gauges[gauge.quantity]
        _carry_excess_return(gauge, state, values, gauged.source[starts] != Source.NONE)
    sources = labels[1:, starts].T
    kept = (sources != Source.NONE).any(axis=1) | _first_or_last(window, starts, stops)
    table = np.array(list(values.values())).T[kept].round(6) + 0.0
    return Intervals(
        edges_s[starts][kept], edges_s[stops][kept], labels[0, starts][kept], sources[kept], table
    )


def _starts(window: Window, labels: Codes) -> Places:
    """The cells that begin an interval."""
    changed = np.concatenate(([True], (labels[:, 1:] != labels[:, :-1]).any(axis=0)))
    return np.flatnonzero(changed | (window.cells.edges_s[: window.count] % GRID_S == 0))


def _first_or_last(window: Window, starts: Places, stops: Places) -> Flags:
    """These are kept even if empty. They show that metering ran then, so that the silence is a gap."""
    new = ~window.within(window.taken.time)
    first = (window.cells.edges_s[starts] == window.cells.origin_s) & new[starts]
    kept: Flags = first | ((stops == window.count) & new[stops - 1] & window.final)
    return kept


def _carry_excess_return(
    gauge: Gauge, state: GaugeState, values: dict[Quantity, Floats], read: Flags
) -> None:
    most, (kg, litres) = gauge.idle_h * _MOST_EXCESS_RETURN_H, state.excess_return
    state.excess_return = (
        _never_below_zero(values[gauge.quantity], read, kg, most),
        _never_below_zero(values.get(STANDARD_L.of(gauge.subject)), read, litres, most),
    )


def _never_below_zero(amounts: Floats | None, read: Flags, excess: float, most: float) -> float:
    """Books zero where the return ran ahead, and takes it from what follows. Returns the excess left."""
    if amounts is None or (excess == 0 and amounts.min() >= 0):
        return excess
    booked = amounts[read].tolist()
    for place, amount in enumerate(booked):
        booked[place], excess = max(amount - excess, 0.0), min(max(excess - amount, 0.0), most)
    amounts[read] = booked
    return excess


def _columns(
    window: Window, plan: MeteringPlan, track: Tracked, gauges: dict[Quantity, Gauged]
) -> dict[Quantity, Floats]:
    cells = window.cells
    columns = {
        DISTANCE_NM: track.distance_nm,
        LAT: cells.level(Laid.LAT.of()),
        LON: cells.level(Laid.LON.of()),
    }
    columns |= {name: cells.level(Held.LAST.of(rate)) for name, rate in plan.levels.items()}
    for gauge in plan.gauges:
        gauged = gauges[gauge.quantity]
        columns[gauge.quantity] = gauged.amount
        if gauge.is_fuel:
            columns[STANDARD_L.of(gauge.subject)] = gauged.standard_l
            columns[SUPPLY_KG.of(gauge.subject)] = gauged.supply
    for engine in (engine for engine in plan.engines if engine.running):
        quantity = RUNNING_H.of(engine.name)
        columns[quantity] = integral(window, engine.running)[0] * ~window.is_taken(quantity)
    if BATTERY_ALONE_H in plan.layout.details:
        alone = _battery_alone(window, plan, gauges) & ~window.is_taken(BATTERY_ALONE_H)
        columns[BATTERY_ALONE_H] = window.span_s / HOUR_S * alone
    return columns


def _battery_alone(window: Window, plan: MeteringPlan, gauges: dict[Quantity, Gauged]) -> Flags:
    """The cells in which a battery gives power, and it is known that nothing else does."""
    discharging, supplied = np.zeros((2, len(window.cells)), dtype=bool)
    for gauge in plan.gauges:
        gauged = gauges[gauge.quantity]
        if gauge.is_fuel:
            supplied |= gauged.amount > window.per_cell(_BURNING_SHARE * gauge.idle_h)
            supplied |= gauged.source == Source.NONE
        elif gauge.quantity.kind == DISCHARGE_KWH:
            discharging |= (gauged.amount > 0) | (integral(window, gauge.lines[0].flow)[0] > 0)
        elif gauge.quantity == SHORE_KWH:
            supplied |= gauged.amount > 0
    for engine in plan.engines:
        supplied |= integral(window, engine.running)[0] * HOUR_S > window.span_s / 2
    alone: Flags = discharging & ~supplied
    return alone
