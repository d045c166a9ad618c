"""The EU report's one model. Every format is drawn from it.

It is made from the ledger and the user's prices, with no clock, so the same head gives the same report.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec import Struct, field
from msgspec.structs import asdict

from keelwatch._base.times import iso
from keelwatch.audit.findings import Finding as AuditFinding
from keelwatch.compliance.dcs import dcs
from keelwatch.compliance.eu.cases import Case, Figures, case
from keelwatch.compliance.eu.findings import Finding
from keelwatch.compliance.eu.notes import notes
from keelwatch.compliance.eu.year import SCHEMES, Compliance, Figure, eu_year
from keelwatch.compliance.year import year_of
from keelwatch.reports.checked import keelwatch_version
from keelwatch.reports.methods import methods
from keelwatch.rules import eu
from keelwatch.rules.eu._scope import Deadline
from keelwatch.ship.eu import Market
from keelwatch.timeline.books import Books

STANDING = (
    "This is not a verified report. Only an accredited verifier can give one. "
    "Several of the rules behind it were checked in secondary sources only; the manual lists them."
)
_GFI = "The IMO's fuel intensity rule (GFI) is not included: no source says that it was adopted."


class Claim(Struct, kw_only=True):
    """A derogation of the ship file, and the voyages and stays that it frees."""

    name: str
    ground: str
    ports: tuple[str, ...]
    source: str
    ets_legs: int | None  # None: not claimed under this scheme
    fueleu_legs: int | None


class Heading(Struct, kw_only=True):
    """All that is the same in the best case and in the worst."""

    ship: dict[str, Any]
    company: str | None
    verifier: str | None
    monitoring_method: str | None
    year: int
    start: str = field(name="from")
    end: str = field(name="to")
    complete: bool
    provisional: list[str]
    simulated: bool
    ledger_head: str
    keelwatch_version: str
    applies: dict[str, bool | None]
    reason: str | None  # one sentence, if no scheme covers the ship
    reasons: dict[str, str]  # for each scheme that does not cover it, or may not
    findings: list[Finding]
    audit_findings: list[AuditFinding]  # the open ones
    warning: str | None  # what those mean for the figures
    derogations: list[Claim]
    deadlines: list[Deadline]
    notes: list[str]
    standing: str = STANDING


@dataclass(frozen=True)
class Report:
    heading: Heading
    best: Case
    worst: Case
    has_figures: bool
    awaits_arrival: bool  # only the end of the voyage under way is not known

    def figure(self, read: Callable[[Figures], float | None]) -> Figure:
        if not self.has_figures:
            return Figure()
        return Figure.between(read(self.best.figures), read(self.worst.figures))

    def document(self) -> dict[str, Any]:
        """The JSON."""
        best, worst = (msgspec.to_builtins(own.figures) for own in (self.best, self.worst))
        figures = {key: _merged(best[key], worst[key], self.awaits_arrival) for key in best}
        if not self.has_figures:
            figures = {key: [] if key == "legs" else own and dict.fromkeys(own) for key, own in best.items()}
        return dict(msgspec.to_builtins(self.heading) | figures)


def _merged(best: Any, worst: Any, keeps_best: bool) -> Any:
    """A value in which the cases differ becomes None, and its object gets both under "range"."""
    if best == worst:
        return best
    if isinstance(best, list):
        return [_merged(*pair, keeps_best) for pair in zip(best, worst, strict=True)]
    found, ranges = {}, {}
    for key, one in best.items():
        other = worst[key]
        if isinstance(one, dict | list):
            found[key] = _merged(one, other, keeps_best)
        elif one == other or _is_close(one, other):
            found[key] = one
        else:
            found[key], ranges[key] = one if keeps_best else None, {"best": one, "worst": other}
    return found | ({"range": ranges} if ranges else {})


def _is_close(one: object, other: object) -> bool:
    return (
        isinstance(one, float) and isinstance(other, float) and Figure.between(one, other).value is not None
    )


def report(books: Books, year: int, market: Market) -> Report:
    """The caller has checked the chain: see `checked`."""
    found = eu_year(books, year_of(books, year))
    best = case(found, "best", market)
    worst = case(found, "worst", market) if found.is_range else best
    return Report(_heading(books, found, worst.figures), best, worst, found.has_figures, found.awaits_arrival)


def _heading(books: Books, found: Compliance, figures: Figures) -> Heading:
    year, terms = found.year, found.terms
    ship, scopes = year.particulars.ship, {own: eu.scope(terms.ship, own, year=year.year) for own in SCHEMES}
    return Heading(
        ship=asdict(ship) | {"type": terms.ship.ship_type},
        company=terms.table.company or ship.owner,
        verifier=terms.table.verifier,
        monitoring_method=methods(year, dcs(year)).fuel,
        year=year.year,
        start=iso(year.start_s),
        end=iso(year.end_s),
        complete=not found.provisional,
        provisional=found.provisional,
        simulated=ship.simulated,
        ledger_head=books.ledger.head.hash,
        keelwatch_version=keelwatch_version(),
        applies=found.applies,
        reason=found.reason,
        reasons={scheme: scope.reason for scheme, scope in scopes.items() if scope.reason},
        findings=found.findings,
        audit_findings=[] if found.reason else year.audit.open,
        warning=None if found.reason else year.warning,
        derogations=[*_claims(found, figures)],
        deadlines=[
            due for due in eu.deadlines(terms.ship, year=year.year) if due.scheme != "uk_ets" or found.uk_ets
        ],
        notes=[] if found.reason else [*notes(found), _GFI],
    )


def _claims(found: Compliance, figures: Figures) -> Iterator[Claim]:
    def freed(name: str, scheme: str) -> int:
        return sum(
            bool(getattr(row, f"{scheme}_exempt")) and found.terms.claim_of(leg, scheme) == name
            for leg, row in zip(found.legs, figures.legs, strict=True)
        )

    for name, own in found.terms.table.derogations.items():
        yield Claim(
            name=name,
            ground=own.ground,
            ports=own.ports,
            source=own.source,
            ets_legs=freed(name, "ets") if own.ets else None,
            fueleu_legs=freed(name, "fueleu") if own.fueleu else None,
        )
