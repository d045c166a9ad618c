"""The retained documents: live values, alarms, and the year's figures."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import aiomqtt
from msgspec.json import encode

from keelwatch._base.times import iso, monotonic_s, utc
from keelwatch.compliance.overview import overview
from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live
from keelwatch.publish.threads import in_thread
from keelwatch.reports.status import alarm_list, alarms_json, figures_json, ledger_alarms, live_json
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books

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
    _books: Books | None = None
    _of_ledger: list[Alarm] = field(default_factory=list)
    _sent: object = None

    async def send(self, session: aiomqtt.Client) -> float:
        payload = await in_thread(self._document, self.live())
        if self._sent != (session, payload):
            await session.publish(f"{self.topic}/alarms", payload, qos=1, retain=True)
            self._sent = (session, payload)
        return LIVE_EVERY_S

    def _document(self, live: Live) -> bytes:
        try:
            self._books = self._read(self._books)
        except LedgerError:  # a failing disk is when alarms matter most, so the last records read will do
            if self._books is None:
                raise
        return encode({"alarms": alarms_json(self._books, alarm_list(live, self._of_ledger))})

    def _read(self, known: Books | None) -> Books:
        with Reader(Path(self.ship.storage.path)) as ledger:
            if known and known.ledger.head == ledger.head:
                return known
            books = Books(ledger, self.ship)
            if known is None or len(books.filed) != len(known.filed):  # the tanks are judged with each record
                self._of_ledger = ledger_alarms(books)
            return books


@dataclass
class FigureSender:
    """A year takes half a second to sum, so a link that keeps dropping is sent the last sums again."""

    ship: ShipFile
    topic: str
    live: Callable[[], Live]
    _payload: bytes = b""
    _due_s: float = field(default_factory=monotonic_s)

    async def send(self, session: aiomqtt.Client) -> float:
        if monotonic_s() >= self._due_s:
            if (now_s := self.live().time_s) is None:  # no clock yet says which year it is
                return LIVE_EVERY_S
            self._payload = await in_thread(self._document, now_s)
            self._due_s = monotonic_s() + FIGURES_EVERY_S
        await session.publish(f"{self.topic}/figures", self._payload, qos=1, retain=True)
        return max(self._due_s - monotonic_s(), LIVE_EVERY_S)

    def _document(self, now_s: float) -> bytes:
        with open_books(self.ship) as books:
            return encode({"time": iso(now_s), **figures_json(overview(books, utc(now_s).year))})
