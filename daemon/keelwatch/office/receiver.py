"""Receiving for ever: rounds of messages from the broker into the store, and receipts back.

With PostgreSQL, the processes have a shared subscription, and the broker deals the messages out. Each
process has a numbered seat, which names its session. The broker goes on dealing to the session of a
process that has died. So a living process empties that session, and then ends it.
"""

import logging
import threading
from collections import defaultdict
from hashlib import sha256

from msgspec.json import encode

from keelwatch._base.text import printable
from keelwatch._base.times import monotonic_s
from keelwatch.ledger.errors import RESTORE, LedgerError
from keelwatch.ledger.fleet.interface import Store, is_outage, open_store
from keelwatch.office.copies import note_blocked
from keelwatch.office.intake import TOPICS, take_messages
from keelwatch.office.link import Broker, Link, Message, connected
from keelwatch.office.standing import ID_RULE, is_ship_id
from keelwatch.publish.messages import Receipt
from keelwatch_drivers.wire import DeviceError

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 5.0
_SEATS_EVERY_S = 2.0
_WAIT_S = 0.25
_SHIPS_A_WRITE = 50
log = logging.getLogger("keelwatch")


class Receiver:
    def __init__(self, address: str, broker: Broker, stop: threading.Event) -> None:
        self._address, self._broker, self._stop = address, broker, stop
        self._pause_s, self._quiet_until_s = _FIRST_RETRY_S, 0.0
        self.is_receiving = False
        self.trouble: str | None = None  # why nothing is received, for the pages

    def run(self) -> None:
        """Until `stop` is set. It outlasts any outage of the broker or the store."""
        while not self._stop.is_set():
            try:
                with open_store(self._address) as store, store.seat() as seat:
                    self._receive(store, seat)
            except (DeviceError, LedgerError) as error:
                if str(error) != self.trouble:
                    log.warning("Nothing is received: %s", error)
                self.trouble, self.is_receiving = str(error), False
                self._stop.wait(self._pause_s)
                self._pause_s = min(2 * self._pause_s, _LAST_RETRY_S)

    def _receive(self, store: Store, seat: int) -> None:
        with connected(self._broker, self._session(store, seat)) as link:
            link.subscribe(self._filters(store), 1)
            if store.shared:  # a shared subscription brings no retained heads
                link.subscribe(heads := [f"{self._broker.topic}/+/head"], 0)
                link.unsubscribe(heads)
            due_s = 0.0
            while not self._stop.is_set():
                self._round(store, link, _WAIT_S)
                if link.is_answered and not self.is_receiving:
                    log.info("Receiving %s/# into %s", self._broker.topic, store.name)
                    self.trouble, self.is_receiving, self._pause_s = None, True, _FIRST_RETRY_S
                if monotonic_s() > due_s:
                    for empty in store.empty_seats():
                        if not self._take_over(store, empty, link):
                            return
                    due_s = monotonic_s() + _SEATS_EVERY_S

    def _take_over(self, store: Store, seat: int, own: Link) -> bool:
        """False if the office was stopped first."""
        with connected(self._broker, self._session(store, seat)) as link:
            count = 1
            while count:  # until a question and its answer have passed with no message between them
                link.unsubscribe(self._filters(store))
                count = 0
                while not link.is_answered:
                    if self._stop.is_set():
                        return False
                    count += self._round(store, link, _WAIT_S)
                    self._round(store, own, 0)
        with connected(self._broker, self._session(store, seat), lasting=False):
            log.info("Took over the messages of an office process that has ended")
        return True

    def _round(self, store: Store, link: Link, wait_s: float) -> int:
        heard = link.receive(wait_s)
        by_ship: dict[str, list[Message]] = defaultdict(list)
        for message in heard:
            if message.payload:  # an empty one only clears a retained message
                by_ship[message.topic.removeprefix(f"{self._broker.topic}/").rpartition("/")[0]].append(
                    message
                )
        # Small loads first, so that a large one keeps nobody waiting.
        ships = sorted(by_ship, key=lambda ship: sum(len(message.payload) for message in by_ship[ship]))
        for at in range(0, len(ships), _SHIPS_A_WRITE):
            with store.together():
                receipts = {s: self._take(store, s, by_ship[s]) for s in ships[at : at + _SHIPS_A_WRITE]}
            for ship, receipt in receipts.items():
                if receipt:
                    link.publish(f"{self._broker.topic}/{ship}/receipt", encode(receipt))
        link.acknowledge(heard)
        return len(heard)

    def _take(self, store: Store, ship: str, heard: list[Message]) -> Receipt | None:
        if not is_ship_id(ship):
            self._complain(f"The ship {ship[:80]!r} is refused: {ID_RULE}")
            return None
        try:
            return take_messages(store, ship, heard)
        except Exception as error:  # this ship gets no receipt; the others go on
            if is_outage(error):
                raise
            cause = printable(str(error) or type(error).__name__).removesuffix(f". {RESTORE}")[:500]
            self._complain(f"{ship}: {cause}")
            note_blocked(store, ship, cause)
            return None

    def _complain(self, text: str) -> None:
        if monotonic_s() > self._quiet_until_s:
            log.warning("%s", text)
            self._quiet_until_s = monotonic_s() + 10

    def _filters(self, store: Store) -> list[str]:
        group = f"$share/keelwatch{store.key}/" if store.shared else ""
        return [f"{group}{self._broker.topic}/+/{topic}" for topic in TOPICS]

    def _session(self, store: Store, seat: int) -> str:
        return f"kwoffice{sha256(f'{store.key} {self._broker.topic}'.encode()).hexdigest()[:10]}s{seat}"
