"""Mistakes in a Modbus device's table."""

from collections.abc import Iterator

from keelwatch_drivers.spec import Channel, Device, Problem
from keelwatch_drivers.urls import Endpoint


def problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    if "rtu" in endpoint.scheme and device.unit_id == 0:
        yield "unit_id", "0 is the broadcast address, which no unit answers; give the unit's own, 1 to 247"
    for name, channel in device.channels.items():
        yield from ((f"channels.{name}.{key}", cause) for key, cause in _register_problems(channel))


def _register_problems(channel: Channel) -> Iterator[Problem]:
    if channel.register is None:
        yield "register", "a Modbus channel needs its register; add the 0-based address, as register = 246"
    elif channel.register + channel.words > 65536:
        yield "register", f"a {channel.type} here would end past register 65535; check the address"
    if channel.exponent_register is not None and channel.decimals_register is not None:
        yield "decimals_register", "exponent_register is set too; keep only one of them"
    if "int" in channel.register_type:
        bits = 16 * channel.words
        if any(code % 1 or not -(2 ** (bits - 1)) <= code < 2**bits for code in channel.invalid):
            yield "invalid", f"no {channel.register_type} has such a value; give raw values, before scaling"
