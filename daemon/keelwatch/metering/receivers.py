"""The first two receivers, held against each other.

While they are far apart, one of them is wrong. If one jumped at the moment when they parted, it is that
one, and the other is used. If they parted slowly, nobody knows, and the alarm says so.
"""

from enum import IntEnum, auto

import numpy as np
from msgspec import Struct

from keelwatch._base.times import HOUR_S
from keelwatch.metering.alarms import Latch, latched
from keelwatch.metering.cells import TRACE_S, Cells, Tally, Window
from keelwatch.metering.geo import NM_M, apart_m
from keelwatch.metering.plan import MeteringPlan
from keelwatch.model.alarm import POSITION, AlarmKey, AlarmKind, Event
from keelwatch.model.arrays import Flags, Floats, carried

SLOT_S = 10.0
_APART_M = NM_M / 2  # no ship is so long
_SAILING_KN = 30.0  # a faster step of the second receiver may be a jump
_ALARM_CELLS = (3, 10)  # to raise it, and to clear it

Fix = tuple[float, float, float]  # time, latitude, longitude
Fixes = tuple[Floats, ...]  # the same, as columns
_NEVER: Fix = (-1e18, 0.0, 0.0)


class Verdict(IntEnum):
    AGREE = 0
    UNDECIDED = 1
    SECOND_JUMPED = 2
    FIRST_JUMPED = 3
    FIRST_IN_DOUBT = 4  # it came back apart after a silence, or it is frozen; the second is used


class Compared(Tally):
    SECONDS = auto()  # of each verdict


class PairState(Struct):
    first: Fix = _NEVER  # the first receiver's last fix that was compared
    partner: Fix = _NEVER  # the second's fix at that time
    second: Fix = _NEVER  # the second's newest fix
    verdict: int = Verdict.AGREE
    in_force: int = Verdict.AGREE  # the same, but none while the second receiver is silent


