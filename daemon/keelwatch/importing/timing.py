"""Which columns date the rows. They are found by their cells; a header only chooses between them."""

import re
from collections.abc import Callable
from itertools import pairwise, permutations

from keelwatch.importing.clocks import SAMPLE, WHEN, find_clocks, find_zone, is_clock, mostly, rank
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import (
    Cell,
    Spelling,
    folded,
    is_absent,
    is_dated,
    is_figure,
    is_number,
)
from keelwatch.importing.tables.dates import month_of, month_within, without_year


def _is_count_of_days(cell: Cell) -> bool:
    """A spreadsheet's days, or Unix time."""
    return is_number(cell) and len(folded(cell).replace(",", ".").partition(".")[0]) in (5, 10, 13)


def _whole(low: int, high: int) -> Callable[[Cell], bool]:
    return lambda cell: (word := folded(cell).rstrip(".")).isdecimal() and low <= int(word[:9]) <= high


def holds_dates(series: Series) -> bool:
    if series.hint.has("id") and not series.told and not series.hint.has(*WHEN) and mostly(series, is_number):
        return False  # a report's number is often made from its date
    if mostly(series, is_dated) or (mostly(series, without_year) and not _counts_months(series)):
        return True
    own = series.hint
    amount = (own.names_fuel or own.names_burning) and not own.has("date")  # as 20500 under "HFO (lt)"
    named = series.told or (
        own.has(*WHEN) and not amount and not own.apart_from(*WHEN, "start", "end", "event")
    )
    return named and mostly(series, _is_count_of_days)


def _counts_months(series: Series) -> bool:
    """Jan-25, Feb-25 and Mar-25 are months of 2025, and not the 25th of each."""
    counts = sorted({(found[0] or 0) * 12 + found[1] for found in map(month_of, series.filled) if found})
    return len(counts) > 1 and all(b - a == 1 for a, b in pairwise(counts))


def _variety(series: Series) -> int:
    return len({folded(cell) for cell in series.filled if is_figure(cell)})


def find_times(study: Study) -> bool:
    """Gives the columns of dates, clocks and zones their fields. False if no column dates the rows."""
    for series in study.having("time"):
        if not holds_dates(series) and len(study.having("time")) > 1 and mostly(series, is_clock):
            series.field = "time_of_day"
    _part_periods(study)
    _close_single_days(study)
    dated = [series for series in study.open() if holds_dates(series)]
    if not study.having("time", "day", "month"):
        _choose_dates(study, dated) or _find_parts(study) or _find_serials(study)
    if not study.having("time", "day", "month", "start"):
        return False
    for series in study.open():
        if series.hint.has("year") and mostly(series, _whole(1990, 2199)) and not study.one("year"):
            series.be("year")
    find_zone(study)
    find_clocks(study, [series for series in dated if not series.field])
    for series in dated:
        if not series.field:
            used = study.having("time", "day", "month", "start")[0]
            series.be("ignore", f"{used.column.word} {used.column.letter} is used")
    return True


def _two_dates(cell: Cell) -> list[Cell]:
    parts = re.split(r"\s+(?:-|to)\s+|\s*–\s*", folded(cell)) if is_dated(cell) else []
    return [*parts] if len(parts) == 2 and is_dated(parts[1]) else []


def _part_periods(study: Study) -> None:
    """A column of cells such as "1.1.2025 - 10.1.2025" becomes two, unless another column dates the rows."""
    series = next((series for series in study.having("", "time") if mostly(series, _two_dates)), None)
    if series and not any(
        other.field == "time" or (not other.field and holds_dates(other))
        for other in study.series
        if other is not series
    ):
        pairs = [_two_dates(cell) or [cell, cell] for cell in series.cells]
        start = Series(series.column, series.hint, [pair[0] for pair in pairs], "start", derived=True)
        series.cells, series.field, series.completed = [pair[1] for pair in pairs], "time", True
        study.series.append(start)


def _close_single_days(study: Study) -> None:
    """The IMO's form leaves "Date to" empty where a row is one day."""
    for start, end in pairwise(study.series):
        if (
            "from" in start.hint.words
            and "to" in end.hint.words
            and end.hint.has("date")
            and holds_dates(start)
        ):
            pairs = zip(start.cells, end.cells, strict=True)
            end.cells = [first if is_absent(last) and is_dated(first) else last for first, last in pairs]


