"""A fishing vessel has no rating, so it is compared with its own past: litres of fuel per kg landed."""

from typing import Literal

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S, iso
from keelwatch.figures.totals import voyage_totals
from keelwatch.model.arrays import Floats
from keelwatch.seemp.fitting import LEAST_WEEKS, WEEK_S, Estimate, jackknife, week_count
from keelwatch.seemp.history import RECENT_DAYS, YEAR_DAYS
from keelwatch.timeline.table import Timeline

_OTHER_SEASON_PCT = 5.0  # assumed: what the season alone may do to fuel per kg


class Trips(Struct, frozen=True, rename={"start": "from", "end": "to"}):
    start: str  # the first departure and the last
    end: str
    trips: int
    fuel_l_per_kg: float


class CatchTrend(Struct, frozen=True, kw_only=True):
    verdict: Literal["better", "worse", "no clear change", "too little data"]
    text: str
    recent: Trips | None
    baseline: Trips | None = None
    change_pct: float | None = None
    low_pct: float | None = None
    high_pct: float | None = None


def catch_trend(history: Timeline) -> CatchTrend:
    """The last 13 weeks against the same weeks a year before, or else against all that went before."""
    no_fuel = history.lacking(lambda gap: gap.is_fuel)
    trips = np.array([
        (voyage.departure_s, sums.catch.kg, sums.catch.kg * sums.catch.fuel_l_per_kg)
        for voyage, sums in zip(history.voyages, voyage_totals(history, None), strict=True)
        if voyage.arrival_s and voyage.departure_s >= history.start_s
        and sums.catch and sums.catch.fuel_l_per_kg
        and not no_fuel[history.rows(voyage.departure_s, voyage.end_s)].any()
    ]).reshape(-1, 3)  # fmt: skip
    age_days = (history.end_s - trips[:, 0]) / DAY_S
    recent, baseline = trips[age_days <= RECENT_DAYS], trips[age_days > YEAR_DAYS]
    against, allowance_pct = "in the same season a year before", 0.0
    if week_count(baseline[:, 0]) < 2 * LEAST_WEEKS:
        baseline = trips[age_days > RECENT_DAYS]
        against, allowance_pct = "before that, in other seasons", _OTHER_SEASON_PCT
    if min(week_count(recent[:, 0]), week_count(baseline[:, 0])) < LEAST_WEEKS:
        text = (
            f"Too little data for a trend: it needs trips with a catch record in {LEAST_WEEKS} of the last "
            f"{RECENT_DAYS // 7} weeks, and in {LEAST_WEEKS} weeks before those."
        )
        return CatchTrend(
            verdict="too little data", text=text, recent=_summed(recent) if len(recent) else None
        )
    now, then = _log_intensity(recent), _log_intensity(baseline)
    step, half = now.value - then.value, float(np.hypot(now.high - now.value, then.high - then.value))
    change, low, high = Estimate(step, step - half, step + half).as_change_pct(allowance_pct)
    verdict: Literal["better", "worse", "no clear change"] = (
        "better" if high < 0 else "worse" if low > 0 else "no clear change"
    )
    return CatchTrend(
        verdict=verdict,
        text=f"{verdict.capitalize()}: {np.exp(now.value):.3f} l/kg in the last {RECENT_DAYS // 7} weeks. "
        f"It was {np.exp(then.value):.3f} l/kg {against}. "
        f"The change is {change:+.1f} % (95 % interval {low:+.1f} to {high:+.1f} %).",
        recent=_summed(recent),
        baseline=_summed(baseline),
        change_pct=change,
        low_pct=low,
        high_pct=high,
    )


def _summed(trips: Floats) -> Trips:
    times_s, kg, litres = trips.T
    return Trips(iso(times_s[0]), iso(times_s[-1]), len(trips), float(litres.sum() / kg.sum()))


def _log_intensity(trips: Floats) -> Estimate:
    firsts = np.unique(trips[:, 0] // WEEK_S, return_index=True)[1]
    kg, litres = np.add.reduceat(trips[:, 1:], firsts).T
    return jackknife(
        float(np.log(litres.sum() / kg.sum())), np.log((litres.sum() - litres) / (kg.sum() - kg))
    )
