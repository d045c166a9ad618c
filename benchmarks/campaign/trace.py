"""Which misfortunes leave no trace in the ledger. The draw alone decides, before any result is seen.

Silence, a jump, a blank or an impossible figure always leaves a trace. So does a counter that disagrees with
its own flow. That leaves figures which are wrong but believable. Such a figure leaves no trace if a healthy
ship could have written the same ledger: no witness is sharp enough to contradict it, and it makes no step in
the main engine's fuel that weather and loading could not.
"""

from benchmarks.campaign.draw import END_S, METERS, POWER_PCT, START_S, Draw
from keelwatch_simulators.crew import ORDINARY, REPORT_SLIPS
from keelwatch_simulators.misfortunes import SCALINGS, Misfortune

_BELIEVABLE = (0.5, 2.0)  # shown over true; any rate is believable of a boiler, down to none
_STEP = 0.25  # laden against ballast, or a gale, changes the fuel at one speed by up to this
# The least error that each witness must show: twice its own ordinary error, since the two may cancel.
_SHARPNESS = {"power": 2 * POWER_PCT / 100, "reports": 2 * ORDINARY.reports_pct / 100}
_TANKS = 0.02  # of a fuel: the ship file's tolerance


def _spoils(slip: Misfortune, witness: str, about: Misfortune) -> bool:
    """For all of its span. A slip in one paper leaves the others to testify."""
    if witness == "power":
        return slip.kind == "wrong_power" and slip.target.startswith("genset") == about.target.startswith(
            "genset"
        )
    if witness == "reports":
        return slip.kind in REPORT_SLIPS and slip.kind != "typing_error" and slip.target != "distance"
    return slip.kind == "soundings_missing"


def _can_testify(year: Draw, witness: str, about: Misfortune) -> bool:
    """The year has this witness, and no misfortune spoils it for more than half of the time in question."""
    lasting = [m for m in year.misfortunes if _spoils(m, witness, about)]
    spoiled_s = sum(max(0, min(m.end_s, about.end_s) - max(m.start_s, about.start_s)) for m in lasting)
    return year.has(witness) and spoiled_s <= (about.end_s - about.start_s) / 2


def _meter_shows(year: Draw, lie: Misfortune) -> bool:
    meter = METERS[year.ship][lie.target]
    error = abs(lie.size - 1) * meter.gain
    drifts = lie.kind == "drifting_meter"
    if drifts:
        error /= 2  # on average
    has_curve = meter.role != "boiler"
    steps = not drifts and (lie.start_s > START_S or lie.end_s < END_S)
    return (
        lie.part != "both"
        or (has_curve and not _BELIEVABLE[0] <= 1 + (lie.size - 1) * meter.gain <= _BELIEVABLE[1])
        or (meter.role == "main_engine" and steps and error > _STEP)
        or (has_curve and _can_testify(year, "power", lie) and error > _SHARPNESS["power"])
        or (
            _can_testify(year, "reports", lie)
            and error * (1 if year.by_role and year.ship != "ropax" else meter.share) > _SHARPNESS["reports"]
        )
        or (_can_testify(year, "tanks", lie) and error * meter.share > _TANKS)
    )


def leaves_trace(year: Draw, misfortune: Misfortune) -> bool:
    if misfortune.kind in SCALINGS:
        return _meter_shows(year, misfortune)
    if misfortune.kind == "changeovers_missing":  # the mass is right, and the kind of fuel is not
        return any(_can_testify(year, witness, misfortune) for witness in ("reports", "tanks"))
    if misfortune.kind == "column_wrong":  # by less than a step
        return year.basis != "reports"
    return True
