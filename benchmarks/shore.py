"""Real servers on loopback, for the office's benchmarks and tests: PostgreSQL, Mosquitto and the office."""

import os
import random
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import psycopg

from benchmarks.measure import KEELWATCH, Command, free_port
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.ledger.reader import Reader
from keelwatch.office.standing import Standing, standing_of
from keelwatch.records import store
from keelwatch.records.model import Note
from keelwatch.ship.load import load_ship

T = TypeVar("T")


def until(condition: Callable[[], T], seconds: float = 120, every_s: float = 0.05) -> T:
    deadline_s = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("waited in vain")
        time.sleep(every_s)
    return result


class Process:
    """One that can be killed and started again. Its output goes to a log file."""

    def __init__(self, command: Command, log: Path, ready: str = "") -> None:
        self.command, self.log, self._ready = command, log, ready
        self.running: subprocess.Popen[bytes] | None = None

    def start(self, *, wait: bool = True) -> "Process":
        with self.log.open("ab") as log:
            seen = log.tell()
            self.running = running = subprocess.Popen(self.command, stdout=log, stderr=log)
        if wait:
            until(lambda: self._ready.encode() in self.log.read_bytes()[seen:] or running.poll() is not None)
            assert running.poll() is None, self.log.read_text()
        return self

    def kill(self) -> None:
        if self.running:
            self.running.kill()
            self.running.wait()

    def stop(self) -> int:
        assert self.running
        self.running.terminate()
        return self.running.wait(60)

    def __enter__(self) -> "Process":
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.kill()


class Broker(Process):
    def __init__(self, folder: Path, settings: str = "allow_anonymous true\nmax_queued_messages 0") -> None:
        self.port = free_port()
        self.url, config = f"mqtt://127.0.0.1:{self.port}", folder / f"mosquitto-{self.port}.conf"
        config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin") or "mosquitto"
        super().__init__([program, "-c", config], config.with_suffix(".log"), " running")


class Office(Process):
    def __init__(self, folder: Path, broker_url: str, address: str, *options: str | Path) -> None:
        listen = f"127.0.0.1:{(port := free_port())}"
        self.url = f"http://{listen}"
        command = [
            *KEELWATCH,
            "office",
            "run",
            "--broker",
            broker_url,
            "--store",
            address,
            "--listen",
            listen,
        ]
        super().__init__([*command, *options], folder / f"office-{port}.log", "Receiving")


def postgres_programs() -> Path | None:
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)]
    return next((Path(path).resolve().parent for path in found if path), None)


class Postgres:
    """A server of its own, on a socket in its own folder."""

    def __init__(self, folder: Path, *, durable: bool) -> None:
        self._folder = folder
        self._options = f"-k {folder} -c listen_addresses='' -c fsync={'on' if durable else 'off'}"
        if os.geteuid() == 0:  # it refuses to run as root
            shutil.chown(folder, "nobody")
        self._run("initdb", "--no-sync", "--auth=trust", "--username=office", "-E", "UTF8", "--locale=C")

    def _run(self, name: str, *arguments: str) -> None:
        subprocess.run(
            [(postgres_programs() or Path()) / name, "-D", self._folder / "data", *arguments],
            user="nobody" if os.geteuid() == 0 else None,
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
            check=True,
        )

    def start(self) -> None:
        self._run("pg_ctl", "start", "-l", str(self._folder / "log"), "-o", self._options)

    def crash(self) -> None:
        self._run("pg_ctl", "stop", "-m", "immediate")

    def database(self) -> str:
        """Empties the database, and returns its URL."""
        url = f"postgresql://office@/postgres?host={self._folder}"
        with psycopg.connect(url, autocommit=True) as db:
            db.execute("DROP SCHEMA IF EXISTS keelwatch, keelwatch_store CASCADE")
        return url


@contextmanager
def postgres(*, durable: bool = True) -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory(prefix="keelwatch-pg-") as folder:
        server = Postgres(Path(folder), durable=durable)
        server.start()
        try:
            yield server
        finally:
            server.crash()


def standings(address: str) -> dict[str, Standing]:
    with suppress(LedgerError), open_store(address) as opened:
        return {row.id: standing_of(row.standing) for row in opened.ships()}
    return {}


def head_ashore(address: str, ship: str) -> Head:
    return standings(address).get(ship, Standing()).head


def head_of(ledger: Path) -> Head:
    with Reader(ledger) as reader:
        return reader.head


def kill_at_random(folder: Path, address: str, kills: int, seed: int = 1) -> dict[str, int]:
    """Kills the daemon, the broker or the office while entries flow. Returns the kills of each.

    The broker saves nothing, so each of its deaths loses all that it held.
    It raises unless the ship's head ends ashore.
    """
    chance, config, ledger = random.Random(seed), folder / "ship.toml", folder / "ledger.db"
    broker = Broker(folder, "allow_anonymous true")
    config.write_text(
        f'[ship]\nname = "Victim"\ntype = "other"\n[publish]\nurl = "{broker.url}"\ntopic = "fleet/victim"\n'
        "live = false\n"
    )
    parts = {
        "broker": broker,
        "office": Office(folder, broker.url, address),
        "ship": Process([*KEELWATCH, "run", "--config", config], folder / "ship.log"),
    }
    order = [[*parts][number % 3] for number in range(kills)]
    chance.shuffle(order)

    def write(count: int) -> None:
        notes = [Note(at_s=1772366400 + n, text=f"{chance.random()}") for n in range(count)]
        store.append(load_ship(config), notes)

    with parts["broker"], parts["office"], parts["ship"]:
        for name in order:
            before = head_ashore(address, "victim")
            write(chance.randrange(1, 3000))
            if chance.random() < 0.5:  # half of the kills come just as entries arrive
                with suppress(TimeoutError):
                    until(lambda: head_ashore(address, "victim") != before, 4, 0.01)  # noqa: B023
            else:
                time.sleep(chance.uniform(0, 1.5))
            parts[name].kill()
            parts[name].start(wait=name == "broker")
        write(1)
        until(lambda: head_ashore(address, "victim") == head_of(ledger))
    if fault := standings(address)["victim"].fault:
        raise AssertionError(fault)
    return {name: order.count(name) for name in parts}
