"""A year's legs, given to the rules. Where a fact is missing, each result has a cheap end and a dear end."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import TypeVar

from keelwatch._base.times import utc
from keelwatch.compliance.eu.fuels import Portion
from keelwatch.compliance.eu.legs import Leg, Passage
from keelwatch.compliance.eu.places import Gazetteer, Position, checked_code
from keelwatch.compliance.eu.track import Stop
from keelwatch.rules import eu
from keelwatch.rules.eu._ets import EtsResult
from keelwatch.rules.eu._fueleu import FuelEuResult
from keelwatch.rules.eu._mrv import MrvResult
from keelwatch.rules.eu._places import places
from keelwatch.rules.eu._scope import EU
from keelwatch.rules.eu._settlement import Settlement
from keelwatch.ship.eu import Derogation, Eu, EuYear

T = TypeVar("T")
RuleLegs = list[eu.Voyage | eu.Stay]
ANYWHERE = eu.Port()


@dataclass(frozen=True)
class Terms:
    """All that the rules need, apart from the legs."""

    year: int
    ship: eu.Ship
    table: Eu
    consumers: Collection[str]
    ports: Gazetteer
    fuels: Sequence[Portion]
    carried: tuple[eu.Carried, eu.Carried]  # from the year before, at its best and at its worst

    @property
    def decided(self) -> EuYear:
        return self.table.years.get(str(self.year), EuYear())

    @property
    def is_ro_pax(self) -> bool:
        return self.ship.ship_type in EU["ships"]["ro_pax"]

    def port(self, stop: Stop) -> eu.Port:
        """A stop that may be no call is taken as a port that may be anywhere. That range holds both cases."""
        if stop.doubt or stop.place is None or stop.place.locode is None:
            return ANYWHERE
        code = stop.place.locode
        standing = next((own for key, own in self.table.counts_as.items() if checked_code(key) == code), None)
        at = stop.position or self.ports.position(stop.place)
        return _port(code, at and (round(at[0], 2), round(at[1], 2)), standing)

    def mrv(self, legs: Sequence[Leg]) -> eu.Range[MrvResult]:
        share_pct = self.table.passenger_share_pct if self.is_ro_pax else None
        share = None if share_pct is None else share_pct / 100
        found = [
            eu.mrv(self.ship, own, year=self.year, passenger_share=share) for own in self._ways(legs, "mrv")
        ]
        return _widest(found, lambda result: result.total.co2e_t)

    def ets(self, legs: Sequence[Leg]) -> eu.Range[EtsResult]:
        stored_t = self.decided.stored_co2_t
        found = [
            eu.ets(self.ship, own, year=self.year, stored_co2_t=stored_t) for own in self._ways(legs, "ets")
        ]
        return _widest(found, lambda result: result.covered_t)

    def uk_ets(self, legs: Sequence[Leg]) -> eu.Range[EtsResult]:
        found = [eu.uk_ets(self.ship, own, year=self.year) for own in self._ways(legs, "uk_ets")]
        return _widest(found, lambda result: result.covered_t)

    def fueleu(self, legs: Sequence[Leg]) -> eu.Range[FuelEuResult]:
        found = [eu.fueleu(self.ship, own, year=self.year) for own in self._ways(legs, "fueleu")]
        return _widest(found, lambda result: -result.balance_t)

    def settle(self, balance: eu.Range[FuelEuResult]) -> eu.Range[Settlement]:
        own = self.decided
        best, worst = (
            eu.settle(result, carried, bank=own.bank, borrow=own.borrow, pool_transfer_t=own.pool_transfer_t)
            for result, carried in zip((balance.best, balance.worst), self.carried, strict=True)
        )
        notes = tuple(dict.fromkeys((*best.notes, *worst.notes)))
        return eu.Range(best=best, worst=worst, unknown=balance.unknown, notes=notes)

    def _ways(self, legs: Sequence[Leg], scheme: str) -> Iterator[RuleLegs]:
        """The legs for each way in which a fact can turn out that the rules' own ranges do not cover."""
        claims = [self._claims(legs, scheme, hopeful=hopeful) for hopeful in (False, True)]
        claims = claims[: 1 if claims[0] == claims[1] else 2]
        kinds = max((len(own.readings) for own in self.fuels), default=1) or 1
        for grounds, kind in product(claims, range(kinds)):
            fuels = [
                own.readings[min(kind, len(own.readings) - 1)] if own.readings else None for own in self.fuels
            ]
            yield [self._leg(leg, scheme, ground, fuels) for leg, ground in zip(legs, grounds, strict=True)]

    def ends(self, leg: Leg, scheme: str) -> tuple[eu.Port, ...]:
        if leg.kind == "voyage" and leg.passages[0].blind_s:
            return ANYWHERE, ANYWHERE
        return tuple(map(self.port, (scheme == "fueleu" and leg.fueleu_ends) or leg.ends))

    def _leg(
        self, leg: Leg, scheme: str, ground: str | None, kinds: Sequence[eu.Fuel | None]
    ) -> eu.Voyage | eu.Stay:
        fuels = [
            eu.Fuel(**vars(fuel) | {"mass_t": mass_t})  # type: ignore[arg-type]
            for fuel, mass_t in zip(kinds, leg.fuel_t, strict=True)
            if fuel and mass_t
        ]
        origin, *reached = self.ends(leg, scheme)
        day = utc(leg.start_s).date()
        if not reached:
            at_berth = leg.kind != "shift"
            return eu.Stay(
                origin,
                fuels,
                day=day,
                ets_exempt=ground,
                fueleu_exempt=ground,
                shore_kwh=leg.shore_kwh,
                at_berth=at_berth,
            )
        return eu.Voyage(
            origin,
            reached[0],
            fuels,
            day=day,
            ets_exempt=ground,
            fueleu_exempt=ground,
            distance_nm=leg.distance_nm,
            at_sea_h=leg.at_sea_h,
            cargo=leg.cargo_t,
            passengers=leg.passengers,
        )

    def _claims(self, legs: Sequence[Leg], scheme: str, *, hopeful: bool) -> list[str | None]:
        """The ground that is declared for each leg. With `hopeful`, an unknown port is one that fits."""
        found: list[str | None] = [None] * len(legs)
        for claim in (own for own in self.table.derogations.values() if getattr(own, scheme, False)):
            covers = _Cover(self, claim, scheme, hopeful)
            found = [
                ground or (claim.ground if covers(leg) else None)
                for leg, ground in zip(legs, found, strict=True)
            ]
        return found

    def claim_of(self, leg: Leg, scheme: str) -> str | None:
        """The name of the derogation that covers a leg for certain."""
        claims = ((name, own) for name, own in self.table.derogations.items() if getattr(own, scheme))
        return next((name for name, own in claims if _Cover(self, own, scheme, hopeful=False)(leg)), None)


