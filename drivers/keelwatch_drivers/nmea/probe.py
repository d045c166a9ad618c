"""Waiting for a receiver's first fix."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime

from keelwatch_drivers.findings import ChannelFinding, Finding, or_none, patience_s
from keelwatch_drivers.nmea.live import Feed, no_sentences, silence
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import RECEIVER_UNITS, Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError, open_wire

_SOURCES = {"lat": "RMC GGA GNS GLL VDO", "lon": "RMC GGA GNS GLL VDO", "sog": "RMC VTG VDO"}
_SHOWN_BYTES = 300


class _Latest(Sink):
    """A sink that keeps the last of everything."""

    def __init__(self, finding: Finding) -> None:
        self._finding = finding
        self.time_s: float | None = None

    def readings(self, device: str, channels: tuple[str, ...], values: Sequence[float]) -> None:
        for name, value in zip(channels, values, strict=True):
            self._finding.channels[name].value = or_none(value)

    def gps_time(self, device: str, time_s: float) -> None:
        self.time_s = time_s

    def fault(self, device: str, cause: str) -> None:
        self._finding.fail(cause)


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    return {name: await _probe_feed(endpoint, device) for name, device in devices.items()}


async def _probe_feed(endpoint: Endpoint, device: Device) -> Finding:
    finding = Finding(
        channels={n: ChannelFinding(source=_SOURCES[n], unit=u) for n, u in RECEIVER_UNITS.items()}
    )
    latest = _Latest(finding)
    feed = Feed([""], latest)
    clock = asyncio.get_running_loop().time
    heard, understood = b"", False
    try:
        with closing(await open_wire(endpoint)) as wire:
            started_s = clock()
            until_s = started_s + patience_s(device)
            while clock() < until_s and (data := await wire.read(until_s)):
                heard = (heard + data)[-_SHOWN_BYTES:]
                understood |= feed.receive(data, clock())
                if all(channel.value is not None for channel in finding.channels.values()):
                    finding.time_ms = (clock() - started_s) * 1000
                    break
    except DeviceError as error:
        return Finding(ok=False, problems=[str(error)])
    if not understood:
        finding.fail(no_sentences(endpoint) if heard else silence(endpoint, patience_s(device)))
    elif all(channel.value is None for channel in finding.channels.values()):
        finding.fail("the receiver has no fix; check its antenna, and that it is not in simulation mode")
    elif finding.channels["lat"].value is None:
        finding.notes.append("It gives speed but no position; turn on RMC or GGA.")
    if latest.time_s is not None:
        finding.notes.append(f"The receiver's time: {datetime.fromtimestamp(latest.time_s, UTC):%F %T} UTC.")
    if lines := heard.splitlines():
        line = lines[-1] if heard.endswith((b"\r", b"\n")) else lines[max(len(lines) - 2, 0)]
        finding.notes.append(f"Last heard: {line[:100].decode('ascii', errors='replace')}")
    return finding
