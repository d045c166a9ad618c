"""When each row ends, in UTC, and when it begins if it says so."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, HOUR_S, minute, utc
from keelwatch.importing.answers import Question
from keelwatch.importing.limits import max_kn
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import (
    Cell,
    Moment,
    Spelling,
    folded,
    is_absent,
    is_number,
    quoted,
    time_of_day,
)
from keelwatch.importing.zones import letter_h, offset_h, offset_within
from keelwatch.model.arrays import Floats

T = TypeVar("T")


def _each(study: Study, series: Series, read: Callable[[Cell], T], rows: range | list[int]) -> list[T]:
    found = []
    for at in rows:
        try:
            found.append(read(series.cells[at]))
        except ValueError as error:
            raise InputError(f"{study.rows[at].place}, {series.label}: {error}") from error
    return found


def _settle_order(study: Study, dated: Series) -> Spelling:
    """Rows that hold a day's run each lie days apart and not months, which can tell 05/06 from 06/05."""
    spelling, every = study.spelling, range(len(study.rows))
    if spelling.orders or "order" not in spelling.doubts:
        return spelling
    if stated := re.search(r"\b(dd?\W?mm|mm?\W?dd)\W?yy", folded(dated.column.name)):
        spelling.orders.add("dmy" if stated[1].startswith("d") else "mdy")
        return spelling
    days = {
        order: np.unique(
            [m.time_s // DAY_S for m in _each(study, dated, Spelling(orders={order}).moment, every)]
        )
        for order in ("dmy", "mdy")
    }
    steps = {order: np.median(np.diff(own)) if len(own) > 1 else 0 for order, own in days.items()}
    daily, other = sorted(steps, key=steps.__getitem__)
    runs = [
        series.known.max() <= (26 if series.hint.has("hours", "time") else 800)
        for series in study.series
        if series.is_numeric and (series.hint.names_miles or series.hint.has("hours", "steaming"))
        if not series.hint.has("togo", "total", "running", "voyage", "next", "end") and not series.hint.roles
    ]
    if steps[daily] == 1 and steps[other] >= 28 and (dated.field == "month" or (runs and all(runs))):
        order = other if dated.field == "month" else daily
        spelling.orders.add(order)
        first = "day" if order == "dmy" else "month"
        study.warn(
            f"dates are read {first} first, as the rows are then a {dated.field.replace('time', 'day')} apart"
        )
        return spelling
    doubt = f"{dated.label} may have the day or the month first. Which is it?"
    samples = ", ".join(map(quoted, dated.filled[:3]))
    study.questions.append(Question(study.table.place, doubt, "--dates", ("dmy", "mdy"), samples))
    return replace(spelling, orders={daily})


def set_times(study: Study) -> None:
    dated, start = study.having("time", "month", "start")[0], study.one("start")
    dated = study.one("time") or dated
    spelling = _settle_order(study, dated)
    study.start_s = np.full(len(study.rows), np.nan)
    open_ended, several = dated.field == "start", len(set(map(folded, dated.cells))) > 1
    if open_ended and not (dated.told and several):
        doubt = "begins each row's period, and no column ends it. Add one. Or does each row "
        doubt += "last until the next begins (start), or " * several + "end at this date (time)?"
        study.ask(dated, doubt, *["start"] * several, "time")
    clock = study.one("time_of_day") or (study.one("start_time_of_day") if open_ended else None)
    study.end_s, timed = _times(study, dated, clock, spelling)
    ends = [utc(time_s + DAY_S) for time_s in study.end_s.tolist()]
    steps_s = np.diff(np.unique(study.end_s))
    monthly = len(steps_s) and np.median(steps_s) < 32 * DAY_S and not timed.any() and not start
    lasts, firsts = (monthly and all(end.day == day for end in ends) for day in (1, 2))
    if (
        dated.field == "month"
        or (lasts and len(steps_s) > 1)
        or ((lasts or firsts) and _each_has_a_month(study))
    ):
        months = [(utc(time_s).year * 12 + utc(time_s).month - 1) for time_s in study.end_s.tolist()]
        study.start_s, study.end_s = (np.array([_month_start_s(n + step) for n in months]) for step in (0, 1))
    elif dated.field == "start" and len(np.unique(study.end_s)) > 1:
        study.start_s = study.end_s - DAY_S / 2 * (1 - timed)
        starts_s = np.unique(study.start_s)
        ends_s = np.append(starts_s[1:], starts_s[-1] + np.median(np.diff(starts_s)))
        study.end_s = ends_s[starts_s.searchsorted(study.start_s)]
        study.warn(f"the last row is taken to end at {minute(ends_s[-1])}, after the usual time between rows")
    elif start and start is not dated:
        starts_s, start_timed = _times(study, start, study.one("start_time_of_day"), spelling)
        _set_spans(study, starts_s, start_timed, timed)


def _each_has_a_month(study: Study) -> bool:
    """A spreadsheet keeps "Jan 2025" as 1 January. Then the first row too holds more than a day's miles."""
    first, day_nm = int(study.end_s.argmin()), 24 * max_kn(study.ship)
    runs = [
        s for s in study.series if s.is_numeric and s.hint.names_miles and not s.hint.has("togo", "running")
    ]
    return any(series.values[first] > day_nm for series in runs)


def _month_start_s(count: int) -> float:
    return datetime(count // 12, count % 12 + 1, 1, tzinfo=UTC).timestamp()


def _times(study: Study, dated: Series, clock: Series | None, spelling: Spelling) -> tuple[Floats, Floats]:
    """Each row's time, and whether it states more than a date. A date alone is noon."""
    moments = _each(study, dated, spelling.moment, range(len(study.rows)))
    any_timed = any(moment.timed for moment in moments)
    for at, (cell, moment) in enumerate(zip(dated.cells, moments, strict=True)):
        if clock and not is_absent(clock.cells[at]) and moment.time_s % DAY_S == 0:
            (within_day,) = _each(study, clock, time_of_day, [at])
            moments[at] = within_day._replace(time_s=moment.time_s + within_day.time_s)
        elif any_timed and (is_number(cell) or not isinstance(cell, str)):
            moments[at] = moment._replace(timed=True)  # a spreadsheet keeps midnight as a bare date
        elif not moment.timed:
            moments[at] = moment._replace(time_s=moment.time_s + DAY_S / 2)
    times_s = np.array([moment.time_s for moment in moments])
    if dated.field != "month":
        times_s = _in_utc(study, dated, clock, moments, times_s)
    return np.round(times_s), np.array([moment.timed for moment in moments], dtype=float)


def _in_utc(
    study: Study, dated: Series, clock: Series | None, moments: list[Moment], times_s: Floats
) -> Floats:
    header = " ".join(series.column.name for series in (dated, clock) if series)
    frame = clock.hint if clock and clock.hint.has("utc", "local") else dated.hint
    open_rows = np.array([not moment.zoned for moment in moments])
    about_time = [
        said
        for said in study.titles
        if said.has("time", "zone") or "times" in said.words or said.words[:1] in (("utc",), ("gmt",))
    ]
    offsets_h = _offsets_h(study, times_s)
    hours = offset_within(header)
    if hours is None and offsets_h is None and not frame.has("utc"):
        titles = zip(study.table.titles, study.titles, strict=True)
        stated = (offset_within(title) for title, said in titles if said in about_time or said.has("utc"))
        hours = next((own for own in stated if own is not None), None)
    if hours is not None:
        return np.asarray(times_s - hours * HOUR_S * open_rows)
    if frame.has("utc") and not frame.has("local"):
        local_date = clock and not dated.hint.has("utc")
        return _on_utc_day(study, dated, times_s, offsets_h) if local_date else times_s
    if offsets_h is not None:
        shifted_s = times_s - offsets_h * HOUR_S * open_rows
        utc_date = dated.hint.has("utc") and clock
        return np.asarray(times_s // DAY_S * DAY_S + shifted_s % DAY_S if utc_date else shifted_s)
    local = (
        frame.has("local") or any(m.local for m in moments) or any(said.has("local") for said in about_time)
    )
    if local and open_rows.any():
        study.warn(f"{header!r} is ship's time with no offset, and is read as UTC")
    return times_s


def _offsets_h(study: Study, local_s: Floats) -> Floats | None:
    """Ship's time less UTC. A zone description has the other sign, and the hours steamed show which it is."""
    if not (zone := study.one("zone")):
        return None
    stated = [
        letter_h(cell) or offset_h(cell, s) for cell, s in zip(zone.cells, local_s.tolist(), strict=True)
    ]
    for at, cell in enumerate(zone.cells):
        if stated[at] is None and not is_absent(cell):
            raise InputError(
                f"{study.rows[at].place}, {zone.label}: {quoted(cell)} is no zone; write it as +8"
            )
    last = next((hours for hours in stated if hours is not None), 0.0)
    offsets_h = np.array([last := last if hours is None else hours for hours in stated])
    described = {"zd", "description"} & set(zone.hint.words) or re.match(
        r"(?i)(utc|gmt) ?- ?[ls]m?t", zone.column.name
    )
    sign = -1 if described or "reversed" in zone.options else 1
    changed = np.flatnonzero(np.diff(offsets_h))
    later = changed + 1 if local_s[-1] >= local_s[0] else changed
    durations = [s for s in study.open() if s.is_numeric and s.hint.has("hours", "steaming", "since")]

    def fitting(sign: int) -> int:
        spans_h = np.abs(np.diff(local_s / HOUR_S - sign * offsets_h))[changed]
        return max((int((np.abs(s.values[later] - spans_h) < 0.1).sum()) for s in durations), default=0)

    if not zone.told and fitting(-sign) > len(changed) / 2 > fitting(sign):
        sign = -sign
    if sign < 0:
        zone.options.add("reversed")
        zone.note = "added to ship's time to give UTC"
    return np.asarray(sign * offsets_h)


def _on_utc_day(study: Study, dated: Series, times_s: Floats, offsets_h: Floats | None) -> Floats:
    """With a date in ship's time and a clock in UTC: noon at UTC+13 is 23:00 on the day before."""
    days_s, clocks_s = times_s // DAY_S * DAY_S, times_s % DAY_S
    local = study.one("local_clock")
    if offsets_h is None and local and not any(map(is_absent, local.cells)):
        locals_s = np.array([m.time_s for m in _each(study, local, time_of_day, range(len(times_s)))])
        ahead_h = np.unwrap((locals_s - clocks_s) / HOUR_S, period=24)
        offsets_h = ahead_h - 24 * np.floor((np.median(ahead_h) + 11) / 24 - 1e-9)
        offsets_h = np.where(
            offsets_h > 14, offsets_h - 24, np.where(offsets_h < -12, offsets_h + 24, offsets_h)
        )
    if offsets_h is None:
        if dated.hint.has("local"):
            study.warn(f"{dated.column.name!r} is ship's time with no offset, and is read as UTC")
        return times_s
    shifted_s = days_s + (clocks_s + offsets_h * HOUR_S) % DAY_S - offsets_h * HOUR_S
    steadier = len(times_s) > 2 and np.ptp(np.diff(shifted_s)) < np.ptp(np.diff(times_s))
    return shifted_s if dated.hint.has("local") or steadier else times_s


def _set_spans(study: Study, starts_s: Floats, start_timed: Floats, end_timed: Floats) -> None:
    """From 1 to 31 January means both days in full. From a port on one day to a port on another, noon."""
    ends_s = study.end_s
    start, end = study.having("start")[0], study.having("time")[0]
    spans = np.unique(np.stack([starts_s, ends_s], axis=1), axis=0)
    between_s = spans[1:, 0] - spans[:-1, 1]
    legs = any(word.startswith(("dep", "arr")) for series in (start, end) for word in series.hint.words)
    month_end = utc(ends_s.max() + DAY_S).day == 1 and utc(starts_s.min()).day == 1
    follow_on = (between_s == DAY_S).sum() > (between_s == 0).sum() and not (
        legs and (between_s != DAY_S).any()
    )
    if follow_on or month_end or (starts_s == ends_s).all():
        starts_s, ends_s = starts_s - DAY_S / 2 * (1 - start_timed), ends_s + DAY_S / 2 * (1 - end_timed)
    elif all(utc(time_s).day == 1 for time_s in (*starts_s.tolist(), *ends_s.tolist())):
        starts_s, ends_s = starts_s - DAY_S / 2 * (1 - start_timed), ends_s - DAY_S / 2 * (1 - end_timed)
    else:  # a leg within one day takes the hours round its noon, and its neighbours make way
        short = (starts_s == ends_s) & (start_timed + end_timed == 0)
        noons_s = starts_s[short]
        starts_s = starts_s + DAY_S / 4 * np.where(short, -1, np.isin(starts_s, noons_s))
        ends_s = ends_s + DAY_S / 4 * np.where(short, 1, -1.0 * np.isin(ends_s, noons_s))
    ends_s = np.where(ends_s % DAY_S >= DAY_S - 60, ends_s // DAY_S * DAY_S + DAY_S, ends_s)  # 23:59
    for at in np.flatnonzero(ends_s <= starts_s)[:1]:
        cause = f"ends at {minute(ends_s[at])}, and begins at {minute(starts_s[at])}; correct the dates"
        raise InputError(f"{study.rows[at].place}: {cause}")
    study.start_s, study.end_s = starts_s, ends_s