class _Cover:
    """Whether one declared derogation covers a leg."""

    def __init__(self, terms: Terms, claim: Derogation, scheme: str, hopeful: bool) -> None:
        self._terms, self._scheme, self._hopeful = terms, scheme, hopeful
        self._codes = {*map(checked_code, claim.ports)}
        self._is_route = claim.ground == "public_service" or (claim.ground, scheme) == ("outermost", "fueleu")

    def __call__(self, leg: Leg) -> bool:
        if leg.kind == "voyage":
            return self._voyage(leg.passages[0])
        port = self._terms.port(leg.ends[0])
        if self._scheme == "fueleu" and not self._is_route:  # only the stay on the island
            return self._hopeful if port is ANYWHERE else port.locode in self._codes
        # A stay between an exempt voyage and a covered one counts.
        return bool(leg.passages) and all(map(self._voyage, leg.passages))

    def _voyage(self, passage: Passage) -> bool:
        ends = [self._terms.port(stop) for stop in (passage.origin, passage.destination)]
        listed = [port is ANYWHERE or port.locode in self._codes for port in ends]
        if passage.blind_s or ANYWHERE in ends:
            return self._hopeful and (all(listed) or not self._is_route)
        if self._is_route:
            return all(listed)
        return any(listed) and places(ends[0])[-1].state == places(ends[1])[-1].state


@lru_cache(maxsize=4096)
def _port(locode: str, position: Position | None, counts_as: str | None) -> eu.Port:
    return eu.Port(locode, position=position, counts_as=counts_as)


def _widest(ranges: Sequence[eu.Range[T]], cost: Callable[[T], float]) -> eu.Range[T]:
    return eu.Range(
        best=min((own.best for own in ranges), key=cost),
        worst=max((own.worst for own in ranges), key=cost),
        unknown=tuple(dict.fromkeys(unknown for own in ranges for unknown in own.unknown)),
        notes=ranges[0].notes,
    )
