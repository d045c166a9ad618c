"""The audit: every check over one year, less what the crew has explained. It changes no figure.

It always looks at a whole calendar year, so that a finding has the same id and span wherever it is shown.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec import field as json_field

from keelwatch._base.errors import InputError
from keelwatch._base.times import by_years, iso, parse_time, year_span
from keelwatch.audit.accounts import Accounts
from keelwatch.audit.checks import (
    alarms,
    biofuel,
    habits,
    movement,
    records,
    silences,
    steps,
    stocks,
    witnesses,
)
from keelwatch.audit.doubts import Doubt
from keelwatch.audit.remedies import advice_for
from keelwatch.audit.stakes import Stake, Stakes
from keelwatch.audit.witnesses import Witness, witnesses_of
from keelwatch.model.arrays import Flags
from keelwatch.model.span import Spans, without
from keelwatch.records.model import DISTANCE, Explanation, Overrule
from keelwatch.timeline.books import Books


class Check(NamedTuple):
    find: Callable[[Accounts], Iterator[Doubt]]
    title: str
    after: tuple[str, ...] = ()  # it says nothing of fuel that these checks have already found


GAP, OVERRULED = "gap", "overruled"
# By kind. A kind stands in explanations in the ledger, so none is ever renamed.
CHECKS = {
    GAP: Check(records.long_gaps, "Part of the year is missing"),
    "missing_reports": Check(records.missing_reports, "Reports are missing"),
    "stretched_report": Check(records.stretched_reports, "Reports are missing"),
    "no_fuel": Check(movement.no_fuel, "Miles with no fuel"),
    "no_miles": Check(movement.no_miles, "Fuel with no miles"),
    "stopped": Check(silences.stopped, "Fuel that stopped", ("missing_reports", "stretched_report")),
    "no_electricity": Check(movement.no_electricity, "No source of electricity", ("stopped",)),
    "never_counted": Check(
        silences.never_counted, "A meter that never counted", ("no_fuel", "no_electricity")
    ),
    "reports": Check(witnesses.against_reports, "Meters and reports differ"),
    "curve": Check(witnesses.against_curve, "Meter and power differ"),
    "tanks": Check(stocks.against_tanks, "Tanks and books differ"),
    "unaccounted_delivery": Check(records.unaccounted_deliveries, "Fuel on board that nothing follows"),
    "counted_twice": Check(records.counted_twice, "Fuel that may count twice"),
    "out_of_range": Check(habits.out_of_range, "Fuel that does not fit the engines", ("no_fuel",)),
    "step": Check(
        steps.fuel_at_speed,
        "A step in the fuel at one speed",
        ("no_fuel", "out_of_range", "stretched_report"),
    ),
    "hotel_step": Check(
        steps.hotel_load, "A step in the gensets' fuel", ("out_of_range", "stretched_report")
    ),
    "track_reports": Check(witnesses.track_against_reports, "Track and reports differ"),
    "track_jump": Check(alarms.jumps, "The track jumped away and back"),
    "alarm": Check(alarms.standing_alarms, "A metering alarm left a doubt", ("no_fuel",)),
    "distrusted": Check(alarms.distrusted_counts, "A counter was not believed", ("no_fuel",)),
    "biofuel": Check(biofuel.unproven_biofuel, "Biofuel with no delivery note"),
    # These only widen the range.
    "other_oil": Check(witnesses.other_oil, "The reports name another heavy oil"),
    "unclaimed_biofuel": Check(biofuel.unclaimed_biofuel, "Biofuel with no changeover"),
    "cut_report": Check(records.cut_reports, "A report that is split"),
}
_FOUND_ALREADY = 0.8  # of a span's time; a check that comes after has nothing to add then
# These compare two accounts, so their stake changes only with the records.
_DIFFERENCES = ("reports", "curve", "tanks", "track_reports")
_OUTGROWN = 1.5  # times the stake that was explained; a larger one needs a new answer
_LEFT_OVER_H = 1.0  # beside an explained span, less than this is the same finding with its edge moved


class Settlement(Struct):
    """The crew's answer."""

    entry: int
    how: str  # "explained" or "overruled"
    author: str
    reason: str


class Finding(Struct, kw_only=True):
    id: str
    kind: str
    title: str
    what: str
    start: str = json_field(name="from")
    end: str = json_field(name="to")
    text: str
    open: bool
    at_stake: Stake
    overrule: str | None = None  # the instrument to set aside, if it was wrong
    with_power: bool = False  # the engine's power gives the same figure, so it cannot stand in
    advice: str = ""  # what to do if the figures are wrong
    commands: list[str] = []  # each would settle it
    settled: Settlement | None = None


