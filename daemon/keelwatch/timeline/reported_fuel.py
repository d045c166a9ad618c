"""Reported fuel beside metered fuel: each kind on its own, and none of it twice.

A report speaks of a scope: one consumer, one role, or the whole ship. For each kind of fuel, its rest is what
it says less what the scope already holds. The rest is booked:

    where a consumer of that kind lacks a figure     to that consumer, for those hours
    if no listed consumer burns that kind            always, since no meter could have seen it
    if the ship file lists no main engine            where it is far more than an error
    if all that burn it were metered                 never; the audit compares the two

One exception keeps fuel from counting twice. If the meters hold much more of one kind than the report, and
the report as much more of another, that is the same fuel under two names. The meter's kind stands.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import utc
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.records.model import Burn, Report
from keelwatch.ship.model import Consumer, FuelKind
from keelwatch.timeline.burns import Burns
from keelwatch.timeline.filling import by_span, by_speed, rest_of
from keelwatch.timeline.regime import UNLISTED, InUse, Regime, named_fuel
from keelwatch.timeline.table import UNASSIGNED, Burned, Timeline

REPORT_ERROR = 0.05  # of the fuel that a crew reports
MOST_KG_KWH = 0.3  # of MCR: more than an engine burns at full load
_RESIDUAL = frozenset({"hfo", "lfo"})  # crews call the same low-sulphur oil by either name
# The share of a report by which a meter must exceed it before another kind is taken for the same fuel. A
# report of the whole ship holds other consumers' fuel too, and its clock may be hours off, so it takes more.
_OTHER_NAME_OF_ROLE, _OTHER_NAME_OF_SHIP = 0.05, 0.25
_EXPLAINS = 0.8  # the other kind must make up this much of the difference
_BEYOND_ERROR = 0.2  # of the fuel that was metered
_LONG_H = 30.0  # a report over more time is spread by the ship's speed, and not evenly
STEAMING_KN = 3.0  # over a whole report; less may be a shift of berth, or a drift
_DRIVING_KG_KWH = 0.03  # of the main engines' MCR: 15 % load, the least that makes a passage
_MAIN = "main_engine"


class Scope(NamedTuple):
    consumer: str | None
    role: str | None

    def has(self, name: str, role: str) -> bool:
        return name == self.consumer if self.consumer else self.role in (None, role)


def family(kind: str) -> str:
    return "hfo" if kind in _RESIDUAL else kind


def fill_fuel(
    timeline: Timeline,
    reports: Sequence[Report],
    regimes: Sequence[Regime],
    reported: Collection[tuple[int, str]],
) -> Timeline:
    """`reported` holds each year and family of fuel that any report in the ledger has a figure for."""
    burns = Burns(timeline)
    scoped: dict[tuple[Scope, float, float], list[Burn]] = defaultdict(list)
    for (start_s, end_s), group in by_span(reports).items():
        for burn in (burn for report in group for burn in report.burns):
            scoped[Scope(burn.consumer, burn.role), start_s, end_s].append(burn)
    # The narrowest first, so that a total for the ship takes only what they leave.
    for (scope, start_s, end_s), told in sorted(
        scoped.items(), key=lambda item: (not item[0][0][0], not item[0][0][1])
    ):
        during = [regime for regime in regimes if regime.start_s < end_s and regime.end_s > start_s]
        year = utc(start_s).year
        ever_told = {kind for then, kind in reported if then == year}
        _Filling(timeline, burns, scope, (start_s, end_s), during).take(told, ever_told)
    return burns.timeline()


class _Filling:
    """One scope of one report."""

    def __init__(
        self,
        timeline: Timeline,
        burns: Burns,
        scope: Scope,
        span_s: tuple[float, float],
        regimes: list[Regime],
    ) -> None:
        self.timeline, self.burns, self.scope, self.regimes = timeline, burns, scope, regimes
        self.rows, self.share = timeline.rows(*span_s), timeline.share_of(*span_s)
        self.hours = timeline.hours[self.rows]
        self.told_kg: dict[str, float] = defaultdict(float)  # by kind
        self.consumers: dict[str, Consumer] = {}
        self.kinds: dict[str, set[str]] = defaultdict(set)  # by consumer
        for regime in regimes:
            for name, consumer in regime.consumers.items():
                if scope.has(name, consumer.role):
                    self.consumers[name] = consumer
                    self.kinds[name] |= {own.fuel.kind for own in regime.fuels_of(name)}
        self.lacking = {name: own for name in self.consumers if (own := burns.lacking(name)[self.rows]).any()}

    def take(self, told: list[Burn], ever_told: Collection[str]) -> None:
        told_kg = self.told_kg
        for burn in told:
            told_kg[burn.kind] += 1000 * burn.mass_t * self.share
        held = [b for b in self.burns.all() if self.scope.has(b.consumer, b.role)]
        held_kg = self._by_kind(held)
        renamed_kg = self._under_another_name(told_kg, self._by_kind([b for b in held if b.meter]), ever_told)
        for kind in sorted(told_kg):
            own = [burn for burn in told if burn.kind == kind]
            self._book(own, told_kg[kind], held_kg[kind], renamed_kg.get(kind, 0.0))
        for name, flags in self.lacking.items():
            # A ship's total says nothing of a consumer whose fuel that year's reports never mention.
            if any(self.scope) or any(family(kind) in ever_told for kind in self.kinds[name]):
                flags[:] = False
        if not self.scope.consumer:
            self.burns.lacking(UNLISTED)[self.rows] = False

    def _by_kind(self, columns: list[Burned]) -> dict[str, float]:
        sums_kg: dict[str, float] = defaultdict(float)
        for burned in columns:
            sums_kg[burned.kind] += float(burned.kg[self.rows].sum())
        return sums_kg

    def _under_another_name(
        self, told_kg: dict[str, float], metered_kg: dict[str, float], ever_told: Collection[str]
    ) -> dict[str, float]:
        """For each reported kind, how much of it the meters hold as another kind."""
        over_kg = {kind: kg - metered_kg[kind] for kind, kg in told_kg.items() if kg > metered_kg[kind]}
        under_kg = sum(
            max(kg - told_kg.get(kind, 0), 0) for kind, kg in metered_kg.items() if family(kind) in ever_told
        )
        least_kg = (_OTHER_NAME_OF_ROLE if any(self.scope) else _OTHER_NAME_OF_SHIP) * sum(told_kg.values())
        if under_kg <= least_kg or sum(over_kg.values()) < _EXPLAINS * under_kg:
            return {}
        # The kind that is over by most is the one that passed the meter.
        kind = max(over_kg, key=lambda own: (over_kg[own], own))
        is_all = not self.lacking and over_kg[kind] <= under_kg * (1 + REPORT_ERROR)
        return {kind: over_kg[kind] if is_all else min(under_kg, over_kg[kind])}

    def _takers(self, kind: str, rest_kg: float, held_kg: float) -> list[str] | None:
        """Who gets the rest. An empty list: a consumer that is not listed. None: it is left out."""
        users = [name for name in self.consumers if kind in self.kinds[name]]
        if takers := [name for name in users if name in self.lacking]:
            return takers + (self._mains_on_diesel(takers, rest_kg) if kind == "diesel" else [])
        if users:
            return self._others(kind) if rest_kg > _BEYOND_ERROR * held_kg else None
        if any(self.scope):
            return list(self.lacking) or (None if self.scope.consumer in self.consumers else [])
        return [name for name in self.lacking if family(kind) in map(family, self.kinds[name])]

    def _mains_on_diesel(self, takers: list[str], rest_kg: float) -> list[str]:
        """The main engines with no figure, if the ship steamed on diesel and nobody entered a changeover."""
        mains = [name for name in self.lacking if self.consumers[name].role == _MAIN and name not in takers]
        span_h = float(self.hours.sum())
        if not mains or self.timeline.distance_nm[self.rows].sum() < STEAMING_KN * span_h:
            return []
        others_kg = sum(self.told_kg.values()) - self.told_kg["diesel"]
        least_kg = _DRIVING_KG_KWH * self._rating_kw(mains) * span_h or others_kg / REPORT_ERROR
        most_kg = MOST_KG_KWH * self._rating_kw(takers) * span_h or np.inf
        return mains if rest_kg > min(max(least_kg, others_kg), most_kg) else []

    def _rating_kw(self, names: list[str]) -> float:
        """Zero unless each has its rating."""
        ratings_kw = [self.consumers[name].mcr_kw or 0 for name in names]
        return sum(ratings_kw) if all(ratings_kw) else 0.0

    def _weights(self, kind: str, takers: list[str], lacking: Flags) -> Floats:
        """Each row's share of the rest."""
        roles: set[str | None] = {self.consumers[name].role for name in takers} or {self.scope.role}
        is_most = self.told_kg[kind] == max(self.told_kg.values())
        has_main = any(own.role == _MAIN for own in self.consumers.values())
        drives = _MAIN in roles or (roles == {None} and is_most and not has_main)
        timed = (
            drives
            and self.hours.sum() > _LONG_H
            and not self.timeline.is_incomplete(DISTANCE_NM)[self.rows].any()
        )
        weights = (
            by_speed(self.timeline.distance_nm[self.rows], self.hours) if timed else self.hours
        ) * lacking
        return np.asarray(weights / weights.sum())

    def _others(self, kind: str) -> list[str] | None:
        """Who can have burned far more of a kind than its meters show."""
        if kind == "diesel" and self.lacking:  # any engine can run on diesel
            return list(self.lacking)
        has_drive = any(own.role == _MAIN for own in self.consumers.values()) or any(
            regime.particulars.design.propulsion == "diesel_electric" for regime in self.regimes
        )
        return None if has_drive or any(self.scope) else []

    def _book(self, told: list[Burn], told_kg: float, held_kg: float, renamed_kg: float) -> None:
        takers = self._takers(told[0].kind, told_kg - held_kg - renamed_kg, held_kg)
        if takers is None or not len(self.hours):
            return
        lacking: Flags = np.any([self.lacking[name] for name in takers], axis=0) if takers else self.hours > 0
        lacking_h, span_h = float(self.hours[lacking].sum()), float(self.hours.sum())
        most_kg_h = MOST_KG_KWH * self._rating_kw(takers) or None
        rest_kg = rest_of(told_kg, held_kg + renamed_kg, lacking_h, span_h, most_kg_h)
        if rest_kg <= 1e-9:
            return
        # The whole report's error falls on its rest, as far as those hours can hold it.
        error_kg = min(REPORT_ERROR * told_kg, REPORT_ERROR * rest_kg + told_kg * lacking_h / span_h)
        weights = self._weights(told[0].kind, takers, lacking)
        for regime in self.regimes:
            whole = self.timeline.rows(regime.start_s, regime.end_s)
            rows = slice(max(whole.start, self.rows.start), min(whole.stop, self.rows.stop))
            own = slice(rows.start - self.rows.start, rows.stop - self.rows.start)
            for burn in told if lacking[own].any() else ():
                if part := 1000 * burn.mass_t * self.share / told_kg:
                    in_use, shares = self._fuel_of(burn, regime, takers), weights[own] * part
                    who = self._who(takers)
                    burned = self.burns.add(
                        who, in_use, regime.year, rows, rest_kg * shares, error_kg * shares
                    )
                    burned.source[rows][lacking[own]] = Source.REPORTED

    def _who(self, takers: list[str]) -> tuple[str, str, None]:
        if len(takers) == 1:
            return takers[0], self.consumers[takers[0]].role, None
        roles = {self.consumers[name].role for name in takers}
        role = self.scope.role or (roles.pop() if len(roles) == 1 else None)
        return self.scope.consumer or role or UNASSIGNED, role or "other", None

    def _fuel_of(self, burn: Burn, regime: Regime, takers: list[str]) -> InUse:
        return fuel_in_use(regime, takers, burn.kind, burn.fuel)


def fuel_in_use(regime: Regime, consumers: list[str], kind: FuelKind, name: str | None) -> InUse:
    """What these consumers were burning, with its delivery's factor, if that fits the kind and the name."""
    known = [own for own in consumers if own in regime.consumers] or [UNLISTED]
    in_use = {own for consumer in known for own in regime.fuels_of(consumer)}
    fitting = [own for own in in_use if own.fuel.kind == kind and name in (None, own.name)]
    if len(fitting) == 1:
        return fitting[0]
    if name is not None and name in regime.particulars.fuels:
        return InUse(name, regime.particulars.fuels[name])
    return named_fuel(regime.particulars, kind)
