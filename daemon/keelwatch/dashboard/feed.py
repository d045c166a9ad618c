"""Keeping the View up to date. All that can block runs in threads, one for each pace."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from keelwatch._base.errors import InputError
from keelwatch.dashboard.eu import read_eu
from keelwatch.dashboard.history import read_outlook, read_recent, read_standing, read_year_before
from keelwatch.dashboard.view import View
from keelwatch.service.live import ask_daemon

LIVE_EVERY_S = 0.5
RECENT_EVERY_S = 10.0
YEAR_EVERY_S = 600.0
_MANY_ENTRIES = 100  # more than metering adds between two looks: a replay, an import or a restore


class Feed:
    def __init__(self, view: View, changed: Callable[[], None]) -> None:
        self.view, self._changed = view, changed
        self._recent_due, self._year_due = asyncio.Event(), asyncio.Event()

    def update(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        self._changed()

    def hurry(self) -> None:
        """After something was written."""
        self._recent_due.set()

    def now_s(self) -> float:
        """The ledger's time, which is the GPS's when this computer's clock is wrong."""
        return (self.view.live and self.view.live.time_s) or time.time()

    async def run(self) -> None:
        threads = [ThreadPoolExecutor(1) for _ in range(3)]
        try:
            await asyncio.gather(self._live(threads[0]), self._recent(threads[1]), self._year(threads[2]))
        finally:
            for thread in threads:
                thread.shutdown(wait=False)

    async def _live(self, thread: ThreadPoolExecutor) -> None:
        ledger, loop = Path(self.view.ship.storage.path), asyncio.get_running_loop()
        while True:
            known = {alarm.key for alarm in self.view.alarms if alarm.handling.doubt}
            self.update(live=await loop.run_in_executor(thread, ask_daemon, ledger), asked=True)
            now = {alarm.key for alarm in self.view.alarms if alarm.handling.doubt}
            if self.view.standing and now != known:  # so that the findings agree with the alarms
                self._year_due.set()
            await asyncio.sleep(LIVE_EVERY_S)

    async def _recent(self, thread: ThreadPoolExecutor) -> None:
        while True:
            before = self.view.recent
            await self._read(thread, "recent", partial(read_recent, self.view.ship))
            if (now := self.view.recent) is None:
                faults = {"recent": self.view.faults["recent"]}
                self.update(standing=None, year_before=None, outlook=None, faults=faults)
            elif (
                before is None
                or now.record_count != before.record_count
                or (now.end_s is None) != (before.end_s is None)
                or not 0 <= now.head_seq - before.head_seq < _MANY_ENTRIES
            ):
                self._year_due.set()
            await _until(self._recent_due, RECENT_EVERY_S)

    async def _year(self, thread: ThreadPoolExecutor) -> None:
        while True:
            await _until(self._year_due, YEAR_EVERY_S)
            await self._read(thread, "standing", partial(read_standing, self.view.ship))
            if standing := self.view.standing:
                year = standing.audited.year
                await self._read(thread, "year_before", partial(read_year_before, self.view.ship, year))
                await self._read(thread, "outlook", partial(read_outlook, self.view.ship, standing))
                if outlook := self.view.outlook:
                    await self._read(thread, "eu", partial(read_eu, self.view.ship, standing, outlook))
            else:
                self.update(year_before=None, outlook=None)

    async def _read(self, thread: ThreadPoolExecutor, part: str, read: Callable[[], object]) -> None:
        """A part that cannot be read is taken off the screen; the live values stay."""
        found, fault = None, {}
        try:
            found = await asyncio.get_running_loop().run_in_executor(thread, read)
        except InputError as error:
            fault[part] = str(error)
        except Exception as error:  # noqa: BLE001
            fault[part] = f"The figures cannot be worked out. Run keelwatch verify. ({error!r})"
        others = {key: text for key, text in self.view.faults.items() if key != part}
        self.update(faults=others | fault, **{part: found})


async def _until(due: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await due.wait()
    due.clear()
