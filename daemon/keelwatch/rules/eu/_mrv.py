"""The figures of the annual MRV report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import fsum

from keelwatch.rules.eu._fuels import Gases, co2e_t, gases, possible_factors
from keelwatch.rules.eu._legs import FuelRow, Leg, Stay, Voyage, ports, possible_shares
from keelwatch.rules.eu._places import MEMBERS, places
from keelwatch.rules.eu._range import Range, Remarks
from keelwatch.rules.eu._scope import EU, Ship

_MRV = EU["mrv"]
_PARTS = {(True, True): "between", (True, False): "from", (False, True): "to", (True,): "in_port"}


@dataclass(frozen=True, kw_only=True)
class Emitted:
    fuel_t: float
    co2_t: float
    ch4_t: float
    n2o_t: float
    co2e_t: float


@dataclass(frozen=True, kw_only=True)
class MrvResult:
    """A year's totals. A sum is None if a voyage that counts lacks its part of it."""

    total: Emitted
    parts: Mapping[str, Emitted]  # "between", "from", "to", "in_port" and "unknown" add up to the total
    at_berth: Emitted  # a part of "in_port"
    out_of_scope: Emitted
    fuel_t: Mapping[str, float]  # by kind
    distance_nm: float | None
    at_sea_h: float | None
    cargo_unit: str
    cargo_nm: float | None
    passenger_nm: float | None
    passenger_share: float | None  # of the fuel and the emissions
    indicators: Mapping[str, float | None]
    voyages: int
    per_voyage_waived: bool
    leg_parts: tuple[str, ...]  # for each leg, its key in `parts`, or "out_of_scope"
    rows: tuple[FuelRow, ...]


def mrv(
    ship: Ship, legs: Sequence[Leg], *, year: int, passenger_share: float | None = None
) -> Range[MrvResult]:
    """A year's MRV figures. `passenger_share`, 0 to 1, comes from a Ro-Pax's monitoring plan."""
    remarks = Remarks()
    if passenger_share is not None and not 0 <= passenger_share <= 1:
        raise ValueError(f"passenger_share is {passenger_share}; give a share from 0 to 1")
    if ship.ship_type not in EU["ships"]["ro_pax"]:
        if passenger_share is not None:
            raise ValueError(
                "only a Ro-Pax splits its fuel between passengers and freight; remove passenger_share"
            )
        passenger_share = float(ship.ship_type in EU["ships"]["passengers_only"])
    elif passenger_share is None:
        remarks.note(
            "No passenger share is given, so there are no figures per passenger or per tonne of freight."
        )
    shares = possible_shares(ship, "mrv", year, legs, remarks)
    if year < _MRV["rules_from_year"]:
        remarks.note(f"These figures follow the rules of {_MRV['rules_from_year']}, and not those of {year}.")
    best, worst = (
        _result(
            ship, legs, [bool(options[end].share) for options in shares], passenger_share, is_worst=end == -1
        )
        for end in (0, -1)
    )
    if "unknown" in worst.leg_parts:
        remarks.note("Some voyages count in the total, but an unknown port hides which part they belong to.")
    return remarks.around(best, worst)


def _part(leg: Leg) -> str:
    """The part of the report for a leg that counts."""
    ends = [{place.state in MEMBERS for place in places(port)} for port in ports(leg)]
    fitting = [
        part
        for key, part in _PARTS.items()
        if len(key) == len(ends) and all(map(set.__contains__, ends, key))
    ]
    return fitting[0] if len(fitting) == 1 else "unknown"


def _emitted(rows: Iterable[FuelRow]) -> Emitted:
    each = [(row.mass_t, *gases(row.factors, row.mass_t)) for row in rows]
    fuel_t, co2_t, ch4_t, n2o_t = (fsum(amounts[column] for amounts in each) for column in range(4))
    total_t = co2e_t(Gases(co2_t, ch4_t, n2o_t), "mrv")
    return Emitted(fuel_t=fuel_t, co2_t=co2_t, ch4_t=ch4_t, n2o_t=n2o_t, co2e_t=total_t)


def _sum(amounts: Sequence[float | None]) -> float | None:
    return None if None in amounts else fsum(amount or 0 for amount in amounts)


def _times(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first * second


def _result(
    ship: Ship, legs: Sequence[Leg], counts: Sequence[bool], passenger_share: float | None, *, is_worst: bool
) -> MrvResult:
    pick = max if is_worst else min
    rows = tuple(
        FuelRow(
            leg=index,
            mass_t=fuel.mass_t,
            factors=pick(possible_factors(fuel, "mrv"), key=lambda factors: co2e_t(gases(factors, 1), "mrv")),
        )
        for index, leg in enumerate(legs)
        for fuel in leg.fuels
    )
    leg_parts = tuple(_part(leg) if counts[index] else "out_of_scope" for index, leg in enumerate(legs))
    counted = [row for row in rows if counts[row.leg]]
    berths = {index for index, leg in enumerate(legs) if isinstance(leg, Stay) and leg.at_berth}
    voyages = [leg for index, leg in enumerate(legs) if isinstance(leg, Voyage) and counts[index]]
    all_voyages = sum(isinstance(leg, Voyage) for leg in legs)

    total = _emitted(counted)
    distance_nm = _sum([voyage.distance_nm for voyage in voyages])
    at_sea_h = _sum([voyage.at_sea_h for voyage in voyages])
    cargo_nm = _sum([_times(voyage.distance_nm, voyage.cargo) for voyage in voyages])
    passenger_nm = _sum([_times(voyage.distance_nm, voyage.passengers) for voyage in voyages])
    cargo_share = None if passenger_share is None else 1 - passenger_share
    # Each unit's factor on the tonnes, and its divisor.
    units = {
        "kg_nm": (1e3, distance_nm),
        "kg_h": (1e3, at_sea_h),
        "g_cargo_nm": (_times(cargo_share, 1e6), cargo_nm),
        "g_passenger_nm": (_times(passenger_share, 1e6), passenger_nm),
    }
    return MrvResult(
        total=total,
        parts={
            part: _emitted(row for row in counted if leg_parts[row.leg] == part)
            for part in (*_PARTS.values(), "unknown")
        },
        at_berth=_emitted(row for row in counted if row.leg in berths),
        out_of_scope=_emitted(row for row in rows if not counts[row.leg]),
        fuel_t={
            kind: fsum(row.mass_t for row in counted if row.factors.kind == kind)
            for kind in sorted({row.factors.kind for row in counted})
        },
        distance_nm=distance_nm,
        at_sea_h=at_sea_h,
        cargo_unit=_MRV["cargo_units"].get(ship.ship_type, "t"),
        cargo_nm=cargo_nm,
        passenger_nm=passenger_nm,
        passenger_share=passenger_share,
        indicators={
            f"{name}_{unit}": amount_t * factor / divisor if factor and divisor else None
            for name, amount_t in (("fuel", total.fuel_t), ("co2", total.co2_t), ("co2e", total.co2e_t))
            for unit, (factor, divisor) in units.items()
        },
        voyages=len(voyages),
        per_voyage_waived=len(voyages) == all_voyages > _MRV["waiver_above_voyages"],
        leg_parts=leg_parts,
        rows=rows,
    )
