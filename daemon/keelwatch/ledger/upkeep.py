"""Checking a ledger, and copying it."""

from collections.abc import Callable
from pathlib import Path

from msgspec import json

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.times import EARLIEST_S, LATEST_S, iso
from keelwatch.ledger.entries import Head, link, seal
from keelwatch.ledger.reader import DamagedError, Reader


def first_fault(ledger: Reader, advance: Callable[[float], None] = lambda _: None) -> str | None:
    """What is first wrong with the chain, the sealed state or the file; None if nothing is."""
    last = Head()
    for entry in ledger.chain(after_seq=-(2**63)):
        if entry.seq != last.seq + 1:
            return (
                f"entry {last.seq + 1} is missing" if entry.seq > 0 else f"entry {entry.seq} is no part of it"
            )
        if link(last.hash, *entry[:6]) != entry.hash:
            when = iso(entry.start_s) if EARLIEST_S < entry.start_s < LATEST_S else "no valid time"
            return f"entry {entry.seq} ({entry.kind}, {when}) does not match its hash"
        last = Head(entry.seq, entry.hash)
        if entry.seq % 5000 == 0:
            advance(5000)
    return broken_seal(ledger) or next(
        (f"SQLite reports: {fault}" for fault in ledger.integrity_faults()), None
    )


def broken_seal(ledger: Reader) -> str | None:
    """Each row of state is sealed to an entry, and the row "head" to the last entry and the other rows."""
    for name, seq, data, stored in ledger.state_rows:
        entries = ledger.after(seq - 1, 1) if seq > 0 else None
        if entries == []:
            return f"entry {ledger.head.seq + 1} is missing: the chain was cut off"
        if seal(Head(seq, entries[0].hash) if entries else Head(), name, data) != stored:
            return f"the {name} state, with the open interval, does not match its seal"
    if ledger.saved_at("head") != ledger.head.seq:
        return f"entry {ledger.saved_at('head') + 1} and those after it are not sealed"
    head = ledger.saved("head")
    if {row[0]: row[3] for row in ledger.state_rows if row[0] != "head"} != (
        json.decode(head.state) if head else {}
    ):
        return "the state, with the open interval, is not the one that was sealed last"
    return None


def back_up(ledger: Path, target: Path) -> Head:
    """Copies the ledger, even while it is written to. An older copy is replaced only by a sound one."""
    if target.resolve() == ledger.resolve() or str(target.resolve()).startswith(f"{ledger.resolve()}-"):
        raise InputError(f"{target}: is the ledger itself; name another file")
    with replacing(target) as scratch:
        with Reader(ledger) as source:
            source.copy_to(scratch)
        with Reader(scratch) as copy:
            if fault := first_fault(copy):
                raise DamagedError(f"{ledger}: {fault}; {target} was left as it was")
            if target.exists() and target.stat().st_size:
                _check_is_older_copy(target, copy)
            return copy.head


def _check_is_older_copy(target: Path, copy: Reader) -> None:
    try:
        with Reader(target) as old:
            seq, old_hash = old.head
    except DamagedError:
        raise InputError(
            f"{target}: exists and is not a sound ledger; move it away or name another file"
        ) from None
    if seq and [entry.hash for entry in copy.after(seq - 1, 1)] != [old_hash]:
        raise InputError(f"{target}: holds entries that this ledger lacks; keep it, and name another file")
