"""What becomes of a FuelEU balance: pooling, borrowing, banking and the penalties."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, fsum

from keelwatch.rules._checks import not_negative
from keelwatch.rules.eu._fueleu import FUELEU, FuelEuResult
from keelwatch.rules.eu._scope import EU, Ship, scope

# One gram. Less than this is the rounding of floats, and must not make a penalised year.
_NOTHING_T = 1e-6


@dataclass(frozen=True, kw_only=True)
class Carried:
    """What one year hands to the next. `Carried()` is a ship with no history."""

    banked_t: float = 0
    borrowed_t: float = 0  # as borrowed; 1.1 times this is repaid
    penalty_years: int = 0  # penalised years in a row, up to and with that year

    def __post_init__(self) -> None:
        not_negative(banked_t=self.banked_t, borrowed_t=self.borrowed_t, penalty_years=self.penalty_years)
        if self.penalty_years != int(self.penalty_years):
            raise ValueError(f"penalty_years is {self.penalty_years}; give a whole number of years")
        if self.borrowed_t and (self.banked_t or self.penalty_years):
            raise ValueError(
                "a year that borrowed can have banked nothing and paid no penalty; check its figures"
            )


@dataclass(frozen=True, kw_only=True)
class Settlement:
    opening_t: float  # what was banked, less what is repaid
    pool_transfer_t: float
    borrow_limit_t: float
    balance_t: float  # after the opening balance, the pool and borrowing
    penalty_eur: float | None  # None for a deficit in a year with no intensity above 0
    carried: Carried  # for the next year
    notes: tuple[str, ...]


def check_tonnes(**values: float) -> None:
    for name, value in values.items():
        if not abs(value) <= 1e15:
            raise ValueError(f"{name} is {value}; give tonnes of CO2e")


def penalty_eur(balance_t: float, intensity_g_mj: float | None, penalty_years: int) -> float | None:
    """`penalty_years` counts the penalised years in a row, this one included."""
    if balance_t > -_NOTHING_T:
        return 0.0
    if intensity_g_mj is None or intensity_g_mj <= 0:
        return None
    rule = EU["penalty"]
    fuel_t = -balance_t * 1e6 / (intensity_g_mj * rule["mj_t"])
    return float(fuel_t * rule["eur_t"] * (1 + (penalty_years - 1) * rule["rise_a_year"]))


def settle(
    result: FuelEuResult,
    carried: Carried,
    *,
    bank: bool = False,
    borrow: bool = False,
    pool_transfer_t: float | None = None,
) -> Settlement:
    """Closes a year. `pool_transfer_t` is what the ship gets from its pool; negative if it gives."""
    notes = []
    opening_t = carried.banked_t - carried.borrowed_t * FUELEU["borrow_repayment"]
    balance_t = result.balance_t + opening_t

    check_tonnes(pool_transfer_t=pool_transfer_t or 0)
    transfer_t = max(pool_transfer_t or 0.0, min(0.0, -balance_t))
    if transfer_t > (pool_transfer_t or 0) + _NOTHING_T:
        notes.append(f"A ship can give a pool only its surplus, so {abs(transfer_t):,.3f} t are given.")
    balance_t += transfer_t

    limit_t = FUELEU["borrow_limit"] * result.target_g_mj * result.energy_mj / 1e6
    borrowed_t = 0.0
    if borrow and balance_t <= -_NOTHING_T:
        if pool_transfer_t is not None:
            notes.append("Nothing is borrowed: a ship in a pool may not borrow.")
        elif carried.borrowed_t:
            notes.append("Nothing is borrowed: a ship may not borrow two years in a row.")
        elif -balance_t > limit_t:
            notes.append(f"Nothing is borrowed: the deficit is above the limit of {limit_t:,.3f} t.")
        else:
            borrowed_t, balance_t = -balance_t, 0.0

    penalty_years = carried.penalty_years + 1 if balance_t <= -_NOTHING_T else 0
    penalty = penalty_eur(balance_t, result.intensity_g_mj, penalty_years)
    if penalty is None:
        notes.append("The penalty cannot be worked out: its formula needs an intensity above 0 in this year.")
    banked_t = max(0.0, balance_t) if bank else 0.0
    return Settlement(
        opening_t=opening_t,
        pool_transfer_t=transfer_t,
        borrow_limit_t=limit_t,
        balance_t=balance_t,
        penalty_eur=penalty,
        carried=Carried(banked_t=banked_t, borrowed_t=borrowed_t, penalty_years=penalty_years),
        notes=tuple(notes),
    )


def pool_faults(before_t: Sequence[float], after_t: Sequence[float]) -> tuple[str, ...]:
    """Why a pool may not share out its ships' balances in this way. Empty if it may."""
    if len(before_t) != len(after_t):
        raise ValueError(
            f"there are {len(before_t)} balances before and {len(after_t)} after; give one per ship"
        )
    faults = []
    for number, (before, after) in enumerate(zip(before_t, after_t, strict=True), 1):
        check_tonnes(before_t=before, after_t=after)
        if after < min(before, 0) - _NOTHING_T:
            faults.append(f"Ship {number} would have a {'deeper' if before < 0 else 'new'} deficit.")
    if fsum(before_t) < -_NOTHING_T:
        faults.append("The pool as a whole has a deficit.")
    if abs(fsum(before_t) - fsum(after_t)) > _NOTHING_T:
        faults.append(
            f"The balances add up to {fsum(before_t):,.3f} t before and {fsum(after_t):,.3f} t after."
        )
    return tuple(faults)


def shore_power_penalty_eur(ship: Ship, *, year: int, berth_kw: float, moored_h: float) -> float | None:
    """For one stay without shore power in a port that requires it. None if FuelEU may not cover the ship."""
    not_negative(berth_kw=berth_kw, moored_h=moored_h)
    rule, applies = EU["shore_power"], scope(ship, "fueleu", year=year).applies
    has_duty = year >= rule["from_year"] and ship.ship_type in (*rule["types"], "other")
    if applies is False or not has_duty or moored_h < rule["from_moored_h"]:
        return 0.0
    return float(rule["eur_kwh"] * berth_kw * ceil(moored_h)) if applies else None
