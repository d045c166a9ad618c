"""Following one device among the senders on a bus, and thinning its values to readings.

A device that is chosen by address or name moves with the address claims of its NAME. One that is chosen
by instance is whoever sends that instance. There a new sender is believed after three seconds alone.
Two senders that take turns, or that have two NAMEs, are rivals. Nobody can say which is the right one,
so from then on the device gives nothing.
"""

import math
from dataclasses import dataclass

from keelwatch_drivers.can.pgns import Values
from keelwatch_drivers.can.signals import KINDS, Choice, name_text

NO_ADDRESS = 254
LONG_AGO_S = -math.inf
_FIRST_WAIT_S = 1.0  # for a rival to show itself
_ALONE_S = 3.0  # more than the slowest message's period
_TURNS = 3  # changes of sender, each soon after the last, that prove a rival
_EARLY = 0.9  # of the period: a message that is sent once a period may come a little early

Reading = tuple[str, float, float]  # signal, time, value


@dataclass(slots=True)
class Signal:
    """One signal's last value, and who sent it."""

    address: int
    name: int | None
    value: float = math.nan
    heard_s: float = LONG_AGO_S
    given_s: float = LONG_AGO_S
    changed_s: float = LONG_AGO_S  # when its sender last changed
    turns: int = 0


class Follower:
    def __init__(self, choice: Choice, signals: set[str], period_s: float) -> None:
        self.choice = choice
        self.address = choice.address  # where it is now, if it is chosen by address or name
        self.rivalry: str | None = None  # cause and mend
        self.doubt: str | None = None  # cause and mend, if its silence may be a move to another address
        self.has_given = False
        self.signals: dict[str, Signal] = {}
        self._wanted = signals
        self._step_s = _EARLY * period_s
        self._name = choice.name
        self._instance = choice.instance
        self._first_instance: int | None = None
        self._by_address = choice.address is not None or choice.name is not None
        self._readings: list[Reading] = []
        self._wait_until_s: float | None = None

    def claim(self, address: int, name: int) -> None:
        if not self._by_address:
            return
        if name == self._name:
            self.address = address if address < NO_ADDRESS else None
        elif address == self.address and self._name is None:
            self._name = name
        elif address == self.address:
            self.address = None

    def hear(
        self, time_s: float, address: int, name: int | None, instance: int | None, values: Values
    ) -> bool:
        """Returns whether the message is this device's."""
        if self._by_address and address != self.address:
            return False
        if instance == self._instance or (self._instance is None and self._is_only_instance(instance)):
            self._take_in(time_s, address, name, values)
            return True
        return False

    def overhear(
        self, time_s: float, address: int, name: int | None, instance: int | None, values: Values
    ) -> None:
        """Takes a message of its kind that is no device's."""

    def take(self, now_s: float, *, final: bool = False) -> list[Reading]:
        """The readings that are ready. Each signal's are in order of time."""
        if self.rivalry:
            self._readings.clear()
        if self.rivalry or self._wait_until_s is None or (now_s < self._wait_until_s and not final):
            return []
        for key, signal in self.signals.items():
            if signal.heard_s > signal.given_s and (final or now_s - signal.heard_s > self._step_s):
                self._give(key, signal, signal.heard_s)
        self._fill_in(now_s)
        readings, self._readings = self._readings, []
        self.has_given |= bool(readings)
        return readings

    def interrupt(self) -> None:
        """Nobody has listened for a while, so what was known may no longer hold."""

    @property
    def instance(self) -> int | None:
        return self._first_instance if self._instance is None else self._instance

    @property
    def lost(self) -> str | None:
        """Cause and mend, if it is not known at which address the device is."""
        if not self._by_address or self.address is not None or self._name is None:
            return None
        if self.choice.name is None:
            return (
                f"address {self.choice.address} is no longer that of {name_text(self._name)}; "
                "run keelwatch probe, and restart Keelwatch if the unit was replaced"
            )
        return (
            f"no address is known for the name {name_text(self._name)}; a unit tells it when it is "
            "switched on, so switch it off and on, and add its address to the ship file"
        )

    def _is_only_instance(self, instance: int | None) -> bool:
        """The ship file names a sender and no instance. That is its only one, or else the default, 0."""
        if self._first_instance in (None, instance):
            self._first_instance = instance
            return True
        if self._first_instance == 0 or (instance == 0 and not self.has_given):
            self._instance = 0
            if instance == 0:
                self.signals, self._readings = {}, []
        elif self.has_given or instance != 0:
            self.rivalry = (
                f"the {self.choice} sends the instances {self._first_instance} and {instance}; "
                "add the right instance to its parameters"
            )
        return instance == self._instance

    def _take_in(self, time_s: float, address: int, name: int | None, values: Values) -> None:
        for key, value in values.items():
            if key not in self._wanted:
                continue
            signal = self.signals.get(key)
            if math.isnan(value):
                if signal and (self._by_address or signal.address == address):
                    self._unavailable(key, signal, time_s)
                continue
            if signal is None:
                signal = self.signals[key] = Signal(address, name)
                if self._wait_until_s is None:
                    self._wait_until_s = time_s + _FIRST_WAIT_S
            elif self._by_address:
                signal.address = address
            elif signal.address != address or signal.name != name:
                self._change_sender(signal, time_s, address, name)
            self._note(key, signal, time_s, value)

    def _note(self, key: str, signal: Signal, time_s: float, value: float) -> None:
        stops = value == 0 and signal.value != 0
        signal.value, signal.heard_s = value, time_s
        if stops or time_s - signal.given_s >= self._step_s:
            self._give(key, signal, time_s)

    def _give(self, key: str, signal: Signal, time_s: float) -> None:
        signal.given_s = time_s
        self._readings.append((key, time_s, signal.value))

    def _change_sender(self, signal: Signal, time_s: float, address: int, name: int | None) -> None:
        both_named = name is not None and signal.name is not None
        if address != signal.address and not both_named:
            signal.turns = signal.turns + 1 if time_s - signal.changed_s <= 2 * _ALONE_S else 1
            signal.changed_s, self._wait_until_s = time_s, time_s + _ALONE_S
        if signal.turns >= _TURNS or (both_named and name != signal.name):
            first, second = sorted((signal.address, address))
            self.rivalry = self.rivalry or (
                f"two senders, at the addresses {first} and {second}, are each the "
                f"{KINDS[self.choice.kind].title} with instance {self._instance}, so neither is read; "
                "run keelwatch probe, and choose one by name or address"
            )
        signal.address, signal.name = address, signal.name if name is None else name

    def _unavailable(self, key: str, signal: Signal, time_s: float) -> None:
        """The signal's sender now says that it has no value."""

    def _fill_in(self, now_s: float) -> None:
        """Adds the readings that follow from the others."""
