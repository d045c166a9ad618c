"""MQTT out: one connection, made again for ever, that carries the live figures and the ledger."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import Path

import aiomqtt

from keelwatch._base.times import monotonic_s
from keelwatch.model.alarm import AlarmKey, AlarmKind, Conditions
from keelwatch.model.live import Live
from keelwatch.publish.chain import Forwarder
from keelwatch.ship.model import Publish, ShipFile
from keelwatch_drivers.mqtt.client import cause_of, client
from keelwatch_drivers.wire import DeviceError

_ONLINE, _OFFLINE = b'{"online":true}', b'{"online":false}'
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 60.0
_PATIENCE_S = 60  # a satellite link is slow to answer
_KEEPALIVE_S = 30
_PAID_KEEPALIVE_S = 1200  # with `live` off. A ping every 30 s would cost ten times as much as the ledger
_FAREWELL_S = 2.0
_NO_BROKER = AlarmKey(AlarmKind.PUBLISH, "broker")

# One round of work on a connection. It returns the seconds until its next round.
Job = Callable[[aiomqtt.Client], Awaitable[float]]


async def publish(ship: ShipFile, live: Callable[[], Live], conditions: Conditions) -> None:
    """Runs until it is cancelled. What goes wrong is put in `conditions`, and never stops the metering."""
    settings = ship.publish
    assert settings is not None
    forwarder = Forwarder(Path(ship.storage.path), settings, conditions) if settings.ledger else None
    jobs: dict[str, Job] = {"ledger": forwarder.forward} if forwarder else {}
    if settings.live:
        from keelwatch.publish import documents  # a ship with `live` off does without

        jobs["live"] = partial(documents.send_live, ship, settings.topic, live)
        jobs["alarms"] = documents.AlarmSender(ship, settings.topic, live).send
        jobs["figures"] = documents.FigureSender(ship, settings.topic, live).send
    pause_s = _FIRST_RETRY_S
    while True:
        began_s = monotonic_s()
        try:
            await _connection(ship, settings, forwarder, jobs, conditions)
        except (aiomqtt.MqttError, DeviceError) as error:
            cause = cause_of(error, settings.url) if isinstance(error, aiomqtt.MqttError) else error
            conditions[_NO_BROKER] = f"Nothing is published: {cause}"
        if monotonic_s() - began_s > 2 * _PATIENCE_S:
            pause_s = _FIRST_RETRY_S
        await _pause(pause_s)
        pause_s = min(2 * pause_s, _LAST_RETRY_S)


async def _connection(
    ship: ShipFile,
    settings: Publish,
    forwarder: Forwarder | None,
    jobs: dict[str, Job],
    conditions: Conditions,
) -> None:
    class Inbox(asyncio.Queue[aiomqtt.Message]):
        """Hands each message over as it arrives, so before any answer that the broker sent after it."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            if forwarder:
                forwarder.hear(item)

    status = f"{settings.topic}/status"
    # Under the same name, a new connection ends a half-open one, whose will cannot then come late.
    name = sha256(f"{ship.ship.name}|{ship.storage.path}|{settings.topic}".encode()).hexdigest()[:14]
    async with client(
        settings.url,
        username=settings.username,
        password_file=settings.password_file,
        password_env=settings.password_env,
        ca_file=settings.ca_file,
        identifier=f"keelwatch{name}",
        will=aiomqtt.Will(status, _OFFLINE, qos=1, retain=True),
        keepalive=_KEEPALIVE_S if settings.live else _PAID_KEEPALIVE_S,
        timeout=_PATIENCE_S,
        queue_type=Inbox,
    ) as session:
        try:
            await session.publish(status, _ONLINE, qos=1, retain=True)
            if forwarder:
                await forwarder.resume(session)
            await _pause(0)
            conditions.pop(_NO_BROKER, None)
            await _work(session, jobs, conditions)
        finally:
            with suppress(aiomqtt.MqttError):  # a broker sends no will after a polite goodbye
                await session.publish(status, _OFFLINE, qos=1, retain=True, timeout=_FAREWELL_S)


async def _work(session: aiomqtt.Client, jobs: dict[str, Job], conditions: Conditions) -> None:
    """Ends with the first task that finds the connection lost."""
    work = [_watch(session), *(_supervise(what, job, session, conditions) for what, job in jobs.items())]
    tasks = [asyncio.create_task(one) for one in work]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


async def _watch(session: aiomqtt.Client) -> None:
    """Raises as soon as the connection is lost; a publication would wait out its timeout."""
    async for _ in session.messages:
        pass


async def _supervise(what: str, job: Job, session: aiomqtt.Client, conditions: Conditions) -> None:
    while True:
        try:
            pause_s = await job(session)
            conditions.pop(AlarmKey(AlarmKind.PUBLISH, what), None)
        except aiomqtt.MqttError:
            raise
        except Exception as error:  # noqa: BLE001
            conditions[AlarmKey(AlarmKind.PUBLISH, what)] = f"Publishing the {what} failed: {error}"
            pause_s = _LAST_RETRY_S
        await _pause(pause_s)


async def _pause(seconds: float) -> None:
    """aiomqtt waits with wait_for, which in Python 3.11 drops a cancellation that comes with the answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
    await asyncio.sleep(seconds)
