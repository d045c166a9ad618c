"""The tanks against the meters: opening stock plus deliveries less fuel burned, against a sounding.

A difference counts once it passes both the fuel's tolerance and what two soundings can be out by.
The soundings' error does not grow with time and a meter's does, so each sounding is also held
against the earlier ones: that finds a steady error which no single short span shows.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S, iso, utc
from keelwatch.model.arrays import Floats
from keelwatch.model.source import Source
from keelwatch.records.model import Calibration
from keelwatch.timeline.books import Books
from keelwatch.timeline.regime import named_fuel
from keelwatch.timeline.stocks import Stock
from keelwatch.timeline.table import Timeline

ESTIMATE_ERROR_PCT = 10.0  # of fuel that came from an engine's curve
RUN_DAYS = 120

Verdict = Literal["agrees", "differs", "drifts", "incomplete"]


@dataclass(frozen=True, kw_only=True)
class Balance:
    """One fuel from one sounding to a later one."""

    fuel: str
    start_s: float
    end_s: float
    opening_t: float
    delivered_t: float
    offloaded_t: float
    burned_t: float  # all that is booked
    sounded_t: float  # the part of it that these soundings gave
    filled_error_t: float  # the limit of error of the part that came from a curve or a report
    closing_t: float
    opening_error_t: float
    closing_error_t: float
    tolerance_pct: float
    gap_h: float  # how long some of its fuel went unrecorded
    unknown_t: float  # the most that this can hide; infinite if nothing says
    drift: "Balance | None" = None  # the run of spans up to this one, if it differs where this does not

    @property
    def expected_t(self) -> float:
        return self.opening_t + self.delivered_t - self.offloaded_t - self.burned_t

    @property
    def difference_t(self) -> float:
        """Negative when the tanks hold less than the books say."""
        return self.closing_t - self.expected_t

    @property
    def difference_pct(self) -> float | None:
        """Of the fuel burned."""
        return 100 * self.difference_t / self.burned_t if self.burned_t >= 0.001 else None

    @property
    def noise_t(self) -> float:
        """What the two soundings can be out by."""
        return self.opening_error_t + self.closing_error_t

    @property
    def allowed_t(self) -> float:
        errors = (
            self.tolerance_pct * self.burned_t,
            100 * self.noise_t,
            100 * self.filled_error_t,
        )
        return max(math.hypot(*errors) / 100, 0.001)

    @property
    def verdict(self) -> Verdict:
        # Unrecorded fuel can explain a shortage, never a surplus.
        if not -self.allowed_t - self.unknown_t <= self.difference_t <= self.allowed_t:
            return "differs"
        if self.drift:
            return "drifts"
        unsure = self.unknown_t > self.allowed_t or self.difference_t < -self.allowed_t or self.sounded_t > 0
        return "incomplete" if unsure else "agrees"

    @property
    def alarm(self) -> bool:
        return self.verdict in ("differs", "drifts")

    @property
    def text(self) -> str:
        """One line for people."""
        if self.drift:
            return self.drift.text
        side = "less" if self.difference_t < 0 else "more"
        share = "" if self.difference_pct is None else f" ({abs(self.difference_pct):.1f} % of the burn)"
        line = (
            f"{self.fuel}: the tanks hold {number(abs(self.difference_t), 2, 't')} {side} than the books"
            f"{share}, {utc(self.start_s):%Y-%m-%d} to {utc(self.end_s):%Y-%m-%d}"
        )
        if self.sounded_t:
            line += f"; {number(self.sounded_t, 2, 't')} of the fuel burned comes from these soundings"
        if self.gap_h >= 0.05:
            line += f"; fuel went unrecorded for {number(self.gap_h, 1, 'h')}"
        return line + ("; check the soundings, the delivery notes and the meters" if self.alarm else "")


def balance_json(balance: Balance) -> dict[str, object]:
    names = (
        "opening_t", "delivered_t", "offloaded_t", "burned_t", "expected_t", "closing_t", "difference_t",
        "difference_pct", "tolerance_pct", "allowed_t", "gap_h", "verdict", "text",
    )  # fmt: skip
    span = {"fuel": balance.fuel, "from": iso(balance.start_s), "to": iso(balance.end_s)}
    return span | {name: getattr(balance, name) for name in names}


def reconcile(books: Books, start_s: float, end_s: float, only: Stock | None = None) -> list[Balance]:
    """By fuel and then time, a balance for each sounding after `start_s` and up to `end_s`.

    It opens with the sounding before, which may lie before the span.
    """
    return [
        balance
        for stock in ([only] if only else books.stocks)
        for balance in _balances(books, stock, start_s, end_s)
    ]


def overall(balances: Sequence[Balance]) -> list[Balance]:
    """For each fuel, one balance from its first sounding to its last."""
    return [joined(list(group)) for _, group in groupby(balances, lambda balance: balance.fuel)]


def reconciliation_alarms(books: Books) -> list[tuple[str, str, float]]:
    """Key, text and since when, for each fuel whose latest sounding is out."""
    # A sounding dated ahead of the ledger must not hide those that can be checked.
    reach_s = books.extent[1] + DAY_S if books.stocks and books.extent else 0.0
    last_s = max((at_s for own in books.stocks for at_s in own.times_s[1:] if at_s <= reach_s), default=0.0)
    alarms = []
    for stock in books.stocks:
        recent_s = stock.times_s[stock.times_s >= last_s - RUN_DAYS * DAY_S]
        fuel, balances = stock.name, _balances(books, stock, recent_s[0], last_s) if len(recent_s) else []
        if out := list(takewhile(lambda balance: balance.alarm, reversed(balances))):
            alarms.append((f"reconciliation:{fuel}", out[0].text, out[-1].end_s))
    return alarms


def _balances(books: Books, stock: Stock, start_s: float, end_s: float) -> list[Balance]:
    """Of the spans that end after `start_s` and up to `end_s`."""
    closing = np.flatnonzero((stock.times_s[1:] > start_s) & (stock.times_s[1:] <= end_s)).tolist()
    # Year by year, so that the year's own timeline serves for all but the span over New Year.
    times_s: list[float] = stock.times_s.tolist()
    by_years = groupby(closing, lambda span: (utc(times_s[span]).year, utc(times_s[span + 1] - 1).year))
    spans = [balance for _, own in by_years for balance in _spans(books, stock, list(own))]
    calibrated_s = [record.at_s for record in books.records_of(Calibration)]
    found = []
    for place, span in enumerate(spans):
        # What a meter did before it was calibrated says nothing of it now.
        from_s = max([span.end_s - RUN_DAYS * DAY_S, *(s for s in calibrated_s if s <= span.end_s)])
        run = spans[bisect_left(spans, from_s, key=lambda each: each.start_s) : place + 1]
        found.append(span if span.alarm else replace(span, drift=_drift(run)))
    return found


def _drift(run: list[Balance]) -> Balance | None:
    """The run if it differs; else its later half, and so on."""
    while len(run) > 1:
        if (whole := joined(run)).alarm:
            return whole
        run = run[len(run) // 2 :]
    return None


def joined(run: list[Balance]) -> Balance:
    summed = ("delivered_t", "offloaded_t", "burned_t", "sounded_t", "filled_error_t", "gap_h", "unknown_t")
    sums: dict[str, Any] = {name: sum(map(attrgetter(name), run)) for name in summed}
    opening: dict[str, Any] = {
        name: getattr(run[0], name) for name in ("start_s", "opening_t", "opening_error_t")
    }
    return replace(run[-1], drift=None, **opening, **sums)


def _spans(books: Books, stock: Stock, spans: list[int]) -> Iterator[Balance]:
    cuts_s, fuel, kind = stock.times_s[spans[0] : spans[-1] + 2], stock.name, stock.kind
    timeline, particulars = books.timeline(cuts_s[0], cuts_s[-1]), books.particulars_at(cuts_s[-1])
    burns = [burned for burned in timeline.burned if stock.holds(burned.fuel, burned.kind)]

    def tonnes(columns_kg: Iterable[Floats]) -> Floats:
        return timeline.between(sum(columns_kg, 0 * timeline.hours), cuts_s) / 1000

    burned_t = tonnes(b.kg for b in burns)
    estimated_t, sounded_t = (
        tonnes(b.kg * (b.source == own) for b in burns) for own in (Source.ESTIMATED, Source.SOUNDED)
    )
    reported_error_t = tonnes(
        b.error_kg * (b.source == Source.REPORTED) for b in burns if b.error_kg is not None
    )
    users = {b.consumer for b in burns} | {n for n, c in particulars.consumers.items() if c.fuel == fuel}
    gap_h, unknown_t = _unrecorded(timeline, users, cuts_s)
    if kind not in particulars.fuels:  # fuel that was reported by its kind alone may be this one
        unknown_t += tonnes(
            b.kg for b in timeline.burned if b.fuel == kind and not stock.holds(b.fuel, b.kind)
        )
    delivered_t, offloaded_t = stock.delivered_t, stock.offloaded_t
    for place, span in enumerate(spans):
        then = books.particulars_at(cuts_s[place + 1])
        yield Balance(
            fuel=fuel,
            start_s=float(cuts_s[place]),
            end_s=float(cuts_s[place + 1]),
            opening_t=float(stock.stocks_t[span]),
            delivered_t=float(delivered_t[span]),
            offloaded_t=float(offloaded_t[span]),
            burned_t=float(burned_t[place]),
            sounded_t=float(sounded_t[place]),
            filled_error_t=float(ESTIMATE_ERROR_PCT / 100 * estimated_t[place] + reported_error_t[place]),
            closing_t=float(stock.stocks_t[span + 1]),
            opening_error_t=float(stock.errors_t[span]),
            closing_error_t=float(stock.errors_t[span + 1]),
            tolerance_pct=(then.fuels.get(fuel) or named_fuel(then, kind).fuel).tolerance_pct,
            gap_h=float(gap_h[place]),
            unknown_t=float(unknown_t[place]),
        )


def _unrecorded(timeline: Timeline, users: set[str], cuts_s: Floats) -> tuple[Floats, Floats]:
    """From each cut to the next: the hours of gaps, and their fuel at the highest rate seen."""
    names = {gap.quantity for gap in timeline.gaps if gap.is_fuel and gap.quantity.subject in {*users, ""}}
    if not names and not timeline.burned:
        return np.diff(cuts_s) / HOUR_S, np.full(len(cuts_s) - 1, np.inf)
    lacking, unknown_t = np.zeros(len(timeline.mode), dtype=bool), np.zeros(len(cuts_s) - 1)
    for what in sorted(names):
        rows = timeline.gap_rows(what)
        lacking |= rows
        rates_kg_h = timeline.fuel_kg(consumer=what.subject or None) / timeline.hours
        seen_kg_h = rates_kg_h[~rows & (rates_kg_h > 0)]
        hours = timeline.between(timeline.hours * rows, cuts_s)
        unknown_t[hours > 0] += hours[hours > 0] * (
            np.percentile(seen_kg_h, 99) / 1000 if len(seen_kg_h) else np.inf
        )
    return timeline.between(timeline.hours * lacking, cuts_s), unknown_t
