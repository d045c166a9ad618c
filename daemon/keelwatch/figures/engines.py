"""How each engine was run: its hours, its work, its load profile and what a kWh really cost."""

import numpy as np
from msgspec import Struct

from keelwatch.metering.weighing import curve_g_kwh
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.quantity import ENERGY_KWH, RUNNING_H, Quantity
from keelwatch.model.source import Source, is_whole
from keelwatch.ship.model import Consumer, Particulars
from keelwatch.timeline.table import Timeline

_BAND_PCT = 10
_BANDS = 10  # the last one also holds overload
_LEAST_KWH = 1.0  # a ratio to less work than this is noise


class LoadBand(Struct):
    from_pct: int  # of MCR
    to_pct: int
    hours: float
    g_per_kwh: float | None


class Engine(Struct, kw_only=True):
    """`g_per_kwh` and `curve_g_per_kwh` are of the time in which both fuel and power were measured."""

    role: str
    mcr_kw: float | None
    covered_pct: float | None  # of the span: how long its power was read
    running_h: float | None
    energy_kwh: float | None
    mean_load_pct: float | None  # while running
    g_per_kwh: float | None
    curve_g_per_kwh: float | None
    shared_meter: str | None  # if set, the fuel in `g_per_kwh` is this meter's, split by power
    load_profile: list[LoadBand]  # empty without a power channel or an MCR


def engines(timeline: Timeline, particulars: Particulars) -> dict[str, Engine]:
    """By name, each consumer that has a power or speed channel."""
    return {
        name: _engine(timeline, name, consumer)
        for name, consumer in particulars.consumers.items()
        if consumer.power or consumer.rpm
    }


def known(timeline: Timeline, quantity: Quantity) -> Flags:
    """The rows whose amount is whole."""
    return is_whole(timeline.source(quantity))


def total(timeline: Timeline, quantity: Quantity) -> float | None:
    """A quantity's sum; None if it was never read."""
    read = quantity in timeline.sources and (timeline.sources[quantity] != Source.NONE).any()
    return max(float(timeline.amounts[quantity].sum()), 0.0) if read else None


def covered_pct(timeline: Timeline, rows: Flags) -> float:
    return float(100 * timeline.hours[rows].sum() / timeline.hours.sum()) if rows.any() else 0.0


def _seen(timeline: Timeline, name: str, consumer: Consumer) -> bool:
    """Whether no running time means that the engine stood still, rather than that nothing was read."""
    if consumer.power:
        return total(timeline, ENERGY_KWH.of(name)) is not None
    return any(is_whole(burned.source).any() for burned in timeline.burned if burned.consumer == name)


def _engine(timeline: Timeline, name: str, consumer: Consumer) -> Engine:
    quantity = ENERGY_KWH.of(name)
    energy_kwh, running_h = timeline.amount(quantity), timeline.amount(RUNNING_H.of(name))
    read = known(timeline, quantity)
    # Work with no running time means a dead speed channel, and has no known load.
    timed = read & ((running_h > 0) | (energy_kwh == 0))
    power_kw = ratio(energy_kwh, running_h)
    rated = np.zeros_like(read)
    for burned in timeline.burned:
        if burned.consumer == name:
            rated |= timed & (burned.source == Source.MEASURED)
    fuel_g = 1000 * timeline.fuel_kg(consumer=name)

    def per_kwh(grams: Floats, rows: Flags) -> float | None:
        work_kwh = energy_kwh[rows].sum()
        return float(grams[rows].sum() / work_kwh) if work_kwh >= _LEAST_KWH else None

    profile, mean_load_pct = [], None
    if consumer.mcr_kw and running_h[read].sum() > 0:
        mean_load_pct = float(100 * energy_kwh[timed].sum() / running_h[timed].sum() / consumer.mcr_kw)
        # Rounded, so that an engine held at a band's edge does not flicker between two.
        band = np.minimum(np.round(100 * power_kw / consumer.mcr_kw, 2) // _BAND_PCT, _BANDS - 1)
        profile = [
            LoadBand(
                n * _BAND_PCT,
                (n + 1) * _BAND_PCT,
                float(running_h[read & (band == n)].sum()),
                per_kwh(fuel_g, rated & (band == n) & (running_h > 0)),
            )
            for n in range(_BANDS)
        ]
    curve_g = energy_kwh * curve_g_kwh(consumer, power_kw)
    return Engine(
        role=consumer.role,
        mcr_kw=consumer.mcr_kw,
        covered_pct=covered_pct(timeline, read) if consumer.power else None,
        running_h=float(running_h.sum()) if running_h.any() or _seen(timeline, name, consumer) else None,
        energy_kwh=total(timeline, quantity),
        mean_load_pct=mean_load_pct,
        g_per_kwh=per_kwh(fuel_g, rated),
        curve_g_per_kwh=per_kwh(curve_g, rated) if consumer.sfc_g_kwh else None,
        shared_meter=consumer.meter,
        load_profile=profile,
    )
