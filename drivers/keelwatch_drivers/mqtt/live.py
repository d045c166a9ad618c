"""Listening to one device's topics."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AsyncExitStack
from functools import partial

import aiomqtt

from keelwatch_drivers.mqtt.client import cause_of, client
from keelwatch_drivers.mqtt.payloads import PayloadError, TopicDecoder, topic_decoders
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

MAX_MESSAGES_PER_S = 2500  # on one topic, after a burst of four seconds' worth
_BURST = 4 * MAX_MESSAGES_PER_S
_KEEPALIVE_S = 30.0
_MAX_GROUPS = 16


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    """A broker queues and drops per client, so only a client each keeps one device's flood from the rest."""
    turn = asyncio.Lock()
    return [
        Connection([name], partial(subscribe, name, device, sink, turn)) for name, device in devices.items()
    ]


async def subscribe(name: str, device: Device, sink: Sink, turn: asyncio.Lock) -> None:
    """Delivers the device's readings until the connection fails."""
    topics = {
        topic: _Topic(name, topic, decoder, sink)
        for topic, decoder in topic_decoders(device.channels).items()
    }

    def receive(message: aiomqtt.Message) -> None:
        # A retained message is of unknown age, and its publisher may be dead.
        if not message.retain and (topic := topics.get(message.topic.value)):
            topic.receive(message.payload)

    await listen(device, topics, receive, turn)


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


class _Topic:
    def __init__(self, device: str, topic: str, decoder: TopicDecoder, sink: Sink) -> None:
        self._device = device
        self._topic = topic
        self._decoder = decoder
        self._sink = sink
        self._groups: set[tuple[str, ...]] = set()
        self._allowance = float(_BURST)
        self._heard_s = time.monotonic()
        self._complained_s = self._heard_s - 1

    def receive(self, payload: bytes) -> None:
        now_s = time.monotonic()
        self._allowance = min(self._allowance + (now_s - self._heard_s) * MAX_MESSAGES_PER_S, _BURST)
        self._heard_s = now_s
        if self._allowance < 1:
            self._complain(
                f"is one of over {MAX_MESSAGES_PER_S} a second, and was dropped; slow the publisher"
            )
            return
        self._allowance -= 1
        try:
            values = self._decoder.decode(payload)
        except PayloadError as error:
            self._complain(str(error))
            return
        numbers = [value for value in values if value is not None]
        if len(numbers) == len(values):
            self._sink.readings(self._device, self._decoder.names, numbers)
        else:
            names = tuple(
                n for n, value in zip(self._decoder.names, values, strict=True) if value is not None
            )
            self._deliver_part(names, numbers)

    def _deliver_part(self, names: tuple[str, ...], numbers: list[float]) -> None:
        """The sink keeps a buffer per group of names, and a publisher of changes could make any number."""
        if len(self._groups) < _MAX_GROUPS:
            self._groups.add(names)
        if names in self._groups:
            self._sink.readings(self._device, names, numbers)
        else:
            for name, number in zip(names, numbers, strict=True):
                self._sink.readings(self._device, (name,), (number,))

    def _complain(self, cause: str) -> None:
        if self._heard_s - self._complained_s >= 1:
            self._complained_s = self._heard_s
            self._sink.fault(self._device, f"a message on {self._topic} {cause}")