def first_in_slot(time_s: Floats, before_s: float) -> Flags:
    slot = np.floor(time_s * (1 / SLOT_S))
    return np.concatenate(([slot[0] > before_s // SLOT_S], slot[1:] > slot[:-1]))


def believed(cells: Cells, plan: MeteringPlan, state: PairState, first: Fixes, second: Fixes) -> Fixes:
    """The first receiver's fixes, without those that the second shows to be false."""
    newest = state.second
    if len(second[0]):
        state.second = fix_at(second, -1)
    if len(first[0]) == 0:
        return first
    kept = np.flatnonzero(first_in_slot(first[0], state.first[0]))
    own = tuple(np.append(old, column[kept]) for old, column in zip(state.first, first, strict=True))
    latest = second[0].searchsorted(own[0][1:], "right") - 1
    other = tuple(
        np.concatenate(([old], np.full((latest < 0).sum(), new), column[latest[latest >= 0]]))
        for old, new, column in zip(state.partner, newest, second, strict=True)
    )
    verdicts = _verdicts(plan, state, own, other)
    state.first, state.partner, state.in_force = fix_at(own, -1), fix_at(other, -1), int(verdicts[-1])
    if not verdicts.any():
        return first
    span_s = np.diff(own[0])
    span_s *= span_s <= _stale_s(plan)
    # The step into a false position is false too.
    of_step = np.maximum(verdicts[1:], verdicts[:-1])
    for verdict in np.unique(of_step[of_step > 0]).tolist():
        running_s = np.append(0, np.cumsum(span_s * (of_step == verdict)))
        cells.spread(Compared.SECONDS.of(verdict), own[0], running_s)
    sound = verdicts[own[0].searchsorted(first[0], "right") - 1] < Verdict.FIRST_JUMPED
    return tuple(column[sound] for column in first)


def fix_at(fixes: Fixes, at: int) -> Fix:
    return float(fixes[0][at]), float(fixes[1][at]), float(fixes[2][at])


def _stale_s(plan: MeteringPlan) -> float:
    return max(receiver.lat.stale_s for receiver in plan.pair if receiver.lat) + SLOT_S


def _verdicts(plan: MeteringPlan, state: PairState, own: Fixes, other: Fixes) -> np.ndarray:
    """One for each fix. The first fix is the last of the block before."""
    age_s, gap_m = own[0] - other[0], apart_m(*own[1:], *other[1:])
    heard = (age_s <= _stale_s(plan)) & (own[0] > _NEVER[0])
    apart = heard & (gap_m > _APART_M)
    if not (state.verdict or apart.any()):
        return np.zeros(len(age_s), dtype=int)
    # The ship has moved on since the second's fix. Between the two limits, the last verdict holds.
    apart &= gap_m > _APART_M + age_s * (plan.navigation.max_speed_kn * NM_M / HOUR_S)
    agree = heard & (gap_m <= _APART_M)
    parted = carried(np.where(apart, 1.0, np.where(agree, 0.0, np.nan))[1:], float(state.verdict > 0)) > 0
    own_m, other_m = (apart_m(lat[1:], lon[1:], lat[:-1], lon[:-1]) for _, lat, lon in (own, other))
    lead = (own_m - other_m) / np.maximum(gap_m[1:], _APART_M) * heard[:-1]
    # The first repeats its fix, while the second sails on.
    sailed_m = np.diff(own[0]) * (_SAILING_KN * NM_M / HOUR_S)
    stands = (own_m == 0) & (other_m > 0) & (other_m < sailed_m) & heard[:-1]
    blame = np.select(
        [(np.diff(own[0]) > _stale_s(plan)) & (own[0][:-1] > _NEVER[0]), lead > 0.5, stands, lead < -0.5],
        [Verdict.FIRST_IN_DOUBT, Verdict.FIRST_JUMPED, Verdict.FIRST_IN_DOUBT, Verdict.SECOND_JUMPED],
        Verdict.UNDECIDED,
    )
    begins = parted & ~np.append(state.verdict > 0, parted[:-1])
    verdicts = carried(np.where(begins, blame, np.where(parted, np.nan, 0)), state.verdict).astype(int)
    state.verdict = int(verdicts[-1]) if len(verdicts) else state.verdict
    return np.append(state.in_force, verdicts * heard[1:])


def _under(window: Window, *verdicts: Verdict) -> Flags:
    seconds = (window.cells.amounts.get(Compared.SECONDS.of(own), window.zeros) for own in verdicts)
    return sum(seconds, window.zeros) > TRACE_S


def is_false(window: Window, plan: MeteringPlan, name: str) -> Flags:
    """The cells in which this receiver is not believed."""
    if plan.pair and name == plan.pair[0].name:
        return _under(window, Verdict.FIRST_JUMPED, Verdict.FIRST_IN_DOUBT)
    return _under(window, *[Verdict.SECOND_JUMPED for own in plan.pair[1:] if own.name == name])


def disagreements(window: Window, plan: MeteringPlan, latches: dict[str, Latch]) -> list[Event]:
    """The alarm names the receiver that jumped. If that is not known, it names the position."""
    if not plan.pair:
        return []
    first, second = (receiver.name for receiver in plan.pair)
    causes = [
        (POSITION, (Verdict.UNDECIDED, Verdict.FIRST_IN_DOUBT), "It is not known which is right"),
        (first, (Verdict.FIRST_JUMPED,), f"{first} jumped, so {second} is used"),
        (second, (Verdict.SECOND_JUMPED,), f"{second} jumped, so {first} is used"),
    ]
    return [
        event
        for number, (subject, verdicts, cause) in enumerate(causes)
        for event in latched(
            window,
            AlarmKey(AlarmKind.RECEIVERS_DISAGREE, subject),
            latches.setdefault(f"{number} {subject}", Latch()),
            _under(window, *verdicts),
            _ALARM_CELLS,
            f"The receivers {first} and {second} are more than half a mile apart. {cause}",
            f"The receivers {first} and {second} no longer disagree",
        )
    ]
