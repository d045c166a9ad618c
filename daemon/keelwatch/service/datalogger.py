"""The data logger. In each beat it dates the readings, meters and archives them, raises alarms and commits.

It has no sockets and no asyncio, so a test can drive it with clocks of its own.
"""

import logging
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from keelwatch._base.text import printable
from keelwatch._base.times import monotonic_s
from keelwatch.ledger.archive import Archive
from keelwatch.ledger.writer import Writer
from keelwatch.metering.blocks import extent, later
from keelwatch.metering.plan import plan_for
from keelwatch.model.alarm import Alarm, AlarmKey, AlarmKind, Conditions, Event
from keelwatch.model.live import DeviceNow, Live
from keelwatch.service.alarms import Alarms, device_conditions
from keelwatch.service.clock import LiveClock
from keelwatch.service.in_force import InForce
from keelwatch.service.present import live_figures
from keelwatch.service.recorder import Recorder
from keelwatch.service.undated import Undated
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.protocols import tells_time
from keelwatch_drivers.readings import Block

log = logging.getLogger("keelwatch")
_ROOM_AGAIN = 1.2  # times min_free_mb, before the disk's alarm clears
_ARCHIVE = AlarmKey(AlarmKind.ARCHIVE, "raw")
_ARCHIVE_FAILS = "Raw readings cannot be kept: "
_WRITE_FAILS = "The ledger cannot be written. Figures wait in memory, so keep the service running. "


@dataclass
class Beat:
    """What the drivers delivered since the last beat, and the clocks when it was collected."""

    block: Block
    gps_times: list[tuple[str, float, float]]
    devices: dict[str, DeviceNow]
    monotonic_s: float
    wall_s: float
    final: bool = False
    lag_s: float = 0.0  # the block ends this long before the clocks, since some readings come late


