"""Entries into both stores: in any order, with repeats, forks and bad messages."""

import json
import random
import zlib

import pytest

from keelwatch._base.errors import InputError
from keelwatch.ledger.entries import Head
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.ledger.reader import Reader
from keelwatch.office import copies, intake
from keelwatch.office.standing import is_ship_id
from keelwatch.publish.messages import Run, batch
from tests.office.rigs import chained, deliver, end, head_message, held, notes, rows, singles, standing
from tests.support import invoke


def batch_of(entries, start, stop):
    return batch(Run(end(entries[:start]) if start else Head(), entries[start:stop]))


def test_any_order_with_repeats_gives_the_chain(store, monkeypatch):
    monkeypatch.setattr(copies, "_WAITING_PAGE", 7)
    chain = notes(60, 'Čiovo | "x"\t\\ \n')
    for seed in range(4):
        chance, ship = random.Random(seed), f"s{seed}"
        starts = [chance.randrange(60) for _ in range(6)]
        parts = [("ledger", chance.sample(singles(chain), 9)) for _ in range(4)]
        parts += [("ledger", singles(chain)[at::3]) for at in range(3)]
        parts += [("batch", [batch_of(chain, at, at + 9)]) for at in starts]
        chance.shuffle(parts)
        for topic, payloads in parts:
            receipt = deliver(store, payloads, topic, ship)
            assert held(store, ship=ship) == chain[: receipt.seq]
        own = standing(store, ship)
        assert (own.heads, own.fault, own.waiting_bytes, own.behind) == ([end(chain)], None, 0, 0)


def test_the_copy_ends_at_a_missing_entry_until_it_comes(store, address):
    sent = singles(chain := notes(10))
    assert deliver(store, sent[:4] + sent[5:]).head == end(chain[:4])
    row = rows(address)["a"]
    assert (row["entries"], row["entries_behind"], row["attention"]) == (4, 6, ["6 entries have not arrived"])
    assert deliver(store, sent[4:5]).head == end(chain)


@pytest.mark.parametrize("order", [1, -1])
def test_a_restored_ledger_is_kept_beside_the_old_one(store, address, order):
    old = notes(50, "lost", notes(90))
    new = notes(10, "after", old[:90])
    deliver(store, singles(old))
    for payload in singles(new)[85:][::order]:
        deliver(store, [payload])
    deliver(store, singles(old)[-3:])  # a late repeat
    assert (held(store, 0), held(store, 1)) == (old, new)
    row = rows(address)["a"]
    assert (row["entries"], row["ledger_head"]) == end(new)
    assert "forks at entry 91" in row["fault"] and "Note: lost" in row["fault"]
    (fork,) = row["forks"]
    assert [fork["changes"][key] for key in ("altered", "removed", "added")] == [10, 40, 0]
    invoke("office", "accept", "--ship", "a", "--reason", "Disk failure", "--store", address)
    row = rows(address)["a"]
    assert (row["fault"], row["forks"][0]["accepted"]) == (None, "Disk failure")
    deliver(store, [batch_of(notes(1, "again", new[:95]), 0, 96)], "batch")
    assert "forks at entry 96" in rows(address)["a"]["fault"]


def test_a_whole_rewrite_shows_the_entries_that_differ(store, address):
    old = notes(30)
    kept = [(e.kind, e.start_ms, e.end_ms, e.body) for e in old[1:]]
    kept[10] = (*kept[10][:3], kept[10][3].replace('"text": "note"', '"text": "edited"'))
    deliver(store, singles(old))
    deliver(store, singles(chained(kept)))
    changes = rows(address)["a"]["forks"][0]["changes"]
    assert [changes[key] for key in ("altered", "removed", "added")] == [1, 1, 0]
    assert changes["listed"][0] == {
        "was": "Entry 12: the note of 2026-03-01 12:11 (Note: note)",
        "now": "Entry 11: the note of 2026-03-01 12:11 (Note: edited)",
    }


def test_a_ship_with_another_chain_is_told_where_to_look(store):
    old = notes(100)
    new = notes(3, "after", old[:90])
    deliver(store, singles(old))
    receipt = deliver(store, [head_message(new)], "head")
    assert standing(store).fault == "The ship's entry 93 differs from the office's copy."
    assert [mark.head for mark in receipt.earlier] == [end(old[:seq]) for seq in (92, 89, 77, 29)]
    assert [mark.head for mark in deliver(store, [head_message(old[:7])], "head").earlier] == [end(old[:7])]
    assert deliver(store, [head_message(old)], "head").earlier == ()


def test_an_edited_entry_is_a_fault_until_the_true_one_comes(store):
    sent = singles(chain := notes(5))
    deliver(store, [*sent[:2], sent[2].replace(b"at_s", b"at_z"), *sent[3:]])
    assert "entry 3 (note, 2026-03-01T12:02:00Z) does not match its hash" in standing(store).fault
    assert held(store) == chain[:2]
    deliver(store, sent[2:3])
    assert (standing(store).fault, held(store)) == (None, chain)


