"""Voyages and stays, and the share of each that a scheme counts."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from keelwatch.rules._checks import not_negative, one_of
from keelwatch.rules.eu._fuels import Factors, Fuel, remark_on
from keelwatch.rules.eu._places import EEA, MEMBERS, WITH_REMOTE, Place, Port, as_port, doubt, places
from keelwatch.rules.eu._range import Remarks
from keelwatch.rules.eu._scope import EU, Ship, check_day, scope

GROUNDS = ("island", "public_service", "outermost")


@dataclass(frozen=True)
class Voyage:
    """From the berth of one port of call to that of the next. At New Year, pass each year its own part."""

    origin: Port | str
    destination: Port | str
    fuels: Sequence[Fuel]
    _: KW_ONLY
    day: date  # on which it, or this part of it, begins
    ets_exempt: str | None = None  # the ground of a declared derogation
    fueleu_exempt: str | None = None
    distance_nm: float | None = None
    at_sea_h: float | None = None
    cargo: float | None = None  # in the unit of the ship's type; a Ro-Pax's freight tonnes
    passengers: float | None = None

    def __post_init__(self) -> None:
        _check(self)
        not_negative(
            distance_nm=self.distance_nm, at_sea_h=self.at_sea_h, cargo=self.cargo, passengers=self.passengers
        )


@dataclass(frozen=True)
class Stay:
    """Time in a port of call. A stop that is no port of call belongs to its voyage."""

    port: Port | str
    fuels: Sequence[Fuel]
    _: KW_ONLY
    day: date
    ets_exempt: str | None = None
    fueleu_exempt: str | None = None
    shore_kwh: float = 0
    at_berth: bool = True  # False while the ship shifts inside the port

    def __post_init__(self) -> None:
        _check(self)
        not_negative(shore_kwh=self.shore_kwh)


Leg = Voyage | Stay


def _check(leg: Leg) -> None:
    check_day("day", leg.day)
    object.__setattr__(leg, "fuels", tuple(leg.fuels))
    ports(leg)
    for ground in (leg.ets_exempt, leg.fueleu_exempt):
        if ground is not None:
            one_of("ground of a derogation", ground, GROUNDS)


def ports(leg: Leg) -> tuple[Port, ...]:
    return (as_port(leg.port),) if isinstance(leg, Stay) else (as_port(leg.origin), as_port(leg.destination))


class Share(NamedTuple):
    share: float
    exempt: str | None = None  # the ground on which a share became 0


@dataclass(frozen=True, kw_only=True)
class FuelRow:
    """One fuel on one leg. Every total can be worked out again from these rows."""

    leg: int  # the position in the legs that were passed
    mass_t: float
    factors: Factors


class _Terms(NamedTuple):
    """All that decides a share, apart from the places."""

    scheme: str
    year: int
    claim: str | None
    is_ferry: bool
    members: frozenset[str]


def possible_shares(
    ship: Ship, scheme: str, year: int, legs: Sequence[Leg], remarks: Remarks
) -> list[tuple[Share, ...]]:
    """For each leg, the shares that it may have, the smallest first. Remarks on its ports and fuels."""
    covered = scope(ship, scheme, year=year)
    for index, leg in enumerate(legs):
        if leg.day.year != year:
            raise ValueError(f"leg {index} begins on {leg.day}, not in {year}; split a voyage at New Year")
    if covered.applies is False:
        remarks.note(str(covered.reason))
        return [(Share(0),)] * len(legs)

    found = []
    for index, leg in enumerate(legs):
        shares = _of_leg(ship, scheme, leg, index, remarks)
        if shares[-1].share:
            for fuel in leg.fuels:
                remark_on(fuel, scheme, index, remarks)
            if covered.applies is None:
                remarks.unknown("scope", ship.ship_type, str(covered.reason), index)
                shares = (Share(0), *(share for share in shares if share.share))
        found.append(shares)
    return found


def _of_leg(ship: Ship, scheme: str, leg: Leg, index: int, remarks: Remarks) -> tuple[Share, ...]:
    if scheme == "uk_ets" and leg.day < EU["uk_ets"]["from_day"]:
        return (Share(0),)
    ends = ports(leg)
    where = tuple(places(port) for port in ends)
    members, joined = MEMBERS, ship.eea_in_fueleu_from
    if scheme == "fueleu" and (joined is None or leg.day < joined):
        members = MEMBERS - EEA
        if joined is None and any(port.locode and port.locode[:2] in EEA for port in ends):
            remarks.note(
                "Norway, Iceland and Liechtenstein count as third countries for FuelEU, since no date of "
                "their entry is given."
            )
    claim = {"ets": leg.ets_exempt, "fueleu": leg.fueleu_exempt}.get(scheme)
    terms = _Terms(scheme, leg.day.year, claim, ship.ship_type in EU["ships"]["ferries"], members)
    shares, refusal = _shares(terms, where)
    if refusal:
        remarks.note(f"The {EU['scope'][scheme]['name']} derogation {claim!r} is not applied: {refusal}.")
    if len(shares) > 1:
        for port, possible in zip(ends, where, strict=True):
            if len(possible) > 1:
                remarks.unknown("port", port.locode or port.name, doubt(port), index)
    return shares


@lru_cache(maxsize=4096)
def _shares(terms: _Terms, where: tuple[tuple[Place, ...], ...]) -> tuple[tuple[Share, ...], str | None]:
    """The distinct shares over all the places, and why a claim holds in none of them."""
    found: dict[float, Share] = {}
    refusals = []
    for ends in product(*where):
        share = _share(terms, ends)
        if terms.claim and share.share:
            refusals.append(_refusal(terms, ends))
            if refusals[-1] is None:
                share = Share(0, terms.claim)
        found.setdefault(share.share, share)
    refusal = refusals[0] if refusals and all(refusals) else None
    return tuple(found[share] for share in sorted(found)), refusal


def _share(terms: _Terms, ends: tuple[Place, ...]) -> Share:
    """The share before any declared derogation. A stay has one end, and a voyage two."""
    if terms.scheme == "uk_ets":
        if any(end.state != "GB" for end in ends):
            return Share(0)
        return Share(1 if ends[0].remote == ends[-1].remote else EU["uk_ets"]["irish_sea_share"])
    inside = [end for end in ends if end.state in terms.members]
    if not inside:
        return Share(0)
    if terms.scheme == "mrv" or len(ends) == 1:
        return Share(1)
    is_outermost = any(end.remote for end in inside)
    if terms.scheme == "fueleu":
        return Share(EU["fueleu"]["half_share"] if len(inside) == 1 or is_outermost else 1)
    if len(inside) == 1:
        return Share(EU["ets"]["third_country_share"])
    if is_outermost and ends[0].state == ends[1].state and terms.year <= EU["ets"]["derogations_to_year"]:
        return Share(0, "outermost")
    return Share(1)


def _refusal(terms: _Terms, ends: tuple[Place, ...]) -> str | None:
    """Why a declared derogation cannot hold. Whether a state has listed the route is the owner's word."""
    last_year = EU[terms.scheme]["derogations_to_year"]
    if terms.year > last_year:
        return f"it ended with {last_year}"
    if any(end.state not in terms.members for end in ends):
        return "it holds only between members' ports"
    if terms.claim == "outermost":
        if terms.scheme == "fueleu":
            return None if all(end.remote for end in ends) else "it holds only between outermost ports"
        is_related_stay = len(ends) == 1 and ends[0].state in WITH_REMOTE
        return None if is_related_stay else "it holds only between an outermost region and its own state"
    if not terms.is_ferry:
        return "it holds only for passenger ships and Ro-Pax ships, and not for cruise ships"
    if terms.claim == "island" and ends[0].state != ends[-1].state:
        return "it holds only between ports of one state"
    if terms.claim == "public_service" and terms.scheme == "ets" and len({*ends}) == 1 < len(ends):
        return "it holds only between two member states"
    return None
