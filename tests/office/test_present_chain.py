"""Which chain the figures come from, and that stored figures follow it."""

import json
import os
import re
import stat
import threading
from types import SimpleNamespace

import pytest

from keelwatch.ledger.writer import Writer
from keelwatch.office.link import Broker, Message
from keelwatch.office.receiver import Receiver
from tests.office.rigs import (
    NOON_MS,
    chained,
    deliver,
    end,
    held,
    notes,
    particulars,
    report,
    rows,
    singles,
    standing,
    tanker,
)
from tests.ships import Small
from tests.support import ask, invoke


@pytest.fixture
def receive(address, tmp_path):
    def take(entries, *options, ship="a", code=0):
        if not (file := tmp_path / f"{entries[-1].hash}.db").exists():
            with Writer(file) as writer, writer.transaction() as transaction:
                transaction.copy(entries)
        return invoke(
            "office", "receive", file, "--ship", ship, "--store", address, *options, code=code
        ).output

    return take


def accept(address):
    invoke("office", "accept", "--ship", "a", "--reason", "Asked", "--store", address)


def test_an_old_stick_does_not_take_the_figures_back_to_before_a_restore(address, receive):
    lost = chained([report(30, 1), report(30, 2)], shared := tanker("Bura", 20))
    restored = chained([report(25, 1)], shared, NOON_MS + 1000)
    assert "older" not in receive(restored)
    assert "older" in receive(shared) and "older" in receive(lost)
    row = rows(address, "--year", 2026)["a"]
    (fork,) = row["forks"]
    assert (row["fuel_t"], row["ledger_head"]) == (pytest.approx(45), restored[-1].hash)
    assert row["ledger_end"] == "2026-03-03T12:00:00Z"
    assert (fork["old_head"], fork["new_head"]) == (lost[-1].hash, restored[-1].hash)
    assert [fork["changes"][key] for key in ("altered", "removed", "added")] == [1, 1, 0]
    assert re.search("was .*30 t.* It is now .*25 t", row["fault"])
    receive(lost, "--present")
    assert rows(address, "--year", 2026)["a"]["fuel_t"] == pytest.approx(80)


def test_two_ships_with_one_id_stay_a_fault_though_the_fork_was_accepted(store, address):
    deliver(store, singles(first := tanker("Bura", 20)))
    receipt = deliver(store, singles(second := tanker("Jugo", 40)))
    assert [mark.head for mark in (receipt, *receipt.earlier)] == [end(second), end(first)]
    assert "two ships use this ID" in standing(store).fault
    accept(address)
    deliver(store, singles(first))
    assert standing(store).fault is None
    deliver(store, singles(notes(1, before=first)))
    assert "gone back to another chain" in standing(store).fault
    accept(address)
    assert standing(store).fault is None


def test_the_imo_number_tells_whose_backup_it_is(receive):
    receive(tanker("Bura", 20, imo_number=9074729))
    assert "IMO 9176187" in receive(tanker("Bura", 20, imo_number=9176187), code=2)
    assert "forks at entry 1" in receive(tanker("Renamed", 20, imo_number=9074729))


def test_a_ship_with_a_new_id_is_marked_and_a_sister_from_one_disk_is_not(store, address):
    deliver(store, singles(before := tanker("Bura", 20)), ship="old")
    deliver(store, singles(chained([report(20, 1)], before)), ship="renamed")
    deliver(store, singles(chained([particulars("Jugo")], before)), ship="sister")
    found = {name: row["copy_of"] for name, row in rows(address).items()}
    assert found == {"old": "renamed", "renamed": None, "sister": None}


def test_a_rewrite_names_the_value_that_differs_and_shows_in_the_signed_statement(store, address):
    def chain(deadweight_t):
        ship = particulars("Bura", flag="x" * 250)
        return chained([(*ship[:3], ship[3].replace("50000", str(deadweight_t))), report(20)])

    deliver(store, singles(signed := chain(50000)))
    deliver(store, singles(chain(60000)))
    row = rows(address)["a"]
    assert row["forks"][0]["changes"]["listed"] == [
        {
            "was": "Entry 1: the particulars (ship.deadweight_t = 50000)",
            "now": "Entry 1: the particulars (ship.deadweight_t = 60000)",
        }
    ]
    assert "deadweight_t = 60000" in row["fault"]
    accept(address)
    command = ("office", "statement", "--ship", "a", "--year", 2026, "--store", address)
    since = ask(*command, "--head", signed[-1].hash)["changes_since"]
    # 20 t × 3.114 / 300 nm is 207,600 g a mile
    assert [since[when]["attained_cii"] for when in ("then", "now")] == pytest.approx([4.152, 3.46])
    assert since["ledger_head"] == row["ledger_head"] and "from entry 1 on" in since["entries"][0]["text"]
    deliver(store, singles(chained([("particulars", 0, 0, '{"particulars": 1}')])))
    again = ask(*command, "--head", signed[-1].hash)
    assert again["cii"]["attained"] == pytest.approx(4.152)
    assert "cannot be worked out" in again["changes_since"]["entries"][0]["text"]