def _choose_dates(study: Study, dated: list[Series]) -> bool:
    if not dated:
        return False
    # A column that dates the rows changes from row to row. A departure or an ETA stays for a voyage.
    richest = max(map(_variety, dated))
    lively = [s for s in dated if _variety(s) >= 0.7 * richest]
    lively = [s for s in lively if rank(s) < 10] or [s for s in dated if rank(s) < 10] or lively
    starts = [s for s in lively if s.hint.has("start") and not s.hint.has("end")]
    ends = [s for s in lively if s.hint.has("end") and not s.hint.has("start")]
    plain = sorted((s for s in lively if s not in (*starts, *ends)), key=rank)
    if plain and rank(plain[0]) >= 3 and not (starts and ends) and not study.one("start"):
        for first, last in permutations([*starts, *plain, *ends][:4], 2):
            if _bound_periods(first, last):
                first.be("start")
                last.be("time")
                return True
    if plain and not (starts and ends and rank(plain[0]) >= 3) and not study.one("start"):
        rivals = [s for s in plain[1:] if rank(s) == rank(plain[0]) and s.cells != plain[0].cells]
        plain[0].be("time")
        if rivals:
            doubt = f"and {plain[0].label} could each be time. Does this one begin the row's period?"
            study.ask(rivals[0], doubt, "start", "ignore")
        return True
    if starts and not study.one("start"):
        min(starts, key=rank).be("start")
    if ends or plain:
        min(ends or plain, key=rank).be("time")
    elif all(
        folded(cell).startswith(("01", "1/", "1.")) or folded(cell).endswith("-01")
        for cell in starts[0].filled
    ):
        study.having("start")[0].be("month")
    return True


def _bound_periods(first: Series, last: Series) -> bool:
    """Whether each row's first date lies before its last, and these periods follow each other."""
    if any(series.hint.has("utc", "local") for series in (first, last)) and (
        first.hint.has("utc") != last.hint.has("utc")
    ):
        return False  # one moment, on two clocks
    pairs = [pair for pair in zip(first.cells, last.cells, strict=True) if all(map(is_dated, pair))]
    for order in ("dmy", "mdy"):
        moment = Spelling(orders={order}).moment
        try:
            periods = sorted({(moment(a).time_s, moment(b).time_s) for a, b in pairs[:SAMPLE]})
        except ValueError:
            continue
        times_s = [time_s for period in periods for time_s in period]
        if times_s and times_s == sorted(times_s):
            return True
    return False


def _find_parts(study: Study) -> bool:
    """Months, or the numbers of days."""
    for series in study.open():
        own = series.hint
        numbered = own.has("month") and not own.apart_from("month", "id") and mostly(series, _whole(1, 12))
        if not study.one("month") and (numbered or mostly(series, month_of)):
            series.be("month")
        elif (
            not study.one("day")
            and own.has("day", "date")
            and not own.apart_from(*WHEN, "id", "month")
            and mostly(series, _whole(1, 31))
            and "days" not in own.words
        ):
            series.be("day")
    days = None if study.having("day", "month") else next(filter(_counts_days, study.open()[:2]), None)
    if days and all(any(map(month_within, titles)) for titles in {row.titles for row in study.rows}):
        days.be("day", "by its values")
    return bool(study.having("day", "month"))


def _counts_days(series: Series) -> bool:
    """It rises by one from row to row, and never past 31."""
    if series.hint.has("id", "voyage") or not mostly(series, _whole(1, 31), 0.9):
        return False
    days = [int(folded(cell).rstrip(".")) for cell in series.filled if _whole(1, 31)(cell)]
    next_days = sum(b - a == 1 or (a >= 28 and b == 1) for a, b in pairwise(days))
    return next_days >= max(2, 0.8 * (len(days) - 1))


def _find_serials(study: Study) -> bool:
    """Dates that lost their format, under a header that is not understood: they rise by about a day a row."""
    for series in study.open():
        if series.hint.unknown and len(series.filled) > 1 and mostly(series, _is_count_of_days, 1):
            days = [float(folded(cell).replace(",", ".")) for cell in series.filled[:2]]
            if 40_000 < days[0] < 55_000 and 0 < abs(days[1] - days[0]) <= 1.1:
                series.be("time")
                return True
    return False
