"""Flows that cannot be true: far too high, far below zero, frozen, or nothing at all under load.

Such a flow is not booked. The engines' curves take over, or else the time is a gap.
"""

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.alarms import alarm_changes, latched
from keelwatch.metering.berth import lasting
from keelwatch.metering.cells import SLACK_S, TRACE_S, Window
from keelwatch.metering.choice import running_h
from keelwatch.metering.crosscheck import CheckState
from keelwatch.metering.frozen import has_frozen, since
from keelwatch.metering.instruments import SURGE, Gauge
from keelwatch.metering.rates import Held
from keelwatch.model.alarm import AlarmKey, AlarmKind
from keelwatch.model.arrays import Flags, Floats, last_true
from keelwatch.model.metered import Metered

_ODD_CELLS = 10  # a shorter dip may be a mixing tank that empties
_BACKWARDS_IDLES = 10  # a flow of this many idle flows below zero is no drift
_LOADED_IDLES = 5  # below this many idle flows, the curve says little
_FED_CELLS = 15  # a pump that fills a day tank is at its full flow sooner
_SURGE_CELLS = 5  # a mixing tank is full sooner
_CURVE_FACTOR = 5  # no curve is wrong by this factor


def false_flow(
    window: Window,
    gauge: Gauge,
    state: CheckState,
    net: Floats,
    by_curve: Floats,
    by_flow: Flags,
    out: Metered,
) -> Flags:
    """The cells whose flow is not to be booked. `by_flow` are those that rest on a flow."""
    powers = [engine.power for engine in gauge.engines if engine.power]
    # Asked first, because it follows the power also while no flow is used.
    frozen = has_frozen(window, powers, state.power) if gauge.modelled else window.never
    left_on = by_flow & _outlasts_engines(window, gauge, state)
    if not (by_flow.any() or state.odd_cells or state.surge_cells):
        return _too_high(window, gauge, state, window.never, out)
    idle, most = window.per_cell(gauge.idle_h), window.per_cell(gauge.most_h)
    surges = _surges(window, state, by_flow & (net <= idle), by_flow, by_flow & (net > most / SURGE))
    impossible = surges | left_on & (net > _LOADED_IDLES * idle) | by_flow & (np.abs(net) > most)
    too_high = _too_high(window, gauge, state, impossible, out)
    backwards = by_flow & (net < -_BACKWARDS_IDLES * idle)
    starved = by_flow & (by_curve > _LOADED_IDLES * idle) & (net < by_curve / _CURVE_FACTOR)
    false = backwards
    if gauge.has_estimate:
        # A flow that is only low may be right, and the power wrong.
        false = false | (starved & (net < idle) & ~frozen & (by_curve <= most))
    too_low = false & _too_low(window, gauge, state, backwards | starved, out)
    # Only a return line can take that much back. In a single line, it is an error code such as -999.
    return too_high | too_low | (backwards & (len(gauge.lines) == 1))


def _outlasts_engines(window: Window, gauge: Gauge, state: CheckState) -> Flags:
    """Where the flow has frozen and every engine stands. A meter with a counter is left to `standstill`."""
    if any(line.total for line in gauge.lines) or not all(engine.running for engine in gauge.engines):
        return window.never
    frozen = has_frozen(window, [line.flow for line in gauge.lines if line.flow], state.flow)
    return frozen & (running_h(window, gauge) * HOUR_S < SLACK_S) if frozen.any() else frozen


def _surges(window: Window, state: CheckState, stands: Flags, by_flow: Flags, high: Flags) -> Flags:
    """More than the engines can burn, for five minutes, in a meter that fed them until then.

    A pump that fills a day tank is as fast, but it starts from nothing.
    """
    fed_cells = since(last_true(stands), by_flow & ~high, state.fed_cells)
    state.fed_cells, before = float(fed_cells[window.count - 1]), int(min(state.surge_cells, _SURGE_CELLS))
    if not (before or high.any()):
        return high
    high = high & (fed_cells >= _FED_CELLS)
    state.surge_cells = float(since(last_true(~high), high, before)[window.count - 1])
    return lasting(np.concatenate((np.ones(before, dtype=bool), high)), _SURGE_CELLS)[before:]


def _too_high(window: Window, gauge: Gauge, state: CheckState, net_too_high: Flags, out: Metered) -> Flags:
    """`rates` has already left out each reading that is too high for its own line."""
    flows = filter(None, (line.flow for line in gauge.lines))
    refused = sum(window.cells.amounts.get(Held.REFUSED_S.of(flow), window.zeros) for flow in flows)
    out.events += latched(
        window,
        AlarmKey(AlarmKind.FLOW_TOO_HIGH, gauge.subject),
        state.too_high,
        net_too_high | (refused > TRACE_S),
        (2, _ODD_CELLS),
        f"The flow of {gauge.subject} is more than the engine can burn. It is not booked",
        f"The flow of {gauge.subject} is believable again",
    )
    return net_too_high


def _too_low(window: Window, gauge: Gauge, state: CheckState, odd: Flags, out: Metered) -> Flags:
    """Alarms after ten odd minutes in a row. Returns such runs from their first minute."""
    if not (state.odd_cells or odd.any()):
        return odd
    before = min(state.odd_cells, _ODD_CELLS)
    odd_cells = np.arange(len(odd)) - last_true(~odd, -1 - state.odd_cells)
    out.events += alarm_changes(
        window,
        AlarmKey(AlarmKind.FLOW_TOO_LOW, gauge.subject),
        odd_cells > _ODD_CELLS,
        state.odd_cells > _ODD_CELLS,
        f"The flow of {gauge.subject} is too low to be true",
        f"The flow of {gauge.subject} is believable again",
    )
    state.odd_cells = int(odd_cells[window.count - 1])
    if not odd.any():
        return odd
    return lasting(np.concatenate((np.ones(before, dtype=bool), odd)), _ODD_CELLS + 1)[before:]
