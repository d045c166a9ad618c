"""Listening to a live NMEA feed."""

import asyncio
import math
from collections.abc import Collection, Mapping
from contextlib import closing
from functools import partial

from keelwatch_drivers.nmea.dates import step_ms
from keelwatch_drivers.nmea.sentences import Parser, Sentence
from keelwatch_drivers.nmea.track import Track
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError, open_wire

MAX_BYTES_PER_S = 1_000_000
_POSITION = ("lat", "lon")
_SPEED = ("sog",)
_NO_FIX_S = 3.0  # until then, another receiver on the wire may have one
_DATES_AGREE_MS = 3_600_000


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    return [Connection(list(devices), partial(listen, endpoint, devices, sink))]


async def listen(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> None:
    """Delivers fixes until the feed fails or falls silent."""
    clock = asyncio.get_running_loop().time
    stale_s = min(device.stale_s for device in devices.values())
    feed = Feed(devices, sink)
    with closing(await open_wire(endpoint)) as wire:
        understood_s = clock()
        while data := await wire.read(clock() + stale_s):
            if feed.receive(data, clock()):
                understood_s = clock()
            elif clock() - understood_s > stale_s:
                understood_s = clock()
                for name in devices:
                    sink.fault(name, no_sentences(endpoint))
            # At least a pause that lets a slow line gather a few bytes, rather than wake us for each.
            await asyncio.sleep(max(len(data) / MAX_BYTES_PER_S, 0.01))
    raise DeviceError(silence(endpoint, stale_s))


def silence(endpoint: Endpoint, seconds: float) -> str:
    return f"nothing came from {endpoint} in {seconds:g} s; check the receiver's power, cable and output"


def no_sentences(endpoint: Endpoint) -> str:
    mend = "check baud, and swap the A and B wires" if endpoint.path else "check the port"
    return f"{endpoint} sends no valid RMC, GGA, GNS, GLL, VTG or VDO; turn one on in the receiver, or {mend}"


class Feed:
    """Bytes to readings. The sink stamps them on arrival, so of several fixes only the last is news."""

    def __init__(self, devices: Collection[str], sink: Sink) -> None:
        self._devices = devices
        self._sink = sink
        self._parser = Parser()
        self._track = Track()
        self._now_ms = 0  # the receiver's time, on no particular day
        self._now_heard_s = -math.inf
        self._fix_heard_s = -math.inf
        self._stated_ms: int | None = None

    def receive(self, data: bytes, heard_s: float) -> bool:
        """Whether the bytes held a sentence. `heard_s` is any steady clock."""
        sentences = self._parser.feed(data)
        fixes, speeds = self._track.follow([(self._instant_ms(s, heard_s), s) for s in sentences])
        if any(position for _, _, _, _, position, _ in sentences):
            self._fix_heard_s = heard_s
        has_fix = heard_s - self._fix_heard_s <= _NO_FIX_S
        lost = not has_fix and any(sentence[2:] == (None,) * 4 for sentence in sentences)
        stated_ms = self._credible_time_ms(sentences) if has_fix else None
        for name in self._devices:
            if stated_ms is not None:
                self._sink.gps_time(name, stated_ms / 1000)
            if fixes or lost:
                self._sink.readings(name, _POSITION, fixes[-1][1:] if fixes else (math.nan, math.nan))
            if speeds or lost:
                self._sink.readings(name, _SPEED, speeds[-1][1:] if speeds else (math.nan,))
        return bool(sentences)

    def _instant_ms(self, sentence: Sentence, heard_s: float) -> int:
        if (of_day_ms := sentence[2]) is not None:
            self._now_ms += step_ms(self._now_ms, of_day_ms)
            self._now_heard_s = heard_s
        elif math.isinf(self._now_heard_s):
            return round(heard_s * 1000)
        since_s = heard_s - self._now_heard_s
        return self._now_ms + (round(since_s * 1000) if since_s >= 0.9 else 0)

    def _credible_time_ms(self, sentences: list[Sentence]) -> int | None:
        """The newest stated time that goes on from the one before: one ZDA may have yesterday's date."""
        credible_ms = None
        for _, _, of_day_ms, day_ms, _, _ in sentences:
            if of_day_ms is not None and day_ms is not None:
                before_ms, self._stated_ms = self._stated_ms, day_ms + of_day_ms
                if before_ms is None or 0 < self._stated_ms - before_ms < _DATES_AGREE_MS:
                    credible_ms = self._stated_ms
        return credible_ms
