"""Sending the chain: every entry, in order, at least once.

A broker also acknowledges what it then drops. So an entry has arrived only when an office says so, in a
receipt. Until an office has been heard, the ship has only the broker's retained head to go by. It reads that
head back, which shows a refused topic. The broker saves it with its queues, so after a crash it falls back
with them, and sending goes on from there.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import aiomqtt
from msgspec.json import encode

from keelwatch._base.times import HOUR_S, monotonic_s
from keelwatch.ledger.chain import holds, link_fault
from keelwatch.ledger.entries import Entry
from keelwatch.ledger.errors import RESTORE, DamagedError
from keelwatch.ledger.locks import beside
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import AlarmKey, AlarmKind, Conditions
from keelwatch.publish import messages, position
from keelwatch.publish.messages import START, Mark, MessageError, Receipt, Run
from keelwatch.publish.receipts import BATCH_ENTRIES, Receipts
from keelwatch.publish.threads import in_thread
from keelwatch.ship.model import Publish

_IN_FLIGHT = 20  # single entries that await their acknowledgement together
_LOOK_EVERY_S = 2.0
_PAGE_S = 10.0  # on a slow link a page is cut short, so that progress is kept before the link drops
_BATCH_CHARACTERS = 150_000  # about 30 kB when compressed: a link of 10 kbit/s carries it in half a minute
_GATHER_S, _GATHER_ENTRIES = 2 * HOUR_S, 48  # on a paid link, intervals wait for each other
_FIRST_RECHECK_S, _LAST_RECHECK_S = 5.0, 600.0
_NOT_SAVED, _REFUSED, _BEHIND = (
    AlarmKey(AlarmKind.PUBLISH, what) for what in ("position", "topic", "office")
)


class Forwarder:
    def __init__(self, ledger: Path, settings: Publish, conditions: Conditions) -> None:
        self._ledger, self._file, self._conditions = ledger, beside(ledger, "sent"), conditions
        self._settings, self._topic = settings, settings.topic
        self._position = position.load(self._file, f"{settings.url} {settings.topic}")
        self._saved = encode(self._position)
        self._receipts = Receipts(self._position, monotonic_s())
        self._receipt: Receipt | None = None  # heard, and not yet looked at
        self._news = asyncio.Event()
        self._at_broker: Mark | None = None
        self._announced: Mark | None = None  # the head that this connection sent last
        self._damaged_seq = 0
        self._settled = False
        self._gather_until_s: float | None = None
        self._recheck_at_s, self._recheck_s = 0.0, _FIRST_RECHECK_S

    def hear(self, message: aiomqtt.Message) -> None:
        with suppress(MessageError):
            if message.topic.value == f"{self._topic}/head":
                self._at_broker = messages.read(message.payload, Mark)
            # A retained receipt shows that there is an office. It may be old, so it answers no question.
            elif not (message.retain and self._position.received):
                self._receipt = messages.read(message.payload, Receipt)
                self._news.set()

    async def resume(self, session: aiomqtt.Client) -> None:
        """Begins a new connection."""
        self._settled, self._announced, self._gather_until_s = False, None, None
        await session.subscribe(f"{self._topic}/receipt")
        if not self._position.received:
            await self._read_head(session)

    async def forward(self, session: aiomqtt.Client) -> float:
        self._news.clear()
        if not self._settled:
            await self._settle()
        if receipt := self._receipt:
            self._receipt = None
            held = await in_thread(self._held, [Mark(receipt.seq, receipt.hash), *receipt.earlier])
            self._receipts.heard(max(held, key=lambda mark: mark.seq, default=START), monotonic_s())
        busy = await (self._to_office(session) if self._position.received else self._to_broker(session))
        await self._save()
        if not busy:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._news.wait()
        return 0.0

    async def _settle(self) -> None:
        """Keeps only the places that this ledger bears out. It may have been restored since."""
        own, at_broker = self._position, self._at_broker
        named = [*own.marks, *filter(None, (own.received, own.refused_after, at_broker))]
        held = await in_thread(self._held, named)
        own.marks = [mark for mark in own.marks if mark in held]
        if own.received:
            own.received = own.received if own.received in held else own.sent
            own.move_to(max(own.received, own.sent, key=lambda mark: mark.seq))
        elif at_broker and at_broker.seq < own.sent.seq:
            own.marks = [mark for mark in own.marks if mark.seq < at_broker.seq]
            own.move_to(at_broker if at_broker in held else own.sent)
        if own.refused_after and own.refused_after not in held:
            own.refused_after = own.sent
        self._receipts.connected(monotonic_s())
        self._settled = True

    async def _to_broker(self, session: aiomqtt.Client) -> bool:
        """One round without an office. Returns whether there may be more to send at once."""
        own, before = self._position, self._position.sent
        page = await in_thread(self._page, before.seq, BATCH_ENTRIES)
        await self._send_singly(session, page)
        recheck = own.refused_after and monotonic_s() >= self._recheck_at_s
        if not own.sent.seq or (own.sent == self._announced and not recheck):
            return False
        await self._announce(session)
        await self._read_head(session)
        if self._at_broker != own.sent:
            own.refused_after = own.refused_after or before
            self._recheck_at_s = monotonic_s() + self._recheck_s
            self._recheck_s = min(2 * self._recheck_s, _LAST_RECHECK_S)
            self._conditions[_REFUSED] = (
                f"The broker does not show what was sent to {self._topic}/head, so entries may be lost. "
                f"Its access list must let this ship read and write {self._topic}/#"
            )
            return bool(page)
        if own.refused_after:
            await session.subscribe(f"{self._topic}/receipt")  # some brokers will have refused this too
            own.move_to(min(own.refused_after, own.sent, key=lambda mark: mark.seq))
        own.refused_after, self._recheck_s = None, _FIRST_RECHECK_S
        self._conditions.pop(_REFUSED, None)
        return True

    async def _to_office(self, session: aiomqtt.Client) -> bool:
        """One round with an office. Returns whether there may be more to send at once."""
        own, receipts = self._position, self._receipts
        own.refused_after = None
        self._conditions.pop(_REFUSED, None)
        page = await in_thread(self._page, own.sent.seq, receipts.room) if receipts.room > 0 else []
        if busy := bool(page) and not self._can_wait(page):
            await (self._send_batch if self._settings.batches else self._send_singly)(session, page)
            self._gather_until_s = None
        elif not page and not receipts.outstanding and self._gather_until_s is None:  # all is ashore
            self._gather_until_s = monotonic_s() + _GATHER_S
        if receipts.ask(monotonic_s()) or own.sent != self._announced:
            await self._announce(session)
        if own.received and receipts.overdue(monotonic_s()):
            self._conditions[_BEHIND] = (
                f"The office has confirmed the ledger only up to entry {own.received.seq}. "
                "Nothing is lost: the rest is sent again until it arrives. "
                "Ask the office whether it runs, and whether the broker lets this ship write"
            )
        else:
            self._conditions.pop(_BEHIND, None)
        return busy

    def _can_wait(self, page: list[Entry]) -> bool:
        """Only what was just metered waits: never a record, an alarm or a backlog."""
        return (
            self._settings.batches
            and not self._settings.live
            and monotonic_s() < (self._gather_until_s or 0)
            and len(page) < _GATHER_ENTRIES
            and all(entry.kind in ("interval", "levels") for entry in page)
        )

    async def _send_singly(self, session: aiomqtt.Client, page: list[Entry]) -> None:
        until_s = monotonic_s() + _PAGE_S
        while page and monotonic_s() < until_s:
            run, page = Run(self._position.sent.head, page[:_IN_FLIGHT]), page[_IN_FLIGHT:]
            # Tasks start in the order in which they are made, so the entries leave in theirs.
            sending = (session.publish(f"{self._topic}/ledger", one, qos=1) for one in messages.singles(run))
            for outcome in await asyncio.gather(*sending, return_exceptions=True):
                if outcome is not None:
                    raise outcome
            self._receipts.sent(Mark(*run.end), monotonic_s())
            if self._receipt and self._settings.batches:  # an office has spoken, and batches are cheaper
                return

    async def _send_batch(self, session: aiomqtt.Client, page: list[Entry]) -> None:
        after = self._position.sent.head
        fitting = sum(size <= _BATCH_CHARACTERS for size in accumulate(len(entry.body) for entry in page))
        run = Run(after, page[: max(fitting, 1)])
        while len(run.entries) > 1 and link_fault(*run):  # what comes before the damage still goes ashore
            run = Run(after, run.entries[: len(run.entries) // 2])
        if fault := link_fault(*run):
            if self._damaged_seq != run.end.seq:  # once, so that the office sees the damage too
                await session.publish(f"{self._topic}/ledger", messages.singles(run)[0], qos=1)
                self._damaged_seq = run.end.seq
            raise DamagedError(f"{self._ledger}: {fault}. {RESTORE}")
        await session.publish(f"{self._topic}/batch", messages.batch(run), qos=1)
        self._receipts.sent(Mark(*run.end), monotonic_s())

    async def _announce(self, session: aiomqtt.Client) -> None:
        sent = self._position.sent
        await session.publish(f"{self._topic}/head", encode(sent), qos=1, retain=True)
        self._announced = sent

    async def _read_head(self, session: aiomqtt.Client) -> None:
        """A retained message arrives between the answers to subscribing and to unsubscribing."""
        self._at_broker = None
        await session.subscribe(f"{self._topic}/head")
        await session.unsubscribe(f"{self._topic}/head")

    def _held(self, marks: Iterable[Mark]) -> list[Mark]:
        with Reader(self._ledger) as ledger:
            return [mark for mark in marks if holds(ledger, mark.head)]

    def _page(self, after_seq: int, limit: int) -> list[Entry]:
        with Reader(self._ledger) as ledger:
            return ledger.after(after_seq, limit)

    async def _save(self) -> None:
        if (data := encode(self._position)) == self._saved:
            return
        self._saved = data
        if trouble := await in_thread(position.save, self._file, data):
            self._conditions[_NOT_SAVED] = trouble
        else:
            self._conditions.pop(_NOT_SAVED, None)
