"""Appending to a ledger."""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec

from keelwatch._base.files import sync_folder
from keelwatch.ledger.chain import holds
from keelwatch.ledger.entries import Draft, Entry, Head, link, seal
from keelwatch.ledger.errors import RESTORE, DamagedError
from keelwatch.ledger.locks import beside, write_lock
from keelwatch.ledger.reader import (
    FORMAT,
    SMALL_CACHE,
    Reader,
    Saved,
    check_format,
    check_not_empty,
    explained,
)
from keelwatch.ledger.upkeep import broken_seal

_WAL_PAGES = 100  # a checkpoint every few minutes
_WAL_LIMIT_BYTES = 1_000_000


class Transaction:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        last = db.execute("SELECT seq, hash FROM entries ORDER BY seq DESC LIMIT 1").fetchone()
        self.head = Head(*last) if last else Head()

    def append(self, drafts: Iterable[Draft]) -> Head:
        """Returns the new head: the number and hash of the last entry."""
        seq, last_hash = self.head
        written_ms = round(time.time() * 1000)
        rows = []
        for kind, start_ms, end_ms, body in drafts:
            seq += 1
            last_hash = link(last_hash, seq, kind, start_ms, end_ms, written_ms, body)
            rows.append(Entry(seq, kind, start_ms, end_ms, written_ms, body, last_hash))
        return self.copy(rows)

    def copy(self, entries: Sequence[Entry]) -> Head:
        """Appends entries as they are. The caller has checked that they continue this chain."""
        self._db.executemany(
            f"INSERT INTO entries ({', '.join(Entry._fields)}) VALUES (?, ?, ?, ?, ?, ?, ?)", entries
        )
        if entries:
            self.head = Head(entries[-1].seq, entries[-1].hash)
        return self.head

    def save(self, name: str, state: object, open_drafts: Iterable[Draft] = ()) -> None:
        """Keeps working state beside the chain, sealed to its present head."""
        saved = Saved(msgspec.Raw(msgspec.json.encode(state)), list(open_drafts))
        data = zlib.compress(msgspec.json.encode(saved), 1)
        row = (name, self.head.seq, data, seal(self.head, name, data))
        update = "ON CONFLICT (name) DO UPDATE SET seq = ?2, data = ?3, seal = ?4"
        self._db.execute(f"INSERT INTO state VALUES (?1, ?2, ?3, ?4) {update}", row)


class Writer:
    """Use as a context manager. It makes the ledger if there is none, and migrates an older one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._head = Head()  # the last one that this writer saw or wrote
        self._left_as: tuple[int, int, int] | None = None
        with write_lock(path), explained(path):
            if not path.exists():
                _create(path)
            check_not_empty(path)
            self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            try:
                if check_format(self._db, path) < FORMAT:
                    _migrate(self._db)
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = FULL")
                self._db.execute(SMALL_CACHE)
                self._db.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}")
                self._db.execute(f"PRAGMA wal_autocheckpoint = {_WAL_PAGES}")
                self._check_tail()
                self._db.execute("PRAGMA schema_version")  # the first read opens the WAL
                self._wal = Path(f"{path.resolve()}-wal")
                self._inode, self._wal_inode = path.stat().st_ino, self._wal.stat().st_ino
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *_: object) -> None:
        with write_lock(self.path):  # closing may checkpoint
            self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """All of it is durable when the block ends, or none of it happened."""
        with write_lock(self.path), explained(self.path):
            self._check_same_files()
            self._db.execute("BEGIN IMMEDIATE")
            try:
                version = self._db.execute("PRAGMA data_version").fetchone()[0]
                if self._fingerprint(version) != self._left_as:
                    self._check_tail()
                transaction = Transaction(self._db)
                yield transaction
                transaction.save(
                    "head", dict(self._db.execute("SELECT name, seal FROM state WHERE name != 'head'"))
                )
                self._db.execute("COMMIT")
                self._head, self._left_as = transaction.head, None
                with suppress(OSError):  # the commit stands, so the caller must not write it again
                    self._left_as = self._fingerprint(version)
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _check_same_files(self) -> None:
        """SQLite would go on writing to files that no reader can find."""
        if self.path.stat().st_ino != self._inode:
            raise DamagedError(f"{self.path}: was replaced while in use; put the earlier file back")
        if not self._wal.exists() or self._wal.stat().st_ino != self._wal_inode:
            raise DamagedError(
                f"{self.path}: is damaged: {self._wal.name} was removed while in use. {RESTORE}"
            )

    def _fingerprint(self, data_version: int) -> tuple[int, int, int]:
        """Changes when another connection commits, and when a file is copied over the ledger."""
        status = self.path.stat()
        return data_version, status.st_size, status.st_mtime_ns

    def _check_tail(self) -> None:
        """Writing on would seal an edited state or a cut-off chain as if it were sound."""
        with Reader(self.path) as ledger:  # a new connection, which has no pages of the file in memory
            if fault := broken_seal(ledger):
                raise DamagedError(f"{self.path}: {fault}. {RESTORE}")
            if not holds(ledger, self._head):
                raise DamagedError(
                    f"{self.path}: has lost entry {self._head.seq}: "
                    f"the chain was cut off, or an older copy was put in its place. {RESTORE}"
                )
            self._head = ledger.head


def _migrate(db: sqlite3.Connection) -> None:
    # Imported here: it takes a fifth of a second, and most starts have nothing to migrate.
    from sqlite_utils import Database

    from keelwatch.ledger.schema import migrations

    migrations.apply(Database(db, execute_plugins=False))


def _create(path: Path) -> None:
    """Made aside and moved into place, so that an empty file at `path` can only mean damage."""
    real = path.resolve()
    if (wal := Path(f"{real}-wal")).exists() and wal.stat().st_size:
        raise DamagedError(f"{path}: is missing, though {wal.name} is there. {RESTORE}")
    scratch = beside(path, "new")
    for leftover in (scratch, Path(f"{scratch}-journal")):
        leftover.unlink(missing_ok=True)
    # The folder's group may write, whatever the maker's umask. SQLite gives its WAL files the same mode.
    scratch.touch()
    scratch.chmod(scratch.stat().st_mode | real.parent.stat().st_mode & 0o060)
    with closing(sqlite3.connect(scratch)) as db:
        _migrate(db)
    scratch.replace(real)
    sync_folder(real.parent)
