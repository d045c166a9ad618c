"""Bringing what stood in for a counter to the counter's own amount, once it is back."""

import numpy as np
from msgspec import Struct

from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.line import marks
from keelwatch.metering.outage import Outage, follow
from keelwatch.metering.plan import Gauge, Line
from keelwatch.metering.sides import Side
from keelwatch.model.alarm import Event
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.metered import Adjustment, Metered
from keelwatch.model.source import Source

_WITNESS_FACTOR = 5  # a counter may catch up by this many times what flow or power saw
_WITNESS_BLIND_S = 600.0


class TrueUpState(Struct):
    outage: Outage | None = None
    unsettled: list[tuple[float, float]] = []  # outages with no true-up: the end, and booked less counted


def true_up(
    window: Window,
    gauge: Gauge,
    state: TrueUpState,
    sides: list[Side],
    booked: dict[str, Floats],
    taken: Flags,
    out: Metered,
) -> None:
    """`booked` has the cells' columns that an outage keeps by day."""
    counted = [side for side in sides if side.line.total]
    broken = np.any([marks(window, side.line, "broken") for side in counted], axis=0)
    is_out = broken | ~np.all([side.by_counter for side in counted], axis=0)
    if state.outage is None and not is_out[: window.count].any():
        return
    void, columns = (
        broken | taken,
        booked | {"all_booked": booked["booked"], "taken": taken.astype(np.float64)},
    )
    for number, side in enumerate(sides):
        columns |= {f"{number} {name}": column for name, column in _columns(window, side).items()}
        if side.line.total is None:
            void |= ~side.flow.full
        else:
            void |= (marks(window, side.line, "lump") != 0) & (side.counter.per_unit == 0)
            void |= (marks(window, side.line, "reset") > 0) & side.flow.full & (len(sides) == 2)
    columns["void"] = void.astype(np.float64)
    earlier, state.outage = state.outage, None
    for outage, is_over in follow(window, earlier, is_out, _ends(window, counted), columns):
        if is_over:
            _settle(gauge, state, outage, out)
        else:
            state.outage = outage


def _ends(window: Window, counted: list[Side]) -> Flags:
    """The cells in which a late count came, and every counter was heard and believed."""
    late = np.array(
        [marks(window, side.line, "late") + marks(window, side.line, "broken") > 0 for side in counted]
    )
    heard = (late | np.array([side.counter.covered_s > 0 for side in counted])).all(axis=0)
    ends: Flags = heard & late.any(axis=0) & ~np.any([side.still.doubted for side in counted], axis=0)
    if window.final:
        ends[-1] = heard[-1] and not any(side.still.stuck[-1] for side in counted)
    return ends


def _columns(window: Window, side: Side) -> dict[str, Floats]:
    truth = side.counter if side.line.total else side.flow
    # A lump is weighed at the temperature that its fuel had, as far as the flow shows it.
    weight = np.abs(side.flow.raw) + 1e-6
    return {name: marks(window, side.line, name) for name in ("lump", "doubt", "at_least", "back_s")} | {
        "counted": truth.amount,
        "counted_l": truth.raw * truth.standard_l_per_unit,
        "weight": weight,
        "per_unit": weight * truth.per_unit,
        "l_per_unit": weight * truth.standard_l_per_unit,
        "expected": side.expected,
        "missed": side.still.missed,
        "running_h": side.still.running_h * (marks(window, side.line, "doubt") > 0),
    }


def _settle(gauge: Gauge, state: TrueUpState, outage: Outage, out: Metered) -> None:
    end_s = outage.days[-1].end_s
    lines = [
        {key.removeprefix(f"{number} "): value for key, value in outage.sums.items()}
        for number in range(len(gauge.lines))
    ]
    true_amount = true_l = 0.0
    for sign, line, sums in zip((1, -1), gauge.lines, lines, strict=False):
        lump = sums["lump"] / sums["weight"]
        amount = sums["counted"] + lump * sums["per_unit"]
        if line.total and not outage.void and (cause := _distrust(gauge, line, sums, outage, amount)):
            ref, outage.void = line.total.input.ref, True
            out.events.append(
                Event(end_s, "counter_distrusted", ref, f"Counter {ref} {cause}; that is not booked")
            )
        true_amount += sign * amount
        true_l += sign * (sums["counted_l"] + lump * sums["l_per_unit"])
    # A counter that is back at its old count makes up for all since it left, stand-ins included.
    if back_s := max(sums["back_s"] for sums in lines):
        left_s = end_s - back_s - CELL_S
        excess = sum(amount for at_s, amount in state.unsettled if at_s >= left_s)
        state.unsettled = [(at_s, amount) for at_s, amount in state.unsettled if at_s < left_s]
        true_l -= excess * (true_l / true_amount if true_amount else 0)
        true_amount -= excess
    if outage.void:
        excess = 0.0 if outage.sums["taken"] else outage.sums["all_booked"] - true_amount
        state.unsettled = [*state.unsettled[-9:], (end_s, excess)]
        return
    at_least = any(sums["at_least"] for sums in lines)
    if at_least and (len(lines) > 1 or true_amount <= outage.sums["all_booked"]):
        return
    if back_s and not any(sums["expected"] for sums in lines):
        outage.reach_back(end_s - back_s)  # nothing else saw the counter stand still
    source = Source.ESTIMATED if at_least else Source.BRIDGED
    for day, share in zip(outage.days, outage.shares(true_amount).tolist(), strict=True):
        day_l = true_l * (day.booked + share) / true_amount if true_amount else 0.0
        litres = (round(day_l - day.booked_l, 6), gauge.density_kg_m3 or 0.0)
        out.adjustments.append(
            Adjustment(gauge.quantity, day.start_s, day.end_s, round(share, 6), source, *litres)
        )


def _distrust(gauge: Gauge, line: Line, sums: dict[str, float], outage: Outage, amount: float) -> str | None:
    """Why a counter that stood still is not to be believed now that it moves."""
    assert line.total is not None
    if sums["missed"] and amount < sums["expected"] - sums["missed"] / 2:
        return "did not count while it was stuck"
    if not sums["doubt"]:
        return None
    # A leap can fit into a long standstill. Only other sources can say how much flowed then.
    witnessed = sums["missed"] or (
        (line.flow or gauge.modelled) and sum(d.blind_s for d in outage.days) < _WITNESS_BLIND_S
    )
    if witnessed:
        most = _WITNESS_FACTOR * sums["expected"]
    elif sums["back_s"]:
        return None
    else:
        most = sums["running_h"] * line.total.max_rate_h * line.total.rate_is_known
    return "leapt by more than can have flowed" if amount > most + line.total.max_rate_h / 60 + 5 else None
