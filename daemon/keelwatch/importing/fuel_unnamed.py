"""Columns that may be fuel, and name no kind."""

import re

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.answers import KIND, SIZES_ASKED
from keelwatch.importing.fuel_columns import (
    NO_KIND,
    behaves_like_fuel,
    is_cylinder_oil,
    is_only_trace,
    kind_answer,
)
from keelwatch.importing.fuel_units import fitting_units, in_own_unit
from keelwatch.importing.running import hinted_running
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.units import FUEL_UNITS, bracketed
from keelwatch.model.arrays import Floats

ROUNDING_T = 0.051  # each figure in a sum may have been rounded to a tenth


def settle_unnamed(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    """Columns of fuel that name no kind: a sum of the named ones, their parts, or a question."""
    unnamed, named = study.having(NO_KIND), study.having("fuel")
    wholes = [series for series in named if not any(series in other.parts for other in named)]
    by_role = [series for series in unnamed if series.hint.roles]
    for series in unnamed:
        own, moved = series.hint, evidence.changes(series.values)
        alike = [s for s in named if s.hint.roles == own.roles and not s.parts] if own.roles else wholes
        told = np.nansum([s.raw for s in alike], axis=0) if alike else None
        sums = [] if told is None else [told, row_sums(alike)]
        slack = ROUNDING_T * max(len(alike), 1)
        if own.has("total") and not own.roles and sums and evidence.agree(series.values, sums[1], slack):
            series.be("all_fuel", "checked against the fuel columns")
        elif (
            any(evidence.agree(v, s, slack) for s in sums for v in (series.values, moved))
            and len(series.known) + len(alike) > 2
        ):
            series.be("ignore", "the sum of other columns")
        elif series in by_role and wholes and evidence.agree(row_sums(by_role), row_sums(wholes), 0.16):
            series.be("ignore", "a part of the fuel in other columns")
        elif named and own.has("planned", "average", "rate"):
            series.be("ignore", "a rate or a plan, not an amount burned")
        elif (
            own.has("total")
            and not own.roles
            and not named
            and len(unnamed) > 1
            and evidence.agree(series.values, row_sums([s for s in unnamed if s is not series]), 0.16)
        ):
            series.be("ignore", "the sum of other columns")
        elif is_cylinder_oil(study, series, wholes):
            series.be("ignore", "cylinder oil, by its values")
            study.warn(f"{series.label} is taken for cylinder oil; if it is fuel, name its kind with --map")
        else:
            _ask_kind(study, series, "may be fuel, and names no kind", witnesses, most_t)


def _ask_kind(study: Study, series: Series, doubt: str, witnesses: list[Floats], most_t: Floats) -> None:
    """The suggested answer holds all that the values show, so that one answer is enough."""
    most, fuel = in_own_unit(study, series, most_t), kind_answer(series)
    running = evidence.is_running(series.values, witnesses, most, hinted_running(study, series))
    choices = {"yes": [f"{fuel},running"], "unsure": [f"{fuel},running", f"{fuel},each"]}.get(running, [fuel])
    if bracketed(series) and not series.hint.units & FUEL_UNITS:
        choices = [f"{choices[0]},{unit}" for unit in (*SIZES_ASKED, *fitting_units(study, series))]
    elif study.having("stock") and (series.values > 0).sum() <= len(series.values) / 3:
        stocks = dict.fromkeys(kind_answer(stock) for stock in study.having("stock"))
        choices += [f"bunkered:{kind}" for kind in stocks]
    elif choices == [fuel] and (series.values > most).sum() > (series.values > 0).sum() / 2:
        choices = [f"{fuel},{unit}" for unit in fitting_units(study, series)]
    if series.hint.names_fuel:
        doubt = "names more than one fuel"
    series.suspect = True
    study.ask(series, f"{doubt}. Is it fuel burned?", *choices, "ignore")


def ask_about_the_rest(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    """Twice, since a column may stand beside one that was found in the first round."""
    for series in (*study.open(), *reversed(study.open())):
        if not series.field and behaves_like_fuel(study, series, witnesses, most_t):
            doubt = "has a header that is not understood, and values like fuel"
            _ask_kind(
                study, series, doubt if series.column.name else "has figures and no header", witnesses, most_t
            )
    for series in (s for s in study.having("ignore") if is_only_trace(study, s, most_t)):
        units = SIZES_ASKED if series.hint.has("energy") else ("t",)
        doubt = "names a fuel that no other column has. Is it fuel burned?"
        study.ask(series, doubt, *(f"{KIND},{unit}" for unit in units), "ignore")
    for series in study.open():
        own = series.hint
        possible = (
            series.is_numeric and series.known.any() and not (series.values > evidence.HIGH * most_t).any()
        )
        if (
            possible
            and series.known.min() >= 0
            and own.unknown
            and not own.ideas - {"filler"}
            and not own.units
        ):
            study.warn(f"{series.label} is left out; if it is fuel, say {study.option(series, KIND)}")
    for title, said in zip(study.table.titles, study.titles, strict=True):
        if said.names_fuel and said.has("burned") and re.search(r"(?i)\d ?(m?t|tonn?e?s|kg)\b", title):
            study.warn(
                f"the line {title[:80]!r} is left out; if it is more fuel, give it a label or a column"
            )
