"""What nothing covers.

What must be accounted for follows from the ship's year. A meter or a receiver that was fitted in July leaves
a gap from January on, since the ship burned fuel and sailed then too.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from keelwatch._base.times import year_span
from keelwatch.model.arrays import Flags, runs
from keelwatch.model.quantity import BURNED_KG, DISCHARGE_KWH, DISTANCE_NM, SHORE_KWH, Quantity
from keelwatch.model.span import Gap, Spans
from keelwatch.records.model import Report
from keelwatch.timeline.regime import UNLISTED, Regime
from keelwatch.timeline.reported_fuel import STEAMING_KN
from keelwatch.timeline.stocks import Stock
from keelwatch.timeline.table import Timeline

_SHORTEST_S = 10.0  # no shorter than any device's stale time
_MAIN = "main_engine"


def expect_unlisted(
    timeline: Timeline, regimes: Sequence[Regime], reports: Sequence[Report], stocks: Sequence[Stock]
) -> Timeline:
    """With no consumers listed, the ship's whole fuel is expected in a year with reports or soundings."""
    spans_s = []
    for regime in regimes:
        start_s, end_s = year_span(regime.year)
        sounded = any(stock.times_s[0] < end_s and stock.times_s[-1] > start_s for stock in stocks)
        if not regime.consumers and (sounded or _of_year(reports, regime.year)):
            spans_s.append((regime.start_s, regime.end_s))
    return replace(
        timeline, incomplete=timeline.incomplete | {BURNED_KG.of(UNLISTED): timeline.within(spans_s)}
    )


def find_gaps(
    timeline: Timeline, regimes: Sequence[Regime], reports: Sequence[Report], skipped: Spans
) -> Timeline:
    """`reports` are all in the ledger. `skipped` are spans that a clock jumped over."""
    lacking: dict[Quantity, Flags] = defaultdict(lambda: np.zeros(len(timeline.mode), dtype=bool))
    lacking |= {own: flags.copy() for own, flags in timeline.incomplete.items() if own.kind == BURNED_KG}
    # A day in port with no fuel written is taken as none burned.
    lacking[BURNED_KG] &= ~timeline.within((r.at_s, r.end_s) for r in reports if r.distance_nm == 0)
    by_year = {year: _of_year(reports, year) for year in {regime.year for regime in regimes}}
    for regime in regimes:
        rows = timeline.rows(regime.start_s, regime.end_s)
        for quantity in _fitted(regime, by_year[regime.year]):
            lacking[quantity][rows] = timeline.is_incomplete(quantity)[rows]
    for year, own in by_year.items():
        if not any(
            c.role == _MAIN for regime in regimes if regime.year == year for c in regime.consumers.values()
        ):
            lacking[BURNED_KG.of(_MAIN)] |= _blank_main_engine(timeline, own)
    real, edges_s = ~timeline.within(skipped), timeline.edges_s.tolist()
    found = [
        Gap(quantity, edges_s[start], edges_s[stop])
        for quantity, flags in lacking.items()
        for start, stop in runs(flags & real)
        if edges_s[stop] - edges_s[start] > _SHORTEST_S
    ]
    return replace(timeline, gaps=sorted(found, key=lambda gap: (gap.start_s, gap.what)))


def _of_year(reports: Sequence[Report], year: int) -> list[Report]:
    start_s, end_s = year_span(year)
    return [report for report in reports if report.at_s < end_s and report.end_s > start_s]


def _fitted(regime: Regime, reports: Sequence[Report]) -> list[Quantity]:
    """The quantities besides fuel that this stretch should have."""
    then = regime.particulars
    wanted = [DISCHARGE_KWH.of(name) for name, own in then.batteries.items() if own.power or own.discharged]
    if regime.has_receiver or any(report.distance_nm is not None for report in reports):
        wanted.append(DISTANCE_NM)
    if then.shore.power or then.shore.total:
        wanted.append(SHORE_KWH)
    return wanted


def _blank_main_engine(timeline: Timeline, reports: Sequence[Report]) -> Flags:
    """Where the reports have a column for the main engine, a day of steaming with that column blank."""
    filled = [(r.at_s, r.end_s) for r in reports if any(b.role in (_MAIN, None) for b in r.burns)]
    if not any(burn.role == _MAIN for report in reports for burn in report.burns):
        return timeline.within([])
    fuelled = (r for r in reports if r.burns and r.distance_nm)
    steamed = [
        (r.at_s, r.end_s) for r in fuelled if 3600 * (r.distance_nm or 0) > STEAMING_KN * (r.end_s - r.at_s)
    ]
    return timeline.within(steamed) & ~timeline.within(filled)
