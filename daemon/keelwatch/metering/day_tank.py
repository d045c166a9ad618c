"""A meter that fills a day tank. It stands still while the engine runs, and then runs far ahead of it.

At first such a meter looks dead, and the engine's curve stands in for it. When it then makes up for the
standstill, the curve's fuel is taken back. From then on, the curve does not speak against the meter.
"""

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S
from keelwatch.metering.cells import LONG_AGO, Window
from keelwatch.metering.frozen import since
from keelwatch.metering.instruments import Gauge
from keelwatch.metering.outage import Missing, Outage, StandIn, follow
from keelwatch.model.arrays import Flags, Floats, carried, last_true
from keelwatch.model.metered import Metered
from keelwatch.model.source import Source

_PAUSE_CELLS = 10  # under load; a coarse counter moves sooner
_STEADY_CELLS = 12 * 60  # under load with no pause: any day tank is full sooner
_EMPTY_CELLS = 3 * 24 * 60  # under load with no filling: any day tank is empty sooner
_AHEAD = 1.25  # times the curve; an ordinary meter stays below this
_MADE_UP = 0.3  # of what it missed


class StoodIn(Struct):
    """A standstill for which the curve was booked, and what the meter showed in it."""

    outage: Outage
    metered: float = 0.0
    metered_l: float = 0.0


class TankState(Struct):
    still_cells: float = 0.0
    missed: float = 0.0  # in this standstill
    run_cells: float = 0.0  # since the last pause
    run_before: float = 0.0  # the same, when that pause began
    owed: float = 0.0  # what it missed in that pause
    surplus: float = 0.0  # since that pause
    since_filled: float = LONG_AGO
    standing: Outage | None = None  # of a meter with no counter
    stood_in: list[StoodIn] = []


def fills_tank(window: Window, gauge: Gauge, state: TankState, kg: Floats, curve_kg: Floats) -> Flags:
    """The cells in which the meter is known to fill a day tank. `kg` is NaN where it was not read."""
    idle = window.per_cell(gauge.idle_h)
    moved, loaded = kg > idle, (curve_kg > idle) & ~np.isnan(kg)
    is_known = state.owed or state.since_filled < _EMPTY_CELLS
    if not (is_known or state.still_cells or (loaded & ~moved).any()):
        state.run_cells += int(np.count_nonzero(loaded[: window.count]))
        return window.never
    last_moved, last = last_true(moved), window.count - 1
    still_cells = since(last_moved, loaded, state.still_cells)
    missed = since(last_moved, curve_kg * loaded, state.missed)
    paused = loaded & (still_cells >= _PAUSE_CELLS)
    last_paused = last_true(paused)
    run_cells = since(last_paused, loaded & moved, state.run_cells)
    state.still_cells, state.missed = float(still_cells[last]), float(missed[last])
    run_was, state.run_cells = state.run_cells, float(run_cells[last])
    if not (is_known or paused.any()):
        return paused
    begins = paused & (still_cells == _PAUSE_CELLS)
    run_before = carried(np.where(begins, np.append(run_was, run_cells[:-1]), np.nan), state.run_before)
    owed = carried(np.where(paused, missed, np.nan), state.owed)
    owed *= (run_before < _STEADY_CELLS) & (run_cells < _STEADY_CELLS)
    surplus = since(last_paused, np.nan_to_num(kg - _AHEAD * curve_kg), state.surplus)
    filled = moved & (owed > 0) & (surplus > _MADE_UP * owed)
    since_filled = since(last_true(filled), loaded, state.since_filled)
    state.run_before, state.owed, state.surplus, state.since_filled = (
        float(column[last]) for column in (run_before, owed, surplus, since_filled)
    )
    fills: Flags = (since_filled < _EMPTY_CELLS) & (run_cells < _STEADY_CELLS)
    return fills


def note_standstills(window: Window, state: TankState, cells: Flags, stand_in: StandIn) -> None:
    """For a meter with no counter: `cells` are those in which the curve replaced its flow of zero."""
    never, earlier, state.standing = window.never, state.standing, None
    if earlier or cells.any():
        for outage, is_over in follow(window, earlier, Missing(cells, never, never), stand_in, {}):
            if is_over:
                state.stood_in.append(StoodIn(outage))
            else:
                state.standing = outage


def take_back(window: Window, gauge: Gauge, state: TankState, fills: Flags, out: Metered) -> None:
    """Brings each recent standstill back to what the meter showed, if it proves to fill a day tank."""
    waiting, state.stood_in, starts_s = state.stood_in, [], window.cells.edges_s[: window.count]
    for own in waiting:
        end_s = own.outage.days[-1].end_s
        if fills[starts_s.searchsorted(end_s) : starts_s.searchsorted(end_s + DAY_S)].any():
            out.adjustments += own.outage.adjustments(gauge, own.metered, own.metered_l, Source.BRIDGED)
        elif starts_s[-1] < end_s + DAY_S:
            state.stood_in.append(own)
