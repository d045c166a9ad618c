"""Records into the ledger and out of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, get_args

import msgspec

from keelwatch.ledger import particulars
from keelwatch.ledger.entries import draft
from keelwatch.ledger.interface import Ledger, decoding
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.records.edits import check_priced_alike
from keelwatch.records.model import AnyRecord, Withdrawal
from keelwatch.ship.model import ShipFile

KINDS = tuple(kind.__name__.lower() for kind in get_args(AnyRecord))
_decode = msgspec.json.Decoder(AnyRecord).decode


class Filed(NamedTuple):
    seq: int
    written_s: float
    record: AnyRecord


def kind_of(record: AnyRecord) -> str:
    return type(record).__name__.lower()


def filed(ledger: Ledger, kinds: Sequence[str] = KINDS) -> list[Filed]:
    """Every record in order of writing, corrected and withdrawn ones too."""
    with decoding(ledger):
        return [
            Filed(entry.seq, entry.written_ms / 1000, _decode(entry.body)) for entry in ledger.entries(kinds)
        ]


def standing(records: Sequence[Filed]) -> list[Filed]:
    """Those that no later entry corrects or withdraws, in order of their own time."""
    replaced = {item.record.replaces for item in records}
    kept = [item for item in records if item.seq not in replaced and not isinstance(item.record, Withdrawal)]
    return sorted(kept, key=lambda item: (item.record.at_s, item.seq))


def append(
    ship: ShipFile, records: Sequence[AnyRecord], check: Callable[[Reader], None] | None = None
) -> int:
    """Appends all of them or none, whether the daemon runs or not. Returns the last one's number.

    It never changes the particulars, since `ship` may have been read long ago.
    `check` sees the ledger while no one else can write to it, and raises to stop the append.
    """
    path = Path(ship.storage.path)
    with Writer(path) as writer, writer.transaction() as transaction, Reader(path) as ledger:
        if check:
            check(ledger)
        if known := particulars.versions(ledger):
            check_priced_alike(ship, known[-1].particulars, records)
        transaction.append(particulars.first(ledger, ship.particulars))
        return transaction.append(
            draft(kind_of(record), record.at_s, getattr(record, "end_s", record.at_s), record)
            for record in records
        ).seq
