"""Fuel from delivery notes and soundings, for the time that no meter and no report covers.

Between two soundings, the rest is what left the tanks less what is already booked. It goes to the rows that
lack a figure. Example: 800 t at the start, 500 t delivered, 20 t of sludge landed and 400 t at the end
make 880 t. The meters hold 600 t, so 280 t is booked.

One sounding's error adds to the span before it what it takes from the span after. So spans that follow each
other are settled together, from New Year to New Year, and only the soundings at the two ends bring an error.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from keelwatch._base.times import utc, year_span
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.quantity import BURNED_KG
from keelwatch.model.source import Source
from keelwatch.records.model import Report
from keelwatch.ship.model import Consumer
from keelwatch.timeline.burns import Burns
from keelwatch.timeline.filling import by_speed
from keelwatch.timeline.regime import UNLISTED, Regime
from keelwatch.timeline.reported_fuel import MOST_KG_KWH, family, fuel_in_use
from keelwatch.timeline.stocks import DELIVERY_ERROR, Stock
from keelwatch.timeline.table import UNASSIGNED, Timeline

_SHORTEST_H = 23.0  # in a shorter gap, a sounding's error is larger than the fuel
SPLIT_ERROR = 0.25  # of the smaller part, where a span between two soundings must be split
_IMPOSSIBLE = 3.0  # times the soundings' error; a stock that rose by more had a delivery with no note


class Demand:
    """Who could have burned a stock's fuel with no figure for it, and in which rows."""

    def __init__(
        self,
        timeline: Timeline,
        stock: Stock,
        regimes: Sequence[Regime],
        reports: Sequence[Report],
        reported: Collection[tuple[int, str]],
    ) -> None:
        self.consumers: dict[str, Consumer] = {}
        self.lacking: dict[str, Flags] = {}  # by consumer
        on_it: dict[str, list[tuple[float, float]]] = {}
        for regime in regimes:
            for name, consumer in regime.consumers.items():
                if any(stock.holds(own.name, own.fuel.kind) for own in regime.fuels_of(name)):
                    self.consumers[name] = consumer
                    on_it.setdefault(name, []).append((regime.start_s, regime.end_s))
        for name, spans_s in on_it.items():
            self.lacking[name] = timeline.lasting(
                timeline.is_incomplete(BURNED_KG.of(name)), _SHORTEST_H
            ) & timeline.within(spans_s)
        if not on_it:  # no listed consumer burns it, so no meter could have seen it
            told = [
                r
                for r in reports
                if (utc(r.at_s).year, family(stock.kind)) in reported and any(not b.consumer for b in r.burns)
            ]
            self.lacking[UNLISTED] = timeline.lasting(
                ~timeline.within((r.at_s, r.end_s) for r in told), _SHORTEST_H
            )
        sounded = timeline.within([(stock.times_s[0], stock.times_s[-1])])
        self.rows: Flags = np.any([*self.lacking.values()], axis=0) & sounded


def fill_from_tanks(
    timeline: Timeline, demands: Sequence[tuple[Stock, Demand]], regimes: Sequence[Regime]
) -> Timeline:
    """The timeline must hold whole years, and the soundings on both sides of each New Year."""
    burns = Burns(timeline)
    main_stock = max(demands, key=lambda pair: pair[0].used_t.sum())[0]
    for stock, demand in demands:
        takers = [name for name, flags in demand.lacking.items() if name and (flags & demand.rows).any()]
        drives = (
            any(demand.consumers[name].role == "main_engine" for name in takers)
            if takers
            else stock is main_stock
        )
        weights = (by_speed(timeline.distance_nm, timeline.hours) if drives else timeline.hours) * demand.rows
        kg, error_kg, filled = _shared_out(timeline, stock, demand, weights)
        roles = {demand.consumers[name].role for name in takers}
        role = roles.pop() if len(roles) == 1 else None
        who = (takers[0] if len(takers) == 1 else role or UNASSIGNED, role or "other", None)
        for regime in regimes:
            if filled[rows := timeline.rows(regime.start_s, regime.end_s)].any():
                in_use = fuel_in_use(
                    regime, takers, stock.kind, stock.name if stock.name != stock.kind else None
                )
                burned = burns.add(who, in_use, regime.year, rows, kg[rows], error_kg[rows])
                burned.source[rows][filled[rows]] = Source.SOUNDED
        for name, flags in demand.lacking.items():
            if name or stock is main_stock:
                burns.lacking(name)[flags & filled] = False
    return burns.timeline()


