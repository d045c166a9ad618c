"""A calendar year under the EU's rules: its legs, its figures, and what is still open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S, year_span
from keelwatch.compliance.eu.declared import from_year_end, ship_of, table_of
from keelwatch.compliance.eu.findings import UNDER_WAY, Finding, findings
from keelwatch.compliance.eu.fuels import portions
from keelwatch.compliance.eu.legs import Leg, legs_of
from keelwatch.compliance.eu.places import Gazetteer
from keelwatch.compliance.eu.reckoning import Terms
from keelwatch.compliance.eu.sharing import MOST_ESTIMATED, Sums, by_the_miles, estimated_t, sums_of
from keelwatch.compliance.eu.stops import itinerary
from keelwatch.compliance.year import MAX_GAP_S, Year, year_of
from keelwatch.rules import eu
from keelwatch.rules.eu._ets import EtsResult
from keelwatch.rules.eu._fueleu import FuelEuResult
from keelwatch.rules.eu._mrv import MrvResult
from keelwatch.rules.eu._places import EEA
from keelwatch.rules.eu._scope import EU
from keelwatch.rules.eu._settlement import Settlement
from keelwatch.ship.eu import Eu, EuYear
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

T = TypeVar("T")
SCHEMES = ("mrv", "ets", "fueleu")
_INCOMPLETE = "incomplete ledger"
_NOTHING = (eu.Carried(), eu.Carried())


class Figure(Struct, frozen=True):
    """`value` is None while a finding leaves it between `low` and `high`. With no figure, all are None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    @staticmethod
    def between(one: float | None, other: float | None) -> "Figure":
        if one is None or other is None:
            return Figure()
        low, high = sorted((one, other))
        return Figure(one if high - low <= 1e-9 * abs(high) else None, low, high)

    def times(self, factor: float | None) -> "Figure":
        if factor is None or self.low is None or self.high is None:
            return Figure()
        low, high = sorted((self.low * factor, self.high * factor))
        return Figure(None if self.value is None else self.value * factor, low, high)

    def text(self, decimals: int = 0, unit: str = "") -> str:
        """1,582 to 3,163 t, or one number if both ends show the same."""
        if self.low is None or number(self.low, decimals) == number(self.high, decimals):
            return number(self.low, decimals, unit)
        return f"{number(self.low, decimals)} to {number(self.high, decimals, unit)}"


class Summary(Struct, kw_only=True):
    """A ship's EU year in one row."""

    applies: dict[str, bool | None]  # None while a fact about the ship is missing
    reason: str | None  # one sentence, if no scheme covers the ship
    complete: bool
    provisional: list[str]  # why it is not complete
    open_findings: int  # of the EU's rules; those of the audit are in `provisional`
    co2e_t: Figure
    allowances_t: Figure
    balance_t: Figure  # before banking, borrowing and pooling
    penalty_eur: Figure  # after them


class _Cut(NamedTuple):
    terms: Terms
    legs: list[Leg]
    carried_from: str | None  # "ship file", "ledger" or _INCOMPLETE


