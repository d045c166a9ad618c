"""A hybrid plant's energy, and a model of the fuel that it saves. `docs/hybrid.md` gives the method."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct

from keelwatch._base.times import utc
from keelwatch.figures.engines import covered_pct, known, total
from keelwatch.metering.weighing import curve_g_kwh
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.quantity import (
    BATTERY_ALONE_H,
    CHARGE_KWH,
    DISCHARGE_KWH,
    ENERGY_KWH,
    RUNNING_H,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SHORE_KWH,
    SOC_PCT,
    Quantity,
)
from keelwatch.model.source import is_whole
from keelwatch.ship.model import Battery, Consumer, Particulars
from keelwatch.timeline.burns import fuel_factor
from keelwatch.timeline.table import Timeline

LEAST_COVERED_PCT = 90.0
_INTERVAL_S = 600.0
_RECHARGE_LOAD = 0.75  # of MCR: where the diesel would make good a change in charge


class BatteryUse(Struct, kw_only=True):
    capacity_kwh: float
    covered_pct: float  # of the span: how long both charge and discharge were known
    charge_kwh: float | None
    discharge_kwh: float | None
    soc_start_pct: float | None
    soc_end_pct: float | None
    equivalent_cycles: float | None
    round_trip_pct: float | None
    round_trip_reason: str | None  # why there is none


class Saving(Struct, kw_only=True):
    """A model, not a measurement, over the rows in which every input is known. It may be negative."""

    model: str  # what the plant is compared with, in words
    covered_pct: float
    work_kwh: float
    diesel_only_kg: float
    burned_kg: float  # the fuel that charged the battery included
    stored_change_kwh: float
    stored_change_kg: float
    fuel_kg: float  # diesel_only_kg − burned_kg + stored_change_kg
    fuel_pct: float | None  # of diesel_only_kg
    co2_kg: float  # on board
    shore_charge_kwh: float
    grid_co2_kg: float | None  # of shore_charge_kwh
    net_co2_kg: float | None  # co2_kg − grid_co2_kg


class Hybrid(Struct, kw_only=True):
    """An amount is None where it is not fitted or was never read."""

    batteries: dict[str, BatteryUse]
    genset_kwh: float | None
    shaft_motor_kwh: float | None
    shaft_generator_kwh: float | None
    shore_kwh: float | None
    grid_co2_kg: float | None  # never part of an IMO figure
    battery_alone_h: float | None
    saving: Saving | None
    saving_reason: str | None  # why there is none


def hybrid(timeline: Timeline, particulars: Particulars) -> Hybrid | None:
    """None for a ship with neither a battery nor a shaft machine."""
    if not (particulars.batteries or particulars.shaft.power):
        return None
    batteries = {name: _battery(timeline, name, battery) for name, battery in particulars.batteries.items()}
    gensets_kwh = [total(timeline, ENERGY_KWH.of(name)) for name in _of_role(particulars, "auxiliary_engine")]
    shore_kwh, saving = total(timeline, SHORE_KWH), _saving(timeline, particulars)
    discharged = any(use.discharge_kwh is not None for use in batteries.values())
    return Hybrid(
        batteries=batteries,
        genset_kwh=sum(filter(None, gensets_kwh), 0.0) if gensets_kwh and None not in gensets_kwh else None,
        shaft_motor_kwh=total(timeline, SHAFT_MOTOR_KWH),
        shaft_generator_kwh=total(timeline, SHAFT_GENERATOR_KWH),
        shore_kwh=shore_kwh,
        grid_co2_kg=_grid_co2_kg(shore_kwh, particulars),
        battery_alone_h=float(timeline.amount(BATTERY_ALONE_H).sum()) if discharged else None,
        saving=saving if isinstance(saving, Saving) else None,
        saving_reason=saving if isinstance(saving, str) else None,
    )


def saving_lacks(particulars: Particulars) -> list[str]:
    """The keys that the ship file would need for the saving to be modelled."""
    compared, reference = _compared(particulars)
    lacking = [] if reference else ["an engine under [consumers]"]
    lacking += [f"consumers.{name}.power" for name, engine in compared.items() if not engine.power]
    for name, engine in reference.items():
        lacking += [f"consumers.{name}.{key}" for key in ("mcr_kw", "sfc_g_kwh") if not getattr(engine, key)]
    for name, battery in particulars.batteries.items():
        lacking += [f"batteries.{name}.power"] * (
            not battery.power and not (battery.charged and battery.discharged)
        )
        lacking += [f"batteries.{name}.soc"] * (not battery.soc)
    return lacking


def _of_role(particulars: Particulars, role: str) -> dict[str, Consumer]:
    return {name: consumer for name, consumer in particulars.consumers.items() if consumer.role == role}


def _grid_co2_kg(shore_kwh: float | None, particulars: Particulars) -> float | None:
    factor = particulars.shore.grid_g_kwh
    return None if shore_kwh is None or factor is None else shore_kwh * factor / 1000


def _flows(timeline: Timeline, name: str, battery: Battery) -> tuple[Floats, Floats, Flags]:
    """The state of charge at each row's start and end, in %, and where both flows are known."""
    read = known(timeline, CHARGE_KWH.of(name)) & known(timeline, DISCHARGE_KWH.of(name))
    net_kwh = timeline.amount(CHARGE_KWH.of(name)) - timeline.amount(DISCHARGE_KWH.of(name))
    net_pct = 100 * net_kwh / battery.capacity_kwh
    after = timeline.levels.get(SOC_PCT.of(name), np.full(len(read), np.nan)).copy()
    before = np.concatenate(([np.nan], after))[:-1]
    # A level is kept only at an interval's end. Elsewhere the few minutes' flow leads to it.
    if len(after) > 1 and timeline.end_s % _INTERVAL_S and read[-1] and not np.isnan(before[-1]):
        after[-1] = np.clip(before[-1] + net_pct[-1], 0, 100)
    return np.where(np.isnan(before), np.clip(after - net_pct, 0, 100), before), after, read


