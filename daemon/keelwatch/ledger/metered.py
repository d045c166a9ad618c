"""What was metered, as ledger entries and back. Only here is a quantity written as text: "fuel_kg:main"."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from sys import intern

import msgspec
import numpy as np
from msgspec import Struct

from keelwatch._base.times import LATEST_S, day_start
from keelwatch.ledger.entries import Draft, draft
from keelwatch.ledger.interface import Ledger, decoding
from keelwatch.ledger.writer import Transaction
from keelwatch.model.alarm import Event
from keelwatch.model.metered import Adjustment, Coverage, Gauging, Intervals, Layout, Metered
from keelwatch.model.mode import MODE_NAMES, Mode
from keelwatch.model.quantity import BATTERY_ALONE_H, DISTANCE_NM, RUNNING_H, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import Spans


class _LayoutBody(Struct):
    quantities: list[str]
    details: list[str]
    density_kg_m3: dict[str, float]


class _IntervalBody(Struct, gc=False):
    layout: int  # the number of the layout's entry
    mode: str
    sources: str
    values: list[float | None]


class _AdjustmentBody(Struct, omit_defaults=True):
    quantity: str
    start_s: float
    end_s: float
    amount: float
    source: str
    standard_l: float = 0.0
    density_kg_m3: float = 0.0
    mode: str = "unknown"
    blind_s: float = 0.0
    replaces: bool = False


_encode = msgspec.json.Encoder().encode
_decode_intervals = msgspec.json.Decoder(list[_IntervalBody]).decode
_MODE_CODES = {name: code for code, name in enumerate(MODE_NAMES)}


def _written(quantity: Quantity) -> str:
    return f"{quantity.name}:{quantity.subject}" if quantity.subject else quantity.name


def _read(text: str) -> Quantity:
    return Quantity(*text.split(":", 1))


def layouts(ledger: Ledger) -> dict[int, Layout]:
    with decoding(ledger):
        bodies = {e.seq: msgspec.json.decode(e.body, type=_LayoutBody) for e in ledger.entries(["layout"])}
    return {
        seq: Layout(tuple(map(_read, body.quantities)), tuple(map(_read, body.details)), body.density_kg_m3)
        for seq, body in bodies.items()
    }


def last_layout(ledger: Ledger, before_s: float) -> Layout | None:
    """The layout of the last interval that starts before this time."""
    for entry in ledger.latest("interval", 1, before_s):
        with decoding(ledger):
            return layouts(ledger).get(msgspec.json.decode(entry.body, type=_IntervalBody).layout)
    return None


def layout_number(ledger: Ledger, transaction: Transaction, layout: Layout) -> int:
    """The number of this layout's entry, which is appended if the ledger lacks it."""
    known = next((seq for seq, other in layouts(ledger).items() if other == layout), None)
    names = ([*map(_written, layout.quantities)], [*map(_written, layout.details)])
    return known or transaction.append([draft("layout", 0, 0, _LayoutBody(*names, layout.density_kg_m3))]).seq


def event_draft(event: Event) -> Draft:
    return draft("event", event.at_s, event.at_s, event)


def _adjustment_draft(item: Adjustment) -> Draft:
    # msgspec leaves a field out only if it is the very object of its default, and not just equal to it.
    figures = {"standard_l": item.standard_l, "density_kg_m3": item.density_kg_m3, "blind_s": item.blind_s}
    body = _AdjustmentBody(
        _written(item.quantity), item.start_s, item.end_s, item.amount, item.source.name.lower(),
        mode=intern(MODE_NAMES[item.mode]), replaces=item.replaces,
        **{name: value for name, value in figures.items() if value},
    )  # fmt: skip
    return draft("adjustment", item.start_s, item.end_s, body)


def _adjustment(body: _AdjustmentBody) -> Adjustment:
    try:
        source, mode = Source[body.source.upper()], Mode[body.mode.upper()]
    except KeyError as error:
        raise msgspec.DecodeError("an adjustment has an unknown source or mode") from error
    return Adjustment(
        _read(body.quantity), body.start_s, body.end_s, body.amount, source,
        body.standard_l, body.density_kg_m3, mode, body.blind_s, body.replaces,
    )  # fmt: skip


def drafts(metered: Metered, layout: int) -> Iterator[Draft]:
    for start_s, end_s, modes, sources, values in metered.intervals:
        letters, width = sources.tobytes().decode(), sources.shape[1]
        spans_ms = np.rint(np.array([start_s, end_s]) * 1000).astype(np.int64).tolist()
        for row, (start_ms, end_ms, mode, amounts) in enumerate(
            zip(*spans_ms, modes.tolist(), values.tolist(), strict=True)
        ):
            body = _IntervalBody(layout, MODE_NAMES[mode], letters[row * width : (row + 1) * width], amounts)
            yield Draft("interval", start_ms, end_ms, _encode(body).decode())
    yield from map(_adjustment_draft, metered.adjustments)
    yield from map(event_draft, metered.events)
    yield from (draft("levels", gauging.at_s, gauging.at_s, gauging) for gauging in metered.gaugings)


