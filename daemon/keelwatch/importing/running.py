"""Running totals, turned into what each row added to them."""

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.meanings import answer_with
from keelwatch.importing.study import Series, Study
from keelwatch.model.arrays import Floats


def hinted_running(study: Study, series: Series) -> evidence.Hinted:
    if series.hint.has("running"):
        return "yes"
    return (
        "perhaps"
        if series.hint.has("total", "voyage") or any(t.has("running") for t in study.titles)
        else "no"
    )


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
