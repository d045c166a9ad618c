"""The fuel on record against the tanks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import minute
from keelwatch.audit.accounts import Accounts
from keelwatch.audit.checks.records import likely_kg
from keelwatch.audit.doubts import NOTHING, Doubt, Remedy
from keelwatch.audit.tanks import Balance, joined, reconcile
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.source import Source
from keelwatch.timeline.stocks import DELIVERY_ERROR, Stock
from keelwatch.timeline.table import Burned
from keelwatch.timeline.tank_fuel import SPLIT_ERROR

_METERS = 0.005  # of the burn: a difference within this, and the soundings' error, needs no wider range
_MIRRORED = 0.2  # of a difference; two fuels differ in density and in energy
_NAMED_RISES = 10


def balances(year: Accounts) -> Iterator[tuple[Stock, list[Balance]]]:
    """For each fuel, the spans between soundings that touch the year and that the ledger covers."""
    timeline, extent = year.timeline, year.books.extent or (0, 0)
    for stock in year.books.stocks:
        later_s = stock.times_s[(stock.times_s >= timeline.end_s) & (stock.times_s <= extent[1] + 86400)]
        end_s = later_s[0] if len(later_s) else timeline.end_s
        if found := reconcile(year.books, timeline.start_s, end_s, stock):
            yield stock, found


def against_tanks(year: Accounts) -> Iterator[Doubt]:
    found = [*balances(year)]
    for stock, spans in found:
        yield from _cut_spans(year, stock)
        out = [_is_out(span) for span in spans]
        rises = [own for own in spans if _is_out(own) and own.difference_t > own.burned_t]
        for span in spans:
            if span.drift and _is_out(span.drift) and _is_out(_with_notes(span.drift, rises)):
                out = [
                    was or span.drift.start_s <= own.start_s < span.end_s
                    for was, own in zip(out, spans, strict=True)
                ]
        for is_out, run in groupby(zip(out, spans, strict=True), lambda pair: pair[0]):
            own = [span for _, span in run]
            whole = joined(own)
            unexplained_t = (
                abs(whole.difference_t) - whole.noise_t - _METERS * whole.burned_t - whole.filled_error_t
            )
            if is_out or unexplained_t > (whole.unknown_t if whole.difference_t < 0 else 0):
                doubt = _doubt(year, stock, own, [span for span in own if span in rises], minor=not is_out)
                swapped = any(_mirrors(whole, theirs) for other, theirs in found if other is not stock)
                yield doubt._replace(remedy=Remedy.CHANGEOVER) if swapped else doubt


def _mirrors(whole: Balance, others: list[Balance]) -> bool:
    """Whether another fuel is out by as much the other way. Then a changeover was not entered."""
    other_t = sum(
        own.difference_t for own in others if own.start_s < whole.end_s and own.end_s > whole.start_s
    )
    return abs(whole.difference_t + other_t) < _MIRRORED * abs(whole.difference_t)


def _with_notes(run: Balance, rises: list[Balance]) -> Balance:
    """The run as if no note were missing. Each rise is a finding already, and spoils no span around it."""
    missing_t = sum(own.difference_t for own in rises if run.start_s <= own.start_s < run.end_s)
    return replace(run, delivered_t=run.delivered_t + missing_t)


def _is_out(balance: Balance) -> bool:
    """A delivery note has an error too. The reconciliation's alarm leaves that out."""
    return (
        balance.verdict == "differs"
        and abs(balance.difference_t) > balance.noise_t + DELIVERY_ERROR * balance.delivered_t
    )


def _doubt(year: Accounts, stock: Stock, spans: list[Balance], rises: list[Balance], *, minor: bool) -> Doubt:
    timeline, whole = year.timeline, joined(spans)
    worst = max(spans, key=lambda span: abs(span.difference_t))
    columns = [own for own in timeline.burned if stock.holds(own.fuel, own.kind)]
    span_s = (max(whole.start_s, timeline.start_s), min(whole.end_s, timeline.end_s))
    rows = timeline.within([span_s])
    shares = _shares(year, spans)
    stake_kg = 1000 * (abs(whole.difference_t) + whole.noise_t) * shares
    # A stock that grew had a delivery. Where the soundings give the fuel, that much fuel is missing too.
    rose = worst.closing_t > worst.opening_t + worst.delivered_t
    short = whole.difference_t < 0
    metered = (year.sourced(columns, Source.MEASURED) & rows).any()
    return Doubt(
        what=stock.name,
        rows=rows,
        spans=[span_s],
        tell=partial(
            _tell, stock, whole if abs(whole.difference_t) > abs(worst.difference_t) / 2 else worst, rises
        ),
        remedy=Remedy.OVERRULE if metered and not rose else Remedy.CORRECT_STOCK,
        meter=year.most_changed(columns, rows),
        cf=year.cf(columns),
        more_kg=stake_kg if short or (rose and not metered) else NOTHING,
        less_kg=NOTHING if short else np.minimum(stake_kg, 1000 * whole.burned_t * shares),
        minor=minor,
    )


