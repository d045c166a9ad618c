"""One quantity, cell by cell: the counter, else the flow, else the engines' curves; then the true-up."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import CELL_S, SLACK_S, Window, ratio
from keelwatch.metering.line import LineState, Measure, marks, measures, stuck_cells
from keelwatch.metering.model import Adjustment, Codes, Event, Flags, Metered, Source
from keelwatch.metering.outage import Outage, follow
from keelwatch.metering.plan import Gauge, Line
from keelwatch.metering.rates import taken_from
from keelwatch.ship.model import Consumer
from keelwatch_drivers.readings import Floats

_COMPARE_S = 1800.0
_DISAGREE, _AGREE_AGAIN = 0.10, 0.05


class GaugeState(Struct):
    lines: list[LineState]
    outage: Outage | None = None
    unsettled: list[tuple[float, float]] = []  # outages with no true-up: the end, and booked less counted
    compared: tuple[float, float] = (0.0, 0.0)  # counter and flow, so far this half hour
    disagree: bool = False
    owed: tuple[float, float] = (0.0, 0.0)  # kg and litres by which the return is ahead of the supply


class Gauged(NamedTuple):
    amount: Floats
    standard_l: Floats
    supply: Floats
    source: Codes


class _Side(NamedTuple):
    """A line's cells, with the choice between its counter and its flow made."""

    line: Line
    counter: Measure
    flow: Measure
    expected: Floats
    missed: Floats
    certainly_stuck: Flags
    doubted: Flags
    by_counter: Flags
    amount: Floats
    standard_l: Floats
    covered_s: Floats
    full: Flags


def sfc_at(consumer: Consumer, power_kw: Floats) -> Floats:
    """g/kWh from the consumer's curve, which is held level past its ends."""
    if isinstance(consumer.sfc_g_kwh, tuple) and consumer.mcr_kw:
        load_pct, sfc_g_kwh = zip(*consumer.sfc_g_kwh, strict=True)
        return np.asarray(np.interp(power_kw * (100 / consumer.mcr_kw), load_pct, sfc_g_kwh))
    return np.full(len(power_kw), consumer.sfc_g_kwh or np.nan, dtype=np.float64)


def read_gauge(window: Window, gauge: Gauge, state: GaugeState, out: Metered) -> Gauged:
    model, model_s, model_full = _model(window, gauge)
    sides = _sides(window, gauge, state, model)
    zeros = window.cells.amount("")
    amount, standard_l, covered_s, full = zeros, zeros, zeros, zeros > 0
    if sides:
        amount, standard_l, covered_s, full = sides[0][-4:]
    if len(sides) == 2:
        back = sides[1]
        full = full & back.full
        # Supply less return means something only if both were read for the same time.
        paired = full | (np.abs(covered_s - back.covered_s) <= SLACK_S)
        amount, standard_l = (amount - back.amount) * paired, (standard_l - back.standard_l) * paired
        covered_s = np.minimum(covered_s, back.covered_s) * paired
    source = np.where(full, Source.MEASURED, np.where(covered_s > 1e-3, Source.PARTIAL, Source.NONE)).astype(
        np.uint8
    )
    if gauge.engines:
        modelled = ~full & (model_s > covered_s + SLACK_S * (covered_s > 0)) & model_full
        amount = amount + modelled * model * ratio(model_s - covered_s, model_s)
        source[modelled] = Source.ESTIMATED
        full = full | modelled
    taken = zeros > 0
    if window.taken:
        taken = window.is_taken(gauge.quantity)
        # An instrument's figure may still replace an estimate.
        dropped = taken | (window.is_taken(f"estimated {gauge.quantity}") & (source != Source.MEASURED))
        amount, standard_l, source[dropped] = amount * ~dropped, standard_l * ~dropped, Source.NONE
        taken = taken | window.is_taken(f"estimated {gauge.quantity}")
    if any(line.total for line in gauge.lines):
        blind_s = np.where(full, 0, window.span_s - covered_s)
        _true_up(
            window,
            gauge,
            state,
            sides,
            {"booked": amount, "booked_l": standard_l, "blind_s": blind_s},
            taken,
            out,
        )
        _compare(window, gauge, state, sides[0], out)
        for side, line_state in zip(sides, state.lines, strict=True):
            _report_stuck(window, side, line_state, out)
    return Gauged(amount, standard_l, sides[0].amount * (source != Source.NONE) if sides else zeros, source)


def _model(window: Window, gauge: Gauge) -> tuple[Floats, Floats, Flags]:
    """Fuel by the engines' curves, the seconds for which all their powers were read, and if that is all."""
    fuel_kg, covered_s, full = window.cells.amount(""), window.span_s, window.span_s > 0
    for engine in gauge.engines:
        assert engine.power is not None
        energy_kwh, read_s = taken_from(window.cells, engine.power)
        power_kw = ratio(energy_kwh, taken_from(window.cells, engine.loaded)[0])
        fuel_kg = fuel_kg + energy_kwh * sfc_at(engine.consumer, power_kw) / 1000
        covered_s, full = (
            np.minimum(covered_s, read_s),
            full & window.full(read_s, engine.power.input.stale_s),
        )
    return fuel_kg, covered_s, full


