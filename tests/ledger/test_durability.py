"""What must reach the disk before a power cut."""

import errno
import os
import stat
from pathlib import Path

import numpy as np
import pytest

from keelwatch.ledger.archive import append_chunk
from keelwatch.ledger.writer import Writer
from keelwatch_drivers.readings import Series
from tests.ships import Small


@pytest.fixture
def synced(monkeypatch):
    """Each synced path, with what a folder held at that moment."""
    seen, fsync = [], os.fsync

    def spy(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        seen.append((path, sorted(file.name for file in path.iterdir()) if path.is_dir() else None))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", spy)
    return seen


@pytest.fixture
def ship(tmp_path):
    small = Small(tmp_path)
    small.run("log", "note", "x")
    (tmp_path / "stick").mkdir()
    return small


def test_a_backup_syncs_its_file_and_then_the_folder_after_the_rename(ship, tmp_path, synced):
    ship.run("backup", tmp_path / "stick" / "copy.db")
    assert synced[-2][0].suffix == ".part"
    assert synced[-1] == (tmp_path / "stick", ["copy.db"])


@pytest.mark.parametrize(("error", "code"), [(errno.EINVAL, 0), (errno.EIO, 2)])
def test_a_folder_that_cannot_sync_will_do_but_not_a_failing_one(ship, tmp_path, monkeypatch, error, code):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(error, os.strerror(error))

    monkeypatch.setattr(os, "fsync", fsync)
    ship.run("backup", tmp_path / "stick" / "copy.db", code=code)


def test_a_new_ledger_is_synced_and_so_is_every_commit(tmp_path, synced):
    with Writer(tmp_path / "ledger.db") as writer:
        names = ("synchronous", "journal_mode", "wal_autocheckpoint", "journal_size_limit")
        # These belong to the connection, so no other one can see them. 2 is FULL.
        settings = [writer._db.execute(f"PRAGMA {name}").fetchone()[0] for name in names]
    assert settings == [2, "wal", 100, 1_000_000]
    assert synced == [(tmp_path, ["ledger.db", "ledger.db.write"])]


def test_only_a_durable_chunk_is_synced_and_its_folders_once(tmp_path, synced):
    block, folder = {"m.x": Series(np.array([1.0]), np.array([2.0]))}, tmp_path / "undated"
    append_chunk(folder / "a.kwr", block, {}, durably=True)
    append_chunk(folder / "a.kwr", block, {}, durably=True)
    append_chunk(folder / "b.kwr", block, {})
    assert [path for path, _ in synced] == [folder / "a.kwr", folder, tmp_path, folder / "a.kwr"]
