"""A ship's books and statement from the office's copy. From here on, the code is the ship's own."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable
from keelwatch._base.times import year_span
from keelwatch.ledger.chain import holds
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.fleet.interface import Store, is_outage
from keelwatch.ledger.interface import Ledger
from keelwatch.office.standing import Standing, known_ship, standing_of
from keelwatch.reports.amendments import Amendment, entered_since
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

    def against(present: int) -> Prepared:
        places = {None: (present, own.heads[present]), head: (chain, then)}
        try:
            return prepare_from(lambda at: books_of(store, ship, *places[at]), year, head, span_s)
        except InputError:
            raise
        except Exception as error:  # the ledger came from outside, and may hold anything
            raise DamagedError(f"{ship}: {unworkable(error)}") from error

    if chain == own.current:
        return against(chain)
    with store.reading(ship, chain, then) as old, store.reading(ship, own.current, own.head) as new:
        shared = bisect_left(range(then.seq), True, key=lambda seq: not _has_next(new, old, seq))
    text = f"The ship's ledger no longer holds this head. It differs from entry {shared + 1} on."
    try:
        with books_of(store, ship, own.current, own.head) as books:
            later = entered_since(books, span_s or year_span(year), shared)
        prepared = against(own.current)
    except Exception as error:  # whatever the new chain holds, it must not stop a signed statement
        if is_outage(error):
            raise
        later, prepared = [], against(chain)
        text += " That ledger cannot be worked out, so the figures for now are from the old one."
    assert prepared.statement.changes_since
    prepared.statement.changes_since.entries = [Amendment(None, None, "fork", None, text), *later]
    return prepared


def unworkable(error: Exception) -> str:
    return f"The figures cannot be worked out: {printable(str(error) or type(error).__name__)[:300]}"


def _has_next(new: Ledger, old: Ledger, seq: int) -> bool:
    (entry,) = old.after(seq, 1)
    return holds(new, Head(entry.seq, entry.hash))


def _find(store: Store, ship: str, own: Standing, wanted: str) -> tuple[int, Head]:
    for chain in dict.fromkeys((own.current, *range(len(own.heads)))):
        with store.reading(ship, chain, own.heads[chain]) as ledger:
            if found := ledger.find(wanted):
                return chain, found
    raise InputError(
        f"{store.name}: no entry of {ship} has the hash {wanted[:64]!r}; copy it whole from the statement"
    )
