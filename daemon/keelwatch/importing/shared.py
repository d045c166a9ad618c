"""Rows with the same time add up, unless no ship could have sailed their miles together."""

from collections import defaultdict

import numpy as np

from keelwatch.importing.limits import CLOCK_CHANGE_H, usual_max_kn
from keelwatch.importing.study import KEYS, Series, Study
from keelwatch.importing.suggestions import suggested
from keelwatch.importing.tables.cells import folded

_FULL_RUN_KN = 6  # over the whole period; a ferry's two like crossings are slower than this


def settle_shared_times(study: Study) -> None:
    by_time: dict[float, list[int]] = defaultdict(list)
    for at, time_s in enumerate(study.end_s.tolist()):
        by_time[time_s].append(at)
    runs = [series for series in study.series if _holds(series, "distance_nm")]
    if len(by_time) == len(study.rows) or not runs:
        return
    miles, spans_h, copies = runs[0], study.spans_h, set()
    # Such a column parts one report into a row for each fuel or engine.
    parted = study.having(*KEYS) or any(s.told and not s.is_numeric for s in study.having("ignore"))
    for rows in by_time.values():
        knots = miles.values[rows] / (spans_h[rows] + CLOCK_CHANGE_H)
        full = [
            at for at, own in zip(rows, knots, strict=True) if _FULL_RUN_KN < own <= usual_max_kn(study.ship)
        ]
        if len(full) < 2 or "each" in miles.options:
            continue
        first, *rest = full
        repeated = len(set(miles.values[full].tolist())) == 1
        too_far = np.nansum(knots) > usual_max_kn(study.ship)
        if repeated and parted:
            for series in (
                s for s in study.series if _holds(s, "distance_nm") or _holds(s, "hours_under_way")
            ):
                series.values[rest] = np.where(
                    series.values[rest] == series.values[first], np.nan, series.values[rest]
                )
        elif too_far and all(_cells(study, at) == _cells(study, first) for at in rest):
            copies.update(rest)
            study.warnings += [
                f"{study.rows[at].place}: left out, since it repeats an earlier row" for at in rest
            ]
        elif too_far:
            study.refuse(
                rest[0],
                None,
                f"has the same time as {study.rows[first].place}, and one ship cannot sail both distances. "
                "Delete the row that is wrong, give each row its time, or name the ships in a column 'Ship'",
            )
            return
    study.keep([at for at in range(len(study.rows)) if at not in copies])


def _holds(series: Series, field: str) -> bool:
    """Whether it is each row's own amount, going by its header."""
    found = series.field or (suggested(series.hint) or ("",))[0]
    counted = series.hint.has("running", "total", "voyage") or "running" in series.options
    return found == field and series.is_numeric and not counted and "km" not in series.hint.units


def _cells(study: Study, at: int) -> list[str]:
    return [folded(series.cells[at]) for series in study.series if not series.hint.has("id")]
