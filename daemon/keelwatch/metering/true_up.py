"""Bringing what stood in for a counter to the counter's own amount, once it is back.

While any counter of a gauge is silent or in doubt, the gauge has an outage. The outage sums what was
booked in the counter's place, and the evidence of each line. When the counters are back, it is settled:

    a new baseline, or a span that the ledger holds    given up: the stand-in stays
    the other sources speak against the count          given up, with an alarm
    a reset or wrap may hide more                      raised to the count, as an estimate
    anything else                                      brought to the count, as bridged

An outage that was given up is remembered. If the counter later comes back to its old count, that count
covers the outage too, and the stand-in is taken off.
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.choice import MeteredLine
from keelwatch.metering.counter import FULL_POWER_SHARE, Count, counts
from keelwatch.metering.day_tank import StoodIn
from keelwatch.metering.instruments import Counter, Gauge, Line
from keelwatch.metering.outage import Missing, Outage, StandIn, follow
from keelwatch.metering.standstill import ECHO_SHARE
from keelwatch.metering.weighing import net_of_return
from keelwatch.model.alarm import AlarmKind, Event
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.metered import Metered
from keelwatch.model.source import Source
from keelwatch.model.span import Spans

_WITNESS_FACTOR = 5  # a counter may catch up by this many times what flow or power saw
_WITNESS_BLIND_S = 600.0  # a witness that missed more than this proves nothing
_SPARE_H, _SPARE_AMOUNT = 1 / 60, 5  # always allowed: a minute at the highest rate, and 5 kg or kWh
_LEAST_WEIGHT = 1e-6  # so that cells with no flow weigh alike
_REMEMBERED = 10  # outages that were given up
_BOOKED, _TAKEN, _SPAN_S = "all_booked", "taken", "span_s"  # saved names of an outage's sums

_Value = TypeVar("_Value", Floats, float)


class TrueUpState(Struct):
    outage: Outage | None = None
    unsettled: list[tuple[float, float]] = []  # outages that were given up: the end, and booked less counted
    blind: Spans = []  # those of them in which nothing stood in for the counter


class _Evidence(NamedTuple, Generic[_Value]):
    """What is known of one line: by cell, or summed over an outage."""

    counted: _Value  # by ordinary steps, in kg or kWh; by the flow if the line has no counter
    counted_l: _Value
    catch_up: _Value  # in the counter's unit
    # A catch-up is weighed at the temperature that its fuel had, as far as the flow shows it.
    weight: _Value
    per_unit: _Value  # times the weight
    l_per_unit: _Value
    doubtful: _Value
    at_least: _Value
    away_s: _Value
    expected: _Value  # by the other sources
    missed: _Value  # the part of that in which the counter stood still
    running_h: _Value  # in the standstill before a doubtful step
    stood_s: _Value  # the whole of that standstill
    unseen_h: _Value  # the part of it in which the witnesses may have been frozen
    echoed: _Value  # the part of `missed` that only frozen values showed
    changes: _Value  # of the other values from the counter's device
    fills_tank: _Value


_SAVED_AS = {"catch_up": "lump", "doubtful": "doubt", "away_s": "back_s"}


def _saved_names(line_number: int) -> list[str]:
    return [f"{line_number} {_SAVED_AS.get(name, name)}" for name in _Evidence._fields]


def true_up(
    window: Window,
    gauge: Gauge,
    state: TrueUpState,
    lines: list[MeteredLine],
    stand_in: StandIn,
    taken: Flags,
    out: Metered,
) -> list[StoodIn]:
    """`taken` are the cells for which the ledger already has a figure.

    Returns the outages in which the counter stayed behind. It may yet prove to fill a day tank.
    """
    counted = [metered for metered in lines if metered.line.total]
    first, last = counted[0], counted[-1]  # there are two at most
    new_baseline = sum(counts(window, own.line.total, Count.NEW_BASELINE) for own in counted) > window.zeros
    without_counter = new_baseline | ~(first.by_counter & last.by_counter)
    if state.outage is None and not without_counter[: window.count].any():
        return []
    missing = Missing(without_counter, _ends(window, counted), new_baseline | taken | _unknown(window, lines))
    evidence = {_BOOKED: stand_in.booked, _TAKEN: taken.astype(np.float64), _SPAN_S: window.span_s}
    for number, metered in enumerate(lines):
        evidence |= zip(_saved_names(number), _evidence(window, metered), strict=True)
    earlier, state.outage = state.outage, None
    behind = []
    for outage, is_over in follow(window, earlier, missing, stand_in, evidence):
        if is_over:
            behind += _settle(gauge, state, outage, out)
        else:
            state.outage = outage
    return behind


def _ends(window: Window, counted: list[MeteredLine]) -> Flags:
    """The cells in which a late count came, and every counter was heard and believed."""
    counters = [metered.line.total for metered in counted]
    late = np.array(
        [counts(window, c, Count.LATE) + counts(window, c, Count.NEW_BASELINE) > 0 for c in counters]
    )
    heard = (late | np.array([metered.counter.covered_s > 0 for metered in counted])).all(axis=0)
    doubted = np.any([metered.standstill.doubted for metered in counted], axis=0)
    ends: Flags = heard & late.any(axis=0) & ~doubted
    if window.final:
        ends[-1] = heard[-1] and not any(metered.standstill.stuck[-1] for metered in counted)
    return ends


def _unknown(window: Window, lines: list[MeteredLine]) -> Flags:
    """The cells that keep the true amount of an outage from ever being known."""
    unknown = window.zeros > 0
    for metered in lines:
        if (counter := metered.line.total) is None:
            unknown |= ~metered.flow.full
            continue
        unknown |= (counts(window, counter, Count.CATCH_UP) != 0) & (metered.counter.per_unit == 0)
        if len(lines) == 2:
            unknown |= (counts(window, counter, Count.RESET) > 0) & metered.flow.full
    return unknown


def _evidence(window: Window, metered: MeteredLine) -> _Evidence[Floats]:
    counter = metered.line.total
    truth = metered.counter if counter else metered.flow
    weight = np.abs(metered.flow.raw) + _LEAST_WEIGHT
    doubtful = counts(window, counter, Count.DOUBTFUL)
    return _Evidence(
        counted=truth.amount,
        counted_l=truth.standard_l,
        catch_up=counts(window, counter, Count.CATCH_UP),
        weight=weight,
        per_unit=weight * truth.per_unit,
        l_per_unit=weight * truth.standard_l_per_unit,
        doubtful=doubtful,
        at_least=counts(window, counter, Count.AT_LEAST),
        away_s=counts(window, counter, Count.AWAY_S),
        expected=metered.expected,
        missed=metered.standstill.missed,
        running_h=metered.standstill.running_h * (doubtful > 0),
        stood_s=counts(window, counter, Count.STOOD_S),
        unseen_h=metered.standstill.unseen_h * (doubtful > 0),
        echoed=metered.standstill.echoed,
        changes=metered.standstill.changed.astype(np.float64),
        fills_tank=metered.fills_tank.astype(np.float64),
    )


def _counted(sums: _Evidence[float]) -> Floats:
    """A line's amount over an outage, and its litres at 15 °C."""
    catch_up = sums.catch_up / sums.weight
    return np.array([sums.counted + catch_up * sums.per_unit, sums.counted_l + catch_up * sums.l_per_unit])


