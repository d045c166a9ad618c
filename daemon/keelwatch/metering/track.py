"""Distance and mode, cell by cell.

A cell lies at rest if it is part of `berth_minutes` spent within `berth_radius_m` of one place. It
moves if the track around it leaves that radius. One that shows neither, as at the end of the
readings, stays as the cell before it. A cell at rest adds no distance, whatever the fixes' noise.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window, source_of
from keelwatch.metering.fixes import stale_s
from keelwatch.metering.geo import NM_M, within
from keelwatch.metering.outage import Outage, follow
from keelwatch.metering.plan import Plan, Trawl
from keelwatch.metering.rates import taken_from
from keelwatch.model.arrays import Codes, Flags, Floats, carried, ratio
from keelwatch.model.metered import Adjustment, Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source

_CREEP_M = 10.0  # a minute's displacement that, next to real movement, is its beginning or end
_LOG_NOISE_KN = 0.5  # with no fixes, a slower speed is not taken for leaving the berth
_GPS_NOISE_KN = 3.5  # the most that a moored receiver's speed shows
_TOW_CELLS = 5


class TrackState(Struct):
    recent: list[list[float]] = []  # east, north, whether seen, whether towing: the cells just booked
    moving: bool = False
    mode: int = Mode.UNKNOWN
    outage: Outage | None = None


class Tracked(NamedTuple):
    distance_nm: Floats
    source: Codes
    mode: Codes


def read_track(window: Window, plan: Plan, state: TrackState, out: Metered) -> Tracked:
    cells, navigation = window.cells, plan.navigation
    east_m, north_m, length_m, fixed_s = (
        cells.amount(f"track:{name}") for name in ("east_m", "north_m", "length_m", "s")
    )
    fixed = window.full(fixed_s, stale_s(plan)) & (cells.amount("track:late") == 0)
    # A short step's zigzag is noise; its straight line is not.
    line_m = np.hypot(east_m, north_m)
    length_m = np.where(line_m < navigation.berth_radius_m, line_m, length_m)
    logged_nm, logged_s, logged = _speed_log(window, plan)
    logged_kn = ratio(logged_nm * HOUR_S, logged_s)
    frozen = fixed & logged & (length_m < 0.01) & (logged_kn > _GPS_NOISE_KN)
    fixed &= ~frozen
    by_log = frozen | (~fixed & (logged_s > fixed_s))
    covered_s, full = np.where(by_log, logged_s, fixed_s), np.where(by_log, logged, fixed)
    distance_nm = np.where(by_log, logged_nm, length_m / NM_M)
    speed_kn = ratio(distance_nm * HOUR_S, covered_s)
    noise_kn = _GPS_NOISE_KN if any(receiver.lat for receiver in plan.receivers) else _LOG_NOISE_KN
    east_m, north_m = np.where(by_log, logged_nm * NM_M * (speed_kn > noise_kn), east_m), north_m * ~by_log
    seen = covered_s > 1e-3
    # A slow speed with the fixes lost proves neither rest nor movement.
    proof = seen & ~(by_log & (speed_kn <= noise_kn) & (speed_kn > _LOG_NOISE_KN))
    was_towing = bool(state.recent and state.recent[-1][3])
    towing = _towing(window, plan.trawl, speed_kn, seen, was_towing) if plan.trawl else speed_kn < 0

    past = np.array(state.recent).reshape(-1, 4).T
    context = np.concatenate((past, [east_m, north_m, proof, towing]), axis=1)
    skip = past.shape[1]
    # A few seconds at speed show movement before the track has left the radius.
    fast = (speed_kn > _GPS_NOISE_KN) & np.where(
        logged_s > 0, logged_kn > _GPS_NOISE_KN, line_m > 2 * _CREEP_M
    )
    verdict = _verdict(plan, context[0], context[1], context[2] > 0)[skip:]
    moving = (carried(np.where(np.isnan(verdict) & fast, 1, verdict), float(state.moving)) > 0) & seen
    unproven = seen & ~proof & ~moving
    full, covered_s = full & ~unproven, covered_s * ~unproven
    state.recent = context[:, : skip + window.count][:, -navigation.berth_minutes - _TOW_CELLS :].T.tolist()

    mode = np.where(speed_kn >= navigation.passage_kn, Mode.PASSAGE, Mode.MANOEUVRING).astype(np.uint8)
    mode[~moving] = _at_rest(window, plan, state.mode)[~moving]
    mode[~seen] = Mode.UNKNOWN
    if plan.trawl:
        mode[_lasting(context[3] > 0, _TOW_CELLS)[skip:] & (mode != Mode.BERTH)] = Mode.TRAWLING
    source = source_of(full, covered_s)
    source[fixed & (cells.amount("track:bridged_s") > 1e-3)] = Source.BRIDGED
    taken = window.is_taken(DISTANCE_NM)
    distance_nm = distance_nm * (moving & ~taken)
    source[taken], mode[taken] = Source.NONE, Mode.UNKNOWN
    if any(receiver.lat for receiver in plan.receivers):
        columns = {
            "booked": distance_nm,
            "blind_s": np.where(full, 0, window.span_s - covered_s),
            "void": cells.amount("track:broken") + taken + frozen + window.is_guessed(DISTANCE_NM),
            "lump_m": cells.amount("track:lump_m"),
            "fixed_nm": length_m * moving / NM_M,
            "towing": (mode == Mode.TRAWLING) * 1.0,
            "anchored": (mode == Mode.ANCHOR) * 1.0,
        }
        _bridge(window, plan, state, fixed, columns, out)
    if len(known := np.flatnonzero(seen[: window.count])):
        state.moving, state.mode = bool(moving[known[-1]]), int(mode[known[-1]])
    return Tracked(distance_nm, source, mode)


def _speed_log(window: Window, plan: Plan) -> tuple[Floats, Floats, Flags]:
    """Distance by speed over ground, from the first receiver that covers each cell, or else the best."""
    distance_nm = covered_s = window.cells.amount("")
    full = covered_s > 0
    for sog in filter(None, (receiver.sog for receiver in plan.receivers)):
        run_nm, read_s = taken_from(window.cells, sog)
        better = ~full & (read_s > covered_s)
        distance_nm, covered_s = np.where(better, run_nm, distance_nm), np.where(better, read_s, covered_s)
        full = full | window.full(read_s, sog.input.stale_s)
    return distance_nm, covered_s, full


def _verdict(plan: Plan, east_m: Floats, north_m: Floats, seen: Flags) -> Floats:
    """1 where the ship moves, 0 where it lies at rest, NaN where the track shows neither."""
    minutes, radius_m = plan.navigation.berth_minutes, plan.navigation.berth_radius_m
    # One wild fix at a cell's edge is a step out and the same step back.
    step_m = np.hypot(east_m, north_m)
    spike = (step_m[:-1] > radius_m) & (
        np.hypot(east_m[:-1] + east_m[1:], north_m[:-1] + north_m[1:]) < radius_m / 3
    )
    steady = np.ones(len(seen), dtype=bool)
    steady[:-1] &= ~spike
    steady[1:] &= ~spike
    places = [np.pad(np.cumsum(step * steady), (minutes, 0)) for step in (east_m, north_m)]
    places = [np.pad(place, (0, minutes - 1), "edge") for place in places]
    # Window i is the `minutes` cells that end with cell i.
    extent_m = np.hypot(
        *(_rolling(np.maximum, p, minutes + 1) - _rolling(np.minimum, p, minutes + 1) for p in places)
    )
    all_seen = _rolling(np.minimum, np.pad(seen, minutes - 1), minutes)
    at_rest = _rolling(np.maximum, all_seen & (extent_m <= 2 * radius_m), minutes)
    leaves = ~at_rest & seen & _rolling(np.maximum, extent_m > radius_m, minutes)
    for _ in range(2):
        leaves |= (step_m * steady > _CREEP_M) & _rolling(np.maximum, np.pad(leaves, 1), 3)
    return np.where(leaves, 1.0, np.where(at_rest, 0.0, np.nan))


def _rolling(pick: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The largest or smallest of each `width` neighbours, by doubling the reach."""
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        values, reach = pick(values[:-step], values[step:]), reach + step
    return values


