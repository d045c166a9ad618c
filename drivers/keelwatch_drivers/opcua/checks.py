"""Mistakes in an OPC UA device's table."""

from collections.abc import Iterator

from keelwatch_drivers.opcua.nodes import parse_node
from keelwatch_drivers.spec import Device, Problem
from keelwatch_drivers.urls import Endpoint

_SECURITY_FILES = {
    "server_certificate": "without it, any computer could pose as the server; export it from the server",
    "client_certificate": "the server must know who asks; docs/opcua.md shows how to make one",
    "client_key": "it is the private key of client_certificate",
}


def problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    missing = [key for key in _SECURITY_FILES if not getattr(device, key)]
    if device.sign_only or len(missing) < len(_SECURITY_FILES):
        yield from ((key, f"is missing; {_SECURITY_FILES[key]}") for key in missing)
    elif device.username:
        yield "username", f"a login is sent only with encryption; add {', '.join(missing)}"
    if device.sign_only and device.username:
        yield "sign_only", "a login is sent only with encryption; remove sign_only"
    for name, channel in device.channels.items():
        key = f"channels.{name}.node"
        if channel.node is None:
            yield key, "an OPC UA channel needs its node; keelwatch probe lists a device that has no channels"
            continue
        try:
            parse_node(channel.node)
        except ValueError as error:
            yield key, str(error)