def _battery(timeline: Timeline, name: str, battery: Battery) -> BatteryUse:
    before, after, read = _flows(timeline, name, battery)
    seen = np.flatnonzero(~np.isnan(after))
    discharge_kwh = total(timeline, DISCHARGE_KWH.of(name))
    rows = read & ~np.isnan(after)
    efficiency = _round_trip_pct(
        float(timeline.amount(CHARGE_KWH.of(name))[rows].sum()) / battery.capacity_kwh,
        float(timeline.amount(DISCHARGE_KWH.of(name))[rows].sum()) / battery.capacity_kwh,
        float((after - before)[rows].sum()) / 100,
    )
    return BatteryUse(
        capacity_kwh=battery.capacity_kwh,
        covered_pct=covered_pct(timeline, read),
        charge_kwh=total(timeline, CHARGE_KWH.of(name)),
        discharge_kwh=discharge_kwh,
        soc_start_pct=float(before[seen[0]]) if len(seen) else None,
        soc_end_pct=float(after[seen[-1]]) if len(seen) else None,
        equivalent_cycles=None if discharge_kwh is None else discharge_kwh / battery.capacity_kwh,
        round_trip_pct=None if isinstance(efficiency, str) else efficiency,
        round_trip_reason=efficiency if isinstance(efficiency, str) else None,
    )


def _round_trip_pct(charged: float, discharged: float, gained: float) -> float | str:
    """In capacities. With the same efficiency η each way, gained = η · charged − discharged / η."""
    if min(charged, discharged) < 1:  # in less, an error in the state of charge would swamp the losses
        return "it takes one full cycle each way, with the state of charge read"
    one_way = (gained + math.sqrt(gained**2 + 4 * charged * discharged)) / (2 * charged)
    if one_way > 1.005:
        return "more came out than went in; check the sign of its power and capacity_kwh"
    return 100 * min(one_way, 1.0) ** 2


def _compared(particulars: Particulars) -> tuple[dict[str, Consumer], dict[str, Consumer]]:
    """The engines whose work the hybrid plant can move about, and those that would do it all without."""
    mains, gensets = _of_role(particulars, "main_engine"), _of_role(particulars, "auxiliary_engine")
    if gensets and not particulars.shaft.power:  # the propeller is out of the battery's reach
        return gensets, gensets
    return mains | gensets, mains or gensets


def _inputs(timeline: Timeline, particulars: Particulars, engines: Iterable[str]) -> dict[str, Flags]:
    """Where each input of the saving is known, by its name for people."""
    inputs = {}
    for name in engines:
        inputs[f"power of {name}"] = known(timeline, ENERGY_KWH.of(name))
        inputs[f"fuel of {name}"] = np.zeros(len(timeline.mode), dtype=bool)
        for burned in timeline.burned:
            if burned.consumer == name and burned.meter:
                inputs[f"fuel of {name}"] |= is_whole(burned.source)
    for name, battery in particulars.batteries.items():
        _, after, inputs[f"power of {name}"] = _flows(timeline, name, battery)
        inputs[f"state of charge of {name}"] = ~np.isnan(after)
    if particulars.shaft.power:
        inputs["shaft machine's power"] = known(timeline, SHAFT_MOTOR_KWH)
    if particulars.shore.power or particulars.shore.total:
        inputs["shore power"] = known(timeline, SHORE_KWH)
    return inputs


