"""The ship file's particulars as the design rules take them.

What `[design]` does not state is taken from the engines under `[consumers]`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from keelwatch._base.text import suggest
from keelwatch.rules.eedi import ShipDesign
from keelwatch.rules.fuels import KINDS, fossil_factor
from keelwatch.rules.plant import Engine, Plant, rated_load_pct, sfc_at, study_curve, study_hotel_kw
from keelwatch.ship.engines import engines_of
from keelwatch.ship.model import Consumer, Fuel, FuelKind, Particulars

_SAME_IN_BOTH = (
    "propulsion", "reference_speed_kn", "length_pp_m", "breadth_m", "draught_m", "displacement_t",
    "main_power_kw", "aux_power_kw", "mcr_limit_kw", "limited_speed_kn",
)  # fmt: skip


class Modelled(NamedTuple):
    plant: Plant | None
    missing: list[str]
    notes: list[str]


def fuel_problem(ship: Particulars) -> str | None:
    if (name := ship.design.fuel) and not _fuel(ship, name):
        return f"design.fuel: no table [fuels.{name}]; {suggest(name, ship.fuels or KINDS)}"
    return None


def ship_design(ship: Particulars) -> ShipDesign:
    design = ship.design
    mains, gensets = (list(engines_of(ship, role).values()) for role in ("main_engine", "auxiliary_engine"))

    def cf(fuel_name: str | None) -> float | None:
        return fossil_factor(fuel.kind, fuel.cf) if (fuel := _fuel(ship, fuel_name)) else None

    return ShipDesign(
        ship_type=ship.ship.type,
        domestic=ship.ship.domestic,
        built=ship.ship.built,
        deadweight_t=ship.ship.deadweight_t,
        gross_tonnage=ship.ship.gross_tonnage,
        main_mcr_kw=full_power_kw(ship),
        main_sfc_g_kwh=design.main_sfc_g_kwh or _by_power(mains, lambda one: _rated_sfc(one, "propeller")),
        aux_sfc_g_kwh=design.aux_sfc_g_kwh or _by_power(gensets, lambda one: _rated_sfc(one, "auxiliary")),
        cf=cf(design.fuel) if design.fuel else _by_power(mains, lambda one: cf(one.fuel)),
        aux_cf=_by_power(gensets, lambda one: cf(one.fuel)),
        **{key: getattr(design, key) for key in _SAME_IN_BOTH},
    )


def full_power_kw(ship: Particulars) -> float | None:
    """Propulsion at 100 % load. A diesel-electric ship's is that of its motors, not of its engines."""
    ratings_kw = [main.mcr_kw or 0 for main in engines_of(ship, "main_engine").values()]
    known = all(ratings_kw) and ship.design.propulsion != "diesel_electric"
    return ship.design.main_mcr_kw or (known and sum(ratings_kw)) or None


def speed_at_75_kn(ship: Particulars) -> float | None:
    speed_kn, at_kw, full_kw = ship.design.reference_speed_kn, ship.design.main_power_kw, full_power_kw(ship)
    return speed_kn * math.cbrt(0.75 * full_kw / at_kw) if speed_kn and at_kw and full_kw else speed_kn


