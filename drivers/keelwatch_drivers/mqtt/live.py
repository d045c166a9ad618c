"""Listening to one device's topics."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AsyncExitStack
from functools import partial

import aiomqtt

from keelwatch_drivers.mqtt.client import cause_of, client
from keelwatch_drivers.mqtt.inflow import Inflow
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_KEEPALIVE_S = 30.0
_TICK_S = 0.25


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    """A broker queues and drops per client, so only a client each keeps one device's flood from the rest."""
    turn = asyncio.Lock()
    return [
        Connection([name], partial(_subscribe, device, Inflow(name, device, sink), turn))
        for name, device in devices.items()
    ]


async def _subscribe(device: Device, inflow: Inflow, turn: asyncio.Lock) -> None:
    """Delivers the device's readings until the connection fails."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle

    def receive(message: aiomqtt.Message) -> None:
        inflow.receive(message.topic.value, message.payload, message.retain, time.monotonic())

    def tick() -> None:
        nonlocal timer
        timer = loop.call_later(_TICK_S, tick)
        inflow.tick(time.monotonic())

    inflow.begin(time.monotonic())
    timer = loop.call_later(_TICK_S, tick)
    try:
        await listen(device, inflow.topics, receive, turn)
    finally:
        timer.cancel()
        inflow.tick(time.monotonic(), final=True)


async def listen(
    device: Device,
    topics: Iterable[str],
    receive: Callable[[aiomqtt.Message], None],
    turn: asyncio.Lock,
    subscribed: Callable[[], None] = lambda: None,
) -> None:
    """Calls `receive` for each message, and ends only by raising DeviceError.

    Connecting blocks one of the loop's few threads, so the clients of one broker take their `turn` at it.
    """

    class Unqueued(asyncio.Queue[aiomqtt.Message]):
        """Hands each message straight on: nothing piles up, and aiomqtt's iterator costs a task a message."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(item)

    url = device.url or ""
    try:
        async with AsyncExitStack() as stack:
            async with turn:
                session = client(
                    url,
                    username=device.username,
                    password_file=device.password_file,
                    password_env=device.password_env,
                    ca_file=device.ca_file,
                    server_certificate=device.server_certificate,
                    queue_type=Unqueued,
                    timeout=4,
                )
                await stack.enter_async_context(session)
            wanted = list(topics)
            granted = await session.subscribe([(topic, 0) for topic in wanted])
            if refused := [
                t for t, code in zip(wanted, granted, strict=False) if getattr(code, "value", code) == 128
            ]:
                raise DeviceError(
                    f"the broker does not let this user read {refused[0]}; check its access list"
                )
            subscribed()
            await _stay(session, device.keepalive_topic)
    except aiomqtt.MqttError as error:
        raise DeviceError(cause_of(error, url)) from None


async def _stay(session: aiomqtt.Client, keepalive_topic: str | None) -> None:
    while True:
        if keepalive_topic:
            await session.publish(keepalive_topic)
        try:
            async with asyncio.timeout(_KEEPALIVE_S):
                await anext(session.messages)  # its queue stays empty, so this waits for the disconnection
        except TimeoutError:
            continue