def test_a_restore_mends_a_ledger_that_could_not_be_worked_out(store, address):
    deliver(store, singles(chained([("interval", 0, 1, "{}")], shared := tanker("Bura", 20))))
    deliver(store, singles(chained([report(25, 1)], shared)))
    accept(address)
    row = rows(address, "--year", 2026)["a"]
    assert (row["fault"], row["fuel_t"]) == (None, pytest.approx(45))


@pytest.mark.parametrize("address", ["folder"], indirect=True)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_statement_that_cannot_be_worked_out_is_refused_in_words(store, address):
    deliver(store, singles(tanker("Bura", 1e307)))
    refused = invoke(
        "office", "statement", "--ship", "a", "--year", 2026, "--store", address, "--json", code=2
    )
    assert "a: The figures cannot be worked out" in refused.output


def test_late_metering_changes_the_year_before_where_the_tanks_give_the_fuel(tmp_path):
    ship, office = Small(tmp_path, total="total"), tmp_path / "office"
    for start in ("2025-12-30", "2026-07-01"):
        ship.run("replay", ship.csv(start, m__total=range(0, 100, 10)))
    for at, mass_t in (("2025-12-30", 900), ("2026-07-01", 500)):
        ship.run("log", "sounding", "--fuel", "mgo", "--mass-t", mass_t, "--at", at)

    def fuel_t():
        invoke("office", "receive", ship.ledger, "--ship", "a", "--store", office)
        return rows(office, "--year", 2025)["a"]["fuel_t"]

    before_t = fuel_t()
    ship.run("replay", ship.csv("2026-06-20", m__total=range(0, 3000, 10)))
    aboard = ship.ask("statement", "--year", 2025)["totals"]["fuel_t"]
    assert fuel_t() == pytest.approx(sum(aboard.values())) != pytest.approx(before_t)


@pytest.mark.parametrize("address", ["folder"], indirect=True)
@pytest.mark.parametrize("cause", ["rights", "damage"])
def test_a_copy_that_cannot_be_written_is_a_fault_of_that_ship_alone(store, address, monkeypatch, cause):
    sent = singles(chain := notes(3))
    deliver(store, sent[:1])
    whole = (file := store.file("a", 0)).read_bytes()
    heard = [Message(f"fleet/{ship}/ledger", one, False, 0, 0) for ship in "ab" for one in sent]
    receipts = {}
    link = SimpleNamespace(receive=lambda _: heard, publish=receipts.__setitem__, acknowledge=list)
    receiver = Receiver(address, Broker("mqtt://127.0.0.1"), threading.Event())
    with monkeypatch.context() as patched:
        if cause == "rights":  # the tests may run as root, who has them all
            patched.setattr(os, "access", lambda path, _: path != file.parent)
        else:
            file.write_bytes(b"x" * len(whole))
        receiver._round(store, link, 0)
    assert "cannot store this ship's entries" in standing(store).fault
    assert list(receipts) == ["fleet/b/receipt"]
    file.write_bytes(whole)
    receiver._round(store, link, 0)
    assert (standing(store).fault, held(store)) == (None, chain)
    assert json.loads(receipts["fleet/a/receipt"]) == end(chain)._asdict()


@pytest.mark.parametrize("address", ["folder"], indirect=True)
def test_the_stores_group_may_write_to_what_another_user_takes_in(tmp_path, receive):
    (office := tmp_path / "office").mkdir()
    office.chmod(0o2770)
    umask = os.umask(0o022)
    try:
        receive(tanker("Bura", 20))
    finally:
        os.umask(umask)
    for name in ("office.db", "ships", "ships/a", "ships/a/ledger.db"):
        assert (office / name).stat().st_mode & stat.S_IWGRP, name
