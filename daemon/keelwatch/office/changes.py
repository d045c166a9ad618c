"""What differs between two chains after they fork."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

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

MAX_COMPARED = 250_000  # entries of each chain: over two years
_MAX_LISTED = 20
_MAX_WORDS = 200  # characters


class Change(Struct):
    was: str | None  # None: only the new chain has it
    now: str | None  # None: the new chain lacks it


class Changes(Struct):
    altered: int
    removed: int
    added: int
    listed: list[Change]  # the first ones; alterations, then removals, then additions
    is_cut: bool  # whether there was more than could be compared


def in_words(entry: Entry) -> str:
    when = f" of {minute(entry.start_s)}" if EARLIEST_S < entry.start_s < LATEST_S else ""
    content = entry.body
    if entry.kind in KINDS:
        try:
            content = describe(msgspec.json.Decoder(AnyRecord).decode(entry.body))
        except (msgspec.DecodeError, RecursionError, ValueError, OverflowError):
            content = entry.body
    cut = content if len(content) <= _MAX_WORDS else f"{content[:_MAX_WORDS]}…"
    return printable(f"the {entry.kind}{when} ({cut})")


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
    listed = [
        Change(_words(old, was), _words(new, now)) for was, now in (altered + removed + added)[:_MAX_LISTED]
    ]
    is_cut = max(old.head.seq, new.head.seq) - after_seq > MAX_COMPARED
    return Changes(len(altered), len(removed), len(added), listed, is_cut)


def _tail(ledger: Ledger, after_seq: int) -> Iterator[Entry]:
    return islice((entry for page in in_pages(ledger, after_seq) for entry in page), MAX_COMPARED)


def _place(entry: Entry) -> int:
    return hash((entry.kind, entry.start_ms))


def _content(entry: Entry) -> int:
    return hash((entry.kind, entry.start_ms, entry.end_ms, entry.body))


def _words(ledger: Ledger, seq: int) -> str | None:
    return f"Entry {seq}: {in_words(ledger.after(seq - 1, 1)[0])}" if seq else None
