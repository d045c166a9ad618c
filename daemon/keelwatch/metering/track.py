"""Distance and mode, cell by cell.

1. A cell's run comes from the fixes. Where they are missing or frozen, it comes from the speed.
2. `berth` says from the runs around a cell whether the ship moves. A cell that shows neither rest nor
   movement stays as the cell before it. A cell at rest adds no distance, whatever the fixes' noise.
3. The mode follows from that, the speed, the ports and the trawl.
4. `track_bridge` draws a straight line across each span without fixes, and `spoofing` across a false track.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import HOUR_S
from keelwatch.metering.alarms import Latch
from keelwatch.metering.berth import CREEP_M, STAYED_CELLS, lasting, movement
from keelwatch.metering.cells import LONG_AGO, TRACE_S, Window, source_of
from keelwatch.metering.fixes import Laid, stale_s
from keelwatch.metering.frozen import since
from keelwatch.metering.geo import NM_M
from keelwatch.metering.mode import mode_at_rest, towing
from keelwatch.metering.outage import Outage, StandIn
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.propulsion import Propulsion, propulsion
from keelwatch.metering.rates import integral
from keelwatch.metering.receivers import disagreements, is_false
from keelwatch.metering.spoofing import SAME_KN, Shown, SpoofState, screen
from keelwatch.metering.track_bridge import Booked, bridge
from keelwatch.model.arrays import Codes, Flags, Floats, carried, last_true, ratio
from keelwatch.model.metered import Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source

_LOG_NOISE_KN = 0.5  # with no fixes, a slower speed is not taken for leaving the berth
_GPS_NOISE_KN = 3.5  # the most that a moored receiver's speed shows
_FROZEN_M = 0.01  # a live receiver's fixes differ by more in a minute
_REPEATED_S = 600.0  # no ship holds her speed to a thousandth of a knot for so long
_BENT = 1.11  # an arc over its chord, in a quarter turn
_TOW_CELLS = 5  # a shorter pull is no tow


class TrackState(Struct):
    recent: list[list[float]] = []  # east, north, whether proven, whether towing: the cells just booked
    moving: bool = False
    mode: int = Mode.UNKNOWN
    outage: Outage | None = None
    since_steamed: int = LONG_AGO  # cells
    spoofing: SpoofState = field(default_factory=SpoofState)
    alarms: dict[str, Latch] = {}
    repeated: tuple[float, float] = (0.0, 0.0)  # the speed with a frozen position, and for how many seconds


class Tracked(NamedTuple):
    distance_nm: Floats
    source: Codes
    mode: Codes
    fixed: Flags  # good fixes cover the cell


class _Log(NamedTuple):
    """Distance by the speed over ground."""

    distance_nm: Floats
    covered_s: Floats
    full: Flags
    speed_kn: Floats


class _Run(NamedTuple):
    """How far the instruments say that the ship went in each cell, before rest is told from movement."""

    distance_nm: Floats
    fixed_m: Floats  # by the fixes alone
    east_m: Floats
    north_m: Floats
    speed_kn: Floats
    covered_s: Floats
    full: Flags
    fixed: Flags  # good fixes cover the cell
    frozen: Flags  # the fixes stand still, though the speed says that the ship moves
    seen: Flags  # anything was read
    proven: Flags  # what was read can tell rest from movement
    fast: Flags  # a few seconds at speed show movement before the track has left the berth's radius
    log_kn: Floats

    def without(self, cells: Flags) -> "_Run":
        return _Run._make(column * ~cells for column in self) if cells.any() else self


def read_track(window: Window, plan: MeteringPlan, state: TrackState, out: Metered) -> Tracked:
    run, engines, replaced = _run(window, plan), propulsion(window, plan), Metered()
    shown = Shown(
        run.east_m, run.north_m, run.speed_kn, run.fixed, run.frozen, run.seen, run.fixed_m < _FROZEN_M
    )
    refused = screen(window, plan.navigation, state.spoofing, shown, engines, replaced)
    refused = refused | _repeats_itself(window, plan, state, run)
    run = run.without(refused)
    moving, trawling = _motion(window, plan, state, run, engines)
    mode = _mode(window, plan, state, run, moving, trawling)
    known = run.proven | moving
    full, covered_s = run.full & known, run.covered_s * known
    source = source_of(full, covered_s)
    source[run.fixed & (window.cells.amount(Laid.SPARSE_S.of()) > TRACE_S)] = Source.BRIDGED
    taken = window.is_taken(DISTANCE_NM)
    distance_nm = run.distance_nm * (moving & ~taken)
    source[taken], mode[taken] = Source.NONE, Mode.UNKNOWN
    if plan.has_fixes:
        stand_in = StandIn(distance_nm, window.zeros, window.blind_s(covered_s, full))
        no_line = taken | refused | run.frozen | window.is_guessed(DISTANCE_NM)
        booked = Booked(stand_in, run.fixed, run.fixed_m * moving / NM_M, mode, no_line)
        state.outage = bridge(window, plan.navigation, state.outage, booked, out)
    out.adjustments += replaced.adjustments
    out.events += replaced.events + disagreements(window, plan, state.alarms)
    if len(seen := np.flatnonzero(run.seen[: window.count])):
        state.moving, state.mode = bool(moving[seen[-1]]), int(mode[seen[-1]])
    return Tracked(distance_nm, source, mode, run.fixed)


def _run(window: Window, plan: MeteringPlan) -> _Run:
    kinds = (Laid.EAST_M, Laid.NORTH_M, Laid.LENGTH_M, Laid.FIXED_S, Laid.LATE)
    east_m, north_m, length_m, fixed_s, late = (window.cells.amount(kind.of()) for kind in kinds)
    log, line_m = _log(window, plan), np.hypot(east_m, north_m)
    # A short step's zigzag is noise, and a sharp one is a change of antenna. Its straight line is neither.
    zigzags = (line_m < plan.navigation.berth_radius_m) | (length_m > _BENT * line_m)
    length_m = np.where(zigzags, line_m, length_m)
    fixed = window.full(fixed_s, stale_s(plan)) & (late == 0)
    frozen = fixed & log.full & (length_m < _FROZEN_M) & (log.speed_kn > _GPS_NOISE_KN)
    by_log = frozen | (~fixed & (log.covered_s > fixed_s))
    covered_s = np.where(by_log, log.covered_s, fixed_s)
    distance_nm = np.where(by_log, log.distance_nm, length_m / NM_M)
    speed_kn, seen = ratio(distance_nm * HOUR_S, covered_s), covered_s > TRACE_S
    above_noise = speed_kn > (_GPS_NOISE_KN if plan.has_fixes else _LOG_NOISE_KN)
    borne_out = np.where(log.covered_s > 0, log.speed_kn > _GPS_NOISE_KN, line_m > 2 * CREEP_M)
    return _Run(
        distance_nm=distance_nm,
        fixed_m=length_m,
        east_m=np.where(by_log, log.distance_nm * NM_M * above_noise, east_m),
        north_m=north_m * ~by_log,
        speed_kn=speed_kn,
        covered_s=covered_s,
        full=np.where(by_log, log.full, fixed),
        fixed=fixed & ~frozen,
        frozen=frozen,
        seen=seen,
        # A slow speed with the fixes lost proves neither rest nor movement.
        proven=seen & ~(by_log & ~above_noise & (speed_kn > _LOG_NOISE_KN)),
        fast=(speed_kn > _GPS_NOISE_KN) & borne_out,
        log_kn=log.speed_kn,
    )


def _repeats_itself(window: Window, plan: MeteringPlan, state: TrackState, run: _Run) -> Flags:
    """Where the speed has frozen with the position. Such a receiver says nothing."""
    (before_kn, before_s), state.repeated = state.repeated, (0.0, 0.0)
    if not run.frozen.any():
        return run.frozen
    same = run.frozen & (np.abs(np.diff(run.log_kn * run.frozen, prepend=before_kn)) < SAME_KN)
    same_s, last = since(last_true(~same), window.span_s, before_s), window.count - 1
    state.repeated = (float(run.log_kn[last] * run.frozen[last]), float(same_s[last]))
    return same_s >= max(_REPEATED_S, stale_s(plan))


def _log(window: Window, plan: MeteringPlan) -> _Log:
    """From the first receiver that covers each cell, or else from the one that covers most of it."""
    distance_nm = covered_s = window.zeros
    full = covered_s > 0
    for name, sog in ((receiver.name, receiver.sog) for receiver in plan.receivers if receiver.sog):
        sound = ~is_false(window, plan, name)
        run_nm, read_s = (column * sound for column in integral(window, sog))
        better = ~full & (read_s > covered_s)
        distance_nm, covered_s = np.where(better, run_nm, distance_nm), np.where(better, read_s, covered_s)
        full = full | window.full(read_s, sog.input.stale_s)
    return _Log(distance_nm, covered_s, full, ratio(distance_nm * HOUR_S, covered_s))


def _motion(
    window: Window, plan: MeteringPlan, state: TrackState, run: _Run, engines: Propulsion
) -> tuple[Flags, Flags]:
    """Where the ship moves, and where it tows. Both need the cells before this window too."""
    was_towing = bool(state.recent and state.recent[-1][-1])
    pulls = towing(window, plan.trawl, run.speed_kn, run.seen, was_towing)
    past = len(state.recent)
    context = np.concatenate(
        (np.array(state.recent).reshape(-1, 4).T, [run.east_m, run.north_m, run.proven, pulls]), axis=1
    )
    kept = max(plan.navigation.berth_minutes, STAYED_CELLS) + _TOW_CELLS
    state.recent = context[:, : past + window.count][:, -kept:].T.tolist()
    steams = engines.driving | pulls | (run.log_kn >= plan.navigation.passage_kn)
    steamed = np.arange(past)[::-1] == state.since_steamed
    last_steamed = int(last_true(steams, -1 - state.since_steamed)[window.count - 1])
    state.since_steamed = min(window.count - 1 - last_steamed, LONG_AGO)
    east_m, north_m, proven, pulling = context
    steams, stopped = np.append(steamed, steams), np.append(np.zeros(past, dtype=bool), engines.stopped)
    moves = movement(plan.navigation, east_m, north_m, proven > 0, steams, stopped)[past:]
    moving = carried(np.where(np.isnan(moves) & run.fast, 1, moves), float(state.moving)) > 0
    return moving & run.seen, lasting(pulling > 0, _TOW_CELLS)[past:]


def _mode(
    window: Window, plan: MeteringPlan, state: TrackState, run: _Run, moving: Flags, trawling: Flags
) -> Codes:
    mode = np.where(run.speed_kn >= plan.navigation.passage_kn, Mode.PASSAGE, Mode.MANOEUVRING).astype(
        np.uint8
    )
    mode[~moving] = mode_at_rest(window, plan, state.mode)[~moving]
    mode[~run.seen] = Mode.UNKNOWN
    mode[trawling & (mode != Mode.BERTH)] = Mode.TRAWLING
    return mode
