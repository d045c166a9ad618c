"""A store in a folder: an ordinary ledger file for each chain, and office.db for all else.

A chain is committed before office.db. After a crash between the two, the messages come again as repeats.
"""

import os
import secrets
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from keelwatch._base.files import sync_folder
from keelwatch.ledger.chain import holds, in_pages
from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.errors import DamagedError, LedgerError
from keelwatch.ledger.fleet.interface import ShipRow, Waiting, YearRow
from keelwatch.ledger.locks import locked, write_lock
from keelwatch.ledger.reader import Reader, explained
from keelwatch.ledger.writer import Writer

_FORMAT = 1
_SEAT_WAIT_S = 2.0  # for an office that is just stopping
_SCHEMA = """
BEGIN;
CREATE TABLE office (key TEXT NOT NULL);
CREATE TABLE ships (
    id TEXT PRIMARY KEY, standing TEXT NOT NULL, stamp TEXT NOT NULL,
    digest TEXT, reckoned TEXT, rest_until_s REAL NOT NULL DEFAULT 0);
CREATE TABLE years (
    ship TEXT, year INTEGER, figures TEXT NOT NULL, days TEXT NOT NULL, detail TEXT NOT NULL,
    PRIMARY KEY (ship, year));
CREATE TABLE waiting (
    ship TEXT, after_seq INTEGER, last_hash TEXT, data BLOB NOT NULL,
    PRIMARY KEY (ship, after_seq, last_hash));
INSERT INTO office VALUES ('{key}');
PRAGMA user_version = 1;
COMMIT;
"""


def _share(path: Path, bits: int) -> None:
    """The group keeps the rights that it has in the folder, whatever the maker's umask."""
    with suppress(OSError):  # not every file system has modes
        path.chmod(path.stat().st_mode | path.parent.stat().st_mode & bits)


class Folder:
    shared = False

    def __init__(self, folder: Path, *, create: bool) -> None:
        self.name, self._folder, self._index = str(folder), folder, folder / "office.db"
        with explained(self._index):
            if not create and not self._index.exists():
                raise LedgerError(f"{folder}: holds no office yet; check --store, or begin with office run")
            folder.mkdir(parents=True, exist_ok=True)
            if not self._index.exists():
                self._index.touch()
                _share(self._index, 0o060)
            self._db = sqlite3.connect(self._index, isolation_level=None, timeout=30)
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise
        self.key: str = self.ask("SELECT key FROM office")[0][0]

    def _prepare(self) -> None:
        if self.ask("PRAGMA user_version") == [(0,)]:
            with write_lock(self._index), explained(self._index):
                if self.ask("PRAGMA user_version") == [(0,)]:
                    self._db.execute("PRAGMA journal_mode = WAL")
                    self._db.executescript(_SCHEMA.format(key=secrets.token_hex(5)))
        if self.ask("PRAGMA user_version")[0][0] > _FORMAT:
            raise LedgerError(f"{self._folder}: was written by a newer Keelwatch; upgrade this one")
        self.ask("PRAGMA synchronous = FULL")

    def close(self) -> None:
        self._db.close()

    def ask(self, sql: str, *values: object) -> list[Any]:
        with explained(self._index):
            return self._db.execute(sql, values).fetchall()

    def file(self, ship: str, number: int) -> Path:
        name = quote(ship, safe="").replace(".", "%2E")  # so that no name leads out of the folder
        return self._folder / "ships" / name / (f"fork-{number}.db" if number else "ledger.db")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with write_lock(self._index):
            self.ask("BEGIN IMMEDIATE")
            try:
                yield
                self.ask("COMMIT")
            finally:
                if self._db.in_transaction:
                    self.ask("ROLLBACK")

    @contextmanager
    def changing(self, ship: str) -> Iterator["_Copies"]:
        with self._transaction(), ExitStack() as readers:
            yield _Copies(self, ship, readers)

    @contextmanager
    def together(self) -> Iterator[None]:
        yield  # each ship has its own file, so there is nothing to share

    @contextmanager
    def reading(self, ship: str, number: int, head: Head) -> Iterator[Reader]:
        with Reader(self.file(ship, number), snapshot=True) as ledger:
            if not holds(ledger, head):
                raise DamagedError(f"{ledger.name}: has lost entry {head.seq}")
            ledger.head = head
            yield ledger

    def count(self) -> int:
        return int(self.ask("SELECT count(*) FROM ships")[0][0])

    def ships(self, year: int = 0, only: str | None = None) -> list[ShipRow]:
        sql = (
            "SELECT id, standing, stamp, digest, reckoned, figures FROM ships "
            "LEFT JOIN years ON ship = id AND year = ?1 WHERE ?2 IS NULL OR id = ?2"
        )
        return list(map(ShipRow._make, self.ask(sql, year, only)))

    def years(self, ship: str | None = None) -> list[int]:
        sql = "SELECT DISTINCT year FROM years WHERE ?1 IS NULL OR ship = ?1 ORDER BY year"
        return [year for (year,) in self.ask(sql, ship)]

    def year(self, ship: str, year: int) -> YearRow | None:
        sql = "SELECT figures, days, detail FROM years WHERE ship = ? AND year = ?"
        return next(map(YearRow._make, self.ask(sql, ship, year)), None)

    def take_due(self, edition: str, now_s: float, until_s: float) -> str | None:
        sql = (
            "SELECT id FROM ships WHERE reckoned IS NOT ? || stamp AND rest_until_s <= ? "
            "ORDER BY rest_until_s LIMIT 1"
        )
        with self._transaction():
            for (ship,) in self.ask(sql, edition, now_s):
                self.ask("UPDATE ships SET rest_until_s = ? WHERE id = ?", until_s, ship)
                return str(ship)
        return None

    def save_figures(
        self,
        ship: str,
        reckoned: str,
        digest: str,
        since: int,
        years: Mapping[int, YearRow],
        rest_until_s: float,
    ) -> None:
        with self._transaction():
            sql = "UPDATE ships SET reckoned = ?, digest = ?, rest_until_s = ? WHERE id = ?"
            self.ask(sql, reckoned, digest, rest_until_s, ship)
            self.ask("DELETE FROM years WHERE ship = ? AND year >= ?", ship, since)
            for year, row in years.items():
                self.ask("INSERT INTO years VALUES (?, ?, ?, ?, ?)", ship, year, *row)

    @contextmanager
    def seat(self) -> Iterator[int]:
        refusal = f"{self._folder}: another office is running on this folder; several need PostgreSQL"
        with locked(self._folder / "office.seat", _SEAT_WAIT_S, refusal):
            yield 0

    def empty_seats(self) -> Iterator[int]:
        return iter(())