@dataclass(frozen=True)
class Audit:
    findings: list[Finding] = field(default_factory=list)
    witnesses: list[Witness] = field(default_factory=list)
    of_findings: Stake = field(default_factory=Stake)  # of the open ones, each tonne and mile once
    of_differences: Stake = field(default_factory=Stake)  # what the minor doubts add to that
    # By the name of a gap, the spans that are findings; and those of them that the crew has explained.
    found_gaps: dict[str, Spans] = field(default_factory=dict)
    explained_gaps: dict[str, Spans] = field(default_factory=dict)

    @property
    def open(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.open]


def audit_year(books: Books, year: int, span_s: tuple[float, float] | None = None) -> Audit:
    """With `span_s`, only the findings that touch that part of the year, and only their stakes within it."""
    first_s, last_s = books.extent or (0.0, 0.0)
    start_s, end_s = year_span(year)
    if min(end_s, last_s) <= max(start_s, first_s):
        return Audit()
    timeline = books.timeline(start_s, min(end_s, last_s)).cropped(max(start_s, first_s), min(end_s, last_s))
    regimes = books.regimes(timeline.start_s, timeline.end_s)
    return _Auditor(Accounts(books, timeline, regimes, span_s or (start_s, end_s)), year).run()


def audit_span(books: Books, start_s: float, end_s: float) -> list[Finding]:
    """The findings of every year that the span touches. One that lasts over New Year is one in each year."""
    first_s, last_s = books.extent or (0.0, 0.0)
    years = (year for year, _, _ in by_years(max(start_s, first_s), min(end_s, last_s)))
    return [finding for year in years for finding in audit_year(books, year, (start_s, end_s)).findings]


def explanation(books: Books, finding_id: str, author: str, reason: str) -> Explanation:
    """The record that closes an open finding. It covers the finding's span as it is now."""
    name = finding_id.strip().lower()
    year = int(name[:4]) if re.fullmatch(r"(199|2[01]\d)\d-[0-9a-f]{5}", name) else None
    findings = audit_year(books, year).findings if year else []
    if (
        finding := max((own for own in findings if own.id == name), key=lambda own: own.open, default=None)
    ) is None:
        raise InputError(f"no finding has the id {finding_id[:40]!r}; keelwatch audit lists them")
    if finding.settled:
        entry = finding.settled.entry
        raise InputError(f"entry {entry} has settled that finding; to open it again, withdraw that entry")
    return explanation_of(finding, author, reason)


def explanation_of(finding: Finding, author: str = "", reason: str = "") -> Explanation:
    return Explanation(
        at_s=parse_time(finding.start),
        end_s=parse_time(finding.end),
        finding=finding.id,
        kind=finding.kind,
        what=finding.what,
        text=finding.text,
        at_stake=finding.at_stake.amounts if finding.kind in _DIFFERENCES else (),
        author=author,
        reason=reason,
    )