def _shares(year: Accounts, spans: list[Balance]) -> Floats:
    """Each row's share of the difference. The spans that differ most get most.

    Nobody knows when in a span the difference arose. So the part that is asked for may hold all of it.
    """
    timeline, sign = year.timeline, np.sign(joined(spans).difference_t)
    shares, asked = np.zeros(len(timeline.mode)), timeline.during(*year.part_s) > 0
    for span in spans:
        rows = timeline.rows(span.start_s, span.end_s)
        hours = timeline.hours[rows] * (asked[rows] if asked[rows].any() else 1)
        shares[rows] = max(sign * span.difference_t, 1e-9) * hours / (hours.sum() or 1)
    return np.asarray(shares / (shares.sum() or 1))


def _cut_spans(year: Accounts, stock: Stock) -> Iterator[Doubt]:
    """The error of sounded fuel at the two ends of the time that is asked for."""
    timeline = year.timeline
    columns = [own for own in timeline.burned if stock.holds(own.fuel, own.kind)]
    kg = sum((own.kg * (own.source == Source.SOUNDED) for own in columns), 0 * timeline.hours)
    rows, error_kg = (kg > 0) & (timeline.during(*year.part_s) > 0), 0.0
    for cut_s in year.part_s if rows.any() else ():
        if not stock.times_s[0] < cut_s < stock.times_s[-1]:
            continue
        near = [stock.times_s.searchsorted(cut_s, "right") - 1, stock.times_s.searchsorted(cut_s)]
        error_kg += _beyond_habit_kg(year, columns, rows & timeline.within([(*stock.times_s[near],)]))
        if timeline.start_s < cut_s < timeline.end_s:  # at New Year, the fuel's own error holds these
            halves_kg = timeline.between(kg, np.insert(stock.times_s[near], 1, cut_s))
            error_kg += 1000 * stock.errors_t[near].max() + SPLIT_ERROR * halves_kg.min()
    if error_kg:
        stake_kg = error_kg * kg / (kg @ rows)
        yield Doubt(
            what=stock.name,
            rows=rows,
            spans=[(timeline.start_s, timeline.end_s)],
            tell=lambda _: "",
            remedy=Remedy.CORRECT_STOCK,
            cf=year.cf(columns),
            more_kg=stake_kg,
            less_kg=stake_kg,
            minor=True,
        )


def _beyond_habit_kg(year: Accounts, columns: list[Burned], rows: Flags) -> float:
    """How far sounded fuel lies from what the same consumer's meter shows at other times.

    The soundings give a gap all that is missing, also what a wrong meter missed on the other side of the cut.
    """
    sounded = [own for own in columns if (rows & (own.source == Source.SOUNDED)).any()]
    names = {name for own in sounded for name in (own.consumer, *year.of_role(own.consumer))}
    likely = likely_kg(year, [own for own in columns if own.meter and own.consumer in names], rows)
    return 0.0 if likely is None else abs(float((year.kg(sounded) - likely) @ rows))


def _tell(stock: Stock, balance: Balance, rises: list[Balance], _: Flags) -> str:
    """In a long span, the burn hides the rises. So each is named, with the day to look up."""
    notes = [
        f"about {number(own.difference_t, 0, 't')} before {minute(own.end_s)}" for own in rises[:_NAMED_RISES]
    ]
    is_told = not rises or (len(rises) == 1 and balance.difference_t > balance.burned_t)
    missing = "" if is_told else f" The stock rose, and a delivery note is missing: {'; '.join(notes)}."
    return _the_difference(balance) + missing + _by_gauge(stock, balance)


def _by_gauge(stock: Stock, balance: Balance) -> str:
    """Each tank at both ends, so that a gauge that is stuck or has fallen to zero shows."""
    before, after = (stock.gauges_m3.get(at_s, {}) for at_s in (balance.start_s, balance.end_s))
    if not (before or after):
        return ""
    changes = [
        f"{name} stayed at {number(after[name], 1, 'm³')}"
        if before[name] == after[name]
        else f"{name} went from {number(before[name], 1)} to {number(after[name], 1, 'm³')}"
        for name in after
        if name in before
    ]
    shown = f"By the gauges, {', '.join(changes)}." if changes else "One of the soundings is the gauges'."
    return f" {shown} If a gauge was wrong, set it aside with keelwatch log overrule --what TANK."


def _the_difference(balance: Balance) -> str:
    used_t, difference = balance.burned_t - balance.difference_t, number(abs(balance.difference_t), 1, "t")
    if used_t < 0:
        return (
            f"The stock of {balance.fuel} rose from {number(balance.opening_t, 1)} to "
            f"{number(balance.closing_t, 1, 't')}. "
            f"The delivery notes hold {number(balance.delivered_t, 1, 't')}. "
            f"A note for about {difference} is missing."
        )
    return (
        f"By the soundings and delivery notes, {number(used_t, 1, 't')} of {balance.fuel} left the tanks. "
        f"The books hold {number(balance.burned_t, 1, 't')}. The difference is {difference}."
    )
