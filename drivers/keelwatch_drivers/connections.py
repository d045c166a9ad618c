"""Every connection as a task of its own, tried again for ever."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint, parse_url
from keelwatch_drivers.wire import DeviceError

_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 8.0
_STEADY_S = 10.0  # a connection that lasted this long starts again from the first pause

_Run = Callable[[], Awaitable[None]]


async def run_devices(devices: Mapping[str, Device], sink: Sink) -> None:
    """Reads every device that has a URL, until cancelled."""
    tasks = [
        asyncio.create_task(_supervise(run, names, sink))
        for endpoint, sharing in by_endpoint({n: d for n, d in devices.items() if d.channels}).items()
        for names, run in _connections(endpoint, sharing, sink)
    ]
    try:
        await asyncio.Event().wait()
    finally:
        await _stop(tasks)


def by_endpoint(devices: Mapping[str, Device]) -> dict[Endpoint, dict[str, Device]]:
    groups: dict[Endpoint, dict[str, Device]] = {}
    for name, device in devices.items():
        if device.url:
            groups.setdefault(parse_url(device.url), {})[name] = device
    return groups


def _connections(endpoint: Endpoint, devices: dict[str, Device], sink: Sink) -> Iterable[Connection]:
    if cause := endpoint.protocol.not_installed:
        for name in devices:
            sink.fault(name, cause)
        return []
    return endpoint.protocol.live.connections(endpoint, devices, sink)


async def _supervise(run: _Run, names: list[str], sink: Sink) -> None:
    clock = asyncio.get_running_loop().time
    pause_s = _FIRST_PAUSE_S
    while True:
        started_s = clock()
        try:
            await run()
        except Exception as error:  # noqa: BLE001
            cause = str(error) if isinstance(error, DeviceError) else f"the driver failed: {error!r}"
            for name in names:
                sink.fault(name, cause)
        if clock() - started_s > _STEADY_S:
            pause_s = _FIRST_PAUSE_S
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


async def _stop(tasks: Iterable[asyncio.Task[Any]]) -> None:
    # Python 3.11's wait_for, which aiomqtt uses, can swallow a cancellation.
    pending = set(tasks)
    while pending:
        for task in pending:
            task.cancel()
        _, pending = await asyncio.wait(pending, timeout=0.5)
