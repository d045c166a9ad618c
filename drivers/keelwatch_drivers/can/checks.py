"""Mistakes in a CAN device's table."""

from collections.abc import Iterator

from keelwatch_drivers.can.signals import KINDS, name_number
from keelwatch_drivers.spec import Device, Problem
from keelwatch_drivers.urls import Endpoint


def problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    kinds = set()
    for name, channel in device.channels.items():
        kind, _, signal = (channel.signal or "").partition(".")
        place = f"channels.{name}"
        if kind not in KINDS:
            yield f"{place}.signal", f"is missing or not known; use one of the profiles {', '.join(KINDS)}"
            continue
        kinds.add(kind)
        units = KINDS[kind].units
        if signal not in units:
            yield f"{place}.signal", f"{kind} has no {signal!r}; use one of: {', '.join(units)}"
        elif channel.unit != units[signal] and (channel.scale, channel.offset) == (1, 0):
            yield f"{place}.unit", f"the bus gives this in {units[signal]}; write that, or convert with scale"
        if channel.invalid or channel.invalid_range:
            yield place, "the bus marks its own invalid values; to refuse others, use valid_range"
    if len(kinds) > 1:
        yield "channels", f"they are of {' and '.join(sorted(kinds))}; give each kind a device of its own"
    elif kinds and device.instance is not None and not KINDS[min(kinds)].has_instance:
        yield "instance", f"a {KINDS[min(kinds)].title} has no instance; choose it by address or name"
    if device.name is not None and name_number(device.name) is None:
        yield "name", 'is not 16 hexadecimal digits; copy it from keelwatch probe, as "C0328200113864A7"'
