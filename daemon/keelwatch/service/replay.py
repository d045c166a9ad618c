"""Metering recorded readings into the ledger."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from pathlib import Path

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S
from keelwatch.ledger import metered, particulars
from keelwatch.ledger.locks import meter_lock
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.metering import core
from keelwatch.metering.blocks import extent, joined, split
from keelwatch.metering.model import Event, Metered
from keelwatch.metering.outage import MAX_DAYS
from keelwatch.metering.plan import plan_for
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block

_CARRY_ON_S = 62 * DAY_S  # a recording that begins this soon after the last one continues it
_OVERLAP_S = 5.0  # by which a file's next block may reach back into the one before


@dataclass
class Replayed:
    start_s: float
    end_s: float
    memory: core.Memory
    readings: int
    intervals: int  # new ones
    events: list[Event]


def meter_blocks(ship: ShipFile, blocks: Iterable[Block]) -> Replayed:
    """Meters blocks that follow each other in time. It writes all of them, or on an error nothing."""
    plan, path = plan_for(ship), Path(ship.storage.path)
    used = {source.ref for source in plan.inputs}
    stream = filter(
        None, ({ref: s for ref, s in block.items() if ref in used and len(s.time_s)} for block in blocks)
    )
    if (first := next(stream, None)) is None:
        raise InputError("no reading in these files is one that the ship file meters; run keelwatch check")
    start_s = extent(first)[0]
    # Recordings of other channels have their own counters to carry on from.
    slot = (
        "replay "
        + sha256(" ".join(sorted({ref.partition(".")[0] for ref in first})).encode()).hexdigest()[:12]
    )
    with (
        meter_lock(path),
        Writer(path) as writer,
        writer.transaction() as transaction,
        Reader(path) as ledger,
    ):
        metered_to_s = (ledger.extent("interval") or (0, 0))[1]
        transaction.append(
            particulars.update(ledger, ship.particulars, start_s if start_s >= metered_to_s else time.time())
        )
        layout = metered.layout_number(ledger, transaction, plan.layout)
        saved = ledger.saved(slot)
        before = msgspec.json.decode(saved.state, type=core.Memory) if saved else None
        if before and 0 <= start_s - before.now_s <= _CARRY_ON_S:
            filled = metered.coverage(ledger, before.now_s - MAX_DAYS * DAY_S, ledger.saved_at(slot))
            state = core.resume(before, metered.coverage(ledger, before.now_s), filled)
        else:
            state = core.begin(start_s, metered.coverage(ledger, start_s))
        known_events = set(metered.read_events(ledger, start_s))
        result = Replayed(start_s, start_s, state.memory, 0, 0, [])

        def book(out: Metered) -> None:
            out.events = [event for event in out.events if event not in known_events]
            transaction.append(metered.drafts(out, layout))
            result.intervals += sum(len(table.mode) for table in out.intervals)
            result.events += out.events[: 100 - len(result.events)]

        for block in chain([first], stream):
            result.end_s = max(result.end_s, extent(block)[1])
            result.readings += sum(len(series.time_s) for series in block.values())
            state, out = core.advance(plan, state, block, result.end_s)
            book(out)
        result.memory, out = core.finish(plan, state)
        book(out)
        if before is None or before.now_s < result.memory.now_s:
            transaction.save(slot, result.memory)
    return result


def merged(sources: list[Callable[[], Iterator[Block]]], starts_s: list[float]) -> Iterator[Block]:
    """Several files' blocks as one stream in order of time. A file is opened only when its time comes."""
    reached_s = dict(enumerate(start_s - _OVERLAP_S for start_s in starts_s))
    opened: dict[int, Iterator[Block]] = {}
    waiting: Block = {}
    while reached_s:
        behind = min(reached_s, key=reached_s.__getitem__)
        if behind not in opened:
            opened[behind] = filter(None, (joined([block]) for block in sources[behind]()))
        if (block := next(opened[behind], None)) is None:
            del reached_s[behind], opened[behind]
        else:
            reached_s[behind] = extent(block)[1] - _OVERLAP_S
            waiting = joined([waiting, block])
        ready, waiting = split(waiting, min(reached_s.values(), default=float("inf")))
        if ready:
            yield ready
