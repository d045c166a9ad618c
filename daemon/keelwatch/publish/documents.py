"""The retained documents: live values, alarms, and the year's figures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import aiomqtt
from msgspec.json import encode

from keelwatch._base.times import monotonic_s
from keelwatch.ledger.chain import holds, in_pages
from keelwatch.ledger.entries import Head
from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.reader import Reader
from keelwatch.model.live import Live
from keelwatch.publish import sums
from keelwatch.publish.threads import in_thread
from keelwatch.records.store import KINDS
from keelwatch.reports.live import alarm_list, alarms_json, live_json
from keelwatch.ship.model import ShipFile

LIVE_EVERY_S = 2.0
FIGURES_EVERY_S = 300.0


async def send_live(ship: ShipFile, topic: str, live: Callable[[], Live], session: aiomqtt.Client) -> float:
    document = live_json(live()) | {"simulated": ship.ship.simulated}
    await session.publish(f"{topic}/live", encode(document), retain=True)
    return LIVE_EVERY_S


@dataclass
class AlarmSender:
    """Sends on each new connection, and whenever an alarm comes, goes or is acknowledged."""

    ship: ShipFile
    topic: str
    live: Callable[[], Live]
    _recorded: sums.Recorded | None = None
    _head: Head = field(default_factory=Head)  # how far `_recorded` is known to hold
    _sent: object = None

    async def send(self, session: aiomqtt.Client) -> float:
        payload = await self._document()
        if self._sent != (session, payload):
            await session.publish(f"{self.topic}/alarms", payload, qos=1, retain=True)
            self._sent = (session, payload)
        return LIVE_EVERY_S

    async def _document(self) -> bytes:
        try:
            head, has_records = await in_thread(self._look)
            if has_records or self._recorded is None:  # the tanks are judged again with each record
                self._recorded = await sums.recorded(self.ship)
            self._head = head
        except (LedgerError, sums.SumsError):
            if self._recorded is None:  # else the last records will do: a failing disk is when alarms matter
                raise
        alarms = alarm_list(self.live(), self._recorded.alarms)
        return encode({"alarms": alarms_json(self._recorded.acknowledgements, alarms)})

    def _look(self) -> tuple[Head, bool]:
        """The ledger's head, and whether there may be new records up to it."""
        with Reader(Path(self.ship.storage.path)) as ledger:
            if self._recorded is None or not holds(ledger, self._head):
                return ledger.head, True
            new = (entry for page in in_pages(ledger, self._head.seq) for entry in page)
            return ledger.head, any(entry.kind in KINDS for entry in new)


@dataclass
class FigureSender:
    """A year takes a second to sum, so a link that keeps dropping is sent the last sums again."""

    ship: ShipFile
    topic: str
    live: Callable[[], Live]
    _payload: bytes = b""
    _due_s: float = field(default_factory=monotonic_s)

    async def send(self, session: aiomqtt.Client) -> float:
        if monotonic_s() >= self._due_s:
            if (now_s := self.live().time_s) is None:  # no clock yet says which year it is
                return LIVE_EVERY_S
            self._payload = await sums.figures(self.ship, now_s)
            self._due_s = monotonic_s() + FIGURES_EVERY_S
        await session.publish(f"{self.topic}/figures", self._payload, qos=1, retain=True)
        return max(self._due_s - monotonic_s(), LIVE_EVERY_S)
