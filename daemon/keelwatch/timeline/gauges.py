"""From the gauges' hourly levels to each fuel's stock in tonnes, with its limit of error.

Example: a gauge shows 50 %, and the tank's table makes that 400 m³. At 40 °C this is 393.1 m³ at 15 °C.
At 985 kg/m³ it weighs 387.2 t. The stock is known only when every gauge of that fuel gives a level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.ledger.particulars import Version
from keelwatch.model.arrays import Floats
from keelwatch.model.metered import Gauging, Level
from keelwatch.records.model import DISTANCE, Bunker, Overrule
from keelwatch.rules.fuels import volume_factor
from keelwatch.ship.checks import VOLUME_TABLE_KG_M3
from keelwatch.ship.model import Fuel, FuelKind, Tank
from keelwatch_drivers.units import unit_of

_BEYOND_SCALE = 0.05  # of the scale: an empty or a full tank can read so far past its end
# With no temperature, fuel is taken at 15 °C. Its volume grows by about 1 % for each 13 °C.
_UNKNOWN_WARMTH = {"hfo": 0.035, "lfo": 0.035}  # kept at up to 60 °C
_UNKNOWN_WARMTH_UNHEATED = 0.02
_NO_LEVEL = Level(np.nan, "%", None)


@dataclass(frozen=True)
class Contents:
    """One fuel in all its tanks, at each time when that is known."""

    fuel: str
    kind: FuelKind
    times_s: Floats
    standard_m3: Floats  # at 15 °C
    error_m3: Floats
    gauges_error_m3: Floats  # the part of it that is the gauges' own
    listed_kg_m3: Floats  # the density in the ship file
    shown_m3: list[dict[str, float]]  # by tank

    def weighed_t(self, notes: Sequence[Bunker]) -> tuple[Floats, Floats]:
        """The masses and their limits of error. Each delivery is taken to mix with what is on board.

        A ship may as well burn the old fuel first, so the difference to the new one's density is an error.
        """
        density_kg_m3, doubt_kg_m3 = self.listed_kg_m3.copy(), np.zeros(len(self.times_s))
        for note in notes:
            if (first := int(self.times_s.searchsorted(note.at_s))) == len(self.times_s):
                break
            new_kg_m3 = (
                np.full(len(self.times_s), note.density_kg_m3) if note.density_kg_m3 else self.listed_kg_m3
            )[first:]
            # The note's time can be some hours off, so take the fullest that the tanks were around it.
            near = slice(*self.times_s.searchsorted([note.at_s - DAY_S, note.at_s + DAY_S]))
            full_m3 = self.standard_m3[near].max(initial=max(self.standard_m3[first], 1e-6))
            old_share = 1 - min(1000 * note.mass_t / new_kg_m3[0] / full_m3, 1)
            doubt_kg_m3[first:] = old_share * (
                doubt_kg_m3[first:] + np.abs(density_kg_m3[first:] - new_kg_m3)
            )
            density_kg_m3[first:] = old_share * density_kg_m3[first:] + (1 - old_share) * new_kg_m3
        mass_t = self.standard_m3 * density_kg_m3 / 1000
        return mass_t, (self.error_m3 * density_kg_m3 + self.standard_m3 * doubt_kg_m3) / 1000


def contents(
    gaugings: Sequence[Gauging], versions: Sequence[Version], overrules: Sequence[Overrule]
) -> Iterator[Contents]:
    """`gaugings` are those of the ship at rest, in order of time."""
    times_s = np.array([gauging.at_s for gauging in gaugings])
    cuts = [0, *times_s.searchsorted([own.from_s for own in versions[1:]], "right").tolist(), len(times_s)]
    parts: dict[str, list[Contents]] = {}
    for place in range(len(versions)):
        if own := gaugings[cuts[place] : cuts[place + 1]]:
            for name, (fuel, tanks) in _tanks_by_fuel(versions[place:]).items():
                if any(tank.level for tank in tanks.values()):
                    parts.setdefault(name, []).append(_summed(name, fuel, tanks, own, overrules))
    for name, periods in parts.items():
        columns = ("times_s", "standard_m3", "error_m3", "gauges_error_m3", "listed_kg_m3")
        joined = {column: np.concatenate([getattr(own, column) for own in periods]) for column in columns}
        if shown_m3 := [row for own in periods for row in own.shown_m3]:
            yield Contents(name, periods[-1].kind, shown_m3=shown_m3, **joined)


def _tanks_by_fuel(versions: Sequence[Version]) -> dict[str, tuple[Fuel, dict[str, Tank]]]:
    """Those of the first version. A tank that was listed later was there too, and must be in the sum."""
    found: dict[str, tuple[Fuel, dict[str, Tank]]] = {}
    known: set[str | None] = set()
    for particulars in (version.particulars for version in versions):
        for name, tank in particulars.tanks.items():
            # A new name with a known channel is a tank that was renamed.
            if not {name, tank.level or name} & known and tank.fuel in particulars.fuels:
                found.setdefault(tank.fuel, (particulars.fuels[tank.fuel], {}))[1][name] = tank
        known |= {*particulars.tanks, *(tank.level for tank in particulars.tanks.values())}
    return found


def _summed(
    name: str, fuel: Fuel, tanks: dict[str, Tank], gaugings: Sequence[Gauging], overrules: Sequence[Overrule]
) -> Contents:
    times_s, density_kg_m3 = np.array([gauging.at_s for gauging in gaugings]), fuel.density_kg_m3 or np.nan
    standard_m3, error_m3 = np.zeros((2, len(times_s)))
    gauges_error_m3, shown_m3 = 0.0, {}
    for key, tank in tanks.items():
        if tank.level is None:
            standard_m3 += tank.capacity_m3 / 2
            error_m3 += tank.capacity_m3 / 2
            continue
        levels = [gauging.levels.get(key, _NO_LEVEL) for gauging in gaugings]
        shown_m3[key] = observed_m3 = volumes_m3(tank, levels)
        temperature_c = np.array([level.temperature_c for level in levels], dtype=np.float64)
        factor = np.full(len(levels), np.nan)
        if VOLUME_TABLE_KG_M3[0] <= density_kg_m3 <= VOLUME_TABLE_KG_M3[1]:
            factor = volume_factor(density_kg_m3, temperature_c)
        standard_m3 += observed_m3 * np.nan_to_num(factor, nan=1.0)
        error_m3 += np.isnan(factor) * observed_m3 * _UNKNOWN_WARMTH.get(fuel.kind, _UNKNOWN_WARMTH_UNHEATED)
        gauges_error_m3 += tank.capacity_m3 * tank.accuracy_pct / 100
    known = ~np.isnan(standard_m3 * density_kg_m3)
    for overrule in overrules:
        if overrule.what in (*tanks, DISTANCE):  # with a wrong track, nobody knows that she lay still
            known &= (times_s < overrule.at_s) | (times_s > overrule.end_s)
    rows = np.array([*shown_m3.values()]).T[known].tolist()
    return Contents(
        name,
        fuel.kind,
        times_s[known],
        standard_m3[known],
        error_m3[known] + gauges_error_m3,
        np.full(len(rows), gauges_error_m3),
        np.full(len(rows), density_kg_m3),
        [dict(zip(shown_m3, row, strict=True)) for row in rows],
    )


def volumes_m3(tank: Tank, levels: Sequence[Level]) -> Floats:
    """NaN for a level that is off the scale, which is how many gauges show a broken wire."""
    values, units = np.array([level.value for level in levels]), np.array([level.unit for level in levels])
    found = np.full(len(levels), np.nan)
    for name in set(units.tolist()):
        unit, own = unit_of(name), units == name
        if isinstance(tank.table, tuple):
            scale, volumes = np.array(sorted(tank.table)).T
        elif unit.standard in ("%", "l"):
            full = 100 if unit.standard == "%" else tank.capacity_m3 * 1000 / unit.factor
            scale, volumes = np.array([[0, full], [0, tank.capacity_m3]])
        else:
            continue
        margin = _BEYOND_SCALE * (scale[-1] - scale[0])
        own &= (values >= scale[0] - margin) & (values <= scale[-1] + margin)
        found[own] = np.interp(values[own], scale, volumes)
    return found