def modelled(ship: Particulars) -> Modelled:
    """The plant for the research indices, or what it lacks; and what was assumed."""
    design, full_kw, gross_tonnage = ship.design, full_power_kw(ship), ship.ship.gross_tonnage
    found = Modelled(None, [] if full_kw else ["design.main_mcr_kw"], [])
    mains: tuple[Engine, ...] = ()
    if design.propulsion == "diesel_electric":
        listed = engines_of(ship, "main_engine", "auxiliary_engine")
        gensets = _engines(ship, listed, "generator", design.main_sfc_g_kwh, found)
        if not listed:
            found.missing.append("the gensets under [consumers]")
    else:
        listed = engines_of(ship, "auxiliary_engine")
        gensets = _engines(ship, listed, "auxiliary", design.aux_sfc_g_kwh, found)
        driving = engines_of(ship, "main_engine") or {"": Consumer(role="main_engine", fuel="")}
        mains = _engines(ship, driving, "propeller", design.main_sfc_g_kwh, found)
        listed_kw = sum(main.mcr_kw for main in mains)
        if full_kw and 0 < listed_kw < full_kw and not design.shaft_machine_kw:
            mains = tuple(replace(main, mcr_kw=main.mcr_kw * full_kw / listed_kw) for main in mains)
            found.notes.append(f"The listed main engines stand for all {full_kw:,.0f} kW of main_mcr_kw.")

    hotel_kw = design.hotel_kw or design.aux_power_kw
    if not hotel_kw and design.propulsion == "mechanical" and listed:
        found.notes.append("Without hotel_kw, the gensets go through the study's auxiliary load cycle.")
    elif not hotel_kw and gross_tonnage:
        hotel_kw = study_hotel_kw(gross_tonnage)
        found.notes.append(
            f"Without hotel_kw, the hotel load is estimated from the tonnage: {hotel_kw:,.0f} kW."
        )
    if not listed and hotel_kw and mains:
        found.notes.append("With no genset listed, the hotel load is carried at aux_sfc_g_kwh.")
        if not design.aux_sfc_g_kwh:
            found.missing.append("design.aux_sfc_g_kwh")
        level = ((100.0, design.aux_sfc_g_kwh or 0),)
        gensets = (Engine(mcr_kw=hotel_kw, curve=level, cf=mains[0].cf, sulphur_pct=mains[0].sulphur_pct),)
    if design.propulsion == "hybrid":
        found.notes.append(
            "Each load takes the drive with the least CO2, and leaves the battery as full as it was."
        )
        if not design.shaft_machine_kw:
            found.notes.append("Without shaft_machine_kw, the shaft machine is taken to carry any load.")
    if found.missing or not full_kw:
        return found
    plant = Plant(
        propulsion=design.propulsion,
        propulsion_kw=full_kw,
        mains=mains,
        gensets=gensets,
        hotel_kw=hotel_kw,
        shaft_machine_kw=design.shaft_machine_kw,
        battery=bool(ship.batteries),
    )
    return found._replace(plant=plant)


def _engines(
    ship: Particulars, listed: dict[str, Consumer], duty: str, design_sfc: float | None, found: Modelled
) -> tuple[Engine, ...]:
    """The name "" stands for main engines that only `[design]` describes."""
    engines = []
    for name, consumer in listed.items():
        place = f"consumers.{name}." if name else "design.main_"
        mcr_kw = consumer.mcr_kw or (
            full_power_kw(ship) if duty == "propeller" and len(listed) == 1 else None
        )
        fuel, stated = _fuel(ship, consumer.fuel or ship.design.fuel), consumer.sfc_g_kwh
        if isinstance(stated, tuple) and len(stated) > 1:
            curve = stated or None
        else:
            sfc = _rated_sfc(consumer, duty) or design_sfc
            curve = study_curve(duty, rated_rpm=consumer.rated_rpm, sfc_g_kwh=sfc)
            if curve:
                found.notes.append("An engine without a consumption curve follows the study's at part load.")
        if mcr_kw and curve and fuel:
            cf, rpm = fossil_factor(fuel.kind, fuel.cf), consumer.rated_rpm
            engines.append(
                Engine(mcr_kw=mcr_kw, curve=curve, cf=cf, sulphur_pct=fuel.sulphur_pct, rated_rpm=rpm)
            )
        needs = {f"{place}mcr_kw": mcr_kw, f"{place}sfc_g_kwh": curve, "design.fuel": fuel}
        found.missing.extend(key for key, value in needs.items() if not value)
    return tuple(engines)


def _fuel(ship: Particulars, name: str | None) -> Fuel | None:
    """A table under [fuels], or else a bare kind."""
    return ship.fuels.get(name or "") or (Fuel(kind=cast(FuelKind, name)) if name in KINDS else None)


def _rated_sfc(consumer: Consumer, duty: str) -> float | None:
    sfc = consumer.sfc_g_kwh
    return sfc_at(sfc, rated_load_pct(duty)) if isinstance(sfc, tuple) else sfc


def _by_power(engines: Sequence[Consumer], figure: Callable[[Consumer], float | None]) -> float | None:
    """The engines' mean, weighted by their power; None unless each has the figure."""
    rated = all(engine.mcr_kw for engine in engines)
    known = [(value, (rated and one.mcr_kw) or 1) for one in engines if (value := figure(one)) is not None]
    if not known or len(known) < len(engines):
        return None
    return sum(value * kw for value, kw in known) / sum(kw for _, kw in known)
