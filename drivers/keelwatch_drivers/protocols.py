"""The one table of protocols. Nothing else asks which protocol a device speaks.

A protocol is an entry here and a folder of the same name. The entry holds what must be known before any
of the folder is loaded. The folder has these modules, and each is loaded only when it is needed:

    checks.py   problems(device, endpoint)              when a ship file is read; imports no library
    live.py     connections(endpoint, devices, sink)    by the daemon
    probe.py    probe(endpoint, devices)                by `keelwatch probe`
    log.py      fed_devices(devices, receivers) and read_log(path, devices, replay)
                                                        by `keelwatch replay`, if it has a `log_line`

The types of its keys stand in `spec.py`, with those of all devices.
"""

import typing
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, cast

from keelwatch_drivers.spec import CHOOSING_KEYS, RECEIVER_UNITS, Channel, Device, Problem

if TYPE_CHECKING:
    from keelwatch_drivers.findings import Finding
    from keelwatch_drivers.readings import Block, Sink
    from keelwatch_drivers.urls import Endpoint

Transport = Literal["tcp", "udp", "serial", "interface"]


class Scheme(NamedTuple):
    """How a URL that starts so is written."""

    transport: Transport  # "interface" is a network interface of this computer, by its name
    port: int = 0  # the usual one; 0 if the URL must give it
    baud: int = 0  # the usual one
    has_resource: bool = False  # whether a path may follow the port


class Connection(NamedTuple):
    devices: list[str]
    run: Callable[[], Awaitable[None]]  # delivers until it fails with a DeviceError, and is then run again


class Replay(NamedTuple):
    """What a log reader is told besides the file."""

    date_s: float | None  # the first midnight of a log that has no dates
    now_s: float
    progress: Callable[[int], None]  # takes the bytes read since its last call
    warn: Callable[[str], None]


class Checks(typing.Protocol):
    def problems(self, device: Device, endpoint: "Endpoint") -> Iterable[Problem]: ...


class Live(typing.Protocol):
    def connections(
        self, endpoint: "Endpoint", devices: Mapping[str, Device], sink: "Sink"
    ) -> Iterable[Connection]: ...


class Probe(typing.Protocol):
    async def probe(self, endpoint: "Endpoint", devices: Mapping[str, Device]) -> dict[str, "Finding"]: ...


class Log(typing.Protocol):
    def fed_devices(self, devices: Mapping[str, Device], receivers: Sequence[str]) -> list[str]:
        """Which of the ship's devices such a log is read into."""

    def read_log(self, path: Path, devices: Mapping[str, Device], replay: Replay) -> Iterator["Block"]:
        """Blocks in order of time, for those devices. Raises ValueError with place, cause and mend."""


@dataclass(frozen=True, eq=False)
class Protocol:
    name: str  # also its folder
    title: str
    schemes: Mapping[str, Scheme]
    device_keys: tuple[str, ...] = ()  # a protocol that does not list a key that another lists refuses it
    channel_keys: tuple[str, ...] = ()
    profile_keys: tuple[str, ...] = ()  # those of its device keys that a profile may set
    fixed_channels: Mapping[str, str] | None = None  # with their units, where the ship file need list none
    lists_channels: bool = False  # whether its probe finds them, so that a device may have none yet
    has_clock: bool = False  # whether its receivers tell the date and time
    log_line: bytes = b""  # a regular expression that is found near the start of its logs
    log_needs: str = ""  # what to say when a ship file has no device for its log
    extra: tuple[str, str] | None = None  # the extra that it needs, and a module which that installs

    @property
    def checks(self) -> Checks:
        return cast(Checks, self._module("checks"))

    @property
    def live(self) -> Live:
        return cast(Live, self._module("live"))

    @property
    def prober(self) -> Probe:
        return cast(Probe, self._module("probe"))

    @property
    def log(self) -> Log:
        return cast(Log, self._module("log"))

    @property
    def not_installed(self) -> str | None:
        """Cause and mend, if its extra is missing."""
        if self.extra is None or find_spec(self.extra[1]):
            return None
        return f"{self.title} is not installed; run pip install 'keelwatch[{self.extra[0]}]'"

    def _module(self, name: str) -> object:
        return import_module(f"{__package__}.{self.name}.{name}")


