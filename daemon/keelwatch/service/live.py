"""The socket file beside the ledger, over which the daemon hands out its live values."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from keelwatch.ledger.locks import beside
from keelwatch.model.live import Live

_MAX_REPLY_BYTES = 16_000_000


@contextmanager
def socket_address(ledger: Path) -> Iterator[str]:
    """A socket's path may have only about 100 bytes, so a long one is reached through its open folder."""
    path = beside(ledger, "live")
    if len(bytes(path)) < 100:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def ask_daemon(ledger: Path, timeout_s: float = 2.0) -> Live | None:
    """None if no daemon answers."""
    try:
        with socket_address(ledger) as address, socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout_s)
            connection.connect(address)
            with connection.makefile("rb") as reply:
                return msgspec.json.decode(reply.read(_MAX_REPLY_BYTES), type=Live)
    except (OSError, msgspec.DecodeError):
        return None
