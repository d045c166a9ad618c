"""One quantity, cell by cell: the counter, else the flow, else the engine's own figure or its curve."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch.metering.cells import SLACK_S, Window, source_of
from keelwatch.metering.choice import MeteredLine, Passed, meter_lines
from keelwatch.metering.crosscheck import CheckState, compare, compare_days, compare_with_engine, report_stuck
from keelwatch.metering.day_tank import note_standstills, take_back
from keelwatch.metering.false_flow import false_flow
from keelwatch.metering.instruments import Gauge
from keelwatch.metering.line import LineState, measures
from keelwatch.metering.outage import StandIn
from keelwatch.metering.rates import integral
from keelwatch.metering.true_up import TrueUpState, true_up
from keelwatch.metering.weighing import curve_kg, net_of_return
from keelwatch.model.arrays import Codes, Flags, Floats, ratio
from keelwatch.model.metered import Metered
from keelwatch.model.source import Source


class GaugeState(Struct):
    lines: list[LineState]
    true_up: TrueUpState = field(default_factory=TrueUpState)
    check: CheckState = field(default_factory=CheckState)
    # The kilograms and litres by which the return is ahead of the supply.
    excess_return: tuple[float, float] = field(default=(0.0, 0.0), name="owed")


class Gauged(NamedTuple):
    amount: Floats
    standard_l: Floats
    observed_l: Floats
    supply: Floats  # before the return is subtracted
    source: Codes


class _Curve(NamedTuple):
    """Fuel by the engines' curves, the seconds for which all their powers were read, and if that is all."""

    kg: Floats
    covered_s: Floats
    full: Flags


def read_gauge(window: Window, gauge: Gauge, state: GaugeState, out: Metered) -> Gauged:
    curve = _own_figure(window, gauge, _curve(window, gauge))
    by_curve = ratio(curve.kg * window.span_s, curve.covered_s) if gauge.has_estimate else window.zeros
    lines = meter_lines(window, gauge, state.lines, by_curve)
    net = _net(window, lines)
    fills = lines[0].fills_tank if lines else window.never
    false = window.never
    if gauge.is_fuel and any(line.flow for line in gauge.lines):
        by_flow = net.full & ~(lines[0].by_counter & lines[-1].by_counter)
        false = false_flow(window, gauge, state.check, net.amount, curve.kg * ~fills, by_flow, out)
        net = net.only(~false)
    if gauge.computed:
        own = _own_figure(window, gauge, _Curve(window.zeros, window.zeros, window.never))
        kg = np.where(fills, own.kg, net.amount)  # a meter that fills a day tank is expected to differ
        compare_with_engine(window, gauge, state.check, kg, own.kg, net.full & own.full, out)
    source = source_of(net.full, net.covered_s)
    if gauge.has_estimate and not net.full.all():
        net, estimated = _filled_by_curve(net, curve)
        source[estimated] = Source.ESTIMATED
    # An instrument's figure may still replace an estimate that the ledger holds.
    taken, guessed = window.is_taken(gauge.quantity), window.is_guessed(gauge.quantity)
    held, booked, dropped = taken | guessed, net, window.never
    if np.count_nonzero(held):
        dropped = taken | (guessed & (source != Source.MEASURED))
        booked, source[dropped] = net.only(~dropped), Source.NONE
    stand_in = StandIn(booked.amount, booked.standard_l, window.blind_s(net.covered_s, net.full))
    if any(line.total for line in gauge.lines):
        state.lines[0].tank.stood_in += true_up(window, gauge, state.true_up, lines, stand_in, held, out)
        compare(window, gauge, state.check, lines[0], out)
        compare_days(window, gauge, state.check, lines, net.amount, out)
        for line, line_state in zip(lines, state.lines, strict=True):
            report_stuck(window, line, line_state, out)
    elif len(lines) == 1 and gauge.has_estimate:
        stood = false & ~dropped & (np.abs(lines[0].flow.amount) <= window.per_cell(gauge.idle_h))
        note_standstills(window, state.lines[0].tank, stood, stand_in)
    if lines:
        take_back(window, gauge, state.lines[0].tank, fills, out)
    supply = lines[0].passed.amount if lines else booked.amount
    return Gauged(
        booked.amount, booked.standard_l, booked.observed_l, supply * (source != Source.NONE.value), source
    )


def _net(window: Window, lines: list[MeteredLine]) -> Passed:
    if not lines:
        return Passed(window.zeros, window.zeros, window.zeros, window.zeros, window.zeros > 0)
    if len(lines) == 1:
        return lines[0].passed
    supply, back = (line.passed for line in lines)
    net = Passed(
        net_of_return(supply.amount, back.amount),
        net_of_return(supply.standard_l, back.standard_l),
        net_of_return(supply.observed_l, back.observed_l),
        np.minimum(supply.covered_s, back.covered_s),
        supply.full & back.full,
    )
    # Supply less return means something only if both were read for the same time.
    return net.only(net.full | (np.abs(supply.covered_s - back.covered_s) <= SLACK_S))


def _curve(window: Window, gauge: Gauge) -> _Curve:
    fuel_kg, covered_s, full = window.zeros, window.span_s, window.span_s > 0
    for engine in gauge.engines if gauge.modelled else ():
        assert engine.power is not None
        energy_kwh, read_s = integral(window, engine.power)
        fuel_kg = fuel_kg + curve_kg(engine.consumer, energy_kwh, integral(window, engine.loaded)[0])
        covered_s = np.minimum(covered_s, read_s)
        full = full & window.full(read_s, engine.power.input.stale_s)
    return _Curve(fuel_kg, covered_s, full)


def _own_figure(window: Window, gauge: Gauge, curve: _Curve) -> _Curve:
    """An engine's own figure is a better estimate than its curve, where it covers as much."""
    if (computed := gauge.computed) is None:
        return curve
    (line,) = computed.lines
    own = measures(window, computed, [LineState()])[0][0 if line.total else 1]
    better = own.full | (own.covered_s > curve.covered_s) | (not gauge.modelled)
    return _Curve(
        np.where(better, own.amount, curve.kg),
        np.where(better, own.covered_s, curve.covered_s),
        np.where(better, own.full, curve.full),
    )


def _filled_by_curve(net: Passed, curve: _Curve) -> tuple[Passed, Flags]:
    """With the curves' fuel for the time that the meters missed, and the cells in which there was any."""
    covers_more = curve.covered_s > net.covered_s + SLACK_S * (net.covered_s > 0)
    estimated = ~net.full & curve.full & covers_more
    missed_kg = curve.kg * ratio(curve.covered_s - net.covered_s, curve.covered_s)
    return net._replace(amount=net.amount + estimated * missed_kg, full=net.full | estimated), estimated
