"""A gauge's sources held against each other, for the alarms."""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window
from keelwatch.metering.line import LineState
from keelwatch.metering.plan import Gauge
from keelwatch.metering.sides import Side
from keelwatch.model.alarm import Event
from keelwatch.model.arrays import Flags, Floats, last_true, ratio
from keelwatch.model.metered import Metered

_COMPARE_S = 1800.0
_DISAGREE, _AGREE_AGAIN = 0.10, 0.05
_ODD_CELLS = 10


class CheckState(Struct):
    compared: tuple[float, float] = (0.0, 0.0)  # counter and flow, so far this half hour
    disagree: bool = False
    odd_cells: int = 0


def impossible_flow(
    window: Window, gauge: Gauge, state: CheckState, net: Floats, model: Floats, by_flow: Flags, out: Metered
) -> Flags:
    """Alarms where a flow has for ten minutes been far below zero, or far below what the power takes.

    Returns the first kind, which is not to be booked. The second may be a meter that fills a day tank.
    """
    idle = window.span_s * (gauge.idle_h / HOUR_S)
    backwards = net < -10 * idle
    odd = by_flow & (backwards | ((model > 5 * idle) & (net < model / 5)))
    odd_cells = np.arange(len(odd)) - last_true(~odd, -1 - state.odd_cells)
    lasting: Flags = odd_cells > _ODD_CELLS

    def text(raised: bool) -> str:
        return f"The flow of {gauge.subject} is " + ("too low to be true" if raised else "believable again")

    _changes(window, lasting, state.odd_cells > _ODD_CELLS, "flow_too_low", gauge.subject, text, out)
    state.odd_cells = int(odd_cells[window.count - 1])
    return lasting & backwards


def report_stuck(window: Window, side: Side, state: LineState, out: Metered) -> None:
    if side.line.total:
        ref = side.line.total.input.ref

        def text(raised: bool) -> str:
            return f"Counter {ref} " + ("stands still while there is flow" if raised else "moves again")

        _changes(window, side.still.stuck, state.stuck, "counter_stuck", ref, text, out)
        state.stuck = bool(side.still.stuck[window.count - 1])


def _changes(
    window: Window,
    flags: Flags,
    before: bool,
    kind: str,
    subject: str,
    text: Callable[[bool], str],
    out: Metered,
) -> None:
    flags = flags[: window.count]
    for at in np.flatnonzero(flags != np.concatenate(([before], flags[:-1]))).tolist():
        raised = bool(flags[at])
        out.events.append(Event(float(window.cells.edges_s[at + 1]), kind, subject, text(raised), raised))


def compare(window: Window, gauge: Gauge, state: CheckState, side: Side, out: Metered) -> None:
    """The counter against the flow, half hour by half hour."""
    if not (side.line.total and side.line.flow):
        return
    count, step = window.count, side.line.total.resolution
    both = (side.by_counter & side.flow.full)[:count]
    first = window.cells.edges_s[0] // _COMPARE_S
    period = (window.cells.edges_s[: count + 1] // _COMPARE_S - first).astype(np.intp)
    counter, flow = (
        np.bincount(period[:-1], m.amount[:count] * both, period[-1] + 1) for m in (side.counter, side.flow)
    )
    counter[0] += state.compared[0]
    flow[0] += state.compared[1]
    state.compared = (float(counter[-1]), float(flow[-1]))
    larger = np.maximum(counter, flow)[:-1]
    # A flow that is read seldom misses the moments at which it changes.
    seldom = side.line.flow.input.stale_s / _COMPARE_S
    allowed = 4 * step + seldom * (2 * larger + side.line.total.max_rate_h / 40)
    apart = ratio(np.abs(counter - flow)[:-1] - allowed, larger)
    decisive = np.flatnonzero((larger > 8 * step) & ((apart > _DISAGREE) | (apart < _AGREE_AGAIN)))
    for at in decisive[np.diff(apart[decisive] > _DISAGREE, prepend=state.disagree)].tolist():
        state.disagree = not state.disagree
        verdict = "disagree" if state.disagree else "agree again"
        amounts = f"{counter[at]:,.1f} and {flow[at]:,.1f} {'kg' if gauge.is_fuel else 'kWh'} in half an hour"
        text = f"Counter and flow of {gauge.subject} {verdict}: {amounts}"
        out.events.append(
            Event(float(first + at + 1) * _COMPARE_S, "sources_disagree", gauge.subject, text, state.disagree)
        )
