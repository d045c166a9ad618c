"""Taking a whole import back. What it added is withdrawn, and what it changed is restored."""

from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.importing.merge import Changes
from keelwatch.importing.plan import Plan
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from keelwatch.records.checks import check, overlap
from keelwatch.records.enter import check_replacement
from keelwatch.records.model import AnyRecord, Bunker, Report, Withdrawal
from keelwatch.records.store import Filed
from keelwatch.ship.model import ShipFile


def plan_withdrawal(ship: ShipFile, seq: int, reason: str) -> Plan:
    """`seq` is the number of any entry of the import. Reads only."""
    with Reader(Path(ship.storage.path)) as ledger:
        filed = store.filed(ledger)
    by_seq = {item.seq: item for item in filed}
    later = {item.record.replaces: item for item in filed}
    standing = store.standing(filed)
    result = Plan(changes=Changes(), records_before=len(filed))
    for item in _written_together(by_seq, seq):
        last = item
        while last.seq in later:
            last = later[last.seq]
        before = by_seq[item.record.replaces].record if item.record.replaces else None
        if isinstance(item.record, Withdrawal):
            if before and not any(_content(other.record) == _content(before) for other in standing):
                result.changes.records.append(replace(before, replaces=None, reason=reason))
        elif isinstance(last.record, Withdrawal):
            continue
        elif _content(last.record) != _content(item.record):
            if not before or _content(last.record) != _content(before):
                result.warnings.append(f"entry {last.seq} stays, since it corrected entry {item.seq} later")
        elif last is item or not before or last.record.at_s != before.at_s:
            record = before or Withdrawal(at_s=last.record.at_s)
            record = replace(record, replaces=last.seq, reason=reason)
            check_replacement(record, last.record, standing if isinstance(last.record, Bunker) else [])
            result.changes.records.append(record)
    if not result.changes.records:
        raise InputError(
            f"the import with entry {seq} is already withdrawn or corrected; see keelwatch log list"
        )
    check(ship, Withdrawal(at_s=0, reason=reason), [])
    _check_free(result.changes.records, standing)
    return result


def _written_together(by_seq: dict[int, Filed], seq: int) -> list[Filed]:
    """An import is one transaction, so its entries follow each other and bear one time of writing."""
    if not (named := by_seq.get(seq)):
        raise InputError(f"no record has the number {seq}; keelwatch log list shows the numbers")
    found = [named]
    for step in (-1, 1):
        at = seq + step
        while at in by_seq and by_seq[at].written_s == named.written_s:
            found.append(by_seq[at])
            at += step
    if not any(isinstance(i.record, Bunker) or getattr(i.record, "origin", "") for i in found):
        raise InputError(f"entry {seq} was not imported; take it back with keelwatch log withdraw")
    return sorted(found, key=lambda item: item.seq)


def _content(record: AnyRecord) -> AnyRecord:
    """Without what another import changes when it only moves the report's start."""
    record = replace(record, author="", replaces=None, reason="")
    return replace(record, at_s=0, start_assumed=False) if isinstance(record, Report) else record


def _check_free(records: Sequence[AnyRecord], standing: Sequence[Filed]) -> None:
    """A restored report must not cover time that a later import has filled."""
    gone = {record.replaces for record in records}
    staying = [i for i in standing if i.seq not in gone and isinstance(i.record, Report) and i.record.origin]
    for record in (record for record in records if isinstance(record, Report)):
        for seq, _, other in staying:
            if (
                isinstance(other, Report)
                and overlap(record, other)
                and other.end_s != record.end_s
                and bool(record.burns) == bool(other.burns)
            ):
                raise InputError(f"entry {seq} rests on this import; withdraw its import first")
