"""Setting an instrument's figure aside: where the crew overruled it, or where its own engine proves it wrong.

An engine's power and its curve then stand in for the fuel. The later stages fill what is left.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.metering.plan import fuel_meters
from keelwatch.metering.weighing import curve_kg
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.mode import Mode, is_at_rest, is_under_way
from keelwatch.model.quantity import (
    DISTANCE_NM,
    ENERGY_KWH,
    FUEL_KG,
    LAT,
    LON,
    MODELLED_KG,
    RUNNING_H,
    STANDARD_KG,
    STANDARD_L,
    SUPPLY_KG,
    UNDER_WAY_H,
)
from keelwatch.model.source import Source, is_whole
from keelwatch.records.model import DISTANCE, Overrule
from keelwatch.ship.model import Consumer
from keelwatch.timeline.regime import Regime
from keelwatch.timeline.table import Timeline

_DEAD_SHARE = 0.02  # of the curve's fuel; a meter that shows less is counting nothing but noise
_LOADED_SHARE = 0.03  # of MCR; less may be a power sensor's offset on a stopped engine
_DEAD_H = 0.5  # long enough that a counter with coarse steps has moved
_CATCHING_UP = 1.5  # times the rate that is expected; a meter that fills a day tank runs faster than this
_OFTEN, _CATCHING_UP_OFTEN = 3, 1.25  # a slower pump shows itself by standing this often within two days


def set_aside(timeline: Timeline, overrules: Sequence[Overrule], regimes: Sequence[Regime]) -> Timeline:
    consumers = {name: consumer for regime in regimes for name, consumer in regime.consumers.items()}
    if (no_track := _during(timeline, [o for o in overrules if o.what == DISTANCE])).any():
        timeline = _without_track(timeline, no_track)
    for meter, served in fuel_meters(consumers).items():
        if FUEL_KG.of(meter) not in timeline.sources:
            continue
        own = [o for o in overrules if o.what == meter or o.what in served]
        # For an engine with no fuel meter, the power is the instrument.
        piped = any(consumers[name].meter or consumers[name].has_supply for name in served)
        if (no_power := _during(timeline, [o for o in own if o.with_power or not piped])).any():
            timeline = _without_power(timeline, served, no_power)
        model_kg = by_curve_kg(timeline, meter, regimes)
        wrong = _during(timeline, own)
        # An engine with a pilot fuel can work on that fuel alone.
        if not any(consumer.pilot_of in served for consumer in consumers.values()):
            wrong |= _dead(timeline, meter, {name: consumers[name] for name in served}, model_kg)
        if wrong.any():
            idle_at_sea = _is_sole_drive(served, consumers) & is_under_way(timeline.mode) & (model_kg == 0)
            timeline = _replaced(timeline, meter, wrong, np.where(idle_at_sea, np.nan, model_kg))
    return timeline


def by_curve_kg(timeline: Timeline, meter: str, regimes: Sequence[Regime]) -> Floats:
    """A meter's fuel by its engines' power and curves; NaN where one of them is not known."""
    model_kg = np.full(len(timeline.mode), np.nan)
    for regime in regimes:
        rows, served = (
            timeline.rows(regime.start_s, regime.end_s),
            fuel_meters(regime.consumers).get(meter, []),
        )
        engines = {name: regime.consumers[name] for name in served if ENERGY_KWH.of(name) in timeline.sources}
        if served and len(engines) == len(served) and all(engine.sfc_g_kwh for engine in engines.values()):
            model_kg[rows] = sum(_engine_kg(timeline, name, engine, rows) for name, engine in engines.items())
    return model_kg


def _engine_kg(timeline: Timeline, name: str, engine: Consumer, rows: slice) -> Floats:
    running_h, hours = timeline.amounts.get(RUNNING_H.of(name), timeline.hours)[rows], timeline.hours[rows]
    kg = curve_kg(
        engine, timeline.amounts[ENERGY_KWH.of(name)][rows], np.where(running_h > 0, running_h, hours)
    )
    return np.where(is_whole(timeline.sources[ENERGY_KWH.of(name)][rows]), kg, np.nan)


def standstills(
    timeline: Timeline, still: Flags, wanted: Flags, kg: Floats, expected_kg: Floats, least_h: float
) -> Flags:
    """The runs of `still` rows that hold `least_h` of `wanted` time, and that the meter did not make up for.

    A meter that fills a day tank stands for hours too. But within a day it catches up.
    """
    found, wanted_h = (
        np.zeros(len(still), dtype=bool),
        np.concatenate(([0], np.cumsum(timeline.hours * wanted))),
    )
    starts, stops = np.array([*runs(still)], dtype=np.intp).reshape(-1, 2).T
    lasting = wanted_h[stops] - wanted_h[starts] >= least_h
    starts, stops = starts[lasting], stops[lasting]
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        near = timeline.rows(timeline.edges_s[start] - DAY_S, timeline.edges_s[stop] + DAY_S)
        moving = ~still[near] & (expected_kg[near] > 0)
        often = starts.searchsorted(near.stop) - starts.searchsorted(near.start) >= _OFTEN
        if (
            kg[near][moving].sum()
            <= (_CATCHING_UP_OFTEN if often else _CATCHING_UP) * expected_kg[near][moving].sum()
        ):
            found[start:stop] = True
    return found & wanted


def _dead(timeline: Timeline, meter: str, engines: dict[str, Consumer], model_kg: Floats) -> Flags:
    """Where the meter counts nothing while its engines work."""
    kg, measured = timeline.amounts[FUEL_KG.of(meter)], timeline.sources[FUEL_KG.of(meter)] == Source.MEASURED
    still = measured & (kg <= _DEAD_SHARE * model_kg)
    loaded: Flags = still & (model_kg > 0)
    if not loaded.any():
        return loaded
    work_kwh = sum(timeline.amount(ENERGY_KWH.of(name)) for name in engines)
    loaded &= (
        work_kwh > _LOADED_SHARE * min(engine.mcr_kw or 0 for engine in engines.values()) * timeline.hours
    )
    if any(engine.role == "main_engine" for engine in engines.values()):
        loaded &= ~is_at_rest(timeline.mode)  # there the track sides with the meter
    return standstills(timeline, still, loaded, kg, model_kg, _DEAD_H)


def _is_sole_drive(served: list[str], consumers: dict[str, Consumer]) -> bool:
    """If so, no power at sea means that the power's sensor has failed with the meter."""
    mains = {name for name, own in consumers.items() if own.role == "main_engine" and not own.pilot_of}
    return bool(mains) and mains <= set(served)


