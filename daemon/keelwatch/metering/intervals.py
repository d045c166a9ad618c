"""Cells to intervals: cut on the UTC grid, and wherever the mode or a source changes."""

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window
from keelwatch.metering.gauge import Gauged, GaugeState
from keelwatch.metering.plan import Plan
from keelwatch.metering.rates import taken_from
from keelwatch.metering.track import Tracked
from keelwatch.model.arrays import Flags, Floats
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
_MOST_OWED_H = 10  # of an idle flow; so a failed supply meter cannot swallow the fuel of the days after it


def intervals(
    window: Window, plan: Plan, track: Tracked, gauges: dict[Quantity, tuple[Gauged, GaugeState]]
) -> Intervals:
    count, edges_s = window.count, window.cells.edges_s
    labels = np.array([track.mode, track.source, *(gauged.source for gauged, _ in gauges.values())])[
        :, :count
    ]
    cut = (edges_s[:count] % GRID_S == 0) | np.concatenate(
        ([True], (labels[:, 1:] != labels[:, :-1]).any(axis=0))
    )
    starts = np.flatnonzero(cut)
    stops = np.concatenate((starts[1:], [count]))
    columns = _columns(window, plan, track, {name: gauged for name, (gauged, _) in gauges.items()})
    values = {
        name: columns[name][stops - 1] if name.is_level else np.add.reduceat(columns[name][:count], starts)
        for name in (*plan.layout.quantities, *plan.layout.details)
    }
    for gauge in plan.gauges:
        gauged, state = gauges[gauge.quantity]
        names, read = (gauge.quantity, STANDARD_L.of(gauge.subject)), gauged.source[starts] != Source.NONE
        if gauge.is_fuel:
            kg, litres = (
                _netted(values.get(name), read, owed, gauge.idle_h * _MOST_OWED_H)
                for name, owed in zip(names, state.owed, strict=True)
            )
            state.owed = (kg, litres)
    sources = labels[1:, starts].T
    # An empty interval at either end shows that metering ran then, so that the silence is a gap.
    new = ~window.within(window.taken.time)
    first, last = (edges_s[starts] == window.cells.origin_s) & new[starts], (stops == count) & new[stops - 1]
    kept = (sources != Source.NONE).any(axis=1) | first | (last & window.final)
    table = np.array(list(values.values())).T[kept].round(6) + 0.0
    return Intervals(
        edges_s[starts][kept], edges_s[stops][kept], labels[0, starts][kept], sources[kept], table
    )


def _netted(amounts: Floats | None, read: Flags, owed: float, most: float) -> float:
    """Books zero where the return ran ahead, and takes it from what follows. Returns what is left."""
    if amounts is None or (owed == 0 and amounts.min() >= 0):
        return owed
    booked = amounts[read].tolist()
    for place, amount in enumerate(booked):
        if amount < owed or owed:
            booked[place], owed = max(amount - owed, 0.0), min(max(owed - amount, 0.0), most)
    amounts[read] = booked
    return owed


def _columns(
    window: Window, plan: Plan, track: Tracked, gauges: dict[Quantity, Gauged]
) -> dict[Quantity, Floats]:
    cells = window.cells
    columns = {DISTANCE_NM: track.distance_nm, LAT: cells.level("lat"), LON: cells.level("lon")}
    columns |= {name: cells.level(rate.key) for name, rate in plan.levels.items()}
    discharging, supplied = np.zeros((2, len(cells)), dtype=bool)
    for gauge in plan.gauges:
        gauged = gauges[gauge.quantity]
        columns[gauge.quantity] = gauged.amount
        if gauge.is_fuel:
            columns |= {
                STANDARD_L.of(gauge.subject): gauged.standard_l,
                SUPPLY_KG.of(gauge.subject): gauged.supply,
            }
            supplied |= (gauged.amount > window.span_s * (0.1 * gauge.idle_h / HOUR_S)) | (
                gauged.source == Source.NONE
            )
        elif gauge.quantity.kind == DISCHARGE_KWH:
            discharging |= (gauged.amount > 0) | (taken_from(cells, gauge.lines[0].flow)[0] > 0)
        elif gauge.quantity == SHORE_KWH:
            supplied |= gauged.amount > 0
    for engine in plan.engines:
        if engine.running:
            running_h = taken_from(cells, engine.running)[0]
            columns[RUNNING_H.of(engine.name)] = running_h * ~window.is_taken(RUNNING_H.of(engine.name))
            supplied |= running_h * HOUR_S > window.span_s / 2
    columns[BATTERY_ALONE_H] = (
        window.span_s / HOUR_S * (discharging & ~supplied & ~window.is_taken(BATTERY_ALONE_H))
    )
    return columns
