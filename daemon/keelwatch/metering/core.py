"""The metering core: readings in, intervals out. Live running and replay both go through here.

`advance` books only what no later reading can change, so its result does not depend on where the
blocks were cut. `finish` books the rest on the best evidence. Neither changes the state it is given.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.metering.cells import Cells, Window
from keelwatch.metering.counter import count
from keelwatch.metering.fixes import lay_track
from keelwatch.metering.gauge import GaugeState, read_gauge
from keelwatch.metering.instruments import Input
from keelwatch.metering.intervals import GRID_S, intervals, valves
from keelwatch.metering.line import LineState
from keelwatch.metering.memory import Memory, gauge_name, rate_name
from keelwatch.metering.movement import watch_movement
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import integrate
from keelwatch.metering.tanks import gaugings
from keelwatch.metering.track import read_track
from keelwatch.model.metered import Coverage, Metered
from keelwatch_drivers.readings import Block, Series

_STRIDE_S = 30 * DAY_S  # the most that is worked on at once, to bound memory
_NOTHING = Series(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class State:
    memory: Memory
    cells: Cells
    taken: Coverage = field(default_factory=Coverage)


def begin(at_s: float, taken: Coverage | None = None) -> State:
    return resume(Memory(at_s, at_s), taken or Coverage(), Coverage())


def resume(memory: Memory, taken: Coverage, filled: Coverage) -> State:
    """A core that carries on from `memory`, and leaves out the spans that are `taken` for each quantity.

    `filled` is what others have metered since it stopped: an outage that they filled needs no true-up.
    """
    memory = memory.copy()
    for quantity, spans in filled.held.items():
        for outage in memory.outages(quantity):
            if any(a < memory.now_s and b > outage.days[0].start_s for a, b in spans):
                outage.given_up = True
    return State(memory, Cells(memory.origin_s, np.array([memory.now_s])), taken)


def advance(plan: MeteringPlan, state: State, block: Block, now_s: float) -> tuple[State, Metered]:
    """Takes all readings up to `now_s`. Those from before the state's own time are passed over."""
    memory, cells, out = state.memory.copy(), state.cells, Metered()
    cuts_s = np.array([edge for span in state.taken.all_spans for edge in span])
    now_s, side = max(now_s, memory.now_s), "left"
    while True:
        until_s = min(now_s, memory.now_s + _STRIDE_S)
        cells = cells.extended(until_s, cuts_s)
        _fill_cells(plan, memory, cells, _between(plan, block, memory.now_s, until_s, side), until_s, out)
        memory.now_s, side = until_s, "right"
        due = int(cells.edges_s.searchsorted((until_s - plan.lag_s) // GRID_S * GRID_S, "right")) - 1
        if due > 0:
            _book(plan, memory, Window(cells, due, False, state.taken), out)
            cells = cells.sliced(due, len(cells))
        if until_s == now_s:
            return State(memory, cells, state.taken), out


def finish(plan: MeteringPlan, state: State) -> tuple[Memory, Metered]:
    """Settles all that is in doubt, as at the end of a replay or at a stop."""
    memory, out = state.memory.copy(), Metered()
    if (due := int(state.cells.edges_s.searchsorted(memory.now_s))) > 0:
        cells = state.cells.sliced(0, due)
        cells.edges_s[-1] = memory.now_s
        _fill_cells(plan, memory, cells, {}, np.inf, out)
        _book(plan, memory, Window(cells, due, True, state.taken), out)
    return memory, out


def _between(plan: MeteringPlan, block: Block, from_s: float, to_s: float, side: Any) -> dict[Input, Series]:
    """Each input's readings in the span, in its standard unit, without those that are out of range."""
    found = {}
    for source in plan.inputs:
        time_s, value = block.get(source.ref, _NOTHING)
        if len(time_s) and (time_s[0] <= from_s or time_s[-1] > to_s):
            span = slice(time_s.searchsorted(from_s, side), time_s.searchsorted(to_s, "right"))
            time_s, value = time_s[span], value[span]
        if len(time_s) == 0:
            continue
        if source.unit[1:] != (1, 0):
            value = value * source.unit.factor + source.unit.offset
        if not source.low <= value.min() <= value.max() <= source.high:
            sound = (value >= source.low) & (value <= source.high)
            time_s, value = time_s[sound], value[sound]
        found[source] = Series(time_s, value)
    return found


def _fill_cells(
    plan: MeteringPlan, memory: Memory, cells: Cells, new: dict[Input, Series], now_s: float, out: Metered
) -> None:
    for source, rates in plan.rates.items() if now_s < np.inf else ():
        key = rate_name(source)
        memory.rates[key] = integrate(
            cells, rates, memory.rates.get(key), new.get(source, _NOTHING), memory.now_s, now_s
        )
    counters = {}
    for counter in plan.counters:
        known, readings = memory.counters.get(counter.identity), new.get(counter.input, _NOTHING)
        counters[counter.identity] = count(cells, counter, known, readings, now_s, out.events)
    memory.counters = counters
    positions = {
        r.name: (new.get(r.lat, _NOTHING), new.get(r.lon, _NOTHING))
        for r in plan.receivers
        if r.lat and r.lon
    }
    lay_track(cells, plan, memory.fixes, positions, now_s, out.events)


def _book(plan: MeteringPlan, memory: Memory, window: Window, out: Metered) -> None:
    states, gauged = {}, {}
    for gauge in plan.gauges:
        key = gauge_name(gauge)
        states[key] = memory.gauges.get(key) or GaugeState([LineState() for _ in gauge.lines])
        gauged[gauge.quantity] = (read_gauge(window, gauge, states[key], out), states[key])
    memory.gauges = states
    track = read_track(window, plan, memory.track, out)
    on_valve = valves(window, plan, memory.valves)
    out.intervals.append(intervals(window, plan, track, gauged, on_valve))
    out.events += watch_movement(plan, memory.movement, out.intervals[-1])
    out.gaugings += gaugings(window, plan.tanks, track.mode)