class DataLogger:
    def __init__(
        self, ship: ShipFile, writer: Writer, started_s: float, *, trust_clock: bool = False
    ) -> None:
        self.ship, self.plan = ship, plan_for(ship)
        self.conditions: Conditions = {}  # from the daemon's other tasks
        self.progress_s = monotonic_s()  # when work last got further
        path = Path(ship.storage.path)
        self.recorder = Recorder(ship, self.plan, writer)
        has_gps = any(map(tells_time, ship.devices.values()))
        self.clock = LiveClock(self.recorder.floor_s, has_gps, started_s, trust_clock)
        self._undated = Undated(path, self.recorder.saved.spooled)
        self._archive = Archive(
            path, {ref: c.unit or "" for ref, c in channels(ship).items()}, ship.storage.raw_days
        )
        self._alarms = Alarms(self.recorder.saved.alarms)
        self._alarms.forget_unfitted(self.plan)
        if memory := self.recorder.saved.memory:  # these belong to no counter, and metering keeps them
            self._alarms.note(memory.movement.raised.values())
        self._in_force = InForce(ship)
        self._shown: list[Alarm] = []
        self._disk_low: str | None = None  # its alarm's text
        if alarm := self._alarms.active.get(_ARCHIVE):  # a restart does not show that the archive works
            self._archive.fault = alarm.text.removeprefix(_ARCHIVE_FAILS)
        self._offset_s: float | None = None
        self._lag_s = 0.0

    def beat(self, beat: Beat) -> None:
        for stated in beat.gps_times:
            self.clock.gps_time(*stated)
        self.clock.expects_gps &= not beat.final  # at a stop there is no more waiting for it
        jump_s = self.clock.update(beat.monotonic_s, beat.wall_s)
        self._check_disk()
        if self.clock.offset_s is None:
            self._undated.add(beat.block, to_disk=True)
            now_s = max(self.recorder.floor_s, beat.wall_s)
        else:
            now_s = self._meter(beat, round(self.clock.offset_s, 3), jump_s)
        self._raise_alarms(beat, now_s)
        if beat.final:
            self._log(Event(now_s, "stop", "daemon", "Metering stopped"))
            self._archive.flush()
        self.recorder.saved.alarms = list(self._alarms.active.values())
        self.recorder.commit(final=beat.final)
        if self.recorder.fault is None and self.recorder.saved.spooled:
            self._undated.discard(self.recorder.saved.spooled)
            self.recorder.saved.spooled = []
        self._in_force.refresh(now_s)
        self._shown = self._alarms.shown(self.recorder.open.events)
        self.progress_s = monotonic_s()

    def _meter(self, beat: Beat, offset_s: float, jump_s: float) -> float:
        recorder = self.recorder
        if self._offset_s is None:
            started_s = round(self.clock.started_s + offset_s, 3)
            waiting = self._undated.dated(offset_s, self.clock.started_s, recorder.floor_s)
            first = next(waiting, {})
            recorder.begin(min(extent(first)[0], started_s) if first else started_s)
            self._log(
                Event(
                    started_s,
                    "start",
                    "daemon",
                    f"Metering started, on {self.clock.source.replace('gps', 'GPS')} time",
                )
            )
            for block in filter(None, chain([first], waiting)):
                self._take(block, extent(block)[1])
            recorder.saved.spooled = self._undated.names
            self._offset_s = offset_s
        before_s = self._offset_s if jump_s else offset_s  # the readings at hand came before a jump
        now_s = round(beat.monotonic_s + before_s, 3)
        self._take(later(beat.block, before_s), round(now_s - beat.lag_s, 3))
        self._lag_s = beat.lag_s
        if jump_s:
            recorder.jump(round(offset_s - before_s, 3))
        self._offset_s = offset_s
        return now_s + offset_s - before_s

    def _take(self, block: Block, now_s: float) -> None:
        self.recorder.advance(block, now_s)
        # Also while the ledger fails: the archive is then the only copy on disk.
        if not self._disk_low:
            self._archive.add(block, now_s)
        self.progress_s = monotonic_s()

    def _check_disk(self) -> None:
        wanted_mb = self.ship.storage.min_free_mb * (_ROOM_AGAIN if self._disk_low else 1)
        self._disk_low = None
        try:
            if (free_mb := self._archive.make_room(wanted_mb)) < wanted_mb:
                self._disk_low = f"Only {free_mb:,.0f} MB of disk is free. Raw readings are not kept."
        except OSError as error:
            self._disk_low = f"The disk fails: {error.strerror}"

    def _own_conditions(self) -> Conditions:
        texts = {
            AlarmKey(AlarmKind.DISK_LOW, "ledger"): self._disk_low,
            _ARCHIVE: self._archive.fault and _ARCHIVE_FAILS + self._archive.fault,
            AlarmKey(AlarmKind.CLOCK, "time"): self.clock.trouble,
            AlarmKey(AlarmKind.WRITE_FAILED, "ledger"): self.recorder.fault
            and _WRITE_FAILS + self.recorder.fault,
        }
        return {key: text for key, text in texts.items() if text}

    def _raise_alarms(self, beat: Beat, now_s: float) -> None:
        conditions = device_conditions(
            self.ship, self.plan, beat.devices, beat.monotonic_s - self.clock.started_s
        )
        conditions |= self._own_conditions() | self.conditions
        steps = [Event(now_s, AlarmKind.CLOCK_STEP.value, "time", text) for text in self.clock.notes]
        of_metering, self.recorder.events, self.clock.notes = self.recorder.events, [], []
        self._alarms.note(steps + of_metering)
        for event in steps + self._alarms.watch(conditions, now_s):
            self._log(event)
        for event in of_metering:
            log.warning(printable(event.text))

    def _log(self, event: Event) -> None:
        log.log(
            logging.WARNING if event.alarm or event.type == AlarmKind.CLOCK_STEP else logging.INFO,
            printable(event.text),
        )
        self.recorder.log(event)

    def live(self, devices: dict[str, DeviceNow], monotonic_s: float) -> Live:
        offset_s = self.clock.offset_s
        time_s = None if offset_s is None else monotonic_s + offset_s
        tables = self.recorder.open.intervals
        recent = (
            tables[-1]
            if tables and len(tables[-1].mode) and time_s and time_s - tables[-1].end_s[-1] < 30 + self._lag_s
            else None
        )
        return live_figures(
            self.ship,
            self.plan,
            self._in_force.regime,
            devices,
            recent,
            self.clock.source,
            time_s,
            self._shown,
        )
