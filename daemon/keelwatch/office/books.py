"""A ship's books and statement from the office's copy. From here on, the code is the ship's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from keelwatch._base.errors import InputError
from keelwatch.ledger.entries import Head
from keelwatch.ledger.fleet.interface import Store
from keelwatch.office.standing import Standing, known_ship, standing_of
from keelwatch.reports.statement import Prepared, SpanS, prepare_from
from keelwatch.ship.model import Ship, ShipFile
from keelwatch.timeline.books import Books


@contextmanager
def books_of(store: Store, ship: str, chain: int, head: Head) -> Iterator[Books]:
    # The particulars are in the ledger. This ship file speaks only until they have arrived.
    with store.reading(ship, chain, head) as ledger:
        yield Books(ledger, ShipFile(ship=Ship(name=ship, type="other")))


def statement_of(
    store: Store, ship: str, year: int, head: str | None = None, span_s: SpanS | None = None
) -> Prepared:
    """A signed head is looked for in every chain, so its statement outlasts a rewrite aboard."""
    own = standing_of(known_ship(store, ship).standing)
    if not own.head.seq:
        raise InputError(f"{store.name}: no entry of {ship} has arrived yet")
    chain, then = (own.current, own.head) if head is None else _find(store, ship, own, head)
    return prepare_from(
        lambda at: books_of(store, ship, chain, own.heads[chain] if at is None else then), year, head, span_s
    )


def _find(store: Store, ship: str, own: Standing, wanted: str) -> tuple[int, Head]:
    for chain in dict.fromkeys((own.current, *range(len(own.heads)))):
        with store.reading(ship, chain, own.heads[chain]) as ledger:
            if found := ledger.find(wanted):
                return chain, found
    raise InputError(
        f"{store.name}: no entry of {ship} has the hash {wanted[:64]!r}; copy it whole from the statement"
    )
