"""From what a meter shows to what a consumer burned. Live figures and the ledger share this arithmetic.

1. `line_weights` turns each line's litres into kilograms.
2. `net_of_return` subtracts the return line.
3. `reweighed` changes the density, when the fuel was not the one in the ship file.
4. `calibrated` corrects the meter's error.
5. `shares` splits a shared meter between its engines.

Metering takes steps 1 and 2, and the ledger keeps the result. The others are taken when a figure is asked
for, so that a changeover or a calibration can be entered late.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from keelwatch.model.arrays import Floats, ratio
from keelwatch.rules.fuels import volume_factor
from keelwatch.rules.plant import sfc_at
from keelwatch.ship.checks import VOLUME_TABLE_KG_M3
from keelwatch.ship.model import Consumer

STANDARD_C = 15.0
_TEMPERATURES_C = np.arange(249.0, -100.0, -5.0)  # without 15 °C, at which nothing shrinks


class Weights(NamedTuple):
    """What one litre is at each moment. Zero where it cannot be weighed."""

    kg_per_l: Floats
    standard_l_per_l: Floats  # zero too where the line's own density was read: no delivery can change that


def weights(density_kg_m3: float | None, temperature_c: Floats, line_kg_m3: Floats) -> Weights:
    """By the density read in the line; else by the density at 15 °C and the temperature. NaN is not read."""
    standard_l_per_l = np.full(len(temperature_c), float(bool(density_kg_m3)))
    if density_kg_m3 and (known := ~np.isnan(temperature_c)).any():
        standard_l_per_l = volume_factor(density_kg_m3, np.where(known, temperature_c, STANDARD_C))
    in_line = ~np.isnan(line_kg_m3)
    kg_per_l = np.where(in_line, line_kg_m3 / 1000, standard_l_per_l * ((density_kg_m3 or 0) / 1000))
    return Weights(kg_per_l, standard_l_per_l * ~in_line)


def line_weights(
    density_kg_m3: float | None, temperatures_c: Sequence[Floats], lines_kg_m3: Sequence[Floats]
) -> list[Weights]:
    """For a supply and its return. A density that only one of them reads serves both, at their temperatures.

    They carry the same fuel. With two densities, their small difference would be far off.
    """
    found = []
    for own, (temperature_c, line_kg_m3) in enumerate(zip(temperatures_c, lines_kg_m3, strict=True)):
        other_c, other_kg_m3 = temperatures_c[own - 1], lines_kg_m3[own - 1]
        lacks = np.isnan(line_kg_m3) & ~np.isnan(other_kg_m3 + other_c)
        best_kg_m3 = line_kg_m3
        if density_kg_m3 and lacks.any():
            denser = volume_factor(density_kg_m3, temperature_c) / volume_factor(density_kg_m3, other_c)
            best_kg_m3 = np.where(lacks, other_kg_m3 * denser, line_kg_m3)
        found.append(weights(density_kg_m3, temperature_c, best_kg_m3))
    return found


def net_of_return(supply: Floats, returned: Floats) -> Floats:
    return supply - returned


class Indicated(NamedTuple):
    """A meter's fuel as it was weighed at the time, less its return."""

    kg: Floats
    standard_l: Floats  # the part that was metered by volume, at 15 °C
    standard_kg: Floats  # what those litres were taken to weigh
    shrinkage: Floats  # litres at 15 °C for each litre in the line; NaN where it is not known


def reweighed(fuel: Indicated, density_kg_m3: float | None) -> Floats:
    """The kilograms if the litres were of this density. A lighter fuel also expands more when it is warm."""
    if not density_kg_m3 or not fuel.standard_l.any():
        return fuel.kg
    standard_l = fuel.standard_l.copy()
    assumed_kg_m3 = np.round(1000 * ratio(np.abs(fuel.standard_kg), np.abs(fuel.standard_l)), 3)
    warm = (fuel.shrinkage > 0) & (assumed_kg_m3 != density_kg_m3)
    for before_kg_m3 in np.unique(assumed_kg_m3[warm]).tolist():
        if _in_table(before_kg_m3) and _in_table(density_kg_m3):
            rows = warm & (assumed_kg_m3 == before_kg_m3)
            before, after = (volume_factor(own, _TEMPERATURES_C) for own in (before_kg_m3, density_kg_m3))
            # Supply less return can act like a line at any temperature, so the loss of volume is scaled.
            shrinkage = fuel.shrinkage[rows]
            loss = (1 - shrinkage) * np.interp(shrinkage, before, (1 - after) / (1 - before))
            standard_l[rows] *= (1 - loss) / shrinkage
    return fuel.kg - fuel.standard_kg + standard_l * (density_kg_m3 / 1000)


def _in_table(density_kg_m3: float) -> bool:
    return VOLUME_TABLE_KG_M3[0] <= density_kg_m3 <= VOLUME_TABLE_KG_M3[1]


def calibrated(kg: Floats, factor: float, modelled_kg: Floats | float = 0.0) -> Floats:
    """`factor` is true over indicated. The part that came from an engine's curve never passed the meter."""
    return kg * factor - modelled_kg * (factor - 1)


def shares(consumers: Sequence[Consumer], work: Sequence[Floats]) -> list[Floats]:
    """A shared meter is split by its engines' power or energy. Where there is none, by their ratings."""
    ratings_kw = [consumer.mcr_kw or 1.0 for consumer in consumers]
    total = np.sum(work, axis=0)
    return [ratio(own, total, kw / sum(ratings_kw)) for own, kw in zip(work, ratings_kw, strict=True)]


def curve_g_kwh(consumer: Consumer, power_kw: Floats) -> Floats:
    """The consumption at this power, by the ship file; NaN if it gives none."""
    if isinstance(consumer.sfc_g_kwh, tuple) and consumer.mcr_kw:
        return sfc_at(consumer.sfc_g_kwh, power_kw * (100 / consumer.mcr_kw))
    return np.full(len(power_kw), consumer.sfc_g_kwh or np.nan, dtype=np.float64)


def curve_kg(consumer: Consumer, energy_kwh: Floats, running_h: Floats) -> Floats:
    """The fuel for this work, if it was done at an even power in these hours."""
    return energy_kwh * curve_g_kwh(consumer, ratio(energy_kwh, running_h)) / 1000
