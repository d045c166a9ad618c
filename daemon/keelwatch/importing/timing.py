"""Which columns tell the time. Dates are found by their cells; a header only chooses between them."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from itertools import pairwise, permutations

from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import (
    Cell,
    Spelling,
    duration_h,
    folded,
    is_absent,
    is_dated,
    is_figure,
    is_number,
    time_of_day,
)
from keelwatch.importing.tables.dates import month_of, month_within, without_year

_SAMPLE = 200
_WHEN = ("date", "time", "clock", "day", "utc", "local")
STATED_OFFSET = re.compile(r"\b(?:utc|gmt) ?([+-] ?\d\d?(?:[:.]?\d\d)?)(?![\d/-])")
_OFFSET = re.compile(
    r"(?:utc|gmt|z[dt]?)? ?([+-]?) ?(\d\d?)(?:[.,](\d\d?)|:?(00|30|45))?(?::00)? ?(?:h|hrs?)?"
)


def offset_h(cell: Cell) -> float | None:
    """The hours in +8, UTC-3, +05:30 or 5.5."""
    if folded(cell) in ("utc", "gmt", "z"):
        return 0.0
    if not (found := _OFFSET.fullmatch(folded(cell))) or int(found[2]) > 14:
        return None
    part = {"30": 0.5, "3": 0.5, "45": 0.75}.get(found[3]) or float(f"0.{found[3] or 0}")
    return (int(found[2]) + part + int(found[4] or 0) / 60) * (-1 if found[1] == "-" else 1)


def _mostly(series: Series, test: Callable[[Cell], object], share: float = 0.6) -> bool:
    cells = series.filled[:_SAMPLE]
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= share * len(cells)


def _is_count_of_days(cell: Cell) -> bool:
    """A spreadsheet's days, or Unix time."""
    return is_number(cell) and len(folded(cell).replace(",", ".").partition(".")[0]) in (5, 10, 13)


def _is_clock(cell: Cell) -> bool:
    try:
        time_of_day(cell)
    except ValueError:
        return False
    return True


def _shows_clock(cell: Cell) -> bool:
    return isinstance(cell, time | timedelta | datetime) or (_is_clock(cell) and not is_number(cell))


def _whole(low: int, high: int) -> Callable[[Cell], bool]:
    return lambda cell: (word := folded(cell).rstrip(".")).isdecimal() and low <= int(word[:9]) <= high


def holds_dates(series: Series) -> bool:
    if (
        series.hint.has("id")
        and not series.told
        and not series.hint.has(*_WHEN)
        and _mostly(series, is_number)
    ):
        return False  # a report's number is often made from its date
    if _mostly(series, is_dated) or (_mostly(series, without_year) and not _counts_months(series)):
        return True
    named = series.told or (
        series.hint.has(*_WHEN) and not series.hint.apart_from(*_WHEN, "start", "end", "event")
    )
    return named and _mostly(series, _is_count_of_days)


def _counts_months(series: Series) -> bool:
    """Jan-25, Feb-25 and Mar-25 are months of 2025, and not the 25th of each."""
    counts = sorted({(found[0] or 0) * 12 + found[1] for found in map(month_of, series.filled) if found})
    return len(counts) > 1 and all(b - a == 1 for a, b in pairwise(counts))


def _rank(series: Series) -> int:
    own = series.hint
    frame = 2 if own.has("local") else 0 if own.has("utc") else 1
    strange = own.apart_from(*_WHEN, "start", "end", "event", "ship", "zone", "since") - {"mm", "hh"}
    named = own.has(*_WHEN, "start", "end") or "noon" in own.words
    return frame + 3 * bool(strange or not named) + 10 * own.has("planned", "next", "delivered", "note")


def _variety(series: Series) -> int:
    return len({folded(cell) for cell in series.filled if is_figure(cell)})


