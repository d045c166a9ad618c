"""A backlog of 1,000 ships through Mosquitto into PostgreSQL; the fleet's page; two processes, one killed."""

import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import psycopg

from benchmarks.history import ropax_ledger
from benchmarks.measure import cpu_s, proc_field, report
from benchmarks.shore import Broker, Office, postgres, until
from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.ledger.reader import Reader
from keelwatch.office import link
from keelwatch.office.backups import take_backup
from keelwatch.office.reckoning import reckon
from keelwatch.publish.messages import Run, batch, singles

_SHIPS = 1000
_BATCHED, _SINGLE = 480, 60  # entries of each ship: three days, and nine hours


def run(folder: Path) -> None:
    ledger = ropax_ledger(folder / "year", 1).with_name("ledger.db")
    with Reader(ledger) as reader, postgres() as server, Broker(folder) as broker:
        entries = reader.after(0, _BATCHED)
        one_by_one = [("ledger", payload) for payload in singles(Run(Head(), entries[:_SINGLE]))]
        _backlog(folder, broker, server.database(), "single entries", one_by_one, _SINGLE)
        alone = _backlog(
            folder, broker, address := server.database(), "batches", [*_batches(entries)], _BATCHED
        )
        size = _ask(address, "SELECT pg_total_relation_size('keelwatch_store.entries')")
        report("database, for each entry", f"{size / _SHIPS / _BATCHED:.0f} bytes")
        _page(folder, broker, address, reader)
        shared = _backlog(folder, broker, server.database(), "", [*_batches(entries)], _BATCHED, processes=2)
        report(
            "two processes, one killed, against one",
            "same" if shared == alone else "differs",
            "same",
            shared == alone,
        )


def _batches(entries: list[Entry]) -> Iterator[tuple[str, bytes]]:
    after = Head()
    for at in range(0, len(entries), 160):
        yield "batch", batch(run := Run(after, entries[at : at + 160]))
        after = run.end


def _ask(address: str, sql: str) -> float:
    with psycopg.connect(address) as db:
        return db.execute(sql).fetchall()[0][0]  # type: ignore[no-any-return]


def _database_cpu_s(address: str) -> float:
    """Of the server's processes that work for the office."""
    sql = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid != pg_backend_pid()"
    with psycopg.connect(address) as db:
        return sum(cpu_s(pid) for (pid,) in db.execute(sql))


def _backlog(
    folder: Path,
    broker: Broker,
    address: str,
    what: str,
    sent: list[tuple[str, bytes]],
    each: int,
    processes: int = 1,
) -> float:
    """The ships take turns, while the office is away. Returns a checksum of what was stored."""
    broker.kill()
    broker.start()
    offices = [Office(folder, broker.url, address).start() for _ in range(processes)]
    try:
        for office in offices:
            office.kill()
        with link.connected(link.Broker(broker.url), "ships", lasting=False) as ships:
            for topic, payload in sent:
                for number in range(_SHIPS):
                    ships._client.publish(f"fleet/ship-{number}/{topic}", payload, qos=1)
                while ships._client._out_messages:
                    ships.receive(0.1)
        began_s, samples = time.monotonic(), [(0.0, 0.0)]
        for office in offices:
            office.start(wait=False)
        process = offices[0].running
        assert process
        stored = "SELECT sum((standing::json -> 'heads' -> 0 ->> 0)::integer) FROM keelwatch_store.ships"

        def is_whole() -> bool:
            share = (_ask(address, stored) or 0) / (each * _SHIPS)
            samples.append((share, proc_field(process.pid, "status", "VmHWM") / 1000))
            if share > 0.3 and processes > 1:
                offices[1].kill()
            return share == 1

        until(is_whole, 300, 0.5)
        rate, used_s = each * _SHIPS / (time.monotonic() - began_s), cpu_s(process.pid)
        used_s += _database_cpu_s(address)
    finally:
        for office in offices:
            office.kill()
    if what:
        half_mb, end_mb = next(mb for share, mb in samples if share >= 0.5), samples[-1][1]
        report(
            f"{what}: {each * _SHIPS:,} entries, with the start",
            f"{rate:,.0f} /s",
            "3,000 or more",
            rate >= 3000,
        )
        report("  for each CPU second of the office and its sessions", f"{each * _SHIPS / used_s:,.0f}")
        report(
            "  peak memory at half, and at the end",
            f"{half_mb:.0f}, {end_mb:.0f} MB",
            "flat",
            end_mb < 1.1 * half_mb,
        )
    row = "concat(id, chain, seq, kind, start_ms, end_ms, written_ms, body, hash)"
    tables = "keelwatch_store.entries JOIN keelwatch_store.ships ON ship = number"
    return _ask(address, f"SELECT sum(hashtextextended({row}, 0)) FROM {tables}")


def _page(folder: Path, broker: Broker, address: str, year: Reader) -> None:
    """The ships' ledgers are alike, so one ship's figures are worked out and stored for all."""
    with open_store(address) as store:
        reckon(store, store.ships(only="ship-0")[0])
        (first,), (number,) = store.ships(only="ship-0"), store.years("ship-0")
        figures = store.year("ship-0", number)
        assert first.reckoned and first.digest and figures
        for row in store.ships():
            store.save_figures(row.id, first.reckoned, first.digest, 0, {number: figures}, 0)
        take_backup(store, "whole-year", year)
        began_s = time.process_time()
        reckon(store, store.ships(only="whole-year")[0])
        report("working out a ferry's whole year", f"{time.process_time() - began_s:.1f} CPU s")
    with Office(folder, broker.url, address) as office:
        assert office.running
        times_s, before_s = [], cpu_s(office.running.pid)
        for _ in range(5):
            began_s = time.monotonic()
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(office.url) as answer:
                assert answer.read().count(b'<th scope="row">') >= _SHIPS
            times_s.append(time.monotonic() - began_s)
        used_s = (cpu_s(office.running.pid) - before_s) / len(times_s)
    report("the fleet's page, the slowest of five", f"{max(times_s):.2f} s", "under 1 s", max(times_s) < 1)
    report("  of the office's CPU, the mean", f"{used_s:.2f} s")
