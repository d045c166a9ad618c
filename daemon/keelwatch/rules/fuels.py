"""Fuel to CO2, and volume to mass."""

import math
from typing import overload

import numpy as np
from numpy.typing import NDArray

from keelwatch.rules._checks import not_negative, one_of, positive
from keelwatch.rules._tables import band, table

_FUELS = table("fuels")
KINDS = tuple(_FUELS["kinds"])

# Trade names that people give for a kind.
_LOW_SULPHUR = (
    "the ISO 8217 grade on the delivery note decides: diesel for DM, lfo for RMA–RMD, hfo for RME–RMK"
)
_MENDS = {
    "mgo": "use diesel",
    "mdo": "use diesel",
    "lsmgo": "use diesel",
    "lshfo": "use hfo",
    "lpg": "use propane or butane",
    "vlsfo": _LOW_SULPHUR,
    "ulsfo": _LOW_SULPHUR,
}


def carbon_factor(
    kind: str,
    *,
    year: int,
    cf: float | None = None,
    bio_mass_pct: float = 0,
    bio_lcv_mj_kg: float | None = None,
    bio_intensity_g_mj: float | None = None,
) -> float:
    """Tonnes of CO2 per tonne of a fuel or blend burned in `year` (MEPC.364(79), MEPC.1/Circ.905).

    `kind` is the fossil fuel, and `cf` takes the place of its factor. The bio share counts as that
    fossil fuel unless its certified well-to-wake intensity is given and is at most 33 g/MJ.
    """
    if mend := _MENDS.get(str(kind).lower()):
        raise ValueError(f"{kind!r} has no carbon factor of its own; {mend}")
    one_of("fuel kind", kind, [*KINDS, "other"])
    not_negative(cf=cf, year=year)
    positive(bio_lcv_mj_kg=bio_lcv_mj_kg)
    if not 0 <= bio_mass_pct <= 100:
        raise ValueError(f"bio_mass_pct is {bio_mass_pct}; give a share from 0 to 100")
    if bio_intensity_g_mj is not None and not math.isfinite(bio_intensity_g_mj):
        raise ValueError(f"bio_intensity_g_mj is {bio_intensity_g_mj}; give the certificate's figure")

    rule = _FUELS["biofuel"]
    if not bio_mass_pct or bio_intensity_g_mj is None or bio_intensity_g_mj > rule["max_intensity_g_mj"]:
        return fossil_factor(kind, cf)
    if bio_lcv_mj_kg is None:
        raise ValueError("a certified biofuel needs its calorific value; give bio_lcv_mj_kg")
    bio_cf = max(0.0, bio_intensity_g_mj * bio_lcv_mj_kg / 1000)
    share = bio_mass_pct / 100
    if share == 1:
        return bio_cf
    if year < rule["by_mass_from_year"]:
        if kind == "other":
            raise ValueError(
                "a blend is weighted by energy, and kind 'other' has no calorific value; "
                "name the fossil part's kind, or give the whole blend's cf and no bio share"
            )
        bio_mj, fossil_mj = share * bio_lcv_mj_kg, (1 - share) * _FUELS["kinds"][kind]["lcv_mj_kg"]
        share = bio_mj / (bio_mj + fossil_mj)
    return share * bio_cf + (1 - share) * fossil_factor(kind, cf)


def fossil_factor(kind: str, cf: float | None) -> float:
    """The factor with no credit for biofuel, as the design indices take it."""
    if cf is not None:
        return float(cf)
    if kind == "other":
        raise ValueError("kind 'other' has no carbon factor in the table; give the supplier's as cf")
    return float(_FUELS["kinds"][kind]["cf"])


@overload
def volume_factor(density_kg_m3: float, temperature_c: float) -> float: ...
@overload
def volume_factor(density_kg_m3: float, temperature_c: NDArray[np.float64]) -> NDArray[np.float64]: ...
def volume_factor(
    density_kg_m3: float, temperature_c: float | NDArray[np.float64]
) -> float | NDArray[np.float64]:
    """The volume at 15 °C of a unit volume at `temperature_c` (ASTM table 54B); the density is at 15 °C.

    In an array NaN stands for an absent reading, and gives NaN.
    """
    rule = _FUELS["volume"]
    lowest, highest = rule["bands"][0]["from_kg_m3"], rule["to_kg_m3"]
    if not lowest <= density_kg_m3 <= highest:
        raise ValueError(
            f"a density of {density_kg_m3:g} kg/m³ is outside table 54B ({lowest:g} to {highest:g}); "
            "check its unit, or meter this fuel by mass"
        )
    if np.ndim(temperature_c) == 0 and not -273.15 <= temperature_c <= 1000:
        raise ValueError(f"temperature_c is {temperature_c}; give the fuel's temperature in °C")
    k = band(rule["bands"], density_kg_m3, "from_kg_m3")
    x = (k["k0"] / density_kg_m3**2 + k["k1"] / density_kg_m3 + k["k2"]) * (temperature_c - 15)
    factor: NDArray[np.float64] = np.exp(-x * (1 + 0.8 * x))
    return factor if np.ndim(factor) else float(factor)
