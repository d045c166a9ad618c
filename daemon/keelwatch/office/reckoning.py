"""Keeping each ship's stored figures up with its chain.

`office run` does this in a second process. So a ledger that is slow to work out delays no receipt and no
page. That process ends when its standard input closes, and so never outlives the office.
"""

import json
import os
import resource
import signal
import sys
import threading
import time
from contextlib import suppress

import msgspec
from msgspec import Struct

from keelwatch._base.text import printable
from keelwatch._base.times import DAY_S, EARLIEST_S, LATEST_S, utc
from keelwatch.ledger.chain import chain_fault, holds, in_pages
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import DamagedError, LedgerError
from keelwatch.ledger.fleet.interface import ShipRow, Store, YearRow, open_store
from keelwatch.office.books import books_of
from keelwatch.office.changes import Changes, compare
from keelwatch.office.figures import Figures, year_row
from keelwatch.office.standing import Fork, Standing, as_text, standing_of
from keelwatch.publish.messages import Mark
from keelwatch.reports.checked import keelwatch_version
from keelwatch.timeline.books import Books

MAX_YEARS = 30
MAX_SHIP_S = 120
_MAX_MEMORY_BYTES = 4_000_000_000
_LEAST_REST_S, _REST_RATIO = 1.0, 4  # a ship that keeps sending gets at most a fifth of the time
_METERED = ("interval", "adjustment", "event")
_REACH_S = 130 * DAY_S  # a voyage under way can change the figures this far back


class YearChange(Struct):
    year: int
    was: Figures | None
    now: Figures | None


class ForkReport(Struct):
    heads: tuple[Head, Head]  # the two chains, as they were compared
    changes: Changes
    years: list[YearChange]


class Digest(Struct):
    name: str = ""
    type: str = ""
    head: Mark | None = None  # of the chain that the figures come from
    end_s: float = 0.0  # how far in time that chain reaches
    error: str | None = None
    forks: list[ForkReport] = []


def edition() -> str:
    """Another release works the figures out again."""
    return f"{keelwatch_version()} "


def digest_of(row: ShipRow) -> Digest:
    return msgspec.json.decode(row.digest, type=Digest) if row.digest else Digest()


def is_current(row: ShipRow) -> bool:
    return row.reckoned == edition() + row.stamp


def reckon(store: Store, row: ShipRow) -> None:
    began_s, own = time.process_time(), standing_of(row.standing)
    before = digest_of(row) if (row.reckoned or "").startswith(edition()) else Digest()
    try:
        digest, since, years = _worked_out(store, row.id, own, before)
    except Exception as error:  # one ship's ledger must not stop the fleet's figures
        if isinstance(error, LedgerError) and not isinstance(error, DamagedError):
            raise
        cause = printable(str(error) or type(error).__name__)[:300]
        digest = Digest(before.name, before.type, error=f"The figures cannot be worked out: {cause}")
        since, years = 0, {}
    rest_s = max(_LEAST_REST_S, _REST_RATIO * (time.process_time() - began_s))
    store.save_figures(row.id, edition() + row.stamp, as_text(digest), since, years, time.time() + rest_s)


def _worked_out(
    store: Store, ship: str, own: Standing, before: Digest
) -> tuple[Digest, int, dict[int, YearRow]]:
    with books_of(store, ship, own.current, own.head) as books:
        since = _first_changed_year(books, before)
        if not since and (fault := chain_fault(books.ledger)):
            raise DamagedError(f"the office's own copy is damaged: {fault}")
        years = {year: year_row(books, year) for year in _years(books) if year >= since}
        named, end_s = books.versions[-1].particulars.ship, books.extent[1] if books.extent else 0.0
    forks = []
    for place, fork in enumerate(own.forks):
        known = before.forks[place] if place < len(before.forks) else None
        is_same = known and (fork.accepted or known.heads == (own.heads[fork.parent], own.heads[place + 1]))
        forks.append(known if known and is_same else _fork_report(store, ship, own, fork, place + 1))
    return Digest(named.name, named.type, Mark(*own.head), end_s, None, forks), since, years


def _years(books: Books) -> range:
    if not books.extent:
        return range(0)
    if books.extent[0] < EARLIEST_S or books.extent[1] > LATEST_S:
        raise DamagedError("the ledger holds a time before 1990 or after 2199")
    first, last = utc(books.extent[0]).year, utc(books.extent[1] - 0.001).year
    if last - first >= MAX_YEARS:
        raise DamagedError(f"the ledger runs from {first} to {last}, which is more than {MAX_YEARS} years")
    return range(first, last + 1)


def _first_changed_year(books: Books, before: Digest) -> int:
    """0 stands for all years. A record or a change of particulars can bear on any of them."""
    if not before.head or not holds(books.ledger, then := before.head.head):
        return 0
    first_s = LATEST_S
    for page in in_pages(books.ledger, then.seq):
        if any(entry.kind not in _METERED for entry in page):
            return 0
        first_s = min(first_s, *(entry.start_s for entry in page))
    # After a long silence, the year in which it began has changed too.
    return utc(max(min(first_s, before.end_s) - _REACH_S, EARLIEST_S)).year if before.end_s else 0


def _fork_report(store: Store, ship: str, own: Standing, fork: Fork, chain: int) -> ForkReport:
    heads = (own.heads[fork.parent], own.heads[chain])
    with books_of(store, ship, fork.parent, heads[0]) as old, books_of(store, ship, chain, heads[1]) as new:
        was, now = (
            {year: msgspec.json.decode(year_row(books, year).figures, type=Figures) for year in _years(books)}
            for books in (old, new)
        )
        years = [YearChange(year, was.get(year), now.get(year)) for year in sorted({*was, *now})]
        return ForkReport(
            heads, compare(old.ledger, new.ledger, fork.seq), [y for y in years if y.was != y.now]
        )


class _TooSlowError(Exception):
    """Not a TimeoutError, which a store would report as its own failure."""


def _too_slow(*_: object) -> None:
    raise _TooSlowError(f"it takes more than {MAX_SHIP_S} s")


def _serve(address: str) -> None:
    signal.signal(signal.SIGALRM, _too_slow)
    while True:
        with suppress(LedgerError), open_store(address) as store:  # the receiver reports a store that fails
            while True:
                if ship := store.take_due(edition(), time.time(), time.time() + MAX_SHIP_S):
                    signal.alarm(MAX_SHIP_S)
                    reckon(store, store.ships(only=ship)[0])
                    signal.alarm(0)
                else:
                    time.sleep(0.5)
        signal.alarm(0)
        time.sleep(2)


def _end_with_the_office() -> None:
    sys.stdin.read()
    os._exit(0)


def main() -> None:
    address = json.loads(sys.stdin.readline())  # not an argument, since it may hold a password
    threading.Thread(target=_end_with_the_office, daemon=True).start()
    with suppress(OSError, ValueError):  # systemd may forbid both
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
        os.nice(10)
    _serve(address)


if __name__ == "__main__":
    main()
