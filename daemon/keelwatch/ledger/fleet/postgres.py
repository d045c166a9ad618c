"""A store in PostgreSQL. Any number of processes may use it: a row lock gives each ship one writer."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from itertools import count
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus

from keelwatch._base.times import DAY_S, LATEST_S
from keelwatch.ledger.entries import Draft, Entry, Head
from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.fleet.interface import ShipRow, Waiting, YearRow
from keelwatch.ledger.interface import Page

_FORMAT = 1
_LOCKS, _SCHEMA_LOCK = 0x4B45454C, -1  # advisory locks: "KEEL", then a seat's number
_PAGE_MS = round(30 * DAY_S * 1000)
_COLUMNS = ", ".join(Entry._fields)
_SESSION = (
    "SET search_path = keelwatch_store; SET jit = off; "
    # A receipt promises that the entries are on disk.
    "SET synchronous_commit = on; "
    # A machine that dies must not keep its seat, or a ship's lock, for hours.
    "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3; "
    "SET idle_in_transaction_session_timeout = '60s'"
)


class Postgres:
    shared = True

    def __init__(self, url: str, *, create: bool) -> None:
        try:
            # An @ or a / in a password would make a part of it the host, which messages show.
            if not re.fullmatch(r"\w+://([^@/]*@)?[^@?]*(\?[^@]*|\?\w+=.*)?", url, re.DOTALL):
                raise psycopg.ProgrammingError
            parts = conninfo_to_dict(url)
        except psycopg.Error:
            raise LedgerError(
                "--store is not a valid URL; write postgresql://USER@HOST/DATABASE, "
                "and keep the password in ~/.pgpass"
            ) from None
        self.name = f"postgresql://{parts.get('host', '')}/{parts.get('dbname', '')}"
        self._own_seat: int | None = None
        with self.explained():
            self.db = psycopg.connect(url, autocommit=True, connect_timeout=10, client_encoding="UTF8")
        try:
            self.key = self._prepare(create)
        except BaseException:
            self.db.close()
            raise

    def _prepare(self, create: bool) -> str:
        self.ask(_SESSION)
        if self.db.info.parameter_status("server_encoding") != "UTF8":
            raise LedgerError(f"{self.name}: is not in UTF-8; make it with createdb -E UTF8 -T template0")
        exists = "SELECT 1 FROM pg_namespace WHERE nspname = 'keelwatch_store'"
        if not self.ask(exists):
            if not create:
                raise LedgerError(
                    f"{self.name}: holds no office yet; check --store, or begin with office run"
                )
            with self._transaction():
                self.ask("SELECT pg_advisory_xact_lock(%s, %s)", _LOCKS, _SCHEMA_LOCK)
                if not self.ask(exists):
                    self.ask(files(__package__).joinpath("postgres.sql").read_text(encoding="utf-8"))
        ((version, key),) = self.ask("SELECT format, key FROM office")
        if version > _FORMAT:
            raise LedgerError(f"{self.name}: was written by a newer Keelwatch; upgrade this one")
        return str(key)

    def close(self) -> None:
        self.db.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            cause = str(error).partition("\n")[0]
            raise LedgerError(f"{self.name}: {cause}; check the database and --store") from None

    def ask(self, sql: str, *values: object) -> list[Any]:
        with self.explained():
            cursor = self.db.execute(sql, values or None)
            return cursor.fetchall() if cursor.description else []

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self.explained(), self.db.transaction():
            yield

    @contextmanager
    def changing(self, ship: str) -> Iterator["_Copies"]:
        lock = "SELECT number, standing FROM ships WHERE id = %s FOR UPDATE"
        with self._transaction():
            if not (rows := self.ask(lock, ship)):
                self.ask("INSERT INTO ships (id) VALUES (%s) ON CONFLICT DO NOTHING", ship)
                rows = self.ask(lock, ship)
            copies = _Copies(self, ship, *rows[0])
            yield copies
            if copies.standing is None:
                raise psycopg.Rollback

    @contextmanager
    def together(self) -> Iterator[None]:
        self.ask("SET synchronous_commit = off")
        try:
            yield
        finally:
            self.ask("SET synchronous_commit = on")
        self.ask("UPDATE office SET format = format")  # its commit takes all earlier ones to the disk

    @contextmanager
    def reading(self, ship: str, number: int, head: Head) -> Iterator["_Chain"]:
        is_outermost = self.db.info.transaction_status == TransactionStatus.IDLE
        with self._transaction():
            if is_outermost:
                self.ask("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            ((own,),) = self.ask("SELECT number FROM ships WHERE id = %s", ship)
            yield _Chain(self, ship, (own, number), head)

    def count(self) -> int:
        return int(self.ask("SELECT count(*) FROM ships")[0][0])

    def ships(self, year: int = 0, only: str | None = None) -> list[ShipRow]:
        sql = (
            "SELECT id, standing, stamp, digest, reckoned, figures FROM ships "
            "LEFT JOIN years ON ship = number AND year = %s"
        )
        rows = self.ask(sql, year) if only is None else self.ask(f"{sql} WHERE id = %s", year, only)
        return list(map(ShipRow._make, rows))

    def years(self, ship: str | None = None) -> list[int]:
        own = () if ship is None else (ship,)
        where = "JOIN ships ON ship = number WHERE id = %s" if own else ""
        return [year for (year,) in self.ask(f"SELECT DISTINCT year FROM years {where} ORDER BY year", *own)]

    def year(self, ship: str, year: int) -> YearRow | None:
        sql = (
            "SELECT figures, days, detail FROM years JOIN ships ON ship = number WHERE id = %s AND year = %s"
        )
        return next(map(YearRow._make, self.ask(sql, ship, year)), None)

    def take_due(self, edition: str, now_s: float, until_s: float) -> str | None:
        sql = (
            "UPDATE ships SET rest_until_s = %s WHERE number = (SELECT number FROM ships "
            "WHERE reckoned IS DISTINCT FROM %s || stamp AND rest_until_s <= %s "
            "ORDER BY rest_until_s LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id"
        )
        return next((ship for (ship,) in self.ask(sql, until_s, edition, now_s)), None)

    def save_figures(
        self,
        ship: str,
        reckoned: str,
        digest: str,
        since: int,
        years: Mapping[int, YearRow],
        rest_until_s: float,
    ) -> None:
        sql = "UPDATE ships SET reckoned = %s, digest = %s, rest_until_s = %s WHERE id = %s RETURNING number"
        with self._transaction():
            ((number,),) = self.ask(sql, reckoned, digest, rest_until_s, ship)
            self.ask("DELETE FROM years WHERE ship = %s AND year >= %s", number, since)
            for year, row in years.items():
                self.ask("INSERT INTO years VALUES (%s, %s, %s, %s, %s)", number, year, *row)

    @contextmanager
    def _holding(self, seat: int) -> Iterator[bool]:
        ((is_held,),) = self.ask("SELECT pg_try_advisory_lock(%s, %s)", _LOCKS, seat)
        try:
            yield is_held
        finally:
            if is_held:
                with suppress(LedgerError):  # a lost connection has freed it
                    self.ask("SELECT pg_advisory_unlock(%s, %s)", _LOCKS, seat)

    @contextmanager
    def seat(self) -> Iterator[int]:
        for seat in count():
            with self._holding(seat) as is_held:
                if is_held:
                    self.ask("INSERT INTO seats VALUES (%s) ON CONFLICT DO NOTHING", seat)
                    self._own_seat = seat
                    yield seat
                    return

    def empty_seats(self) -> Iterator[int]:
        for (seat,) in self.ask("SELECT seat FROM seats ORDER BY seat"):
            if seat == self._own_seat:  # a connection is always given a lock that it holds already
                continue
            with self._holding(seat) as is_held:
                if is_held:
                    yield seat
                    self.ask("DELETE FROM seats WHERE seat = %s", seat)


class _Copies:
    def __init__(self, store: Postgres, ship: str, number: int, standing: str | None) -> None:
        self._store, self._ship, self._number, self.standing = store, ship, number, standing
        self._heads: dict[int, Head] = {}

    def chain(self, number: int) -> "_Chain":
        if number not in self._heads:
            sql = "SELECT seq, hash FROM entries WHERE ship = %s AND chain = %s ORDER BY seq DESC LIMIT 1"
            self._heads[number] = next(map(Head._make, self._store.ask(sql, self._number, number)), Head())
        return _Chain(self._store, self._ship, (self._number, number), self._heads[number])

    def append(self, number: int, entries: Sequence[Entry]) -> None:
        with self._store.db.cursor().copy(f"COPY entries (ship, chain, {_COLUMNS}) FROM STDIN") as copy:
            for entry in entries:
                copy.write_row((self._number, number, *entry))
        self._heads[number] = Head(entries[-1].seq, entries[-1].hash)

    def branch(self, number: int, parent: int, seq: int) -> None:
        sql = (
            f"INSERT INTO entries (ship, chain, {_COLUMNS}) "
            f"SELECT ship, %s, {_COLUMNS} FROM entries WHERE ship = %s AND chain = %s AND seq <= %s"
        )
        self._store.ask(sql, number, self._number, parent, seq)

    def hold(self, items: Sequence[Waiting]) -> int:
        sql = (
            "INSERT INTO waiting SELECT %s, * FROM unnest(%b::bigint[], %b::text[], %b::bytea[]) "
            "ON CONFLICT DO NOTHING RETURNING length(data)"
        )
        columns = map(list, zip(*items, strict=True))
        return sum(size for (size,) in self._store.ask(sql, self._number, *columns)) if items else 0

    def waiting(self, after: tuple[int, str], limit: int) -> list[Waiting]:
        sql = (
            "SELECT after_seq, last_hash, data FROM waiting "
            "WHERE ship = %s AND (after_seq, last_hash) > (%s, %s) ORDER BY after_seq, last_hash LIMIT %s"
        )
        return list(map(Waiting._make, self._store.ask(sql, self._number, *after, limit)))

    def release(self, items: Sequence[Waiting]) -> None:
        if items:
            keys = "SELECT * FROM unnest(%s::bigint[], %s::text[])"
            sql = f"DELETE FROM waiting WHERE ship = %s AND (after_seq, last_hash) IN ({keys})"
            self._store.ask(sql, self._number, [i.after_seq for i in items], [i.last_hash for i in items])

    def save(self, standing: str, stamp: str) -> None:
        sql = "UPDATE ships SET standing = %s, stamp = %s WHERE number = %s"
        self._store.ask(sql, standing, stamp, self._number)
        self.standing = standing


class _Chain:
    """The `Ledger` of one chain. Entries are never changed, so a head is all that it needs to stand still."""

    open: Sequence[Draft] = ()

    def __init__(self, store: Postgres, ship: str, key: tuple[int, int], head: Head) -> None:
        self.name, self.head, self._store, self._key = f"{store.name}, ship {ship}", head, store, key

    def _ask(self, columns: str, rest: str, *values: object) -> list[Any]:
        # "+ 0" keeps the planner from choosing the index of numbers for a question about times.
        sql = f"SELECT {columns} FROM entries WHERE ship = %s AND chain = %s AND seq + 0 <= %s AND {rest}"
        return self._store.ask(sql, *self._key, self.head.seq, *values)

    def find(self, entry_hash: str) -> Head | None:
        if (wanted := entry_hash.strip().lower()) == Head().hash:
            return Head()
        if not wanted.isalnum():
            return None
        return next(map(Head._make, self._ask("seq, hash", "hash = %s", wanted)), None)

    def after(self, seq: int, limit: int) -> list[Entry]:
        if seq >= self.head.seq:
            return []
        return list(map(Entry._make, self._ask(_COLUMNS, "seq > %s ORDER BY seq LIMIT %s", seq, limit)))

    def entries(self, kinds: Collection[str], start_s: float = 0, end_s: float = LATEST_S) -> list[Entry]:
        where, span = "kind = ANY(%s) AND start_ms >= %s AND start_ms < %s", (_ms(start_s), _ms(end_s))
        return sorted(map(Entry._make, self._ask(_COLUMNS, where, list(kinds), *span)))

    def pages(self, kind: str, start_s: float, end_s: float, after_seq: int = 0) -> Iterator[Page]:
        names = ("start_ms", "end_ms", "body")
        columns = ", ".join(f"string_agg({name}::text, ',' ORDER BY start_ms, seq)" for name in names)
        where = "kind = %s AND start_ms >= %s AND start_ms < %s AND seq + 0 > %s"
        first_s, last_s = self.extent(kind) or (end_s, start_s)
        at_ms, end_ms = _ms(max(start_s, first_s)), _ms(min(end_s, last_s + 1))
        for from_ms in range(at_ms, end_ms, _PAGE_MS):
            (found,) = self._ask(columns, where, kind, from_ms, min(from_ms + _PAGE_MS, end_ms), after_seq)
            if found[0]:
                yield Page(*(f"[{column}]" for column in found))

    def latest(self, kind: str, limit: int = 1, before_s: float = LATEST_S) -> list[Entry]:
        rest = "kind = %s AND start_ms < %s ORDER BY start_ms DESC, seq DESC LIMIT %s"
        return list(map(Entry._make, self._ask(_COLUMNS, rest, kind, _ms(before_s), limit)))

    def extent(self, kind: str) -> tuple[float, float] | None:
        first = self._ask("start_ms", "kind = %s ORDER BY start_ms LIMIT 1", kind)
        last = self.latest(kind, 20) if first else []
        return (first[0][0] / 1000, max(entry.end_s for entry in last)) if last else None


def _ms(time_s: float) -> int:
    return round(time_s * 1000)
