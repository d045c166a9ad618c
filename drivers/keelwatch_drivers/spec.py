"""Devices and channels, as a ship file or a profile describes them."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

RegisterType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
WordOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Address = Annotated[int, Meta(ge=0, le=65535)]
Positive = Annotated[float, Meta(gt=0)]
Problem = tuple[str, str]  # a key within the device; the cause and its mend

RECEIVER_UNITS = {"lat": "deg", "lon": "deg", "sog": "kn"}
CHOOSING_KEYS = ("instance", "address", "name")  # which of the senders on a bus a device is
# A relative path under these keys starts from the ship file's folder.
FILE_KEYS = ("password_file", "ca_file", "server_certificate", "client_certificate", "client_key")

STRUCT_CODES: dict[RegisterType, str] = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip


class Channel(Struct, frozen=True, kw_only=True, omit_defaults=True):
    unit: str | None = None  # None for a bare count or an on/off signal
    register: Address | None = None
    table: Literal["holding", "input"] = "holding"
    type: RegisterType | None = None
    order: WordOrder = "ABCD"
    topic: str | None = None
    field: str | None = None
    time_field: str | None = None  # None for the device's; "" for none
    on_change: bool | None = None  # None for the device's
    decimal_comma: bool | None = None  # None until the values show it
    node: str | None = None
    signal: str | None = None
    column: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    exponent_register: Address | None = None  # holds n; the value is multiplied by 10^n
    decimals_register: Address | None = None  # holds n; the value is divided by 10^n
    invalid: tuple[int | float, ...] = ()
    invalid_range: tuple[int | float, int | float] | None = None  # raw, both ends included
    valid_range: tuple[float, float] | None = None  # in the channel's unit, both ends included
    rollover: Positive | None = None
    max_rate: Positive | None = None
    resolution: Positive | None = None
    computed: bool = False  # an engine's own figure, which no meter has measured
    on_request: bool = False  # it may be sent seldom or never, so its absence is no alarm

    @property
    def register_type(self) -> RegisterType:
        return self.type or "uint16"

    @property
    def words(self) -> int:
        """How many registers the value takes."""
        return int(self.register_type[-2:]) // 16

    @property
    def scale_register(self) -> int | None:
        return self.decimals_register if self.exponent_register is None else self.exponent_register


class Device(Struct, frozen=True, kw_only=True, omit_defaults=True):
    url: str | None = None
    profile: str | None = None
    parameters: dict[str, str | int] = {}  # what the profile asks for
    order: WordOrder | None = None  # of every channel that the ship file gives no order of its own
    unit_id: Annotated[int, Meta(ge=0, le=255)] = 1
    poll_s: Annotated[float, Meta(ge=0.01, le=86400)] = 1.0
    timeout_s: Annotated[float, Meta(ge=0.02, le=10)] = 1.0  # for a Modbus reply
    pause_s: Annotated[float, Meta(ge=0, le=5)] | None = None  # before each Modbus request
    keepalive_topic: str | None = None
    will_topic: str | None = None
    time_field: str | None = None
    on_change: bool = False
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    server_certificate: str | None = None
    client_certificate: str | None = None
    client_key: str | None = None
    sign_only: bool = False
    instance: Annotated[int, Meta(ge=0, le=255)] | None = None
    address: Annotated[int, Meta(ge=0, le=253)] | None = None
    name: str | int | None = None
    miniplex_reversed: bool = True
    channels: dict[str, Channel] = {}

    @property
    def stale_s(self) -> float:
        """How long a value holds without a new one."""
        return max(10.0, 5 * self.poll_s)

    @property
    def latest_s(self) -> float:
        """How late a reading may come. Only one that states its own time can be known to be late."""
        states_time = any(self.time_field_of(channel) for channel in self.channels.values())
        return min(max(120.0, self.stale_s), 900.0) if states_time else 0.0

    def time_field_of(self, channel: Channel) -> str | None:
        return (self.time_field if channel.time_field is None else channel.time_field) or None

    def is_on_change(self, channel: Channel) -> bool:
        return self.on_change if channel.on_change is None else channel.on_change