class _Auditor:
    def __init__(self, accounts: Accounts, year: int) -> None:
        self.accounts, self.timeline, self.year = accounts, accounts.timeline, year
        self.span_s = accounts.part_s
        self.inside = self.timeline.during(*self.span_s)
        self.findings: list[Finding] = []
        self.open, self.minor = Stakes(accounts), Stakes(accounts)
        # By kind and role. A lambda on self would keep the whole year in memory after the audit.
        self.found: dict[tuple[str, str], Flags] = defaultdict(partial(np.zeros_like, self.inside, bool))
        self.gaps: tuple[dict[str, Spans], dict[str, Spans]] = ({}, {})

    def run(self) -> Audit:
        for kind, check in CHECKS.items():
            for doubt in check.find(self.accounts):
                for span_s in doubt.spans:
                    self._take(kind, doubt, span_s)
        self._list_overrules()
        self.findings.sort(key=lambda finding: (finding.start, finding.id))
        of_findings = self.open.total()
        return Audit(
            self.findings,
            witnesses_of(self.accounts, self.inside),
            of_findings,
            self.minor.total().beyond(of_findings),
            *self.gaps,
        )

    def _take(self, kind: str, doubt: Doubt, span_s: tuple[float, float]) -> None:
        hours, whole = self.timeline.hours, self.timeline.within([span_s])
        rows, roles = doubt.rows & whole, self.accounts.roles(doubt.what)
        earlier = np.any(
            [rows & False, *(self.found[key] for key in product(CHECKS[kind].after, roles))], axis=0
        )
        if hours @ (rows & earlier) >= _FOUND_ALREADY * (hours @ rows):
            self.minor.add(doubt, (rows & ~earlier) * self.inside)
            return
        for role in () if doubt.minor else roles:
            self.found[kind, role] |= whole
        explained: Spans = []
        for seq, _, record in self.accounts.books.standing:
            if isinstance(record, Explanation) and (record.kind, record.what) == (kind, doubt.what):
                part_s = (max(record.at_s, span_s[0]), min(record.end_s, span_s[1]))
                if part_s[0] < part_s[1] and not self._outgrown(record, doubt, part_s):
                    explained.append(part_s)
                    self._list(
                        kind,
                        doubt,
                        part_s,
                        record.finding,
                        Settlement(seq, "explained", record.author, record.reason),
                    )
        for part_s in without([span_s], explained):
            if not explained or hours @ (rows & self.timeline.within([part_s])) >= _LEFT_OVER_H:
                self._list(kind, doubt, part_s, self._id(kind, doubt.what, part_s[0]), None)
        if kind == GAP:
            self.gaps[0].setdefault(doubt.what, []).append(span_s)
            self.gaps[1].setdefault(doubt.what, []).extend(explained)

    def _outgrown(self, record: Explanation, doubt: Doubt, span_s: tuple[float, float]) -> bool:
        """Whether later records have made the difference much larger than the one that was explained."""
        now = self._stake(doubt, doubt.rows & self.timeline.within([span_s])).amounts
        return any(own > _OUTGROWN * then for own, then in zip(now, record.at_stake, strict=False))

    def _stake(self, doubt: Doubt, rows: Flags) -> Stake:
        return Stakes(self.accounts).add(doubt, rows.astype(np.float64)).total()

    def _id(self, kind: str, what: str, start_s: float) -> str:
        return f"{self.year}-{sha256(f'{kind}|{what}|{round(start_s)}'.encode()).hexdigest()[:5]}"

    def _list(
        self, kind: str, doubt: Doubt, span_s: tuple[float, float], name: str, settled: Settlement | None
    ) -> None:
        rows = doubt.rows & self.timeline.within([span_s])
        if not (self.inside @ rows):
            return
        if settled is None:
            self.minor.add(doubt, rows * self.inside)
        if settled is None and not doubt.minor:
            self.open.add(doubt, rows * self.inside)
        if doubt.minor or any((own.id, own.settled) == (name, settled) for own in self.findings):
            return
        advice = advice_for(self.accounts, doubt, rows, span_s)
        explain = f"keelwatch log explain --finding {name} --reason TEXT"
        self.findings.append(
            Finding(
                id=name,
                kind=kind,
                title=CHECKS[kind].title,
                what=doubt.what,
                start=iso(span_s[0]),
                end=iso(span_s[1]),
                text=doubt.tell(rows),
                open=settled is None,
                at_stake=self._stake(doubt, rows),
                overrule=advice.overrule,
                with_power=advice.with_power,
                advice="" if settled else advice.words,
                commands=[] if settled else [advice.command, explain],
                settled=settled,
            )
        )

    def _list_overrules(self) -> None:
        start_s, end_s = max(self.span_s[0], self.timeline.start_s), min(self.span_s[1], self.timeline.end_s)
        for seq, _, record in self.accounts.books.standing:
            if isinstance(record, Overrule) and record.at_s < end_s and record.end_s > start_s:
                instrument = "track" if record.what == DISTANCE else f"meter of {record.what}"
                if record.what in self.accounts.books.particulars_at(record.end_s).tanks:
                    instrument = f"gauge of {record.what}"
                self.findings.append(
                    Finding(
                        id=self._id(OVERRULED, f"{record.what} {seq}", record.at_s),
                        kind=OVERRULED,
                        title="An instrument was set aside",
                        what=record.what,
                        start=iso(record.at_s),
                        end=iso(record.end_s),
                        text=(
                            f"The crew set the {instrument} aside. "
                            "Other evidence fills this span, where there is any."
                        ),
                        open=False,
                        at_stake=Stake(),
                        settled=Settlement(seq, "overruled", record.author, record.reason),
                    )
                )
