"""Live metering into the ledger. It blocks on the disk, so the daemon calls it from a thread.

Each commit holds the core as it would be after a clean stop: its memory, and the open intervals.
So a start after a power cut is a start after a stop, once those intervals have joined the chain.
"""

from pathlib import Path

import msgspec

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.ledger import metered, particulars
from keelwatch.ledger.entries import Draft, draft
from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.reader import Reader, explained
from keelwatch.ledger.writer import Writer
from keelwatch.metering import core
from keelwatch.metering.memory import Memory, shifted
from keelwatch.metering.outage import MAX_DAYS
from keelwatch.metering.plan import MeteringPlan
from keelwatch.model.alarm import Alarm, AlarmKind, Event
from keelwatch.model.metered import Coverage, Metered
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block

MAX_BACKLOG = 50_000  # entries that wait for the disk: most of a year, in about 25 MB


class SavedState(msgspec.Struct):
    """The daemon's row of state."""

    memory: Memory | None = None
    alarms: list[Alarm] = []
    spooled: list[str] = []  # files of undated readings that are in the ledger


class Recorder:
    def __init__(self, ship: ShipFile, plan: MeteringPlan, writer: Writer) -> None:
        self._ship, self._plan, self._writer = ship, plan, writer
        self._state: core.State | None = None
        self._backlog: list[Draft] = []
        self.fault: str | None = None  # why the last commit failed
        self.open = Metered()
        self.events: list[Event] = []  # the core's, for the caller to take
        with writer.transaction() as transaction, Reader(writer.path) as ledger, explained(writer.path):
            row = ledger.saved("live")
            self.saved = msgspec.json.decode(row.state, type=SavedState) if row else SavedState()
            since_s = self.floor_s - MAX_DAYS * DAY_S
            self._filled = (
                metered.coverage(ledger, since_s, ledger.saved_at("live"))
                if self.saved.memory
                else Coverage()
            )
            transaction.append(ledger.open)
            self._layout = metered.layout_number(ledger, transaction, plan.layout)
            transaction.append(particulars.first(ledger, ship.particulars))
            transaction.save("live", self.saved)
            self._started_at_seq = transaction.head.seq

    @property
    def floor_s(self) -> float:
        return self.saved.memory.now_s if self.saved.memory else 0.0

    def begin(self, at_s: float) -> None:
        """Once there is a clock, and before the first readings, which are from `at_s` on."""
        memory = self.saved.memory
        with Reader(Path(self._ship.storage.path)) as ledger:
            # Particulars that were entered during the wait for a clock are newer than this ship file.
            if all(version.seq <= self._started_at_seq for version in particulars.versions(ledger)):
                self._backlog += particulars.update(ledger, self._ship.particulars, at_s)
            if memory is None:
                self._state = core.begin(at_s, metered.coverage(ledger, at_s))
            elif at_s >= memory.now_s - 1:
                self._state = core.resume(memory, self._filled, self._filled)
            else:  # how long it was down is not known; an hour lets the counters catch up
                self._state = core.resume(
                    shifted(memory, at_s - memory.now_s, HOUR_S), Coverage(), Coverage()
                )
                self.log(
                    Event(
                        at_s,
                        AlarmKind.CLOCK_STEP.value,
                        "ledger",
                        "The ledger's last entries are dated too late. Metering goes on at the true time.",
                    )
                )

    def advance(self, block: Block, now_s: float) -> None:
        assert self._state is not None
        self._state, out = core.advance(self._plan, self._state, block, now_s)
        self._queue(out)

    def jump(self, by_s: float) -> None:
        """Live time has jumped. No time has passed, so nothing is bridged and no gap is left."""
        assert self._state is not None
        memory, out = core.finish(self._plan, self._state)
        self._queue(out)
        if by_s > 0:
            self._backlog.append(draft("skipped", memory.now_s, memory.now_s + by_s, {}))
        self._state = core.resume(shifted(memory, by_s), Coverage(), Coverage())

    def log(self, event: Event) -> None:
        if len(self._backlog) < MAX_BACKLOG // 2:  # intervals matter more
            self._backlog.append(metered.event_draft(event))

    def _queue(self, out: Metered) -> None:
        self.events += out.events
        if len(self._backlog) < MAX_BACKLOG or self.fault is None:
            self._backlog += metered.drafts(out, self._layout)

    def commit(self, *, final: bool = False) -> None:
        """On a failure it sets `fault` and keeps everything for the next try."""
        if self._state is not None:
            self.saved.memory, self.open = core.finish(self._plan, self._state)
        open_drafts = list(metered.drafts(self.open, self._layout))
        try:
            with self._writer.transaction() as transaction:
                transaction.append(self._backlog + open_drafts if final else self._backlog)
                transaction.save("live", self.saved, () if final else open_drafts)
        except LedgerError as error:
            self.fault = str(error)
        else:
            self._backlog, self.fault = [], None


def hand_over(ship: ShipFile, memory: Memory) -> None:
    """Lets the next daemon carry on from a replay's counters and track, as if it had metered them."""
    with Writer(Path(ship.storage.path)) as writer, writer.transaction() as transaction:
        transaction.save("live", SavedState(memory))