def _lasting(flags: Flags, width: int) -> Flags:
    """The flags that are part of at least `width` in a row."""
    return _rolling(np.maximum, _rolling(np.minimum, np.pad(flags, width - 1), width), width)


def _at_rest(window: Window, plan: Plan, last_mode: int) -> Codes:
    """Where the ship file lists ports, a stop elsewhere is no berth."""
    if not plan.navigation.ports or not any(receiver.lat for receiver in plan.receivers):
        return np.full(len(window.cells), Mode.BERTH, dtype=np.uint8)
    lat, lon = window.cells.level("lat"), window.cells.level("lon")
    in_port = np.any(
        [within(lat, lon, p.lat, p.lon, p.radius_m) for p in plan.navigation.ports.values()], axis=0
    )
    modes = np.where(np.isnan(lat), np.nan, np.where(in_port, Mode.BERTH, Mode.ANCHOR))
    return carried(modes, Mode.BERTH if last_mode in (Mode.BERTH, Mode.UNKNOWN) else Mode.ANCHOR).astype(
        np.uint8
    )


def _towing(window: Window, trawl: Trawl, speed_kn: Floats, seen: Flags, was_towing: bool) -> Flags:
    """By the winch; else by a heavy load at a slow speed; else a tow goes on while the speed stays slow."""
    power_kw, all_read = np.zeros(len(speed_kn)), np.full(len(speed_kn), bool(trawl.propulsion))
    for rate in trawl.propulsion:
        energy_kwh, read_s = taken_from(window.cells, rate)
        power_kw += ratio(energy_kwh * HOUR_S, read_s)
        all_read &= read_s > 1e-3
    slow = seen & (speed_kn >= trawl.min_kn) & (speed_kn <= trawl.max_kn)
    loaded = slow & (power_kw >= trawl.min_kw)
    # Hauling takes little power, so where a winch is fitted a light load does not end the tow.
    maybe_hauling = seen & (speed_kn <= trawl.max_kn) & (trawl.winch is not None)
    by_load = np.where(~loaded & (slow & ~all_read | maybe_hauling), np.nan, loaded)
    gear_out_h, read_s = taken_from(window.cells, trawl.winch)
    return carried(np.where(read_s > 1e-3, gear_out_h * HOUR_S > read_s / 2, by_load), float(was_towing)) > 0


