"""A ship with its instruments: what any channel reads at any time."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.faults import Fault, bears_on, schedule, spoil, strikes
from keelwatch_simulators.misfortunes import Misfortune, Read, befalls, lying, silenced
from keelwatch_simulators.options import Options
from keelwatch_simulators.ships import SHIPS, Ship
from keelwatch_simulators.timeline import Timeline, View
from keelwatch_simulators.truth import Truth, truth_of

_JITTER_S = 8191  # jitter repeats after this long; a prime, so that any step meets all of it
_DRIFT_S = 240.0


@cache
def _jitter(chance: Chance, name: str) -> Floats:
    draws = chance.uniform(name, np.arange(_JITTER_S), -1, 1)
    return draws - float(draws.mean())


@dataclass(frozen=True)
class Plant:
    ship: Ship
    chance: Chance
    options: Options
    timeline: Timeline
    end_s: float
    faults: list[Fault]
    misfortunes: tuple[Misfortune, ...] = ()

    def with_faults(self, start_s: float, end_s: float, step_s: float, *, live: bool = False) -> "Plant":
        more = schedule(self.chance, self.ship, self.timeline, start_s, end_s, step_s, live=live)
        return replace(self, faults=self.faults + more)

    def truth(self, end_s: float) -> Truth:
        return truth_of(self.ship, self.timeline, end_s, self.faults)

    def _clean(self, device: str, name: str, view: View) -> Floats:
        channel, key = self.ship.devices[device].device.channels[name], f"{device}.{name}"
        factor = channel.factor * (1 - channel.fuel * self.options.meters_low_pct / 100)
        if channel.count_from is not None:
            return channel.count_from + factor * view.total(channel.source)
        values = factor * view.value(channel.source) + channel.shift
        if channel.jitter:
            values *= (1 + channel.jitter * _jitter(self.chance, key))[view.seconds % _JITTER_S]
        if channel.drift:
            values += channel.drift * self.chance.wander(key, view.times_s, _DRIFT_S)
        return values

    def values(self, device: str, name: str, view: View) -> Floats:
        """What a device takes a channel to be, before the wire rounds it. NaN where it has no value."""
        channels = self.ship.devices[device].device.channels
        misfortunes = [m for m in self.misfortunes if befalls(m, self.ship, device)]

        def clean(name: str, times_s: Floats) -> Floats:
            return self._clean(device, name, view if times_s is view.times_s else self.timeline.at(times_s))

        read: Read = clean
        for misfortune in misfortunes:
            read = lying(misfortune, channels, read)
        values = read(name, view.times_s)
        first_s, last_s = float(view.times_s[0]), float(view.times_s[-1])
        faults = [
            f for f in self.faults if bears_on(f, first_s, last_s) and strikes(f, self.ship, device, name)
        ]
        if faults:
            spoil(values, view.times_s, name, channels[name], faults, partial(read, name))
        return silenced(misfortunes, values, view.times_s)

    def table(self, times_s: Floats) -> dict[str, Floats]:
        """The channels that the example ship file uses, as they come off the wire. NaN is no reading."""
        view = self.timeline.at(times_s)
        return {
            f"{device}.{name}": fitted.device.channels[name].quantised(self.values(device, name, view))
            for device, fitted in self.ship.devices.items()
            for name in fitted.used
        }


def build(ship: Ship, origin_s: float, end_s: float, seed: int, options: Options) -> Plant:
    """A sound plant. Its state at any time is the same whatever `end_s` is."""
    chance = Chance(seed)
    return Plant(ship, chance, options, ship.timeline(chance, origin_s, end_s, options), end_s, [])


def planned(
    ship: str, start_s: float, end_s: float, step_s: float, seed: int, faults: bool, options: Options
) -> Plant:
    if not (end_s > start_s and step_s > 0):
        raise ValueError("a run must end after it starts, and its step must be positive")
    plant = build(SHIPS[ship], start_s, end_s, seed, options)
    return plant.with_faults(start_s, end_s, step_s) if faults else plant


def count_readings(start_s: float, end_s: float, step_s: float) -> int:
    """One at each step and one at the end; a last step of under a thousandth joins the one before."""
    return max(1, math.ceil((end_s - start_s) / step_s - 1e-3)) + 1


def reading_times(
    start_s: float, end_s: float, step_s: float, first: int = 0, most: int | None = None
) -> Floats:
    count = count_readings(start_s, end_s, step_s)
    numbers = np.arange(first, count if most is None else min(count, first + most))
    return np.where(numbers == count - 1, float(end_s), start_s + numbers * float(step_s))
