"""What each kind of sender on a bus gives, and how the ship file chooses one sender."""

import re
from typing import NamedTuple

from keelwatch_drivers.spec import RECEIVER_UNITS, Device


class Kind(NamedTuple):
    title: str
    units: dict[str, str]  # by signal
    has_instance: bool = False


_ENGINE = {"flow": "l/h", "total": "l", "rpm": "rpm", "hours": "h", "load": "%", "coolant": "degC"}
_BATTERY = {"power": "W", "current": "A", "voltage": "V", "soc": "%", "temperature": "degC"}
RECEIVER = "n2k_gps"
# Each kind has a profile of the same name.
KINDS = {
    "j1939_engine": Kind("J1939 engine", _ENGINE | {"trip": "l", "fuel_temperature": "degC"}),
    "n2k_engine": Kind("NMEA 2000 engine", _ENGINE, has_instance=True),
    "j1939_tank": Kind("J1939 fuel tank", {"level": "%"}),
    "n2k_tank": Kind(
        "NMEA 2000 fuel tank", {"level": "%", "volume": "l", "capacity": "l"}, has_instance=True
    ),
    "n2k_battery": Kind("NMEA 2000 battery", _BATTERY, has_instance=True),
    RECEIVER: Kind("NMEA 2000 receiver", RECEIVER_UNITS),
}


class Choice(NamedTuple):
    """Which sender a device is. None stands for any."""

    kind: str
    instance: int | None
    address: int | None
    name: int | None

    def __str__(self) -> str:
        name = None if self.name is None else name_text(self.name)
        parts = {"instance": self.instance, "address": self.address, "name": name}
        told = ", ".join(f"{key} {value}" for key, value in parts.items() if value is not None)
        return f"{KINDS[self.kind].title}{f' with {told}' if told else ''}"


def choice_of(device: Device) -> Choice:
    """For a device whose table has no mistakes."""
    kind = next((channel.signal or "").partition(".")[0] for channel in device.channels.values())
    choice = Choice(kind, device.instance, device.address, name_number(device.name))
    if choice[1:] != (None, None, None) or kind == RECEIVER:
        return choice
    return choice._replace(instance=0) if KINDS[kind].has_instance else choice._replace(address=0)


def name_number(name: str | int | None) -> int | None:
    """A sender's 64-bit NAME, from 16 hexadecimal digits or a number. None if it is neither."""
    if isinstance(name, str):
        found = re.fullmatch("(?:0x)?([0-9a-f]{16})|0x([0-9a-f]{1,15})", name.strip().lower())
        return int(found[1] or found[2], 16) if found else None
    return name if name is not None and 0 <= name < 2**64 else None


def name_text(name: int) -> str:
    return f"{name:016X}"
