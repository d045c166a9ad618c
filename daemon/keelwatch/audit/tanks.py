"""The tanks against the meters: opening stock plus deliveries less fuel burned, against a sounding.

A difference counts once it passes both the fuel's tolerance and what two soundings can be out by.
The soundings' error does not grow with time and a meter's does, so each sounding is also held
against the earlier ones: that finds a steady error which no single short span shows.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, takewhile
from operator import attrgetter
from typing import Any, Literal

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S, iso, utc
from keelwatch.model.arrays import Floats
from keelwatch.model.source import Source
from keelwatch.records.model import Bunker, Calibration, Sounding
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.filling import named_fuel
from keelwatch.timeline.table import Burned, Timeline

SOUNDING_ERROR_PCT = 1.0  # of the stock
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
    burned_t: float  # metered and reported
    estimated_t: float  # the part of it that came from a model
    closing_t: float
    tolerance_pct: float
    gap_h: float  # how long some of its fuel went unrecorded
    unknown_t: float  # the most that this can hide; infinite if nothing says
    drift: "Balance | None" = None  # the run of spans up to this one, if it differs where this does not

    @property
    def expected_t(self) -> float:
        return self.opening_t + self.delivered_t - self.burned_t

    @property
    def difference_t(self) -> float:
        """Negative when the tanks hold less than the books say."""
        return self.closing_t - self.expected_t

    @property
    def difference_pct(self) -> float | None:
        """Of the fuel burned."""
        return 100 * self.difference_t / self.burned_t if self.burned_t >= 0.001 else None

    @property
    def allowed_t(self) -> float:
        errors = (
            self.tolerance_pct * self.burned_t,
            SOUNDING_ERROR_PCT * (self.opening_t + self.closing_t),
            ESTIMATE_ERROR_PCT * self.estimated_t,
        )
        return max(math.hypot(*errors) / 100, 0.001)

    @property
    def verdict(self) -> Verdict:
        # Unrecorded fuel can explain a shortage, never a surplus.
        if not -self.allowed_t - self.unknown_t <= self.difference_t <= self.allowed_t:
            return "differs"
        if self.drift:
            return "drifts"
        unsure = self.unknown_t > self.allowed_t or self.difference_t < -self.allowed_t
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
        if self.gap_h >= 0.05:
            line += f"; fuel went unrecorded for {number(self.gap_h, 1, 'h')}"
        return line + ("; check the soundings, the delivery notes and the meters" if self.alarm else "")


def balance_json(balance: Balance) -> dict[str, object]:
    names = (
        "opening_t", "delivered_t", "burned_t", "expected_t", "closing_t", "difference_t", "difference_pct",
        "tolerance_pct", "allowed_t", "gap_h", "verdict", "text",
    )  # fmt: skip
    span = {"fuel": balance.fuel, "from": iso(balance.start_s), "to": iso(balance.end_s)}
    return span | {name: getattr(balance, name) for name in names}


def reconcile(books: Books, start_s: float, end_s: float) -> list[Balance]:
    """By fuel and then time, a balance for each sounding after `start_s` and up to `end_s`.

    It opens with the sounding before, which may lie before the span.
    """
    return _balances(books, [(a, b) for a, b in _pairs(books) if start_s < b.at_s <= end_s])


def overall(balances: Sequence[Balance]) -> list[Balance]:
    """For each fuel, one balance from its first sounding to its last."""
    return [_joined(list(group)) for _, group in groupby(balances, lambda balance: balance.fuel)]


def reconciliation_alarms(books: Books) -> list[tuple[str, str, float]]:
    """Key, text and since when, for each fuel whose latest sounding is out."""
    pairs = _pairs(books)
    # A sounding dated ahead of the ledger must not hide those that can be checked.
    reach_s = books.extent[1] + DAY_S if pairs and books.extent else 0.0
    pairs = [(a, b) for a, b in pairs if b.at_s <= reach_s]
    from_s = max((b.at_s for _, b in pairs), default=0.0) - RUN_DAYS * DAY_S
    balances = _balances(books, [(a, b) for a, b in pairs if a.at_s >= from_s])
    alarms = []
    for fuel, group in groupby(balances, lambda balance: balance.fuel):
        if out := list(takewhile(lambda balance: balance.alarm, reversed(list(group)))):
            alarms.append((f"reconciliation:{fuel}", out[0].text, out[-1].end_s))
    return alarms


def _stock_name(particulars: Particulars, item: Sounding | Bunker | Burned) -> str:
    """A bare kind means the ship's own fuel of that kind, where it has only one."""
    return item.fuel if item.fuel != item.kind else named_fuel(particulars, item.kind)[0]


