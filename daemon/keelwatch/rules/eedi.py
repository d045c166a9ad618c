"""The design indices EEDI and EEXI (MARPOL Annex VI, regulations 22 to 25).

Of the correction factors only the ro-ro ones are applied, so an attained value is indicative.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

from keelwatch.rules._checks import known_ship_type, not_negative, one_of, positive
from keelwatch.rules._tables import Row, table

_EEDI = table("eedi")
_HULL = ("length_pp_m", "breadth_m", "draught_m", "displacement_t")
_CAPACITY_KEYS = {"DWT": "deadweight_t", "GT": "gross_tonnage"}


@dataclass(frozen=True, kw_only=True)
class ShipDesign:
    """A ship's particulars. An index that needs one which is None is left out, with the reason."""

    ship_type: str
    propulsion: str = "mechanical"  # or "diesel_electric", "hybrid"
    domestic: bool = False
    built: int | None = None
    deadweight_t: float | None = None
    gross_tonnage: float | None = None
    reference_speed_kn: float | None = None
    main_mcr_kw: float | None = None
    main_sfc_g_kwh: float | None = None
    aux_sfc_g_kwh: float | None = None
    cf: float | None = None
    aux_cf: float | None = None  # None: as cf
    length_pp_m: float | None = None
    breadth_m: float | None = None
    draught_m: float | None = None
    displacement_t: float | None = None
    main_power_kw: float | None = None  # None: 75 % of MCR
    aux_power_kw: float | None = None  # from a power table; None: by the rule
    mcr_limit_kw: float | None = None
    limited_speed_kn: float | None = None  # None: by the cube law

    def __post_init__(self) -> None:
        known_ship_type(self.ship_type)
        one_of("propulsion", self.propulsion, ("mechanical", "diesel_electric", "hybrid"))
        not_negative(cf=self.cf, aux_cf=self.aux_cf)
        others = ("ship_type", "propulsion", "domestic", "cf", "aux_cf")
        positive(**{key: value for key, value in asdict(self).items() if key not in others})


@dataclass(frozen=True, kw_only=True)
class _Index:
    """In grams of CO2 per capacity-mile, with what went into it. What cannot be known is None."""

    applicable: bool
    reason: str | None  # why the rule does not apply, and why a figure is missing
    source: str
    attained: float | None = None
    reference: float | None = None
    fj: float | None = None
    fc: float | None = None
    capacity: float | None = None
    capacity_unit: str | None = None
    speed_kn: float | None = None
    main_power_kw: float | None = None
    aux_power_kw: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Phase:
    phase: int
    begins: str
    reference: float
    reduction_pct: float | None  # None below the size band
    required: float | None


