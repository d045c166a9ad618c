"""One ship's messages into its chains, and the receipt for them."""

import logging
import time
from collections.abc import Sequence

from keelwatch._base.times import monotonic_s
from keelwatch.ledger.chain import link_fault
from keelwatch.ledger.entries import Head
from keelwatch.ledger.fleet.interface import Store
from keelwatch.office.copies import Chains, changing
from keelwatch.office.link import Message
from keelwatch.publish import messages
from keelwatch.publish.messages import Mark, MessageError, Receipt, Run

TOPICS = ("ledger", "batch", "head", "status")
TURN_S = 1.0  # after this long with one ship, its other batches are dropped; it sends them again
_HELD_CHARACTERS = 4_000_000
log = logging.getLogger("keelwatch")


def take_messages(store: Store, ship: str, heard: Sequence[Message]) -> Receipt | None:
    """Returns the receipt, or None if the ship needs none."""
    now_s = time.time()
    with changing(store, ship, now_s) as chains:
        own = chains.standing
        fault, refusal = own.fault, own.refusal
        named = _read(chains, heard)
        if any(not message.retained and not message.topic.endswith("/status") for message in heard):
            own.contact_s = now_s
        # A new ship is greeted, so that it sends batches from the start.
        receipt = chains.receipt(named) if named or chains.is_new else None
    if own.refusal and own.refusal != refusal and (not refusal or now_s > refusal.at_s + 60):
        log.warning("%s: a message was refused: %s", ship, own.refusal.text)
    if own.fault and own.fault != fault:
        log.warning("%s: %s", ship, own.fault)
    return receipt


def _read(chains: Chains, heard: Sequence[Message]) -> Head | None:
    """Returns the last entry that the messages name."""
    until_s, characters = monotonic_s() + TURN_S, 0
    runs: list[Run] = []
    named = announced = None
    for message in heard:
        topic = message.topic.rpartition("/")[2]
        if topic == "status" or (topic == "batch" and monotonic_s() > until_s):
            continue
        try:
            if topic == "head":
                named = announced = messages.read(message.payload, Mark).head
                continue
            run = (messages.read_batch if topic == "batch" else messages.read_single)(message.payload)
            if run.after.seq == 0 and run.after != Head():
                raise MessageError("entry 1 names an entry before it")
        except MessageError as error:
            chains.refuse(f"on {topic}, {error}")
            continue
        if topic == "ledger" and (fault := link_fault(*run)):
            chains.damaged(run.end.seq, fault)
            continue
        runs.append(run)
        named = run.end
        characters += sum(len(entry.body) for entry in run.entries)
        if characters > _HELD_CHARACTERS:
            chains.take(runs)
            runs, characters = [], 0
    chains.take(runs)
    if announced:
        chains.announce(announced)
    return named
