"""Distance, hours and speed under headers that are not understood. Only their values can tell them."""

from itertools import permutations

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.hours import as_minutes, could_be_hours, read_minutes
from keelwatch.importing.limits import usual_max_kn
from keelwatch.importing.study import Series, Study
from keelwatch.importing.suggestions import THROUGH_WATER
from keelwatch.importing.units import CLOCK
from keelwatch.model.arrays import Floats

_MOST_COLUMNS = 12
_FIELDS = ("distance_nm", "hours_under_way", "speed_kn")
# A short word of another language often looks like one of these by chance.
_SAYS_NOTHING = {"filler", "total", "day", "since", "average", "utc", "local", "start", "end", "year"}
_SAYS_NOTHING |= {"ship", "voyage", "running", "ground", "water"}
_SLOWEST_KN = 4
_USUAL_SLOWEST_KN = 8
_ENOUGH_ROWS = 5
_VARIED = 0.15  # the misfit against time of a file that has both sea days and port days
_FOLLOWS = 0.12
_FOLLOWS_FUEL = 0.2  # fuel is burned in port too


def find_unnamed(study: Study) -> None:
    amounts = [
        s
        for s in study.open()
        if s.is_numeric and s.known.min() >= 0 and s.known.max() > 0 and s.hint.words
        if not (s.hint.names_fuel or s.hint.roles or s.hint.units - {"h"})
    ]
    sums = [s for s in amounts if s.hint.ideas == {"total"} and not s.hint.unknown]
    unknown = [s for s in amounts if s.hint.ideas <= _SAYS_NOTHING and s not in sums][:_MOST_COLUMNS]
    if len(study.rows) < 2 or _find_product(study, unknown):
        return
    # With speed and hours known, their product is proof enough, whatever its header seems to say.
    if study.one("speed_kn") and study.one("hours_under_way") and len(study.rows) > 3:
        any(_find_product(study, [series]) for series in amounts)
    asked = " ".join(choice for question in study.questions for choice in question.choices)
    if not study.one("hours_under_way") and "hours_under_way" not in asked:
        _find_hours(study, unknown)
    if not study.one("distance_nm") and "distance_nm" not in asked:
        _find_miles(study, [series for series in unknown if not series.field])
        if study.one("distance_nm") and not study.one("hours_under_way") and "hours_under_way" not in asked:
            _find_hours(study, [series for series in unknown if not series.field])
    if not study.one("speed_kn") and (run := study.summed("distance_nm")) is not None:
        for series in (series for series in unknown if not series.field):
            if _is_speed(series.values, run, study.spans_h):
                series.be("speed_kn", "miles are speed times hours")


def _find_product(study: Study, unknown: list[Series]) -> bool:
    """Three columns of which one is the product of the others: miles are speed times hours."""
    for trio in permutations([*unknown, *filter(None, map(study.one, _FIELDS))], 3):
        pairs = list(zip(trio, _FIELDS, strict=True))
        if not all(s.field == field or not (s.field or study.one(field)) for s, field in pairs):
            continue
        miles, hours, speed = (series.values for series in trio)
        # Speed and hours could change places, but only hours fill a day.
        told_apart = trio[1].field or trio[2].field or np.nanmax(hours / study.spans_h) > 0.6
        if (
            told_apart
            and (trio[2].field or np.nanmax(speed) <= usual_max_kn(study.ship))
            and could_be_hours(study, hours, [miles])
            and any(evidence.agree(miles, own * speed, 1, 0.02) for own in (hours, as_minutes(hours)))
        ):
            found = [(series, field) for series, field in pairs if not series.field]
            for series, field in found:
                series.be(field, "miles are speed times hours")
            if (trio[1], "hours_under_way") in found:
                read_minutes(study, trio[1])
            return True
    return False


def _is_speed(knots: Floats, miles: Floats, spans_h: Floats) -> bool:
    """On a full day at sea the miles are the speed times the day. On other days they are fewer."""
    sailing, most = miles > 0, knots * spans_h
    full_days = (np.abs(most - miles) <= 1 + 0.006 * miles)[sailing]
    return bool(full_days.sum() >= max(2, len(full_days) / 2) and not (miles > 1.02 * most + 1).any())


