"""The daemon: drivers, the beat, the live socket, backups and the publisher, as asyncio tasks."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from keelwatch._base.errors import CheckFailedError, InputError
from keelwatch._base.times import DAY_S, HOUR_S, monotonic_s
from keelwatch.ledger.archive import Archive
from keelwatch.ledger.locks import beside, meter_lock
from keelwatch.ledger.reader import explained
from keelwatch.ledger.upkeep import back_up
from keelwatch.ledger.writer import Writer
from keelwatch.model.alarm import AlarmKey, AlarmKind, Conditions
from keelwatch.model.live import Live
from keelwatch.service.datalogger import Beat, DataLogger
from keelwatch.service.inbox import Inbox
from keelwatch.service.live import socket_address
from keelwatch.service.systemd import notify
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.connections import run_devices

BEAT_S = 4.0
_FIRST_BEATS_S = (1.0, 1.0, 2.0)  # so that figures show soon after a start
_DRIVERS_END_S = 1.0
_BACKUP_FAILED = AlarmKey(AlarmKind.BACKUP, "ledger")
log = logging.getLogger("keelwatch")


async def run_daemon(ship: ShipFile, stop: asyncio.Event, *, trust_clock: bool = False) -> None:
    """Meters until `stop` is set. A task that fails ends it, after a last commit, for systemd to restart."""
    with _ledger(ship) as writer:
        inbox, datalogger = Inbox(ship), DataLogger(ship, writer, monotonic_s(), trust_clock=trust_clock)

        def live() -> Live:
            return datalogger.live(inbox.devices(), monotonic_s())

        server = await _serve_live(writer.path, live)
        jobs = [
            run_devices({n: d for n, d in ship.devices.items() if d.url}, inbox),
            _feed_watchdog(datalogger),
        ]
        if ship.storage.backup_path:
            jobs.append(_back_up_daily(writer.path, Path(ship.storage.backup_path), datalogger.conditions))
        if ship.publish:
            from keelwatch.publish.connection import publish  # loads the MQTT library and the figures

            jobs.append(publish(ship, live, datalogger.conditions))
        tasks = [asyncio.create_task(job) for job in jobs]
        for task in tasks:
            task.add_done_callback(
                lambda done: stop.set() if not done.cancelled() and done.exception() else None
            )
        notify("READY=1")
        try:
            # A thread of its own: asyncio's threads can all be waiting for a dead name server.
            with ThreadPoolExecutor(1, "beat") as thread:
                await _beat_until(stop, inbox, datalogger, thread, drivers=tasks[0])
        finally:
            notify("STOPPING=1")
            for task in tasks:
                if not task.cancelling():
                    task.cancel()
            server.close()
            beside(writer.path, "live").unlink(missing_ok=True)
        for task in (await asyncio.wait(tasks, timeout=5))[0]:
            if not task.cancelled():
                task.result()
        if datalogger.recorder.fault:
            raise CheckFailedError(
                f"The daemon stopped with figures unwritten. The cause was: {datalogger.recorder.fault}"
            )


@contextmanager
def _ledger(ship: ShipFile) -> Iterator[Writer]:
    path = Path(ship.storage.path)
    with meter_lock(path):
        with explained(path):
            Archive(path, {}, ship.storage.raw_days).make_room(ship.storage.min_free_mb)
        with Writer(path) as writer:
            yield writer


async def _beat_until(
    stop: asyncio.Event,
    inbox: Inbox,
    datalogger: DataLogger,
    thread: ThreadPoolExecutor,
    drivers: asyncio.Task[None],
) -> None:
    pauses_s, due_s, final = iter(_FIRST_BEATS_S), monotonic_s(), False
    while not final:
        due_s = max(due_s + next(pauses_s, BEAT_S), monotonic_s())
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), due_s - monotonic_s())
        if final := stop.is_set():  # the drivers end first, so that the last beat has all that they read
            drivers.cancel()
            await asyncio.wait([drivers], timeout=_DRIVERS_END_S)
        gps_times, inbox.gps_times = inbox.gps_times, []
        lag_s = 0.0 if final else inbox.lag_s
        now_s, wall_s = monotonic_s(), time.time()
        beat = Beat(inbox.drain(now_s - lag_s), gps_times, inbox.devices(), now_s, wall_s, final, lag_s)
        await asyncio.get_running_loop().run_in_executor(thread, datalogger.beat, beat)


async def _feed_watchdog(datalogger: DataLogger) -> None:
    """A beat that hangs starves it. A write that fails does not: a restart would lose what waits."""
    fed_s = datalogger.progress_s
    while True:
        await asyncio.sleep(0.5)
        if datalogger.progress_s != fed_s:
            fed_s = datalogger.progress_s
            notify("WATCHDOG=1")


async def _serve_live(ledger: Path, live: Callable[[], Live]) -> asyncio.Server:
    def answer(_: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        client.write(msgspec.json.encode(live()))
        client.close()

    with explained(ledger), socket_address(ledger) as address:
        beside(ledger, "live").unlink(missing_ok=True)
        server = await asyncio.start_unix_server(answer, address)
        beside(ledger, "live").chmod(0o666)  # it only tells; the folder's rights say to whom
        return server


async def _back_up_daily(ledger: Path, target: Path, conditions: Conditions) -> None:
    loop, thread = asyncio.get_running_loop(), ThreadPoolExecutor(1, "backup")
    await asyncio.sleep(2 * BEAT_S)
    while True:
        try:
            if head := await loop.run_in_executor(thread, _back_up_if_due, ledger, target):
                log.info("Backed up %d entries to %s", head, target)
            conditions.pop(_BACKUP_FAILED, None)
        except (InputError, OSError) as error:
            conditions[_BACKUP_FAILED] = f"The daily backup failed: {error}"
        await asyncio.sleep(HOUR_S)


def _back_up_if_due(ledger: Path, target: Path) -> int | None:
    target = target / ledger.name if target.is_dir() else target
    if target.exists() and abs(time.time() - target.stat().st_mtime) < DAY_S - HOUR_S / 2:
        return None
    return back_up(ledger, target).seq
