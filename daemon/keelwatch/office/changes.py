"""What differs between two chains after they fork."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec
from msgspec import Struct

from keelwatch._base.text import printable
from keelwatch._base.times import EARLIEST_S, LATEST_S, minute
from keelwatch.ledger.chain import in_pages
from keelwatch.ledger.entries import Entry
from keelwatch.ledger.interface import Ledger
from keelwatch.records.describe import describe
from keelwatch.records.model import AnyRecord
from keelwatch.records.store import KINDS
from keelwatch.reports.amendments import flattened

MAX_COMPARED = 250_000  # entries of each chain: over two years
_MAX_LISTED = 20
_MAX_WORDS = 200  # characters
_ONLY_IF_CHANGED = ("layout", "sources", "seconds")
_UNREADABLE = (msgspec.DecodeError, RecursionError, ValueError, OverflowError, LookupError, TypeError)
Placed = tuple[Ledger, Entry]


class Change(Struct):
    was: str | None  # None: only the new chain has it
    now: str | None  # None: the new chain lacks it


class Changes(Struct):
    altered: int
    removed: int
    added: int
    listed: list[Change]  # the first ones; alterations, then removals, then additions
    is_cut: bool  # whether there was more than could be compared


def side_by_side(was: Placed, now: Placed) -> tuple[str, str]:
    """Two entries in words. Where they are versions of one entry, the words show what differs."""
    texts = _description(*was), _description(*now)
    is_same_place = _place(was[1]) == _place(now[1])
    if is_same_place and (was[1].kind not in KINDS or texts[0][:_MAX_WORDS] == texts[1][:_MAX_WORDS]):
        old, new = _fields(*was), _fields(*now)
        if keys := [key for key in old | new if old.get(key) != new.get(key)]:
            texts = _listed(old, keys), _listed(new, keys)
    return _in_words(was[1], texts[0]), _in_words(now[1], texts[1])


def _in_words(entry: Entry, content: str) -> str:
    when = f" of {minute(entry.start_s)}" if EARLIEST_S < entry.start_s < LATEST_S else ""
    cut = content if len(content) <= _MAX_WORDS else f"{content[:_MAX_WORDS]}…"
    return printable(f"the {entry.kind}{when} ({cut})")


def _description(ledger: Ledger, entry: Entry) -> str:
    if entry.kind in KINDS:
        with suppress(*_UNREADABLE):
            return describe(msgspec.json.Decoder(AnyRecord).decode(entry.body))
    fields = _fields(ledger, entry)
    return _listed(fields, [key for key, value in fields.items() if value and key not in _ONLY_IF_CHANGED])


def _fields(ledger: Ledger, entry: Entry) -> dict[str, object]:
    """A body's values by name. Those of an interval are named by its layout."""
    try:
        body = msgspec.json.decode(entry.body, type=dict[str, Any])
        if entry.kind == "interval":
            with suppress(*_UNREADABLE):
                (named,) = ledger.after(min(max(int(body["layout"]) - 1, 0), entry.seq), 1)
                layout = msgspec.json.decode(named.body)
                body |= zip(layout["quantities"] + layout["details"], body["values"], strict=False)
                del body["values"]
        found = dict(flattened(body.get("particulars", body) if entry.kind == "particulars" else body))
    except _UNREADABLE:
        found = {"text": entry.body}
    return found | {"seconds": (entry.end_ms - entry.start_ms) / 1000}


def _listed(fields: dict[str, object], keys: list[str]) -> str:
    return ", ".join(f"{key} = {fields.get(key, 'unset')}" for key in keys[:_MAX_WORDS])


def compare(old: Ledger, new: Ledger, after_seq: int) -> Changes:
    """Entries are paired by content, and then by kind and time. A rewrite may have renumbered them."""
    unpaired: dict[int, list[int]] = defaultdict(list)  # only numbers are kept, to spare memory
    for entry in _tail(old, after_seq):
        unpaired[_content(entry)].append(entry.seq)
    only_new = []
    for entry in _tail(new, after_seq):
        if same := unpaired.get(_content(entry)):
            same.pop(0)
        else:
            only_new.append((entry.seq, _place(entry)))
    only_old = {seq for numbers in unpaired.values() for seq in numbers}
    by_place: dict[int, list[int]] = defaultdict(list)
    for entry in _tail(old, after_seq):
        if entry.seq in only_old:
            by_place[_place(entry)].append(entry.seq)
    pairs = [(by_place[place].pop(0) if by_place.get(place) else 0, seq) for seq, place in only_new]
    altered, added = [pair for pair in pairs if pair[0]], [pair for pair in pairs if not pair[0]]
    removed = sorted((seq, 0) for numbers in by_place.values() for seq in numbers)
    listed = [_change(old, was, new, now) for was, now in (altered + removed + added)[:_MAX_LISTED]]
    is_cut = max(old.head.seq, new.head.seq) - after_seq > MAX_COMPARED
    return Changes(len(altered), len(removed), len(added), listed, is_cut)


def _tail(ledger: Ledger, after_seq: int) -> Iterator[Entry]:
    return islice((entry for page in in_pages(ledger, after_seq) for entry in page), MAX_COMPARED)


def _place(entry: Entry) -> int:
    return hash((entry.kind, entry.start_ms))


def _content(entry: Entry) -> int:
    return hash((entry.kind, entry.start_ms, entry.end_ms, entry.body))


def _change(old: Ledger, old_seq: int, new: Ledger, new_seq: int) -> Change:
    """The number 0 stands for an entry that a chain lacks."""
    found = [(own, own.after(seq - 1, 1)[0]) for own, seq in ((old, old_seq), (new, new_seq)) if seq]
    was, now = side_by_side(found[0], found[-1])
    return Change(
        f"Entry {old_seq}: {was}" if old_seq else None, f"Entry {new_seq}: {now}" if new_seq else None
    )
