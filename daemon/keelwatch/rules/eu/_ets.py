"""Allowances under the EU's and the UK's emissions trading systems."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import fsum

from keelwatch.rules._checks import not_negative
from keelwatch.rules._tables import band
from keelwatch.rules.cii_corrections import ice_name
from keelwatch.rules.eu._fuels import Factors, co2e_t, gases, possible_factors
from keelwatch.rules.eu._legs import FuelRow, Leg, Share, possible_shares
from keelwatch.rules.eu._range import Range, Remarks
from keelwatch.rules.eu._scope import EU, Ship

_ETS = EU["ets"]


@dataclass(frozen=True, kw_only=True)
class EtsResult:
    """One allowance covers one tonne of CO2e. Nothing is rounded."""

    covered_t: float  # before the phase-in
    allowances_t: float
    phase_in: float
    all_gases: bool  # whether CH4 and N2O count
    stored_co2_t: float
    ice_factor: float
    shares: tuple[Share, ...]  # one for each leg
    leg_allowances_t: tuple[float, ...]  # before stored CO2 is taken off
    rows: tuple[FuelRow, ...]


def ets(ship: Ship, legs: Sequence[Leg], *, year: int, stored_co2_t: float = 0) -> Range[EtsResult]:
    """A year's EU allowances. `stored_co2_t` is captured and stored CO2, already weighted by its share."""
    not_negative(stored_co2_t=stored_co2_t)
    remarks = Remarks()
    shares = possible_shares(ship, "ets", year, legs, remarks)
    end = partial(
        _result,
        "ets",
        legs,
        shares,
        phase_in=band(_ETS["phase_in"], year)["share"],
        all_gases=year >= _ETS["all_gases_from_year"],
        stored_co2_t=stored_co2_t,
        ice_factor=_ice_factor(ship, year, remarks),
    )
    worst = end(is_worst=True)
    if worst.stored_co2_t < stored_co2_t:
        remarks.note("More CO2 is given as stored than the ETS covers. The rest is not counted.")
    return remarks.around(end(is_worst=False), worst)


def uk_ets(ship: Ship, legs: Sequence[Leg], *, year: int) -> Range[EtsResult]:
    """A year's UK allowances, as an indicative figure. Split a leg that runs into 1 July 2026."""
    remarks = Remarks()
    remarks.note("The UK figure is indicative. It rests on secondary sources only.")
    shares = possible_shares(ship, "uk_ets", year, legs, remarks)
    end = partial(_result, "uk_ets", legs, shares, phase_in=1, all_gases=True, stored_co2_t=0, ice_factor=1)
    return remarks.around(end(is_worst=False), end(is_worst=True))


def _ice_factor(ship: Ship, year: int, remarks: Remarks) -> float:
    if not ship.claims_ice_reduction:
        return 1
    if ice_name(ship.ice_class) not in _ETS["ice_classes"]:
        remarks.note("The reduction for ice class is not applied: it needs class IA or IA Super.")
        return 1
    if year > _ETS["derogations_to_year"]:
        remarks.note(
            f"The reduction for ice class is not applied: it ended with {_ETS['derogations_to_year']}."
        )
        return 1
    return float(_ETS["ice_factor"])


def priced_t(factors: Factors, *, all_gases: bool) -> float:
    """Per tonne of fuel. Zero-rating takes away the CO2, and never the other gases or the slip."""
    emitted = gases(factors, 1)
    if factors.zero_rated:
        emitted = emitted._replace(co2_t=0)
    return co2e_t(emitted, "mrv") if all_gases else emitted.co2_t


def _result(
    scheme: str,
    legs: Sequence[Leg],
    possible: Sequence[Sequence[Share]],
    *,
    is_worst: bool,
    phase_in: float,
    all_gases: bool,
    stored_co2_t: float,
    ice_factor: float,
) -> EtsResult:
    priced = partial(priced_t, all_gases=all_gases)
    pick = max if is_worst else min
    shares = tuple(options[-1 if is_worst else 0] for options in possible)
    rows = tuple(
        FuelRow(leg=index, mass_t=fuel.mass_t, factors=pick(possible_factors(fuel, scheme), key=priced))
        for index, leg in enumerate(legs)
        for fuel in leg.fuels
    )
    legs_t, co2_t = [0.0] * len(legs), 0.0
    for row in rows:
        counted_t = shares[row.leg].share * row.mass_t
        legs_t[row.leg] += counted_t * priced(row.factors)
        co2_t += counted_t * priced_t(row.factors, all_gases=False)
    stored_co2_t = min(stored_co2_t, co2_t)
    covered_t = max(0.0, fsum(legs_t) - stored_co2_t) * ice_factor
    return EtsResult(
        covered_t=covered_t,
        allowances_t=covered_t * phase_in,
        phase_in=phase_in,
        all_gases=all_gases,
        stored_co2_t=stored_co2_t,
        ice_factor=ice_factor,
        shares=shares,
        leg_allowances_t=tuple(leg_t * ice_factor * phase_in for leg_t in legs_t),
        rows=rows,
    )
