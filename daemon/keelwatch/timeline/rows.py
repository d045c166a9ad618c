"""Intervals and adjustments laid onto one set of rows, as the first step towards a timeline."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.outage import spread
from keelwatch.model.arrays import Codes, Flags, Floats
from keelwatch.model.metered import Adjustment, Intervals, Layout
from keelwatch.model.mode import Mode, is_under_way
from keelwatch.model.quantity import STANDARD_L, UNDER_WAY_H, Quantity
from keelwatch.model.source import Source

# Where entries overlap, a row takes the label that stands last here.
_TRUST = np.array(
    [Source.NONE, Source.PARTIAL, Source.ESTIMATED, Source.BRIDGED, Source.MEASURED], dtype=np.uint8
)
_RANK = np.zeros(256, dtype=np.uint8)
_RANK[_TRUST] = np.arange(len(_TRUST))


class Rows:
    """Working columns. `open` marks, for each quantity, the rows that may hold less than the truth."""

    def __init__(self, edges_s: Floats) -> None:
        self.edges_s = edges_s
        self.span_s = np.diff(edges_s)
        count = len(self.span_s)
        self.mode = np.zeros(count, dtype=np.uint8)
        self.amounts: dict[Quantity, Floats] = defaultdict(lambda: np.zeros(count))
        self.levels: dict[Quantity, Floats] = defaultdict(lambda: np.full(count, np.nan))
        self.sources: dict[Quantity, Codes] = defaultdict(lambda: np.full(count, Source.NONE, dtype=np.uint8))
        self.open: dict[Quantity, Flags] = defaultdict(lambda: np.ones(count, dtype=bool))
        self.standard_l: dict[str, Floats] = defaultdict(lambda: np.zeros(count))  # by meter
        self.standard_kg: dict[str, Floats] = defaultdict(lambda: np.zeros(count))  # those litres, as weighed

    def span(self, start_s: float, end_s: float) -> slice:
        first, stop = self.edges_s.searchsorted((start_s, end_s)).tolist()
        return slice(min(first, len(self.mode)), min(stop, len(self.mode)))


def lay_out(
    edges_s: Floats, tables: list[tuple[Layout, Intervals]], adjustments: Iterable[Adjustment]
) -> Rows:
    rows = Rows(edges_s)
    placed = [(layout, table, *_placed(rows, table)) for layout, table in tables]
    for layout, table, own, row, _ in placed:
        for name, source in zip(layout.quantities, table.sources.T, strict=True):
            ranks = _RANK[rows.sources[name]]
            np.maximum.at(ranks, row, _RANK[source[own]])
            rows.sources[name] = _TRUST[ranks]
    for layout, table, own, row, share in placed:
        _add(rows, layout, table, own, row, share)
    for name, source in rows.sources.items():
        rows.open[name] = (source == Source.NONE) | (source == Source.PARTIAL)
    for adjustment in adjustments:
        _adjust(rows, adjustment)
    return rows


def _placed(rows: Rows, table: Intervals) -> tuple[np.ndarray, np.ndarray, Floats]:
    """For each piece of an interval: the interval, the row, and its share of the interval."""
    first, stop = rows.edges_s.searchsorted(table.start_s), rows.edges_s.searchsorted(table.end_s)
    pieces = stop - first
    own = np.repeat(np.arange(len(first)), pieces)
    row = np.arange(len(own)) + np.repeat(first - np.cumsum(pieces) + pieces, pieces)
    return own, row, rows.span_s[row] / (table.end_s - table.start_s)[own]


def _add(
    rows: Rows, layout: Layout, table: Intervals, own: np.ndarray, row: np.ndarray, share: Floats
) -> None:
    count = len(rows.mode)
    np.maximum.at(rows.mode, row, table.mode[own])
    rows.amounts[UNDER_WAY_H] += np.bincount(
        row, is_under_way(table.mode)[own] * rows.span_s[row] / HOUR_S, count
    )
    for place, name in enumerate((*layout.quantities, *layout.details)):
        values, meter = table.values[own, place], name.subject
        if name.is_level:
            known = ~np.isnan(values)
            rows.levels[name][row[known]] = values[known]
            continue
        if place < len(layout.quantities):
            # An estimate gives way to an instrument's figure that was replayed later.
            values *= (table.sources[own, place] != Source.ESTIMATED) | (
                rows.sources[name][row] != Source.MEASURED
            )
        column = np.bincount(row, values * share, count)
        if name.kind == STANDARD_L:
            rows.standard_l[meter] += column
            rows.standard_kg[meter] += column * (layout.density_kg_m3[meter] / 1000)
        else:
            rows.amounts[name] += column


def _adjust(rows: Rows, adjustment: Adjustment) -> None:
    name, span = adjustment.quantity, rows.span(round(adjustment.start_s, 3), round(adjustment.end_s, 3))
    amounts, span_s, source = rows.amounts[name][span], rows.span_s[span], rows.sources[name][span]
    if len(span_s) == 0:
        return
    blind_s, amount, relabel = span_s * rows.open[name][span], adjustment.amount, span_s > 0
    if adjustment.blind_s:  # a straight line gives way to a track that was replayed into it later
        amount, relabel = amount * min(blind_s.sum() / adjustment.blind_s, 1), source != Source.MEASURED
        amounts += amount * blind_s / (blind_s.sum() or 1)
    else:
        amounts += spread(amount, amounts, blind_s, span_s)
    if adjustment.density_kg_m3 and amounts.sum():
        meter, by_amount = name.subject, amounts / amounts.sum()
        for column, per_l in ((rows.standard_l, 1.0), (rows.standard_kg, adjustment.density_kg_m3 / 1000)):
            column[meter][span] = (column[meter][span].sum() + adjustment.standard_l * per_l) * by_amount
    source[relabel] = adjustment.source
    if adjustment.source == Source.BRIDGED:
        rows.open[name][span] = False
    if mode := adjustment.mode:
        unknown = rows.mode[span] == Mode.UNKNOWN
        rows.mode[span][unknown] = mode
        rows.amounts[UNDER_WAY_H][span] += (unknown & is_under_way(rows.mode[span])) * span_s / HOUR_S
