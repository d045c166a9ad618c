"""The annual statement's one model. Its fields are the JSON, and every other format is drawn from it.

It is made from the ledger alone, with no clock, so the same head always gives the same statement.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from msgspec import Struct, field
from msgspec.structs import asdict

from keelwatch._base.times import iso, year_span
from keelwatch.audit.findings import Finding
from keelwatch.audit.limits import Uncertainty, uncertainty
from keelwatch.audit.meters import MeterUse, meters
from keelwatch.audit.reported import differences
from keelwatch.audit.tanks import balance_json, overall, reconcile
from keelwatch.audit.witnesses import Witness
from keelwatch.compliance.dcs import DataGap, Dcs, data_gaps, dcs, on_record
from keelwatch.compliance.year import Year, year_of
from keelwatch.figures.hybrid import Hybrid, hybrid
from keelwatch.figures.totals import Totals
from keelwatch.reports.amendments import Amendment, corrections, entered_since
from keelwatch.reports.periods import FuelUse, Month, fuel_uses, months
from keelwatch.rules.cii import EDITIONS, CiiResult, corrective_plan
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books
from keelwatch.timeline.table import Timeline

_PROVISIONAL = "ledger, provisional"


class EarlierRating(Struct):
    year: int
    rating: str | None
    source: str  # "ship file", "ledger" or "ledger, provisional"

    @property
    def final(self) -> str | None:
        """A part of a year says nothing of the letter that the whole was given."""
        return None if self.source == _PROVISIONAL else self.rating


class Reconciliation(Struct):
    fuels: list[dict[str, Any]]  # each fuel from its first sounding to its last
    soundings: list[dict[str, Any]]  # from each sounding to the next


class Compared(Struct, kw_only=True):
    """A crew's report against the meters."""

    start: str = field(name="from")
    end: str = field(name="to")
    what: str  # "fuel_t" or "distance_nm"
    reported: float
    metered: float


class Headline(Struct):
    complete: bool
    distance_nm: float | None
    hours_under_way: float | None
    fuel_t: float | None
    co2_t: float | None
    tonne_miles: float | None
    attained_cii: float | None
    required_cii: float | None
    rating: str | None


class Changes(Struct):
    """From the statement's head to the ledger as it stands."""

    ledger_head: str
    entries: list[Amendment]
    then: Headline
    now: Headline


class Statement(Struct, kw_only=True):
    ship: dict[str, Any]
    year: int
    complete: bool
    provisional: list[str]  # why it is not complete
    simulated: bool
    ledger_head: str
    ledger_entries: int
    cii: CiiResult
    uncertainty: Uncertainty
    findings: list[Finding]
    warning: str | None  # what the open ones mean for the figures
    witnesses: list[Witness]
    earlier_ratings: list[EarlierRating]
    corrective_plan: str | None
    totals: Totals
    dcs: Dcs
    fuels: list[FuelUse]
    months: list[Month]
    hybrid: Hybrid | None
    meters: list[MeterUse]
    reconciliation: Reconciliation
    reported_against_metered: list[Compared]
    corrections: list[Amendment]
    gaps: list[DataGap]
    editions: dict[str, str]
    changes_since: Changes | None = None  # only for a statement asked for by its head


class Prepared(NamedTuple):
    statement: Statement
    timeline: Timeline  # for the workbook's days and voyages


def prepare(ship: ShipFile, year: int, head: str | None = None) -> Prepared:
    return prepare_from(lambda at: open_books(ship, head=at, chain_only=True), year, head)


def prepare_from(
    books_at: Callable[[str | None], AbstractContextManager[Books]], year: int, head: str | None = None
) -> Prepared:
    """From any store. `books_at` opens the chain at a head's hash, or with None at its present head."""
    with books_at(head) as books:
        figures = year_of(books, year)
        statement = _statement(books, figures)
    if head is not None:
        with books_at(None) as books:
            present = books.ledger.head
            statement.changes_since = Changes(
                present.hash,
                entered_since(books, year, statement.ledger_entries),
                _headline(figures),
                _headline(figures if present.hash == statement.ledger_head else year_of(books, year)),
            )
    return Prepared(statement, figures.timeline)


def _statement(books: Books, year: Year) -> Statement:
    timeline, recorded, span = year.timeline, on_record(year.timeline), year_span(year.year)
    uses, earlier, balances = (
        meters(books, timeline, span[1]),
        _earlier_ratings(books, year),
        reconcile(books, *span),
    )
    ratings = {item.year: item.final for item in earlier} | {year.year: year.cii.rating}
    plan = corrective_plan({key: rating for key, rating in ratings.items() if rating}, year.year)
    return Statement(
        ship=asdict(year.particulars.ship),
        year=year.year,
        complete=year.complete,
        provisional=year.provisional,
        # Taking the mark out of the ship file later does not make these readings real.
        simulated=year.particulars.ship.simulated or books.particulars_at(span[0] + 1).ship.simulated,
        ledger_head=books.ledger.head.hash,
        ledger_entries=books.ledger.head.seq,
        cii=year.cii,
        uncertainty=uncertainty(timeline, year.particulars, year.cii, uses, year.audit),
        findings=year.audit.findings,
        warning=year.warning,
        witnesses=year.audit.witnesses,
        earlier_ratings=earlier,
        corrective_plan=plan if year.cii.applicable else None,
        totals=year.totals,
        dcs=dcs(year),
        fuels=fuel_uses(timeline),
        months=months(year),
        hybrid=hybrid(recorded, year.particulars) if len(recorded.mode) else None,
        meters=uses,
        reconciliation=Reconciliation(
            [*map(balance_json, overall(balances))], [*map(balance_json, balances)]
        ),
        reported_against_metered=[
            Compared(start=iso(from_s), end=iso(to_s), what=what, reported=reported, metered=metered)
            for from_s, to_s, what, reported, metered in differences(books, *span)
        ],
        corrections=corrections(books, year.year),
        gaps=data_gaps(timeline),
        editions=dict(EDITIONS),
    )


def _earlier_ratings(books: Books, year: Year) -> list[EarlierRating]:
    """Of the two years before. The ship file's are the verified ones, so they come first.

    A year of the ledger is rated only where it can complete a run of three Ds, as each takes time.
    """
    found, is_run = [], year.cii.rating == "D"
    for number in (year.year - 1, year.year - 2):
        rating = year.particulars.cii.ratings.get(str(number))
        if rating:
            found.append(EarlierRating(number, rating, "ship file"))
        elif is_run:
            then = year_of(books, number)
            found.append(EarlierRating(number, then.cii.rating, "ledger" if then.complete else _PROVISIONAL))
        is_run = is_run and found[-1].final in ("D", None)
    return found[::-1]


def _headline(year: Year) -> Headline:
    items, has_fuel = dcs(year), bool(year.totals.fuel_t)
    return Headline(
        year.complete,
        items.distance_nm,
        items.hours_under_way,
        year.totals.all_fuel_t if has_fuel else None,
        year.totals.co2_t if has_fuel else None,
        items.tonne_miles,
        items.attained_cii,
        items.required_cii,
        items.rating,
    )
