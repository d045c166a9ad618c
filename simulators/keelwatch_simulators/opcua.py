"""A ship's automation as an OPC UA server. This module needs asyncua, and is loaded only when it is served.

The server restarts every so often, and is off while none of its devices has a value. After each start, its
nodes are in another place in the list of namespaces.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from asyncua import Node, Server, ua

from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.sockets import HOST, cancel

NAMESPACE = "urn:example:automation"
_TICK_S = 0.1
_OFF_S = 2.0
_CLOCK = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


class Automation:
    def __init__(self, gauges: Gauges, names: list[str], port: int) -> None:
        self.port, self.starts = port, 0
        self._gauges, self._names, self._server = gauges, names, Server()
        self._folders: dict[str, Node] = {}
        self._nodes: dict[tuple[str, str], ua.NodeId] = {}
        self._on = False

    async def begin(self) -> None:
        await self._server.init()
        self._server.set_server_name("Simulated automation")
        self._server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._server.disable_clock()  # the library's clock does not outlive a stop
        await self._start()

    async def _start(self) -> None:
        server = self._server
        await server.delete_nodes([*self._folders.values()], recursive=True)
        others = [f"urn:example:plugin{number}" for number in range(self.starts % 3)]
        namespaces = [*(await server.get_namespace_array())[:2], *others, NAMESPACE]
        await server.nodes.namespace_array.write_value(namespaces)
        index, self._folders = len(namespaces) - 1, {}
        for name in self._names:
            for key, channel in self._gauges.ship.devices[name].device.channels.items():
                folder, _, leaf = str(channel.place).partition(".")
                if folder not in self._folders:
                    self._folders[folder] = await server.nodes.objects.add_folder(
                        f"ns={index};s={folder}", f"{index}:{folder}"
                    )
                node = await self._folders[folder].add_variable(
                    f"ns={index};s={channel.place}", f"{index}:{leaf}", 0.0
                )
                self._nodes[name, key] = node.nodeid
        await self._show(self._values())
        server.set_endpoint(f"opc.tcp://{HOST}:{self.port}")
        await server.start()
        assert server.bserver is not None
        self.port, self.starts, self._on = server.bserver.port, self.starts + 1, True

    async def stop(self) -> None:
        if self._on:
            self._on = False
            await self._server.stop()
            service = self._server.iserver.subscription_service  # a real restart forgets them
            await service.delete_subscriptions([*service.subscriptions])

    def _values(self) -> dict[tuple[str, str], float]:
        now_s = time.time()
        return {
            (name, key): float(self._gauges.ship.devices[name].device.channels[key].quantised(value)[0])
            for name in self._names
            for key, value in self._gauges.read(name, now_s).items()
        }

    async def _show(self, values: dict[tuple[str, str], float]) -> None:
        failed = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadSensorFailure)))
        for key, value in values.items():
            data = failed if math.isnan(value) else ua.DataValue(ua.Variant(value))
            await self._server.write_attribute_value(self._nodes[key], data)
        await self._server.write_attribute_value(_CLOCK, ua.DataValue(ua.Variant(datetime.now(UTC))))

    async def run(self, restart_every_s: float) -> None:
        due_s = self._gauges.ship_s(time.time()) + restart_every_s
        while True:
            values = self._values()
            if self._gauges.ship_s(time.time()) >= due_s:
                await self.stop()
                await asyncio.sleep(_OFF_S)
                due_s = self._gauges.ship_s(time.time()) + restart_every_s
            elif all(map(math.isnan, values.values())):
                await self.stop()
            else:
                await (self._show(values) if self._on else self._start())
            await asyncio.sleep(_TICK_S - time.time() % _TICK_S)


@asynccontextmanager
async def serving(gauges: Gauges, names: list[str], port: int, restart_every_s: float) -> AsyncIterator[int]:
    """Yields the port; 0 asks for any free one."""
    automation = Automation(gauges, names, port)
    await automation.begin()
    task = asyncio.create_task(automation.run(restart_every_s))
    try:
        yield automation.port
    finally:
        await cancel({task})
        await automation.stop()
