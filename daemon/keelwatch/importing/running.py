"""Running totals, turned into what each row added to them."""

import re

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.meanings import answer_with
from keelwatch.importing.study import Series, Study
from keelwatch.model.arrays import Floats

_FEW = 5
# The plain form and OVD define these columns as each row's own amount.
_OWN_AMOUNTS = re.compile(r"distance_nm|hours_under_way|[a-z]+_t|\w+_Consumption_\w+")


def hinted_running(study: Study, series: Series) -> evidence.Hinted:
    if series.hint.has("running"):
        return "yes"
    if series.hint.has("voyage") or any(title.has("running") for title in study.titles):
        return "perhaps"
    return "perhaps" if series.hint.has("total") and not _is_total_of_row(study, series) else "no"


def _is_total_of_row(study: Study, series: Series) -> bool:
    """Beside "Total distance" 300, 300, 300, that word does not make a running total of 10, 20, 30."""
    known = series.known
    if not 1 < len(known) <= _FEW or not np.allclose(np.diff(known), known[0]):
        return False
    return any(
        other.field in ("distance_nm", "fuel")
        and other.hint.has("total")
        and "running" not in other.options
        and len(other.known) > 1
        and 0 < other.known[0] / 2 <= other.known.min() <= other.known.max() < 1.4 * other.known[0]
        for other in study.series
    )


def _are_round(study: Study, series: Series, most: Floats) -> bool:
    """A few round figures that each fit their row, as 100, 200 and 300 nm do, prove nothing."""
    known, is_fuel = series.known, series.field == "fuel"
    if hinted_running(study, series) != "no" or any(len(other.resets) for other in study.series):
        return False
    if not 1 < len(known) <= _FEW or not evidence.is_even(series.values) or (series.values > most).any():
        return False
    if series.told or _OWN_AMOUNTS.fullmatch(series.column.name):
        return True
    if is_fuel:
        return len(known) <= 3 and not (known % 1).any() and not (series.values > evidence.HIGH * most).any()
    return series.field == "shore_kwh" or (series.field == "distance_nm" and not (known % 50).any())


def undo_running(
    study: Study,
    series: Series,
    witnesses: list[Floats],
    most: Floats,
    verdict: evidence.Verdict | None = None,
) -> None:
    """Turns a running total into what each row added to it."""
    if "each" in series.options:
        return
    if "running" not in series.options:
        verdict = verdict or evidence.is_running(
            series.values, witnesses, most, hinted_running(study, series)
        )
        if verdict in ("yes", "unsure") and _are_round(study, series, most):
            verdict = "hardly"
        if verdict == "hardly":
            study.warn(
                f"{series.label} rises, and is read as each row's own amount; if it is a running total, "
                f"say {study.option(series, answer_with(series, 'running'))}"
            )
        if verdict == "unsure":
            says = f", and says {min(words)!r}" if (words := series.hint.saying("running")) else ""
            doubt = f"may be a running total{says}. Is it one, or does each row hold its own amount?"
            fitting = [
                "running",
                *(["each"] if (series.values > 2 * most).sum() <= len(series.known) / 3 else []),
            ]
            study.ask(series, doubt, *(answer_with(series, option) for option in fitting), "ignore")
        if verdict != "yes":
            return
    others = [other.resets for other in study.series if len(other.resets)]
    found = evidence.steps(series.values, witnesses, np.any(others, axis=0) if others else None)
    series.resets = evidence.changes(series.values) < 0
    largest = np.nanmax(evidence.changes(series.values), initial=0)
    for at in np.flatnonzero(series.resets & (found > np.maximum(most, 2 * largest)))[:3]:
        study.refuse(
            at, series, "the running total falls, and does not begin again from nothing; correct the figure"
        )
    series.opens = bool((np.isnan(found) & ~np.isnan(series.values)).any())
    series.values = found
    series.options.add("running")
    series.remark("a running total" + ", which the first row only opens" * series.opens)
