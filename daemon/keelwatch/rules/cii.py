"""The operational Carbon Intensity Indicator and its rating (MARPOL Annex VI, regulation 28)."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

from keelwatch.rules._checks import known_ship_type, not_negative, one_of, positive
from keelwatch.rules._tables import band, table
from keelwatch.rules.cii_corrections import Corrections, allowed, cargo_share, deductions_t, ice_factor
from keelwatch.rules.eeoi import EEOI_RESOLUTION

__all__ = ["EDITIONS", "CiiResult", "Corrections", "corrective_plan", "ice_factor", "letter", "rate_cii"]

_CII = table("cii")
_LETTERS = "ABCDE"
_TONNAGES = {"DWT": "deadweight", "GT": "gross tonnage"}
# No ship of a rated type carries this much on less than the 5,000 GT at which the rule begins.
_SURELY_COVERED_DWT = 10_000

EDITIONS: Mapping[str, str] = MappingProxyType(
    {
        "CII": _CII["resolution"],
        **_CII["editions"],
        "Carbon factors": table("fuels")["resolution"],
        "Biofuels": table("fuels")["biofuel"]["resolution"],
        "Volume to mass": table("fuels")["volume"]["resolution"],
        "Data collection": "MARPOL Annex VI, regulation 27 and appendix IX, as amended by MEPC.385(81)",
        "Under way": "MEPC.401(83)",
        "EEOI": EEOI_RESOLUTION,
    }
)


@dataclass(frozen=True, kw_only=True)
class CiiResult:
    """A year's CII in grams of CO2 per capacity-mile, with each step. What cannot be known is None."""

    applicable: bool  # whether the regulation covers this ship in this year
    reason: str | None  # why it does not, and why a figure is missing
    capacity: float | None
    attained: float | None
    required: float | None
    boundaries: tuple[float, ...] | None  # A/B, B/C, C/D, D/E
    rating: str | None
    indicative: bool  # a rating of a ship or year that the regulation does not cover
    capacity_unit: str | None  # "DWT" or "GT"
    reference: float | None  # a · reference_capacity^−c
    reduction_pct: float | None
    attained_uncorrected: float | None
    a: float | None
    c: float | None
    reference_capacity: float | None
    d: tuple[float, ...] | None
    co2_t: float
    distance_nm: float
    corrections: Corrections  # those that were taken
    tanker_deduction_t: float
    cargo_share: float
    cargo_deduction_t: float
    corrected_co2_t: float  # co2_t less corrections.voyage_co2_t and the two deductions
    corrected_distance_nm: float
    f_product: float
    notes: tuple[str, ...]
    source: str


def letter(attained: float, boundaries: Sequence[float]) -> str:
    """A to E. Values are compared unrounded, and one exactly on a boundary gets the worse letter."""
    if not attained >= 0:
        raise ValueError(f"attained is {attained}; give a number from 0")
    if len(boundaries) != 4 or not 0 < boundaries[0] < boundaries[1] < boundaries[2] < boundaries[3]:
        raise ValueError(f"boundaries is {boundaries}; give four rising numbers above 0")
    return _LETTERS[bisect_right(boundaries, attained)]


