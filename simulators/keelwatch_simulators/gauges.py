"""A plant in real time: what each device shows now, and what is wrong with it."""

import math
import time
from collections.abc import Callable

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.faults import Fault, strikes
from keelwatch_simulators.plant import Plant
from keelwatch_simulators.timeline import DAY_S

_TICKS_A_SECOND = 10
_DUST = 1e-3  # of a tick, more than the rounding of a time
_OF_RUNNING_ENGINES = (".kg_h", ".l_h", ".kw", ".rpm")
_BLOCK = 300  # ticks that are worked out at once


class Gauges:
    def __init__(self, plant_until: Callable[[float], Plant]) -> None:
        self._plant_until = plant_until
        self._plant = plant_until(time.time() + DAY_S)
        self.ship = self._plant.ship
        self._block = -1
        self._values: dict[str, dict[str, Floats]] = {}
        self._faults: list[Fault] = []
        self._paused_s, self._behind_s = math.inf, 0.0

    def ship_s(self, time_s: float) -> float:
        """The ship's own time, which stands still in a pause."""
        return min(time_s, self._paused_s) - self._behind_s

    def paused_for_s(self, time_s: float) -> float:
        return max(time_s - self._paused_s, 0)

    def pause(self) -> None:
        """On a tick, so that the counters then show the truth exactly."""
        self._paused_s = math.ceil(time.time() * _TICKS_A_SECOND) / _TICKS_A_SECOND

    def resume(self) -> None:
        self._behind_s += max(math.floor(time.time() - self._paused_s), 0)
        self._paused_s = math.inf

    def plant(self, time_s: float) -> Plant:
        """A plant that reaches to this time. It is made a day ahead, so serving has no end."""
        if time_s + _BLOCK / _TICKS_A_SECOND > self._plant.end_s:
            self._plant = self._plant_until(time_s + DAY_S)
        return self._plant

    def _tick(self, time_s: float) -> int:
        block, tick = divmod(int(self.ship_s(time_s) * _TICKS_A_SECOND + _DUST), _BLOCK)
        if block != self._block:
            plant = self.plant(time_s)
            view = plant.timeline.at((block * _BLOCK + np.arange(_BLOCK)) / _TICKS_A_SECOND)
            self._values = {
                device: {name: plant.values(device, name, view) for name in fitted.device.channels}
                for device, fitted in self.ship.devices.items()
            }
            first_s, last_s = view.times_s[[0, -1]]
            self._faults = [
                fault for fault in plant.faults if fault.start_s <= last_s and fault.end_s > first_s
            ]
            self._block = block
        return tick

    def read(self, device: str, time_s: float) -> dict[str, Floats]:
        """Each channel's value, as an array of one. NaN is no value."""
        tick = self._tick(time_s)
        shown = {name: values[tick : tick + 1] for name, values in self._values[device].items()}
        if time_s >= self._paused_s:  # a flow beside a counter that stands would look like a stuck counter
            for name, channel in self.ship.devices[device].device.channels.items():
                if channel.count_from is None and channel.source.endswith(_OF_RUNNING_ENGINES):
                    shown[name] = np.zeros(1)
        return shown

    def fault(self, device: str, time_s: float) -> str | None:
        """The kind of fault that the device as a whole has at this time."""
        self._tick(time_s)
        current = (fault for fault in self._faults if fault.start_s <= time_s < fault.end_s)
        return next((fault.kind for fault in current if strikes(fault, self.ship, device)), None)

    def cut_off(self, devices: list[str], opened_s: float, time_s: float) -> bool:
        """Whether the peer of a socket has vanished since it was opened. A new socket finds it again."""
        self._tick(time_s)
        return any(
            fault.kind == "half_open" and fault.target in devices and opened_s < fault.start_s <= time_s
            for fault in self._faults
        )
