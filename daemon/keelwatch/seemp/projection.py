"""The rest of a year, from the days that the ledger holds whole."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S, day_start
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM
from keelwatch.model.source import is_known
from keelwatch.seemp.fitting import student_t
from keelwatch.seemp.history import RECENT_DAYS, YEAR_DAYS
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Timeline

LEAST_DAYS = 14
_AVERAGE_DAYS = 182
_BLOCK_DAYS = 28
_MOST_GAP_S = HOUR_S / 2  # in a day that counts as whole
_COVERED = 0.8  # of the days to come, the share that must be known from a year before
# Assumed, for what the past's scatter cannot show: another year's weather, and a season not yet seen.
_UNSEEN = {"season": 0.02, "average": 0.05}
_UNKNOWN_SCATTER = 0.15

Basis = Literal["season", "average"]


@dataclass(frozen=True)
class Rest:
    basis: Basis
    days: float
    co2_t: float
    fuel_t: float
    distance_nm: float
    error: float  # half the range of its CO2 per mile, as a share


def project(history: Timeline, particulars: Particulars, start_s: float, end_s: float) -> Rest | None:
    """From `start_s`, at or after the history's end, to `end_s`. None with too few whole days."""
    today_s, count = day_start(history.end_s), YEAR_DAYS + RECENT_DAYS
    cuts_s = today_s - DAY_S * np.arange(count, -1, -1)
    columns = (history.co2_kg / 1000, history.fuel_kg() / 1000, history.distance_nm)
    days = np.column_stack([history.between(column, cuts_s) for column in columns])
    whole = _whole_days(history, particulars, cuts_s)
    if whole[-YEAR_DAYS:].sum() < LEAST_DAYS:
        return None
    edges_s = np.clip(np.arange(day_start(start_s), end_s + DAY_S, DAY_S), start_s, end_s)
    shares = np.diff(edges_s) / DAY_S
    twins = RECENT_DAYS + ((edges_s[:-1] - today_s) // DAY_S).astype(int) % YEAR_DAYS
    basis: Basis
    if shares @ whole[twins] >= _COVERED * shares.sum() and shares @ days[twins, 0] > 0:
        basis, seen = "season", shares * whole[twins]
        per_day = seen @ days[twins] / seen.sum() * _since_last_year(days, whole)
    else:
        basis, per_day = "average", days[whole][-_AVERAGE_DAYS:].mean(axis=0)
    co2_t, fuel_t, distance_nm = (per_day * shares.sum()).tolist()
    error = np.hypot(_UNSEEN[basis], _scatter(days[whole][-YEAR_DAYS:], float(shares.sum())))
    return Rest(basis, float(shares.sum()), co2_t, fuel_t, distance_nm, min(float(error), 0.9))


def _whole_days(history: Timeline, particulars: Particulars, cuts_s: Floats) -> Flags:
    """A consumer that is never recorded is lacking from the year so far too, and spoils no day."""
    recorded = {BURNED_KG.of(b.consumer) for b in history.burned if is_known(b.source)}
    lacking = history.gap_rows(*recorded, BURNED_KG, DISTANCE_NM) | (not recorded)
    return history.between(history.hours * HOUR_S * ~lacking, cuts_s) >= DAY_S - _MOST_GAP_S


def _since_last_year(days: Floats, whole: Flags) -> Floats:
    """The factors on last year's CO2, fuel and miles: the last 13 weeks over the same weeks then."""
    both = whole[:RECENT_DAYS] & whole[-RECENT_DAYS:]
    then, now = days[:RECENT_DAYS][both].sum(axis=0), days[-RECENT_DAYS:][both].sum(axis=0)
    # Weeks in a yard, this year or last, say nothing about the weeks to come.
    if both.sum() < _BLOCK_DAYS or then.min() <= 0 or not 2 / 3 < now[2] / then[2] < 3 / 2:
        return np.ones(3)
    return np.asarray(now / then)


def _scatter(days: Floats, days_ahead: float) -> float:
    """How far the CO2 per mile of so many days may lie from the past's, by its four-week blocks."""
    blocks = len(days) // _BLOCK_DAYS
    if blocks < 3:
        return _UNKNOWN_SCATTER
    co2_t, _, distance_nm = days[-blocks * _BLOCK_DAYS :].reshape(blocks, _BLOCK_DAYS, 3).sum(axis=1).T
    if co2_t.sum() <= 0:
        return _UNKNOWN_SCATTER
    expected_t = distance_nm * co2_t.sum() / distance_nm.sum() if distance_nm.sum() > 0 else co2_t.mean()
    spread = np.std(co2_t - expected_t, ddof=1) / co2_t.mean()
    return float(student_t(blocks - 1) * spread * np.sqrt(1 / blocks + _BLOCK_DAYS / max(days_ahead, 1)))