def _find_hours(study: Study, unknown: list[Series]) -> None:
    run, spans_h = study.summed("distance_nm"), study.spans_h
    fitting, sure = [], []
    for series in unknown:
        hours = series.values
        if not could_be_hours(study, hours, [] if run is None else [run]):
            continue
        full_days = (np.abs(hours - spans_h) < 0.01).sum()
        knots = np.nansum(run) / np.nansum(hours) if run is not None else 0
        follows = (
            run is not None
            and evidence.misfit(hours, run) < _FOLLOWS
            and np.nanmax(hours / spans_h) > 0.6
            and _SLOWEST_KN <= knots <= usual_max_kn(study.ship)
        )
        if full_days >= len(series.known) / 3 or CLOCK in series.units or follows:
            fitting.append(series)
            if full_days >= max(2, len(series.known) / 3) or CLOCK in series.units:
                sure.append(series)
    if found := _take(study, fitting, sure, "hours_under_way"):
        read_minutes(study, found)


def _find_miles(study: Study, unknown: list[Series]) -> None:
    hours = study.summed("hours_under_way")
    moving_h = study.spans_h if hours is None else np.where(hours > 0, hours, np.nan)

    def at_ships_speed(miles: Floats) -> bool:
        knots = (miles / moving_h)[miles / moving_h > 0]
        return bool(len(knots) and _SLOWEST_KN <= np.median(knots) <= usual_max_kn(study.ship))

    own_miles = [series for series in unknown if at_ships_speed(series.values)]
    fitting = [s for s in unknown if s in own_miles or at_ships_speed(evidence.changes(s.values))]
    sure = [series for series in own_miles if _is_witnessed(study, series, unknown)]
    if hours is not None and not sure and len(fitting) == 1:
        sure = [series for series in own_miles if _is_passage(study, series.values, hours)]
    _take(study, fitting, sure, "distance_nm")


def _is_passage(study: Study, miles: Floats, hours: Floats) -> bool:
    """In every row a speed that the ship could keep, which the weather changes a little from day to day."""
    knots = (miles / np.where(hours > 0, hours, np.nan))[(hours > 0) & ~np.isnan(miles)]
    if len(knots) < _ENOUGH_ROWS or (miles[hours == 0] > 0).any():
        return False
    possible = knots.min() >= _USUAL_SLOWEST_KN and knots.max() <= usual_max_kn(study.ship)
    return bool(possible and 0.01 < knots.std() / knots.mean() < 0.12)


def _is_witnessed(study: Study, series: Series, unknown: list[Series]) -> bool:
    """Whether the miles agree with the log, the miles to go or a speed, or follow the hours or fuel."""
    miles, spans_h = series.values, study.spans_h
    if any(evidence.misfit(miles, hours.values) > evidence.FITS for hours in study.having("hours_under_way")):
        return False
    if any(evidence.agree(miles, log.values, 1, 0.15) for log in study.having(THROUGH_WATER)):
        return True
    if len(miles) > 2 and any(
        evidence.agree(evidence.falls(to_go.values), miles, 1, 0.03)
        for to_go in study.series
        if to_go.is_numeric
    ):
        return True
    if any(_is_speed(speed.values, miles, spans_h) for speed in (*study.having("speed_kn"), *unknown)):
        return True
    witnesses = [(hours.values, _FOLLOWS) for hours in study.having("hours_under_way")]
    for fuel in (s for s in study.series if s.is_numeric and (s.hint.names_fuel or s.field == "fuel")):
        amounts = fuel.values
        if evidence.could_be_stock(amounts):
            amounts = evidence.falls(amounts)
        elif (evidence.changes(amounts) >= 0).sum() > 0.85 * len(amounts):
            amounts = evidence.steps(amounts, [spans_h])
        if (~np.isnan(amounts)).sum() >= _ENOUGH_ROWS:  # fewer figures may follow each other by chance
            witnesses.append((amounts, _FOLLOWS_FUEL))
    unevenness = max(evidence.misfit(miles, even) for even in (spans_h, np.ones(len(miles))))
    return unevenness > _VARIED and any(
        evidence.misfit(miles, witness) < min(limit, 0.6 * unevenness) for witness, limit in witnesses
    )


def _take(study: Study, fitting: list[Series], sure: list[Series], field: str) -> Series | None:
    """Reads the one column that the rest of the file confirms. Asks about any other."""
    if len(sure) == 1:
        sure[0].be(field, "by its values")
        study.warn(f"{sure[0].label} is read as {field}, going by its values; check that")
        return sure[0]
    for series in sure or fitting:
        doubt = f"has a header that is not understood, and values that fit {field}. Is it that?"
        study.ask(series, doubt, field, "ignore")
    return None
