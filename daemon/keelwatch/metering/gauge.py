"""One quantity, cell by cell: the counter, else the flow, else the engines' curves."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch.metering.cells import SLACK_S, Window, source_of
from keelwatch.metering.crosscheck import CheckState, compare, impossible_flow, report_stuck
from keelwatch.metering.line import LineState
from keelwatch.metering.plan import Gauge
from keelwatch.metering.rates import taken_from
from keelwatch.metering.sides import Chosen, Side, choose
from keelwatch.metering.true_up import TrueUpState, true_up
from keelwatch.metering.weighing import curve_kg, net_of_return
from keelwatch.model.arrays import Codes, Flags, Floats, ratio
from keelwatch.model.metered import Metered
from keelwatch.model.source import Source


class GaugeState(Struct):
    lines: list[LineState]
    true_up: TrueUpState = field(default_factory=TrueUpState)
    check: CheckState = field(default_factory=CheckState)
    owed: tuple[float, float] = (0.0, 0.0)  # kg and litres by which the return is ahead of the supply


class Gauged(NamedTuple):
    amount: Floats
    standard_l: Floats
    supply: Floats
    source: Codes


def read_gauge(window: Window, gauge: Gauge, state: GaugeState, out: Metered) -> Gauged:
    model, model_s, model_full = _model(window, gauge)
    sides = choose(window, gauge, state.lines, ratio(model * window.span_s, model_s))
    amount, standard_l, covered_s, full = _net(window, sides)
    if gauge.is_fuel and any(line.flow for line in gauge.lines):
        by_flow = full & ~np.all([side.by_counter for side in sides], axis=0)
        sound = ~impossible_flow(window, gauge, state.check, amount, model, by_flow, out)
        amount, standard_l, covered_s, full = (
            amount * sound,
            standard_l * sound,
            covered_s * sound,
            full & sound,
        )
    source = source_of(full, covered_s)
    if gauge.modelled:
        estimated = ~full & (model_s > covered_s + SLACK_S * (covered_s > 0)) & model_full
        amount = amount + estimated * model * ratio(model_s - covered_s, model_s)
        source[estimated], full = Source.ESTIMATED, full | estimated
    # An instrument's figure may still replace an estimate that the ledger holds.
    taken, guessed = window.is_taken(gauge.quantity), window.is_guessed(gauge.quantity)
    dropped = taken | (guessed & (source != Source.MEASURED))
    amount, standard_l, source[dropped] = amount * ~dropped, standard_l * ~dropped, Source.NONE
    if any(line.total for line in gauge.lines):
        booked = {
            "booked": amount,
            "booked_l": standard_l,
            "blind_s": np.where(full, 0, window.span_s - covered_s),
        }
        true_up(window, gauge, state.true_up, sides, booked, taken | guessed, out)
        compare(window, gauge, state.check, sides[0], out)
        for side, line_state in zip(sides, state.lines, strict=True):
            report_stuck(window, side, line_state, out)
    supply = sides[0].chosen.amount if sides else amount
    return Gauged(amount, standard_l, supply * (source != Source.NONE), source)


def _net(window: Window, sides: list[Side]) -> Chosen:
    if len(sides) < 2:
        zeros = window.cells.amount("")
        return sides[0].chosen if sides else Chosen(zeros, zeros, zeros, zeros > 0)
    supply, back = (side.chosen for side in sides)
    full = supply.full & back.full
    # Supply less return means something only if both were read for the same time.
    paired = full | (np.abs(supply.covered_s - back.covered_s) <= SLACK_S)
    return Chosen(
        net_of_return(supply.amount, back.amount) * paired,
        net_of_return(supply.standard_l, back.standard_l) * paired,
        np.minimum(supply.covered_s, back.covered_s) * paired,
        full,
    )


def _model(window: Window, gauge: Gauge) -> tuple[Floats, Floats, Flags]:
    """Fuel by the engines' curves, the seconds for which all their powers were read, and if that is all."""
    fuel_kg, covered_s, full = window.cells.amount(""), window.span_s, window.span_s > 0
    for engine in gauge.engines if gauge.modelled else ():
        assert engine.power is not None
        energy_kwh, read_s = taken_from(window.cells, engine.power)
        fuel_kg = fuel_kg + curve_kg(engine.consumer, energy_kwh, taken_from(window.cells, engine.loaded)[0])
        covered_s = np.minimum(covered_s, read_s)
        full = full & window.full(read_s, engine.power.input.stale_s)
    return fuel_kg, covered_s, full