@dataclass(frozen=True, kw_only=True)
class Eedi(_Index):
    """`reference` is on today's line; each phase has the line that held for it."""

    phases: tuple[Phase, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Eexi(_Index):
    reduction_pct: float | None = None
    required: float | None = None


def rate_eedi(ship: ShipDesign) -> Eedi:
    """The attained EEDI, and what each phase requires."""
    source = f"{_EEDI['resolution']}; {_EEDI['eedi_resolution']}"
    if reason := _excluded(ship, "EEDI"):
        return Eedi(applicable=False, reason=reason, source=source)
    phases = []
    for number, (stage, begins) in enumerate(_EEDI["begins"].items(), 1):
        if (limits := _limits(ship, stage))["reference"]:
            early = number == 3 and (_size(ship) or 0) >= _rule(ship).get("early_from", math.inf)
            phases.append(Phase(phase=number, begins=_EEDI["early_phase_3"] if early else begins, **limits))
    return Eedi(
        **_attained(ship, "EEDI", _main_power_kw(ship), ship.reference_speed_kn, None),
        reference=phases[-1].reference if phases else None,
        phases=tuple(phases),
        source=source,
    )


def rate_eexi(ship: ShipDesign) -> Eexi:
    """The attained and required EEXI, under the ship's overridable power limit if it has one."""
    source = f"{_EEDI['resolution']}; {_EEDI['eexi_resolution']}"
    if reason := _excluded(ship, "EEXI"):
        return Eexi(applicable=False, reason=reason, source=source)
    power_kw, speed_kn = _main_power_kw(ship), ship.reference_speed_kn
    if power_kw and ship.mcr_limit_kw and (limited_kw := 0.83 * ship.mcr_limit_kw) < power_kw:
        by_cube_law = speed_kn * math.cbrt(limited_kw / power_kw) if speed_kn else None
        power_kw, speed_kn = limited_kw, ship.limited_speed_kn or by_cube_law
    attained = _attained(ship, "EEXI", power_kw, speed_kn, _rule(ship).get("eexi_aux_kw"))
    return Eexi(**attained, **_limits(ship, "eexi"), source=source)


def _rule(ship: ShipDesign) -> Row:
    # Only the CII sets high-speed craft apart from other ro-ro passenger ships.
    rule: Row = _EEDI["types"].get(ship.ship_type.removesuffix("_high_speed"), {})
    return rule


def _size(ship: ShipDesign) -> float | None:
    return ship.gross_tonnage if _rule(ship).get("unit") == "GT" else ship.deadweight_t


def _excluded(ship: ShipDesign, index: str) -> str | None:
    """Why the formula says nothing about this ship."""
    if ship.ship_type == "fishing":
        return f"The {index} does not apply to fishing vessels."
    if not _rule(ship):
        return f"The {index} has no reference line for this type of ship."
    if ship.propulsion != "mechanical" and not _rule(ship).get("any_propulsion"):
        return f"The {index} does not apply to {ship.propulsion.replace('_', '-')} ships of this type."
    return None


def _exemptions(ship: ShipDesign, index: str) -> list[str]:
    """Why nothing is required of a ship whose index can still be worked out."""
    rule, reasons = _rule(ship), []
    if (size := _size(ship)) and size < rule["band"][0]:
        reasons.append(f"No {index} is required below {rule['band'][0]:,} {rule.get('unit', 'DWT')}.")
    if ship.gross_tonnage and ship.gross_tonnage < _EEDI["from_gross_tonnage"]:
        reasons.append(f"The {index} applies from {_EEDI['from_gross_tonnage']} GT.")
    if index == "EEDI" and ship.built and ship.built < _EEDI["new_from_year"]:
        reasons.append(f"The EEDI binds ships ordered from {_EEDI['new_from_year']}, and this one is older.")
    if ship.domestic:
        reasons.append(f"The {index} does not apply to a ship on domestic service only.")
    return reasons


def _main_power_kw(ship: ShipDesign) -> float | None:
    return ship.main_power_kw or (0.75 * ship.main_mcr_kw if ship.main_mcr_kw else None)


def _aux_power_kw(ship: ShipDesign, by_tonnage: Row | None) -> float | None:
    if ship.aux_power_kw:
        return ship.aux_power_kw
    if by_tonnage:
        gt = ship.gross_tonnage
        return by_tonnage["a"] * gt ** by_tonnage["c"] + by_tonnage["b"] if gt else None
    if not (mcr_kw := ship.main_mcr_kw):
        return None
    return 0.05 * mcr_kw if mcr_kw < 10_000 else 0.025 * mcr_kw + 250


def _attained(
    ship: ShipDesign, index: str, main_kw: float | None, speed_kn: float | None, aux_by_tonnage: Row | None
) -> dict[str, Any]:
    rule, size = _rule(ship), _size(ship)
    unit = rule.get("unit", "DWT")
    capacity = size * rule.get("attained_capacity", 1) if size else None
    aux_kw = _aux_power_kw(ship, aux_by_tonnage)
    (fj, fj_note), (fc, fc_note) = _fj(ship), _fc(ship)
    needs: dict[str, Any] = {
        _CAPACITY_KEYS[unit]: capacity,
        "reference_speed_kn": speed_kn,
        "main_mcr_kw": main_kw,
        "aux_power_kw or gross_tonnage" if aux_by_tonnage else "aux_power_kw or main_mcr_kw": aux_kw,
        "main_sfc_g_kwh": ship.main_sfc_g_kwh,
        "aux_sfc_g_kwh": ship.aux_sfc_g_kwh,
        "the fuel": ship.cf,
    }
    exemptions, lacks, attained = _exemptions(ship, index), [], None
    if missing := [name for name, value in needs.items() if value is None]:
        lacks.append(f"The attained {index} needs: {'; '.join(missing)}.")
    else:
        tonnage, speed, main, aux, main_sfc, aux_sfc, cf = needs.values()
        aux_cf = cf if ship.aux_cf is None else ship.aux_cf
        attained = (fj * main * cf * main_sfc + aux * aux_cf * aux_sfc) / (fc * tonnage * speed)
    if "light" in rule and not ship.gross_tonnage:
        lacks.append("The reference line needs gross_tonnage.")
    return {
        "applicable": not exemptions,
        "reason": " ".join(exemptions + lacks) or None,
        "attained": attained,
        "fj": fj,
        "fc": fc,
        "capacity": capacity,
        "capacity_unit": unit,
        "speed_kn": speed_kn,
        "main_power_kw": main_kw,
        "aux_power_kw": aux_kw,
        "notes": tuple(note for note in (fj_note, fc_note) if note),
    }


def _fj(ship: ShipDesign) -> tuple[float, str | None]:
    """The ro-ro power factor. It describes the hull, so it stays at the design speed under a power limit."""
    if not (exponents := _rule(ship).get("fj")):
        return 1.0, None
    values = {key: getattr(ship, key) for key in (*_HULL, "reference_speed_kn")}
    if missing := [key for key, value in values.items() if value is None]:
        return 1.0, f"f_j is taken as 1, which overstates the index; it needs: {', '.join(missing)}."
    length, breadth, draught, displacement_t, speed_kn = values.values()
    froude = 0.5144 * speed_kn / math.sqrt(9.81 * length)
    ratios = (froude, length / breadth, breadth / draught, length / math.cbrt(displacement_t / 1.025))
    return min(1.0, 1 / math.prod(r**e for r, e in zip(ratios, exponents, strict=True))), None


def _fc(ship: ShipDesign) -> tuple[float, str | None]:
    if not (rule := _rule(ship).get("fc")):
        return 1.0, None
    if not (ship.deadweight_t and ship.gross_tonnage):
        return (
            1.0,
            "f_c is taken as 1, which may overstate the index; it needs deadweight_t and gross_tonnage.",
        )
    return min(1.0, ship.deadweight_t / ship.gross_tonnage / rule["below"]) ** -rule["c"], None


def _limits(ship: ShipDesign, stage: str) -> dict[str, Any]:
    """The reference, reduction and required value of a phase, or of the EEXI."""
    rule, size = _rule(ship), _size(ship)
    reference = reduction_pct = required = None
    if size and (ship.gross_tonnage or "light" not in rule):
        line = rule.get(f"{stage}_line", rule["line"])
        a, ratio = line["a"], size / (ship.gross_tonnage or size)
        if (light := rule.get("light")) and ratio < light["below"]:
            a = light["a"] * ratio ** -light["c"]
        reference = a * min(size, line.get("cap", math.inf)) ** -line["c"]
        if (reduction_pct := _reduction_pct(rule, stage, size)) is not None:
            required = reference * (1 - reduction_pct / 100)
    return {"reference": reference, "reduction_pct": reduction_pct, "required": required}


def _reduction_pct(rule: Row, stage: str, size: float) -> float | None:
    (low, high), full = rule["band"], rule["reduction"][stage]
    if size < low:
        return None
    if size < high:
        start = rule.get("band_start", {}).get(stage, 0)
        return float(start + (full - start) * (size - low) / (high - low))
    steps = [(high, full), *rule.get("larger", {}).get(stage, [])]
    return float([pct for begins, pct in steps if begins <= size][-1])
