"""What the office asks of a store. A store that fails raises LedgerError.

A ship has one chain, number 0, and one more for each fork. Each chain is whole, from entry 1.
What the office notes about a ship is JSON, which a store keeps as text.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from pathlib import Path
from typing import NamedTuple, Protocol

from keelwatch._base.errors import InputError
from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.errors import DamagedError, LedgerError
from keelwatch.ledger.interface import Ledger


class ShipRow(NamedTuple):
    id: str
    standing: str  # the state of its chains
    stamp: str  # changes whenever its figures must be worked out again
    digest: str | None  # what was last worked out from all its years
    reckoned: str | None  # the stamp that the digest and the years were worked out at
    year: str | None  # the figures of the year that was asked for


class YearRow(NamedTuple):
    figures: str
    days: str  # for the view of days, and the charts
    detail: str  # what only the ship's page needs


class Waiting(NamedTuple):
    """Entries that came before those which they follow."""

    after_seq: int
    last_hash: str
    data: bytes


class Chain(Ledger, Protocol):
    def find(self, entry_hash: str) -> Head | None: ...


class Copies(Protocol):
    """One ship's chains, while nobody else can change them."""

    @property
    def standing(self) -> str | None:
        """None for a ship that was never saved."""

    def chain(self, number: int) -> Ledger:
        """As it stands now. It may be used until the next change."""

    def append(self, number: int, entries: Sequence[Entry]) -> None: ...

    def branch(self, number: int, parent: int, seq: int) -> None:
        """Begins a chain with the parent's entries up to `seq`."""

    def hold(self, items: Sequence[Waiting]) -> int:
        """Returns the bytes of data in those that were not there already."""

    def waiting(self, after: tuple[int, str], limit: int) -> list[Waiting]:
        """In order of their first two fields, from after this place."""

    def release(self, items: Sequence[Waiting]) -> None: ...

    def save(self, standing: str, stamp: str) -> None: ...


class Store(Protocol):
    """One connection, for one thread."""

    @property
    def name(self) -> str:
        """For messages. It holds no password."""

    @property
    def key(self) -> str:
        """Tells this store from every other, at the broker."""

    @property
    def shared(self) -> bool:
        """Whether several processes may receive into it."""

    def close(self) -> None: ...

    def changing(self, ship: str) -> AbstractContextManager[Copies]:
        """When the block ends, its changes are durable."""

    def together(self) -> AbstractContextManager[None]:
        """The changes within it may share one write to the disk. They are durable only when it ends."""

    def reading(self, ship: str, number: int, head: Head) -> AbstractContextManager[Chain]:
        """One snapshot of a chain, up to this head."""

    def count(self) -> int: ...

    def ships(self, year: int = 0, only: str | None = None) -> list[ShipRow]:
        """In no particular order."""

    def years(self, ship: str | None = None) -> list[int]:
        """Those that have figures, oldest first."""

    def year(self, ship: str, year: int) -> YearRow | None: ...

    def take_due(self, edition: str, now_s: float, until_s: float) -> str | None:
        """A ship whose `reckoned` is not `edition` followed by its stamp. Nobody else gets it until then."""

    def save_figures(
        self,
        ship: str,
        reckoned: str,
        digest: str,
        since: int,
        years: Mapping[int, YearRow],
        rest_until_s: float,
    ) -> None:
        """Replaces all years from `since` on. The ship is not due again before `rest_until_s`."""

    def seat(self) -> AbstractContextManager[int]:
        """The lowest number that no living process has. It names this process's session at the broker."""

    def empty_seats(self) -> Iterator[int]:
        """Other seats, whose process has died. Each is held, and then forgotten when the next is due."""


def is_outage(error: Exception) -> bool:
    """Whether the whole store has failed. Any other error concerns one ship."""
    return isinstance(error, LedgerError) and not isinstance(error, DamagedError)


def open_store(address: str, *, create: bool = False) -> AbstractContextManager[Store]:
    """`address` is a folder or a postgresql:// URL."""
    store: Store
    if address.lower().startswith(("postgresql://", "postgres://")):
        from keelwatch.ledger.fleet.postgres import Postgres

        store = Postgres(address, create=create)
    elif re.search(r"://|password=|:.*@", address) or not address.strip():
        raise InputError("--store must be a folder, or a URL such as postgresql://USER@HOST/DATABASE")
    else:
        from keelwatch.ledger.fleet.folder import Folder

        store = Folder(Path(address), create=create)
    return closing(store)
