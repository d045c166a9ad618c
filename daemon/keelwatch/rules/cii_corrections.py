"""The CII's correction factors and voyage adjustments (G5, MEPC.355(78))."""

import re
import unicodedata
from dataclasses import asdict, dataclass, replace

from keelwatch.rules._checks import not_negative, positive
from keelwatch.rules._tables import table

_G5 = table("cii_corrections")
_CARGO = ("electrical_co2_t", "boiler_co2_t", "others_co2_t")
_TANKER = tuple(_G5["tanker_factor"])
# A part and its whole are summed in different orders, so the part may come out a rounding error larger.
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """What a ship claims. Each amount is the whole CO2 of that fuel; the rule takes its share of it."""

    voyage_co2_t: float = 0.0  # securing the ship, saving life, or in ice
    electrical_co2_t: float = 0.0
    boiler_co2_t: float = 0.0
    others_co2_t: float = 0.0
    sts_co2_t: float = 0.0
    shuttle_co2_t: float = 0.0
    excluded_distance_nm: float = 0.0
    f_i: float = 1.0
    f_m: float = 1.0
    f_c: float = 1.0
    f_ivse: float = 1.0

    def __post_init__(self) -> None:
        not_negative(**asdict(self))
        positive(f_i=self.f_i, f_m=self.f_m, f_c=self.f_c, f_ivse=self.f_ivse)


_NEUTRAL = asdict(Corrections())


def ice_name(ice_class: str | None) -> str:
    """One spelling for each class: IA Super, 1A super, 1AS and ICE-1A* all give IASUPER."""
    text = unicodedata.normalize("NFKC", ice_class or "").upper()
    return re.sub(r"(S|\*)$", "SUPER", re.sub(r"[^A-Z0-9*]|ICE|CLASS", "", text).replace("1", "I"))


def ice_factor(ice_class: str | None) -> float:
    """f_m for an ice class, however it is spelled."""
    return float(_G5["ice_factor"].get(ice_name(ice_class), 1.0))


def cargo_share(year: int) -> float:
    """The share of cargo-related fuel that is deducted: 0.75 − 0.03 y."""
    rule = _G5["cargo_share"]
    return float(max(0.0, rule["first"] - rule["yearly"] * max(0, year - _G5["from_year"])))


def allowed(
    claimed: Corrections, ship_type: str, *, year: int, co2_t: float, distance_nm: float
) -> tuple[Corrections, list[str]]:
    """The corrections that the ship may take, and a note for each that it may not."""
    taken = {key: value for key, value in asdict(claimed).items() if value != _NEUTRAL[key]}
    notes = []

    def leave_out(keys: tuple[str, ...], why: str) -> None:
        for key in keys:
            if key in taken:
                del taken[key]
                notes.append(f"Left out {_G5['corrections'][key]['name']}: {why}.")

    if year < _G5["from_year"]:
        leave_out(tuple(taken), f"corrections begin in {_G5['from_year']}")
    for key, rule in _G5["corrections"].items():
        if ship_type not in rule.get("types", table("cii")["types"]):
            leave_out((key,), f"a ship of type {ship_type} may not take it")
    if taken.keys() & _TANKER:
        leave_out(_CARGO, "it may not be combined with the ship-to-ship or shuttle tanker deduction")
    excluded_t = taken.get("voyage_co2_t", 0)
    if max(excluded_t - co2_t, taken.get("excluded_distance_nm", 0) - distance_nm) > _ROUNDING * (
        1 + co2_t + distance_nm
    ):
        leave_out(("voyage_co2_t", "excluded_distance_nm"), "more is excluded than the year holds")
    if sum(taken.get(key, 0) for key in (*_CARGO, *_TANKER)) > co2_t * (1 + _ROUNDING):
        leave_out((*_CARGO, *_TANKER), "more fuel is claimed than was burned")
    return replace(Corrections(), **taken), notes


def deductions_t(
    taken: Corrections, *, year: int, co2_t: float, deadweight_t: float | None
) -> tuple[float, float]:
    """The CO2 that comes off for tanker operations (TF), and for cargo cooling, heating and pumps."""
    tanker_t = 0.0
    for key, line in _G5["tanker_factor"].items():
        if deadweight_t:
            # The fitted AF passes 1 for a very small tanker, and a deduction never adds.
            tanker_t += max(0.0, 1 - line["a"] * deadweight_t ** -line["c"]) * getattr(taken, key)
    cargo_t = cargo_share(year) * sum(getattr(taken, key) for key in _CARGO)
    # Fuel that an excluded period has already taken off cannot come off again.
    claimed_t = sum(getattr(taken, key) for key in (*_CARGO, *_TANKER))
    kept = min(1.0, max(0.0, co2_t - taken.voyage_co2_t) / claimed_t) if claimed_t else 1.0
    return tanker_t * kept, cargo_t * kept
