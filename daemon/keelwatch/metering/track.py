"""Distance and mode, cell by cell.

1. A cell's run comes from the fixes. Where they are missing or frozen, it comes from the speed.
2. `berth` says from the runs around a cell whether the ship moves. A cell that shows neither rest nor
   movement stays as the cell before it. A cell at rest adds no distance, whatever the fixes' noise.
3. The mode follows from that, the speed, the ports and the trawl.
4. `track_bridge` draws a straight line across each span without fixes.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.berth import CREEP_M, lasting, movement
from keelwatch.metering.cells import TRACE_S, Window, source_of
from keelwatch.metering.fixes import Laid, stale_s
from keelwatch.metering.geo import NM_M
from keelwatch.metering.mode import mode_at_rest, towing
from keelwatch.metering.outage import Outage, StandIn
from keelwatch.metering.plan import MeteringPlan
from keelwatch.metering.rates import integral
from keelwatch.metering.track_bridge import Booked, bridge
from keelwatch.model.arrays import Codes, Flags, Floats, carried, ratio
from keelwatch.model.metered import Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source

_LOG_NOISE_KN = 0.5  # with no fixes, a slower speed is not taken for leaving the berth
_GPS_NOISE_KN = 3.5  # the most that a moored receiver's speed shows
_FROZEN_M = 0.01  # a live receiver's fixes differ by more in a minute
_TOW_CELLS = 5  # a shorter pull is no tow


class TrackState(Struct):
    recent: list[list[float]] = []  # east, north, whether proven, whether towing: the cells just booked
    moving: bool = False
    mode: int = Mode.UNKNOWN
    outage: Outage | None = None


class Tracked(NamedTuple):
    distance_nm: Floats
    source: Codes
    mode: Codes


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


def read_track(window: Window, plan: MeteringPlan, state: TrackState, out: Metered) -> Tracked:
    run = _run(window, plan)
    moving, trawling = _motion(window, plan, state, run)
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
        no_line = taken | run.frozen | window.is_guessed(DISTANCE_NM)
        booked = Booked(stand_in, run.fixed, run.fixed_m * moving / NM_M, mode, no_line)
        state.outage = bridge(window, plan.navigation, state.outage, booked, out)
    if len(seen := np.flatnonzero(run.seen[: window.count])):
        state.moving, state.mode = bool(moving[seen[-1]]), int(mode[seen[-1]])
    return Tracked(distance_nm, source, mode)


def _run(window: Window, plan: MeteringPlan) -> _Run:
    kinds = (Laid.EAST_M, Laid.NORTH_M, Laid.LENGTH_M, Laid.FIXED_S, Laid.LATE)
    east_m, north_m, length_m, fixed_s, late = (window.cells.amount(kind.of()) for kind in kinds)
    log, line_m = _log(window, plan), np.hypot(east_m, north_m)
    # A short step's zigzag is noise; its straight line is not.
    length_m = np.where(line_m < plan.navigation.berth_radius_m, line_m, length_m)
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
    )


def _log(window: Window, plan: MeteringPlan) -> _Log:
    """From the first receiver that covers each cell, or else from the one that covers most of it."""
    distance_nm = covered_s = window.zeros
    full = covered_s > 0
    for sog in filter(None, (receiver.sog for receiver in plan.receivers)):
        run_nm, read_s = integral(window, sog)
        better = ~full & (read_s > covered_s)
        distance_nm, covered_s = np.where(better, run_nm, distance_nm), np.where(better, read_s, covered_s)
        full = full | window.full(read_s, sog.input.stale_s)
    return _Log(distance_nm, covered_s, full, ratio(distance_nm * HOUR_S, covered_s))


def _motion(window: Window, plan: MeteringPlan, state: TrackState, run: _Run) -> tuple[Flags, Flags]:
    """Where the ship moves, and where it tows. Both need the cells before this window too."""
    was_towing = bool(state.recent and state.recent[-1][-1])
    pulls = towing(window, plan.trawl, run.speed_kn, run.seen, was_towing)
    past = len(state.recent)
    context = np.concatenate(
        (np.array(state.recent).reshape(-1, 4).T, [run.east_m, run.north_m, run.proven, pulls]), axis=1
    )
    state.recent = context[:, : past + window.count][
        :, -plan.navigation.berth_minutes - _TOW_CELLS :
    ].T.tolist()
    east_m, north_m, proven, pulling = context
    moves = movement(plan.navigation, east_m, north_m, proven > 0)[past:]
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
