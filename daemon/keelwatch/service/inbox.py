"""Where the drivers deliver: readings stamped with the monotonic clock, and each device's health."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from keelwatch._base.times import monotonic_s
from keelwatch.metering.blocks import in_order, joined, split
from keelwatch.model.live import ChannelNow, DeviceNow
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series

MAX_WAITING_VALUES = 500_000  # 100 s of the heaviest load; reached only if the disk hangs


@dataclass
class _Health:
    errors: int = 0
    last_error: str | None = None
    error_s: float | None = None


@dataclass(slots=True)
class _Batch:
    """Deliveries with the same channels."""

    times_s: list[float] = field(default_factory=list)
    rows: list[Sequence[float]] = field(default_factory=list)


class Inbox:
    def __init__(self, ship: ShipFile) -> None:
        self.gps_times: list[tuple[str, float, float]] = []  # device, monotonic, as stated
        self._ship = ship
        self._health = {name: _Health() for name in ship.devices}
        self._batches: dict[tuple[str, tuple[str, ...]], _Batch] = {}
        self._waiting = 0
        self._drained: dict[str, tuple[float, float]] = {}  # each channel's last reading
        # Metering never goes back, so all readings wait for those that may come late.
        self.lag_s = max((device.latest_s for device in ship.devices.values() if device.url), default=0.0)
        self._delayed: Block = {}
        self._started_s = monotonic_s()

    def readings(self, device: str, channels: tuple[str, ...], values: Sequence[float]) -> None:
        self._add(device, channels, values, monotonic_s())

    def earlier_readings(
        self, device: str, channels: tuple[str, ...], values: Sequence[float], age_s: float
    ) -> None:
        if (time_s := monotonic_s() - age_s) < self._started_s:
            self.fault(device, "readings from before Keelwatch started were dropped")
        else:
            self._add(device, channels, values, time_s)

    def take_back(self, device: str, channel: str, age_s: float) -> None:
        if not self.lag_s:
            return
        self.drain(-math.inf)  # all readings now wait in `_delayed`
        if (series := self._delayed.pop(ref := f"{device}.{channel}", None)) is not None:
            self._delayed |= split({ref: series}, monotonic_s() - age_s)[0]

    def _add(self, device: str, channels: tuple[str, ...], values: Sequence[float], time_s: float) -> None:
        if self._waiting > MAX_WAITING_VALUES:
            self.fault(device, "readings dropped: metering has fallen behind")
            return
        self._waiting += len(values)
        if (batch := self._batches.get((device, channels))) is None:
            batch = self._batches[device, channels] = _Batch()
        batch.times_s.append(time_s)
        batch.rows.append(values)

    def gps_time(self, device: str, time_s: float) -> None:
        if len(self.gps_times) < 1000:
            self.gps_times.append((device, monotonic_s(), time_s))

    def fault(self, device: str, cause: str) -> None:
        health = self._health[device]
        health.errors, health.last_error = health.errors + 1, cause[:300]
        health.error_s = monotonic_s()

    def drain(self, until_s: float = math.inf) -> Block:
        """The new readings up to that time, on the monotonic clock, in whole milliseconds."""
        batches, self._batches, self._waiting = self._batches, {}, 0
        blocks = []
        for (device, channels), batch in batches.items():
            time_s, table = (
                np.floor(np.array(batch.times_s) * 1000) / 1000,
                np.array(batch.rows, dtype=np.float64).T.copy(),
            )
            present = np.isfinite(table)
            plain = present.all(axis=1) & (time_s[1:] > time_s[:-1]).all()
            blocks.append({
                f"{device}.{name}": Series(time_s, row) if whole else in_order(Series(time_s[has], row[has]))
                for name, row, has, whole in zip(channels, table, present, plain.tolist(), strict=True)
            })  # fmt: skip
        block = joined(blocks)
        for ref, (time_s, value) in block.items():
            if time_s[-1] >= self._drained.get(ref, (0,))[0]:
                self._drained[ref] = time_s.item(-1), value.item(-1)
        if self.lag_s:
            block, self._delayed = split(joined([self._delayed, block]), until_s)
        return block

    def devices(self) -> dict[str, DeviceNow]:
        """Every live device, with the last value of each channel in its own unit."""
        now_s, latest = monotonic_s(), dict(self._drained)
        for (sender, channels), batch in self._batches.items():
            for name, value in zip(channels, batch.rows[-1], strict=True):
                if (
                    math.isfinite(value)
                    and batch.times_s[-1] >= latest.get(ref := f"{sender}.{name}", (0,))[0]
                ):
                    latest[ref] = (batch.times_s[-1], value)
        found = {}
        for name, device in self._ship.devices.items():
            if device.url is None:
                continue
            shown, stale_s = {}, device.stale_s
            for key, channel in device.channels.items():
                shown[key] = now = ChannelNow(unit=channel.unit or "")
                if read := latest.get(f"{name}.{key}"):
                    now.value, now.age_s = float(read[1]), max(now_s - read[0], 0)
                    now.stale = now.age_s > stale_s
            age_s = min((now.age_s for now in shown.values() if now.age_s is not None), default=None)
            health = self._health[name]
            ok = age_s is not None and age_s <= stale_s
            error_age_s = None if health.error_s is None else now_s - health.error_s
            found[name] = DeviceNow(ok, age_s, health.errors, health.last_error, shown, error_age_s)
        return found
