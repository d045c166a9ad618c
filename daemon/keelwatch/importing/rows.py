"""Which rows are reports: without the rows of totals, and in order of time."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import HOUR_S, minute
from keelwatch.importing.headers import event_of, hint
from keelwatch.importing.limits import usual_max_kn
from keelwatch.importing.study import KEYS, Series, Study
from keelwatch.importing.tables.cells import (
    Cell,
    folded,
    is_absent,
    is_dated,
    is_figure,
    is_number,
    is_total,
    text,
)
from keelwatch.importing.tables.dates import month_of, without_year
from keelwatch.model.arrays import Floats

_FORWARD = re.compile(r"(totals? )?([bc]/f(wd)?|(brought|carried) (forward|fwd|over))\W*")
_LOOK_BACK = 400  # rows; a total of more is known only if it sums up the whole table


def _amounts(study: Study) -> list[Series]:
    """The columns that a row of totals would sum up."""
    numeric = [
        s for s in study.series if s.is_numeric and s.field in ("", "fuel", "distance_nm", "hours_under_way")
    ]
    named = [
        s
        for s in numeric
        if s.told
        or s.hint.names_fuel
        or s.hint.names_miles
        or s.hint.has("burned", "fuel", "hours", "steaming")
        if not s.hint.has("stock", "togo", "property", "speed", "running", "next", "substance")
    ]
    return named or [s for s in numeric if not s.hint.has("other", "property", "id", "stock")]


def _says_total(cell: Cell) -> bool:
    if not isinstance(cell, str) or is_figure(cell) or len(cell) > 60:
        return False
    own = hint(cell)
    return own.has("total", "average") and "plus" not in own.words and own.words != ("all",)


def _is_only_total(cell: Cell) -> bool:
    own = hint(text(cell))
    return _says_total(cell) and not own.apart_from("total", "average", "voyage", "month", "year") - {
        "grand",
        "sub",
    }


def _sums_up(values: Floats, others: Floats, fewest_rows: int) -> int:
    """In how many columns a row is the sum of the rows nearest to it; 0 unless that is most of them."""
    filled = np.nan_to_num(values) != 0
    if not filled.any() or not len(others):
        return 0
    near = np.nan_to_num(others[:, filled])
    slack = 0.051 + 0.02 * np.sqrt(np.arange(1, len(near) + 1))[:, None] + 0.001 * np.abs(values[filled])
    fits = (np.abs(near.cumsum(axis=0) - values[filled]) <= slack) & (
        (near != 0).cumsum(axis=0) >= fewest_rows
    )
    best = int(fits.sum(axis=1).max())
    return best if best * 2 >= filled.sum() else 0


def _summing(grid: Floats, at: int, kept: list[int], fewest_rows: int = 2) -> int:
    above = kept[::-1] if at >= len(grid) - 3 else kept[: -_LOOK_BACK - 1 : -1]
    return _sums_up(grid[at], grid[above] if kept else grid[at + 1 :], fewest_rows)


def drop_undated(study: Study) -> None:
    """A row without a date is a total, or goes on from the row above it, or is a fault."""
    dated = study.one("time") or study.one("day") or study.having("month", "start")[0]
    amounts = _amounts(study)
    grid = np.array([series.values for series in amounts]).reshape(len(amounts), len(study.rows)).T
    keys, kept = study.having(*KEYS), []
    for at, stamp in enumerate(dated.cells):
        cells = [series.cells[at] for series in study.series]
        monthly = dated.field == "month"
        counted = is_number(stamp) and not (monthly and len(text(stamp)) == 4)  # a year's total
        if is_dated(stamp) or counted or (monthly and month_of(stamp)) or without_year(stamp):
            kept.append(at)
        elif any(is_total(cell) or _says_total(cell) for cell in cells) or np.isnan(grid[at]).all():
            continue
        elif kept and is_absent(stamp) and any(not is_absent(key.cells[at]) for key in keys):
            for series in study.having(
                "time", "time_of_day", "start", "start_time_of_day", "zone", "day", "month", "ship"
            ):
                if is_absent(series.cells[at]):
                    series.cells[at] = series.cells[kept[-1]]
            kept.append(at)
        elif _summing(grid, at, kept):
            continue
        elif is_absent(stamp):
            study.refuse(
                at,
                None,
                "has figures and no date; give it its date, or label it Total if it sums up the others",
            )
        else:
            kept.append(at)  # its date will be refused, with the reason
    study.keep(kept)


def drop_dated_totals(study: Study) -> None:
    """Two half days also add up to a whole one, so a sum alone is not enough: the row must be labelled, or
    have no time of its own to cover."""
    amounts = _amounts(study)
    grid = np.array([series.values for series in amounts]).reshape(len(amounts), len(study.rows)).T
    worded = [
        series for series in study.series if not series.is_numeric and series.field not in ("time", "start")
    ]
    kept: list[int] = []
    for at in range(len(study.rows)):
        if any(_FORWARD.fullmatch(folded(series.cells[at])) for series in worded):
            study.warnings.append(f"{study.rows[at].place}: left out, since it is a sum from another page")
            continue
        labels = [series.cells[at] for series in worded if _says_total(series.cells[at])]
        covers_others = bool(kept) and study.start_s[at] < study.end_s[kept[-1]] <= study.end_s[at]
        no_time = bool(kept) and (study.end_s[at] == study.end_s[kept[-1]] or covers_others)
        if not labels and any(not is_absent(key.cells[at]) for key in study.having(*KEYS)):
            no_time = False  # it shares its time with the rows of the other fuels
        columns = (
            _summing(grid, at, kept, 1 if any(map(_is_only_total, labels)) else 2) if labels or no_time else 0
        )
        if not (labels or no_time) and _is_recap(study, grid, at, kept, worded):
            columns = len(amounts)
        if columns and (labels or columns >= min(2, len(amounts))):
            if not labels:
                study.warnings.append(
                    f"{study.rows[at].place}: left out, since it is the sum of the rows above it"
                )
        elif named := next(filter(_is_only_total, labels), None):
            if not (no_time or hint(text(named)).has("average")):
                cause = f"is labelled {text(named)!r}, and is not the sum of the rows above it"
                study.refuse(at, None, f"{cause}; delete the row, or its label")
        else:
            kept.append(at)
    study.keep(kept)


def _is_recap(study: Study, grid: Floats, at: int, kept: list[int], worded: list[Series]) -> bool:
    """A row with a date of its own, whose figures all sum up the rows above it and do not fit its time."""
    own = grid[at]
    filled = np.nan_to_num(own) > 0
    if len(kept) < 2 or filled.sum() < 2 or (np.nansum(grid[kept[-2:]], axis=0) > own + 0.1).any():
        return False
    above = grid[kept[: -_LOOK_BACK - 1 : -1]]
    count = int(np.abs(np.nancumsum(above, axis=0) - own)[:, filled].sum(axis=1).argmin()) + 1
    set_apart = any(_stands_out(series, at, kept[-count:]) for series in worded)
    own_s = abs(study.end_s[at] - study.end_s[kept[-1]])
    their_s = abs(study.end_s[kept[-1]] - study.end_s[kept[-count]]) * count / max(count - 1, 1)
    most_nm = usual_max_kn(study.ship) * own_s / HOUR_S
    too_far = any(s.hint.names_miles and s.values[at] > most_nm for s in _amounts(study))
    if not (too_far or set_apart or (own[filled] % 5).any()):
        return False  # round figures add up by chance
    closes = at == len(grid) - 1 and count == len(kept) and (too_far or own_s > 3 * their_s)
    if _sums_up(own, above, 2 if set_apart or closes else 3) < filled.sum():
        return False
    return bool(not 2 / 3 < own_s / (their_s or 1) < 1.5)


def _stands_out(series: Series, at: int, others: list[int]) -> bool:
    """The other rows all have one label, and this row has another that is no type of report."""
    label, labels = folded(series.cells[at]), {folded(series.cells[row]) for row in others}
    different = bool(label) and len(labels) == 1 and label not in labels
    return different and event_of(label) is None and not series.hint.has("other")


def put_in_order(study: Study) -> None:
    """Oldest first. A sheet often opens with the last row of the sheet before."""
    rows, end_s = study.rows, study.end_s.tolist()
    steps = [
        (end_s[b] - end_s[a], b)
        for a, b in pairwise(range(len(rows)))
        if rows[a].sheet == rows[b].sheet != ""
    ]
    direction = -1 if sum((step_s > 0) - (step_s < 0) for step_s, _ in steps) < 0 else 1
    for step_s, at in steps:
        if step_s * direction < 0 and not study.having(*KEYS):
            study.warnings.append(
                f"{rows[at].place}: {minute(end_s[at])} is out of order; check this date and the one above"
            )
    sheets: dict[object, str] = {}
    figures = np.nan_to_num(
        [s.values for s in study.series if s.is_numeric and not s.hint.has("id")], nan=-1
    ).T.tolist()
    kept = [
        at
        for at, row in enumerate(rows)
        if sheets.setdefault((end_s[at], *(figures[at] if figures else ())), row.sheet) == row.sheet
    ]
    study.keep(sorted(kept[::direction], key=end_s.__getitem__))
    by_time = defaultdict(list)
    for row, time_s in zip(study.rows, study.end_s.tolist(), strict=True):
        by_time[time_s].append(row)
    shared = [own for own in by_time.values() if own[0].sheet != own[-1].sheet]
    if len(shared) > len(by_time) / 2:
        cause = f"has the same time as {shared[0][0].place}, and other figures"
        raise InputError(f"{shared[0][-1].place}: {cause}; choose one sheet with --sheet")
