"""One track from the receivers on a bus.

The first receiver with a fix is followed. Another takes over when it says that it has none, or gives no
position for five seconds. Only the full fix (PGN 129029) tells whether a position was measured, so what
it last said also holds for that receiver's quick positions.
"""

import math

from keelwatch_drivers.can.followers import LONG_AGO_S, Follower, Signal
from keelwatch_drivers.can.pgns import Values
from keelwatch_drivers.can.signals import Choice

_TAKE_OVER_S = 5.0
_VERDICT_S = 60.0  # for which "no fix" holds: the address may pass to another receiver


def stated_time_s(values: Values) -> float | None:
    """The Unix time in a receiver's message."""
    time_s = values.get("days", math.nan) * 86400 + values.get("seconds", math.nan)
    return time_s if time_s >= 86400 and values.get("has_fix", True) else None


class Receiver(Follower):
    def __init__(self, choice: Choice, signals: set[str], period_s: float) -> None:
        super().__init__(choice, signals, period_s)
        self.stated_s: float | None = None  # the newest time of the followed receiver, until it is taken
        self._followed: int | None = None
        self._fixed_s = self._full_fix_s = self._own_speed_s = LONG_AGO_S
        self._no_fix_s: dict[int, float] = {}
        self._wait_until_s = LONG_AGO_S

    def _take_in(self, time_s: float, address: int, name: int | None, values: Values) -> None:
        if values.get("has_fix") == 0:
            self._no_fix_s[address] = time_s
            if address == self._followed:
                self._followed = None
        elif "has_fix" in values:
            self._no_fix_s.pop(address, None)
        if time_s - self._no_fix_s.get(address, LONG_AGO_S) <= _VERDICT_S:
            return
        if "lon" in values:
            self._position(time_s, address, values["lat"], values["lon"])
        elif values.get("sog", math.nan) >= 0:
            self._speed(time_s, address, values["sog"])
        if "seconds" in values and address == self._followed and time_s - self._fixed_s <= _TAKE_OVER_S:
            self._time(time_s, values)

    def _position(self, time_s: float, address: int, lat: float, lon: float) -> None:
        if math.isnan(lat + lon) or lat == lon == 0:
            return
        if self._followed is None or time_s - self._fixed_s > _TAKE_OVER_S:
            self._followed = address
        if address == self._followed:
            self._fixed_s = time_s
            self._keep(time_s, address, {"lat": lat, "lon": lon})

    def _speed(self, time_s: float, address: int, knots: float) -> None:
        """Another sender's speed is used only while the followed receiver gives none."""
        if address == self._followed:
            self._own_speed_s = time_s
        if address == self._followed or time_s - self._own_speed_s > _TAKE_OVER_S:
            self._keep(time_s, address, {"sog": round(knots, 3)})

    def _time(self, time_s: float, values: Values) -> None:
        """One receiver's messages may differ by over a second, so the full fix's time goes first."""
        if (stated_s := stated_time_s(values)) is None:
            return
        if "has_fix" in values:
            self._full_fix_s = time_s
        if "has_fix" in values or time_s - self._full_fix_s > _TAKE_OVER_S:
            self.stated_s = stated_s

    def _keep(self, time_s: float, address: int, values: Values) -> None:
        for key, value in values.items():
            signal = self.signals.get(key) or self.signals.setdefault(key, Signal(address, None))
            signal.address, signal.value, signal.heard_s = address, value, time_s
            if time_s - signal.given_s >= self._step_s:
                self._give(key, signal, time_s)