def _during(timeline: Timeline, overrules: Sequence[Overrule]) -> Flags:
    return timeline.within((overrule.at_s, overrule.end_s) for overrule in overrules)


def _without_track(timeline: Timeline, rows: Flags) -> Timeline:
    levels = {own: np.where(rows, np.nan, timeline.levels[own]) for own in (LAT, LON)}
    cleared = timeline.without(rows, DISTANCE_NM, UNDER_WAY_H)
    mode = np.where(rows, Mode.UNKNOWN, timeline.mode).astype(np.uint8)
    return replace(cleared, mode=mode, levels=timeline.levels | levels)


def _without_power(timeline: Timeline, engines: list[str], rows: Flags) -> Timeline:
    return timeline.without(rows, *(kind.of(name) for name in engines for kind in (ENERGY_KWH, RUNNING_H)))


def _replaced(timeline: Timeline, meter: str, wrong: Flags, model_kg: Floats) -> Timeline:
    kinds = (FUEL_KG, MODELLED_KG, STANDARD_L, STANDARD_KG, SUPPLY_KG)
    cleared, quantity = timeline.without(wrong, *(kind.of(meter) for kind in kinds)), FUEL_KG.of(meter)
    estimated = wrong & ~np.isnan(model_kg)
    added_kg = np.where(estimated, model_kg, 0)
    source = np.where(estimated, Source.ESTIMATED, cleared.sources[quantity]).astype(np.uint8)
    return replace(
        cleared,
        amounts=cleared.amounts
        | {own: cleared.amount(own) + added_kg for own in (quantity, MODELLED_KG.of(meter))},
        sources=cleared.sources | {quantity: source},
        incomplete=cleared.incomplete | {quantity: cleared.is_incomplete(quantity) & ~estimated},
    )
