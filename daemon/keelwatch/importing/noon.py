"""The rows of a noon report or log abstract, each as a Report that so far knows only its end."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.importing.headers import LOCAL, words_of
from keelwatch.importing.layout import Column, Table
from keelwatch.importing.mapping import FIGURES, Mapped, parts_of
from keelwatch.importing.tables.cells import (
    Cell,
    Row,
    Spelling,
    folded,
    is_absent,
    is_dated,
    is_number,
    is_total,
    text,
    time_of_day,
)
from keelwatch.records.checks import capacity_t, within
from keelwatch.records.model import Burn, Report
from keelwatch.ship.model import Particulars

Warn = Callable[[str], None]
_DURATIONS = ("hours_under_way", "period_h")
_ROUNDING_T = 0.051  # each figure in a sum may have been rounded to a tenth


class Line(NamedTuple):
    report: Report
    period_h: float | None  # the time since the report before, where the row states it
    sheet: str


def lines(table: Table, mapped: Mapped, spelling: Spelling, ship: Particulars, warn: Warn) -> list[Line]:
    one = {found.field: column for column, found in mapped.items()}
    numeric = {c: m for c, m in mapped.items() if m.field in ("fuel", "all_fuel", "period_h", *FIGURES)}
    rows = list(_reports(table, one["time"], list(numeric)))
    spelling.learn_numbers(column.of(row) for row in rows for column in numeric)
    most = {"cargo_t": capacity_t(ship), "passengers": 15_000, "distance_nm": 10_000, "shore_kwh": 100_000}
    readers = {
        c: _reader(spelling.for_column(map(c.of, rows), most.get(m.field, 0)), m.field, m.factor)
        for c, m in numeric.items()
    }
    values = [
        {column: read(table, row, column, reader) for column, reader in readers.items()} for row in rows
    ]
    for column in (c for c, m in numeric.items() if m.field in ("fuel", "distance_nm")):
        blank = [row for row, figures in zip(rows, values, strict=True) if figures[column] is None]
        if sum(bool(figures[column]) for figures in values) >= max(2, len(rows) / 2) and len(blank) <= 3:
            for row in blank:
                warn(f"{table.sheet.at(row)}: {column.label} has no figure, where most rows have one")
    hours = [row[one[field]] for row in values for field in _DURATIONS if field in one]
    miles = [row[one["distance_nm"]] for row in values if "distance_nm" in one]
    if any(hours + miles) and all((h or 0) <= 26 for h in hours) and all((nm or 0) <= 800 for nm in miles):
        _settle_daily_dates(table, rows, one["time"], spelling, warn)
    parts = {column: parts_of(column, mapped) for column, found in mapped.items() if found.burn}
    found = []
    for row, end_s, figures in zip(rows, times(table, rows, one, spelling, warn), values, strict=True):
        place = table.sheet.at(row)
        fields: dict[str, Any] = {}
        for column, value in figures.items():
            if (name := mapped[column].field) in FIGURES and value is not None:
                fields[name] = round(fields.get(name, 0) + value, 9)
        burns = _burns(place, mapped, parts, figures, warn)
        report = Report(at_s=end_s, end_s=end_s, burns=burns, origin=place, **fields)
        found.append(Line(report, figures[one["period_h"]] if "period_h" in one else None, table.sheet.name))
    return found


def read(table: Table, row: Row, column: Column, reader: Callable[[Cell], Any]) -> Any:
    try:
        return reader(column.of(row))
    except (ValueError, InputError) as error:
        mend = ", or give --dates dmy or mdy" * ("month first" in str(error))
        raise InputError(f"{table.sheet.at(row)}, {column.label}: {error}{mend}") from error


def check_ship(table: Table, column: Column, ship: Particulars) -> None:
    """A fleet's table would be added up as one ship's."""
    cells = (column.of(row) for row in table.rows if any(map(is_number, row.cells)))
    names = {re.sub(r"\W|^imo|\.0$", "", folded(cell)) for cell in cells if not is_total(cell)} - {""}
    own = re.sub(r"\D", "", str(ship.ship.imo_number or ""))
    if own and all(name.isdigit() for name in names):
        names.add(own)
    if len(names) > 1:
        ships = " and ".join(sorted(names)[:2])
        mend = f"keep only this ship's rows, or say --map {column.letter}=ignore"
        raise InputError(f"{table.sheet.place}: {column.label}: {ships} are not one ship; {mend}")


def _reports(table: Table, dated: Column, numeric: Sequence[Column]) -> Iterator[Row]:
    """Without totals, repeated headers, headings and signatures."""
    names = [folded(column.name) for column in table.columns]
    width = max(column.at for column in table.columns if column.name) + 1
    for row in table.rows:
        stamp, words = dated.of(row), [folded(cell) for cell in row.cells]
        if is_dated(stamp) or is_number(stamp):
            yield row
        elif any(map(is_total, row.cells)):
            continue
        elif any(is_number(column.of(row)) for column in numeric):
            if is_absent(stamp):
                mend = "give it its date, or label it Total if it sums up the others"
                raise InputError(f"{table.sheet.at(row)}: has figures and no date; {mend}")
            yield row  # its date will be refused, with the reason
        elif words[dated.at : dated.at + 1] == [names[dated.at]] and sum(map(bool, words)) > width / 2:
            repeated = all(word in name for word, name in zip(words, names, strict=False))
            if not repeated:
                raise InputError(f"{table.sheet.at(row)}: a different header begins; split the file here")


def _reader(spelling: Spelling, field: str, factor: float) -> Callable[[Cell], float | None]:
    def value(cell: Cell) -> float | None:
        if field in _DURATIONS and isinstance(cell, timedelta):
            amount: float | None = cell.total_seconds() / HOUR_S
        elif field in _DURATIONS and (clock := re.fullmatch(r"(\d+)[:h] ?([0-5]\d)(:\d\d|m)?", folded(cell))):
            amount = int(clock[1]) + int(clock[2]) / 60
        else:
            amount = 0.0 if folded(cell) == "nil" else spelling.number(cell)
        if amount is None:
            return None
        within(
            {"fuel": "mass_t", "all_fuel": "mass_t", "period_h": "hours_under_way"}.get(field, field),
            amount * factor,
        )
        return round(amount * factor, 9)

    return value


def _settle_daily_dates(
    table: Table, rows: Sequence[Row], dated: Column, spelling: Spelling, warn: Warn
) -> None:
    """Rows that hold a day's run each lie days apart and not months, which can tell 05/06 from 06/05."""
    if spelling.orders or "order" not in spelling.doubts:
        return
    steps_s = {}
    for order in ("dmy", "mdy"):
        trial = Spelling(orders={order})
        times_s = sorted({read(table, row, dated, trial.moment).time_s // DAY_S * DAY_S for row in rows})
        steps_s[order] = median([b - a for a, b in pairwise(times_s)] or [0])
    daily, other = sorted(steps_s, key=steps_s.__getitem__)
    if steps_s[daily] == DAY_S and steps_s[other] >= 28 * DAY_S:
        spelling.orders.add(daily)
        first = "day" if daily == "dmy" else "month"
        warn(f"{table.sheet.place}: dates are read {first} first, as the rows are then a day apart")


def times(
    table: Table, rows: Sequence[Row], one: dict[str, Column], spelling: Spelling, warn: Warn
) -> list[float]:
    dated, clock = one["time"], one.get("time_of_day")
    moments = [read(table, row, dated, spelling.moment) for row in rows]
    header = " ".join(column.name for column in (dated, clock) if column)
    offset = re.search(r"(?:utc|gmt) ?([+-]\d\d?(:?\d\d)?)", folded(header))
    if not offset and LOCAL.intersection(words_of(header)) and not all(m.zoned for m in moments):
        warn(f"{table.sheet.place}: {text(header)!r} is ship's time with no offset, and is read as UTC")
    # A spreadsheet keeps midnight as a bare date.
    any_timed = any(moment.timed for moment in moments)
    times_s = []
    for row, moment in zip(rows, moments, strict=True):
        if clock and not is_absent(clock.of(row)) and moment.time_s % DAY_S == 0:
            within_day = read(table, row, clock, time_of_day)
            moment = within_day._replace(time_s=moment.time_s + within_day.time_s)
        elif not moment.timed and not (
            any_timed and (is_number(cell := dated.of(row)) or not isinstance(cell, str))
        ):
            moment = moment._replace(time_s=moment.time_s + DAY_S / 2)
        shift_s = time_of_day(f"00:00{offset[1]}").time_s if offset and not moment.zoned else 0
        times_s.append(float(round(moment.time_s + shift_s)))
    return times_s


def _burns(
    place: str,
    mapped: Mapped,
    parts: dict[Column, list[Column]],
    figures: dict[Column, float | None],
    warn: Warn,
) -> tuple[Burn, ...]:
    masses_t = {column: mass_t for column in parts if (mass_t := figures[column]) is not None}
    # The narrowest totals first, so that a wider one sees either a total or its parts.
    for total in sorted(masses_t, key=lambda column: len(parts[column])):
        if total not in masses_t or not (own := [column for column in parts[total] if column in masses_t]):
            continue
        sum_t = sum(masses_t[column] for column in own)
        if abs(masses_t[total] - sum_t) <= _ROUNDING_T * len(own):
            del masses_t[total]
            continue
        differs = f"{place}: {total.label} is {masses_t[total]:g} t and its parts add up to {sum_t:g} t"
        if "total" not in mapped[total].marks:
            mend = f"if it is other fuel, say --map {total.letter}=KIND; or else --map {total.letter}=ignore"
            raise InputError(f"{differs}; {mend}")
        warn(f"{differs}; the total is used")
        masses_t = {column: mass_t for column, mass_t in masses_t.items() if column not in own}
    for column, found in mapped.items():
        if found.field == "all_fuel" and (told_t := figures[column]) is not None:
            sum_t = sum(masses_t.values())
            if abs(told_t - sum_t) > _ROUNDING_T * max(len(masses_t), 1):
                mend = f"correct the row, or say --map {column.letter}=ignore"
                raise InputError(
                    f"{place}: {column.label} is {told_t:g} t and the fuels add up to {sum_t:g} t; {mend}"
                )
    burns = [(burn, mass_t) for column, mass_t in masses_t.items() if (burn := mapped[column].burn)]
    return tuple(Burn(burn.kind, mass_t, burn.role, burn.consumer, burn.fuel) for burn, mass_t in burns)
