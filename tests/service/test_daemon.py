"""The real `keelwatch run` process."""

import asyncio
import os
import random
import resource
import socket
import subprocess
import time
from pathlib import Path

import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.ledger.locks import write_lock
from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch.ship.load import example_text
from keelwatch_simulators.plants import Options, serve
from tests.service.daemons import KG_PER_S, Daemon, fuel_kg, ship_file
from tests.support import KEELWATCH, ask, invoke, program, wait_for

POLL_KG = 0.11 * KG_PER_S  # a count that is served as the daemon stops may go unread


async def test_a_ropax_through_mosquitto_until_sigterm(tmp_path, broker):
    config = tmp_path / "ship.toml"

    def run():
        with Daemon(config) as daemon:
            daemon.wait(lambda live: live.mode == "passage" and all(d.ok for d in live.devices.values()))
            status = ask("status", "--config", config)
            time.sleep(15)
            daemon.stop()
        return status

    options = Options(mid_voyage_at_s=time.time())
    async with serve("ropax", options=options, broker=("127.0.0.1", broker.port)) as plant:
        config.write_text(plant.ship_file(example_text("ropax")))
        status = await asyncio.to_thread(run)
        totals = ask("totals", "--config", config)
        invoke("export", "raw", "--out", tmp_path / "raw.csv", "--config", config)
        _, first, *_, last = (tmp_path / "raw.csv").read_text().splitlines()
        start_s, end_s = (parse_time(row.partition(",")[0]) for row in (first, last))
        truth = plant.truth(end_s).between(start_s, end_s)
    # A device's readings begin and end up to a poll inside that span.
    assert end_s - start_s > 12
    ends = 2.5 / (end_s - start_s)
    assert totals["fuel_t"]["diesel"] * 1000 == approx(sum(truth.fuel_kg.values()), rel=ends)
    assert totals["distance_nm"] == approx(truth.distance_nm, rel=ends)
    assert (status["running"], status["simulated"], status["alarms"], totals["gaps"]) == (True, True, [], [])
    assert status["devices"]["ticketing"]["channels"]["passengers"]["value"] > 0
    invoke("verify", "--config", config)

    again = tmp_path / "again"
    again.mkdir()
    (again / "ship.toml").write_text(config.read_text())
    invoke("replay", tmp_path / "raw.csv", "--config", again / "ship.toml")
    replayed = ask("totals", "--config", again / "ship.toml")
    assert replayed["fuel_t"] == approx(totals["fuel_t"], rel=1e-6)
    assert replayed["distance_nm"] == approx(totals["distance_nm"], abs=2e-6)


def test_sigkills_lose_nothing_and_count_nothing_twice(tmp_path, meter):
    config, chance = ship_file(tmp_path, meter), random.Random(1)
    with Daemon(config, quick=True) as daemon:
        daemon.wait()
        wait_for(lambda: fuel_kg(config))
    for number in range(int(os.environ.get("KEELWATCH_KILLS", "4"))):
        with Daemon(config, quick=True) as daemon:
            if number % 4:  # the others die while they start
                daemon.wait()
            time.sleep(chance.uniform(0.2, 1))
        invoke("verify", "--config", config)
    with Daemon(config) as daemon:
        daemon.wait()
        daemon.stop()
    assert fuel_kg(config) == approx(meter.counted_kg, abs=POLL_KG)
    invoke("verify", "--config", config)


def test_one_daemon_at_a_time_while_backups_and_records_go_on(tmp_path, meter):
    config = ship_file(tmp_path, meter, storage='backup_path = "copy.db"')
    with Daemon(config, quick=True) as daemon:
        daemon.wait()
        second = subprocess.run(
            [*KEELWATCH, "run", "--config", config], capture_output=True, text=True, timeout=60
        )
        assert (second.returncode, "already metering" in second.stderr) == (2, True)
        invoke("log", "note", "Hello", "--config", config)
        invoke("backup", tmp_path / "now.db", "--config", config)
        wait_for((tmp_path / "copy.db").exists)
        daemon.stop()
    for name in ("now.db", "copy.db", "ledger.db"):
        assert ask("verify", "--ledger", tmp_path / name)["entries"] >= 3


def test_the_notify_protocol(tmp_path, meter):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0keelwatch-test-{os.getpid()}")
        systemd.settimeout(30)
        with Daemon(
            ship_file(tmp_path, meter),
            quick=True,
            NOTIFY_SOCKET=f"@keelwatch-test-{os.getpid()}",
            JOURNAL_STREAM="1",
        ) as daemon:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            with write_lock(daemon.ledger):
                systemd.settimeout(1.5)
                with pytest.raises(TimeoutError):
                    for _ in range(10):
                        systemd.recv(99)
            systemd.settimeout(30)
            assert systemd.recv(99) == b"WATCHDOG=1"
            assert daemon.stop().startswith("<6>Metering started")
            while (message := systemd.recv(99)) == b"WATCHDOG=1":
                pass
            assert message == b"STOPPING=1"


def test_a_disk_that_takes_nothing_and_then_recovers(tmp_path, meter):
    config = ship_file(tmp_path, meter, sources=["flow"])
    with Daemon(config) as daemon:
        daemon.wait()
        _, most = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, most))
        daemon.wait(lambda live: "write_failed:ledger" in [alarm.key for alarm in live.alarms])
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (most, most))
        log = daemon.stop()
    assert fuel_kg(config) == approx(meter.counted_kg, abs=5 * POLL_KG)
    assert log.count("cannot be written") == 1
    with Reader(daemon.ledger) as ledger:
        assert "write_failed" in [event.type for event in read_events(ledger)]
    invoke("verify", "--config", config)


def test_a_boot_in_1970_waits_undated_and_loses_nothing(tmp_path, meter):
    config = ship_file(tmp_path, meter)
    library = subprocess.check_output(
        [program("faketime"), "now", "printenv", "LD_PRELOAD"], text=True
    ).strip()
    with Daemon(
        config, LD_PRELOAD=library, FAKETIME="@1970-01-02 00:00:00", FAKETIME_DONT_FAKE_MONOTONIC="1"
    ) as daemon:
        assert daemon.wait().clock == "undated"
        time.sleep(1.5)
        daemon.stop()
    assert ask("totals", "--config", config)["from"] is None
    with Daemon(config) as daemon:
        daemon.wait()
        daemon.stop()
    assert fuel_kg(config) == approx(meter.counted_kg, abs=POLL_KG)
    assert not list(Path(f"{daemon.ledger}.undated").iterdir())


def test_a_ledger_deep_in_the_folders_still_gives_live_values(tmp_path, meter):
    folder = tmp_path / ("deep" * 30)
    folder.mkdir()
    with Daemon(ship_file(folder, meter)) as daemon:
        assert daemon.wait().fuel_kg_h.now == approx(720)