def _shared_out(
    timeline: Timeline, stock: Stock, demand: Demand, weights: Floats
) -> tuple[Floats, Floats, Flags]:
    """For each row: its fuel, that fuel's limit of error, and whether the tanks gave it a figure."""
    held_kg = sum((b.kg for b in timeline.burned if stock.holds(b.fuel, b.kind)), 0 * weights)
    rest_kg = 1000 * stock.used_t - timeline.between(held_kg, stock.times_s)
    noise_kg = 1000 * (stock.errors_t[:-1] + stock.errors_t[1:])
    span_weights = timeline.between(weights, stock.times_s)
    inside = (stock.times_s[:-1] >= timeline.start_s) & (stock.times_s[1:] <= timeline.end_s)
    possible = rest_kg >= -_IMPOSSIBLE * (noise_kg + DELIVERY_ERROR * 1000 * np.abs(stock.used_t))
    most_kg = timeline.between(_most_kg_h(demand) * timeline.hours * demand.rows, stock.times_s)
    kg, error_kg, filled = np.zeros(len(weights)), np.zeros(len(weights)), np.zeros(len(weights), dtype=bool)
    for first, stop in _blocks(stock.times_s, inside & possible & (span_weights > 1e-9)):
        total_kg = float(np.clip(rest_kg[first:stop].sum(), 0, most_kg[first:stop].sum()))
        shares_kg = np.diff(
            np.clip(np.maximum.accumulate(np.cumsum(rest_kg[first:stop])), 0, total_kg), prepend=0
        )
        for span, share_kg in enumerate(shares_kg.tolist(), first):
            rows = timeline.rows(stock.times_s[span], stock.times_s[span + 1])
            kg[rows] = share_kg * weights[rows] / weights[rows].sum()
        rows = timeline.rows(stock.times_s[first], stock.times_s[stop])
        filled[rows] = demand.rows[rows]
        errors_t = stock.errors_t[[first, stop]].sum() + DELIVERY_ERROR * stock.delivered_t[first:stop].sum()
        error_kg[rows] = 1000 * errors_t * weights[rows] / weights[rows].sum()
        _add_split_error(timeline, rows, kg, error_kg)
    return kg, error_kg, filled


def _most_kg_h(demand: Demand) -> float:
    """More than this did not go through the engines. The audit then finds the rest missing."""
    ratings_kw = [
        demand.consumers[name].mcr_kw or 0 for name, flags in demand.lacking.items() if name and flags.any()
    ]
    return MOST_KG_KWH * sum(ratings_kw) if ratings_kw and all(ratings_kw) else 1e9


def _blocks(times_s: Floats, usable: Flags) -> Iterator[tuple[int, int]]:
    """Runs of spans, by their first and last soundings. A span that holds a New Year stands alone."""
    years = np.array([utc(at_s).year for at_s in times_s.tolist()])
    crossing = np.flatnonzero(years[1:] != years[:-1])
    for first, stop in runs(usable):
        cuts = {cut for span in crossing.tolist() for cut in (span, span + 1) if first < cut < stop}
        yield from pairwise([first, *sorted(cuts), stop])


def _add_split_error(timeline: Timeline, rows: slice, kg: Floats, error_kg: Floats) -> None:
    new_year_s = year_span(utc(timeline.edges_s[rows.start]).year)[1]
    if new_year_s < timeline.edges_s[rows.stop]:
        cut = timeline.rows(new_year_s, new_year_s).start
        parts = (slice(rows.start, cut), slice(cut, rows.stop))
        smaller_kg = min(float(kg[part].sum()) for part in parts)
        for part in parts if smaller_kg else ():
            error_kg[part] += SPLIT_ERROR * smaller_kg * kg[part] / kg[part].sum()
