"""Chains, messages and a running receiver, for the office's tests."""

import hashlib
import json
import threading
from contextlib import contextmanager

from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.office.intake import take_messages
from keelwatch.office.link import Broker, Message
from keelwatch.office.receiver import Receiver
from keelwatch.office.standing import standing_of
from tests.support import ask, wait_for

NOON_MS = 1772366400_000  # 2026-03-01 12:00 UTC


def chained(rows, before=(), written_ms=NOON_MS):
    """Entries from rows of kind, start, end and body, hashed as the manual says."""
    entries = list(before)
    for kind, start_ms, end_ms, body in rows:
        fields = (len(entries) + 1, kind, start_ms, end_ms, written_ms, body)
        text = "|".join(map(str, (entries[-1].hash if entries else "0" * 64, *fields)))
        entries.append(Entry(*fields, hashlib.sha256(text.encode()).hexdigest()))
    return entries


def notes(count, text="note", before=()):
    times_ms = [NOON_MS + 60_000 * (len(before) + n) for n in range(count)]
    bodies = (json.dumps({"record": "note", "at_s": ms / 1000, "text": text}) for ms in times_ms)
    return chained([("note", ms, ms, body) for ms, body in zip(times_ms, bodies, strict=True)], before)


def particulars(name, **keys):
    ship = {"name": name, "type": "tanker", "deadweight_t": 50000, "gross_tonnage": 30000} | keys
    return "particulars", 0, 0, json.dumps({"particulars": {"ship": ship}})


def report(fuel_t, day=0):
    """A noon report of 300 nm."""
    at_ms = NOON_MS + day * 86400_000
    body = {"record": "report", "at_s": at_ms / 1000, "end_s": at_ms / 1000 + 86400, "distance_nm": 300}
    body["burns"] = [{"kind": "hfo", "mass_t": fuel_t}]
    return "report", at_ms, at_ms + 86400_000, json.dumps(body)


def tanker(name, fuel_t, **keys):
    return chained([particulars(name, **keys), report(fuel_t)])


def end(entries):
    return Head(entries[-1].seq, entries[-1].hash)


def singles(entries):
    """The payloads of release 0.1.0, for a chain from its first entry."""
    before = ["0" * 64, *(entry.hash for entry in entries)]
    return [json.dumps(e._asdict() | {"previous": h}).encode() for e, h in zip(entries, before, strict=False)]


def head_message(entries):
    return json.dumps(end(entries)._asdict()).encode()


def deliver(store, payloads, topic="ledger", ship="a"):
    return take_messages(
        store, ship, [Message(f"fleet/{ship}/{topic}", one, False, 0, 0) for one in payloads]
    )


def standing(store, ship="a"):
    return standing_of(store.ships(only=ship)[0].standing)


def held(store, chain=0, ship="a"):
    with store.reading(ship, chain, standing(store, ship).heads[chain]) as ledger:
        return ledger.after(0, 10**6)


def rows(address, *options):
    return {ship["id"]: ship for ship in ask("office", "fleet", "--store", address, *options)["ships"]}


@contextmanager
def receiving(address, url, **login):
    """The receiver alone, in a thread."""
    with open_store(address, create=True):
        pass
    stop = threading.Event()
    receiver = Receiver(address, Broker(url, **login), stop)
    thread = threading.Thread(target=receiver.run)
    thread.start()
    try:
        wait_for(lambda: receiver.is_receiving)
        yield receiver
    finally:
        stop.set()
        thread.join()
