"""The columns of distance and hours, and of cargo, passengers and shore power."""

from itertools import permutations

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.distance import settle_distance
from keelwatch.importing.hours import check_hours, could_be_hours, read_minutes, settle_hours
from keelwatch.importing.limits import max_kn
from keelwatch.importing.running import undo_running
from keelwatch.importing.study import FIGURES, Series, Study
from keelwatch.importing.suggestions import CONFINED, THROUGH_WATER, Ranks, choose, suggested_for
from keelwatch.importing.tables.cells import folded, is_number
from keelwatch.importing.units import CLOCK, convert
from keelwatch.model.arrays import Floats

_MOST_UNKNOWNS = 12


def settle_passage(study: Study) -> None:
    ranks: Ranks = {}
    for series in study.open():
        if found := suggested_for(study, series):
            series.field, ranks[series] = found
            worded = not series.is_numeric and not (ranks[series] < 3 and any(map(is_number, series.cells)))
            if (
                series.field != "ignore"
                and worded
                and not any("two ways" in fault for fault in series.faults)
            ):
                if series.filled and ranks[series] < 2 and any(c.isdigit() for c in folded(series.filled[0])):
                    continue  # its cells are refused, with the reason
                series.be("ignore", "no figures")
    for series in study.having("hours_under_way"):  # "Steaming" alone may head miles too
        bare = not series.told and not series.hint.has("hours", "time") and "days" not in series.hint.words
        if (
            bare
            and len(series.known)
            and np.nanmedian(series.values / study.spans_h) > 2
            and not study.one("distance_nm")
        ):
            series.field = "distance_nm"
    for series in study.having(*FIGURES, "period_h", THROUGH_WATER, CONFINED):
        field = "distance_nm" if series.field in (THROUGH_WATER, CONFINED) else series.field
        series.values = convert(study, series, field)
    choose(study, "period_h", ranks)
    choose(study, "speed_kn", ranks, ask=False)
    settle_hours(study, ranks)
    settle_distance(study, ranks)
    _find_unnamed(study)
    check_hours(study)
    for field in ("shore_kwh", "cargo_t", "passengers"):
        choose(study, field, ranks)
    for series in study.having("shore_kwh"):
        undo_running(study, series, [study.spans_h], study.spans_h * 20_000)


def _find_unnamed(study: Study) -> None:
    """Distance and hours under headers that are not understood: miles are speed times hours."""
    unknown = [
        s
        for s in study.open()
        if s.is_numeric and s.known.min() >= 0 and s.known.max() > 0 and s.hint.unknown
        if not (
            s.hint.ideas - {"filler", "total", "day", "since", "average"}
            or s.hint.names_fuel
            or s.hint.roles
            or s.hint.units - {"h"}
        )
    ][:_MOST_UNKNOWNS]
    asked = " ".join(choice for question in study.questions for choice in question.choices)
    fields = ("distance_nm", "hours_under_way", "speed_kn")
    if not unknown or len(study.rows) < 2 or all(study.one(field) for field in fields[:2]):
        return
    for trio in permutations([*unknown, *filter(None, map(study.one, fields))], 3):
        if all(
            s.field == field or not (s.field or study.one(field))
            for s, field in zip(trio, fields, strict=True)
        ):
            miles, hours, speed = (series.values for series in trio)
            fills_day = trio[1].field or np.nanmax(hours / study.spans_h) > 0.9
            if (
                fills_day
                and could_be_hours(study, hours, [miles])
                and evidence.agree(miles, hours * speed, 1, 0.02)
            ):
                for series, field in zip(trio, fields, strict=True):
                    if not series.field:
                        series.be(field, "miles are speed times hours")
                        if field == "hours_under_way":
                            read_minutes(study, series)
                return
    if not study.one("hours_under_way") and "hours_under_way" not in asked:
        run = study.summed("distance_nm")
        fitting = [
            s
            for s in unknown
            if could_be_hours(study, s.values, [] if run is None else [run])
            if (np.abs(s.values - study.spans_h) < 0.01).sum() >= len(s.known) / 3
            or CLOCK in s.units
            or (
                run is not None
                and evidence.misfit(s.values, run) < 0.15
                and np.nanmax(s.values / study.spans_h) > 0.95
                and not (s.values[run == 0] > 0).any()
                and (run == 0).any()
            )
        ]
        _take(study, fitting, "hours_under_way", run)
    if not study.one("distance_nm") and "distance_nm" not in asked:
        under_way = study.summed("hours_under_way")
        moving_h = study.spans_h if under_way is None else np.where(under_way > 0, under_way, np.nan)
        fitting = []
        for series in (s for s in unknown if not s.field):
            steps = evidence.changes(series.values)
            knots = [own[own > 0] for own in (series.values / moving_h, steps / moving_h)]
            if any(len(own) and 4 <= np.median(own) <= max_kn(study.ship) for own in knots):
                fitting.append(series)
        _take(study, fitting, "distance_nm", under_way)


def _take(study: Study, fitting: list[Series], field: str, witness: Floats | None) -> None:
    """Reads the one column that follows the witness through sea days and port days; asks about any other."""
    varied = witness is not None and evidence.misfit(witness, study.spans_h) > 0.15
    sure = [
        s for s in fitting if varied and witness is not None and evidence.misfit(s.values, witness) < 0.12
    ]
    if field == "hours_under_way" and not sure:
        sure = [s for s in fitting if (s.values == 24).sum() >= max(2, len(s.known) / 2)]
    if len(sure) == 1:
        sure[0].be(field, "by its values")
        study.warn(f"{sure[0].label} is read as {field}, going by its values; check that")
        if field == "hours_under_way":
            read_minutes(study, sure[0])
        return
    for series in sure or fitting:
        study.ask(
            series,
            f"has a header that is not understood, and values that fit {field}. Is it that?",
            field,
            "ignore",
        )
