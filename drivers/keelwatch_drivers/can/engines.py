"""An engine: what its silence and its "not available" mean for the fuel.

the last rpm was 0                      it stands: no flow, and the same count, until it speaks again
the rate goes, and no rpm shows a run   the old rate ends at once
anything else                           the old rate expires as any value does, and leaves a gap

An engine may come back from a stop at another address. So a stop is no longer trusted once an engine runs
that no device reads, unless that one is known to be another.
"""

from keelwatch_drivers.can.followers import LONG_AGO_S, Follower, Signal
from keelwatch_drivers.can.pgns import Values
from keelwatch_drivers.can.signals import Choice

_COUNTERS = ("total", "trip")
_FRESH_S = 1.5  # three times the period of the slowest rate
_LAST_COUNT_S = 3.0  # a count from this long before the stop is the final one
_RUN_DOWN_S = 10.0  # a rate that lasts longer at 0 rpm shows that the rpm is not measured


class Engine(Follower):
    def __init__(self, choice: Choice, signals: set[str], period_s: float) -> None:
        super().__init__(choice, signals | {"rpm", "flow", "load"}, period_s)
        self._stands = False
        self._stood_s = LONG_AGO_S  # when its rpm fell to zero
        self._turned_s = self._burned_s = LONG_AGO_S  # when its rpm, and its flow, were last above zero
        self._fine: set[str] = set()  # the counters that have come in millilitres
        self._heard_s = LONG_AGO_S
        self._overheard_s: dict[int, float] = {}  # by address, since this engine last spoke
        self._neighbours: set[int] = set()  # the addresses that have spoken at the same time as it

    def interrupt(self) -> None:
        self._stands = False

    def overhear(
        self, time_s: float, address: int, name: int | None, instance: int | None, values: Values
    ) -> None:
        if address in self._neighbours or instance != self.instance:
            return
        self._overheard_s[address] = time_s
        if not self._stands or time_s - self._heard_s <= _FRESH_S:
            return
        rpm = self.signals["rpm"]
        own_name = rpm.name if self._name is None else self._name
        is_another = None not in (name, own_name) and name != own_name
        if not is_another and (values.get("rpm", 0) > 0 or values.get("flow", 0) > 0):
            self._stands = False
            self.doubt = (
                f"the {self.choice} is silent, and an engine that no device reads runs at address {address}; "
                "run keelwatch probe, and correct the address or add that engine to the ship file"
            )

    def _take_in(self, time_s: float, address: int, name: int | None, values: Values) -> None:
        self._heard_s, self.doubt = time_s, None
        while self._overheard_s:
            other, heard_s = self._overheard_s.popitem()
            if time_s - heard_s <= _FRESH_S:
                self._neighbours.add(other)
        if "coarse_total" in values:
            values = {key: values[f"coarse_{key}"] for key in _COUNTERS if key not in self._fine}
        elif "trip" in values:
            self._fine.update(key for key, value in values.items() if value >= 0)
        super()._take_in(time_s, address, name, values)

    def _note(self, key: str, signal: Signal, time_s: float, value: float) -> None:
        if key == "rpm":
            if value == 0 and signal.value != 0:
                self._stood_s = time_s
            self._stands = value == 0
            if value:
                self._turned_s = time_s
        elif value > 0 and key in ("flow", "load"):
            if key == "flow":
                self._burned_s = time_s
            if time_s - self.signals.get("rpm", signal).heard_s > _FRESH_S:
                self._stands = False  # it works, though its rpm is not heard
        super()._note(key, signal, time_s, value)

    def _unavailable(self, key: str, signal: Signal, time_s: float) -> None:
        if key == "rpm":
            self._turned_s = min(self._turned_s, time_s - _FRESH_S)
        elif key == "flow" and signal.value and (self._stands or time_s - self._turned_s >= _FRESH_S):
            self._note(key, signal, time_s, 0.0)

    def _fill_in(self, now_s: float) -> None:
        if not self._stands:
            return
        rpm = self.signals["rpm"]
        flow = self.signals.setdefault("flow", Signal(rpm.address, rpm.name))
        if flow.value > 0 and self._burned_s - self._stood_s > _RUN_DOWN_S:
            return
        ran_s = max(self._turned_s, self._burned_s)
        for key, signal in self.signals.items():
            is_heard = now_s - signal.heard_s <= _FRESH_S
            if is_heard or now_s - signal.given_s < self._step_s:
                continue
            if key in ("rpm", "flow"):
                signal.value = 0.0
                self._give(key, signal, now_s)
            elif key in _COUNTERS and signal.heard_s >= ran_s - _LAST_COUNT_S:
                self._give(key, signal, now_s)