def _settle(gauge: Gauge, state: TrueUpState, outage: Outage, out: Metered) -> list[StoodIn]:
    end_s = outage.days[-1].end_s
    lines = [
        _Evidence(*(outage.sums.get(name, 0.0) for name in _saved_names(number)))
        for number in range(len(gauge.lines))
    ]
    away_s = max(sums.away_s for sums in lines)
    left_s = end_s - away_s - CELL_S if away_s else np.inf
    excess, blind = _take_unsettled(state, left_s)
    stayed_behind = not outage.given_up and _stayed_behind(lines[0])
    _hear_witnesses(gauge, lines, outage, (excess, sum(b - a for a, b in blind) / HOUR_S), out)
    supply, *returned = map(_counted, lines)
    true_amount, true_l = (net_of_return(supply, *returned) if returned else supply).tolist()
    true_l -= excess * (true_l / true_amount if true_amount else 0)
    true_amount -= excess
    at_least = any(sums.at_least for sums in lines)
    stand_in_stays = outage.given_up or (at_least and (returned or true_amount <= outage.sums[_BOOKED]))
    if (outage.given_up or at_least) and outage.blind_s > _WITNESS_BLIND_S and not outage.sums[_TAKEN]:
        state.blind = [*state.blind, (end_s - outage.sums.get(_SPAN_S, 0.0), end_s)][-_REMEMBERED:]
    if stand_in_stays:
        excess = 0.0 if outage.sums[_TAKEN] else outage.sums[_BOOKED] - true_amount
        state.unsettled = [*state.unsettled, (end_s, excess)][-_REMEMBERED:]
        return [StoodIn(outage, true_amount, true_l)] if stayed_behind else []
    if blind:
        outage.reach_back(min(end_s - away_s, blind[0][0]), blind)
    elif (stood_s := max(sums.stood_s for sums in lines)) and _nothing_saw(lines, true_amount):
        outage.reach_back(end_s - stood_s, [(end_s - stood_s, end_s)])
    elif away_s and not any(sums.expected for sums in lines):
        outage.reach_back(end_s - away_s, [])  # nothing else saw the counter stand still
    out.adjustments += outage.adjustments(
        gauge, true_amount, true_l, Source.ESTIMATED if at_least else Source.BRIDGED
    )
    return []


