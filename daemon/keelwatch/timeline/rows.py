"""The first stage: intervals and adjustments laid onto one set of rows.

Intervals can overlap, since files with different channels are replayed one by one. Their amounts add up,
and a row takes the best source among them. Adjustments then bring each outage to its known amount.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.outage import spread
from keelwatch.model.arrays import Codes, Flags, Floats, Places, carried, ratio
from keelwatch.model.metered import Adjustment, Intervals, Layout
from keelwatch.model.mode import Mode, is_under_way
from keelwatch.model.quantity import (
    CATCH_KG,
    DISTANCE_NM,
    FUEL_KG,
    LAT,
    LON,
    MODELLED_KG,
    OBSERVED_L,
    SHRINKAGE,
    STANDARD_KG,
    STANDARD_L,
    UNDER_WAY_H,
    Quantity,
)
from keelwatch.model.source import Source, is_whole
from keelwatch.timeline.table import Timeline

_WORST_TO_BEST = np.array(
    [Source.NONE, Source.PARTIAL, Source.ESTIMATED, Source.BRIDGED, Source.MEASURED], dtype=np.uint8
)
_RANK = np.zeros(256, dtype=np.uint8)  # by source
_RANK[_WORST_TO_BEST] = np.arange(len(_WORST_TO_BEST))


class _Pieces(NamedTuple):
    """Intervals, cut at the rows' edges. Each piece has an interval, a row and its share of the first."""

    interval: Places
    row: Places
    share: Floats


def lay_out(
    edges_s: Floats, tables: list[tuple[Layout, Intervals]], adjustments: Iterable[Adjustment]
) -> Timeline:
    """Every start and end of an interval or an adjustment must be one of the edges."""
    sheet = _Sheet(edges_s)
    placed = [(layout, table, sheet.pieces(table)) for layout, table in tables]
    for each in placed:
        sheet.take_sources(*each)
    for each in placed:
        sheet.take_values(*each)
    sheet.close_intervals()
    for adjustment in sorted(adjustments, key=lambda own: own.replaces * own.end_s):
        sheet.adjust(adjustment)
    return sheet.timeline()