def rate_cii(
    ship_type: str,
    *,
    year: int,
    co2_t: float,
    distance_nm: float,
    gross_tonnage: float | None = None,
    deadweight_t: float | None = None,
    domestic: bool = False,
    corrections: Corrections | None = None,
) -> CiiResult:
    """Rates a calendar year from all the CO2 emitted and all the miles sailed over ground in it."""
    known_ship_type(ship_type)
    not_negative(year=year, co2_t=co2_t, distance_nm=distance_nm)
    positive(gross_tonnage=gross_tonnage, deadweight_t=deadweight_t)
    if year != int(year):
        raise ValueError(f"year is {year}; give a calendar year, such as 2026")
    exemptions = _exemptions(ship_type, year, gross_tonnage, deadweight_t, domestic)
    line = _CII["types"].get(ship_type)
    unit = line["unit"] if line else None
    capacity = {"DWT": deadweight_t, "GT": gross_tonnage, None: None}[unit]
    reduction_pct = _CII["reduction_pct"].get(str(int(year))) if line else None

    taken, notes = allowed(
        corrections or Corrections(), ship_type, year=year, co2_t=co2_t, distance_nm=distance_nm
    )
    if not exemptions and gross_tonnage is None:
        notes.append(f"No gross tonnage is given; the ship is taken to be {_threshold()} or more.")
    tanker_t, cargo_t = deductions_t(taken, year=year, co2_t=co2_t, deadweight_t=deadweight_t)
    corrected_t = _rest(co2_t, taken.voyage_co2_t + tanker_t + cargo_t)
    corrected_nm = _rest(distance_nm, taken.excluded_distance_nm)
    f_product = taken.f_i * taken.f_m * taken.f_c * taken.f_ivse

    a = c = d = reference_capacity = reference = required = boundaries = attained = uncorrected = None
    if capacity:
        row = band(line["bands"], capacity)
        a, c, d = row["a"], row["c"], tuple(row["d"])
        reference_capacity = min(max(capacity, row.get("floor", 0)), row.get("cap", math.inf))
        reference = a * reference_capacity**-c
        if reduction_pct is not None:
            required = reference * (1 - reduction_pct / 100)
            boundaries = tuple(required * factor for factor in d)
        uncorrected = _intensity(co2_t, capacity * distance_nm)
        attained = _intensity(corrected_t, f_product * capacity * corrected_nm)
    rating = letter(attained, boundaries) if attained and boundaries else None

    reasons = list(exemptions)
    if unit:
        if capacity is None:
            reasons.append(f"The CII of this type rests on its {_TONNAGES[unit]}, which is not given.")
        if reduction_pct is None:
            years = list(_CII["reduction_pct"])
            reasons.append(
                f"No reduction factor is set for {year} (the table covers {years[0]} to {years[-1]}), "
                "so there is no required CII and no rating."
            )
        reasons += _lacking(co2_t, distance_nm, corrected_t, corrected_nm)
    return CiiResult(
        applicable=not exemptions,
        reason=" ".join(reasons) or None,
        capacity=capacity,
        attained=attained,
        required=required,
        boundaries=boundaries,
        rating=rating,
        indicative=bool(exemptions and boundaries),
        capacity_unit=unit,
        reference=reference,
        reduction_pct=reduction_pct,
        attained_uncorrected=uncorrected,
        a=a,
        c=c,
        reference_capacity=reference_capacity,
        d=d,
        co2_t=co2_t,
        distance_nm=distance_nm,
        corrections=taken,
        tanker_deduction_t=tanker_t,
        cargo_share=cargo_share(year),
        cargo_deduction_t=cargo_t,
        corrected_co2_t=corrected_t,
        corrected_distance_nm=corrected_nm,
        f_product=f_product,
        notes=tuple(notes),
        source=f"{_CII['resolution']}; MEPC.352(78) to 355(78), 338(76), 400(83), 412(84)",
    )


def corrective_plan(ratings: Mapping[int, str], year: int) -> str | None:
    """Why the rating of `year` calls for a plan of corrective actions; None if it does not."""
    for rating in ratings.values():
        one_of("rating", rating, _LETTERS)
    # Ratings before the regulation began are indicative, and oblige nobody.
    run = [ratings.get(y) if y >= _CII["from_year"] else None for y in (year - 2, year - 1, year)]
    if run[-1] == "E":
        cause = f"Rated E in {year}"
    elif run == ["D", "D", "D"]:
        cause = f"Rated D three years running, {year - 2} to {year}"
    else:
        return None
    return f"{cause}: a plan of corrective actions is due within a month of reporting."


def _threshold() -> str:
    return f"{_CII['from_gross_tonnage']:,} GT"


def _exemptions(
    ship_type: str, year: int, gross_tonnage: float | None, deadweight_t: float | None, domestic: bool
) -> list[str]:
    """Why the regulation does not cover the ship; empty if it does."""
    if ship_type == "fishing":
        return ["The CII does not apply to fishing vessels, and no rating exists for them."]
    if ship_type == "other":
        return ["The CII has no reference line for this type of ship, so no rating exists for it."]
    reasons = []
    if gross_tonnage is None and (deadweight_t or 0) < _SURELY_COVERED_DWT:
        reasons.append(f"The CII applies from {_threshold()}, and no gross tonnage is given.")
    if gross_tonnage is not None and gross_tonnage < _CII["from_gross_tonnage"]:
        reasons.append(f"The CII applies from {_threshold()}, and this ship has {gross_tonnage:,g} GT.")
    if domestic:
        reasons.append("The CII does not apply to a ship on domestic service only.")
    if year < _CII["from_year"]:
        reasons.append(f"The CII applies from {_CII['from_year']}.")
    return reasons


def _lacking(co2_t: float, distance_nm: float, corrected_t: float, corrected_nm: float) -> list[str]:
    """Why these amounts give no attained value; empty if they give one."""
    if not co2_t and not distance_nm:
        lack = "No fuel and no distance are recorded"
    elif not distance_nm:
        lack = "No distance is recorded"
    elif not co2_t:
        # Far likelier a silent meter than a ship without emissions, and it must not read as an A.
        lack = "No CO2 is recorded for the miles sailed"
    elif not corrected_t or not corrected_nm:
        lack = "The excluded periods leave nothing to rate"
    else:
        return []
    return [f"{lack}, so there is no attained CII."]


def _rest(whole: float, part: float) -> float:
    """What is left, where a mere rounding error is nothing."""
    return whole - part if whole - part > whole * 1e-9 else 0.0


def _intensity(co2_t: float, capacity_nm: float) -> float | None:
    return co2_t * 1e6 / capacity_nm if co2_t and capacity_nm else None