def _sides(window: Window, gauge: Gauge, state: GaugeState, model: Floats) -> list[_Side]:
    read = [
        measures(window, line, gauge.density_kg_m3, s)
        for line, s in zip(gauge.lines, state.lines, strict=True)
    ]
    sides = []
    for number, (line, (counter, flow)) in enumerate(zip(gauge.lines, read, strict=True)):
        expected = missed = window.cells.amount("")
        certain = doubted = by_counter = expected > 0
        chosen, covered_s, full = (
            (flow.amount, flow.raw * flow.standard_l_per_unit),
            flow.covered_s,
            flow.full,
        )
        if line.total:
            expected = np.maximum(flow.amount, model)
            if len(read) == 2:
                other = read[1 - number][0].amount + (model if number == 0 else -model)
                expected = np.where(flow.full, expected, np.maximum(model, other))
            expected = expected * (expected > window.span_s * (gauge.idle_h / HOUR_S))
            certain, doubted, missed = stuck_cells(window, line, counter, expected, state.lines[number])
            by_counter = counter.full & ~doubted & (marks(window, line, "late") == 0)
            if len(read) == 2:  # what circulated just before a reset is lost, and is several times the burn
                by_counter &= ~(flow.full & (marks(window, line, "reset") > 0))
            use = by_counter | (~flow.full & ~doubted & (counter.covered_s >= flow.covered_s))
            by_volume = counter.raw * counter.standard_l_per_unit
            chosen = np.where(use, counter.amount, chosen[0]), np.where(use, by_volume, chosen[1])
            covered_s, full = np.where(use, counter.covered_s, covered_s), by_counter | flow.full
        sides.append(
            _Side(
                line, counter, flow, expected, missed, certain, doubted, by_counter, *chosen, covered_s, full
            )
        )
    return sides


def _true_up(
    window: Window,
    gauge: Gauge,
    state: GaugeState,
    sides: list[_Side],
    columns: dict[str, Floats],
    taken: Flags,
    out: Metered,
) -> None:
    counted = [side for side in sides if side.line.total]
    broken = np.any([marks(window, side.line, "broken") for side in counted], axis=0)
    is_out = broken | ~np.all([side.by_counter for side in counted], axis=0)
    if state.outage is None and not is_out[: window.count].any():
        return
    late = [marks(window, side.line, "late") + marks(window, side.line, "broken") > 0 for side in counted]
    heard = np.all(
        [was_late | (s.counter.covered_s > 0) for s, was_late in zip(counted, late, strict=True)], axis=0
    )
    ends = heard & np.any(late, axis=0) & ~np.any([side.doubted for side in counted], axis=0)
    if window.final:
        ends[-1] = heard[-1] and not any(side.certainly_stuck[-1] for side in counted)
    void = broken | taken
    if len(sides) == 2:
        void = void | np.any([(marks(window, s.line, "reset") > 0) & s.flow.full for s in counted], axis=0)
    for number, side in enumerate(sides):
        truth = side.counter if side.line.total else side.flow
        # A lump is weighed at the temperature that its fuel had, as far as the flow shows it.
        weight = np.abs(side.flow.raw) + 1e-6
        lump = marks(window, side.line, "lump")
        void = void | (lump != 0) & (truth.per_unit == 0) if side.line.total else void | ~side.flow.full
        columns |= {
            f"counted{number}": truth.amount,
            f"counted_l{number}": truth.raw * truth.standard_l_per_unit,
            f"lump{number}": lump,
            f"weight{number}": weight,
            f"per_unit{number}": weight * truth.per_unit,
            f"l_per_unit{number}": weight * truth.standard_l_per_unit,
            f"expected{number}": side.expected,
            f"missed{number}": side.missed,
            f"doubt{number}": marks(window, side.line, "doubt"),
            f"at_least{number}": marks(window, side.line, "at_least"),
            f"back_s{number}": marks(window, side.line, "back_s"),
        }
    columns |= {
        "void": void.astype(np.float64),
        "all_booked": columns["booked"],
        "taken": taken.astype(np.float64),
    }
    earlier, state.outage = state.outage, None
    for outage, is_over in follow(window, earlier, is_out, ends, columns):
        if not is_over:
            state.outage = outage
        else:
            _settle(gauge, state, outage, out)