def _sfc_g_kwh(engines: Sequence[Consumer], power_kw: Floats) -> Floats:
    """Main engines all run. Of gensets, the fewest that can carry the load. They share it by rating."""
    engines = sorted(engines, key=lambda engine: -(engine.mcr_kw or 0))
    ratings_kw = np.array([engine.mcr_kw or 0 for engine in engines])
    last = np.full(len(power_kw), len(engines) - 1)
    if engines[0].role != "main_engine":
        last = np.minimum(ratings_kw.cumsum().searchsorted(power_kw), last)
    sfc_g_kwh = np.zeros(len(power_kw))
    for place, engine in enumerate(engines):
        share = (place <= last) * ratings_kw[place] / ratings_kw.cumsum()[last]
        sfc_g_kwh += share * curve_g_kwh(engine, share * power_kw)
    return sfc_g_kwh


def _saving(timeline: Timeline, particulars: Particulars) -> Saving | str:
    if lacking := saving_lacks(particulars):
        return f"the ship file lacks {', '.join(lacking)}"
    compared, reference = _compared(particulars)
    inputs = _inputs(timeline, particulars, compared)
    rows = np.logical_and.reduce(list(inputs.values()))
    if (covered := covered_pct(timeline, rows)) < LEAST_COVERED_PCT:
        worst = min(inputs, key=lambda name: covered_pct(timeline, inputs[name]))
        return (
            f"all its inputs are known for only {math.floor(covered)} % of the time, and it takes "
            f"{LEAST_COVERED_PCT:.0f} %; the {worst} has the most gaps"
        )

    def amount(quantity: Quantity) -> Floats:
        return timeline.amount(quantity)[rows]

    # Shore power that is used as it comes is no work of the diesel's: any ship can have a cable.
    shore_charge_kwh = np.minimum(amount(SHORE_KWH), amount(CHARGE_KWH))
    work_kwh = amount(DISCHARGE_KWH) - amount(CHARGE_KWH) + shore_charge_kwh
    work_kwh = sum((amount(ENERGY_KWH.of(name)) for name in compared if name not in reference), work_kwh)
    efficiency = 1.0
    diesels = list(reference.values())
    if particulars.shaft.power and diesels[0].role == "main_engine":
        # The diesel would turn the propeller itself, and make the rest through the shaft machine.
        efficiency, motor_kwh = particulars.shaft.efficiency_pct / 100, amount(SHAFT_MOTOR_KWH)
        work_kwh = (work_kwh - motor_kwh) / efficiency + motor_kwh * efficiency
    work_kwh = sum((amount(ENERGY_KWH.of(name)) for name in reference), work_kwh)

    # A row's work is done in the time for which an engine ran, unless the battery had a part in it.
    hours = timeline.hours[rows]
    running_h = np.max([amount(RUNNING_H.of(name)) for name in compared], axis=0)
    working_h = np.where((amount(DISCHARGE_KWH) > 0) | (running_h == 0), hours, running_h)
    diesel_only_kg = float(work_kwh @ _sfc_g_kwh(diesels, ratio(work_kwh, working_h))) / 1000

    stored_kwh = 0.0
    for name, battery in particulars.batteries.items():
        before, after, _ = _flows(timeline, name, battery)
        stored_kwh += float((after - before)[rows].sum()) / 100 * battery.capacity_kwh
    recharge_kw = np.array([_RECHARGE_LOAD * sum(engine.mcr_kw or 0 for engine in diesels)])
    stored_kg = stored_kwh / efficiency * float(_sfc_g_kwh(diesels, recharge_kw)[0]) / 1000

    burned = [(float(b.kg[rows].sum()), b.cf) for b in timeline.burned if b.consumer in compared]
    burned_kg = sum(kg for kg, _ in burned)
    # The diesel alone would have burned the same fuel as the plant did.
    cf = fuel_factor(particulars.fuels[diesels[0].fuel], utc(timeline.start_s).year)
    cf = sum(kg * own_cf for kg, own_cf in burned) / burned_kg if burned_kg > 0 else cf
    saved_kg = diesel_only_kg - burned_kg + stored_kg
    grid_co2_kg = _grid_co2_kg(float(shore_charge_kwh.sum()), particulars) if shore_charge_kwh.any() else 0.0
    return Saving(
        model=f"the same work on the consumption curve of {' and '.join(reference)}",
        covered_pct=covered,
        work_kwh=float(work_kwh.sum()),
        diesel_only_kg=diesel_only_kg,
        burned_kg=burned_kg,
        stored_change_kwh=stored_kwh,
        stored_change_kg=stored_kg,
        fuel_kg=saved_kg,
        fuel_pct=100 * saved_kg / diesel_only_kg if diesel_only_kg >= 1 else None,
        co2_kg=saved_kg * cf,
        shore_charge_kwh=float(shore_charge_kwh.sum()),
        grid_co2_kg=grid_co2_kg,
        net_co2_kg=None if grid_co2_kg is None else saved_kg * cf - grid_co2_kg,
    )
