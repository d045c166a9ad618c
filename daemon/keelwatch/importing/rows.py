"""Which rows are this ship's reports: without totals and other ships, and one row for each time."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch._base.times import minute
from keelwatch.importing.answers import Question
from keelwatch.importing.headers import hint
from keelwatch.importing.labels import ship_key
from keelwatch.importing.study import Series, Study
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

_LOOK_BACK = 400  # rows; a total of more is known only if it sums up the whole table
_KEYS = ("fuel_name", "consumer", "quantity")


def _amounts(study: Study) -> list[Series]:
    """The columns that a row of totals would sum up."""
    numeric = [
        s for s in study.series if s.is_numeric and s.field in ("", "fuel", "distance_nm", "hours_under_way")
    ]
    named = [
        s
        for s in numeric
        if s.told or s.hint.names_fuel or s.hint.has("miles", "run", "burned", "fuel", "hours", "steaming")
        if not s.hint.has("stock", "togo", "property", "speed", "running", "next")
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
    keys, kept = study.having(*_KEYS), []
    for at, stamp in enumerate(dated.cells):
        cells = [series.cells[at] for series in study.series]
        if is_dated(stamp) or is_number(stamp) or month_of(stamp) or without_year(stamp):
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
        labels = [series.cells[at] for series in worded if _says_total(series.cells[at])]
        covers_others = bool(kept) and study.start_s[at] < study.end_s[kept[-1]] <= study.end_s[at]
        no_time = bool(kept) and (study.end_s[at] == study.end_s[kept[-1]] or covers_others)
        if not labels and any(not is_absent(key.cells[at]) for key in study.having(*_KEYS)):
            no_time = False  # it shares its time with the rows of the other fuels
        columns = (
            _summing(grid, at, kept, 1 if any(map(_is_only_total, labels)) else 2) if labels or no_time else 0
        )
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


def choose_ship(study: Study) -> None:
    """A fleet's table would be added up as one ship's."""
    wanted = study.given.ship
    for series in study.having("", "unit", "port") if wanted and not study.having("ship") else ():
        if ship_key(wanted or "") in {ship_key(text(cell)) for cell in set(series.filled)}:
            series.be("ship", "holds the name that was given")
    if not study.having("ship") and (found := _parting_column(study)):
        found.be("ship", "tells rows of the same time apart")
    columns = study.having("ship")
    for series in columns:  # a name may stand only in the first of its rows
        last: Cell = ""
        series.cells = [last := last if is_absent(cell) else cell for cell in series.cells]
    names = {ship_key(text(cell)): text(cell) for series in columns for cell in series.filled}
    if wanted and columns:
        study.keys_used.add("--ship")
        study.keep(
            [
                at
                for at in range(len(study.rows))
                if any(ship_key(text(s.cells[at])) == ship_key(wanted) for s in columns)
            ]
        )
        if not study.rows:
            study.warn(f"has no row of {wanted[:60]!r}; {suggest(wanted, list(names.values())[:12])}")
        return
    own = ship_key(study.ship.ship.imo_number or "")
    for series in columns:
        ships = {ship_key(text(cell)): text(cell) for cell in series.filled}
        foreign = own and all(len(key) == 7 and key.isdigit() for key in ships) and own not in ships
        if len(ships) > 1 or (ships and foreign):
            listed = [*list(ships.values())[:12], *([f"this ship, {own},"] if foreign else [])]
            doubt = f"{series.label}: {' and '.join(listed[:2])} are not one ship. Which is this one?"
            ours = [name for key, name in ships.items() if key in (own, ship_key(study.ship.ship.name))]
            mend = f" If the column means something else, say --map {series.column.letter}=ignore."
            choices = tuple(ours or list(ships.values())[:12])
            study.questions.append(Question(study.table.place, doubt + mend, "--ship", choices))
            study.keep(
                [at for at, cell in enumerate(series.cells) if ship_key(text(cell)) == ship_key(choices[0])]
            )
            return


def _parting_column(study: Study) -> Series | None:
    """A column of names or codes under which each has its own run of reports over the same days."""
    days = (study.end_s // 86_400).tolist()
    if len(set(days)) > 0.75 * len(days):
        return None
    for series in study.having("", "unit"):
        if series.field and any(hint(text(cell)).units for cell in set(series.filled)):
            continue
        words = [folded(cell) for cell in series.cells]
        counts = Counter(words)
        coded = not series.is_numeric or (
            (series.hint.has("id") or series.hint.unknown) and all(map(str.isdigit, words))
        )
        if not coded or not 2 <= len(counts) <= len(words) / 2 or "" in counts or min(counts.values()) < 2:
            continue
        if series.hint.names_fuel or series.hint.has(
            "other", "voyage", "event", "miles", "hours", "burned", "cargo"
        ):
            continue
        keys = [[folded(cell) for cell in key.cells] for key in study.having(*_KEYS, "event")]
        reports = set(zip(study.end_s.tolist(), words, *keys, strict=True))
        shared = len(set(zip(days, words, strict=True))) >= 1.4 * len(set(days))
        if (
            shared
            and len(reports) == len(words)
            and len(set(zip(days, *keys, strict=True))) < 0.75 * len(words)
        ):
            return series
    return None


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
        if step_s * direction < 0 and not study.having(*_KEYS):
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
