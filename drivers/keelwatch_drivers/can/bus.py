"""One bus: frames in, each device's readings out. Live feeds, logs and the probe all go through here."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from keelwatch_drivers.can.engines import Engine
from keelwatch_drivers.can.followers import NO_ADDRESS, Follower
from keelwatch_drivers.can.packets import FastPackets
from keelwatch_drivers.can.pgns import ADDRESS_CLAIM, LAYOUTS, Values, decode
from keelwatch_drivers.can.receivers import Receiver
from keelwatch_drivers.can.signals import KINDS, RECEIVER, choice_of
from keelwatch_drivers.spec import Device
from keelwatch_drivers.values import scaler

MAX_SENDERS = 1000  # that are remembered for messages and for the probe
_FOLLOWERS: dict[str, type[Follower]] = {"j1939_engine": Engine, "n2k_engine": Engine, RECEIVER: Receiver}
_LONGEST_PERIOD_S = 1.0


class Sender(NamedTuple):
    kind: str
    instance: int | None
    address: int


def bytes_reversed(devices: Mapping[str, Device]) -> bool:
    return all(device.miniplex_reversed for device in devices.values())


def signal_of(device: Device, channel: str) -> str:
    return (device.channels[channel].signal or "").partition(".")[2]


class Bus:
    def __init__(self, devices: Mapping[str, Device], also: Iterable[str] = ()) -> None:
        """`also` names kinds of sender that are noted though no device is of them."""
        self.followers: dict[str, Follower] = {}
        self.names: dict[int, int] = {}  # by address
        self.senders: dict[Sender, Values] = {}  # with their last values
        self._by_kind: dict[str, list[Follower]] = {kind: [] for kind in also}
        self._packets = FastPackets()
        self._channels = {
            name: [(key, signal_of(device, key), scaler(channel)) for key, channel in device.channels.items()]
            for name, device in devices.items()
        }
        for name, device in devices.items():
            choice, signals = choice_of(device), {signal for _, signal, _ in self._channels[name]}
            follower = _FOLLOWERS.get(choice.kind, Follower)
            self.followers[name] = follower(choice, signals, min(device.poll_s, _LONGEST_PERIOD_S))
            self._by_kind.setdefault(choice.kind, []).append(self.followers[name])
        self._layouts = {pgn: layout for pgn, layout in LAYOUTS.items() if layout.kind in self._by_kind}

    def hear(self, time_s: float, pgn: int, address: int, data: bytes, is_whole: bool) -> Values | None:
        """Takes a frame or a whole message. Returns the values of a message that is now complete."""
        if (layout := self._layouts.get(pgn)) is None or address >= NO_ADDRESS:
            if pgn == ADDRESS_CLAIM and len(data) == 8:
                self._claim(address, int.from_bytes(data, "little"))
            return None
        message = self._packets.add(time_s, pgn, address, data) if layout.is_fast and not is_whole else data
        if message is None or (decoded := decode(layout, message)) is None:
            return None
        instance, values = decoded
        if (known := self.senders.get(sender := Sender(layout.kind, instance, address))) is not None:
            known.update(values)
        elif len(self.senders) < MAX_SENDERS:
            self.senders[sender] = dict(values)
        name, is_read = self.names.get(address), False
        for follower in self._by_kind[layout.kind]:
            is_read |= follower.hear(time_s, address, name, instance, values)
        if not is_read:
            for follower in self._by_kind[layout.kind]:
                follower.overhear(time_s, address, name, instance, values)
        return values

    def take(self, now_s: float, *, final: bool = False) -> Iterator[tuple[str, str, float, float]]:
        """Device, channel, time and value of the readings that are ready."""
        for name, follower in self.followers.items():
            for signal, time_s, value in follower.take(now_s, final=final):
                for channel, wanted, scaled in self._channels[name]:
                    if signal == wanted and not math.isnan(result := scaled(value, 0)):
                        yield name, channel, time_s, result

    def interrupt(self) -> None:
        """Nobody has listened for a while. Engines may have started, and claims may have been missed."""
        self.names.clear()
        for follower in self.followers.values():
            follower.interrupt()

    def why_silent(self, name: str) -> str:
        """Cause and mend, for a device that gives no readings."""
        follower = self.followers[name]
        if cause := follower.rivalry or follower.lost or follower.doubt:
            return cause
        kind = follower.choice.kind
        heard = [sender for sender in self.senders if sender.kind == kind]
        if follower.signals or (kind == RECEIVER and heard and follower.choice.address is None):
            lack = "has no fix; check its antenna" if kind == RECEIVER else "gives no values; check its power"
            return f"the {follower.choice} {lack}"
        key = "instance" if KINDS[kind].has_instance else "address"
        others = ", ".join(map(str, sorted({getattr(sender, key) for sender in heard})[:20]))
        mend = f"it has only {key} {others}" if others else "check that it is switched on"
        return f"the bus has no {follower.choice}; {mend}"

    def _claim(self, address: int, name: int) -> None:
        if self.names.get(address) != name:
            for left in [at for at, known in self.names.items() if known == name]:
                del self.names[left]
                self.senders = {s: values for s, values in self.senders.items() if s.address != left}
            if address < NO_ADDRESS:
                self.names[address] = name
        for follower in self.followers.values():
            follower.claim(address, name)
