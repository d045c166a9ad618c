"""The column of hours under way: decimal, with minutes, or a running total."""

import re

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.headers import hint
from keelwatch.importing.limits import CLOCK_CHANGE_H, usual_max_kn
from keelwatch.importing.meanings import answer_with
from keelwatch.importing.running import undo_running
from keelwatch.importing.study import Series, Study
from keelwatch.importing.suggestions import (
    Ranks,
    choose,
    drop_unnamed_rivals,
)
from keelwatch.importing.tables.cells import folded, is_absent
from keelwatch.importing.units import CLOCK
from keelwatch.model.arrays import Flags, Floats

_EITHER = "may be decimal hours, or hours and minutes. Is 0.30 half an hour (hh.mm)?"


def settle_hours(study: Study, ranks: Ranks) -> None:
    drop_unnamed_rivals(study, "hours_under_way")
    miles = [series.values for series in study.having("distance_nm")]
    for series in study.having("hours_under_way", "period_h"):
        if series.field == "ignore":
            continue
        read_minutes(study, series)
        _add_minutes(study, series)
        spans_h, known = study.spans_h, series.known
        if series.field == "period_h" or not len(known):
            continue
        in_days = (
            0 < known.max() <= 1.1
            and miles
            and np.nanmax(miles, initial=0) > 60 * known.max()
            and known.max() > 0.5
        )
        if in_days and not series.options:  # an h:mm cell that lost its format
            series.values = np.round(series.values * 24, 3)
            series.options.add("days")
            series.remark("from shares of a day")
        most = spans_h + CLOCK_CHANGE_H
        if _is_hhmm(series, most):
            series.values = as_minutes(series.values / 100)
            series.remark("from hhmm")
        if (series.values > most)[1:].any() or series.hint.has("running") or series.options:
            over = (series.values > most).sum() > len(known) / 3
            shaped = evidence.is_running(series.values, [spans_h, *miles], most, "perhaps") != "no"
            undo_running(study, series, [spans_h, *miles], most, "yes" if over and shaped else None)
        elif len(known) > 3 and miles and not evidence.is_even(series.values):
            undo_running(study, series, [spans_h, *miles], most)
        ranks[series] = ranks.get(series, 0) + 10 * ("running" in series.options)
        if ranks[series] % 10 >= 3 and not series.told and not could_be_hours(study, series.values, miles):
            series.be("ignore", "does not fit the time between the rows, or the miles")
    choose(study, "hours_under_way", ranks)


def _is_hhmm(series: Series, most: Floats) -> bool:
    """2330 for 23 h 30 min. A counter of hours never falls, and rises by no more than the time."""
    known, moved = series.known[series.known > 0], evidence.changes(series.values)
    if series.options or not len(known) or (known % 1).any() or (known % 100 >= 60).any():
        return False
    counter = len(known) > 1 and not ((moved < 0) | (moved > most)).any() and 2400 not in known
    return bool(
        np.median(known) > 30 * np.median(most) and not (series.values > 100 * most).any() and not counter
    )


def _add_minutes(study: Study, hours: Series) -> None:
    """Whole hours may have their minutes in the next column."""
    for minutes in (s for s in study.series if s.column.at == hours.column.at + 1 and not s.told):
        named = minutes.hint.units == {"min"} and not minutes.hint.has("other")
        if named and minutes.is_numeric and not (hours.known % 1).any() and minutes.known.max() < 60:
            unit_h = 1 if minutes.field in ("hours_under_way", "period_h") else 1 / 60  # those are converted
            hours.values = np.round(hours.values + np.nan_to_num(minutes.values) * unit_h, 9)
            minutes.be("ignore", f"added to {hours.label} as its minutes")


def could_be_hours(study: Study, values: Floats, miles: list[Floats]) -> bool:
    if np.nanmin(values, initial=0) < 0 or (values > study.spans_h + CLOCK_CHANGE_H).sum() > len(values) / 10:
        return False
    limit = usual_max_kn(study.ship)
    if not miles or any((evidence.changes(own)[1:] >= 0).all() and own[-1] > limit * 26 for own in miles):
        return True
    readings = [
        *miles,
        *(evidence.steps(own, [values]) for own in miles if (own > limit * study.spans_h).any()),
    ]
    return any((own > limit * values + 30).sum() <= len(values) / 10 for own in readings)


def as_minutes(values: Floats) -> Floats:
    return np.round(np.floor(values) + np.round(values % 1, 6) / 0.6, 9)