class _Sheet:
    """The columns while they are filled in."""

    def __init__(self, edges_s: Floats) -> None:
        self.edges_s, self.span_s = edges_s, np.diff(edges_s)
        self.count = count = len(self.span_s)
        self.mode = np.zeros(count, dtype=np.uint8)
        self.amounts: dict[Quantity, Floats] = defaultdict(lambda: np.zeros(count))
        self.levels: dict[Quantity, Floats] = defaultdict(lambda: np.full(count, np.nan))
        self.sources: dict[Quantity, Codes] = defaultdict(lambda: np.full(count, Source.NONE, dtype=np.uint8))
        self.incomplete: dict[Quantity, Flags] = defaultdict(lambda: np.ones(count, dtype=bool))

    def pieces(self, table: Intervals) -> _Pieces:
        first, stop = self.edges_s.searchsorted(table.start_s), self.edges_s.searchsorted(table.end_s)
        counts = stop - first
        interval = np.repeat(np.arange(len(first)), counts)
        row = np.arange(len(interval)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        return _Pieces(interval, row, self.span_s[row] / (table.end_s - table.start_s)[interval])

    def take_sources(self, layout: Layout, table: Intervals, pieces: _Pieces) -> None:
        for quantity, source in zip(layout.quantities, table.sources.T, strict=True):
            ranks = _RANK[self.sources[quantity]]
            np.maximum.at(ranks, pieces.row, _RANK[source[pieces.interval]])
            self.sources[quantity] = _WORST_TO_BEST[ranks]

    def take_values(self, layout: Layout, table: Intervals, pieces: _Pieces) -> None:
        interval, row, share = pieces
        np.maximum.at(self.mode, row, table.mode[interval])
        under_way_h = is_under_way(table.mode)[interval] * self.span_s[row] / HOUR_S
        self.amounts[UNDER_WAY_H] += np.bincount(row, under_way_h, self.count)
        for place, quantity in enumerate((*layout.quantities, *layout.details)):
            values = table.values[interval, place]
            if quantity.is_level:
                known = ~np.isnan(values)
                self.levels[quantity][row[known]] = values[known]
                continue
            if place < len(layout.quantities):
                estimated = table.sources[interval, place] == Source.ESTIMATED
                # An estimate gives way to an instrument's figure that was replayed later.
                values[estimated & (self.sources[quantity][row] == Source.MEASURED)] = 0
                if quantity.kind == FUEL_KG and estimated.any():
                    modelled_kg = np.bincount(row, values * share * estimated, self.count)
                    self.amounts[MODELLED_KG.of(quantity.subject)] += modelled_kg
            column = np.bincount(row, values * share, self.count)
            self.amounts[quantity] += column
            if quantity.kind == STANDARD_L:
                kg_per_l = layout.density_kg_m3[quantity.subject] / 1000
                self.amounts[STANDARD_KG.of(quantity.subject)] += column * kg_per_l

    def close_intervals(self) -> None:
        for quantity, source in self.sources.items():
            self.incomplete[quantity] = ~is_whole(source)
        for meter in [quantity.subject for quantity in self.amounts if quantity.kind == OBSERVED_L]:
            # The litres are negative if only the return line counts in litres.
            standard_l, observed_l = (np.abs(self.amounts[own.of(meter)]) for own in (STANDARD_L, OBSERVED_L))
            shrinkage = ratio(standard_l, observed_l, np.nan)
            # Fuel that a counter made up later had about the temperature that was read last.
            self.levels[SHRINKAGE.of(meter)] = carried(shrinkage)

    def adjust(self, adjustment: Adjustment) -> None:
        span_s = (round(adjustment.start_s, 3), round(adjustment.end_s, 3))
        rows = slice(*self.edges_s[:-1].searchsorted(span_s).tolist())
        if rows.start == rows.stop:
            return
        quantity = adjustment.quantity
        if adjustment.replaces:
            self._forget_track(rows)
        relabelled = self._spread(adjustment, rows)
        if adjustment.density_kg_m3:
            self._spread_litres(adjustment, rows)
        self.sources[quantity][rows][relabelled] = adjustment.source
        if quantity.kind == FUEL_KG and MODELLED_KG.of(quantity.subject) in self.amounts:
            self.amounts[MODELLED_KG.of(quantity.subject)][rows] = 0  # the sum is now the counter's
        if adjustment.source == Source.BRIDGED:
            self.incomplete[quantity][rows] = False
        if adjustment.mode != Mode.UNKNOWN:
            unknown = self.mode[rows] == Mode.UNKNOWN
            self.mode[rows][unknown] = adjustment.mode
            self.amounts[UNDER_WAY_H][rows] += (
                (unknown & is_under_way(self.mode[rows])) * self.span_s[rows] / HOUR_S
            )

    def _forget_track(self, rows: slice) -> None:
        self.amounts[DISTANCE_NM][rows] = self.amounts[UNDER_WAY_H][rows] = 0
        self.levels[LAT][rows] = self.levels[LON][rows] = np.nan
        self.mode[rows], self.incomplete[DISTANCE_NM][rows] = Mode.UNKNOWN, True

    def _spread(self, adjustment: Adjustment, rows: slice) -> Flags:
        """Adds the amount, and returns the rows that now rest on it."""
        quantity, span_s = adjustment.quantity, self.span_s[rows]
        amounts, blind_s = self.amounts[quantity][rows], span_s * self.incomplete[quantity][rows]
        if not adjustment.blind_s:
            amounts += spread(adjustment.amount, amounts, blind_s, span_s)
            return np.ones(len(span_s), dtype=bool)
        # A straight line gives way to a track that was replayed into it later.
        amount = adjustment.amount * min(blind_s.sum() / adjustment.blind_s, 1)
        amounts += amount * blind_s / (blind_s.sum() or 1)
        unmeasured: Flags = self.sources[quantity][rows] != Source.MEASURED
        return unmeasured

    def _spread_litres(self, adjustment: Adjustment, rows: slice) -> None:
        """The litres lie where the kilograms lie."""
        kg, meter = self.amounts[adjustment.quantity][rows], adjustment.quantity.subject
        for kind, per_l in (
            ((STANDARD_L, 1.0), (STANDARD_KG, adjustment.density_kg_m3 / 1000)) if kg.sum() else ()
        ):
            column = self.amounts[kind.of(meter)]
            column[rows] = (column[rows].sum() + adjustment.standard_l * per_l) * (kg / kg.sum())

    def timeline(self) -> Timeline:
        return Timeline(
            self.edges_s,
            self.mode,
            burned=[],
            amounts={own: self.amounts[own] for own in (DISTANCE_NM, UNDER_WAY_H, CATCH_KG, *self.amounts)},
            sources={own: self.sources[own] for own in (DISTANCE_NM, *self.sources)},
            levels={own: self.levels[own] for own in (LAT, LON, *self.levels)},
            gaps=[],
            voyages=[],
            incomplete=dict(self.incomplete),
        )
