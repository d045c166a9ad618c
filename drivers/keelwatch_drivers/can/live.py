"""Listening to a live bus."""

import asyncio
import math
from collections.abc import Mapping
from contextlib import closing

from keelwatch_drivers.can.bus import Bus, bytes_reversed
from keelwatch_drivers.can.receivers import Receiver
from keelwatch_drivers.can.taps import PAUSE_S, Tap, open_tap, silence
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint

QUIET_S = 10.0  # a quiet TCP connection may be dead, and only a new one shows that without sending
_INTERRUPTED_S = 60.0  # in a shorter break, no engine is started, run and switched off again
_EXPLAIN_EARLY = 0.8  # of the stale time, so that the alarm finds its cause waiting


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    return [Connection(list(devices), _Listener(endpoint, devices, sink).run)]


class _Listener:
    """It outlives each connection, and so does what it has learned about the bus."""

    def __init__(self, endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> None:
        self._endpoint = endpoint
        self._devices = devices
        self._sink = sink
        self._bus = Bus(devices)
        self._listened_s = -math.inf
        self._accounted_s: dict[str, float] = {}  # when each device last had a reading, or a reason for none

    async def run(self) -> None:
        self._bus.names.clear()  # claims may have been missed
        while True:
            tap = await open_tap(self._endpoint, bytes_reversed=bytes_reversed(self._devices))
            with closing(tap):
                await self._listen(tap)

    async def _listen(self, tap: Tap) -> None:
        clock, hear = asyncio.get_running_loop().time, self._bus.hear
        heard_s = clock()
        if heard_s - self._listened_s > _INTERRUPTED_S:
            self._bus.interrupt()
        while self._endpoint.transport != "tcp" or clock() - heard_s < QUIET_S:
            await asyncio.sleep(PAUSE_S)
            before, now_s = tap.heard_bytes, clock()
            for _, _, _, pgn, address, data, is_whole in tap.fetch():
                hear(now_s, pgn, address, data, is_whole)
            if tap.heard_bytes > before:
                heard_s = now_s
            self._listened_s = now_s
            self._deliver(now_s)
            self._explain(tap, now_s)

    def _deliver(self, now_s: float) -> None:
        """The sink stamps readings as they come, so of a channel's several only the last is news."""
        latest: dict[str, dict[str, float]] = {}
        for name, channel, _, value in self._bus.take(now_s):
            latest.setdefault(name, {})[channel] = value
        for name, values in latest.items():
            self._accounted_s[name] = now_s
            channels = tuple(self._devices[name].channels)
            self._sink.readings(name, channels, [values.get(channel, math.nan) for channel in channels])
        for name, follower in self._bus.followers.items():
            if isinstance(follower, Receiver) and follower.stated_s is not None:
                self._sink.gps_time(name, follower.stated_s)
                follower.stated_s = None

    def _explain(self, tap: Tap, now_s: float) -> None:
        for name, device in self._devices.items():
            if now_s - self._accounted_s.setdefault(name, now_s) > _EXPLAIN_EARLY * device.stale_s:
                self._accounted_s[name] = now_s
                self._sink.fault(name, silence(self._endpoint, tap) or self._bus.why_silent(name))
