"""A ship's life as a row of spells, a few minutes each, in which every rate is steady.

The spells do not depend on when anyone looks, so totals are exact sums, whatever the step of the readings.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from keelwatch_simulators.chance import Floats, Ints

HOUR_S = 3600.0
DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S


@dataclass(frozen=True)
class Voyage:
    departure_s: float
    arrival_s: float
    cargo_t: float  # a trawler's is the catch that it lands
    passengers: int


Purpose = Literal["loading", "discharging", "bunkers", "waiting", "lay_up"]


@dataclass(frozen=True)
class Stop:
    """At a berth, or at anchor outside the port."""

    port: str
    locode: str
    lat: float
    lon: float
    purpose: Purpose
    start_s: float
    end_s: float
    cargo_t: float  # on board when she leaves

    @property
    def port_of_call(self) -> bool:
        return self.purpose in ("loading", "discharging")

    @property
    def at_berth(self) -> bool:
        return self.port_of_call or self.purpose == "bunkers"


@dataclass(frozen=True)
class Tow:
    """From shooting the gear to having it on deck."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Haul:
    time_s: float
    kg: float


@dataclass(frozen=True)
class Timeline:
    origin_s: float  # totals count from here
    edges_s: Floats
    levels: dict[str, Floats]  # one value for each spell; rates are per hour
    ramps: dict[str, Floats]  # one value at each edge, and linear between them
    voyages: list[Voyage]
    bunkering_s: Floats
    tows: list[Tow] = field(default_factory=list)
    hauls: list[Haul] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)  # of the deep-sea ship
    _sums: dict[str, Floats] = field(default_factory=dict)

    def sums(self, name: str) -> Floats:
        """A level's total since the origin, at each edge."""
        if name not in self._sums:
            sums = np.concatenate([[0], np.cumsum(self.levels[name] * np.diff(self.edges_s) / HOUR_S)])
            self._sums[name] = sums - np.interp(self.origin_s, self.edges_s, sums)
        return self._sums[name]

    def at(self, times_s: Floats) -> "View":
        return View(self, times_s)


@dataclass(frozen=True)
class View:
    """The true state at some times."""

    timeline: Timeline
    times_s: Floats

    @cached_property
    def _spell(self) -> Ints:
        return np.searchsorted(self.timeline.edges_s, self.times_s, side="right") - 1

    @cached_property
    def seconds(self) -> Ints:
        return self.times_s.astype(np.int64)

    def value(self, name: str) -> Floats:
        if name in self.timeline.ramps:
            return np.interp(self.times_s, self.timeline.edges_s, self.timeline.ramps[name])
        return self.timeline.levels[name][self._spell]

    def total(self, name: str) -> Floats:
        return np.interp(self.times_s, self.timeline.edges_s, self.timeline.sums(name))


def spells(
    starts_s: Floats, levels: dict[str, Floats], ramps: dict[str, Floats]
) -> tuple[Floats, dict[str, Floats], dict[str, Floats]]:
    """Edges, levels and ramps from tables with a row for each voyage and a column for each of its spells.

    Ramps are given at the spells' starts. Spells of no length are left out, and so is the very last.
    """
    flat_s = starts_s.ravel()
    kept = np.append(np.flatnonzero(np.diff(flat_s) > 0), flat_s.size - 1)

    def picked(table: Floats) -> Floats:
        return np.asarray(np.broadcast_to(table, starts_s.shape).ravel()[kept], np.float64)

    return (
        flat_s[kept],
        {name: picked(table)[:-1] for name, table in levels.items()},
        {name: picked(table) for name, table in ramps.items()},
    )


def days_around(start_s: float, end_s: float) -> Ints:
    """Days since 1970, with enough to spare for a shifted timetable."""
    return np.arange(int(start_s // DAY_S) - 2, int(end_s // DAY_S) + 4)
