"""What was corrected in a year, and what has been entered for it since a statement was signed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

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
    Explanation,
    Overrule,
    Withdrawal,
)
from keelwatch.records.store import Filed, kind_of
from keelwatch.timeline.books import Books

_LASTING = (Bunker, Calibration, Changeover)  # their density, factor or fuel holds on into later years
_REASONED = (Exclusion, Overrule, Explanation)  # their description holds their reason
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
        for entry, amendment in particulars_changes(books, span_s[1])
        # An earlier year's edit, made in that year, is simply how the ship stood.
        if entry.start_s >= start_s or (amendment.reason and entry.written_ms >= start_s * 1000)
    ]
    return sorted(found, key=lambda amendment: amendment.entry or 0)


def entered_since(books: Books, span_s: tuple[float, float], seq: int) -> list[Amendment]:
    """The entries after number `seq` that bear on the year."""
    found = [amendment for item, amendment in _records(books, span_s, lasting=True) if item.seq > seq]
    found += [amendment for entry, amendment in particulars_changes(books, span_s[1]) if entry.seq > seq]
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
            at_s, text = old.at_s, f"Withdraws entry {record.replaces} ({_as_entered(old)})"
        elif old:
            moved = f", dated {minute(old.at_s)}" * (old.at_s != at_s)
            kind, text = "correction", f"{text}. Replaces entry {record.replaces} ({_as_entered(old)}{moved})"
        reason = "" if isinstance(record, _REASONED) else record.reason
        yield item, Amendment(item.seq, iso(item.written_s), kind, iso(at_s), text, record.author, reason)


def _as_entered(record: AnyRecord) -> str:
    by = f"; entered by {record.author}" if record.author and isinstance(record, _REASONED) else ""
    return describe(record) + by


class _Version(NamedTuple):
    from_ms: int
    keys: dict[str, object]


def particulars_changes(books: Books, end_s: float) -> Iterator[tuple[Entry, Amendment]]:
    """Each edit or back-dating that holds from before `end_s`, with its first entry."""
    standing: list[_Version] = []
    for entries in _written_together(books.ledger.entries(["particulars"])):
        first, before = entries[0], standing
        bodies = [msgspec.json.decode(entry.body, type=_Filed) for entry in entries]
        standing = [version for version in before if version.from_ms < first.start_ms]
        standing += [
            _Version(entry.start_ms, dict(flattened(body.particulars)))
            for entry, body in zip(entries, bodies, strict=True)
        ]
        if before and first.start_s < end_s:
            times_ms = {v.from_ms for v in before + standing if first.start_ms <= v.from_ms < end_s * 1000}
            text = _differences([(_at(before, at_ms), _at(standing, at_ms)) for at_ms in sorted(times_ms)])
            text += f" (entries {first.seq} to {entries[-1].seq})" * (len(entries) > 1)
            written, at = iso(first.written_ms / 1000), iso(first.start_s) if first.start_ms else None
            author, reason = bodies[0].author, bodies[0].reason
            yield first, Amendment(first.seq, written, "particulars", at, text, author, reason)


def _written_together(entries: list[Entry]) -> list[list[Entry]]:
    """One back-dating writes each later version again, so that their other keys stay as they were."""
    groups: list[list[Entry]] = []
    for entry in entries:
        last = groups[-1][-1] if groups else None
        if last and (last.seq + 1, last.written_ms) == (entry.seq, entry.written_ms) and _has_reason(last):
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return groups


def _has_reason(entry: Entry) -> bool:
    return bool(msgspec.json.decode(entry.body, type=_Filed).reason)


def _at(versions: list[_Version], at_ms: int) -> dict[str, object]:
    return next((own for own in reversed(versions) if own.from_ms <= at_ms), versions[0]).keys


def _differences(pairs: list[tuple[dict[str, object], dict[str, object]]]) -> str:
    """Each pair is what held at one time, before the change and after it."""
    earlier: dict[tuple[str, str], dict[str, None]] = {}
    for before, after in pairs:
        for key in after | before:
            if before.get(key) != after.get(key):
                earlier.setdefault((key, _shown(after.get(key))), {})[_shown(before.get(key))] = None
    changes = [_change(key, new, *olds) for (key, new), olds in earlier.items()]
    more = [f"{len(changes) - _KEYS_NAMED} more keys"] * (len(changes) > _KEYS_NAMED)
    return "; ".join(changes[:_KEYS_NAMED] + more) or "The same particulars, from this date"


def _change(key: str, new: str, old: str, *later: str) -> str:
    if old == _shown(None) and not later:
        return f"{key} was set to {new}"
    also = f" (later {', then '.join(later)})" if later else ""
    return f"{key} changed from {old}{also} to {new}"


def _shown(value: object) -> str:
    return "unset" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
