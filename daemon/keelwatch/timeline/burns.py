"""Gathering fuel into one column for each consumer, fuel and carbon factor."""

from dataclasses import replace

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import BURNED_KG
from keelwatch.model.source import Source
from keelwatch.rules.fuels import carbon_factor
from keelwatch.ship.model import Fuel
from keelwatch.timeline.regime import InUse
from keelwatch.timeline.table import Burned, Timeline


def fuel_factor(fuel: Fuel, year: int) -> float:
    try:
        return carbon_factor(
            fuel.kind,
            year=year,
            cf=fuel.cf,
            bio_mass_pct=fuel.bio_mass_pct,
            bio_lcv_mj_kg=fuel.bio_lcv_mj_kg,
            bio_intensity_g_mj=fuel.bio_intensity_g_mj,
        )
    except ValueError as error:
        raise InputError(f"a fuel of kind {fuel.kind} in the ledger has no carbon factor: {error}") from error


class Burns:
    """What one stage adds to a timeline's fuel. The timeline that it started from is left as it was."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._count = timeline, len(timeline.mode)
        self._added: dict[tuple[object, ...], Burned] = {}
        self._lacking = {
            quantity.subject: flags.copy()
            for quantity, flags in timeline.incomplete.items()
            if quantity.kind == BURNED_KG
        }

    def all(self) -> list[Burned]:
        return [*self._timeline.burned, *self._added.values()]

    def lacking(self, consumer: str) -> Flags:
        """The rows that lack this consumer's fuel. The stage may change them."""
        if consumer not in self._lacking:
            self._lacking[consumer] = np.zeros(self._count, dtype=bool)
        return self._lacking[consumer]

    def add(
        self,
        who: tuple[str, str, str | None],
        in_use: InUse,
        year: int,
        rows: slice,
        kg: Floats,
        error_kg: Floats | None = None,
    ) -> Burned:
        """`who` is the consumer, its role and its meter. The caller then sets the source of these rows."""
        name, fuel, delivery = in_use
        cf, batch = fuel_factor(fuel, year), delivery if fuel.bio_mass_pct else None
        key = (*who, name, fuel.kind, cf, fuel.bio_mass_pct, batch)
        if key not in self._added:
            zeros, source = np.zeros((3, self._count)), np.full(self._count, Source.NONE, dtype=np.uint8)
            errors_kg = None if error_kg is None else zeros[2]
            self._added[key] = Burned(
                *who, name, fuel.kind, cf, zeros[0], zeros[1], source, fuel, batch, errors_kg
            )
        burned = self._added[key]
        burned.kg[rows] += kg
        burned.litres[rows] += kg * (1000 / fuel.density_kg_m3 if fuel.density_kg_m3 else 0)
        if burned.error_kg is not None and error_kg is not None:
            burned.error_kg[rows] += error_kg
        return burned

    def timeline(self) -> Timeline:
        lacking = {BURNED_KG.of(name): flags for name, flags in self._lacking.items()}
        return replace(self._timeline, burned=self.all(), incomplete=self._timeline.incomplete | lacking)
