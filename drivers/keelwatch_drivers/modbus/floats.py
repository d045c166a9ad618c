"""Noticing a float that the ship file types as an integer. No I/O.

The float 52,810.4 read as a uint32 is 1,196,313,190, and it still rises like a counter, 256 times too
fast. No range check sees that. But few integers have the bits of an everyday float.
"""

import struct
from typing import NamedTuple, get_args

from keelwatch_drivers.findings import is_plausible
from keelwatch_drivers.modbus.registers import byte_positions
from keelwatch_drivers.spec import Channel, WordOrder
from keelwatch_drivers.units import unit_of

_EVERYDAY = (1e-3, 1e8)
_FUEL_UNITS = ("kg", "l", "kg/h", "l/h")


class Lookalike(NamedTuple):
    type: str
    order: WordOrder
    value: float
    likely: bool  # else it may well be chance


def float_words(channel: Channel) -> int:
    """How many registers a float here would take; 0 if the table shows that an integer is meant."""
    meant = channel.valid_range or channel.invalid_range or channel.scale_register is not None
    return 0 if meant or "float" in channel.register_type else max(channel.words, 2)


def as_float(channel: Channel, data: bytes) -> Lookalike | None:
    """The everyday float that these `float_words` registers hold, in the channel's order if it can be."""
    words = len(data) // 2
    # One register of a float, alone, shows only if it is the high one.
    orders: tuple[WordOrder, ...] = get_args(WordOrder) if channel.words > 1 else ("ABCD", "CDAB")
    for order in sorted(orders, key=lambda order: order != channel.order):
        ordered = bytes(data[at] for at in byte_positions(0, words, order))
        (value,) = struct.unpack(">f" if words == 2 else ">d", ordered)
        if _EVERYDAY[0] <= abs(value) < _EVERYDAY[1] and is_plausible(value, channel):
            at_stake = channel.words > 1 or not channel.type or unit_of(channel.unit).standard in _FUEL_UNITS
            return Lookalike(f"float{16 * words}", order, value, at_stake and order == channel.order)
    return None
