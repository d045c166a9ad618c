"""How a ledger is read, whichever store holds it. Figures and statements ask for nothing else."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import msgspec

from keelwatch._base.times import LATEST_S
from keelwatch.ledger.entries import Draft, Entry, Head
from keelwatch.ledger.errors import RESTORE, DamagedError


class Page(NamedTuple):
    """Entries as three JSON arrays in the same order. They decode much faster than rows."""

    starts_ms: str
    ends_ms: str
    bodies: str


class Ledger(Protocol):
    """A chain up to one head. No answer holds an entry after that head, even while others write.

    A span includes its start and not its end. A store that fails raises LedgerError.
    """

    @property
    def name(self) -> str:
        """What a message calls this ledger."""

    @property
    def head(self) -> Head:
        """The number and the hash of the last entry."""

    @property
    def open(self) -> Sequence[Draft]:
        """What is metered and not yet in the chain. A copy of a chain has none."""

    def after(self, seq: int, limit: int) -> list[Entry]:
        """The next entries of the chain, by number."""

    def entries(self, kinds: Collection[str], start_s: float = 0, end_s: float = LATEST_S) -> list[Entry]:
        """The entries of these kinds that start in the span, by number."""

    def pages(self, kind: str, start_s: float, end_s: float, after_seq: int = 0) -> Iterator[Page]:
        """The same in bulk, for one kind: by start and then by number, and the open entries last."""

    def latest(self, kind: str, limit: int = 1, before_s: float = LATEST_S) -> list[Entry]:
        """The entries of a kind that start last, newest first."""

    def extent(self, kind: str) -> tuple[float, float] | None:
        """From the start of a kind's earliest entry to the end of its latest, in seconds."""


@contextmanager
def decoding(ledger: Ledger) -> Iterator[None]:
    """A body that cannot be decoded means that the ledger is damaged."""
    try:
        yield
    except msgspec.DecodeError as error:
        raise DamagedError(f"{ledger.name}: the ledger is damaged ({error}). {RESTORE}") from error
