"""Following one device's nodes.

A server sends each value once, and then only its changes. So silence is not staleness: the values are held,
and handed on every `poll_s`. That needs proof that the server lives. Its clock must move, and its
subscription must go on talking. Readings carry the time at which they are handed on. A server's own stamps
can be years off.
"""

import asyncio
import math
import time
from collections.abc import Mapping

from asyncua import Client, ua

from keelwatch_drivers.opcua.nodes import parse_node
from keelwatch_drivers.opcua.session import (
    BATCH,
    Decoder,
    by_uri,
    no_namespace,
    node_id,
    raw_value,
    read,
    session,
    status_problem,
)
from keelwatch_drivers.protocols import Connection
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_STEP_S = (0.1, 1.0)  # the shortest and the longest time between two looks at the server
_QUIET_S = 3.0  # with no sign of life for this long, no value is handed on
_DEAD_S = 10.0  # and after this long, the session is given up
_RETRY_S = 20.0  # for a refused node; a server may still be loading its configuration
_ROLL_CALL_S = 5.0  # not every server tells that a node was removed
_LIFETIME_MS = 60_000
_CLOCK = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))


def connections(endpoint: Endpoint, devices: Mapping[str, Device], sink: Sink) -> list[Connection]:
    """A session for each device, since each may have a login of its own."""
    return [Connection([name], Follower(endpoint, name, own, sink).run) for name, own in devices.items()]


class Follower:
    def __init__(self, endpoint: Endpoint, name: str, device: Device, sink: Sink) -> None:
        self._endpoint, self._name, self._device, self._sink = endpoint, name, device, sink
        self._channels = tuple(device.channels)
        self._nodes = [parse_node(channel.node or "") for channel in device.channels.values()]
        self._decoders = [*map(Decoder, device.channels.values())]
        self._step_s = min(max(device.poll_s, _STEP_S[0]), _STEP_S[1])

    async def run(self) -> None:
        """Delivers until the session fails."""
        async with session(self._endpoint, self._device) as client:
            held = _Held(self._decoders)
            interval_ms = 1000 * self._step_s
            wanted = ua.CreateSubscriptionParameters(
                RequestedPublishingInterval=interval_ms,
                RequestedLifetimeCount=ua.UInt32(round(_LIFETIME_MS / interval_ms)),
                RequestedMaxKeepAliveCount=ua.UInt32(1),
                PublishingEnabled=True,
            )
            granted = await client.uaclient.create_subscription(wanted, held.take)
            await self._follow(client, granted, held)

    async def _follow(self, client: Client, granted: ua.CreateSubscriptionResult, held: "_Held") -> None:
        keepalive_s = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        waiting, retry_s, due_s = list(range(len(self._nodes))), 0.0, 0.0
        clock, told, roll_call_s = _Clock(), dict[int, str](), time.monotonic() + _ROLL_CALL_S
        while True:
            if waiting and time.monotonic() >= retry_s:
                waiting = await self._monitor(client, granted.SubscriptionId, waiting, held)
                retry_s = time.monotonic() + _RETRY_S
            if time.monotonic() >= roll_call_s:
                await self._call_roll(client, held)
                roll_call_s = time.monotonic() + _ROLL_CALL_S
            clock.see(raw_value((await read(client, [_CLOCK]))[0]))
            now_s = time.monotonic()
            if held.failure:
                raise DeviceError(f"{self._endpoint} {held.failure}")
            quiet_s = max(now_s - clock.moved_s, now_s - held.heard_s - keepalive_s)
            if quiet_s > _DEAD_S:
                raise DeviceError(
                    f"{self._endpoint} answers, but its clock or its data stand still; restart the server"
                )
            for place, problem in held.problems.items() - told.items():
                self._sink.fault(self._name, f"{self._channels[place]}: {problem}")
            told = dict(held.problems)
            if clock.runs and quiet_s <= _QUIET_S and now_s >= due_s:
                self._sink.readings(self._name, self._channels, tuple(held.values))
                due_s = now_s + self._device.poll_s - self._step_s / 2
            await asyncio.sleep(self._step_s - time.monotonic() % self._step_s)

    async def _call_roll(self, client: Client, held: "_Held") -> None:
        for data in await read(client, held.nodes, ua.AttributeIds.NodeClass):
            if data.StatusCode is not None and data.StatusCode.name == "BadNodeIdUnknown":
                held.failure = "has removed a node that was being read; run keelwatch probe"

    async def _monitor(
        self, client: Client, subscription: int, places: list[int], held: "_Held"
    ) -> list[int]:
        """Subscribes to these channels, and returns those that were refused. A refusal raises nothing."""
        namespaces, items, refused = await client.get_namespace_array(), [], {}
        for place in places:
            if (node := node_id(self._nodes[place], namespaces)) is None:
                refused[place] = no_namespace(self._nodes[place])
                continue
            settings = ua.MonitoringParameters(
                ua.UInt32(place + 1), 1000 * self._step_s, QueueSize=ua.UInt32(1), DiscardOldest=True
            )
            value = ua.ReadValueId(node, ua.AttributeIds.Value)
            items.append(ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, settings))
        for batch in (items[first : first + BATCH] for first in range(0, len(items), BATCH)):
            results = await client.uaclient.create_monitored_items(
                ua.CreateMonitoredItemsParameters(ua.UInt32(subscription), ua.TimestampsToReturn.Both, batch)
            )
            for item, result in zip(batch, results, strict=True):
                place = item.RequestedParameters.ClientHandle - 1
                if problem := status_problem(result.StatusCode):
                    refused[place] = problem
                else:  # after a restart, its ns=2 could be another namespace with a node of the same name
                    self._nodes[place] = by_uri(self._nodes[place], namespaces)
                    held.nodes.append(item.ItemToMonitor.NodeId)
        held.problems.update(refused)
        return list(refused)


class _Clock:
    """The server's clock. Only its movement matters, not what it says."""

    def __init__(self) -> None:
        self.moved_s, self.runs = time.monotonic(), False
        self._shown: object = None

    def see(self, shown: object) -> None:
        if shown is not None and self._shown not in (None, shown):
            self.moved_s, self.runs = time.monotonic(), True
        self._shown = shown


class _Held:
    """What one subscription has said so far. Channels are known by their place."""

    def __init__(self, decoders: list[Decoder]) -> None:
        self.values = [math.nan] * len(decoders)
        self.nodes: list[ua.NodeId] = []  # those that the server has accepted
        self.problems: dict[int, str] = {}
        self.failure: str | None = None
        self.heard_s = time.monotonic()
        self._decoders, self._number = decoders, 0

    def take(self, result: ua.PublishResult) -> None:
        message, self.heard_s = result.NotificationMessage, time.monotonic()
        # A keep-alive carries the number of the next message. A lost change would never be sent again.
        if self._number and message.SequenceNumber > self._number + 1:
            self.failure = "sent a change that did not arrive; check the network"
        for notice in message.NotificationData or ():
            self._number = message.SequenceNumber
            if isinstance(notice, ua.StatusChangeNotification):
                self.failure = f"ended the subscription ({notice.Status.name}); check the server"
            elif isinstance(notice, ua.DataChangeNotification):
                for item in notice.MonitoredItems:
                    self._change(item.ClientHandle - 1, item.Value)

    def _change(self, place: int, data: ua.DataValue) -> None:
        if 0 <= place < len(self.values):
            self.values[place], problem = self._decoders[place].decode(data)
            self.problems.pop(place, None)
            if problem:
                self.problems[place] = problem
