"""Reading a ledger file. A reader never writes, and sees the chain as it stood when it was opened."""

import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, LATEST_S
from keelwatch.ledger.entries import Draft, Entry, Head
from keelwatch.ledger.errors import RESTORE, DamagedError, LedgerError
from keelwatch.ledger.interface import Page

FORMAT = 1
APPLICATION_ID = 0x4B45454C
# 128 kB. With SQLite's 2 MB, each connection would grow with the ledger. Linux caches the file anyway.
SMALL_CACHE = "PRAGMA cache_size = -128"
_PAGE_MS = round(30 * DAY_S * 1000)
_COLUMNS = ", ".join(Entry._fields)


class Saved(msgspec.Struct):
    """A row of working state, with the entries that it would add if nothing more were read."""

    state: msgspec.Raw
    open: list[Draft] = []


class StateRow(NamedTuple):
    """Working state as it is stored, sealed to the entry with the number `seq`."""

    name: str
    seq: int
    data: bytes
    seal: str


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into messages."""
    try:
        yield
    except (sqlite3.DatabaseError, zlib.error, msgspec.DecodeError) as error:
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            raise LedgerError(
                f"{path}: {error}; check the disk's free space and the folder's rights"
            ) from error
        raise DamagedError(f"{path}: the ledger is damaged ({error}). {RESTORE}") from error
    except OSError as error:
        mend = "check the path, the disk's free space, and that you are in the group that owns the folder"
        raise LedgerError(f"{error.filename or path}: {error.strerror}; {mend}") from error


def check_not_empty(path: Path) -> None:
    """Before SQLite opens it: beside an empty file it deletes the WAL, which holds the newest entries."""
    if path.stat().st_size == 0:
        raise DamagedError(f"{path}: is empty or not a Keelwatch ledger. {RESTORE}")


def check_format(db: sqlite3.Connection, path: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise DamagedError(f"{path}: is empty or not a Keelwatch ledger. {RESTORE}")
    if version > FORMAT:
        raise LedgerError(
            f"{path}: has format {version}, newer than this Keelwatch's {FORMAT}; upgrade Keelwatch"
        )
    return version


class Reader:
    """The `Ledger` in a SQLite file, with the working state that only this store has.

    Use it as a context manager. A file that does not exist yet reads as an empty ledger.
    With `head`, a hash from a statement, it reads the ledger as it was then.
    With `snapshot`, it does not even see an edit of an old entry. The WAL grows while it is open.
    """

    def __init__(self, path: Path, head: str | None = None, *, snapshot: bool = False) -> None:
        self.path, self.name = path, str(path)
        self.head = Head()
        self.open: list[Draft] = []  # metered, durable, and not yet in the chain
        self._db: sqlite3.Connection | None = None
        with explained(path):
            if path.exists():
                check_not_empty(path)
                self._db = sqlite3.connect(
                    f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None
                )
                check_format(self._db, path)
                self._db.execute(SMALL_CACHE)
        self._ask("BEGIN")
        for seq, last_hash in self._ask("SELECT seq, hash FROM entries ORDER BY seq DESC LIMIT 1"):
            self.head = Head(seq, last_hash)
        rows = self._ask("SELECT name, seq, data, seal FROM state")
        self.state = {row.name: row for row in map(StateRow._make, rows)}
        if not snapshot:
            self._ask("COMMIT")
        if live := self.saved("live"):
            self.open = live.open
        if head is not None:
            if (found := self.find(head)) is None:
                raise InputError(
                    f"{path}: no entry has the hash {head[:64]!r}; copy the whole hash from the statement"
                )
            self.head, self.open = found, []

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        if self._db:
            self._db.close()

    def _ask(self, sql: str, *values: object) -> list[Any]:
        if self._db is None:
            return []
        with explained(self.path):
            try:
                return self._db.execute(sql, values).fetchall()
            except sqlite3.OperationalError as error:
                if "decode" not in str(error):
                    raise
            # Damaged text is read the slow way, so that verify can name its entry.
            self._db.text_factory = lambda data: data.decode(errors="replace")
            return self._db.execute(sql, values).fetchall()

    def find(self, entry_hash: str) -> Head | None:
        if (wanted := entry_hash.strip().lower()) == Head().hash:
            return Head()
        if not wanted.isascii():
            return None
        rows = self._ask("SELECT seq, hash FROM entries WHERE hash = ? ORDER BY seq DESC LIMIT 1", wanted)
        return Head(*rows[0]) if rows else None

    def saved(self, name: str) -> Saved | None:
        if name not in self.state:
            return None
        with explained(self.path):
            return msgspec.json.decode(zlib.decompress(self.state[name].data), type=Saved)

    def saved_at(self, name: str) -> int:
        """The number of the chain's last entry when that state was saved."""
        return self.state[name].seq if name in self.state else 0

    def entries(self, kinds: Collection[str], start_s: float = 0, end_s: float = LATEST_S) -> list[Entry]:
        sql = (
            f"SELECT {_COLUMNS} FROM entries WHERE kind = ? AND start_ms >= ? AND start_ms < ? AND +seq <= ?"
        )
        span = (round(start_s * 1000), round(end_s * 1000), self.head.seq)
        return sorted(Entry(*row) for kind in kinds for row in self._ask(sql, kind, *span))

    def latest(self, kind: str, limit: int = 1, before_s: float = LATEST_S) -> list[Entry]:
        order = "ORDER BY start_ms DESC, seq DESC LIMIT ?"
        sql = f"SELECT {_COLUMNS} FROM entries WHERE kind = ? AND start_ms < ? AND +seq <= ? {order}"
        return [Entry(*row) for row in self._ask(sql, kind, round(before_s * 1000), self.head.seq, limit)]

    def pages(self, kind: str, start_s: float, end_s: float, after_seq: int = 0) -> Iterator[Page]:
        yield from self._chain_pages(kind, start_s, end_s, after_seq)
        rows = [d[1:] for d in self.open if d.kind == kind and start_s * 1000 <= d.start_ms < end_s * 1000]
        if rows and (after_seq == 0 or after_seq < self.saved_at("live")):
            yield Page(*(f"[{','.join(map(str, column))}]" for column in zip(*rows, strict=True)))

    def _chain_pages(self, kind: str, start_s: float, end_s: float, after_seq: int) -> Iterator[Page]:
        sql = (
            "SELECT group_concat(start_ms), group_concat(end_ms), group_concat(body) FROM entries "
            "WHERE kind = ? AND start_ms >= ? AND start_ms < ? AND +seq > ? AND +seq <= ?"
        )
        first_s, last_s = self.extent(kind) or (end_s, start_s)
        at_ms, end_ms = round(max(start_s, first_s) * 1000), round(min(end_s, last_s + 1) * 1000)
        while at_ms < end_ms:
            until_ms = min(at_ms + _PAGE_MS, end_ms)
            (columns,) = self._ask(sql, kind, at_ms, until_ms, after_seq, self.head.seq)
            if columns[0]:
                yield Page(*(f"[{column}]" for column in columns))
            at_ms = until_ms

    def extent(self, kind: str) -> tuple[float, float] | None:
        sql = "SELECT start_ms FROM entries WHERE kind = ? AND +seq <= ? ORDER BY start_ms LIMIT 1"
        first = self._ask(sql, kind, self.head.seq)
        return (first[0][0] / 1000, max(entry.end_s for entry in self.latest(kind, 20))) if first else None

    def after(self, seq: int, limit: int) -> list[Entry]:
        sql = f"SELECT {_COLUMNS} FROM entries WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        return list(map(Entry._make, self._ask(sql, seq, self.head.seq, limit)))

    def integrity_faults(self) -> list[str]:
        return [text for (text,) in self._ask("PRAGMA integrity_check(5)") if text != "ok"]

    def copy_to(self, path: Path) -> None:
        """A consistent copy, as one file that needs no WAL beside it."""
        if self._db is None:
            raise LedgerError(
                f"{self.path}: there is no ledger yet; keelwatch run or keelwatch replay makes one"
            )
        with explained(path):
            copy = sqlite3.connect(path)
            try:
                copy.execute(SMALL_CACHE)
                self._db.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            finally:
                copy.close()