@dataclass(frozen=True)
class Compliance:
    """Each scheme is worked out when it is first asked for."""

    year: Year
    terms: Terms
    legs: list[Leg]
    carried_from: str | None
    sums: Sequence[Sums] = ()

    @cached_property
    def applies(self) -> dict[str, bool | None]:
        return {own: eu.scope(self.terms.ship, own, year=self.year.year).applies for own in SCHEMES}

    @property
    def reason(self) -> str | None:
        return out_of_scope(self.terms.ship, self.year.year)

    @cached_property
    def mrv(self) -> eu.Range[MrvResult]:
        return self.terms.mrv(self.legs)

    @cached_property
    def ets(self) -> eu.Range[EtsResult]:
        return self.terms.ets(self.legs)

    @cached_property
    def fueleu(self) -> eu.Range[FuelEuResult]:
        return self.terms.fueleu(self.legs)

    @cached_property
    def settled(self) -> eu.Range[Settlement]:
        return self.terms.settle(self.fueleu)

    @cached_property
    def uk_ets(self) -> eu.Range[EtsResult] | None:
        """None unless the ship was in a British port while the scheme ran."""
        in_britain = any(
            (port.locode or "").startswith("GB")
            for leg in self.legs
            if leg.start_s >= _UK_FROM_S
            for port in self.terms.ends(leg, "uk_ets")
        )
        covered = eu.scope(self.terms.ship, "uk_ets", year=self.year.year).applies is not False
        return self.terms.uk_ets(self.legs) if in_britain and covered else None

    @cached_property
    def findings(self) -> list[Finding]:
        unknown = [*self.mrv.unknown, *self.ets.unknown, *self.fueleu.unknown]
        counted = [part != "out_of_scope" for part in self.mrv.worst.leg_parts]
        return findings(self.terms, self.legs, unknown, counted)

    @cached_property
    def has_figures(self) -> bool:
        """False if no fuel is known, or a fuel in scope has no factors. A zero would then mislead."""
        if self.reason:
            return True
        return bool(self.year.totals.fuel_t) and not any(own.kind == "fuel" for own in self.findings)

    def figure(self, found: eu.Range[T], read: Callable[[T], float | None]) -> Figure:
        """In a running year the voyage under way must not blank the figures, so it counts at its cheapest."""
        if not self.has_figures:
            return Figure()
        figure = Figure.between(read(found.best), read(found.worst))
        return (
            replace(figure, value=read(found.best))
            if self.awaits_arrival and figure.low is not None
            else figure
        )

    @cached_property
    def awaits_arrival(self) -> bool:
        """Whether the year is running, and only the end of the voyage under way is not known."""
        is_running = self.year.timeline.end_s < self.year.end_s - HOUR_S
        is_carried = self.terms.carried[0] == self.terms.carried[1]
        return is_running and is_carried and {own.kind for own in self.findings} == {UNDER_WAY}

    @cached_property
    def estimated_t(self) -> float:
        """The fuel whose place in a voyage or a stay is an estimate, where that changes how it counts."""
        if not self.sums:
            return 0.0
        ets, fueleu = ([own.share for own in each.worst.shares] for each in (self.ets, self.fueleu))
        is_out = [part == "out_of_scope" for part in self.mrv.worst.leg_parts]
        counts_as = [*zip(is_out, ets, fueleu, strict=True)]
        return estimated_t(self.year.timeline, self.sums, [leg.start_s for leg in self.legs], counts_as)

    @property
    def rests_on_estimate(self) -> bool:
        return self.estimated_t > max(MOST_ESTIMATED * self.mrv.worst.total.fuel_t, 0.05)

    @property
    def estimate_text(self) -> str:
        return (
            f"An estimate placed {number(self.estimated_t, 1, 't')} of fuel in voyages and stays that count "
            "differently. Reports or soundings at each arrival and departure would settle it."
        )

    @cached_property
    def provisional(self) -> list[str]:
        """Why the year is not complete; empty if it is."""
        if self.reason:
            return []
        reasons = [*self.year.provisional, *filter(None, [self.year.warning])]
        if count := len(self.findings):
            facts = "1 fact is" if count == 1 else f"{count:,} facts are"
            reasons.append(f"{facts} missing, so some EU figures are a range.")
        return list(dict.fromkeys([*reasons, *self.doubts]))

    @cached_property
    def doubts(self) -> list[str]:
        """What no finding names, and can still change the money."""
        reasons = [self.estimate_text] if self.rests_on_estimate else []
        if self.terms.carried[0] != self.terms.carried[1]:
            reasons.append(f"What {self.year.year - 1} carries over is a range. Settle that year's findings.")
        if self.carried_from == _INCOMPLETE:
            reasons.append(
                f"{self.year.year - 1} is provisional, and so is what it carries over under FuelEU. "
                f"Complete that year, or enter its verified result under [eu.years.{self.year.year}]."
            )
        return reasons

    @property
    def is_range(self) -> bool:
        return any(own and own.best != own.worst for own in self.ranges)

    @property
    def ranges(self) -> tuple[eu.Range[Any] | None, ...]:
        return self.mrv, self.ets, self.fueleu, self.settled, self.uk_ets

    @property
    def summary(self) -> Summary:
        return Summary(
            applies=self.applies,
            reason=self.reason,
            complete=not self.provisional,
            provisional=self.provisional,
            open_findings=len(self.findings),
            co2e_t=self.figure(self.mrv, lambda own: own.total.co2e_t),
            allowances_t=self.figure(self.ets, lambda own: own.allowances_t),
            balance_t=self.figure(self.fueleu, lambda own: own.balance_t),
            penalty_eur=self.figure(self.settled, lambda own: own.penalty_eur),
        )


def _midnight_s(day: date) -> float:
    return datetime.combine(day, time(), UTC).timestamp()


_UK_FROM_S = _midnight_s(EU["uk_ets"]["from_day"])


def eu_year(books: Books, year: Year) -> Compliance:
    """`year` is a whole calendar year from `year_of`. Like it, this reads no clock."""
    return Compliance(year, *_cut(books, year.year, year.timeline), [*sums_of(books, year.timeline)])


