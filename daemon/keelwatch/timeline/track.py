"""What the fuel and the hours around a stretch of track say about it."""

from dataclasses import replace

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.mode import Mode, is_at_rest
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM, UNDER_WAY_H
from keelwatch.model.source import Source
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Timeline

_UNVOUCHED_H = 6.0  # the longest straight line that stands with no fuel figure to check it
_BENDS, _SLACK_NM = 1.3, 1.0  # a true track is seldom longer than its straight line by more than this
_DESIGN_KG_KWH = 0.75 * 0.200  # of MCR: three quarters load, at 200 g/kWh
_DESIGN_KN = 15.0  # where the ship file gives no reference speed
_LEAST_RUN_NM = 0.5  # less says nothing of the fuel that a mile takes

_STEADY_H, _STEADY_KN = 2.0, 3.0  # no ship manoeuvres for so long at such a speed
_STEERAGE_KN = 2.0  # a ship that makes less may be drifting, unless its engines show otherwise
_HOVE_TO_KN = 0.5  # a ship that makes less has stopped
_DRIVING_SHARE = 0.25  # of the fuel per hour on passage; an engine that burns less is not driving the ship


def doubt_bridges(timeline: Timeline, particulars: Particulars) -> Timeline:
    """A bridged distance becomes a gap where the main engines burned enough for a clearly longer one."""
    bridged = timeline.sources[DISTANCE_NM] == Source.BRIDGED
    if not bridged.any():
        return timeline
    main_kg, hours = timeline.fuel_kg(role="main_engine"), timeline.hours
    idle_kg_h, kg_per_nm = _appetite(timeline, main_kg, particulars)
    mains = [name for name, consumer in particulars.consumers.items() if consumer.role == "main_engine"]
    lacking = [timeline.is_incomplete(BURNED_KG.of(name)) for name in mains]
    incomplete, mode = timeline.is_incomplete(DISTANCE_NM).copy(), timeline.mode.copy()
    for rows in (slice(*run) for run in runs(bridged)):
        if kg_per_nm == 0 or not mains or any(flags[rows].all() for flags in lacking):
            incomplete[rows] |= hours[rows].sum() > _UNVOUCHED_H
            continue
        implied_nm = (main_kg[rows].sum() - idle_kg_h * hours[rows].sum()) / kg_per_nm
        towing = (mode[rows] == Mode.TRAWLING).any() and hours[rows].sum() < 1
        if implied_nm > _BENDS * timeline.distance_nm[rows].sum() + _SLACK_NM and not towing:
            incomplete[rows] = True
            mode[rows][is_at_rest(mode[rows])] = Mode.UNKNOWN
    return replace(timeline, mode=mode, incomplete=timeline.incomplete | {DISTANCE_NM: incomplete})


def _appetite(timeline: Timeline, main_kg: Floats, particulars: Particulars) -> tuple[float, float]:
    """What the main engines burn in an hour at rest, and in a mile of passage."""
    measured, distance_nm = timeline.sources[DISTANCE_NM] == Source.MEASURED, timeline.distance_nm
    moving, resting = (
        measured & (timeline.mode == Mode.PASSAGE) & (main_kg > 0),
        measured & (distance_nm == 0),
    )
    idle_kg_h = main_kg[resting].sum() / timeline.hours[resting].sum() if resting.any() else 0.0
    if distance_nm[moving].sum() > _LEAST_RUN_NM:
        return idle_kg_h, main_kg[moving].sum() / distance_nm[moving].sum()
    mcr_kw = sum(c.mcr_kw or 0 for c in particulars.consumers.values() if c.role == "main_engine")
    return idle_kg_h, _DESIGN_KG_KWH * mcr_kw / (particulars.design.reference_speed_kn or _DESIGN_KN)


def slow_passages(timeline: Timeline, particulars: Particulars) -> Timeline:
    """A sea passage is under way from its start to its end (MEPC.401(83)), also while a gale slows it.

    Metering goes by speed alone, and calls such a stretch manoeuvring. It is passage if it lies between
    two stretches of passage and the ship did not drift, or if it is too long and steady to be a manoeuvre.
    """
    mode, slow = timeline.mode, timeline.mode == Mode.MANOEUVRING
    if not slow.any():
        return timeline
    starts, stops = np.array([*runs(slow)]).T

    def summed(column: Floats) -> Floats:
        sums = np.concatenate(([0], np.cumsum(column)))
        return np.asarray(sums[stops] - sums[starts])

    hours = (timeline.edges_s[stops] - timeline.edges_s[starts]) / HOUR_S
    speed_kn, around = summed(timeline.distance_nm) / hours, np.pad(mode, 1)
    between = (around[starts] == Mode.PASSAGE) & (around[stops + 1] == Mode.PASSAGE)
    main_kg, passage = timeline.fuel_kg(role="main_engine"), mode == Mode.PASSAGE
    driving_kg_h = _DRIVING_SHARE * main_kg[passage].sum() / (timeline.hours[passage].sum() or 1)
    driven = (speed_kn >= _STEERAGE_KN) | (
        (speed_kn >= _HOVE_TO_KN) & (summed(main_kg) > driving_kg_h * hours)
    )
    # A fishing vessel works for hours at such speeds.
    steady = (hours >= _STEADY_H) & (speed_kn >= _STEADY_KN) & (particulars.ship.type != "fishing")
    found: Flags = np.zeros(len(mode), dtype=bool)
    found[slow] = np.repeat((between & driven) | steady, stops - starts)
    under_way_h = timeline.amounts[UNDER_WAY_H] + timeline.hours * found
    mode = np.where(found, Mode.PASSAGE, mode).astype(np.uint8)
    return replace(timeline, mode=mode, amounts=timeline.amounts | {UNDER_WAY_H: under_way_h})
