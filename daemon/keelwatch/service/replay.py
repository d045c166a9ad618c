"""Metering recorded readings into the ledger."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from pathlib import Path

import msgspec
import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S
from keelwatch.ledger import metered, particulars
from keelwatch.ledger.locks import meter_lock
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.metering import core
from keelwatch.metering.blocks import extent, joined, split
from keelwatch.metering.memory import Memory
from keelwatch.metering.outage import MAX_DAYS
from keelwatch.metering.plan import MeteringPlan, plan_for
from keelwatch.model.alarm import Event
from keelwatch.model.metered import Metered
from keelwatch.model.quantity import FUEL_KG
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series

_CARRY_ON_S = 62 * DAY_S  # a recording that begins this soon after the last one continues it
_OVERLAP_S = 5.0  # by which a file's next block may reach back into the one before


@dataclass
class Replayed:
    start_s: float
    end_s: float
    memory: Memory
    readings: int
    intervals: int  # new ones
    events: list[Event]
    steps_s: dict[str, float]  # by channel, the usual time between its readings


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
        metered_to_s = max((ledger.extent(kind) or (0, 0))[1] for kind in ("interval", "report"))
        transaction.append(
            particulars.update(ledger, ship.particulars, start_s if start_s >= metered_to_s else time.time())
        )
        layout = metered.layout_number(ledger, transaction, plan.layout)
        saved = ledger.saved(slot)
        before = msgspec.json.decode(saved.state, type=Memory) if saved else None
        if before and 0 <= start_s - before.now_s <= _CARRY_ON_S:
            filled = metered.coverage(ledger, before.now_s - MAX_DAYS * DAY_S, ledger.saved_at(slot))
            state = core.resume(before, metered.coverage(ledger, before.now_s), filled)
        else:
            state = core.begin(start_s, metered.coverage(ledger, start_s))
        known_events = set(metered.read_events(ledger, start_s))
        known_levels = {(own.at_s, *sorted(own.levels)) for own in metered.read_gaugings(ledger, start_s)}
        result = Replayed(start_s, start_s, state.memory, 0, 0, [], {})

        def book(out: Metered) -> None:
            out.events = [event for event in out.events if event not in known_events]
            out.gaugings = [g for g in out.gaugings if (g.at_s, *sorted(g.levels)) not in known_levels]
            transaction.append(metered.drafts(out, layout))
            result.intervals += sum(len(table.mode) for table in out.intervals)
            result.events += out.events[: 100 - len(result.events)]

        for block in chain([first], stream):
            result.end_s = max(result.end_s, extent(block)[1])
            result.readings += sum(len(series.time_s) for series in block.values())
            result.steps_s |= {
                ref: _usual_step_s(s) for ref, s in block.items() if not result.steps_s.get(ref)
            }
            _refuse_renamed(plan, state, start_s, result.end_s)
            state, out = core.advance(plan, state, block, result.end_s)
            book(out)
        result.memory, out = core.finish(plan, state)
        book(out)
        if before is None or before.now_s < result.memory.now_s:
            transaction.save(slot, result.memory)
    return result


def _usual_step_s(series: Series) -> float:
    return float(np.median(np.diff(series.time_s[:1000]))) if len(series.time_s) > 1 else 0.0


def _refuse_renamed(plan: MeteringPlan, state: core.State, start_s: float, end_s: float) -> None:
    """The ledger knows fuel by its consumer's name, so under a new name it would be counted again."""
    held = {
        quantity
        for quantity, spans in (*state.taken.held.items(), *state.taken.provisional.items())
        if any(a < end_s and b > start_s for a, b in spans)
    }
    gone = [name for name in held if name.kind == FUEL_KG and name not in plan.layout.quantities]
    if gone and any(gauge.is_fuel and gauge.quantity not in held for gauge in plan.gauges):
        name = gone[0].subject
        raise InputError(
            f"the ledger holds fuel of {name} for this span, and the ship file no longer has that name; "
            "put it back for this replay, so that no fuel is counted twice"
        )


def shortcomings(ship: ShipFile, result: Replayed) -> Iterator[str]:
    """What kept a replay from metering all that its files held."""
    plan = plan_for(ship)
    for source in {source.ref: source for source in plan.inputs}.values():
        channel = ship.devices[source.device].channels.get(source.ref.partition(".")[2])
        is_due = not (channel and channel.on_request)
        if is_due and (step_s := result.steps_s.get(source.ref, 0)) > source.stale_s:
            yield (
                f"{source.ref} is read every {step_s:,.0f} s, but a value holds for {source.stale_s:,.0f} s, "
                f"which leaves gaps; set poll_s = {step_s:.0f} for its device"
            )
    for gauge in plan.gauges:
        needs = [
            [part.input.ref for part in parts if part]
            for line in gauge.lines
            for parts in (line[:2], line[2:])
        ]
        lacking = [refs[0] for refs in needs if refs and not result.steps_s.keys() & refs]
        if lacking and any(result.steps_s.keys() & refs for refs in needs):
            yield f"{gauge.subject} was metered without {', '.join(lacking)}; replay them together"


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
