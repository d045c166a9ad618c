"""Sending the chain to a broker: every entry, in order, at least once.

How far the broker has acknowledged is kept in two places, and sending resumes from the earlier.
The file beside the ledger outlasts the daemon. The retained head is saved by the broker together
with its queues, so it falls back with them when the broker crashes.
"""

import asyncio
from contextlib import suppress
from pathlib import Path

import aiomqtt
import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.times import monotonic_s
from keelwatch.ledger.chain import holds
from keelwatch.ledger.entries import Entry, Head
from keelwatch.ledger.locks import beside
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import AlarmKey, AlarmKind, Conditions
from keelwatch.publish.threads import in_thread
from keelwatch.ship.model import Publish

_IN_FLIGHT = 20  # entries that await their acknowledgement together
_PAGE = 500
_LOOK_EVERY_S = 2.0
_PAGE_S = 10.0  # on a slow link a page is cut short, so that progress is kept before the link drops
_MAX_BYTES = 65536
_MARKS_NOT_SAVED = AlarmKey(AlarmKind.PUBLISH, "position")
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Mark(msgspec.Struct, frozen=True):
    seq: int
    hash: str


class Sent(msgspec.Struct):
    """Newest first. The earlier marks show where a restored ledger parts from what was sent."""

    to: str
    marks: list[Mark]


class Forwarder:
    def __init__(self, ledger: Path, settings: Publish, conditions: Conditions) -> None:
        self._ledger, self._file, self._conditions = ledger, beside(ledger, "sent"), conditions
        self._topic, self._head_topic = f"{settings.topic}/ledger", f"{settings.topic}/head"
        self._to = f"{settings.url} {settings.topic}"
        self._marks: list[Mark] = []
        self._at_broker: Mark | None = None
        self._settled = False

    async def resume(self, session: aiomqtt.Client) -> None:
        """Settles where to go on from, on a new connection."""
        self._at_broker, self._settled = await self._head_at_broker(session), False

    async def forward(self, session: aiomqtt.Client) -> float:
        if not self._settled:
            marks = self._marks or await in_thread(self._load)
            self._marks, self._settled = await in_thread(self._agreed, marks, self._at_broker), True
        last = self._marks[0] if self._marks else Mark(*Head())
        if not (page := await in_thread(self._page, last.seq)):
            return _LOOK_EVERY_S
        until_s = monotonic_s() + _PAGE_S
        while page and monotonic_s() < until_s:
            batch, page = page[:_IN_FLIGHT], page[_IN_FLIGHT:]
            await self._send(session, last, batch)
            last = Mark(batch[-1].seq, batch[-1].hash)
            self._marks = _thinned([last, *self._marks])
        await session.publish(self._head_topic, msgspec.json.encode(last), qos=1, retain=True)
        await in_thread(self._save, self._marks)
        return 0.0

    async def _send(self, session: aiomqtt.Client, last: Mark, batch: list[Entry]) -> None:
        before = [last.hash, *(entry.hash for entry in batch[:-1])]
        messages = [
            msgspec.json.encode(entry._asdict() | {"previous": previous})
            for entry, previous in zip(batch, before, strict=True)
        ]
        # Tasks start in the order in which they are made, so the entries leave in theirs.
        sending = (session.publish(self._topic, message, qos=1) for message in messages)
        for outcome in await asyncio.gather(*sending, return_exceptions=True):
            if outcome is not None:
                raise outcome

    async def _head_at_broker(self, session: aiomqtt.Client) -> Mark | None:
        """A retained message arrives between the answers to subscribing and to unsubscribing."""
        await session.subscribe(self._head_topic)
        await session.unsubscribe(self._head_topic)
        while len(session.messages):
            message = await anext(session.messages)
            if message.topic.value == self._head_topic:
                with suppress(*_UNREADABLE):
                    return msgspec.json.decode(message.payload[:_MAX_BYTES], type=Mark)
        return None

    def _agreed(self, marks: list[Mark], at_broker: Mark | None) -> list[Mark]:
        """The marks that this ledger bears out, up to what the broker still knows of."""
        with Reader(self._ledger) as ledger:
            marks = [mark for mark in marks if holds(ledger, Head(mark.seq, mark.hash))]
            if at_broker is None or not marks or at_broker.seq >= marks[0].seq:
                return marks
            earlier = [mark for mark in marks if mark.seq < at_broker.seq]
            if holds(ledger, Head(at_broker.seq, at_broker.hash)):
                return [at_broker, *earlier]
            return earlier

    def _page(self, after_seq: int) -> list[Entry]:
        with Reader(self._ledger) as ledger:
            return ledger.after(after_seq, _PAGE)

    def _load(self) -> list[Mark]:
        """Without a sound file everything is sent again, which costs traffic and loses nothing."""
        try:
            with self._file.open("rb") as file:
                sent = msgspec.json.decode(file.read(_MAX_BYTES), type=Sent)
        except (OSError, *_UNREADABLE):
            return []
        return sent.marks if sent.to == self._to else []

    def _save(self, marks: list[Mark]) -> None:
        try:
            with replacing(self._file) as scratch:
                scratch.write_bytes(msgspec.json.encode(Sent(self._to, marks)))
            self._conditions.pop(_MARKS_NOT_SAVED, None)
        except (InputError, OSError) as error:
            cause = getattr(error.__cause__ or error, "strerror", error)
            self._conditions[_MARKS_NOT_SAVED] = (
                f"{self._file} cannot be written: {cause}. After a restart, entries will be sent twice"
            )


def _thinned(marks: list[Mark]) -> list[Mark]:
    """The newest mark, and the oldest within each doubling of the distance from it."""
    return list({(marks[0].seq - mark.seq).bit_length(): mark for mark in marks}.values())
