"""How far the chain has been sent. It is kept in a file beside the ledger, which outlasts the daemon."""

from pathlib import Path

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch.publish.messages import START, Mark, MessageError, read

_MAX_BYTES = 65536


class Position(msgspec.Struct, omit_defaults=True):
    to: str  # the broker and the topic
    marks: list[Mark]  # newest first; the earlier ones show where a restored ledger parts from what was sent
    received: Mark | None = None  # by the office; None until an office has been heard
    refused_after: Mark | None = None  # the last place before the broker stopped showing the head

    @property
    def sent(self) -> Mark:
        return self.marks[0] if self.marks else START

    def move_to(self, mark: Mark) -> None:
        """Forward or back. Of the earlier marks it keeps the oldest within each doubling of the distance."""
        marks = [mark, *(other for other in self.marks if other.seq < mark.seq)]
        self.marks = list({(mark.seq - other.seq).bit_length(): other for other in marks}.values())


def load(file: Path, to: str) -> Position:
    """Without a sound file everything is sent again, which costs traffic and loses nothing."""
    try:
        with file.open("rb") as opened:
            found = read(opened.read(_MAX_BYTES), Position)
    except (OSError, MessageError):
        return Position(to, [])
    return found if found.to == to else Position(to, [])


def save(file: Path, data: bytes) -> str | None:
    """Returns what went wrong, if anything did."""
    try:
        with replacing(file) as scratch:
            scratch.write_bytes(data)
    except (InputError, OSError) as error:
        cause = getattr(error.__cause__ or error, "strerror", error)
        return f"{file} cannot be written: {cause}. After a restart, entries will be sent twice"
    return None
