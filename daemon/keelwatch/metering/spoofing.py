"""False tracks: what lies between a jump away and a jump back.

After one jump, nobody knows which side of it is true. So the track is booked, except where the engines
speak against it, and the last fix before the jump is remembered. When the position comes back, the whole
span is replaced by the straight line between the two true fixes.

Spoofing often begins or ends with jamming. So the line across a silence is a jump too, if this ship cannot
have sailed it. A line that she can have sailed is remembered, in case a later jump takes it back.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import DAY_S, HOUR_S, day_start
from keelwatch.metering.cells import CELL_S, Window
from keelwatch.metering.fixes import Break
from keelwatch.metering.geo import NM_M, distance_m, steps_m
from keelwatch.metering.mode import mode_at
from keelwatch.metering.propulsion import Propulsion
from keelwatch.metering.receivers import Fix
from keelwatch.model.alarm import POSITION, POSITION_RETURNED, AlarmKind, Event
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.metered import Adjustment, Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.ship.model import Navigation

_KN_M_S = NM_M / HOUR_S
_LONGEST_S = 14 * DAY_S  # a position that stays for longer is taken as true
_LEAST_M = NM_M / 2  # a shorter jump is a change of antenna, or a poor fix
_USUAL_TOP_KN, _TOP_MARGIN = 30.0, 1.3  # few ships are faster, and those have shown it
_DRIFT_KN = 4.0  # the most that wind and current give a ship with no engine
_STILL_KN, SAME_KN = 0.5, 1e-3
_BETTER_FIT = 4  # a return is this many times nearer to the dead reckoning than the false place was
_HOP_S = 3 * HOUR_S  # from one false place to the next
_REMEMBERED = 3  # silences
_PROOF_S = HOUR_S  # of rest, and of passage, that the engines must bear out
_SLIP_SHARE = 0.02  # of that time, in which they may disagree with a true track


class Course(Struct):
    """As in the last minute with good fixes."""

    east_m_s: float = 0.0
    north_m_s: float = 0.0
    powered_s: float = 0.0  # `SpoofState.powered_s` at that time
    at_s: float = 0.0
    frozen_kn: tuple[float, float] | None = None  # the lowest and highest speed with a frozen position since


class Departure(Struct):
    """The last fix before a jump or a silence, and what has been seen since."""

    fix: Fix
    course: Course
    line_m: float
    miss_m: float = 0.0  # from the dead reckoning to the next fix
    back_s: float = 0.0  # when a false track that began here seemed to end
    in_ledger: bool = False  # the span was metered before
    # The time in which the engines bore the track out, at rest and on passage, and spoke against it.
    witnessed_s: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def off_course_m(self, fix: Fix) -> float:
        """How far this fix is from where the ship would be, had she held her course and speed."""
        span_s, course = fix[0] - self.fix[0], self.course
        east_m, north_m = steps_m(np.array([self.fix[1], fix[1]]), np.array([self.fix[2], fix[2]]))
        return math.hypot(east_m[0] - course.east_m_s * span_s, north_m[0] - course.north_m_s * span_s)

    def fits(self, fix: Fix) -> bool:
        return _BETTER_FIT * self.off_course_m(fix) < self.miss_m

    def led_to(self, later: "Departure", fix: Fix) -> bool:
        """Whether the place that seemed to be the return was only the next false one."""
        soon = later.fix[0] - self.back_s < _HOP_S
        return soon and _BETTER_FIT * self.off_course_m(fix) < later.off_course_m(fix)

    @property
    def is_borne_out(self) -> bool:
        """No spoofer knows when the engines start and stop."""
        rest_s, passage_s, against_s = self.witnessed_s
        return min(rest_s, passage_s) >= _PROOF_S and against_s <= _SLIP_SHARE * (rest_s + passage_s)


class SpoofState(Struct):
    away: Departure | None = None  # the position has jumped, and has not come back
    lines: list[Departure] = []  # the latest spans that were bridged
    course: Course = field(default_factory=Course)
    top_kn: float = 0.0
    # As in the last minutes in which the fixes changed. The very last may hold only a part of a run.
    lively: list[Course] = []
    powered_s: float = 0.0  # all the time in which the engines were not known to stand


class Shown(NamedTuple):
    """What the receiver says of each cell."""

    east_m: Floats
    north_m: Floats
    speed_kn: Floats
    fixed: Flags  # good fixes cover the cell
    frozen: Flags  # the fixes stand still, though the speed says that the ship moves
    seen: Flags
    unchanged: Flags  # the fixes are exactly the same


def screen(
    window: Window, navigation: Navigation, state: SpoofState, shown: Shown, engines: Propulsion, out: Metered
) -> Flags:
    """Replaces each false track that has ended. Returns the cells whose track is not to be booked."""
    screening = _Screening(window, navigation, state, shown, engines, out)
    ends_s, start = window.cells.levels.get(Break.TO_S.of(), window.zeros + np.nan), 0
    for at in np.flatnonzero(~np.isnan(ends_s[: window.count])).tolist():
        screening.follow(start, at + 1)
        screening.judge(at)
        start = at + 1
    screening.follow(start, window.count)
    if state.away:  # the look-ahead, so that a false track does not seem to start the ship
        screening.refused[window.count :] = screening.against[window.count :]
    return screening.refused


class _Screening:
    """One window's work."""

    def __init__(
        self,
        window: Window,
        navigation: Navigation,
        state: SpoofState,
        shown: Shown,
        engines: Propulsion,
        out: Metered,
    ) -> None:
        self.window, self.navigation, self.state, self.shown, self.out = window, navigation, state, shown, out
        self.engines, self.refused = engines, window.zeros > 0
        self.still, self.fast = shown.seen & (shown.speed_kn < _STILL_KN), shown.speed_kn > _DRIFT_KN
        self.against = (self.fast & engines.stopped) | (self.still & engines.driving)
        self.in_ledger = window.is_taken(DISTANCE_NM) | window.is_guessed(DISTANCE_NM)

    def follow(self, start: int, stop: int) -> None:
        """Takes in cells with no jump, except perhaps in the last."""
        state, edges_s = self.state, self.window.cells.edges_s
        if away := state.away:
            until = int(np.clip(edges_s.searchsorted(away.fix[0] + _LONGEST_S), start, stop))
            cells = slice(start, until)
            self.refused[cells] = self.against[cells]
            kinds = (self.still & self.engines.stopped, self.fast & self.engines.driving, self.against)
            rest_s, passage_s, against_s = (
                before_s + float(self.window.span_s[cells] @ flags[cells])
                for before_s, flags in zip(away.witnessed_s, kinds, strict=True)
            )
            away.witnessed_s = (rest_s, passage_s, against_s)
            self._note_course(start, until)
            if until == stop:
                return
            state.away, start = None, until
        self._note_course(start, stop)
        speeds_kn = self.shown.speed_kn[start:stop][self.shown.fixed[start:stop]]
        state.top_kn = float(speeds_kn.max(initial=state.top_kn))

    def _note_course(self, start: int, stop: int) -> None:
        state, shown, span_s = self.state, self.shown, self.window.span_s
        if self.in_ledger[start:stop].any():
            for departure in filter(None, [state.away, *state.lines]):
                departure.in_ledger = True
        powered_s = span_s[start:stop] * ~self.engines.stopped[start:stop]

        def course(at: int) -> Course:
            # At rest, a minute's run is noise, and no course.
            per_s = float(not self.still[at]) / float(span_s[at])
            return Course(
                float(shown.east_m[at]) * per_s,
                float(shown.north_m[at]) * per_s,
                state.powered_s + float(powered_s[: at - start + 1].sum()),
                float(self.window.cells.edges_s[at + 1]),
            )

        if len(fixed := start + np.flatnonzero(shown.fixed[start:stop])):
            state.lively = [*state.lively, *map(course, fixed[~shown.unchanged[fixed]][-2:].tolist())][-2:]
            state.course, start = course(int(fixed[-1])), int(fixed[-1])
        if len(speeds_kn := shown.speed_kn[start:stop][shown.frozen[start:stop]]):
            speeds_kn = np.append(speeds_kn, state.course.frozen_kn or ())
            state.course.frozen_kn = (float(speeds_kn.min()), float(speeds_kn.max()))
        state.powered_s += float(powered_s.sum())

    def judge(self, at: int) -> None:
        """Takes the jump or the silence that ends in this cell."""
        state, (from_s, from_lat, from_lon, to_s, to_lat, to_lon, jumped) = (
            self.state,
            (float(self.window.cells.level(kind.of())[at]) for kind in Break),
        )
        fix, line_m = (to_s, to_lat, to_lon), distance_m(from_lat, from_lon, to_lat, to_lon)
        if line_m < _LEAST_M:
            return
        left = Departure(
            (from_s, from_lat, from_lon), copy(state.course), line_m, in_ledger=bool(self.in_ledger[at])
        )
        if (frozen_kn := state.course.frozen_kn) and not state.away:
            # The receiver has thawed. If its speed was frozen too, the miles by that speed were false.
            left.fix = (state.course.at_s, from_lat, from_lon)
            if state.course.at_s and np.ptp(frozen_kn) < SAME_KN and self._reaches(left, fix):
                self._replace(left, fix, at)
            return
        if not state.away and (froze := self._froze(left, fix)):
            self._replace(froze, fix, at)
            return
        left.miss_m = left.off_course_m(fix)
        state.lines = [line for line in state.lines if to_s - line.fix[0] <= _LONGEST_S]
        is_jump = bool(jumped) or not self._reaches(left, fix)
        if is_jump and not jumped:
            text = f"The position came back {line_m / NM_M:,.1f} nm away. The ship cannot have sailed so far"
            self.out.events.append(Event(to_s, AlarmKind.POSITION_JUMP.value, POSITION, text))
        if is_jump and state.away and state.away.is_borne_out:
            state.away = None
        fitting = [line for line in state.lines if is_jump and line.fits(fix)]
        if away := state.away:
            may_be_back = is_jump or away.fits(fix) or line_m > away.line_m / 2
            if may_be_back and self._reaches(away, fix):
                self._replace(next((line for line in fitting if line.led_to(away, fix)), away), fix, at)
        elif fitting:
            self._replace(fitting[-1], fix, at)
        elif is_jump:
            state.away = left
        else:
            state.lines = [*state.lines, left][-_REMEMBERED:]

    def _froze(self, left: Departure, fix: Fix) -> Departure | None:
        """Where the fixes stopped changing, if this one lies on the course that the ship had then."""
        lively = self.state.lively
        if len(lively) < 2 or lively[-1].at_s >= left.course.at_s:
            return None
        froze = Departure((lively[-1].at_s, *left.fix[1:]), lively[0], left.line_m, left.line_m)
        froze.in_ledger = left.in_ledger
        return froze if self._was_moving(froze) and froze.fits(fix) else None

    def _reaches(self, left: Departure, fix: Fix) -> bool:
        state, span_s = self.state, fix[0] - left.fix[0]
        top_kn = min(max(_USUAL_TOP_KN, _TOP_MARGIN * state.top_kn), self.navigation.max_speed_kn)
        # A ship that is towed, or that carries her way, moves with no engine.
        drift_kn = max(
            _DRIFT_KN, _TOP_MARGIN * math.hypot(left.course.east_m_s, left.course.north_m_s) / _KN_M_S
        )
        powered_s = min(state.powered_s - left.course.powered_s, span_s)
        reach_m = (top_kn * powered_s + drift_kn * (span_s - powered_s)) * _KN_M_S
        return distance_m(*left.fix[1:], *fix[1:]) <= reach_m + _LEAST_M

    def _replace(self, left: Departure, fix: Fix, at: int) -> None:
        # This may be one more false place, so a later jump can still do better.
        state, left.miss_m, left.back_s = self.state, left.off_course_m(fix), fix[0]
        earlier = [line for line in state.lines if line.fix[0] < left.fix[0]]
        state.away, state.lines = None, [*earlier, left][-_REMEMBERED:]
        if left.in_ledger:
            return
        line_m = distance_m(*left.fix[1:], *fix[1:])
        speed_kn = (
            line_m * (line_m > _LEAST_M / 2 or self._was_moving(left)) / (fix[0] - left.fix[0]) / _KN_M_S
        )
        mode = Mode.PASSAGE if speed_kn >= self.navigation.passage_kn else Mode.MANOEUVRING
        start_s = max(left.fix[0] // CELL_S * CELL_S, self.window.cells.origin_s)
        end_s = float(self.window.cells.edges_s[at + 1])
        while start_s < end_s:
            until_s = min(day_start(start_s) + DAY_S, end_s)
            self.out.adjustments.append(
                Adjustment(
                    DISTANCE_NM,
                    start_s,
                    until_s,
                    round(speed_kn * (until_s - start_s) / HOUR_S, 6),
                    Source.BRIDGED,
                    mode=mode if speed_kn else mode_at(self.navigation, *fix[1:]),
                    replaces=True,
                )
            )
            start_s = until_s
        text = (
            f"The position is back after {(fix[0] - left.fix[0]) / HOUR_S:,.1f} h. "
            f"The track in that time was false. A straight line of {line_m / NM_M:,.1f} nm replaces it"
        )
        self.out.events.append(Event(fix[0], POSITION_RETURNED, POSITION, text))

    @staticmethod
    def _was_moving(left: Departure) -> bool:
        return math.hypot(left.course.east_m_s, left.course.north_m_s) > _DRIFT_KN * _KN_M_S
