"""A year's FuelEU intensity and balance, before banking, borrowing and pooling."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum

from keelwatch.rules._checks import one_of
from keelwatch.rules._tables import band
from keelwatch.rules.eu._allocation import Goal, Grade, Offer, allocate, extreme, together
from keelwatch.rules.eu._fuels import Factors, possible_factors
from keelwatch.rules.eu._legs import FuelRow, Leg, Share, Stay, possible_shares
from keelwatch.rules.eu._range import Range, Remarks
from keelwatch.rules.eu._scope import EU, Ship

FUELEU = EU["fueleu"]
MJ_KWH = 3.6
SHORE = Grade(wtw_g_mj=0, reward=1)


@dataclass(frozen=True, kw_only=True)
class EnergySource:
    """One fuel in one class of engine, or shore power, over the whole year."""

    factors: Factors | None  # None for shore power
    wtw_g_mj: float
    reward: float
    available_mj: float
    in_port_mj: float  # a part of what is available
    allocated_mj: float


@dataclass(frozen=True, kw_only=True)
class FuelEuResult:
    """Balances are tonnes of CO2e, and negative for a deficit."""

    year: int
    energy_mj: float
    intensity_g_mj: float | None  # None with no energy in scope
    target_g_mj: float
    balance_t: float
    wind_factor: float
    sources: tuple[EnergySource, ...]  # cleanest first
    shares: tuple[Share, ...]  # one for each leg
    leg_energy_mj: tuple[float, ...]
    leg_balance_t: tuple[float, ...]  # each leg by its own fuels, with no allocation and no reward
    rows: tuple[FuelRow, ...]


def fueleu(ship: Ship, legs: Sequence[Leg], *, year: int, allocation: str = "best") -> Range[FuelEuResult]:
    """A year's FuelEU balance. With `allocation="proportional"` a half voyage counts half of each fuel."""
    one_of("allocation", allocation, ["best", "proportional"])
    remarks = Remarks()
    shares = possible_shares(ship, "fueleu", year, legs, remarks)
    if any(options[-1].share for options in shares):
        _note_what_is_left_out(ship, year, remarks)
    best, worst = (
        _result(ship, year, legs, shares, is_worst=is_worst, is_proportional=allocation == "proportional")
        for is_worst in (False, True)
    )
    return remarks.around(best, worst)


def target_g_mj(year: int) -> float:
    """Before the first cut, the reference value."""
    cut_pct = band([{"from": 0, "pct": 0}, *FUELEU["cuts"]], year)["pct"]
    return float(FUELEU["reference_g_mj"] * (1 - cut_pct / 100))


def grade(factors: Factors | None, year: int) -> Grade:
    if factors is None:
        return SHORE
    is_rewarded = factors.rfnbo and year <= FUELEU["rfnbo_reward_to_year"]
    return Grade(factors.wtw_g_mj, FUELEU["rfnbo_reward"] if is_rewarded else 1)


def _note_what_is_left_out(ship: Ship, year: int, remarks: Remarks) -> None:
    if ship.ice_class:
        remarks.note(
            "FuelEU may let a ship with an ice class take off some energy. Its formula was not found, "
            "so nothing is taken off."
        )
    if year > FUELEU["rfnbo_reward_to_year"]:
        remarks.note("A quota of 2 % for e-fuels may apply in this year. It is not included.")
    if year >= EU["shore_power"]["from_year"] and ship.ship_type in EU["shore_power"]["types"]:
        remarks.note("This ship must take shore power in the main ports. A penalty for that is not included.")


def _result(
    ship: Ship,
    year: int,
    legs: Sequence[Leg],
    possible: Sequence[Sequence[Share]],
    *,
    is_worst: bool,
    is_proportional: bool,
) -> FuelEuResult:
    goal = Goal(target_g_mj(year), band(EU["wind"]["factors"], ship.wind_ratio)["f"])
    rows, used = _energy_used(legs, is_worst=is_worst)
    grades = {source: grade(source, year) for source in dict.fromkeys(key for leg in used for key in leg)}

    def available(share: float) -> float:
        return share if is_proportional else float(share > 0)

    def offer(used_mj: Mapping[Factors | None, float], share: float) -> Offer:
        return together(
            Offer(share * mj, {grades[key]: available(share) * mj}) for key, mj in used_mj.items()
        )

    options = [
        [offer(used_mj, each.share) for each in shares]
        for used_mj, shares in zip(used, possible, strict=True)
    ]
    picks = extreme(goal, options, is_worst=is_worst)
    shares = tuple(possible[index][pick] for index, pick in enumerate(picks))
    offers = [options[index][pick] for index, pick in enumerate(picks)]
    whole = together(offers)

    available_mj, in_port_mj = (
        defaultdict[Factors | None, float](float),
        defaultdict[Factors | None, float](float),
    )
    for leg, used_mj, (share, _) in zip(legs, used, shares, strict=True):
        for source, energy_mj in used_mj.items():
            available_mj[source] += available(share) * energy_mj
            in_port_mj[source] += share * energy_mj if isinstance(leg, Stay) else 0
    allocated_mj = allocate(whole)
    sources = [
        EnergySource(
            factors=source,
            wtw_g_mj=its.wtw_g_mj,
            reward=its.reward,
            available_mj=available_mj[source],
            in_port_mj=in_port_mj[source],
            # Sources of one grade share what was allocated to it.
            allocated_mj=allocated_mj[its] * available_mj[source] / whole.available_mj[its],
        )
        for source, its in grades.items()
        if available_mj[source]
    ]
    margins_g_mj = {key: goal.target_g_mj - goal.wind_factor * its.wtw_g_mj for key, its in grades.items()}
    return FuelEuResult(
        year=year,
        energy_mj=whole.energy_mj,
        intensity_g_mj=goal.intensity_g_mj(whole),
        target_g_mj=goal.target_g_mj,
        balance_t=goal.balance_t(whole),
        wind_factor=goal.wind_factor,
        sources=tuple(sorted(sources, key=lambda source: source.wtw_g_mj)),
        shares=shares,
        leg_energy_mj=tuple(each.energy_mj for each in offers),
        leg_balance_t=tuple(
            fsum(share * mj * margins_g_mj[key] for key, mj in used_mj.items()) / 1e6
            for used_mj, (share, _) in zip(used, shares, strict=True)
        ),
        rows=rows,
    )


def _energy_used(
    legs: Sequence[Leg], *, is_worst: bool
) -> tuple[tuple[FuelRow, ...], list[Mapping[Factors | None, float]]]:
    """The fuel rows, and each leg's whole energy by source."""
    pick = max if is_worst else min
    rows, used = [], list[Mapping[Factors | None, float]]()
    for index, leg in enumerate(legs):
        used_mj = defaultdict[Factors | None, float](float)
        for fuel in leg.fuels:
            factors = pick(possible_factors(fuel, "fueleu"), key=lambda factors: factors.wtw_g_mj)
            rows.append(FuelRow(leg=index, mass_t=fuel.mass_t, factors=factors))
            used_mj[factors] += fuel.mass_t * 1000 * factors.lcv_mj_kg
        if isinstance(leg, Stay) and leg.shore_kwh:
            used_mj[None] = leg.shore_kwh * MJ_KWH
        used.append(used_mj)
    return tuple(rows), used
