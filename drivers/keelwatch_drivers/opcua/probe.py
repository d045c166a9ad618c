"""Reading a device's nodes once. Where a node is missing, or none is listed yet, it browses too."""

import math
import time
from collections.abc import Mapping

from asyncua import Client, ua

from keelwatch_drivers.findings import ChannelFinding, Finding, is_plausible, or_none
from keelwatch_drivers.opcua.browse import likely_nodes
from keelwatch_drivers.opcua.nodes import parse_node
from keelwatch_drivers.opcua.session import Decoder, by_uri, no_namespace, node_id, raw_value, read, session
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_SHOWN_CHARACTERS = 30


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    """One after the other, since a server has room for few sessions."""
    return {name: await _probe(endpoint, device) for name, device in devices.items()}


async def _probe(endpoint: Endpoint, device: Device) -> Finding:
    finding, started_s = Finding(), time.monotonic()
    try:
        async with session(endpoint, device) as client:
            namespaces = await client.get_namespace_array()
            all_found = await _read_channels(client, device, namespaces, finding)
            finding.time_ms = (time.monotonic() - started_s) * 1000
            if not (all_found and device.channels):
                finding.notes += await likely_nodes(client, namespaces)
    except DeviceError as error:
        finding.fail(str(error))
    return finding


async def _read_channels(client: Client, device: Device, namespaces: list[str], finding: Finding) -> bool:
    """Returns whether the server has every node."""
    nodes = {}
    for key, channel in device.channels.items():
        name = parse_node(channel.node or "")
        finding.channels[key] = ChannelFinding(source=str(name), unit=channel.unit)
        if (node := node_id(name, namespaces)) is None:
            finding.fail(f"{key}: {no_namespace(name)}")
            continue
        nodes[key] = node
        if name.namespace and (lasting := by_uri(name, namespaces)) != name:
            finding.notes.append(f'{key}: the number after ns= can change at a restart; write "{lasting}".')
    all_found = len(nodes) == len(device.channels)
    for key, data in zip(nodes, await read(client, [*nodes.values()]), strict=True):
        value, problem = Decoder(device.channels[key]).decode(data)
        finding.channels[key].value, finding.channels[key].raw = or_none(value), _raw(data)
        if problem:
            finding.fail(f"{key}: {problem}")
        elif not is_plausible(value, device.channels[key]):
            finding.fail(f"{key}: the value is implausible; check unit and scale")
        all_found &= not (math.isnan(value) and "check node" in (problem or ""))
    return all_found


def _raw(data: ua.DataValue) -> str | None:
    """With the server's stamp, which shows a value that has not changed for years."""
    if (raw := raw_value(data)) is None:
        return None
    stamp = f", stamped {data.SourceTimestamp:%Y-%m-%d %H:%M:%S}" if data.SourceTimestamp else ""
    return f"{str(raw)[:_SHOWN_CHARACTERS]}{stamp}"