def test_bad_messages_are_counted_and_change_nothing(store):
    sent = singles(chain := notes(3))
    first, packed = json.loads(sent[0]), batch_of(chain, 0, 3)
    edits = [{"seq": 0}, {"seq": 2**63}, {"seq": "1"}, {"kind": "<b>"}, {"hash": "x"}, {"body": None}]
    edits += [{"previous": "1" * 64}, {"start_ms": 1e99}, {"body": "\ud800"}, {"pad": "x" * 1_000_000}]
    bad = {
        "ledger": [
            b"\xff",
            b"[]",
            b'{"x":' + b"[" * 100_000,
            *(json.dumps(first | e).encode() for e in edits),
        ],
        "head": [b"null", b'{"seq": -1, "hash": ""}'],
        "batch": [b"x", packed[:-20], zlib.compress(b" " * 20_000_000), batch_of(notes(2001), 0, 2001)],
    }
    bad["ledger"] += singles(chained([("note", 0, 0, "\0")]))
    bad["batch"].append(zlib.compress(zlib.decompress(packed).replace(b"at_s", b"at_z")))
    deliver(store, bad["ledger"], ship="junk")
    deliver(store, sent[:2])
    for topic, payloads in bad.items():
        deliver(store, payloads, topic)
    deliver(store, sent[2:])
    own = standing(store)
    assert (own.refusal.count, own.fault, held(store)) == (sum(map(len, bad.values())), None, chain)
    assert [row.id for row in store.ships()] == ["a"]


def test_the_limits_of_one_ship(store, monkeypatch):
    monkeypatch.setattr(copies, "MAX_WAITING_BYTES", 1000)
    monkeypatch.setattr(copies, "MAX_FORKS", 1)
    deliver(store, singles(chain := notes(30))[1:])
    assert (standing(store).waiting_bytes, standing(store).refusal.count) == (0, 1)
    for text in ("note", "second", "third"):
        deliver(store, singles(notes(2, text)))
    assert (len(standing(store).heads), standing(store).refusal.count) == (2, 2)
    monkeypatch.setattr(intake, "TURN_S", -1)
    deliver(store, [batch_of(chain, 0, 30)], "batch")
    assert held(store) == chain[:2]


def test_a_ledger_that_cannot_be_worked_out_spoils_no_other(store, address):
    deliver(store, singles(chained([("particulars", 0, 0, '{"particulars": 1}')])), ship="bad")
    deliver(store, singles(chained([("interval", 0, 1, "{}")])), ship="early")
    deliver(store, singles(notes(2)))
    found = rows(address)
    assert list(found) == ["bad", "early", "a"]
    assert ["cannot be worked out" in (row["fault"] or "") for row in found.values()] == [True, True, False]


def test_an_id_is_only_text(store, tmp_path):
    for ship in ("a'; DROP TABLE ships; --", "..x", "%2E", "Đurđa 1"):
        assert is_ship_id(ship)
        deliver(store, singles(chain := notes(1, ship)), ship=ship)
        assert held(store, ship=ship) == chain
    assert not any(map(is_ship_id, ("", "..", "a/b", "a\x1b[2J", "x" * 65, "+")))


def test_both_stores_answer_as_the_ships_own_file_does(store, ferry):
    with Reader(ferry.config.with_name("ledger.db")) as reader:
        chain = reader.after(0, 10**6)
    deliver(store, singles(chain))
    then, at_s = end(chain[:600]), chain[300].start_s
    questions = [
        lambda one: one.after(590, 99),
        lambda one: one.entries(["interval", "layout"], 0, at_s),
        lambda one: one.latest("interval", 3, at_s),
        lambda one: (one.extent("interval"), one.extent("none"), one.find(chain[5].hash.upper())),
        lambda one: [[*map(json.loads, page)] for page in one.pages("interval", at_s, at_s + 1e7, 310)],
    ]
    with store.reading("a", 0, then) as ashore, Reader(reader.path, then.hash) as aboard:
        assert [ask(ashore) for ask in questions] == [ask(aboard) for ask in questions]


def test_a_crash_in_the_middle_of_a_change_loses_nothing(store, monkeypatch):
    sent = singles(chain := notes(6))
    deliver(store, sent[:1] + sent[3:])
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(copies.Chains, "settled", lambda _: 1 / 0)
        deliver(store, sent[1:3])
    assert deliver(store, sent[1:3]).head == end(chain)


def test_a_store_that_cannot_be_opened_shows_no_password(tmp_path):
    for url in (
        f"postgresql://me:secret@/none?host={tmp_path}",
        "postgresql://me:se@cret@/none",
        "postgresql://me:s?e@cret@/none",
        "postgres:/me:secret@/none",
    ):
        with pytest.raises(InputError) as error:
            open_store(url)
        assert "cret" not in str(error.value)