def _bridge(
    window: Window, plan: Plan, state: TrackState, fixed: Flags, columns: dict[str, Floats], out: Metered
) -> None:
    """Brings each span without fixes to the straight line between the fixes on either side."""
    ends = window.cells.amount("track:late") + window.cells.amount("track:broken") > 0
    earlier, state.outage = state.outage, None
    if earlier is None and fixed[: window.count].all():
        return
    for outage, is_over in follow(window, earlier, ~fixed, ends, columns):
        if not is_over:
            state.outage = outage
        if not is_over or outage.void:
            continue
        moved = outage.sums["lump_m"] > 2 * plan.navigation.berth_radius_m
        line_nm = outage.sums["fixed_nm"] + outage.sums["lump_m"] * moved / NM_M
        booked_nm = sum(day.booked for day in outage.days)
        if booked_nm >= line_nm and not any(day.blind_s for day in outage.days):
            continue  # the speed log covered it, bends and all
        speed_kn = line_nm * HOUR_S / (outage.days[-1].end_s - outage.days[0].start_s)
        if not moved:
            mode = Mode.UNKNOWN if booked_nm else Mode.ANCHOR if outage.sums["anchored"] else Mode.BERTH
        elif speed_kn >= plan.navigation.passage_kn:
            mode = Mode.PASSAGE
        else:
            mode = Mode.TRAWLING if outage.sums["towing"] else Mode.MANOEUVRING
        for day, share in zip(outage.days, outage.shares(max(line_nm, booked_nm)).tolist(), strict=True):
            bridged = Adjustment(
                DISTANCE_NM,
                day.start_s,
                day.end_s,
                round(share, 6),
                Source.BRIDGED,
                mode=mode,
                blind_s=round(day.blind_s, 3),
            )
            out.adjustments.append(bridged)