def read_minutes(study: Study, series: Series) -> None:
    """23.30 may be 23 h 30 min. The header may say so, or speed and miles, or the figures' own digits."""
    plain = np.array([unit != CLOCK for unit in series.units]) & ~np.isnan(series.values)
    minutes = np.round(series.values[plain] % 1 * 100, 3)
    minutes = minutes[minutes > 0]
    if (
        not len(minutes)
        or "decimal" in series.options
        or (minutes % 1).any()
        or series.hint.units & {"min"} - series.hint.units & {"h"}
    ):
        return
    other = np.where(plain, as_minutes(series.values), series.values)
    said = "hh.mm" in series.options or re.search(
        r"\bh(h|rs?|ours)? ?[.,:/&] ?m(m|ins?|inutes)?\b|hhmm", folded(series.column.name)
    )
    if (minutes >= 60).any():
        if "hh.mm" in series.options:
            study.refuse(
                int(np.flatnonzero(plain & (series.values % 1 >= 0.6))[0]),
                series,
                "has 60 minutes or more; correct it",
            )
        return
    if not said:
        verdict = _minutes_fit(study, series.values, other)
        written = [
            folded(cell)
            for cell, own in zip(series.cells, plain, strict=True)
            if own and isinstance(cell, str)
        ]
        two_digits = not any(re.search(r"[.,][1-9](?!\d)", word) for word in written)
        quarters = set(minutes.tolist()) <= {15, 30, 45} and (
            (bool(written) and two_digits) or len(minutes) > 2 or set(minutes) != {30}
        )
        many = len(minutes) >= 10 and len(set(minutes.tolist())) >= 5 and two_digits and (minutes % 10).any()
        if verdict is None and ((quarters and two_digits) or many):
            study.warn(
                f"{series.label} is read as hours and minutes; if 0.30 is not half an hour, say "
                f"--map {series.column.letter}={series.field},decimal"
            )
        elif (
            verdict is None and two_digits and (minutes % 10).any() and not set(minutes.tolist()) <= {25, 50}
        ):
            if not (minutes % 5).any() or len(minutes) > 4:
                study.ask(series, _EITHER, answer_with(series, "hh.mm"), answer_with(series, "decimal"))
            return
        elif verdict is None and two_digits and written and len(minutes) > 4 and len(set(minutes)) > 2:
            # Of five decimal figures, one nearly always ends in .60 or more.
            study.ask(series, _EITHER, answer_with(series, "hh.mm"), answer_with(series, "decimal"))
            return
        elif not verdict:
            if verdict is None and written and two_digits and set(minutes.tolist()) - {25, 50}:
                study.warn(
                    f"{series.label} is read as decimal hours; if 0.30 is half an hour, say "
                    + study.option(series, answer_with(series, "hh.mm"))
                )
            return
    series.values = other
    series.options.add("hh.mm")
    series.remark("hours and minutes")


def _minutes_fit(study: Study, decimal: Floats, minutes: Floats) -> bool | None:
    """Whether minutes fit the times, or miles and speed, better than decimals. None if neither does."""
    differ = np.abs(minutes - decimal) > 0.04
    between_h = np.where(np.arange(len(decimal)) > 0, study.spans_h, np.nan)
    tests = [(between_h, np.full(len(decimal), 0.02))]
    for speed in study.having("speed_kn"):
        knots = np.where(speed.values > 0, speed.values, np.nan)
        rounding = 0.005 if (np.round(speed.known * 100) % 10).any() else 0.05
        tests += [(s.values / knots, (0.5 + rounding * decimal) / knots) for s in study.having("distance_nm")]
    for hours, slack in tests:
        one, other = (int((np.abs(own - hours) <= slack)[differ].sum()) for own in (minutes, decimal))
        if one != other and max(one, other) >= differ.sum() * (0.99 if hours is not between_h else 0.5):
            return one > other
    return None


def check_hours(study: Study) -> None:
    """A ship that made no miles was not under way: then "Hours" is only the length of the report."""
    hours, run = study.one("hours_under_way"), study.summed("distance_nm")
    if hours is None:
        return
    event = study.one("event")
    if run is not None:
        still = (run == 0) | (np.isnan(run) & _in_port(event, len(run)))
    else:
        still = _in_port(event, len(hours.values))
    still &= hours.values >= 3
    if not still.any():
        return
    if (
        hours.hint.has("steaming", "run")
        or (hours.told and hours.hint.words != ("hours",))
        or "each" in hours.options
    ):
        at = int(np.flatnonzero(still)[0])
        study.warnings.append(
            f"{study.rows[at].place}: {hours.label} has {hours.values[at]:g} h under way, and the "
            "ship made no miles"
        )
        return
    study.warn(f"{hours.label} also counts time in port, so only the rows with miles are taken as under way")
    hours.values = np.where(still, 0.0, hours.values)
    hours.remark("in rows with miles")


def _in_port(event: Series | None, count: int) -> Flags:
    cells = event.cells if event else [""] * count
    return np.array([not is_absent(cell) and hint(folded(cell)).has("port", "idle") for cell in cells])
