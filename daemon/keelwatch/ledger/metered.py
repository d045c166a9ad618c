"""The core's results as ledger entries, and back as arrays."""

from collections.abc import Iterator
from itertools import chain

import msgspec
import numpy as np

from keelwatch._base.times import LATEST_S, day_start
from keelwatch.ledger.entries import Draft, draft
from keelwatch.ledger.reader import Page, Reader, explained
from keelwatch.ledger.writer import Transaction
from keelwatch.metering.cells import Spans
from keelwatch.model.alarm import Event
from keelwatch.model.metered import Adjustment, Interval, Intervals, Layout, Metered
from keelwatch.model.mode import MODE_NAMES
from keelwatch.model.source import Source

_encode = msgspec.json.Encoder().encode
_decode_intervals = msgspec.json.Decoder(list[Interval]).decode
_MODE_CODES = {name: code for code, name in enumerate(MODE_NAMES)}


def layouts(ledger: Reader) -> dict[int, Layout]:
    with explained(ledger.path):
        return {
            entry.seq: msgspec.json.decode(entry.body, type=Layout) for entry in ledger.entries(["layout"])
        }


def layout_number(ledger: Reader, transaction: Transaction, layout: Layout) -> int:
    """The number of this layout's entry, which is appended if the ledger lacks it."""
    known = next((seq for seq, other in layouts(ledger).items() if other == layout), None)
    return known or transaction.append([draft("layout", 0, 0, layout)]).seq


def event_draft(event: Event) -> Draft:
    return draft("event", event.at_s, event.at_s, event)


def drafts(metered: Metered, layout: int) -> Iterator[Draft]:
    for start_s, end_s, modes, sources, values in metered.intervals:
        letters, width = sources.tobytes().decode(), sources.shape[1]
        spans_ms = np.rint(np.array([start_s, end_s]) * 1000).astype(np.int64).tolist()
        for row, (start_ms, end_ms, mode, amounts) in enumerate(
            zip(*spans_ms, modes.tolist(), values.tolist(), strict=True)
        ):
            body = Interval(layout, MODE_NAMES[mode], letters[row * width : (row + 1) * width], amounts)
            yield Draft("interval", start_ms, end_ms, _encode(body).decode())
    yield from (draft("adjustment", item.start_s, item.end_s, item) for item in metered.adjustments)
    yield from map(event_draft, metered.events)


def _pages(ledger: Reader, kind: str, start_s: float, end_s: float, after_seq: int = 0) -> Iterator[Page]:
    yield from ledger.spans(kind, start_s, end_s, after_seq)
    rows = [d[1:] for d in ledger.open if d.kind == kind and start_s * 1000 <= d.start_ms < end_s * 1000]
    if rows and (after_seq == 0 or after_seq < ledger.saved_at("live")):
        yield Page(*(f"[{','.join(map(str, column))}]" for column in zip(*rows, strict=True)))


def read_intervals(
    ledger: Reader, start_s: float, end_s: float, after_seq: int = 0
) -> list[tuple[Layout, Intervals]]:
    """The intervals that start in the span, the open ones included, as one table for each layout."""
    parts: dict[int, list[Intervals]] = {}
    known = layouts(ledger)
    with explained(ledger.path):
        for page in _pages(ledger, "interval", start_s, end_s, after_seq):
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


def _table(layout: Layout | None, rows: list[Interval], spans_s: np.ndarray) -> Intervals:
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


def read_adjustments(ledger: Reader, start_s: float, end_s: float, after_seq: int = 0) -> list[Adjustment]:
    with explained(ledger.path):
        pages = _pages(ledger, "adjustment", start_s, end_s, after_seq)
        return [item for page in pages for item in msgspec.json.decode(page.bodies, type=list[Adjustment])]


def read_events(ledger: Reader, start_s: float = 0, end_s: float = LATEST_S) -> list[Event]:
    """In order of time."""
    with explained(ledger.path):
        pages = _pages(ledger, "event", start_s, end_s)
        events = [item for page in pages for item in msgspec.json.decode(page.bodies, type=list[Event])]
    return sorted(events, key=lambda event: event.at_s)


def coverage(ledger: Reader, start_s: float, after_seq: int = 0) -> dict[str, Spans]:
    """For each quantity, the spans in which the ledger already holds it.

    Estimates and straight lines, which real readings may replace, are listed apart;
    "time" has the spans of all intervals.
    """
    found: dict[str, list[np.ndarray]] = {}
    for layout, table in read_intervals(ledger, day_start(start_s), LATEST_S, after_seq):
        spans_s = np.column_stack((table.start_s, table.end_s))
        found.setdefault("time", []).append(spans_s)
        for name, source in zip(layout.quantities, table.sources.T, strict=True):
            found.setdefault(name, []).append(spans_s[(source != Source.NONE) & (source != Source.ESTIMATED)])
            found.setdefault(f"estimated {name}", []).append(spans_s[source == Source.ESTIMATED])
        for name, hours in zip(layout.details, table.values.T[len(layout.quantities) :], strict=True):
            if name.partition(":")[0].endswith("_h"):
                found.setdefault(name, []).append(spans_s[hours > 0])
    for item in read_adjustments(ledger, day_start(start_s), LATEST_S, after_seq):
        name = "bridged distance_nm" if item.quantity == "distance_nm" else item.quantity
        found.setdefault(name, []).append(np.array([[item.start_s, item.end_s]]))
    merged = {name: _merged(np.concatenate(spans_s)) for name, spans_s in found.items()}
    return {name: spans for name, spans in merged.items() if spans}


def _merged(spans_s: np.ndarray) -> Spans:
    if len(spans_s) == 0:
        return []
    starts_s, ends_s = spans_s[spans_s[:, 0].argsort()].T
    reach_s = np.maximum.accumulate(ends_s)
    apart = starts_s[1:] > reach_s[:-1]
    return list(
        zip(starts_s[np.append(True, apart)].tolist(), reach_s[np.append(apart, True)].tolist(), strict=True)
    )
