"""What the core keeps between blocks and across a restart.

It is saved in the ledger, and the memory of any release must load. So a saved name never changes, and a
new field has a default.
"""

from typing import Any

import msgspec

from keelwatch.metering.counter import CounterState
from keelwatch.metering.fixes import FixState
from keelwatch.metering.gauge import GaugeState
from keelwatch.metering.instruments import Gauge, Input
from keelwatch.metering.movement import MovementState
from keelwatch.metering.outage import Outage
from keelwatch.metering.rates import Reading
from keelwatch.metering.receivers import PairState
from keelwatch.metering.spoofing import SpoofState
from keelwatch.metering.track import TrackState
from keelwatch.model.quantity import DISTANCE_NM, Quantity


class Memory(msgspec.Struct):
    """All that a finished core needs to carry on after a restart."""

    now_s: float
    origin_s: float
    rates: dict[str, Reading | None] = {}
    counters: dict[str, CounterState | None] = {}
    gauges: dict[str, GaugeState] = {}
    valves: dict[str, float | None] = {}  # by consumer, as last read
    fixes: FixState = msgspec.field(default_factory=FixState)
    track: TrackState = msgspec.field(default_factory=TrackState)
    movement: MovementState = msgspec.field(default_factory=MovementState)

    def copy(self) -> "Memory":
        return msgspec.msgpack.decode(msgspec.msgpack.encode(self), type=Memory)

    def outages(self, quantity: Quantity) -> list[Outage]:
        """Those of this quantity that are not yet over."""
        prefix = _quantity_name(quantity) + " "
        of_gauges = [gauge.true_up.outage for name, gauge in self.gauges.items() if name.startswith(prefix)]
        return list(filter(None, [self.track.outage] if quantity == DISTANCE_NM else of_gauges))


def rate_name(source: Input) -> str:
    """With its unit, so that an edited ship file cannot mix litres with kilograms."""
    return f"{source.ref} {source.unit.standard} {source.high}"


def gauge_name(gauge: Gauge) -> str:
    """With its counters, so that a new counter does not settle the outage of an old one."""
    counters = (line.total.input.ref if line.total else "-" for line in gauge.lines)
    return " ".join([_quantity_name(gauge.quantity), *counters])


def _quantity_name(quantity: Quantity) -> str:
    return ":".join(filter(None, quantity))


def shifted(memory: Memory, by_s: float, unknown_s: float = 0.0) -> Memory:
    """The memory of a finished core, as if its clock had always been `by_s` later.

    Open outages are given up: their stand-ins are in the ledger under the old times. With
    `unknown_s`, the counters may have gained that much time's worth since their last readings.
    """
    memory = memory.copy()

    def later(reading: Any) -> Any:
        return reading and (reading[0] + by_s, *reading[1:])

    memory.now_s += by_s
    memory.origin_s = memory.now_s
    by_s -= unknown_s
    memory.rates = {key: later(reading) for key, reading in memory.rates.items()}
    for counter in filter(None, memory.counters.values()):
        counter.time_s += by_s
        counter.moved_s += by_s
        counter.abandoned, counter.earlier = None, []
    fixes = memory.fixes
    fixes.heard_s = {name: time_s + by_s for name, time_s in fixes.heard_s.items()}
    fixes.halves, fixes.pair = {}, PairState()
    memory.track.spoofing = SpoofState(top_kn=memory.track.spoofing.top_kn)
    fixes.newest, fixes.last = later(fixes.newest), later(fixes.last)
    for outage in filter(
        None, [memory.track.outage, *(gauge.true_up.outage for gauge in memory.gauges.values())]
    ):
        outage.given_up = True
    return memory
