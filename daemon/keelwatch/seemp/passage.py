"""The rows that are fit to learn from: measured, on passage, and at a steady speed."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.figures.engines import known
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_T, CHARGE_KWH, DISCHARGE_KWH, DISTANCE_NM, ENERGY_KWH
from keelwatch.model.source import Source
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Timeline

_SHORTEST_H = 5 / 60
_STEADY = 0.03  # a neighbouring row's speed is within this share
_STRAY_PCT = 1.0  # the slowest and the fastest rows are too few to rest a curve on
_BATTERY_KG_KWH = 0.22  # what an engine burns for a kWh, where no power channel says


@dataclass(frozen=True)
class Passage:
    time_s: Floats
    hours: Floats
    speed_kn: Floats
    propulsion_kg_h: Floats
    hotel_kg_h: Floats  # all other fuel
    cargo_t: Floats  # NaN where unknown

    def where(self, chosen: Flags) -> "Passage":
        return Passage(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def mean(self, column: Floats) -> float:
        return float(np.average(column, weights=self.hours))

    def terms(self) -> list[Floats]:
        """What the logarithm of the propulsion fuel is fitted on: `speed_terms`, then the load if known."""
        columns = self.speed_terms(self.speed_kn)
        told = ~np.isnan(self.cargo_t)
        if told.mean() > 0.5 and (spread := self.cargo_t[told].std()) > 1e-6:
            columns.append(np.where(told, self.cargo_t - self.cargo_t[told].mean(), 0) / spread)
        return columns

    def speed_terms(self, speed_kn: Floats) -> list[Floats]:
        """A power law, which may bend where the speeds are far enough apart to show it."""
        x = np.log(speed_kn / self.mean(self.speed_kn))
        return [np.ones_like(x), x, *([x**2] if self.speed_kn.max() > 1.3 * self.speed_kn.min() else [])]


def observed(column: Floats) -> tuple[float, float]:
    """A column's range without its stray ends."""
    low, high = np.percentile(column, [_STRAY_PCT, 100 - _STRAY_PCT], method="nearest")
    return float(low), float(high)


def fuel_from(timeline: Timeline, consumers: Collection[str], *sources: Source) -> Flags:
    """The rows in which the fuel of each of these consumers has one of the sources."""
    rows = np.full(len(timeline.mode), bool(consumers))
    for name in consumers:
        rows &= np.any([np.isin(b.source, sources) for b in timeline.burned if b.consumer == name], axis=0)
    return rows


def metered(timeline: Timeline) -> Flags:
    """The rows in which distance was measured, and each metered consumer's fuel belongs to that very row."""
    names = {b.consumer for b in timeline.burned if b.meter and (b.source != Source.NONE).any()}
    moved: Flags = timeline.sources[DISTANCE_NM] == Source.MEASURED
    return moved & fuel_from(timeline, names, Source.MEASURED, Source.ESTIMATED)


def steady_passage(timeline: Timeline, particulars: Particulars) -> Passage:
    names = _propelling(timeline, particulars)
    speed_kn, zeros = timeline.distance_nm / timeline.hours, np.zeros(len(timeline.mode))
    engines_kg = sum((timeline.fuel_kg(consumer=name) for name in names), zeros)
    sailing = (timeline.mode == Mode.PASSAGE) & (speed_kn > 0)
    around = np.pad(np.where(sailing, speed_kn, np.nan), 1, constant_values=np.nan)
    steps_kn = np.abs(around[:-2] - speed_kn), np.abs(around[2:] - speed_kn)
    # Both neighbours are on passage, and one at least is at this speed.
    rows = sailing & (np.minimum(*steps_kn) <= _STEADY * speed_kn) & (timeline.hours >= _SHORTEST_H)
    rows &= metered(timeline) & fuel_from(timeline, names, Source.MEASURED)
    for name in particulars.batteries:
        if (read := known(timeline, DISCHARGE_KWH.of(name))).any():
            rows &= read
    # What a battery gives is fuel not yet burned, and what it takes is fuel that moved nothing.
    work_kwh = sum((timeline.amount(ENERGY_KWH.of(name)) for name in names), zeros)
    rated = rows & np.all([known(timeline, ENERGY_KWH.of(name)) for name in names], axis=0)
    kg_kwh = engines_kg[rated].sum() / work_kwh[rated].sum() if work_kwh[rated].sum() > 1 else _BATTERY_KG_KWH
    propulsion_kg = engines_kg + kg_kwh * (timeline.amount(DISCHARGE_KWH) - timeline.amount(CHARGE_KWH))
    passage = Passage(
        timeline.edges_s[:-1],
        timeline.hours,
        speed_kn,
        propulsion_kg / timeline.hours,
        (timeline.fuel_kg() - engines_kg) / timeline.hours,
        timeline.levels[CARGO_T],
    ).where(rows & _burning(timeline, propulsion_kg * rows))
    if not len(passage.hours):
        return passage
    low_kn, high_kn = observed(passage.speed_kn)
    return passage.where((passage.speed_kn >= low_kn) & (passage.speed_kn <= high_kn))


def _burning(timeline: Timeline, fuel_kg: Floats) -> Flags:
    """The rows of days with some of this fuel. A single row may have none, if the counter is coarse."""
    day = np.unique(timeline.edges_s[:-1] // DAY_S, return_inverse=True)[1]
    return np.asarray(np.bincount(day, fuel_kg)[day] > 0)


def _propelling(timeline: Timeline, particulars: Particulars) -> set[str]:
    """The main engines; and the gensets too where they can drive the propeller."""
    electric = particulars.design.propulsion != "mechanical" or particulars.shaft.power
    roles = ("main_engine", "auxiliary_engine") if electric else ("main_engine",)
    return {b.consumer for b in timeline.burned if b.meter and b.role in roles and b.kg.any()}
