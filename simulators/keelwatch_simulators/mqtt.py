"""The devices that publish over MQTT, and a broker for when there is no other."""

import asyncio
import json
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import aiomqtt

from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.sockets import listening

_BABBLE = {
    "huge_payload": ['{"log": "' + "x" * 1_000_000 + '"}'],
    "nested_payload": ["[" * 5000 + "]" * 5000],
}
_FLOOD = 1000  # copies of a message in one burst


def messages(gauges: Gauges, name: str, time_s: float) -> dict[str, str]:
    """A device's payloads by topic: JSON objects, or bare numbers."""
    values = gauges.read(name, time_s)
    topics: dict[str, Any] = {}
    for key, channel in gauges.ship.devices[name].device.channels.items():
        topic, _, field = str(channel.place).partition(" ")
        *parents, leaf = [topic, *field.split(".")] if field else [topic]
        branch = topics
        for parent in parents:
            branch = branch.setdefault(parent, {})
        value = float(channel.quantised(values[key])[0])
        branch[leaf] = None if math.isnan(value) else int(value) if channel.step == 1 else value
    return {topic: json.dumps(payload) for topic, payload in topics.items()}


async def _publish(client: aiomqtt.Client, gauges: Gauges, name: str, retained: set[str]) -> None:
    now_s = time.time()
    fault = gauges.fault(name, now_s)
    if fault in ("silence", "network_down"):
        return
    for topic, payload in messages(gauges, name, now_s).items():
        if fault == "retained_stale":
            if topic not in retained:
                retained.add(topic)
                await client.publish(topic, payload, retain=True)
            continue
        if topic in retained:
            retained.remove(topic)
            await client.publish(topic, b"", retain=True)
        for each in _BABBLE.get(fault or "", [payload] * (_FLOOD if fault == "message_flood" else 1)):
            await client.publish(topic, each)


async def publish(gauges: Gauges, names: list[str], host: str, port: int) -> None:
    """Once a second for ever, through any restart of the broker."""
    retained: set[str] = set()
    while True:
        try:
            async with aiomqtt.Client(host, port, logger=_quiet("keelwatch_simulators.mqtt")) as client:
                while True:
                    for name in names:
                        await _publish(client, gauges, name, retained)
                    await asyncio.sleep(1.005 - time.time() % 1)
        except aiomqtt.MqttError:
            await asyncio.sleep(0.5)


def _quiet(name: str) -> logging.Logger:
    """Clients that come and go are no news, and a dashboard may own the terminal."""
    logger = logging.getLogger(name)
    logger.setLevel(logging.CRITICAL)
    return logger


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[int]:
    """Yields the port that it listens on."""
    from amqtt.broker import Broker  # slow to import, and not needed with an outside broker

    _quiet("amqtt")
    _quiet("transitions")
    broker = Broker(
        {
            "listeners": {"default": {"type": "external"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        async with listening(port, partial(broker.stream_connected, listener_name="default")) as bound:
            yield bound
    finally:
        await broker.shutdown()
