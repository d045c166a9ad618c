"""What drivers hand on."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Series(NamedTuple):
    """One channel's readings: times that rise strictly, and finite values in the channel's own unit."""

    time_s: Floats
    value: Floats


Block = dict[str, Series]  # by "device.channel"


class Sink(Protocol):
    """Where a live driver delivers. Drivers read no clock: the sink stamps what it is given."""

    def readings(self, device: str, channels: tuple[str, ...], values: Sequence[float]) -> None:
        """Values read just now, scaled, in each channel's own unit; NaN for an absent one."""

    def earlier_readings(
        self, device: str, channels: tuple[str, ...], values: Sequence[float], age_s: float
    ) -> None:
        """As `readings`, but read so long ago: at most the device's `latest_s`."""
        self.readings(device, channels, values)

    def take_back(self, device: str, channel: str, age_s: float) -> None:
        """Drops the channel's readings of the last `age_s`: they have proved wrong."""
        return

    def gps_time(self, device: str, time_s: float) -> None:
        """The date and time of a receiver that has a fix, as it states them."""

    def fault(self, device: str, cause: str) -> None:
        """A failed connection, request or message. The cause is for people, and holds no secret."""