def _sounded(books: Books, sounding: Sounding) -> str:
    return _stock_name(books.particulars_at(sounding.at_s), sounding)


def _pairs(books: Books) -> list[tuple[Sounding, Sounding]]:
    by_fuel: dict[str, dict[float, Sounding]] = {}
    for sounding in books.records_of(Sounding):
        by_fuel.setdefault(_sounded(books, sounding), {})[sounding.at_s] = sounding
    return [pair for name in sorted(by_fuel) for pair in pairwise(by_fuel[name].values())]


def _balances(books: Books, pairs: list[tuple[Sounding, Sounding]]) -> list[Balance]:
    if not pairs:
        return []
    timeline = books.timeline(min(a.at_s for a, _ in pairs), max(b.at_s for _, b in pairs))
    calibrated_s = [record.at_s for record in books.records_of(Calibration)]
    found = []
    for fuel, group in groupby(pairs, lambda pair: _sounded(books, pair[1])):
        own = list(group)
        spans = list(_spans(books, timeline, fuel, [own[0][0], *(closing for _, closing in own)]))
        for place, span in enumerate(spans):
            # What a meter did before it was calibrated says nothing of it now.
            from_s = max([span.end_s - RUN_DAYS * DAY_S, *(s for s in calibrated_s if s <= span.end_s)])
            run = spans[bisect_left(spans, from_s, key=lambda each: each.start_s) : place + 1]
            found.append(span if span.alarm else replace(span, drift=_drift(run)))
    return found


def _drift(run: list[Balance]) -> Balance | None:
    """The run if it differs; else its later half, and so on."""
    while len(run) > 1:
        if (whole := _joined(run)).alarm:
            return whole
        run = run[len(run) // 2 :]
    return None


def _joined(run: list[Balance]) -> Balance:
    summed = ("delivered_t", "burned_t", "estimated_t", "gap_h", "unknown_t")
    sums: dict[str, Any] = {name: sum(map(attrgetter(name), run)) for name in summed}
    return replace(run[-1], start_s=run[0].start_s, opening_t=run[0].opening_t, drift=None, **sums)


def _spans(books: Books, timeline: Timeline, fuel: str, soundings: list[Sounding]) -> Iterator[Balance]:
    particulars, kind = books.particulars_at(soundings[-1].at_s), soundings[0].kind
    whole_kind = fuel == kind and fuel not in particulars.fuels

    def own(item: Bunker | Burned) -> bool:
        return item.kind == kind if whole_kind else _stock_name(particulars, item) == fuel

    cuts_s, zeros = np.array([sounding.at_s for sounding in soundings]), np.zeros(len(timeline.mode))
    burns = [burned for burned in timeline.burned if own(burned)]
    burned_t = timeline.between(sum((b.kg for b in burns), zeros), cuts_s) / 1000
    estimated_kg = sum((b.kg * (b.source == Source.ESTIMATED) for b in burns), zeros)
    estimated_t = timeline.between(estimated_kg, cuts_s) / 1000
    users = {b.consumer for b in burns} | {n for n, c in particulars.consumers.items() if c.fuel == fuel}
    gap_h, unknown_t = _unrecorded(timeline, users, cuts_s)
    # Reported by its kind alone, on a ship with several fuels of that kind: it may be this one.
    loose = (b.kg for b in timeline.burned if not own(b) and b.fuel == kind and kind not in particulars.fuels)
    unknown_t += timeline.between(sum(loose, zeros), cuts_s) / 1000
    deliveries = [note for note in books.records_of(Bunker) if own(note)]
    delivered_t = np.append(0, np.cumsum([note.mass_t for note in deliveries]))
    delivered_t = np.diff(delivered_t[np.searchsorted([note.at_s for note in deliveries], cuts_s, "right")])
    for place, (opening, closing) in enumerate(pairwise(soundings)):
        then = books.particulars_at(closing.at_s)
        yield Balance(
            fuel=fuel,
            start_s=opening.at_s,
            end_s=closing.at_s,
            opening_t=opening.mass_t,
            delivered_t=float(delivered_t[place]),
            burned_t=float(burned_t[place]),
            estimated_t=float(estimated_t[place]),
            closing_t=closing.mass_t,
            tolerance_pct=(then.fuels.get(fuel) or named_fuel(then, kind)[1]).tolerance_pct,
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