def find_times(study: Study) -> bool:
    """Gives the columns of dates, clocks and zones their fields. False if no column dates the rows."""
    for series in study.having("time"):
        if not holds_dates(series) and len(study.having("time")) > 1 and _mostly(series, _is_clock):
            series.field = "time_of_day"
    _part_periods(study)
    _close_single_days(study)
    dated = [series for series in study.open() if holds_dates(series)]
    if not study.having("time", "day", "month"):
        _choose_dates(study, dated) or _find_parts(study) or _find_serials(study)
    if not study.having("time", "day", "month", "start"):
        return False
    for series in study.open():
        if series.hint.has("year") and _mostly(series, _whole(1990, 2199)) and not study.one("year"):
            series.be("year")
    _find_zone(study)
    _find_clocks(study, [series for series in dated if not series.field])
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
    series = next((series for series in study.having("", "time") if _mostly(series, _two_dates)), None)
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
    lively = [s for s in lively if _rank(s) < 10] or [s for s in dated if _rank(s) < 10] or lively
    starts = [s for s in lively if s.hint.has("start") and not s.hint.has("end")]
    ends = [s for s in lively if s.hint.has("end") and not s.hint.has("start")]
    plain = sorted((s for s in lively if s not in (*starts, *ends)), key=_rank)
    if plain and _rank(plain[0]) >= 3 and not (starts and ends) and not study.one("start"):
        for first, last in permutations([*starts, *plain, *ends][:4], 2):
            if _bound_periods(first, last):
                first.be("start")
                last.be("time")
                return True
    if plain and not (starts and ends and _rank(plain[0]) >= 3) and not study.one("start"):
        rivals = [s for s in plain[1:] if _rank(s) == _rank(plain[0]) and s.cells != plain[0].cells]
        plain[0].be("time")
        if rivals:
            doubt = f"and {plain[0].label} could each be time. Does this one begin the row's period?"
            study.ask(rivals[0], doubt, "start", "ignore")
        return True
    if starts and not study.one("start"):
        min(starts, key=_rank).be("start")
    if ends or plain:
        min(ends or plain, key=_rank).be("time")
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
            periods = sorted({(moment(a).time_s, moment(b).time_s) for a, b in pairs[:_SAMPLE]})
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
        numbered = own.has("month") and not own.apart_from("month", "id") and _mostly(series, _whole(1, 12))
        if not study.one("month") and (numbered or _mostly(series, month_of)):
            series.be("month")
        elif (
            not study.one("day")
            and own.has("day", "date")
            and not own.apart_from(*_WHEN, "id", "month")
            and _mostly(series, _whole(1, 31))
            and "days" not in own.words
        ):
            series.be("day")
    days = None if study.having("day", "month") else next(filter(_counts_days, study.open()[:2]), None)
    if days and all(any(map(month_within, titles)) for titles in {row.titles for row in study.rows}):
        days.be("day", "by its values")
    return bool(study.having("day", "month"))


def _counts_days(series: Series) -> bool:
    """It rises by one from row to row, and never past 31."""
    if series.hint.has("id", "voyage") or not _mostly(series, _whole(1, 31), 0.9):
        return False
    days = [int(folded(cell).rstrip(".")) for cell in series.filled if _whole(1, 31)(cell)]
    next_days = sum(b - a == 1 or (a >= 28 and b == 1) for a, b in pairwise(days))
    return next_days >= max(2, 0.8 * (len(days) - 1))


def _find_serials(study: Study) -> bool:
    """Dates that lost their format, under a header that is not understood: they rise by about a day a row."""
    for series in study.open():
        if series.hint.unknown and len(series.filled) > 1 and _mostly(series, _is_count_of_days, 1):
            days = [float(folded(cell).replace(",", ".")) for cell in series.filled[:2]]
            if 40_000 < days[0] < 55_000 and 0 < abs(days[1] - days[0]) <= 1.1:
                series.be("time")
                return True
    return False


def _find_zone(study: Study) -> None:
    for series in study.open():
        own = series.hint
        if study.one("zone") or not _mostly(series, lambda cell: offset_h(cell) is not None, 0.9):
            continue
        words = [folded(cell) for cell in series.filled]
        signed = any(word.startswith(("+", "utc", "gmt")) for word in words)
        beside_clock = any(
            other is not series and (_mostly(other, _shows_clock) or ":" in folded(other.cells[0]))
            for other in study.series
        )
        offsets = not _mostly(series, _shows_clock) and all(
            len(word) < 4 or not word.isdigit() for word in words
        )
        about_utc = (
            own.has("utc")
            and not own.has("date", "hours")
            and ("+" in series.column.name or not own.has("time"))
        )
        if (
            own.has("zone")
            or (own.has("utc") and (signed or any(word.startswith("-") for word in words)))
            or (about_utc and offsets and (beside_clock or "+" in series.column.name))
            or (own.has("time", "utc", "local") and own.has("property") and offsets)  # time difference
            or (signed and not own.has("other", "property", "clock", "hours"))
            or (beside_clock and offsets and not own.has("other") and _moves_the_clock(study, series))
        ):
            series.be("zone")