class _Copies:
    def __init__(self, store: Folder, ship: str, readers: ExitStack) -> None:
        self._store, self._ship, self._readers = store, ship, readers
        self._open: dict[int, Reader] = {}
        rows = store.ask("SELECT standing FROM ships WHERE id = ?", ship)
        self.standing: str | None = rows[0][0] if rows else None

    def chain(self, number: int) -> Reader:
        if number not in self._open:
            file = self._store.file(self._ship, number)
            for path in (file.parent, file):  # one ship's rights are no failure of the whole store
                if os.path.exists(path) and not os.access(path, os.R_OK | os.W_OK):  # noqa: PTH110
                    raise DamagedError(
                        f"{path}: this user may not write to it; check its owner and its rights"
                    )
            self._open[number] = self._readers.enter_context(Reader(file))
        return self._open[number]

    def append(self, number: int, entries: Sequence[Entry]) -> None:
        self._readers.close()
        self._open.clear()
        file = self._store.file(self._ship, number)
        if is_new := not file.exists():
            with explained(file):
                for folder in (file.parent.parent, file.parent):
                    if not folder.exists():
                        folder.mkdir()
                        _share(folder, 0o070)
        with Writer(file) as writer, writer.transaction() as transaction:
            transaction.copy(entries)
        if is_new:
            with explained(file):
                sync_folder(file.parent.parent)

    def branch(self, number: int, parent: int, seq: int) -> None:
        file = self._store.file(self._ship, number)
        with explained(file):  # a crash may have left one, or office.db was lost; no chain is ever deleted
            aside = f"set-aside-{secrets.token_hex(4)}-"
            for leftover in (file, Path(f"{file}-wal"), Path(f"{file}-shm")):
                if leftover.exists():
                    leftover.rename(leftover.with_name(aside + leftover.name))
        with Writer(file) as writer, writer.transaction() as transaction:
            for page in in_pages(self.chain(parent)):
                if page[0].seq > seq:
                    break
                transaction.copy([entry for entry in page if entry.seq <= seq])

    def hold(self, items: Sequence[Waiting]) -> int:
        sql = "INSERT OR IGNORE INTO waiting VALUES (?, ?, ?, ?) RETURNING 1"
        return sum(len(item.data) for item in items if self._store.ask(sql, self._ship, *item))

    def waiting(self, after: tuple[int, str], limit: int) -> list[Waiting]:
        sql = (
            "SELECT after_seq, last_hash, data FROM waiting "
            "WHERE ship = ? AND (after_seq, last_hash) > (?, ?) ORDER BY after_seq, last_hash LIMIT ?"
        )
        return list(map(Waiting._make, self._store.ask(sql, self._ship, *after, limit)))

    def release(self, items: Sequence[Waiting]) -> None:
        for item in items:
            sql = "DELETE FROM waiting WHERE ship = ? AND after_seq = ? AND last_hash = ?"
            self._store.ask(sql, self._ship, item.after_seq, item.last_hash)

    def save(self, standing: str, stamp: str) -> None:
        sql = (
            "INSERT INTO ships (id, standing, stamp) VALUES (?1, ?2, ?3) "
            "ON CONFLICT (id) DO UPDATE SET standing = ?2, stamp = ?3"
        )
        self._store.ask(sql, self._ship, standing, stamp)