PROTOCOLS = (
    Protocol(
        "modbus",
        "Modbus",
        {
            "modbus+tcp": Scheme("tcp", 502),
            "modbus+rtu+tcp": Scheme("tcp", 502),
            "modbus+rtu": Scheme("serial", baud=9600),
        },
        device_keys=("pause_s",),
        channel_keys=("register", "exponent_register", "decimals_register"),
        profile_keys=("pause_s",),
    ),
    Protocol(
        "mqtt",
        "MQTT",
        {"mqtt": Scheme("tcp", 1883), "mqtts": Scheme("tcp", 8883)},
        device_keys=(
            *("username", "password_file", "password_env", "ca_file", "server_certificate"),
            *("keepalive_topic", "will_topic", "on_change", "time_field"),
        ),
        channel_keys=("topic", "field", "on_change", "time_field", "decimal_comma"),
        profile_keys=("keepalive_topic", "will_topic", "on_change", "time_field"),
    ),
    Protocol(
        "nmea",
        "NMEA 0183",
        {
            "nmea+tcp": Scheme("tcp", 10110),
            "nmea+udp": Scheme("udp", 10110),
            "nmea+serial": Scheme("serial", baud=4800),
        },
        fixed_channels=RECEIVER_UNITS,
        has_clock=True,
        log_line=rb"(?:^|[\r\n\\ \t;,\]>:])[$!](?!PCDIN|MXPGN)[A-Z][A-Z0-9]{3,5},",
        log_needs="is an NMEA log, and the ship file has no receiver; set navigation.position",
    ),
    Protocol(
        "opcua",
        "OPC UA",
        {"opc.tcp": Scheme("tcp", 4840, has_resource=True)},
        device_keys=(
            *("username", "password_file", "password_env"),
            *("server_certificate", "client_certificate", "client_key", "sign_only"),
        ),
        channel_keys=("node",),
        lists_channels=True,
        extra=("opcua", "asyncua"),
    ),
    Protocol(
        "can",
        "CAN",
        {
            "can": Scheme("interface"),
            "can+tcp": Scheme("tcp"),
            "can+udp": Scheme("udp"),
            "can+serial": Scheme("serial", baud=115200),
        },
        device_keys=(*CHOOSING_KEYS, "miniplex_reversed"),
        channel_keys=("signal",),
        lists_channels=True,
        has_clock=True,
        log_line=(
            rb"(?i) [0-9a-f]{8}(?:#| +\[[0-8]\])|\d R [0-9a-f]{8} |A\d{6}[.\d]{0,4} [0-9a-f]{5} [0-9a-f]{5} "
            rb"|[:.][\d:+Z-]{2,15},[0-7],\d{5,6},\d{1,3},255,(?:8|9|\d\d)(?:,[0-9a-f]{2}){8}"
            rb"|[$!](?:PCDIN|MXPGN),"
        ),
        log_needs="is a CAN log, and the ship file has no CAN device; add one, such as a j1939_engine",
    ),
)
SCHEMES = {name: protocol for protocol in PROTOCOLS for name in protocol.schemes}


def protocol_of_url(url: str) -> Protocol | None:
    return SCHEMES.get(url.strip().lower().partition("://")[0])


def protocol_of(device: Device) -> Protocol | None:
    """By its URL. A device that is only replayed has none, but the keys of its channels may tell."""
    if device.url is not None:
        return protocol_of_url(device.url)
    used = {key for channel in device.channels.values() for key in keys_set(channel)}
    fitting = [protocol for protocol in PROTOCOLS if used.intersection(protocol.channel_keys)]
    return fitting[0] if len(fitting) == 1 else None


def keys_set(table: Device | Channel) -> list[str]:
    """The keys that differ from their defaults."""
    plain = type(table)()
    return [key for key in table.__struct_fields__ if getattr(table, key) != getattr(plain, key)]


def tells_time(device: Device) -> bool:
    """Whether the daemon may wait for this device to give the date and time."""
    protocol = protocol_of_url(device.url or "")
    return bool(protocol and protocol.has_clock and device.channels.keys() & RECEIVER_UNITS)
