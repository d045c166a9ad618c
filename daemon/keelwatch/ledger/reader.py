"""Reading a ledger. A reader never writes, and sees the chain as it stood when it was opened."""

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

FORMAT = 1
APPLICATION_ID = 0x4B45454C
RESTORE = "Keelwatch leaves it untouched; run keelwatch verify, and see Restoring in docs/install.md"
_PAGE = 5000
_COLUMNS = ", ".join(Entry._fields)


class LedgerError(InputError):
    """The ledger cannot be read or written."""


class DamagedError(LedgerError):
    """The file is there, and is not a whole ledger."""


class Saved(msgspec.Struct):
    """A row of working state, with the entries that it would add if nothing more were read."""

    state: msgspec.Raw
    open: list[Draft] = []


class Page(NamedTuple):
    """Entries as three JSON arrays, which decode much faster than rows."""

    starts_ms: str
    ends_ms: str
    bodies: str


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
    """Use as a context manager. A ledger that does not exist yet reads as an empty one.

    With `head`, a hash from a statement, it reads the ledger as it was then.
    """

    def __init__(self, path: Path, head: str | None = None) -> None:
        self.path = path
        self.head = Head()
        self.open: list[Draft] = []  # metered, durable, and not yet in the chain
        self._db: sqlite3.Connection | None = None
        with explained(path):
            if path.exists():
                self._db = sqlite3.connect(
                    f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None
                )
                self._db.text_factory = lambda data: data.decode(errors="replace")  # for verify to name
                check_format(self._db, path)
        self._ask("BEGIN")
        for seq, last_hash in self._ask("SELECT seq, hash FROM entries ORDER BY seq DESC LIMIT 1"):
            self.head = Head(seq, last_hash)
        self.state_rows: list[tuple[str, int, bytes, str]] = self._ask(
            "SELECT name, seq, data, seal FROM state"
        )
        self._ask("COMMIT")
        if live := self.saved("live"):
            self.open = live.open
        if head is not None:
            if (found := self.find(head)) is None:
                raise InputError(
                    f"{path}: no entry has the hash {head[:64]!r}; copy it whole from the statement"
                )
            self.head, self.open = found, []

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        if self._db:
            self._db.close()

    def _ask(self, sql: str, *values: object) -> list[Any]:
        with explained(self.path):
            return self._db.execute(sql, values).fetchall() if self._db else []

    def find(self, entry_hash: str) -> Head | None:
        if (wanted := entry_hash.strip().lower()) == Head().hash:
            return Head()
        if not wanted.isascii():
            return None
        rows = self._ask("SELECT seq, hash FROM entries WHERE hash = ? ORDER BY seq DESC LIMIT 1", wanted)
        return Head(*rows[0]) if rows else None

    def saved(self, name: str) -> Saved | None:
        with explained(self.path):
            data = next((row[2] for row in self.state_rows if row[0] == name), None)
            return None if data is None else msgspec.json.decode(zlib.decompress(data), type=Saved)

    def saved_at(self, name: str) -> int:
        """The number of the chain's last entry when that state was saved."""
        return next((row[1] for row in self.state_rows if row[0] == name), 0)

    def entries(self, kinds: Collection[str], start_s: float = 0, end_s: float = LATEST_S) -> list[Entry]:
        """Entries of these kinds that start in the span, in order of writing."""
        sql = (
            f"SELECT {_COLUMNS} FROM entries WHERE kind = ? AND start_ms >= ? AND start_ms < ? AND +seq <= ?"
        )
        span = (round(start_s * 1000), round(end_s * 1000), self.head.seq)
        return sorted(Entry(*row) for kind in kinds for row in self._ask(sql, kind, *span))

    def latest(self, kind: str, limit: int = 1, before_s: float = LATEST_S) -> list[Entry]:
        """The entries of a kind that start last, newest first."""
        order = "ORDER BY start_ms DESC, seq DESC LIMIT ?"
        sql = f"SELECT {_COLUMNS} FROM entries WHERE kind = ? AND start_ms < ? AND +seq <= ? {order}"
        return [Entry(*row) for row in self._ask(sql, kind, round(before_s * 1000), self.head.seq, limit)]

    def spans(self, kind: str, start_s: float, end_s: float, after_seq: int = 0) -> Iterator[Page]:
        """A kind's entries that start in the span, a month at a time."""
        sql = (
            "SELECT group_concat(start_ms), group_concat(end_ms), group_concat(body) FROM entries "
            "WHERE kind = ? AND start_ms >= ? AND start_ms < ? AND +seq > ? AND +seq <= ?"
        )
        first_s, last_s = self.extent(kind) or (end_s, start_s)
        at_ms, end_ms = round(max(start_s, first_s) * 1000), round(min(end_s, last_s + 1) * 1000)
        while at_ms < end_ms:
            until_ms = min(at_ms + round(30 * DAY_S * 1000), end_ms)
            (columns,) = self._ask(sql, kind, at_ms, until_ms, after_seq, self.head.seq)
            if columns[0]:
                yield Page(*(f"[{column}]" for column in columns))
            at_ms = until_ms

    def extent(self, kind: str) -> tuple[float, float] | None:
        """From the start of a kind's earliest entry to the end of its latest."""
        sql = "SELECT start_ms FROM entries WHERE kind = ? AND +seq <= ? ORDER BY start_ms LIMIT 1"
        first = self._ask(sql, kind, self.head.seq)
        return (first[0][0] / 1000, max(entry.end_s for entry in self.latest(kind, 20))) if first else None

    def after(self, seq: int, limit: int = _PAGE) -> list[Entry]:
        """The next entries of the chain."""
        sql = f"SELECT {_COLUMNS} FROM entries WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        return [Entry(*row) for row in self._ask(sql, seq, self.head.seq, limit)]

    def chain(self, after_seq: int = 0) -> Iterator[Entry]:
        while page := self.after(after_seq):
            yield from page
            after_seq = page[-1].seq

    def integrity_faults(self) -> list[str]:
        return [text for (text,) in self._ask("PRAGMA integrity_check(5)") if text != "ok"]

    def copy_to(self, path: Path) -> None:
        """A consistent copy, as one file that needs no WAL beside it."""
        if self._db is None:
            raise LedgerError(f"{self.path}: there is no ledger yet; run or replay makes one")
        with explained(path):
            copy = sqlite3.connect(path)
            try:
                self._db.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            finally:
                copy.close()
