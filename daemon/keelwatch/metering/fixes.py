"""Fixes to one believable track.

The preferred receiver is used while it speaks. One fix in ten seconds is kept, so that jitter adds
no length. A fix that the ship could not have reached, or that follows a silence, is held until others
agree with it. Each cell gets the track's length and displacement, and the seconds that it covers.
"""

from dataclasses import dataclass, field
from enum import auto

import msgspec
import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Cells, Tally
from keelwatch.metering.geo import NM_M, distance_m, steps_m
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import Reading
from keelwatch.metering.receivers import SLOT_S, Fix, Fixes, PairState, believed, first_in_slot, fix_at
from keelwatch.model.alarm import POSITION, AlarmKind, Event
from keelwatch.model.arrays import Floats
from keelwatch_drivers.readings import Series

_BRIDGE_S = 120.0  # a silence up to this long is drawn as a straight line at once
_AGREEING = 3  # fixes in a row that make a new position
_JITTER_M = 30.0  # how far a good receiver's fix may be off
_FAR_M = 50 * NM_M  # a longer line needs more than one fix at each end


class Laid(Tally):
    """The track's columns."""

    EAST_M = auto()
    NORTH_M = auto()
    LENGTH_M = auto()
    FIXED_S = auto()  # the time between fixes that are joined
    SPARSE_S = auto()  # the part of it in which they were too far apart to count as measured
    LINE_M = auto()  # the straight line across a silence, in the cell where the silence ends
    LATE = auto()  # marks that cell
    NEW_START = auto()  # marks a fix to which no line can be drawn
    LAT = auto()  # levels: the position at the cell's end
    LON = auto()


class Break(Tally):
    """Levels in the cell where a jump or a silence ends: the fixes on either side of it."""

    FROM_S = auto()
    FROM_LAT = auto()
    FROM_LON = auto()
    TO_S = auto()
    TO_LAT = auto()
    TO_LON = auto()
    JUMPED = auto()


class FixState(msgspec.Struct):
    heard_s: dict[str, float] = {}
    newest: Fix | None = None  # whether or not it was the first of its slot
    last: Fix | None = None  # the end of the track
    confirmed: bool = False  # whether another fix has agreed with it
    held: list[Fix] = []
    halves: dict[str, Reading] = {}  # the last latitude and longitude of each receiver
    pair: PairState = msgspec.field(default_factory=PairState)


def stale_s(plan: MeteringPlan) -> float:
    """The longest step between kept fixes that still counts as measured."""
    return max((receiver.lat.stale_s for receiver in plan.receivers if receiver.lat), default=0.0) + SLOT_S


def lay_track(
    cells: Cells,
    plan: MeteringPlan,
    state: FixState,
    positions: dict[str, tuple[Series, Series]],
    now_s: float,
    events: list[Event],
) -> None:
    """Adds each receiver's latitudes and longitudes. With `now_s` infinite, it ends at the newest fix."""
    fixes = _preferred(cells, plan, state, positions)
    if len(fixes[0]):
        first = first_in_slot(fixes[0], state.newest[0] if state.newest else -SLOT_S)
        state.newest = fix_at(fixes, -1)
        (places,) = first.nonzero()
        fixes = tuple(column[places] for column in fixes)
    kept = state.held[-1] if state.held else state.last
    if now_s == np.inf and state.newest and kept and kept[0] < state.newest[0]:
        fixes = tuple(np.array([value]) for value in state.newest)
    run = _Laying(cells, plan, state, events)
    run.take(fixes)
    run.settle_if_due(now_s)
    run.deposit()