def out_of_scope(ship: eu.Ship, year: int) -> str | None:
    """One sentence, if none of the three schemes covers the ship."""
    scopes = [eu.scope(ship, scheme, year=year) for scheme in SCHEMES]
    if any(scope.applies is not False for scope in scopes):
        return None
    if ship.ship_type in EU["ships"]["never"]:
        return f"EU MRV, EU ETS and FuelEU do not cover {ship.ship_type.replace('_', '-')} ships."
    return f"None of EU MRV, EU ETS and FuelEU applies: {scopes[0].reason}"


def legs_between(
    books: Books, terms: Terms, timeline: Timeline, cuts_s: Sequence[float] = ()
) -> tuple[Terms, list[Leg]]:
    """The legs of any span, under a year's terms. They are also cut at `cuts_s`."""
    versions = [*from_year_end(books, terms.year), *(own.particulars for own in reversed(books.versions))]
    route = itinerary(books, timeline, terms.ship)
    fuels = portions(by_the_miles(books, timeline), terms.table, versions)
    legs = legs_of(books, timeline, route, fuels, terms.ship, cuts_s)
    if changes_s := {at_s for leg in legs for at_s in _rule_changes_s(leg, terms.ship)}:
        legs = legs_of(books, timeline, route, fuels, terms.ship, sorted({*cuts_s, *changes_s}))
    return Terms(**vars(terms) | {"ports": route.ports, "fuels": fuels}), legs  # type: ignore[arg-type]


def _rule_changes_s(leg: Leg, ship: eu.Ship) -> list[float]:
    """The times within a leg at which a scheme begins to cover it."""
    states = {(stop.locode or "")[:2] for stop in leg.ends}
    times_s = [_UK_FROM_S] if states == {"GB"} else []
    if ship.eea_in_fueleu_from and not states.isdisjoint(EEA):
        times_s.append(_midnight_s(ship.eea_in_fueleu_from))
    return [at_s for at_s in times_s if leg.start_s < at_s < leg.end_s]


def _cut(books: Books, year: int, timeline: Timeline) -> _Cut:
    particulars, table = books.particulars_at(year_span(year)[1]), table_of(books, year)
    ship = ship_of(particulars, table)
    is_idle = bool(out_of_scope(ship, year)) or not len(timeline.mode)
    carried, source = (_NOTHING, None) if is_idle else _carried(books, year, ship, table)
    terms = Terms(year, ship, table, particulars.consumers, Gazetteer(books), (), carried)
    return _Cut(terms, [], None) if is_idle else _Cut(*legs_between(books, terms, timeline), source)


def _carried(
    books: Books, year: int, ship: eu.Ship, table: Eu
) -> tuple[tuple[eu.Carried, eu.Carried], str | None]:
    """The verified figures of the ship file; else those of the ledger, if it holds all of the year before."""
    own = table.years.get(str(year), EuYear())
    stated: Sequence[float | None] = (own.banked_before_t, own.borrowed_before_t, own.penalty_years_before)
    if any(figure is not None for figure in stated):
        carried = eu.Carried(
            banked_t=own.banked_before_t or 0,
            borrowed_t=own.borrowed_before_t or 0,
            penalty_years=own.penalty_years_before or 0,
        )
        return (carried, carried), "ship file"
    start_s, end_s = year_span(year - 1)
    is_held = books.extent is not None and books.extent[0] <= start_s + DAY_S
    if eu.scope(ship, "fueleu", year=year - 1).applies is False:
        return _NOTHING, None
    if not is_held:
        before = table.years.get(str(year - 1), EuYear())
        return _NOTHING, _INCOMPLETE if before.bank or before.borrow else None
    timeline = books.timeline(start_s, end_s)
    cut = terms, legs, source = _cut(books, year - 1, timeline)
    settled = terms.settle(terms.fueleu(legs))
    carries = (settled.best.carried, settled.worst.carried)
    # The audit takes time, so it is asked only if tonnes may be carried over or the year has holes.
    gaps_s = sum(gap.end_s - gap.start_s for gap in timeline.gaps if gap.bears_on_cii)
    has_holes = gaps_s > MAX_GAP_S or not (terms.fuels and all(own.readings for own in terms.fuels))
    is_off = source == _INCOMPLETE
    if not is_off and (has_holes or terms.decided.bank or terms.decided.borrow):
        found = Compliance(year_of(books, year - 1), *cut, [*sums_of(books, timeline)])
        is_off = (
            bool(found.year.provisional or found.year.warning)
            or found.rests_on_estimate
            or not found.has_figures
        )
    return carries, _INCOMPLETE if is_off else "ledger"
