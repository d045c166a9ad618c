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

from keelwatch._base.times import DAY_S, EARLIEST_S, LATEST_S, day_start, utc
from keelwatch.ledger.chain import chain_fault, holds, in_pages
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import DamagedError, LedgerError
from keelwatch.ledger.fleet.interface import ShipRow, Store, YearRow, is_outage, open_store
from keelwatch.office.books import books_of, unworkable
from keelwatch.office.changes import Changes, compare
from keelwatch.office.figures import Figures, year_row
from keelwatch.office.standing import Standing, as_text, standing_of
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
    first: str = ""  # the hash of that chain's first entry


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
        if is_outage(error):
            raise
        digest = Digest(before.name, before.type, error=unworkable(error))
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
        first = "".join(entry.hash for entry in books.ledger.after(0, 1))
    forks = []
    for place, fork in enumerate(own.forks):
        known = before.forks[place] if place < len(before.forks) else None
        is_same = known and (fork.accepted or known.heads == tuple(own.heads[n] for n in own.sides(place)))
        forks.append(known if known and is_same else _fork_report(store, ship, own, place))
    return Digest(named.name, named.type, Mark(*own.head), end_s, None, forks, first), since, years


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
    """0 stands for all years.

    Any entry can bear on an earlier year: the fuel between two soundings is shared out by the track, and
    a voyage's EU share depends on its next call. So only more metering of the same day takes the short way.
    """
    if not before.head or not before.end_s or not holds(books.ledger, then := before.head.head):
        return 0
    today_s = day_start(before.end_s - 0.001)
    for page in in_pages(books.ledger, then.seq):
        if any(e.kind not in _METERED or not today_s <= e.start_s < today_s + DAY_S for e in page):
            return 0
    return utc(max(today_s - _REACH_S, EARLIEST_S)).year


def _fork_report(store: Store, ship: str, own: Standing, place: int) -> ForkReport:
    old, new = ((chain, own.heads[chain]) for chain in own.sides(place))
    was, now = _figures(store, ship, *old), _figures(store, ship, *new)
    years = [YearChange(year, was.get(year), now.get(year)) for year in sorted({*was, *now})]
    with store.reading(ship, *old) as before, store.reading(ship, *new) as after:
        changes = compare(before, after, own.forks[place].seq)
    return ForkReport((old[1], new[1]), changes, [year for year in years if year.was != year.now])


def _figures(store: Store, ship: str, chain: int, head: Head) -> dict[int, Figures]:
    """None of a chain that cannot be worked out. The ship may have been restored for just that reason."""
    try:
        with books_of(store, ship, chain, head) as books:
            return {y: msgspec.json.decode(year_row(books, y).figures, type=Figures) for y in _years(books)}
    except Exception as error:
        if is_outage(error) or isinstance(error, _TooSlowError):
            raise
        return {}


class _TooSlowError(Exception):
    """Not a TimeoutError, which a store would report as its own failure."""


def _too_slow(*_: object) -> None:
    raise _TooSlowError(f"it takes more than {MAX_SHIP_S} s")


def _serve(address: str) -> None:
    signal.signal(signal.SIGPROF, _too_slow)  # CPU time, since a busy computer is no fault of the ledger
    while True:
        with suppress(LedgerError), open_store(address) as store:  # the receiver reports a store that fails
            while True:
                if ship := store.take_due(edition(), time.time(), time.time() + MAX_SHIP_S):
                    signal.setitimer(signal.ITIMER_PROF, MAX_SHIP_S)
                    reckon(store, store.ships(only=ship)[0])
                    signal.setitimer(signal.ITIMER_PROF, 0)
                else:
                    time.sleep(0.5)
        signal.setitimer(signal.ITIMER_PROF, 0)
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