def _preferred(
    cells: Cells, plan: MeteringPlan, state: FixState, positions: dict[str, tuple[Series, Series]]
) -> Fixes:
    heard: dict[str, Fixes] = {
        own.name: _paired(state, own.name, *positions[own.name], own.lat.stale_s / 20)
        for own in plan.receivers
        if own.lat
    }
    if plan.pair:
        first, second = (receiver.name for receiver in plan.pair)
        heard[first] = believed(cells, plan, state.pair, heard[first], heard[second])
    used: list[tuple[Floats, ...]] = []
    better: list[tuple[Floats, float]] = []
    for receiver in plan.receivers:
        if receiver.lat is None:
            continue
        time_s, lat, lon = heard[receiver.name]
        heard_s = np.concatenate(([state.heard_s.get(receiver.name, -1e18)], time_s))
        if len(time_s):
            state.heard_s[receiver.name] = float(time_s[-1])
        for other_s, other_stale_s in better if len(time_s) else ():
            # Found from the better receiver's silences, which are few.
            next_s = np.concatenate((other_s[1:], [np.inf]))
            (silent,) = (next_s - other_s > other_stale_s).nonzero()
            starts = time_s.searchsorted(other_s[silent] + other_stale_s, "right")
            stops = time_s.searchsorted(next_s[silent])
            keep = np.concatenate([np.arange(start, stop) for start, stop in zip(starts, stops, strict=True)])
            time_s, lat, lon = time_s[keep], lat[keep], lon[keep]
        better.append((heard_s, receiver.lat.stale_s))
        if len(time_s):
            used.append((time_s, lat, lon))
    if len(used) <= 1:
        return used[0] if used else (np.empty(0),) * 3
    merged = [np.concatenate(column) for column in zip(*used, strict=True)]
    order = merged[0].argsort(kind="stable")
    return tuple(column[order] for column in merged)


def _paired(
    state: FixState, name: str, lat: Series, lon: Series, within_s: float
) -> tuple[Floats, Floats, Floats]:
    """The instants with both halves of a position, except 0°, 0°, which receivers send for none."""
    time_s, lats, lons = lat.time_s, lat.value, lon.value
    halves = {f"{name}.lat": lat, f"{name}.lon": lon}
    if lat.time_s is not lon.time_s and not np.array_equal(lat.time_s, lon.time_s):
        # On separate topics the halves come moments apart.
        time_s, found = np.union1d(lat.time_s, lon.time_s), []
        for key, series in halves.items():
            times_s, values = (
                np.append(a, b) for a, b in zip(state.halves.get(key, (0, 0)), series, strict=True)
            )
            latest = times_s.searchsorted(time_s, "right") - 1
            found.append(np.where(time_s - times_s[latest] <= within_s, values[latest], np.nan))
        both = ~np.isnan(found).any(axis=0)
        time_s, lats, lons = time_s[both], found[0][both], found[1][both]
    state.halves |= {key: (s.time_s.item(-1), s.value.item(-1)) for key, s in halves.items() if len(s.time_s)}
    if lats.all():
        return time_s, lats, lons
    real = (lats != 0) | (lons != 0)
    return time_s[real], lats[real], lons[real]


def _stretch(fix: Fix, *, joined: bool) -> tuple[Floats, ...]:
    return tuple(np.array([value], dtype=np.float64) for value in (*fix, joined))


