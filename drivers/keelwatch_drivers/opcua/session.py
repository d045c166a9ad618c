"""One session with a server. It is never resumed: after any failure, the caller makes a new one.

The library can reconnect by itself, but then nobody hears of the outage, and a held flow would bridge it.
"""

import logging
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Client, ua
from asyncua.ua.uaerrors import UaError, UaStatusCodeError
from cryptography.exceptions import InvalidSignature

from keelwatch_drivers.logins import read_password
from keelwatch_drivers.opcua.nodes import NodeName
from keelwatch_drivers.opcua.security import secure
from keelwatch_drivers.spec import Channel, Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.values import scaler
from keelwatch_drivers.wire import DeviceError, explain

REPLY_S = 5.0
BATCH = 100  # nodes in one request; small controllers refuse more
_SESSION_MS = 30_000  # a server has room for few sessions, so a dead one must go soon
_MAX_MESSAGE_BYTES = 4_000_000
_UNTRUSTED = "does not accept client_certificate; add it to the server's trusted list, and check both clocks"
_BAD_LOGIN = "refused the login; check username and the password"
_CAUSES = {
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadUserAccessDenied": _BAD_LOGIN,
    "BadIdentityTokenInvalid": _BAD_LOGIN,
    "BadIdentityTokenRejected": _BAD_LOGIN,
    "BadTooManySessions": "has no room for another session; close another client, or join devices into one",
    "BadTcpEndpointUrlInvalid": "does not know this URL; check the path after the port",
}
_MENDS = {
    "BadNodeIdUnknown": "check node; keelwatch probe lists the likely ones",
    "BadAttributeIdInvalid": "this node is not a variable; check node",
    "BadUserAccessDenied": "give this user the right to read it",
    "BadNotReadable": "give this user the right to read it",
}

# Its log would repeat each failure with a traceback, every few seconds, for years.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


@asynccontextmanager
async def session(endpoint: Endpoint, device: Device) -> AsyncIterator[Client]:
    """Whatever goes wrong with the connection inside the block becomes a DeviceError."""
    client, connected = _client(endpoint), False
    try:
        await secure(client, device, await _offers(endpoint))
        if device.username:
            client.set_user(device.username)
            client.set_password(read_password(device.password_file, device.password_env) or "")
        await client.connect()
        connected = True
        yield client
    except (OSError, UaError, InvalidSignature) as error:
        raise DeviceError(_cause(error, endpoint, device, connected)) from None
    finally:
        try:
            await client.disconnect()
        finally:
            client.disconnect_socket()


def _client(endpoint: Endpoint) -> Client:
    client = Client(
        f"opc.tcp://{endpoint}{endpoint.resource}", timeout=REPLY_S, watchdog_intervall=2 * REPLY_S
    )
    client.name = client.description = "Keelwatch"
    client.application_uri = client.product_uri = "urn:keelwatch"
    client.session_timeout, client.max_messagesize = _SESSION_MS, _MAX_MESSAGE_BYTES
    return client


async def _offers(endpoint: Endpoint) -> list[ua.EndpointDescription]:
    """Every server lists its kinds of security to anyone."""
    client = _client(endpoint)
    try:
        try:
            await client.connect_socket()
        except OSError as error:
            raise DeviceError(explain(error, endpoint)) from None
        await client.send_hello()
        await client.open_secure_channel()
        offers = await client.get_endpoints()
        await client.close_secure_channel()
    except OSError:
        raise DeviceError(f"{endpoint} does not answer as an OPC UA server; check the port") from None
    finally:
        client.disconnect_socket()
    return offers


def _cause(error: Exception, endpoint: Endpoint, device: Device, connected: bool) -> str:
    if isinstance(error, UaStatusCodeError):
        name = ua.status_codes.get_name_and_doc(error.code)[0]
        cause = _UNTRUSTED if name.startswith("BadCertificate") else _CAUSES.get(name)
        return f"{endpoint} {cause or 'refused a request; look at its log'} ({name})"
    if connected:
        return f"the connection to {endpoint} was lost; check the server and the cable"
    if device.client_certificate:  # many servers just hang up
        return f"{endpoint} broke off the secure connection; add client_certificate to its trusted list"
    return f"{endpoint} does not answer as an OPC UA server; check the port"


async def read(
    client: Client, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
) -> list[ua.DataValue]:
    found = []
    for first in range(0, len(nodes), BATCH):
        wanted = [ua.ReadValueId(node, attribute) for node in nodes[first : first + BATCH]]
        found += await client.uaclient.read(
            ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Both, NodesToRead=wanted)
        )
    return found


def node_id(name: NodeName, namespaces: Sequence[str]) -> ua.NodeId | None:
    """None if the server lacks the namespace. Its place in the list can change at each restart."""
    identifier: Any = name.identifier
    if isinstance(name.namespace, int):
        return ua.NodeId(identifier, ua.Int16(name.namespace))
    if name.namespace not in namespaces:
        return None
    return ua.NodeId(identifier, ua.Int16(namespaces.index(name.namespace)))


def by_uri(name: NodeName, namespaces: Sequence[str]) -> NodeName:
    """The name that outlasts a restart of the server."""
    known = isinstance(name.namespace, int) and name.namespace < len(namespaces)
    return name._replace(namespace=namespaces[int(name.namespace)]) if known else name


def no_namespace(name: NodeName) -> str:
    return f"the server has no namespace {name.namespace}; check node"


def status_problem(status: ua.StatusCode) -> str | None:
    """Only a good value counts. An uncertain one comes as a plain number, often the last that was known."""
    name = ua.StatusCode(ua.UInt32(status.value & 0xFFFF_0000)).name  # the low half only adds details
    if name == "GoodLocalOverride":
        return "somebody has set this value by hand (GoodLocalOverride); release it in the server"
    if status.value >> 30 == 0:
        return None
    return f"the server says {name}; {_MENDS.get(name, 'check the sensor')}"


def raw_value(data: ua.DataValue) -> object:
    return None if data.Value is None else data.Value.Value


class Decoder:
    """One channel's data values to numbers in its unit."""

    def __init__(self, channel: Channel) -> None:
        self._scaled, self._invalid = scaler(channel), channel.invalid
        self._low, self._high = channel.invalid_range or (math.inf, math.inf)

    def decode(self, data: ua.DataValue) -> tuple[float, str | None]:
        """The value; or NaN, and why."""
        raw = raw_value(data)
        if data.StatusCode is not None and (problem := status_problem(data.StatusCode)):
            return math.nan, problem
        if not isinstance(raw, int | float):
            return math.nan, "its value is not a single number; check node"
        if (
            raw in self._invalid
            or self._low <= raw <= self._high
            or math.isnan(value := self._scaled(raw, 0))
        ):
            return math.nan, "its value is marked invalid, or is out of range; check the sensor"
        return value, None
