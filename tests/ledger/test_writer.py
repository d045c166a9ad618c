"""Making a ledger, writing to it, its locks and its seals."""

import hashlib
import sqlite3
from contextlib import closing

import pytest

from keelwatch.ledger import locks
from keelwatch.ledger.entries import Head, draft, seal
from keelwatch.ledger.errors import DamagedError, LedgerError
from keelwatch.ledger.reader import Reader, explained
from keelwatch.ledger.upkeep import broken_seal
from keelwatch.ledger.writer import Writer


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ledger.db"


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_a_draft_and_a_seal_by_hand():
    assert draft("note", 1.0006, 2.5, {"a": 1}) == ("note", 1001, 2500, '{"a":1}')
    assert seal(Head(7, "abc"), "live", b"x") == hashlib.sha256(b"abc|7|live|x").hexdigest()
    assert Head() == (0, "0" * 64)


def test_a_transaction_that_fails_leaves_nothing(path):
    with Writer(path) as writer:
        with pytest.raises(ZeroDivisionError), writer.transaction() as transaction:
            transaction.append([draft("note", 1, 1, "lost")])
            transaction.save("live", 1 / 0)
        with writer.transaction() as transaction:
            assert transaction.append([draft("note", 1, 1, "kept")]).seq == 1
    assert sql(path, "SELECT body FROM entries") == [('"kept"',)]


def test_the_file_is_format_1_and_its_group_may_write(path, tmp_path):
    tmp_path.chmod(0o777)
    (tmp_path / "ledger.db.new").write_text("left by a power cut")
    with Writer(path):
        pass
    assert path.stat().st_mode & 0o662 == 0o660
    assert (tmp_path / "ledger.db.write").stat().st_mode & 0o777 == 0o664
    assert sql(path, "PRAGMA user_version") + sql(path, "PRAGMA application_id") == [(1,), (0x4B45454C,)]
    assert sql(
        path, "SELECT name, strict FROM pragma_table_list WHERE name IN ('entries', 'state') ORDER BY 1"
    ) == [("entries", 1), ("state", 1)]
    assert sql(path, "SELECT name FROM pragma_index_info('idx_entries_kind_start_ms')") == [
        ("kind",),
        ("start_ms",),
    ]
    sql(path, "PRAGMA user_version = 2")
    with pytest.raises(LedgerError, match="has format 2"):
        Writer(path)


def test_no_new_ledger_is_made_beside_the_wal_of_a_lost_one(path, tmp_path):
    (wal := tmp_path / "ledger.db-wal").write_bytes(b"x")
    with pytest.raises(DamagedError, match="is missing"):
        Writer(path)
    wal.write_bytes(b"")
    with Writer(path):
        assert path.exists()


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        ("SELECT 1", None),
        ("DELETE FROM entries WHERE seq = 2", "entry 2 is missing: the chain was cut off"),
        ("DELETE FROM state WHERE name = 'head'", "entry 1 and those after it are not sealed"),
        (
            "UPDATE state SET seq = 1 WHERE name = 'early'",
            "the early state, with the open interval, does not match its seal",
        ),
        (
            "DELETE FROM state WHERE name = 'later'",
            "the state, with the open interval, is not the one that was sealed last",
        ),
    ],
)
def test_state_is_sealed_to_the_entry_before_it(path, edit, fault):
    with Writer(path) as writer, writer.transaction() as transaction:
        for name in ("early", "later"):
            transaction.save(name, {"of": name})
            transaction.append([draft("note", 1, 1, "x")])
    with Reader(path) as ledger:
        assert [ledger.saved_at(name) for name in ("early", "later", "head")] == [0, 1, 2]
        assert bytes(ledger.saved("later").state) == b'{"of":"later"}'
    sql(path, edit)
    with Reader(path) as ledger:
        assert broken_seal(ledger) == fault


@pytest.mark.parametrize(
    ("error", "kind", "words"),
    [
        (sqlite3.OperationalError("disk I/O error"), LedgerError, "free space"),
        (sqlite3.OperationalError("no such table"), DamagedError, "damaged"),
        (sqlite3.DatabaseError("malformed"), DamagedError, "damaged"),
        (OSError(13, "Permission denied", "other"), LedgerError, "^other: Permission denied"),
    ],
)
def test_a_full_disk_is_not_called_damage(path, error, kind, words):
    with pytest.raises(LedgerError, match=words) as caught, explained(path):
        raise error
    assert caught.type is kind


def test_a_second_meter_is_refused_at_once_and_a_second_writer_after_30_s(path, tmp_path, monkeypatch):
    waits_s = []

    class Clock:
        sleep = waits_s.append
        monotonic = staticmethod(lambda: 1000 + sum(waits_s))

    monkeypatch.setattr(locks, "time", Clock)
    (link := tmp_path / "link.db").symlink_to(path)
    with locks.meter_lock(path), locks.write_lock(path):
        with pytest.raises(LedgerError, match="already metering"), locks.meter_lock(link):
            pass
        assert waits_s == []
        with pytest.raises(LedgerError, match="still writing"), locks.write_lock(link):
            pass
    assert sum(waits_s) == pytest.approx(30, abs=0.05)
    with locks.meter_lock(path), locks.write_lock(tmp_path / "new" / "folders" / "ledger.db"):
        pass
