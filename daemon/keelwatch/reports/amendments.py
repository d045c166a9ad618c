"""What was corrected in a year, and what has been entered for it since a statement was signed."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from keelwatch._base.times import iso, minute
from keelwatch.ledger.entries import Entry
from keelwatch.ledger.metered import read_adjustments, read_intervals
from keelwatch.records.describe import describe
from keelwatch.records.model import (
    Acknowledgement,
    AnyRecord,
    Bunker,
    Calibration,
    Cargo,
    Changeover,
    Deduction,
    Exclusion,
    Withdrawal,
)
from keelwatch.records.store import Filed, kind_of
from keelwatch.timeline.books import Books

_LASTING = (Bunker, Calibration, Changeover)  # their density, factor or fuel holds on into later years
_KEYS_NAMED = 8


class Amendment(Struct):
    entry: int | None  # None for many metered entries together
    written: str | None
    kind: str
    at: str | None  # the time that it bears on; None for all time
    text: str
    author: str = ""
    reason: str = ""


class _Filed(Struct):
    particulars: dict[str, object]
    author: str = ""
    reason: str = ""


def flattened(value: object, name: str = "") -> Iterator[tuple[str, Any]]:
    """The leaves of a JSON document with their dotted names. A list's items are numbered from 1."""
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from flattened(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value


def corrections(books: Books, span_s: tuple[float, float]) -> list[Amendment]:
    """Corrected and withdrawn records, changed particulars, and the exclusions and deductions claimed."""
    standing = {item.seq for item in books.standing}
    found = [
        amendment
        for item, amendment in _records(books, span_s, lasting=False)
        if item.record.replaces is not None
        or (item.seq in standing and isinstance(item.record, Exclusion | Deduction))
    ]
    start_s = span_s[0]
    found += [
        amendment
        for entry, amendment in _particulars(books, span_s)
        # An earlier year's edit, made in that year, is simply how the ship stood.
        if entry.start_s >= start_s or (amendment.reason and entry.written_ms >= start_s * 1000)
    ]
    return sorted(found, key=lambda amendment: amendment.entry or 0)


def entered_since(books: Books, span_s: tuple[float, float], seq: int) -> list[Amendment]:
    """The entries after number `seq` that bear on the year."""
    found = [amendment for item, amendment in _records(books, span_s, lasting=True) if item.seq > seq]
    found += [amendment for entry, amendment in _particulars(books, span_s) if entry.seq > seq]
    found.sort(key=lambda amendment: amendment.entry or 0)
    tables = [table for _, table in read_intervals(books.ledger, *span_s, seq)]
    metered = {
        "interval": [span for table in tables for span in zip(table.start_s, table.end_s, strict=True)],
        "adjustment": [(a.start_s, a.end_s) for a in read_adjustments(books.ledger, *span_s, seq)],
    }
    for kind, spans_s in metered.items():
        if spans_s:
            first_s, last_s = min(a for a, _ in spans_s), max(b for _, b in spans_s)
            count = f"{len(spans_s):,} metered {kind}{'s' * (len(spans_s) > 1)}"
            found.append(Amendment(None, None, kind, iso(first_s), f"{count}, up to {minute(last_s)}"))
    return found


def _records(
    books: Books, span_s: tuple[float, float], *, lasting: bool
) -> Iterator[tuple[Filed, Amendment]]:
    """With `lasting`, an earlier year's record counts too if it is of a kind that holds on."""
    start_s, end_s = span_s
    # The last cargo before New Year may still be on board after it.
    loaded_s = max((cargo.at_s for cargo in books.records_of(Cargo) if cargo.at_s < start_s), default=0.0)

    def bears(record: AnyRecord | None) -> bool:
        if record is None or isinstance(record, Withdrawal | Acknowledgement) or record.at_s >= end_s:
            return False
        lasts = isinstance(record, _LASTING) or (isinstance(record, Cargo) and record.at_s >= loaded_s)
        return (lasting and lasts) or record.at_s >= start_s or getattr(record, "end_s", 0) > start_s

    by_seq = {item.seq: item.record for item in books.filed}
    for item in books.filed:
        record = item.record
        old = by_seq.get(record.replaces or 0)
        if not (bears(record) or bears(old)):
            continue
        kind, at_s, text = kind_of(record), record.at_s, describe(record)
        if old and isinstance(record, Withdrawal):
            at_s, text = old.at_s, f"Withdraws entry {record.replaces} ({describe(old)})"
        elif old:
            moved = f", dated {minute(old.at_s)}" * (old.at_s != at_s)
            kind, text = "correction", f"{text}. Replaces entry {record.replaces} ({describe(old)}{moved})"
        reason = "" if isinstance(record, Exclusion) else record.reason  # its description says it
        yield item, Amendment(item.seq, iso(item.written_s), kind, iso(at_s), text, record.author, reason)


def _particulars(books: Books, span_s: tuple[float, float]) -> Iterator[tuple[Entry, Amendment]]:
    """Each later version that holds from before the year's end, against the one that it overrides there."""
    end_s = span_s[1]
    before: dict[str, object] | None = None
    for entry in books.ledger.entries(["particulars"], 0, end_s):
        body = msgspec.json.decode(entry.body, type=_Filed)
        after = dict(flattened(body.particulars))
        if before is not None:
            changes = [
                f"{key} from {_shown(before.get(key))} to {_shown(after.get(key))}"
                for key in after | before
                if before.get(key) != after.get(key)
            ]
            more = [f"{len(changes) - _KEYS_NAMED} more keys"] * (len(changes) > _KEYS_NAMED)
            text = "; ".join(changes[:_KEYS_NAMED] + more) or "The same particulars, from this date"
            written, at = iso(entry.written_ms / 1000), iso(entry.start_s) if entry.start_ms else None
            yield entry, Amendment(entry.seq, written, "particulars", at, text, body.author, body.reason)
        before = after


def _shown(value: object) -> str:
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
