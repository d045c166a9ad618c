"""Did a measure work? Propulsion fuel before and after it, at the same speed and load."""

from datetime import UTC, date, datetime
from typing import Literal

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S, iso, utc
from keelwatch.records.model import Calibration, Changeover
from keelwatch.seemp.fitting import LEAST_WEEKS, fit, week_count
from keelwatch.seemp.passage import Passage, metered, observed, steady_passage
from keelwatch.ship.model import Measure, Plan
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

WINDOW_DAYS = 42
SEASON_PCT = 1.0  # the weather of one six weeks is not that of the next, and no scatter within them shows it
_LEAST_DAYS = 10


class Side(Struct, frozen=True, kw_only=True, rename={"start": "from", "end": "to"}):
    start: str
    end: str
    days: int  # that hold rows which were compared
    hours: float
    speed_kn: float | None  # on steady passage, whether compared or not
    fuel_kg_per_nm: float | None  # of the whole ship in all modes, not corrected for anything


class Evaluation(Struct, frozen=True, kw_only=True):
    measure: str | None  # None for a bare date
    verdict: Literal["saving", "increase", "no clear effect", "too little data"]
    text: str
    change_pct: float | None = None  # negative is a saving
    low_pct: float | None = None
    high_pct: float | None = None
    before: Side
    after: Side
    also_changed: list[str]  # whatever else happened in those weeks, and shares in the result


def midnight_s(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()


def work_span(measure: Measure) -> tuple[float, float] | None:
    """When the old state ended and the new one began. The days of a finished job belong to neither."""
    if not (first := measure.start or measure.end):
        return None
    finished = measure.end if measure.status == "done" else None
    return midnight_s(first), midnight_s(finished) + DAY_S if finished else midnight_s(first)


def evaluate(books: Books, plan: Plan, span_s: tuple[float, float], name: str | None = None) -> Evaluation:
    """`span_s` is a measure's `work_span`, or one time twice."""
    windows = (span_s[0] - WINDOW_DAYS * DAY_S, span_s[0]), (span_s[1], span_s[1] + WINDOW_DAYS * DAY_S)
    timeline = books.timeline(windows[0][0], windows[1][1])
    rows = steady_passage(timeline, books.particulars_at(windows[1][1]))
    rows = rows.where((rows.time_s < span_s[0]) | (rows.time_s >= span_s[1]))
    like = _alike(rows, span_s[1])
    before, after = (_side(timeline.cropped(*window), rows, like) for window in windows)
    also = _also_changed(books, plan, name, windows[0][0], windows[1][1])
    later = like.time_s >= span_s[1]
    weeks = min(week_count(like.time_s[side]) for side in (later, ~later))
    if min(before.days, after.days) < _LEAST_DAYS or weeks < LEAST_WEEKS:
        text = (
            f"Too little data: each side needs {_LEAST_DAYS} days of measured passage at the same speed "
            f"and load, spread over {LEAST_WEEKS} weeks. There are {before.days} days before and "
            f"{after.days} after{f', on one side within {weeks} weeks' if weeks == LEAST_WEEKS - 1 else ''}."
        )
        return Evaluation(
            measure=name, verdict="too little data", text=text, before=before, after=after, also_changed=also
        )
    columns = [later.astype(np.float64), *like.terms()]
    found = fit(columns, like.propulsion_kg_h, like.hours, like.time_s)
    change, low, high = found.estimate(np.eye(len(columns))[0]).as_change_pct(SEASON_PCT)
    verdict: Literal["saving", "increase", "no clear effect"] = (
        "saving" if high < 0 else "increase" if low > 0 else "no clear effect"
    )
    return Evaluation(
        measure=name,
        verdict=verdict,
        text=f"{verdict.capitalize()}: at the same speed and load, propulsion fuel changed by "
        f"{change:+.1f} % (95 % interval {low:+.1f} to {high:+.1f} %).",
        change_pct=change,
        low_pct=low,
        high_pct=high,
        before=before,
        after=after,
        also_changed=also,
    )


def _alike(rows: Passage, at_s: float) -> Passage:
    """The rows whose speed and load occur on both sides."""
    later, keep = rows.time_s >= at_s, np.ones(len(rows.hours), dtype=bool)
    for column in (rows.speed_kn, rows.cargo_t):
        sides = [column[side & ~np.isnan(column)] for side in (later, ~later)]
        if all(len(side) for side in sides):
            lows, highs = zip(*map(observed, sides), strict=True)
            slack = 0.01 * max(highs)
            keep &= ~((column < max(lows) - slack) | (column > min(highs) + slack))
    return rows.where(keep)


def _side(part: Timeline, rows: Passage, like: Passage) -> Side:
    rows, like = (r.where((r.time_s >= part.start_s) & (r.time_s < part.end_s)) for r in (rows, like))
    usable = metered(part)
    distance_nm = part.distance_nm[usable].sum()
    return Side(
        start=iso(part.start_s),
        end=iso(part.end_s),
        days=len(np.unique(like.time_s // DAY_S)),
        hours=float(like.hours.sum()),
        speed_kn=rows.mean(rows.speed_kn) if len(rows.hours) else None,
        fuel_kg_per_nm=float(part.fuel_kg()[usable].sum() / distance_nm) if distance_nm >= 1 else None,
    )


def _also_changed(books: Books, plan: Plan, name: str | None, start_s: float, end_s: float) -> list[str]:
    changes = [
        (span_s[0], measure.title)
        for key, measure in plan.measures.items()
        if key != name and measure.status in ("active", "done") and (span_s := work_span(measure))
    ]
    changes += [(record.at_s, f"Calibration of {record.meter}") for record in books.records_of(Calibration)]
    changes += [(record.at_s, f"Changeover to {record.fuel}") for record in books.records_of(Changeover)]
    return [f"{utc(at_s):%Y-%m-%d}: {what}" for at_s, what in sorted(changes) if start_s < at_s < end_s]
