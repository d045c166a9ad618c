"""The columns that give a date its time of day and its zone."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from itertools import pairwise

from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import Cell, duration_h, folded, is_figure, is_number, time_of_day
from keelwatch.importing.zones import letter_h, offset_h

SAMPLE = 200
WHEN = ("date", "time", "clock", "day", "utc", "local")


def mostly(series: Series, test: Callable[[Cell], object], share: float = 0.6) -> bool:
    cells = series.filled[:SAMPLE]
    possible = len(cells)
    for cell in cells:
        possible -= not test(cell)
        if possible < share * len(cells):
            return False
    return bool(cells)


def rank(series: Series) -> int:
    """Of two columns of time, the lower is used."""
    own = series.hint
    frame = 2 if own.has("local") else 0 if own.has("utc") else 1
    strange = own.apart_from(*WHEN, "start", "end", "event", "ship", "zone", "since") - {"mm", "hh"}
    named = own.has(*WHEN, "start", "end") or "noon" in own.words
    return frame + 3 * bool(strange or not named) + 10 * own.has("planned", "next", "delivered", "note")


def is_clock(cell: Cell) -> bool:
    try:
        time_of_day(cell)
    except ValueError:
        return False
    return True


def _shows_clock(cell: Cell) -> bool:
    return isinstance(cell, time | timedelta | datetime) or (not is_number(cell) and is_clock(cell))


def find_zone(study: Study) -> None:
    for series in study.open():
        own = series.hint
        if study.one("zone") or not mostly(series, lambda cell: offset_h(cell) is not None, 0.9):
            continue
        words = [folded(cell) for cell in series.filled]
        signed = any(word.startswith(("+", "utc", "gmt")) for word in words)
        beside_clock = any(
            other is not series and (mostly(other, _shows_clock) or ":" in folded(other.cells[0]))
            for other in study.series
        )
        offsets = not mostly(series, _shows_clock) and all(
            len(word) < 4 or not word.isdigit() for word in words
        )
        about_utc = (
            own.has("utc")
            and not own.has("date", "hours")
            and ("+" in series.column.name or not own.has("time"))
        )
        if (
            own.has("zone")
            or (own.has("utc") and own.has("hours") and "from" in own.words and offsets)
            or (own.has("utc") and (signed or any(word.startswith("-") for word in words)))
            or (about_utc and offsets and (beside_clock or "+" in series.column.name))
            or (own.has("time", "utc", "local") and own.has("property") and offsets)  # time difference
            or (signed and not own.has("other", "property", "clock", "hours"))
            or (beside_clock and offsets and not own.has("other") and _moves_the_clock(study, series))
        ):
            series.be("zone")
    for series in study.open() if not study.one("zone") else ():
        if series.hint.has("zone") and series.filled and not series.hint.apart_from("zone", *WHEN, "ship"):
            timed = any(
                mostly(other, _shows_clock) or ":" in folded(other.cells[0]) for other in study.series
            )
            if timed and mostly(series, lambda cell: letter_h(cell) is not None, 1):
                study.ask(series, "may hold time zones as letters, where H is +8. Does it?", "zone", "ignore")
            else:
                study.warn(f"{series.label} has no zones such as +8, so the times are read as UTC")


def _moves_the_clock(study: Study, series: Series) -> bool:
    """Where it changes, another column counts a day of 23 or 25 hours, and nowhere else."""
    changed = [a != b for a, b in pairwise(map(offset_h, series.cells))]
    for other in (other for other in study.series if other is not series and not other.hint.names_fuel):
        odd_days = [bool(re.fullmatch(r"2[35]([.,:]0+)?", folded(cell))) for cell in other.cells[1:]]
        both = sum(moved and odd for moved, odd in zip(changed, odd_days, strict=True))
        if both >= max(2, 0.7 * sum(changed), 0.9 * sum(odd_days)):
            return True
    return False


def find_clocks(study: Study, other_dates: list[Series]) -> None:
    """Each date takes the clock that is in its own zone and on its own side of the period."""
    dates = study.having("time", "start", "day")
    clocks = []
    for series in study.open():
        own = series.hint
        strange = own.apart_from(*WHEN, "start", "end", "event", "ship", "zone")
        strange = {word for word in strange if offset_h(word) is None}
        if (
            series in other_dates
            or own.has("planned")
            or (own.has("day") and not own.has("time", "clock", "utc", "local") and "noon" not in own.words)
            or (own.has("run") and len(dates) == 1)  # "Time sailed"
            or own.names_fuel
            or own.roles
            or ("m3" in own.units and len(own.words) > 1 and not own.has("date", "time", "utc", "local"))
        ):
            continue
        if not own.has("time", "clock") and not any(
            map(is_figure, series.cells)
        ):  # Noon, as a type of report
            continue
        if (own.has(*WHEN) or "noon" in own.words) and not strange and mostly(series, is_clock):
            numbers = [folded(cell) for cell in series.filled if is_number(cell)]
            if not (own.has("hours") and numbers and all(len(word) != 4 for word in numbers)):
                clocks.append(series)
        elif mostly(series, _shows_clock) and any(series.column.at == d.column.at + 1 for d in dates):
            full_days = mostly(series, lambda cell: (duration_h(cell) or 0) >= 24, 0.2)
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
        best, *rest = sorted(own_side, key=lambda c: (rank(c), c.column.at != date.column.at + 1))
        best.be(field)
        for rival in rest:
            if best.hint.has("utc") and not rival.hint.has("utc") and not study.one("local_clock"):
                rival.be("local_clock", "tells on which day the UTC time lies")
            elif rank(rival) == rank(best) and rival.cells != best.cells:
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
