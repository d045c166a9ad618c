"""Bringing each span without fixes to the straight line between the fixes on either side."""

from typing import NamedTuple

from keelwatch._base.times import HOUR_S
from keelwatch.metering.cells import Window
from keelwatch.metering.fixes import Laid
from keelwatch.metering.geo import NM_M
from keelwatch.metering.outage import Missing, Outage, StandIn, follow
from keelwatch.model.arrays import Codes, Flags, Floats
from keelwatch.model.metered import Adjustment, Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.ship.model import Navigation

# The saved names of an outage's sums.
_LINE_M, _FIXED_NM, _TOWING, _ANCHORED = "lump_m", "fixed_nm", "towing", "anchored"


class Booked(NamedTuple):
    """What the track made of each cell."""

    stand_in: StandIn
    fixed: Flags  # good fixes cover the cell
    fixed_nm: Floats  # the distance by the fixes alone
    mode: Codes
    no_line: Flags  # no straight line may be drawn across such a cell


def bridge(
    window: Window, navigation: Navigation, earlier: Outage | None, booked: Booked, out: Metered
) -> Outage | None:
    """Takes the outage that was not yet over, and returns the one that is not over now."""
    if earlier is None and booked.fixed[: window.count].all():
        return None
    late, new_start = (window.cells.amount(kind.of()) > 0 for kind in (Laid.LATE, Laid.NEW_START))
    missing = Missing(~booked.fixed, late | new_start, new_start | booked.no_line)
    evidence = {
        _LINE_M: window.cells.amount(Laid.LINE_M.of()),
        _FIXED_NM: booked.fixed_nm,
        _TOWING: (booked.mode == Mode.TRAWLING) * 1.0,
        _ANCHORED: (booked.mode == Mode.ANCHOR) * 1.0,
    }
    for outage, is_over in follow(window, earlier, missing, booked.stand_in, evidence):
        if not is_over:
            return outage
        if not outage.given_up:
            out.adjustments += _straight_line(navigation, outage)
    return None


def _straight_line(navigation: Navigation, outage: Outage) -> list[Adjustment]:
    moved = outage.sums[_LINE_M] > 2 * navigation.berth_radius_m
    line_nm = outage.sums[_FIXED_NM] + outage.sums[_LINE_M] * moved / NM_M
    booked_nm = sum(day.booked for day in outage.days)
    if booked_nm >= line_nm and not outage.blind_s:
        return []  # the speed log covered it, bends and all
    speed_kn = line_nm * HOUR_S / (outage.days[-1].end_s - outage.days[0].start_s)
    if not moved:
        mode = Mode.UNKNOWN if booked_nm else Mode.ANCHOR if outage.sums[_ANCHORED] else Mode.BERTH
    elif speed_kn >= navigation.passage_kn:
        mode = Mode.PASSAGE
    else:
        mode = Mode.TRAWLING if outage.sums[_TOWING] else Mode.MANOEUVRING
    return [
        Adjustment(
            DISTANCE_NM,
            day.start_s,
            day.end_s,
            round(share, 6),
            Source.BRIDGED,
            mode=mode,
            blind_s=round(day.blind_s, 3),
        )
        for day, share in zip(outage.days, outage.shares(max(line_nm, booked_nm)).tolist(), strict=True)
    ]
