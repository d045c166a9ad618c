"""Instruments: what each make measures, where it keeps it, and how finely.

The registers are laid out here from the makers' facts, not from the profiles, so a wrong profile shows.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from keelwatch_simulators.chance import Floats

Code = Literal["h", "H", "i", "I", "f", "d", "text"]  # as the struct module spells types


@dataclass(frozen=True)
class Channel:
    source: str  # a level or ramp of the timeline
    place: int | str  # a register's address, "topic", "topic field" or "Folder.Node"
    code: Code = "f"
    factor: float = 1.0  # from the source's unit to the channel's, and then
    shift: float = 0.0
    step: float = 1.0  # what one count on the wire is worth, and
    zero: float = 0.0  # what a count of 0 means
    absent: float | None = math.nan  # the count that says "not available"
    count_from: float | None = None  # a counter's reading at the origin
    wraps_at: float | None = None
    jitter: float = 0.0  # from one reading to the next, as a share of the value
    drift: float = 0.0  # over minutes, in the channel's unit
    fuel: bool = False

    def counts(self, values: Floats) -> Floats:
        """What the wire carries for these values."""
        counts = (values % self.wraps_at if self.wraps_at else values - self.zero) / self.step
        if self.code in ("f", "d"):
            return counts.astype(self.code).astype(np.float64)
        return np.round(counts) if self.count_from is None else np.floor(counts)

    def quantised(self, values: Floats) -> Floats:
        """The values as a listener gets them; NaN where it gets none."""
        counts = self.counts(values)
        if self.absent == 0:
            counts[counts == 0] = np.nan
        return counts / (1 / self.step) + self.zero + 0.0


@dataclass(frozen=True)
class Device:
    protocol: Literal["modbus", "mqtt", "nmea", "can", "opcua"]
    channels: dict[str, Channel]
    table: Literal["holding", "input"] = "holding"
    order: str = "ABCD"
    settings: dict[int, int] = field(default_factory=dict)  # registers that never change


@dataclass(frozen=True)
class Fitted:
    """A device on board, as the example ship file knows it."""

    device: Device
    port: int
    used: tuple[str, ...]  # the channels that the ship file meters from
    unit_id: int = 1


def _flow(source: str, place: int, factor: float = 1.0) -> Channel:
    return Channel(source, place, factor=factor, jitter=0.004, fuel=True)


def micro_motion(line: str, state: str, count_from: float, order: str = "CDAB") -> Device:
    channels = {
        "flow": _flow(f"{line}.kg_h", 246),
        "density": Channel(f"{state}.kg_m3", 248),
        "temperature": Channel(f"{state}.degc", 250),
        "volume_flow": _flow(f"{line}.l_h", 252),
        "total": Channel(f"{line}.kg_h", 258, count_from=count_from, fuel=True),
        "inventory": Channel(f"{line}.kg_h", 262, count_from=count_from + 18_250, fuel=True),
    }
    return Device(
        "modbus", channels, order=order, settings={520: ("ABCD", "CDAB", "BADC", "DCBA").index(order)}
    )


def promass(line: str, state: str, count_from: float) -> Device:
    channels = {
        "flow": _flow(f"{line}.kg_h", 2006),
        "density": Channel(f"{state}.kg_m3", 2012),
        "temperature": Channel(f"{state}.degc", 2016),
        "total": Channel(f"{line}.kg_h", 2609, count_from=count_from, wraps_at=1e7, fuel=True),
    }
    return Device("modbus", channels, order="CDAB")


def optimass(line: str, state: str, count_from: float) -> Device:
    channels = {
        "volume_flow": _flow(f"{line}.l_h", 30002, 1 / 3.6e6),
        "flow": _flow(f"{line}.kg_h", 30004, 1 / 3600),
        "temperature": Channel(f"{state}.degc", 30006, shift=273.15),
        "density": Channel(f"{state}.kg_m3", 30008),
        "total": Channel(f"{line}.kg_h", 30050, "d", count_from=count_from, fuel=True),
    }
    return Device("modbus", channels, table="input")


def mass6000(line: str, state: str, count_from: float) -> Device:
    channels = {
        "flow": _flow(f"{line}.kg_h", 3000, 1 / 3600),
        "density": Channel(f"{state}.kg_m3", 3004),
        "temperature": Channel(f"{state}.degc", 3006),
        "total": Channel(f"{line}.kg_h", 3014, "d", count_from=count_from, fuel=True),
    }
    return Device("modbus", channels)


def kral_bem500(line: str, state: str, count_from: float) -> Device:
    """With meter A alone, set to litres and two decimals."""

    def litres(place: int, count_from: float | None = None, factor: float = 1.0) -> Channel:
        return Channel(
            f"{line}.l_h", place, "i", factor, step=0.01, absent=None, count_from=count_from, fuel=True
        )

    channels = {
        "flow": litres(0x4000),
        "total": litres(0x4002, count_from),
        "supply_flow": litres(0x4006),
        "temperature": Channel(f"{state}.degc", 0x4008, "i", step=0.1, absent=None),
        "return_flow": litres(0x400C, factor=0),
        "return_temperature": Channel(f"{state}.degc", 0x400E, "i", step=0.1, absent=None),
    }
    return Device("modbus", channels, settings={0x4186: 2})


def deepsea_gencomm(engine: str, used_l: float) -> Device:
    channels = {
        "rpm": Channel(f"{engine}.rpm", 1030, "H", absent=0xFFFF, jitter=0.001),
        "flow": Channel(f"{engine}.l_h", 1290, "I", step=0.01, absent=0xFFFF_FFFF, jitter=0.02),
        "power": Channel(f"{engine}.kw", 1536, "i", 1000, absent=0x7FFF_FFFF, jitter=0.01),
        "energy": Channel(f"{engine}.kw", 1800, "I", step=0.1, absent=0xFFFF_FFFF, count_from=3.6 * used_l),
        "total": Channel(f"{engine}.l_h", 1826, "I", absent=0xFFFF_FFFF, count_from=used_l),
    }
    return Device("modbus", channels)


def cat_emcp4(engine: str) -> Device:
    channels = {
        "power": Channel(f"{engine}.kw", 105, "I", 1000, zero=-2e9, absent=0xFFFF_FFFF, jitter=0.01),
        "rpm": Channel(f"{engine}.rpm", 202, "H", step=0.125, absent=0xFFFF, jitter=0.001),
        "flow": Channel(f"{engine}.l_h", 255, "H", step=0.05, absent=0xFFFF, jitter=0.02),
    }
    return Device("modbus", channels)


def victron_gx_battery() -> Device:
    """On the wire, charging is positive."""
    channels = {
        "power": Channel("battery.kw", 256, "i", 1000, step=-1, absent=None, jitter=0.005),
        "voltage": Channel("battery.v", 259, "H", step=0.01, absent=0),
        "current": Channel("battery.a", 261, "h", step=-0.1, absent=None, jitter=0.005),
        "soc": Channel("battery.pct", 266, "H", step=0.1, absent=0),
        "discharged": Channel(
            "discharge.kw", 301, "H", step=0.1, absent=0, count_from=2210.4, wraps_at=6553.6
        ),
        "charged": Channel("charge.kw", 302, "H", step=0.1, absent=0, count_from=4875.9, wraps_at=6553.6),
    }
    return Device("modbus", channels)


def sdm630() -> Device:
    channels = {
        "power": Channel("shore.kw", 52, factor=1000, jitter=0.005),
        "import": Channel("shore.kw", 72, count_from=18_406.2),
        "export": Channel("shore.kw", 74, factor=0, count_from=0),
    }
    return Device("modbus", channels, table="input")


def gps(north_deg: float = 0.0) -> Device:
    """Wanders by a couple of metres. NMEA carries four decimals of a minute."""
    channels = {
        "lat": Channel("lat", "", "text", shift=north_deg, step=1e-4 / 60, absent=None, drift=2e-5),
        "lon": Channel("lon", "", "text", step=1e-4 / 60, absent=None, drift=2.7e-5),
        "sog": Channel("speed_kn", "", "text", shift=0.03, step=0.01, absent=None, drift=0.03),
    }
    return Device("nmea", channels)
