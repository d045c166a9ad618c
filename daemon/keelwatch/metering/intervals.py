"""Cells to intervals: cut on the UTC grid, and wherever the mode or a source or a valve changes."""

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import TRACE_S, Window
from keelwatch.metering.fixes import Laid
from keelwatch.metering.gauge import Gauged, GaugeState
from keelwatch.metering.instruments import Gauge
from keelwatch.metering.line import held_mean
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import Held, integral
from keelwatch.metering.track import Tracked
from keelwatch.model.arrays import Codes, Flags, Floats, Places, ratio
from keelwatch.model.metered import Intervals
from keelwatch.model.quantity import (
    BATTERY_ALONE_H,
    DISCHARGE_KWH,
    DISTANCE_NM,
    LAT,
    LON,
    OBSERVED_L,
    RUNNING_H,
    SHORE_KWH,
    STANDARD_L,
    SUPPLY_KG,
    VALVE_H,
    Quantity,
)
from keelwatch.model.source import Source

GRID_S = 600.0
# In hours of an idle flow. So a failed supply meter cannot swallow the fuel of the days after it.
_MOST_EXCESS_RETURN_H = 10
_BURNING_SHARE = 0.1  # of an idle flow: with more than this, the battery is not alone


def valves(window: Window, plan: MeteringPlan, last: dict[str, float | None]) -> dict[Quantity, Floats]:
    """The share of each cell in which a changeover valve stood on the other fuel. A silent one stays put."""
    found = {}
    for engine in plan.engines:
        if engine.valve:
            on, last[engine.name] = held_mean(window, engine.valve, last.get(engine.name))
            on = np.where(integral(window, engine.valve)[1] > TRACE_S, on, np.rint(np.nan_to_num(on)))
            found[VALVE_H.of(engine.name)] = on.round(6) * ~window.is_taken(VALVE_H.of(engine.name))
    return found


def intervals(
    window: Window,
    plan: MeteringPlan,
    track: Tracked,
    gauges: dict[Quantity, tuple[Gauged, GaugeState]],
    on_valve: dict[Quantity, Floats],
) -> Intervals:
    count, edges_s = window.count, window.cells.edges_s
    labels = np.array([track.mode, track.source, *(gauged.source for gauged, _ in gauges.values())])
    # The timeline splits an interval's fuel by the valve's time, so one interval must not hold both fuels.
    positions = [np.ceil(on) + np.floor(on) for on in on_valve.values()]
    # Nor may it hold both a true and a false track.
    starts = _starts(window, np.array([*labels, *positions, track.fixed], dtype=np.uint8)[:, :count])
    stops = np.concatenate((starts[1:], [count]))
    columns = _columns(window, plan, track, {name: gauged for name, (gauged, _) in gauges.items()})
    columns |= {name: on * window.span_s / HOUR_S for name, on in on_valve.items()}
    values = {
        name: columns[name][stops - 1] if name.is_level else np.add.reduceat(columns[name][:count], starts)
        for name in (*plan.layout.quantities, *plan.layout.details)
    }
    for gauge in (gauge for gauge in plan.gauges if gauge.is_fuel):
        gauged, state = gauges[gauge.quantity]
        _carry_excess_return(gauge, state, values, gauged.source[starts] != Source.NONE)
    sources = labels[1:, starts].T
    kept = (sources != Source.NONE).any(axis=1) | _first_or_last(window, starts, stops)
    for name in on_valve:
        kept |= values[name] > 0  # a counter may yet make up the fuel of a silence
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
    standard_l, observed_l = (values.get(kind.of(gauge.subject)) for kind in (STANDARD_L, OBSERVED_L))
    if not all(line.has_litres for line in gauge.lines):
        standard_l = None  # the litres are only one line's, so those of a return stay below zero
    unchanged_l = None if standard_l is None else standard_l.copy()
    state.excess_return = (
        _never_below_zero(values[gauge.quantity], read, kg, most),
        _never_below_zero(standard_l, read, litres, most),
    )
    if not (standard_l is None or observed_l is None or unchanged_l is None):
        observed_l *= ratio(standard_l, unchanged_l)  # their ratio stands for the temperature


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
            columns[OBSERVED_L.of(gauge.subject)] = gauged.observed_l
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
