"""Where the ship lay still, by its own instruments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.compliance.eu.places import Place, Position
from keelwatch.ledger import metered
from keelwatch.ledger.interface import Ledger
from keelwatch.metering.geo import distance_m, within
from keelwatch.model.arrays import Codes, Floats, last_true, runs
from keelwatch.model.mode import Mode, is_at_rest
from keelwatch.model.quantity import CARGO_KG, CARGO_T, DISTANCE_NM, LAT, LON, PASSENGERS
from keelwatch.model.source import Source
from keelwatch.records.model import Port
from keelwatch.timeline.table import Timeline

SAME_BERTH_M = 2000.0
_SWING_M = 50.0  # a moored ship's fixes stay closer than this to their middle
_OFF_BERTH = 0.25  # the share of such fixes that it takes to doubt what metering called a berth
_STILL_KN = 0.2
_LOOK_BACK_S = (DAY_S, 60 * DAY_S)


@dataclass
class Stop:
    """A time at rest. It is filled in step by step, as the evidence is read."""

    start_s: float
    end_s: float
    by: str  # "track", "reports" or "log"; "before" or "after" for a call that lies outside the ledger
    at_berth: bool = True  # False: outside every port that is known
    position: Position | None = None
    swings: bool = False
    place: Place | None = None
    record: Port | None = None  # the crew's last word on this stop
    is_timed: bool = True  # False: nothing says just when the ship arrived or left
    cargo_moved: bool | None = None  # None: the records do not say
    is_for_service: bool = False  # the reports speak only of bunkers or repair
    shifts: tuple[tuple[float, float], ...] = ()  # from one berth of the port to another
    doubt: str | None = None  # why it is not known whether this is a port of call

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / HOUR_S

    @property
    def locode(self) -> str | None:
        return self.place.locode if self.place else None

    @property
    def label(self) -> str:
        if self.place:
            return self.place.name
        if self.position:
            lat, lon = self.position
            return f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"
        return {"before": "Not known", "after": "Not yet known"}.get(self.by, "Unnamed berth")

    @property
    def middle_s(self) -> float:
        """A whole minute, as a command would give it."""
        middle_s = (self.start_s + self.end_s) / 2
        return minute_s if (minute_s := middle_s // 60 * 60) >= self.start_s else middle_s


@dataclass(frozen=True)
class Track:
    """The columns that show where the ship was, from timelines that follow one another."""

    edges_s: Floats
    mode: Codes
    lat: Floats
    lon: Floats
    distance_nm: Floats
    has_distance: Floats
    cargo_t: Floats  # of the timeline's voyages
    passengers: Floats
    read_cargo_kg: Floats  # as a channel gave it

    @staticmethod
    def of(timelines: Sequence[Timeline]) -> "Track":
        def columns(own: Timeline) -> tuple[np.ndarray, ...]:
            read_kg = own.levels.get(CARGO_KG, np.full(len(own.mode), np.nan))
            known = 1.0 * (own.source(DISTANCE_NM) != Source.NONE)
            at, load = (own.levels[LAT], own.levels[LON]), (own.levels[CARGO_T], own.levels[PASSENGERS])
            return own.edges_s[:-1], own.mode, *at, own.distance_nm, known, *load, read_kg

        starts_s, *others = map(np.concatenate, zip(*map(columns, timelines), strict=True))
        return Track(np.append(starts_s, timelines[-1].end_s), *others)

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    @cached_property
    def _run_nm(self) -> Floats:
        return np.concatenate(([0], np.cumsum(self.distance_nm)))

    def miles(self, start_s: float, end_s: float) -> float:
        first, last = np.interp((start_s, end_s), self.edges_s, self._run_nm)
        return float(last - first)

    def row(self, time_s: float) -> int:
        return min(max(int(self.edges_s.searchsorted(time_s, "right")) - 1, 0), len(self.mode) - 1)

    def is_blind(self, time_s: float) -> bool:
        return bool(self.mode[self.row(time_s)] == Mode.UNKNOWN)

    def still_around(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The span, widened over the reports next to it that give no miles."""
        first, stop = (
            int(self.edges_s.searchsorted(start_s)),
            int(self.edges_s.searchsorted(end_s, "right")) - 1,
        )
        first, stop = min(first, len(self.mode)), max(stop, 0)
        while first > 0 and self._is_still(first - 1):
            first -= 1
        while stop < len(self.mode) and self._is_still(stop):
            stop += 1
        return min(start_s, float(self.edges_s[first])), max(end_s, float(self.edges_s[stop]))

    def _is_still(self, row: int) -> bool:
        hours = (self.edges_s[row + 1] - self.edges_s[row]) / HOUR_S
        is_reported = self.mode[row] == Mode.UNKNOWN and self.has_distance[row]
        return bool(is_reported and self.distance_nm[row] <= _STILL_KN * hours)

    def rests(self) -> list[Stop]:
        """A rest goes on through a blackout, if the ship is at the same place afterwards."""
        seen = last_true(self.mode != Mode.UNKNOWN)
        spans: list[list[int]] = []
        for start, stop in runs(is_at_rest(self.mode)):
            if spans and seen[start - 1] == spans[-1][1] - 1 and self._has_stayed(spans[-1][1], start):
                spans[-1][1] = stop
            else:
                spans.append([start, stop])
        return [self._rest(start, stop) for start, stop in spans]

    def _has_stayed(self, left: int, back: int) -> bool:
        ends = (self.lat[left - 1], self.lon[left - 1], self.lat[back], self.lon[back])
        has_moved = not np.isnan(ends).any() and distance_m(*ends) > SAME_BERTH_M
        return not has_moved and bool(self._run_nm[back] - self._run_nm[left] < 2)

    def _rest(self, start: int, stop: int) -> Stop:
        at_berth = bool((self.mode[start:stop] == Mode.BERTH).any())
        rest = Stop(float(self.edges_s[start]), float(self.edges_s[stop]), "track", at_berth)
        if len(fixed := start + np.flatnonzero(~np.isnan(self.lat[start:stop]))):
            middle = fixed[len(fixed) // 2]
            rest.position = (float(self.lat[middle]), float(self.lon[middle]))
            # The last fix may be of the moment when she got under way.
            near = within(self.lat[fixed[:-1]], self.lon[fixed[:-1]], *rest.position, _SWING_M)
            rest.swings = bool((~near).sum() > _OFF_BERTH * len(near) * at_berth)
        return rest


def berth_of(ledger: Ledger, record: Port) -> Position | None:
    """Where the ship lay, or had last lain, when a port was logged. It reads a few intervals only."""
    for back_s in _LOOK_BACK_S:
        found = []
        for layout, table in metered.read_intervals(ledger, record.at_s - back_s, record.at_s + 1):
            if LAT in (names := (*layout.quantities, *layout.details)):
                lat, lon = (table.values[:, names.index(own)] for own in (LAT, LON))
                lying = (table.mode == Mode.BERTH) | is_at_rest(table.mode) & (table.end_s >= record.at_s)
                found += np.c_[table.start_s, lat, lon][lying & ~np.isnan(lat)].tolist()
        if found:
            _, lat_deg, lon_deg = max(found)
            return lat_deg, lon_deg
    return None
