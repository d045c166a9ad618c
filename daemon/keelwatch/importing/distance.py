"""The column of miles run, among running totals, miles to go and miles through the water."""

from itertools import combinations

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.limits import CLOCK_CHANGE_H, SLOW_MAX_KN, usual_max_kn
from keelwatch.importing.meanings import answer_with
from keelwatch.importing.running import hinted_running, undo_running
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.suggestions import (
    CONFINED,
    SHARE,
    THROUGH_WATER,
    Ranks,
    choose,
    drop_unnamed_rivals,
    suggested,
)
from keelwatch.importing.units import FACTORS, bracketed
from keelwatch.model.arrays import Floats


def settle_shares(study: Study, ranks: Ranks) -> None:
    """Miles laden, in ballast, in ice and the like. They count where no column has the whole distance."""
    shares, runs = study.having(SHARE), study.having("distance_nm")
    rest = [s for s in runs if not s.told and (ranks.get(s, 0) > 3 or {"am", "open"} & set(s.hint.words))]
    words = {word for series in shares for word in series.hint.words}
    for series in shares:
        if any(run not in rest and "add" not in run.options for run in runs) or not series.known.any():
            series.be("ignore", "a part of the distance run" * bool(runs))
        elif not runs and words & {"laden", "loaded", "ballast"} and not words & {"eca", "seca", "ice", "pm"}:
            series.be("distance_nm", "added to the distance run")
            series.options.add("add")
        else:
            study.ask(
                series, "may be a part of the miles run. Is it to be added?", "distance_nm,add", "ignore"
            )


def check_miles(study: Study) -> None:
    """Miles in a unit that is not known."""
    for series in study.having("distance_nm"):
        if series.options & FACTORS["distance_nm"].keys() or any(series.units) or series.hint.units:
            continue
        words = {word for word in bracketed(series) if word in series.column.name and not series.told}
        if words or ("m" in series.hint.words[-1:] and np.nanmedian(series.values / study.spans_h) > 100):
            doubt = "may not be in nautical miles. Which unit is it? For any other, change the figures."
            fitting = ["nm", "km"] if words else ["metre"]
            study.ask(series, doubt, *(answer_with(series, unit) for unit in fitting), "ignore")


def settle_distance(study: Study, ranks: Ranks) -> None:
    for series in study.having("distance_nm"):
        if series.told and (suggested(series.hint) or ("",))[0] == CONFINED:
            series.options.add("add")
            series.note = "added to the distance run"
    drop_unnamed_rivals(study, "distance_nm")
    hours, speed = study.summed("hours_under_way"), study.summed("speed_kn")
    witnesses = [study.spans_h, *(own for own in (hours, speed) if own is not None)]
    most = (study.spans_h + CLOCK_CHANGE_H) * (usual_max_kn(study.ship))
    most = most if hours is None else np.fmax(most, hours * SLOW_MAX_KN)
    rivals = study.having("distance_nm")
    for series in rivals:
        others = [other.values for other in (*rivals, *study.having(THROUGH_WATER)) if other is not series]
        moved = evidence.changes(series.values)
        falling = np.where(moved > 0, np.nan, -moved)
        by_speed = (
            hours is not None and speed is not None and evidence.agree(series.values, hours * speed, 1, 0.03)
        )
        if (
            not series.told
            and not by_speed
            and (
                any(
                    evidence.agree(falling, other, 1, 0.1)
                    and not evidence.agree(series.values, other, 1, 0.1)
                    for other in others
                )
                or (
                    (series.values > most).any()
                    and evidence.is_stock(series.values, witnesses, most) == "yes"
                )
                or (
                    series.hint.has("end")
                    and "noon" not in series.hint.words
                    and not series.hint.has("start")
                    and not (moved > 0).all()
                )
            )
        ):
            series.be("ignore", "falls as the ship sails, so it is the distance to go")
        elif any(
            evidence.agree(np.where(moved < 0, series.values, moved), other, 1, 0.1)
            and not evidence.agree(series.values, other, 1, 0.1)
            for other in others
        ):
            undo_running(study, series, [*witnesses, *others], most, "yes")
        elif by_speed:
            ranks[series] = min(ranks.get(series, 0), 2) - 0.5
    for series in sorted(
        study.having("distance_nm"), key=lambda s: ranks.get(s, 0) + 10 * ("running" in s.options)
    ):
        if "running" not in series.options or "running total" not in series.note:
            settled = [
                s
                for s in study.having("distance_nm")
                if ranks.get(s, 0) < ranks.get(series, 0)
                and "running" not in s.options
                and np.nansum(s.values)
            ]
            if not settled or series.told:
                undo_running(study, series, witnesses, most, _by_fuel(study, series, witnesses, most))
        ranks[series] = ranks.get(series, 0) + 10 * ("running" in series.options)
    parts = study.having("distance_nm", CONFINED)
    for whole in study.having("distance_nm"):
        rest = [part for part in parts if part is not whole][:6]
        sums = (
            own
            for size in (2, 3)
            for own in combinations(rest, size)
            if all(np.nansum(p.values) for p in own)
        )
        if own := next(
            (
                own
                for own in sums
                if evidence.agree(whole.values, row_sums(own), 0.11)
                and not any(np.allclose(whole.values, p.values, equal_nan=True) for p in own)
            ),
            None,
        ):
            for part in own:
                if not part.told:
                    part.be("ignore", f"a part of {whole.label}")
    choose(study, "distance_nm", ranks)


def _by_fuel(study: Study, series: Series, witnesses: list[Floats], most: Floats) -> evidence.Verdict | None:
    """Fuel can prove that the miles are a running total. It cannot disprove it, as it may be one too."""
    hinted = hinted_running(study, series)
    for fuel in (s for s in study.series if s.is_numeric and s.hint.names_fuel and not s.hint.has("stock")):
        follows = evidence.misfit(evidence.steps(series.values, [fuel.values]), fuel.values) < 0.15
        if follows and evidence.is_running(series.values, [*witnesses, fuel.values], most, hinted) == "yes":
            return "yes"
    return None


def settle_other_miles(study: Study) -> None:
    """Miles through the water, and miles in port or under pilotage."""
    run = study.summed("distance_nm")
    for series in study.having(CONFINED, THROUGH_WATER):
        moved = evidence.changes(series.values)
        to_go = series.hint.has("end") or (run is not None and evidence.agree(-moved, run, 1, 0.1))
        if not np.nansum(series.values) or to_go:
            series.be("ignore")
        elif series.field == CONFINED:
            study.ask(
                series, "may be miles on top of the distance run. Do they count?", "distance_nm", "ignore"
            )
        elif run is None and not any("distance_nm" in " ".join(q.choices) for q in study.questions):
            study.ask(
                series,
                "may not be the distance run over ground. Is it to count as that?",
                "distance_nm",
                "ignore",
            )
        else:
            series.be("ignore", "not over ground")
