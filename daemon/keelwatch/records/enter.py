"""The way in for a record that a person makes, from a command or a form."""

import getpass
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec
from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, EARLIEST_S, LATEST_S, minute
from keelwatch.ledger import particulars
from keelwatch.ledger.reader import Reader
from keelwatch.records.checks import check, check_fuels_held, check_instrument
from keelwatch.records.model import (
    AnyRecord,
    Bunker,
    Changeover,
    Offload,
    Overrule,
    Report,
    Sounding,
    Withdrawal,
)
from keelwatch.records.store import Filed, append, filed, kind_of, standing
from keelwatch.ship.model import ShipFile

MAX_AHEAD_DAYS = 31


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def enter(ship: ShipFile, record: AnyRecord) -> int:
    """Checks the record and appends it. Returns its number, or raises InputError and changes nothing."""
    record = replace(record, author=record.author.strip() or login_name())
    # Once before the ledger is made, so that a refusal leaves no file behind, and again under its lock.
    try_out(ship, record)
    return append(ship, [record], _admission(ship, record))


def try_out(ship: ShipFile, record: AnyRecord) -> None:
    """Raises InputError if the record would be refused. It writes nothing."""
    with Reader(Path(ship.storage.path)) as ledger:
        _admission(ship, record)(ledger)


def caution(ship: ShipFile, record: AnyRecord) -> str | None:
    """What to tell someone whose record has the very time of another record of the same stock."""
    if not isinstance(record, Sounding | Bunker | Offload):
        return None
    with Reader(Path(ship.storage.path)) as ledger:
        others = [item for item in standing(filed(ledger)) if item.seq != record.replaces]
    for seq, _, other in reversed(others):
        if not isinstance(other, Sounding | Bunker | Offload) or (other.at_s, other.fuel) != (
            record.at_s,
            record.fuel,
        ):
            continue
        same = f"Entry {seq} has the same fuel and time."
        if isinstance(record, Sounding) and isinstance(other, Sounding):
            return f"{same} Only this sounding counts now. It must be the sum of all tanks of {record.fuel}."
        if isinstance(record, Sounding) or isinstance(other, Sounding):
            return (
                f"{same} Keelwatch takes it that the fuel was moved before the tanks were sounded. "
                "If they were sounded first, correct one of the two times."
            )
    return None


def _admission(ship: ShipFile, record: AnyRecord) -> Callable[[Reader], None]:
    def admit(ledger: Reader) -> None:
        records = filed(ledger)
        if not isinstance(record, Withdrawal):
            _check_time(ledger, record.at_s)
            _check_time(ledger, getattr(record, "end_s", record.at_s))
        others = [item for item in standing(records) if item.seq != record.replaces]
        if record.replaces is not None or isinstance(record, Withdrawal):
            check_replacement(record, _replaceable(records, record.replaces), others)
        check(ship, record, others)
        if isinstance(record, Report):
            check_fuels_held(ship, record, particulars.versions(ledger))
        if isinstance(record, Overrule):
            check_instrument(record, [ship, *(own.particulars for own in particulars.versions(ledger))])
        try:  # an entry that could not be read back would spoil the ledger for good
            msgspec.json.decode(msgspec.json.encode(record), type=AnyRecord)
        except msgspec.ValidationError as error:
            raise InputError(f"the {kind_of(record)} record is not whole: {error}") from error

    return admit


def entry(ship: ShipFile, seq: int) -> AnyRecord:
    """The record with this number, if it can still be corrected or withdrawn."""
    with Reader(Path(ship.storage.path)) as ledger:
        return _replaceable(filed(ledger), seq)


def withdraw(ship: ShipFile, seq: int, author: str, reason: str) -> int:
    # It bears the time of what it takes back, so that it shows among the changes to that year.
    return enter(ship, Withdrawal(at_s=entry(ship, seq).at_s, author=author, replaces=seq, reason=reason))


def _check_time(ledger: Reader, time_s: float) -> None:
    if not EARLIEST_S <= time_s < LATEST_S:
        raise InputError("the time is not between 1990 and 2199; give one, or set this computer's clock")
    # The ledger runs on GPS time, which may be right when the computer's clock is not.
    now_s = max([time.time(), *(last.end_s for last in ledger.latest("interval"))])
    if time_s > now_s + MAX_AHEAD_DAYS * DAY_S:
        raise InputError(f"{minute(time_s)} is more than {MAX_AHEAD_DAYS} days ahead; check the date")


def _replaceable(records: Sequence[Filed], seq: int | None) -> AnyRecord:
    found = next((item.record for item in records if item.seq == seq), None)
    if found is None:
        raise InputError(f"no record has the number {seq}; keelwatch log list shows the numbers")
    if isinstance(found, Withdrawal):
        raise InputError(f"entry {seq} is a withdrawal; to undo it, enter the record again")
    for later in records:
        if later.record.replaces == seq and isinstance(later.record, Withdrawal):
            raise InputError(f"entry {seq} was withdrawn by entry {later.seq}; enter the record again")
        if later.record.replaces == seq:
            raise InputError(f"entry {seq} was corrected by entry {later.seq}; use that number")
    return found


def check_replacement(record: AnyRecord, old: AnyRecord, others: Sequence[Filed]) -> None:
    if not record.reason.strip():
        raise InputError("a correction or withdrawal needs its reason; say what was wrong, with --reason")
    if not isinstance(record, Withdrawal | type(old)):
        mend = "check the number with keelwatch log list"
        raise InputError(f"entry {record.replaces} is a {kind_of(old)}, not a {kind_of(record)}; {mend}")
    for seq, _, other in others:
        if not (isinstance(old, Bunker) and isinstance(other, Changeover) and other.delivery == old.number):
            continue
        same = isinstance(record, Bunker) and (record.number, record.fuel) == (old.number, old.fuel)
        if not same or record.at_s > other.at_s:
            raise InputError(f"the changeover in entry {seq} uses delivery {old.number}; withdraw it first")