def _moves_the_clock(study: Study, series: Series) -> bool:
    """Where it changes, another column counts a day of 23 or 25 hours, and nowhere else."""
    changed = [a != b for a, b in pairwise(map(offset_h, series.cells))]
    for other in (other for other in study.series if other is not series and not other.hint.names_fuel):
        odd_days = [bool(re.fullmatch(r"2[35]([.,:]0+)?", folded(cell))) for cell in other.cells[1:]]
        both = sum(moved and odd for moved, odd in zip(changed, odd_days, strict=True))
        if both >= max(2, 0.7 * sum(changed), 0.9 * sum(odd_days)):
            return True
    return False


def _find_clocks(study: Study, other_dates: list[Series]) -> None:
    """Each date takes the clock that is in its own zone and on its own side of the period."""
    dates = study.having("time", "start", "day")
    clocks = []
    for series in study.open():
        own = series.hint
        strange = own.apart_from(*_WHEN, "start", "end", "event", "ship", "zone")
        if (
            series in other_dates
            or own.has("planned")
            or own.words == ("day",)
            or own.names_fuel
            or own.roles
            or ("m3" in own.units and len(own.words) > 1 and not own.has("date", "time", "utc", "local"))
        ):
            continue
        if not own.has("time", "clock") and not any(
            map(is_figure, series.cells)
        ):  # Noon, as a type of report
            continue
        if (own.has(*_WHEN) or "noon" in own.words) and not strange and _mostly(series, _is_clock):
            numbers = [folded(cell) for cell in series.filled if is_number(cell)]
            if not (own.has("hours") and numbers and all(len(word) != 4 for word in numbers)):
                clocks.append(series)
        elif _mostly(series, _shows_clock) and any(series.column.at == d.column.at + 1 for d in dates):
            full_days = _mostly(series, lambda cell: (duration_h(cell) or 0) >= 24, 0.2)
            if not (full_days or own.has("steaming", "run", "since", "idle", "working") or own.roles) and (
                not own.has("hours") or len(set(series.filled)) == 1
            ):
                clocks.append(series)
    for date in dates:
        field = "start_time_of_day" if date.field == "start" else "time_of_day"
        others = [d for d in dates if d is not date]
        own_side = [c for c in clocks if not c.field and (not others or _side(c, dates) is date)]
        if not others:
            own_side = [c for c in own_side if not c.hint.has("start", "end")] or own_side[-1:]
            own_side = [c for c in own_side if not _follows(c, other_dates) or c.hint.has("utc", "local")]
        if study.one(field) or not own_side:
            continue
        best, *rest = sorted(own_side, key=lambda c: (_rank(c), c.column.at != date.column.at + 1))
        best.be(field)
        for rival in rest:
            if best.hint.has("utc") and not rival.hint.has("utc") and not study.one("local_clock"):
                rival.be("local_clock", "tells on which day the UTC time lies")
            elif _rank(rival) == _rank(best) and rival.cells != best.cells:
                study.ask(rival, f"and {best.label} could each be time_of_day. Which is it?", field, "ignore")
    for series in clocks:
        series.field = series.field or "ignore"


def _follows(clock: Series, dates: list[Series]) -> bool:
    return any(clock.column.at == date.column.at + 1 for date in dates)


def _side(clock: Series, dates: list[Series]) -> Series:
    for idea, field in (("start", "start"), ("end", "time")):
        if clock.hint.has(idea):
            return next((date for date in dates if date.field == field), dates[0])
    return min(
        dates, key=lambda date: (date.column.at > clock.column.at, abs(date.column.at - clock.column.at))
    )
