"""Checking a ledger file, and copying it."""

from collections.abc import Callable
from pathlib import Path

from msgspec import json

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch.ledger.chain import chain_fault, holds
from keelwatch.ledger.entries import Head, seal
from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.reader import Reader


def first_fault(ledger: Reader, advance: Callable[[float], None] = lambda _: None) -> str | None:
    """What is first wrong with the chain, the sealed state or the file; None if nothing is."""
    if fault := chain_fault(ledger, advance) or broken_seal(ledger):
        return fault
    return next((f"SQLite reports: {fault}" for fault in ledger.integrity_faults()), None)


def broken_seal(ledger: Reader) -> str | None:
    """Each row of state is sealed to an entry, and the row "head" to the last entry and the other rows."""
    for name, seq, data, stored in ledger.state.values():
        entries = ledger.after(seq - 1, 1) if seq > 0 else None
        if entries == []:
            return f"entry {ledger.head.seq + 1} is missing: the chain was cut off"
        if seal(Head(seq, entries[0].hash) if entries else Head(), name, data) != stored:
            return f"the {name} state, with the open interval, does not match its seal"
    if ledger.saved_at("head") != ledger.head.seq:
        return f"entry {ledger.saved_at('head') + 1} and those after it are not sealed"
    head = ledger.saved("head")
    if {name: row.seal for name, row in ledger.state.items() if name != "head"} != (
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
                raise DamagedError(f"{ledger}: {fault}; {target} was not changed")
            if target.exists() and target.stat().st_size:
                _check_is_older_copy(target, copy)
            return copy.head


def _check_is_older_copy(target: Path, copy: Reader) -> None:
    try:
        with Reader(target) as old:
            old_head = old.head
    except DamagedError:
        raise InputError(
            f"{target}: exists and is not a sound ledger; move it away or name another file"
        ) from None
    if not holds(copy, old_head):
        raise InputError(
            f"{target}: holds entries that this ledger lacks; keep that file, and name another file"
        )
