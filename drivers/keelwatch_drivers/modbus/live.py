"""Polling the devices that share one Modbus connection, each on its own fixed schedule."""

import asyncio
import heapq
from collections.abc import Mapping

from keelwatch_drivers.modbus.link import Link, NoReplyError
from keelwatch_drivers.modbus.unit import Unit
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint

_LONGEST_REST_S = 30.0
_SHORTEST_WAIT_S = 0.005  # what a failure counts as, however quick it was


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    return [Connection(list(devices), Line(endpoint, devices, sink).run)]


class Line:
    def __init__(self, endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> None:
        self._link = Link(endpoint)
        self._units = {name: Unit(device) for name, device in devices.items()}
        self._sink = sink

    async def run(self) -> None:
        """Polls until it cannot connect."""
        clock = asyncio.get_running_loop().time
        queue = [(clock(), turn, name) for turn, name in enumerate(self._units)]
        try:
            while True:
                due_s, turn, name = queue[0]
                if (wait_s := due_s - clock()) > 0:
                    await asyncio.sleep(wait_s)
                started_s = clock()
                await self._poll(name, started_s)
                heapq.heapreplace(queue, (self._next_s(name, due_s, started_s, clock()), turn, name))
        finally:
            self._link.close()

    async def _poll(self, name: str, now_s: float) -> None:
        unit = self._units[name]
        try:
            poll = await unit.read(self._link, now_s)
        except NoReplyError as error:
            self._sink.fault(name, str(error))
            return
        if any(poll.replies):
            self._sink.readings(name, unit.decoder.names, unit.decoder.decode(poll.replies))
        if poll.failures:
            self._sink.fault(name, f"{poll.failures[0]}; run keelwatch probe")
        elif poll.mishaps:
            self._sink.fault(name, poll.mishaps[-1])

    def _next_s(self, name: str, due_s: float, started_s: float, now_s: float) -> float:
        """The next point of the device's grid. Polls neither drift nor, after a delay, come in a burst."""
        unit = self._units[name]
        poll_s = unit.device.poll_s
        after_s = max(due_s + poll_s / 2, started_s)
        if unit.silences > 1:
            rest_s = max(now_s - started_s, _SHORTEST_WAIT_S) * 5 * 2 ** min(unit.silences - 1, 10)
            # Waiting for a silent unit holds the line, so it rests longer while others have something to say.
            others_answer = any(not other.silences for other in self._units.values())
            longest_s = _LONGEST_REST_S if others_answer else min(2 * unit.device.timeout_s, 2.0)
            after_s = now_s + min(rest_s, longest_s)
        return (after_s // poll_s + 1) * poll_s
