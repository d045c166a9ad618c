"""A writer that stays open, as the daemon's does, while something else changes its ledger."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from keelwatch._base.errors import InputError
from keelwatch.ledger.entries import draft
from keelwatch.ledger.writer import Writer
from tests.support import ask, invoke


def write(writer, *texts):
    with writer.transaction() as transaction:
        return transaction.append(draft("note", 1, 1, text) for text in texts).seq


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def copy(source, target):
    with closing(sqlite3.connect(source)) as one, closing(sqlite3.connect(target)) as other:
        one.backup(other)


@pytest.fixture
def writer(tmp_path):
    """It has written four entries. older.db is a copy of the first two."""
    with Writer(tmp_path / "ledger.db") as writer:
        write(writer, "a", "b")
        copy(writer.path, tmp_path / "older.db")
        write(writer, "c", "d")
        yield writer


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM entries WHERE seq > 2",
        "DELETE FROM entries",
        "DELETE FROM state",
        "UPDATE entries SET hash = 'x' WHERE seq = 4",
        "INSERT INTO entries SELECT 5, kind, 1, 1, 1, body, hash FROM entries WHERE seq = 4",
    ],
)
def test_an_edited_tail_is_never_sealed(writer, edit):
    sql(writer.path, edit)
    for _ in range(2):
        with pytest.raises(InputError, match="Restoring"):
            write(writer)
    with pytest.raises(InputError, match="Restoring"):
        Writer(writer.path)
    invoke("verify", "--ledger", writer.path, code=1)


@pytest.mark.parametrize("refill", ["", "xy", "xyz"])
def test_a_restored_copy_is_not_written_to_even_when_it_was_filled_again(writer, tmp_path, refill):
    copy(tmp_path / "older.db", writer.path)
    with Writer(writer.path) as other:
        write(other, *refill)
    with pytest.raises(InputError, match="has lost entry 4"):
        write(writer, "e")
    assert ask("verify", "--ledger", writer.path)["entries"] == 2 + len(refill)


def test_a_copy_over_the_file_is_noticed(writer, tmp_path):
    sql(writer.path, "PRAGMA wal_checkpoint")
    write(writer)
    sql(writer.path, "PRAGMA wal_checkpoint")
    shutil.copyfile(tmp_path / "older.db", writer.path)
    with pytest.raises(InputError, match="has lost entry 4"):
        write(writer, "e")


def test_a_replaced_file_is_refused_until_the_earlier_one_is_back(writer, tmp_path):
    copy(writer.path, tmp_path / "twin.db")
    writer.path.rename(tmp_path / "aside.db")
    (tmp_path / "twin.db").rename(writer.path)
    with pytest.raises(InputError, match="was replaced") as refusal:
        write(writer, "e")
    assert "restart" not in refusal.value.args[0]
    (tmp_path / "aside.db").replace(writer.path)
    assert write(writer, "e") == 5


def test_what_another_writer_added_is_kept_and_then_watched_too(writer, tmp_path):
    copy(writer.path, tmp_path / "four.db")
    with Writer(writer.path) as other:
        write(other, "e")
    assert write(writer) == 5
    copy(tmp_path / "four.db", writer.path)
    with pytest.raises(InputError, match="has lost entry 5"):
        write(writer)


def test_a_cut_between_opening_and_the_first_write_is_noticed(writer, tmp_path):
    with Writer(writer.path) as command:
        copy(tmp_path / "older.db", writer.path)
        with pytest.raises(InputError, match="has lost entry 4"):
            write(command, "e")


@pytest.mark.parametrize("made_again", [False, True])
def test_nothing_is_written_to_a_wal_that_was_removed(writer, tmp_path, made_again):
    (wal := tmp_path / "ledger.db-wal").unlink()
    if made_again:
        wal.touch()
    with pytest.raises(InputError, match="wal was removed"):
        write(writer, "e")


def test_opening_an_emptied_ledger_leaves_its_wal(tmp_path):
    (tmp_path / "ledger.db").touch()
    (wal := tmp_path / "ledger.db-wal").write_bytes(b"the newest entries")
    invoke("verify", "--ledger", tmp_path / "ledger.db", code=1)
    with pytest.raises(InputError, match="is empty"):
        Writer(tmp_path / "ledger.db")
    assert wal.read_bytes() == b"the newest entries"
