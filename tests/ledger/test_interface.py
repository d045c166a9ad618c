"""What every store must answer, and what is built on those answers."""

import json
import time
from contextlib import nullcontext

import pytest

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S
from keelwatch.ledger.chain import chain_fault, holds, link_fault
from keelwatch.ledger.entries import Head, draft
from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.reports.statement import prepare, prepare_from
from keelwatch.timeline.books import Books
from tests.ledger.stores import InMemory
from tests.ships import simulated

MONTH_S = 30 * DAY_S
# Each entry's body is its number.
SPANS = [
    ("a", 20, 90),
    ("b", 15, 16),
    ("a", 10, 20),
    ("a", 20, 30),
    ("c", 0, 1),
    ("c", MONTH_S, MONTH_S),
    ("c", 3 * MONTH_S, 3 * MONTH_S),
]


def write(path, drafts, open_drafts=None):
    with Writer(path) as writer, writer.transaction() as transaction:
        transaction.append(drafts)
        if open_drafts is not None:
            transaction.save("live", {}, open_drafts)
        return transaction.head


@pytest.fixture
def path(tmp_path):
    write(tmp_path / "ledger.db", [draft(*span, seq) for seq, span in enumerate(SPANS, 1)])
    return tmp_path / "ledger.db"


@pytest.fixture(params=["file", "list"])
def ledger(request, path):
    with Reader(path) as reader:
        write(path, [draft("a", 5, 999, 8)])  # after the head, so no answer may hold it
        yield reader if request.param == "file" else InMemory(reader.after(0, 99))


def numbers(entries):
    return [entry.seq for entry in entries]


def paged(ledger, *query):
    return [row for page in ledger.pages(*query) for row in zip(*map(json.loads, page), strict=True)]


def test_entries_come_by_number(ledger):
    assert (ledger.head.seq, numbers(ledger.after(2, 3)), numbers(ledger.after(6, 9))) == (7, [3, 4, 5], [7])
    assert numbers(ledger.entries(["b", "a"])) == [1, 2, 3, 4]
    assert numbers(ledger.entries(["a", "b"], 10, 20)) == [2, 3]
    assert numbers(ledger.entries(["a", "b"], 10.001, 20.001)) == [1, 2, 4]
    assert numbers(ledger.entries(["c"])) == [5, 6, 7]
    first = ledger.after(0, 1)[0]
    assert (first.start_s, first.end_s) == (20, 90)
    assert first.written_ms == pytest.approx(time.time() * 1000, abs=600_000)


def test_the_latest_and_the_extent_go_by_time(ledger):
    assert numbers(ledger.latest("a")) == [4]
    assert numbers(ledger.latest("a", 9)) == [4, 1, 3]
    assert numbers(ledger.latest("a", 9, 20)) == [3]
    assert numbers(ledger.latest("a", 1, 20.001)) == [4]
    assert (ledger.extent("a"), ledger.extent("none")) == ((10, 90), None)


def test_pages_hold_each_entry_once(ledger):
    assert paged(ledger, "a", 0, 99) == [(10_000, 20_000, 3), (20_000, 90_000, 1), (20_000, 30_000, 4)]
    assert paged(ledger, "a", 10, 20) == [(10_000, 20_000, 3)]
    assert paged(ledger, "a", 10.001, 20.001, 1) == [(20_000, 30_000, 4)]
    assert [row[2] for row in paged(ledger, "c", 0, 99 * MONTH_S)] == [5, 6, 7]
    assert paged(ledger, "none", 0, 99) == []


def test_a_sound_chain_holds_its_own_heads(ledger):
    checked, third = [], ledger.after(2, 1)[0].hash
    assert (chain_fault(ledger, checked.append), checked) == (None, [7])
    heads = [Head(), Head(1, ledger.after(0, 1)[0].hash), Head(3, third), ledger.head]
    assert all(holds(ledger, head) for head in heads)
    assert not any(holds(ledger, Head(seq, third)) for seq in (0, 2, 4, 8, 10**30))


def test_the_first_fault_of_a_chain_is_named(path):
    with Reader(path) as reader:
        chain = reader.after(0, 99)
    assert chain_fault(InMemory([])) is None
    assert chain_fault(InMemory(chain[1:])) == "entry 1 is missing"
    assert chain_fault(InMemory([chain[0]._replace(seq=0), *chain])) == "entry 0 does not belong to the chain"
    assert link_fault(Head(2, chain[1].hash), chain[2:]) is None
    assert link_fault(Head(2, chain[1].hash), chain[1:]) == "entry 2 does not belong to the chain"
    assert (
        link_fault(Head(2, chain[0].hash), chain[2:]) == "entry 3 (a, no valid time) does not match its hash"
    )
    moved = chain[0]._replace(start_ms=1772323200_000)
    assert link_fault(Head(), [moved]) == "entry 1 (a, 2026-03-01T00:00:00Z) does not match its hash"
    store = InMemory(chain)
    store.head = Head(8, "x")
    assert chain_fault(store) == "entry 8 is missing"
    store.head = Head(7, "x")
    assert chain_fault(store) == "entry 7 does not match the head"


def test_a_long_chain_is_checked_across_its_pages(path):
    write(path, [draft("d", 1, 1, 0)] * 4100)
    with Reader(path) as ledger:
        assert (chain_fault(ledger, (checked := []).append), sum(checked)) == (None, 4107)


def test_open_entries_come_last_unless_they_are_older_than_what_is_asked_for(path):
    head = write(path, [], [draft("a", 1, 2, "open"), draft("b", 1, 2, "other"), draft("a", 99, 99, "late")])
    with Reader(path) as ledger:
        assert [row[2] for row in paged(ledger, "a", 1, 99)] == [3, 1, 4, "open"]
        assert paged(ledger, "a", 1.001, 9) == []
        assert paged(ledger, "a", 0, 99, 6) == [(1000, 2000, "open")]
        assert paged(ledger, "a", 0, 99, 7) == []
    with Reader(path, head.hash) as ledger:
        assert (ledger.head, ledger.open) == (head, [])


def test_a_reader_opens_at_an_earlier_head_and_a_missing_file_is_empty(path):
    with Reader(path) as ledger:
        second = ledger.after(1, 1)[0].hash
    with Reader(path, f" {second.upper()}\n") as ledger:
        assert numbers(ledger.entries(["a", "b"])) == [1, 2]
    for empty in (Reader(path, "0" * 64), Reader(path.with_name("none.db"))):
        with empty as ledger:
            assert (ledger.head, ledger.after(0, 9), ledger.saved_at("live")) == (Head(), [], 0)
    with pytest.raises(InputError, match="no entry has the hash"):
        Reader(path, "ab" * 32)
    assert not path.with_name("none.db").exists()


def test_a_body_that_cannot_be_read_names_the_store(path):
    write(path, [draft("event", 1, 1, "not an event")])
    with Reader(path) as reader, pytest.raises(DamagedError, match="a list: the ledger is damaged"):
        read_events(InMemory(reader.after(0, 99)))


def test_another_store_gives_the_same_statement(tmp_path):
    ship = simulated(tmp_path, days=2).ship
    with Reader(tmp_path / "ledger.db") as reader:
        chain = reader.after(0, reader.head.seq)

    def books_at(head):
        seq = next((entry.seq for entry in chain if entry.hash == head), len(chain))
        return nullcontext(Books(InMemory(chain[:seq]), ship))

    for head in (None, chain[len(chain) // 2].hash):
        statement = prepare_from(books_at, 2026, head).statement
        assert statement == prepare(ship, 2026, head).statement
        assert statement.totals.co2_t > 1
