"""Live values: what the daemon knows right now, handed out over a socket file beside the ledger."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from keelwatch.ledger.locks import beside

_MAX_REPLY_BYTES = 16_000_000


class Value(Struct):
    """A stale value is the last one read; None is one that never was."""

    value: float | None = None
    age_s: float | None = None
    stale: bool = True
    estimated: bool = False

    @property
    def now(self) -> float | None:
        return None if self.stale else self.value


class ConsumerNow(Struct):
    fuel_kg_h: Value
    fuel_l_h: float | None  # at 15 °C
    power_kw: Value
    load_pct: float | None
    g_per_kwh: float | None


class BatteryNow(Struct):
    soc_pct: Value
    power_kw: Value  # positive when discharging
    hours_left: float | None  # at this load, down to the reserve


class ChannelNow(Value):
    unit: str = ""


class DeviceNow(Struct):
    ok: bool
    age_s: float | None  # since its last reading
    errors: int
    last_error: str | None
    channels: dict[str, ChannelNow]


class Alarm(Struct):
    key: str
    text: str
    since_s: float


class Live(Struct):
    time_s: float | None  # None until a clock can be trusted
    clock: str  # "gps", "system" or "undated"
    mode: str
    speed_kn: Value
    lat: Value
    lon: Value
    fuel_kg_h: Value  # of all consumers that have any source; stale if one of them is
    fuel_l_h: float | None
    fuel_kg_per_nm: float | None
    consumers: dict[str, ConsumerNow]
    batteries: dict[str, BatteryNow]
    shore_kw: Value
    shaft_kw: Value  # positive when it drives the shaft
    devices: dict[str, DeviceNow]
    alarms: list[Alarm]


@contextmanager
def socket_address(ledger: Path) -> Iterator[str]:
    """A socket's path may have only about 100 bytes, so a long one is reached through its open folder."""
    path = beside(ledger, "live")
    if len(bytes(path)) < 100:
        yield str(path)
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def ask_daemon(ledger: Path, timeout_s: float = 2.0) -> Live | None:
    """None if no daemon answers."""
    try:
        with socket_address(ledger) as address, socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(timeout_s)
            connection.connect(address)
            with connection.makefile("rb") as reply:
                return msgspec.json.decode(reply.read(_MAX_REPLY_BYTES), type=Live)
    except (OSError, msgspec.DecodeError):
        return None