def _nothing_saw(lines: list[_Evidence[float]], true_amount: float) -> bool:
    return true_amount > _WITNESS_FACTOR * lines[0].expected + _SPARE_AMOUNT


def _take_unsettled(state: TrueUpState, left_s: float) -> tuple[float, Spans]:
    """Takes out what was booked beyond the count since the counter left its old count, and the gaps."""
    excess = sum(amount for at_s, amount in state.unsettled if at_s >= left_s)
    blind = [span for span in state.blind if span[1] >= left_s]
    state.unsettled = [(at_s, amount) for at_s, amount in state.unsettled if at_s < left_s]
    state.blind = [span for span in state.blind if span[1] < left_s]
    return excess, blind


def _hear_witnesses(
    gauge: Gauge, lines: list[_Evidence[float]], outage: Outage, earlier: tuple[float, float], out: Metered
) -> None:
    """Gives the outage up if the other sources speak against a counter.

    `earlier` is the stand-in and the blind hours of the outages that an old count also covers.
    """
    for line, sums in zip(gauge.lines, lines, strict=True):
        if not line.total or outage.given_up:
            continue
        covered = _WITNESS_FACTOR * max(earlier[0], 0) + earlier[1] * line.total.max_rate_h
        if _stayed_behind(sums):
            cause = "moves again, but it did not count while it stood still. The flow or the curve is booked"
        elif sums.doubtful and _counted(sums)[0] > _most(gauge, line, line.total, sums, outage) + covered:
            cause = "jumped by more than can have flowed. The jump is not booked"
        else:
            continue
        ref, outage.given_up = line.total.input.ref, True
        text = f"Counter {ref} {cause}"
        out.events.append(Event(outage.days[-1].end_s, AlarmKind.COUNTER_DISTRUSTED.value, ref, text))


def _stayed_behind(sums: _Evidence[float]) -> bool:
    """Whether a counter that stood still has lost what flowed meanwhile."""
    # A flow that is the same before, during and after, with no catch-up, is steady and not frozen.
    echoed = sums.echoed if sums.doubtful or sums.changes else 0.0
    if echoed >= ECHO_SHARE * sums.missed:
        return False
    return bool(_counted(sums)[0] < sums.expected - echoed - (sums.missed - echoed) / 2)


def _most(gauge: Gauge, line: Line, counter: Counter, sums: _Evidence[float], outage: Outage) -> float:
    """A leap can fit into a long standstill. Only other sources can say how much flowed then."""
    rate_h = counter.max_rate_h * counter.rate_is_known
    by_curve = gauge.modelled and not sums.fills_tank
    if sums.missed or ((line.flow or by_curve) and outage.blind_s < _WITNESS_BLIND_S):
        most = _WITNESS_FACTOR * sums.expected
    elif sums.away_s:
        return np.inf
    else:
        most = sums.running_h * rate_h
    # For as long as the device may have been frozen, the engine may have run at full power.
    unseen_h = max(sums.unseen_h, sums.stood_s / HOUR_S if sums.away_s else 0)
    return max(most, FULL_POWER_SHARE * unseen_h * rate_h) + counter.max_rate_h * _SPARE_H + _SPARE_AMOUNT