@dataclass
class _Laying:
    """One block's work on the track."""

    cells: Cells
    plan: MeteringPlan
    state: FixState
    events: list[Event]
    stretches: list[tuple[Floats, ...]] = field(default_factory=list)  # time, lat, lon, whether joined on

    def __post_init__(self) -> None:
        self.bridge_s = max(_BRIDGE_S, stale_s(self.plan))
        self.speed_m_s = self.plan.navigation.max_speed_kn * NM_M / HOUR_S
        if self.state.last:
            self.stretches.append(_stretch(self.state.last, joined=False))

    def take(self, fixes: tuple[Floats, ...]) -> None:
        time_s, lat, lon = fixes
        if len(time_s) == 0:
            return
        span_s = time_s[1:] - time_s[:-1]
        east_m, north_m = steps_m(lat, lon)
        too_far = east_m * east_m + north_m * north_m > (self.speed_m_s * span_s) ** 2
        odd = np.flatnonzero((span_s > self.bridge_s) | too_far) + 1
        at = 0
        while at < len(time_s):
            self._judge(fix_at(fixes, at))
            at += 1
            following = int(odd.searchsorted(at))
            stop = int(odd[following]) if following < len(odd) else len(time_s)
            if not self.state.held and stop > at:
                self.stretches.append((time_s[at:stop], lat[at:stop], lon[at:stop], np.ones(stop - at)))
                self.state.last, self.state.confirmed, at = fix_at(fixes, stop - 1), True, stop

    def _reaches(self, start: Fix, end: Fix) -> bool:
        return distance_m(*start[1:], *end[1:]) <= self.speed_m_s * (end[0] - start[0]) + _JITTER_M

    def _judge(self, fix: Fix) -> None:
        self.settle_if_due(fix[0])
        state = self.state
        if state.last is None:
            if fix[0] > self.cells.origin_s + stale_s(self.plan):
                self.cells.mark(Laid.NEW_START.of(), fix[0])
            self._accept(fix, joined=False)
        elif state.held and self._reaches(state.held[-1], fix):
            state.held.append(fix)
            if len(state.held) >= _AGREEING:
                self._settle()
        elif fix[0] - state.last[0] <= self.bridge_s and self._reaches(state.last, fix):
            state.held = []
            self._accept(fix, joined=True)
        else:
            state.held = [fix]

    def settle_if_due(self, now_s: float) -> None:
        state = self.state
        if state.held and state.last and now_s > state.held[0][0] + self.bridge_s:
            near = distance_m(*state.last[1:], *state.held[0][1:]) <= _FAR_M
            if self._reaches(state.last, state.held[0]) and (near or len(state.held) > 1):
                self._settle()
            state.held = []

    def _settle(self) -> None:
        held, self.state.held = self.state.held, []
        for fix in held:
            last = self.state.last
            assert last is not None
            line_m = distance_m(*last[1:], *fix[1:])
            reached, joined = self._reaches(last, fix), fix[0] - last[0] <= self.bridge_s
            reached &= line_m <= _FAR_M or self.state.confirmed
            if not reached:
                self.cells.mark(Laid.NEW_START.of(), fix[0])
                text = f"The position jumped {line_m / NM_M:,.1f} nm. The jump is not counted as distance"
                self.events.append(Event(fix[0], AlarmKind.POSITION_JUMP.value, POSITION, text))
            elif not joined:
                self.cells.mark(Laid.LATE.of(), fix[0])
                self.cells.mark(Laid.LINE_M.of(), fix[0], line_m)
            if not (reached and joined) and self.state.confirmed:
                self._mark_break(last, fix, jumped=not reached)
            self._accept(fix, joined=reached and joined)

    def _mark_break(self, last: Fix, fix: Fix, *, jumped: bool) -> None:
        """Several in one cell count as one, from the first to the last."""
        at = max(0, int(self.cells.edges_s.searchsorted(fix[0])) - 1)
        *levels, jumps = (self.cells.level(kind.of()) for kind in Break)
        for place, (level, value) in enumerate(zip(levels, (*last, *fix), strict=True)):
            if place >= len(last) or np.isnan(level[at]):
                level[at] = value
        jumps[at] = np.fmax(jumps[at], jumped)

    def _accept(self, fix: Fix, *, joined: bool) -> None:
        self.stretches.append(_stretch(fix, joined=joined))
        self.state.last, self.state.confirmed = fix, joined or self.state.confirmed

    def deposit(self) -> None:
        if not self.stretches:
            return
        time_s, lat, lon, joined = (np.concatenate(part) for part in zip(*self.stretches, strict=True))
        east_m, north_m = (part * joined[1:] for part in steps_m(lat, lon))
        span_s = (time_s[1:] - time_s[:-1]) * joined[1:]
        steps = {
            Laid.EAST_M: east_m,
            Laid.NORTH_M: north_m,
            Laid.LENGTH_M: np.sqrt(east_m * east_m + north_m * north_m),
            Laid.FIXED_S: span_s,
            Laid.SPARSE_S: span_s * (span_s > stale_s(self.plan)),
        }
        for kind, step in steps.items():
            self.cells.spread(kind.of(), time_s, np.concatenate(([0], np.cumsum(step))))
        ends_s = self.cells.edges_s[1:]
        latest = time_s.searchsorted(ends_s, "right") - 1
        known = (latest >= 0) & (time_s[latest] >= self.cells.edges_s[:-1] - stale_s(self.plan))
        self.cells.level(Laid.LAT.of())[known] = lat[latest[known]]
        self.cells.level(Laid.LON.of())[known] = lon[latest[known]]