def _settle(gauge: Gauge, state: GaugeState, outage: Outage, out: Metered) -> None:
    sums, end_s = outage.sums, outage.days[-1].end_s
    true_amount = true_l = 0.0
    for number, line in enumerate(gauge.lines):
        lump = sums[f"lump{number}"] / sums[f"weight{number}"]
        amount = sums[f"counted{number}"] + lump * sums[f"per_unit{number}"]
        if line.total and not outage.void and (cause := _distrust(gauge, line, number, outage, amount)):
            ref, outage.void = line.total.input.ref, True
            out.events.append(
                Event(end_s, "counter_distrusted", ref, f"Counter {ref} {cause}; the stand-in stays")
            )
        sign = -1 if number else 1
        true_amount += sign * amount
        true_l += sign * (sums[f"counted_l{number}"] + lump * sums[f"l_per_unit{number}"])
    # A counter that is back at its old count makes up for all since it left, stand-ins included.
    if back_s := max(sums[f"back_s{number}"] for number in range(len(gauge.lines))):
        excess = sum(amount for at_s, amount in state.unsettled if at_s >= end_s - back_s - CELL_S)
        state.unsettled = [item for item in state.unsettled if item[0] < end_s - back_s - CELL_S]
        true_l -= excess * (true_l / true_amount if true_amount else 0)
        true_amount -= excess
    if outage.void:
        state.unsettled = [
            *state.unsettled[-9:],
            (end_s, 0.0 if sums["taken"] else sums["all_booked"] - true_amount),
        ]
        return
    at_least = any(sums[f"at_least{number}"] for number in range(len(gauge.lines)))
    if at_least and (len(gauge.lines) > 1 or true_amount <= sum(day.booked for day in outage.days)):
        return
    if back_s and not any(sums[f"expected{number}"] for number in range(len(gauge.lines))):
        outage.reach_back(end_s - back_s)  # nothing else saw the counter stand still
    for day, share in zip(outage.days, outage.shares(true_amount).tolist(), strict=True):
        day_l = true_l * (day.booked + share) / true_amount if true_amount else 0.0
        out.adjustments.append(
            Adjustment(
                gauge.quantity,
                day.start_s,
                day.end_s,
                round(share, 6),
                "estimated" if at_least else "bridged",
                round(day_l - day.booked_l, 6),
                gauge.density_kg_m3 or 0.0,
            )
        )


def _distrust(gauge: Gauge, line: Line, number: int, outage: Outage, amount: float) -> str | None:
    """Why a counter that stood still is not to be believed now that it moves."""
    assert line.total is not None
    expected, missed = outage.sums[f"expected{number}"], outage.sums[f"missed{number}"]
    if missed and amount < expected - missed / 2:
        return "did not count while it was stuck"
    # A leap can fit into a long standstill. Only another source can say that nothing flowed then.
    witnessed = (line.flow or gauge.engines) and sum(day.blind_s for day in outage.days) < 600
    if outage.sums[f"doubt{number}"] and witnessed and amount > 5 * expected + line.total.max_rate_h / 60 + 5:
        return "leapt by more than had flowed"
    return None


def _compare(window: Window, gauge: Gauge, state: GaugeState, side: _Side, out: Metered) -> None:
    """The counter against the flow, half hour by half hour."""
    if not (side.line.total and side.line.flow):
        return
    count, edges_s = window.count, window.cells.edges_s
    both = (side.by_counter & side.flow.full)[:count]
    period = (edges_s[:count] // _COMPARE_S - edges_s[0] // _COMPARE_S).astype(np.intp)
    periods = int(edges_s[count] // _COMPARE_S - edges_s[0] // _COMPARE_S) + 1
    counter, flow = (np.bincount(period, measure.amount[:count] * both, periods) for measure in side[1:3])
    counter[0] += state.compared[0]
    flow[0] += state.compared[1]
    state.compared = (float(counter[-1]), float(flow[-1]))
    larger = np.maximum(counter, flow)[:-1]
    # A flow that is read seldom misses the moments at which it changes.
    apart = (
        ratio(np.abs(counter - flow)[:-1] - 4 * side.line.total.resolution, larger)
        - 2 * side.line.flow.input.stale_s / _COMPARE_S
    )
    decisive = np.flatnonzero(
        (larger > 8 * side.line.total.resolution) & ((apart > _DISAGREE) | (apart < _AGREE_AGAIN))
    )
    for at in decisive[np.diff(apart[decisive] > _DISAGREE, prepend=state.disagree)].tolist():
        state.disagree = not state.disagree
        verdict = "disagree" if state.disagree else "agree again"
        amounts = f"{counter[at]:,.1f} and {flow[at]:,.1f} in half an hour"
        text = f"Counter and flow of {gauge.subject} {verdict}: {amounts}"
        at_s = float(edges_s[0] // _COMPARE_S + at + 1) * _COMPARE_S
        out.events.append(Event(at_s, "sources_disagree", gauge.subject, text, state.disagree))


def _report_stuck(window: Window, side: _Side, state: LineState, out: Metered) -> None:
    if side.line.total is None:
        return
    ref, certain = side.line.total.input.ref, side.certainly_stuck[: window.count]
    for at in np.flatnonzero(certain != np.concatenate(([state.stuck], certain[:-1]))).tolist():
        state.stuck = not state.stuck
        text = f"Counter {ref} " + ("stands still while there is flow" if state.stuck else "moves again")
        out.events.append(Event(float(window.cells.edges_s[at + 1]), "counter_stuck", ref, text, state.stuck))
