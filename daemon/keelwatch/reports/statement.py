"""The annual statement's one model. Its fields are the JSON, and every other format is drawn from it.

It is made from the ledger alone, with no clock, so the same head always gives the same statement.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from msgspec import Struct, field
from msgspec.structs import asdict

from keelwatch._base.errors import InputError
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
from keelwatch.reports import particulars
from keelwatch.reports.alarms import Raised, alarms
from keelwatch.reports.amendments import Amendment, corrections, entered_since
from keelwatch.reports.bunkering import Credit, Delivery, Offloaded, biofuel_credits, deliveries, offloads
from keelwatch.reports.checked import keelwatch_version, open_checked, require_sound
from keelwatch.reports.methods import Methods, methods
from keelwatch.reports.periods import FuelUse, Month, fuel_uses, months
from keelwatch.rules.cii import EDITIONS, CiiResult, corrective_plan
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

_PROVISIONAL = "ledger, provisional"
_ONLY_A_PART = "This is a part of the year. Only the whole year is rated, so this letter is only a guide."
SpanS = tuple[float, float]
BooksAt = Callable[[str | None], AbstractContextManager[Books]]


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
    start: str = field(name="from")
    end: str = field(name="to")
    part_of_year: bool
    complete: bool
    provisional: list[str]  # why it is not complete
    simulated: bool
    ledger_head: str
    ledger_entries: int
    keelwatch_version: str
    cii: CiiResult
    uncertainty: Uncertainty
    findings: list[Finding]
    warning: str | None  # what the open ones mean for the figures
    witnesses: list[Witness]
    earlier_ratings: list[EarlierRating]
    corrective_plan: str | None
    totals: Totals
    dcs: Dcs
    methods: Methods
    missing_particulars: list[str]
    changed_particulars: list[str]
    fuels: list[FuelUse]
    months: list[Month]
    hybrid: Hybrid | None
    meters: list[MeterUse]
    deliveries: list[Delivery]
    offloads: list[Offloaded]
    biofuels: list[Credit]
    reconciliation: Reconciliation
    reported_against_metered: list[Compared]
    corrections: list[Amendment]
    gaps: list[DataGap]
    alarms: list[Raised]
    editions: dict[str, str]
    changes_since: Changes | None = None  # only for a statement asked for by its head


class Prepared(NamedTuple):
    statement: Statement
    timeline: Timeline  # for the workbook's days and voyages


def part_of(year: int, start_s: float | None, end_s: float | None) -> SpanS:
    """The span that --from and --to name. An end that is not given is the year's own."""
    first_s, last_s = year_span(year)
    span_s = (first_s if start_s is None else start_s, last_s if end_s is None else end_s)
    for option, at_s in zip(("--from", "--to"), span_s, strict=True):
        if not first_s <= at_s <= last_s:
            raise InputError(f"{option} {iso(at_s)} is not in {year}; make one statement for each year")
    if span_s[1] <= span_s[0]:
        raise InputError(f"--to {iso(span_s[1])} is not after --from {iso(span_s[0])}; --to is not included")
    return span_s


def prepare(ship: ShipFile, year: int, head: str | None = None, span_s: SpanS | None = None) -> Prepared:
    """From the ship's own ledger. It refuses a broken one."""
    return _prepare(partial(open_checked, ship), year, head, span_s)


def prepare_from(
    books_at: BooksAt, year: int, head: str | None = None, span_s: SpanS | None = None
) -> Prepared:
    """From any store. It refuses a broken chain.

    `books_at` opens one snapshot of the chain at a head's hash, or with None at its present head.
    """

    @contextmanager
    def checked(at: str | None) -> Iterator[Books]:
        with books_at(at) as books:
            require_sound(books.ledger)
            yield books

    return _prepare(checked, year, head, span_s)


def _prepare(books_at: BooksAt, year: int, head: str | None, span_s: SpanS | None) -> Prepared:
    with books_at(head) as books:
        figures = year_of(books, year, span_s)
        statement = _statement(books, figures)
    if head is not None:
        with books_at(None) as books:
            present = books.ledger.head
            now = figures if present.hash == statement.ledger_head else year_of(books, year, span_s)
            later = entered_since(books, (figures.start_s, figures.end_s), statement.ledger_entries)
            statement.changes_since = Changes(present.hash, later, _headline(figures), _headline(now))
    return Prepared(statement, figures.timeline)


def _statement(books: Books, year: Year) -> Statement:
    timeline, recorded, span = year.timeline, on_record(year.timeline), (year.start_s, year.end_s)
    is_part, items = span != year_span(year.year), dcs(year)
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
        start=iso(year.start_s),
        end=iso(year.end_s),
        part_of_year=is_part,
        complete=year.complete,
        provisional=year.provisional,
        # Taking the mark out of the ship file later does not make these readings real.
        simulated=year.particulars.ship.simulated or books.particulars_at(span[0] + 1).ship.simulated,
        ledger_head=books.ledger.head.hash,
        ledger_entries=books.ledger.head.seq,
        keelwatch_version=keelwatch_version(),
        cii=_as_guide(year.cii) if is_part else year.cii,
        uncertainty=uncertainty(timeline, year.particulars, year.cii, uses, year.audit),
        findings=year.audit.findings,
        warning=year.warning,
        witnesses=year.audit.witnesses,
        earlier_ratings=earlier,
        corrective_plan=plan if year.cii.applicable and not is_part else None,
        totals=year.totals,
        dcs=items,
        methods=methods(year, items),
        missing_particulars=particulars.missing(year, items),
        changed_particulars=particulars.changed(books, *span),
        fuels=fuel_uses(timeline),
        months=months(year),
        hybrid=hybrid(recorded, year.particulars) if len(recorded.mode) else None,
        meters=uses,
        deliveries=deliveries(books, *span),
        offloads=offloads(books, *span),
        biofuels=biofuel_credits(books, timeline, span[1]),
        reconciliation=Reconciliation(
            [*map(balance_json, overall(balances))], [*map(balance_json, balances)]
        ),
        reported_against_metered=[
            Compared(start=iso(from_s), end=iso(to_s), what=what, reported=reported, metered=metered)
            for from_s, to_s, what, reported, metered in differences(books, *span)
        ],
        corrections=corrections(books, span),
        gaps=data_gaps(timeline),
        alarms=alarms(books, *span) if len(timeline.mode) else [],
        editions=dict(EDITIONS),
    )


def _as_guide(cii: CiiResult) -> CiiResult:
    return replace(cii, indicative=True, notes=(*cii.notes, _ONLY_A_PART)) if cii.rating else cii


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
