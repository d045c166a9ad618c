"""Checking the chain's numbers and hashes, in any store."""

from collections.abc import Callable, Iterable, Iterator

from keelwatch._base.times import EARLIEST_S, LATEST_S, iso
from keelwatch.ledger.entries import Entry, Head, link
from keelwatch.ledger.interface import Ledger

_PAGE = 2000
_BEFORE_ANY_SEQ = -(2**63)  # so that an entry which was slipped in before the first one is seen


def in_pages(ledger: Ledger, after_seq: int = 0) -> Iterator[list[Entry]]:
    """The chain in order, a little at a time."""
    while page := ledger.after(after_seq, _PAGE):
        yield page
        after_seq = page[-1].seq


def holds(ledger: Ledger, head: Head) -> bool:
    """Whether the chain has an entry with this number and this hash. Every chain holds the empty head."""
    if not 0 < head.seq <= ledger.head.seq:
        return head == Head()
    return [Head(entry.seq, entry.hash) for entry in ledger.after(head.seq - 1, 1)] == [head]


def link_fault(previous: Head, entries: Iterable[Entry]) -> str | None:
    """Why these entries do not continue the chain from `previous`; None if they do."""
    last_seq, last_hash = previous
    for seq, kind, start_ms, end_ms, written_ms, body, stored in entries:
        if seq != last_seq + 1:
            return (
                f"entry {last_seq + 1} is missing"
                if seq > last_seq
                else f"entry {seq} does not belong to the chain"
            )
        if link(last_hash, seq, kind, start_ms, end_ms, written_ms, body) != stored:
            when = iso(start_ms / 1000) if EARLIEST_S < start_ms / 1000 < LATEST_S else "no valid time"
            return f"entry {seq} ({kind}, {when}) does not match its hash"
        last_seq, last_hash = seq, stored
    return None


def chain_fault(ledger: Ledger, advance: Callable[[float], None] = lambda _: None) -> str | None:
    """The first fault from the first entry to the head; None if there is none.

    `advance` is told how many more entries have been checked.
    """
    last = Head()
    for page in in_pages(ledger, _BEFORE_ANY_SEQ):
        if fault := link_fault(last, page):
            return fault
        last = Head(page[-1].seq, page[-1].hash)
        advance(len(page))
    if last.seq < ledger.head.seq:
        return f"entry {last.seq + 1} is missing"
    return None if last == ledger.head else f"entry {last.seq} does not match the head"
