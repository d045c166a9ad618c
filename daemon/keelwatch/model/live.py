"""Live values: what the daemon knows right now."""

from msgspec import Struct

from keelwatch.model.alarm import Alarm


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
    last_error_age_s: float | None = None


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
