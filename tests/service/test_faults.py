"""The daemon when its ledger, its archive or the name server fails."""

import asyncio
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from keelwatch.ledger.archive import day_files, read_chunks
from keelwatch.model.live import ChannelNow, DeviceNow
from keelwatch.service.daemon import run_daemon
from keelwatch.ship.load import load_ship
from tests.service.test_datalogger import T0, Bridge
from tests.ships import Small


def cut_last_entry(bridge):
    with closing(sqlite3.connect(bridge.ship.ledger)) as db, db:
        db.execute("DELETE FROM entries WHERE seq = (SELECT max(seq) FROM entries)")


def test_a_cut_chain_stays_cut_and_the_raw_readings_are_kept(tmp_path):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(45, gps_s=0)
        cut_last_entry(bridge)
        bridge.run(10, gps_s=0)
        assert bridge.alarms() == ["write_failed:ledger"]
    assert "cut off" in bridge.ship.run("verify", code=1).stdout
    assert archived_minutes(bridge) == 55


def archived_minutes(bridge):
    blocks = [block for file in day_files(bridge.ship.ledger) for block, _ in read_chunks(file)]
    times_s = sorted(time_s for block in blocks for time_s in block["m.total"].time_s)
    assert times_s == [T0 + 5 * step for step in range(len(times_s))]
    return (times_s[-1] - T0) / 60


def test_the_archive_goes_on_while_the_ledger_is_away_and_nothing_is_lost(tmp_path):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(5, gps_s=0)
        bridge.ship.ledger.rename(tmp_path / "aside.db")
        bridge.ship.ledger.touch()
        bridge.run(10, gps_s=0)
        (alarm,) = bridge.datalogger.live({}, 0).alarms
        (tmp_path / "aside.db").replace(bridge.ship.ledger)
        bridge.run(5, gps_s=0)
    assert archived_minutes(bridge) == 20
    assert "keep the service running" in alarm.text
    assert "restart" not in alarm.text
    bridge.check(20)


def test_a_failing_archive_is_one_alarm_until_it_works_even_across_a_restart(tmp_path):
    bridge = Bridge(tmp_path)
    (in_the_way := tmp_path / "ledger.db.raw").touch()
    with bridge.booted():
        bridge.run(30, gps_s=0)
    with bridge.booted():
        bridge.run(10, gps_s=0)
        assert [event for event in bridge.ship.events() if event[0] == "archive"] == [("archive", True)]
        in_the_way.unlink()
        bridge.run(6, gps_s=0)
        assert bridge.alarms() == []


def test_a_loose_wire_does_not_fill_the_ledger(tmp_path):
    def gps(ok):
        return {
            "gps": DeviceNow(
                ok, 1, 0, None, {name: ChannelNow(1, 1, False) for name in ("lat", "lon", "sog")}
            )
        }

    with Bridge(tmp_path).booted() as bridge:
        for _ in range(12):
            bridge.run(1, gps_s=0, devices=gps(False))
            bridge.run(4, gps_s=0, devices=gps(True))
        bridge.run(13, gps_s=0, devices=gps(True))
    changes = [alarm for kind, alarm in bridge.ship.events() if kind == "device_silent"]
    assert changes == [True, False] * 3


def test_a_daemon_that_waited_for_a_clock_does_not_undo_a_correction(tmp_path):
    with Bridge(tmp_path).booted() as bridge:
        bridge.run(2, system_s=-T0)
        bridge.ship.edit("6721", "7000")
        bridge.ship.run("log", "particulars", "--from", "2025-01-01", "--reason", "Mistyped")
        bridge.run(10, gps_s=0)
    assert bridge.ship.ask("statement", "--year", 2025)["cii"]["capacity"] == 7000


def test_a_dead_name_server_delays_no_commit(tmp_path, monkeypatch):
    device = '[devices.d{0}]\nurl = "nmea+tcp://gps{0}.invalid:10110"\n'
    ship, answer, asked = (
        Small(tmp_path, extra="".join(map(device.format, range(3)))),
        threading.Event(),
        set(),
    )

    def getaddrinfo(host, _port, *_, flags=0, **__):
        if not flags & socket.AI_NUMERICHOST:
            asked.add(host)
            answer.wait()
        raise socket.gaierror(socket.EAI_AGAIN, "no answer")

    async def run():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(3))
        daemon = asyncio.create_task(
            run_daemon(load_ship(ship.config), stop := asyncio.Event(), trust_clock=True)
        )
        try:
            async with asyncio.timeout(30):
                while len(asked) < 3 or ("start", None) not in ship.events():
                    await asyncio.sleep(0.1)
        finally:
            answer.set()
            stop.set()
            await daemon

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    asyncio.run(run())


def test_the_manual_s_way_back_from_a_cut_chain_loses_nothing(tmp_path):
    bridge, backup, raw = Bridge(tmp_path), tmp_path / "backup.db", tmp_path / "raw.csv"
    with bridge.booted():
        bridge.run(25, gps_s=0)
        bridge.ship.run("backup", backup)
        bridge.run(45, gps_s=0)
        cut_last_entry(bridge)
        bridge.run(20, gps_s=0)
    for file in ("ledger.db", "ledger.db-wal", "ledger.db-shm"):
        (tmp_path / file).unlink(missing_ok=True)
    backup.rename(bridge.ship.ledger)
    bridge.ship.run("export", "raw", "--from", "2025-12-28", "--to", "2025-12-29", "--out", raw)
    bridge.ship.run("replay", raw)
    with bridge.booted():
        bridge.run(10, gps_s=0)
    bridge.check(100)
