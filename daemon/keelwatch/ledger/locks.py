"""Locks between processes. The kernel frees them when their holder dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.reader import explained


def beside(ledger: Path, suffix: str) -> Path:
    """A file that belongs to the ledger, by whatever link the ledger was named."""
    real = ledger.resolve()
    return real.with_name(f"{real.name}.{suffix}")


@contextmanager
def locked(path: Path, wait_s: float, refusal: str) -> Iterator[None]:
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Read-only is enough to lock, so it does not matter which user made the file.
        descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o664)
        if os.fstat(descriptor).st_uid == os.geteuid():
            with suppress(OSError):  # not every file system has modes
                os.fchmod(descriptor, 0o664)
    try:
        deadline_s = time.monotonic() + wait_s
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline_s:
                    raise LedgerError(refusal) from None
                time.sleep(0.02)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def write_lock(ledger: Path) -> Iterator[None]:
    """Held to write or checkpoint: SQLite before 3.51.3 can lose a commit if two connections do."""
    with locked(beside(ledger, "write"), 30, f"{ledger}: another command is still writing; try again later"):
        yield


@contextmanager
def meter_lock(ledger: Path) -> Iterator[None]:
    """Held by the one daemon or replay that meters into the ledger."""
    refusal = f"{ledger}: a daemon or a replay is already metering into this ledger; stop it first"
    with locked(beside(ledger, "meter"), 0, refusal):
        yield
