"""Taking in a ledger file, from a stick or a mail."""

import gzip
import os
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from keelwatch._base.errors import InputError
from keelwatch.ledger import particulars
from keelwatch.ledger.chain import holds, in_pages
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import RESTORE, DamagedError
from keelwatch.ledger.fleet.interface import Store
from keelwatch.ledger.interface import Ledger
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.upkeep import first_fault
from keelwatch.office.copies import changing
from keelwatch.office.standing import Standing, standing_of
from keelwatch.publish.messages import MessageError, Run, check_storable

MAX_FILE_BYTES = 4_000_000_000  # a year takes about 20 MB
_AGAIN = "Nothing was taken in. Ask the ship for a new copy, made with keelwatch backup"


class Received(NamedTuple):
    added: int
    standing: Standing
    is_older: bool  # than the chain that the figures come from


@contextmanager
def open_backup(file: Path) -> Iterator[Reader]:
    """The whole file is checked first."""
    if not file.is_file():
        raise InputError(f"{file}: there is no such file; check the path")
    with _unpacked(file) as path, ExitStack() as stack:
        try:
            ledger = stack.enter_context(Reader(path, snapshot=True))
            fault = first_fault(ledger) if ledger.head.seq else "it holds no entries"
            for page in () if fault else in_pages(ledger):
                check_storable(page)
        except MessageError as error:
            fault = str(error)
        except DamagedError as error:  # its advice is for a ship's own ledger
            fault = str(error).removeprefix(f"{path}: ").removesuffix(f". {RESTORE}")
        if fault:
            raise InputError(f"{file}: {fault}. {_AGAIN}")
        ledger.name = str(file)
        yield ledger


def take_backup(store: Store, ship: str, backup: Ledger, *, is_present: bool = False) -> Received:
    """If it is cut short, the office holds a shorter chain, and the same command completes it.

    Sticks come in any order. So the figures move to another chain only if its last entry was written no
    earlier than that of the present one, or with `is_present`.
    """
    is_past = False
    for row in store.ships(only=ship):
        own = standing_of(row.standing)
        with store.reading(ship, own.current, own.head) as held:
            _check_same_ship(ship, held, backup)
            is_past = not is_present and _written_ms(backup) < _written_ms(held)
    after, added = Head(), 0
    for page in in_pages(backup):
        with changing(store, ship, now_s := time.time()) as chains:
            chains.is_past = is_past
            chains.take([run := Run(after, page)])
            chains.standing.contact_s = now_s
            if is_present and run.end == backup.head:
                chains.follow(run.end)
        after, added = run.end, added + chains.added
    return Received(added, chains.standing, chains.standing.head != backup.head)


def _written_ms(ledger: Ledger) -> int:
    return max((entry.written_ms for entry in ledger.after(ledger.head.seq - 1, 1)), default=0)


def _check_same_ship(ship: str, held: Ledger, backup: Ledger) -> None:
    """A slip in --ship would leave another ship's ledger here for ever, as a fork."""
    (first,) = backup.after(0, 1)
    if holds(held, Head(first.seq, first.hash)):
        return
    sides = [[v.particulars.ship for v in particulars.versions(one)] for one in (held, backup)]
    # Two ships can have one name, and a ship can change her name. Her IMO number stays.
    ours, theirs = ([f"IMO {own.imo_number}" for own in side if own.imo_number] for side in sides)
    if not (ours and theirs):
        ours, theirs = ([own.name for own in side] for side in sides)
    if ours and theirs and not set(ours) & set(theirs):
        raise InputError(
            f"{backup.name}: is the ledger of {theirs[-1]}, but {ship} is {ours[-1]}; check --ship"
        )


@contextmanager
def _unpacked(file: Path) -> Iterator[Path]:
    """Mail programs pack large files."""
    with file.open("rb") as opened:
        start = opened.read(2)
    if start not in (b"PK", b"\x1f\x8b"):
        _check_size(file, file.stat().st_size)
        with _readable(file) as path:
            yield path
        return
    with tempfile.TemporaryDirectory(prefix="keelwatch-") as folder:
        path = Path(folder) / file.name
        try:
            with ExitStack() as stack, path.open("wb") as target:
                if start == b"PK":
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    read = stack.enter_context(archive.open(_only_file(file, archive))).read
                else:
                    read = stack.enter_context(gzip.open(file)).read
                while chunk := read(1_000_000):
                    _check_size(file, target.tell() + target.write(chunk))
        except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError) as error:
            raise InputError(f"{file}: cannot be unpacked ({error}). {_AGAIN}") from None
        yield path


@contextmanager
def _readable(file: Path) -> Iterator[Path]:
    """SQLite reads a plain copy of a ledger only if it may make files beside it. A stick may not let it."""
    if os.access(file.parent, os.W_OK):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="keelwatch-") as folder:
        for part in (file, Path(f"{file}-wal")):
            if part.is_file():
                _check_size(part, part.stat().st_size)
                shutil.copyfile(part, Path(folder) / part.name)
        yield Path(folder) / file.name


def _only_file(file: Path, archive: zipfile.ZipFile) -> str:
    names = [
        name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")
    ]
    if len(names) != 1:
        raise InputError(f"{file}: holds {len(names)} files; unpack it, and name the ledger")
    return names[0]


def _check_size(file: Path, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(f"{file}: is larger than {MAX_FILE_BYTES:,} bytes, so it is no ship's ledger")
