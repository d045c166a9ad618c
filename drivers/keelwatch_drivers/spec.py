"""Devices and channels, as a ship file or a profile describes them."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

RegisterType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
WordOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Address = Annotated[int, Meta(ge=0, le=65535)]
Positive = Annotated[float, Meta(gt=0)]


class Channel(Struct, frozen=True, kw_only=True, omit_defaults=True):
    unit: str | None = None  # None for a bare count or an on/off signal
    register: Address | None = None
    table: Literal["holding", "input"] = "holding"
    type: RegisterType | None = None
    order: WordOrder = "ABCD"
    topic: str | None = None
    field: str | None = None
    column: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    invalid: tuple[int | float, ...] = ()
    rollover: Positive | None = None
    max_rate: Positive | None = None
    resolution: Positive | None = None


class Device(Struct, frozen=True, kw_only=True, omit_defaults=True):
    url: str | None = None
    profile: str | None = None
    unit_id: Annotated[int, Meta(ge=0, le=255)] = 1
    poll_s: Annotated[float, Meta(ge=0.01, le=86400)] = 1.0
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None
    channels: dict[str, Channel] = {}

    @property
    def stale_s(self) -> float:
        """How long a value holds without a new one."""
        return max(10.0, 5 * self.poll_s)