def read_intervals(
    ledger: Ledger, start_s: float, end_s: float, after_seq: int = 0
) -> list[tuple[Layout, Intervals]]:
    """The intervals that start in the span, the open ones included, as one table for each layout."""
    parts: dict[int, list[Intervals]] = {}
    known = layouts(ledger)
    with decoding(ledger):
        for page in ledger.pages("interval", start_s, end_s, after_seq):
            rows = _decode_intervals(page.bodies)
            spans_s = np.array([msgspec.json.decode(column, type=list[int]) for column in page[:2]]) / 1000
            numbers = np.array([row.layout for row in rows])
            for number in set(numbers.tolist()):
                own = [row for row in rows if row.layout == number]
                parts.setdefault(number, []).append(
                    _table(known.get(number), own, spans_s[:, numbers == number])
                )
    return [
        (known[n], Intervals(*map(np.concatenate, zip(*tables, strict=True))))
        for n, tables in sorted(parts.items())
    ]


def _table(layout: Layout | None, rows: list[_IntervalBody], spans_s: np.ndarray) -> Intervals:
    try:
        assert layout is not None
        width = len(layout.quantities)
        values = np.fromiter(chain.from_iterable([row.values for row in rows]), np.float64)
        return Intervals(
            spans_s[0],
            spans_s[1],
            np.array([_MODE_CODES[row.mode] for row in rows], dtype=np.uint8),
            np.frombuffer("".join([row.sources for row in rows]).encode(), np.uint8).reshape(
                len(rows), width
            ),
            values.reshape(len(rows), width + len(layout.details)),
        )
    except (AssertionError, KeyError, ValueError) as error:
        raise msgspec.DecodeError("an interval does not fit its layout") from error


def read_adjustments(ledger: Ledger, start_s: float, end_s: float, after_seq: int = 0) -> list[Adjustment]:
    with decoding(ledger):
        pages = ledger.pages("adjustment", start_s, end_s, after_seq)
        bodies = (msgspec.json.decode(page.bodies, type=list[_AdjustmentBody]) for page in pages)
        return [*map(_adjustment, chain.from_iterable(bodies))]


def read_events(ledger: Ledger, start_s: float = 0, end_s: float = LATEST_S) -> list[Event]:
    """In order of time."""
    with decoding(ledger):
        pages = ledger.pages("event", start_s, end_s)
        events = [item for page in pages for item in msgspec.json.decode(page.bodies, type=list[Event])]
    return sorted(events, key=lambda event: event.at_s)


def read_gaugings(ledger: Ledger, start_s: float = 0, end_s: float = LATEST_S) -> list[Gauging]:
    with decoding(ledger):
        pages = ledger.pages("levels", start_s, end_s)
        return [item for page in pages for item in msgspec.json.decode(page.bodies, type=list[Gauging])]


def coverage(ledger: Ledger, start_s: float, after_seq: int = 0) -> Coverage:
    """What the ledger holds from the day of `start_s` on."""
    time: list[np.ndarray] = []
    held: dict[Quantity, list[np.ndarray]] = defaultdict(list)
    provisional: dict[Quantity, list[np.ndarray]] = defaultdict(list)
    for layout, table in read_intervals(ledger, day_start(start_s), LATEST_S, after_seq):
        spans_s = np.column_stack((table.start_s, table.end_s))
        time.append(spans_s)
        for quantity, source in zip(layout.quantities, table.sources.T, strict=True):
            held[quantity].append(spans_s[(source != Source.NONE) & (source != Source.ESTIMATED)])
            provisional[quantity].append(spans_s[source == Source.ESTIMATED])
        for quantity, hours in zip(layout.details, table.values.T[len(layout.quantities) :], strict=True):
            if quantity.kind in (RUNNING_H, BATTERY_ALONE_H):
                held[quantity].append(spans_s[hours > 0])
    for item in read_adjustments(ledger, day_start(start_s), LATEST_S, after_seq):
        own = provisional if item.quantity == DISTANCE_NM else held
        own[item.quantity].append(np.array([[item.start_s, item.end_s]]))
    return Coverage(
        _merged(time),
        {quantity: spans for quantity, parts in held.items() if (spans := _merged(parts))},
        {quantity: spans for quantity, parts in provisional.items() if (spans := _merged(parts))},
    )


def _merged(parts: list[np.ndarray]) -> Spans:
    spans_s = np.concatenate([np.empty((0, 2)), *parts])
    if len(spans_s) == 0:
        return []
    starts_s, ends_s = spans_s[spans_s[:, 0].argsort()].T
    reach_s = np.maximum.accumulate(ends_s)
    apart = starts_s[1:] > reach_s[:-1]
    return list(
        zip(starts_s[np.append(True, apart)].tolist(), reach_s[np.append(apart, True)].tolist(), strict=True)
    )
