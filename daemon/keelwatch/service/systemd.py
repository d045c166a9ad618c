"""Speaking to systemd: the notify protocol, and log lines with the journal's priorities."""

import logging
import os
import socket
from contextlib import suppress

_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4}


def notify(message: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with (
            suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as channel,
        ):
            channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


class _JournalFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"<{_PRIORITIES.get(record.levelno, 6)}>{super().format(record)}"


def log_to_stderr() -> None:
    """The journal adds its own time to a line; a terminal needs ours."""
    handler = logging.StreamHandler()
    in_journal = "JOURNAL_STREAM" in os.environ
    handler.setFormatter(
        _JournalFormat() if in_journal else logging.Formatter("%(asctime)s %(message)s", "%F %T")
    )
    logger = logging.getLogger("keelwatch")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
