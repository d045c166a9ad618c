"""The columns of fuel. Each suggestion of a header is tested against the values, in these steps:

1. A column that falls by what was burned is stock.
2. Amounts become tonnes, and running totals become each row's own amount.
3. A column that is the sum of others counts once.
4. A fuel that has only a stock is burned as that stock falls.
5. Any other column that behaves like fuel is asked about.
"""

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.fuel_columns import (
    NO_KIND,
    STRANGE,
    ask_grade,
    kin_of,
    kind_answer,
    name_blends,
    suggest_fuels,
    wording,
)
from keelwatch.importing.fuel_units import fitting_units, in_own_unit, stated_units, to_tonnes
from keelwatch.importing.fuel_unnamed import ask_about_the_rest, settle_unnamed
from keelwatch.importing.headers import hint
from keelwatch.importing.limits import most_t_h, usual_max_kn
from keelwatch.importing.meanings import answer_with
from keelwatch.importing.running import hinted_running, undo_running
from keelwatch.importing.stocks import outflow, settle_stocks
from keelwatch.importing.strange import settle_strange
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.tables.cells import text
from keelwatch.importing.units import FUEL_UNITS, MASSES_T, VOLUMES_M3
from keelwatch.model.arrays import Floats

_LEAST = 0.002  # of the most that the ship can burn, for each knot: a seventh of what is usual
_USUAL_KN = 12
_IN_PORT = 0.15  # of a sea day's fuel


def settle_fuel(study: Study) -> None:
    for series in study.series:
        series.raw = series.values
    suggest_fuels(study)
    hours = study.summed("hours_under_way")
    if hours is None and len(study.rows) == 1 and (run := study.summed("distance_nm")) is not None:
        hours = run / usual_max_kn(study.ship)  # only its miles show how long a lone row is
    most_t = most_t_h(study.ship) * np.fmax(np.fmax(study.spans_h, 3), 0 if hours is None else hours)
    witnesses = _witnesses(study)
    _find_stocks(study, witnesses, most_t)
    settle_strange(study, witnesses, most_t)
    _set_aside_copies(study)
    for series in study.having("fuel"):
        series.suspect = True
        if series.known.any():
            ask_grade(study, series)
        elif series.ungraded:
            series.be("ignore", "no figures")
    for series in study.having("fuel"):
        to_tonnes(study, series, _unit_of_stock(study, series))
    _find_totals(study)
    _undo_running(study, witnesses, most_t)
    _check_sizes(study, most_t)
    _check_bunkering(study)
    _ask_about_doubles(study)
    _settle_twins(study)
    settle_unnamed(study, witnesses, most_t)
    settle_stocks(study, most_t)
    ask_about_the_rest(study, witnesses, most_t)
    name_blends(study)


def _witnesses(study: Study) -> list[Floats]:
    """What fuel follows: the time, the miles or the hours, or these with a little for each hour in port."""
    spans_h = study.spans_h
    moving = [own for name in ("distance_nm", "hours_under_way") if (own := study.summed(name)) is not None]
    moving = [own for own in moving if np.nansum(own) > 0]
    mixed = [own / np.nanmax(own / spans_h) + _IN_PORT * spans_h for own in moving]
    return [spans_h, *moving, *mixed]


def _find_stocks(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    """Columns that hold what is on board, though their header does not say so."""
    amounts = [s for s in study.having("fuel", STRANGE, NO_KIND) if s.is_numeric]
    bare = [
        s
        for s in amounts
        if not (s.told or s.options & {"each", "running"} or s.hint.roles) and s.known.any()
        if not (s.field == "fuel" and s.hint.has("steaming", "idle"))
    ]
    titles = [t for t in study.titles if t.has("stock") and not t.has("burned", "miles", "start")]
    titles = [t for t in titles if t.has("fuel") or t.names or "rob" in t.words or not t.has("togo", "ship")]
    titled = bool(titles) and not study.having("stock")
    run = study.summed("distance_nm")
    knots = _USUAL_KN if run is None else np.nan_to_num(run) / study.spans_h
    verdicts: dict[Series, evidence.Verdict] = {}
    for series in bare:
        lost, most = evidence.falls(series.values), in_own_unit(study, series, most_t)
        others = [
            s
            for s in amounts
            if s is not series and (not s.burn or not series.burn or s.burn.kind == series.burn.kind)
        ]
        by_role = [s for s in others if s.hint.roles]
        sums = [s.values for s in others] + [row_sums(own) for own in (others, by_role) if own]
        verdict = evidence.is_stock(series.values, witnesses, most, most * _LEAST * knots)
        balances = len(series.known) > 3 and any(
            evidence.agree(outflow(study, series), own, 0.11, 0.002) for own in sums
        )
        if balances or (
            (lost > 0).any()
            and any(evidence.agree(lost, own, 0.11, 0.02) for own in sums)
            and evidence.could_be_stock(series.values)
        ):
            verdict = "yes"
        elif series.hint.has("burned"):
            verdict = "unsure" if verdict == "yes" else "no"
        elif titled and evidence.could_be_stock(series.values):
            plain = any(
                not t.apart_from("stock", "fuel", "total") - t.unknown and "report" not in t.words
                for t in titles
            )
            sure = len(series.known) > 1 and (plain or verdict != "no")
            verdict = "yes" if sure else "unsure"
        verdicts[series] = verdict
    for series, verdict in verdicts.items():
        alike = [verdicts[s] for s in bare if s is not series and wording(s) == wording(series)]
        twinned = any(
            s is not series and s.marks == series.marks and verdicts.get(s) == "yes" for s in amounts
        )
        if verdict != "yes" and "yes" in alike and not twinned and evidence.could_be_stock(series.values):
            steady = len(set(series.known.tolist())) == 1 and np.nanmax(series.values / most_t) < 0.05
            verdict = "unsure" if steady else "yes"
        elif "unsure" in alike and (evidence.falls(series.values) >= 0).sum() == len(series.known) - 1:
            verdict = "yes" if verdict == "yes" else "unsure"  # one answer would else leave it as burned
        stocked = any(
            s.field == "stock" or verdicts.get(s) == "yes"
            for s in kin_of(study, series, "stock", "fuel", STRANGE)
        )
        if verdict == "yes":
            series.be("stock")
        elif verdict == "hardly" and series.field == "fuel":
            stock = study.option(series, f"stock:{kind_answer(series)}")
            study.warn(
                f"{series.label} falls, and is read as fuel burned; if it is fuel on board, say {stock}"
            )
        elif verdict == "unsure" and not (series.field == STRANGE and stocked):  # that stock will test it
            series.suspect = True
            fuel = kind_answer(series)
            fits = not (series.values > in_own_unit(study, series, most_t)).any()
            burned = [f"{fuel},each"] if fits else [f"{fuel},{unit}" for unit in fitting_units(study, series)]
            study.ask(
                series,
                "may be the fuel on board. Is it that, or fuel burned?",
                f"stock:{fuel}",
                *burned,
                "ignore",
            )
    if not (study.one("distance_nm") or study.one("hours_under_way")):
        _find_deliveries(
            study, [series for series in bare if not (series.source or series).hint.has("burned")]
        )


def _find_deliveries(study: Study, bare: list[Series]) -> None:
    """A list of dates and tonnes, under a title such as "Bunkers received"."""
    said = [t for t in (*study.titles, *(s.hint for s in study.series if not s.burn)) if not t.has("stock")]
    if any(own.has("burned") for own in said):
        return
    for series in (series for series in bare if series.field in ("fuel", STRANGE, NO_KIND)):
        if any(own.has("delivered", "note") or "supplier" in own.words for own in said):
            series.be("bunkered")
        elif any({"bunker", "bunkers"} & set(own.words) for own in said):
            fuel = kind_answer(series)
            doubt = "may be fuel delivered. Is it that, or fuel burned?"
            study.ask(series, doubt, f"bunkered:{fuel}", fuel, on_sheet=True)


def _set_aside_copies(study: Study) -> None:
    """A running total, or a volume, beside each row's own mass of the same fuel."""
    for series in (s for s in study.having("fuel") if not s.told):
        plain = [
            s for s in kin_of(study, series, "fuel") if not s.hint.has("running", "voyage") and s.known.any()
        ]
        same = [s for s in plain if s.marks - {"total"} >= series.marks - {"total"}]
        by_mass = [s for s in same if s.marks == series.marks and not s.hint.units & VOLUMES_M3.keys()]
        if series.hint.has("running", "voyage") and same:
            series.be("ignore", f"a running total of {same[0].label}")
        elif series.hint.units & VOLUMES_M3.keys() and any(
            evidence.misfit(series.values, s.values) < 0.03 and s.hint.units & MASSES_T.keys()
            for s in by_mass
        ):
            series.be("ignore", f"{by_mass[0].label} gives its mass")


def _unit_of_stock(study: Study, series: Series) -> set[str]:
    """A stock that falls by these very figures is in their unit."""
    kin = [series, *kin_of(study, series, "fuel")]
    told = np.nansum([s.raw for s in kin], axis=0)
    for stock in kin_of(study, series, "stock"):
        if any(evidence.agree(evidence.falls(stock.raw), own, 0.11) for own in (told, series.raw)):
            return stated_units(study, stock) & FUEL_UNITS
    return set()


def _find_totals(study: Study) -> None:
    """The columns that a fuel column sums up, as HFO does M/E HFO and A/E HFO."""
    for total in study.having("fuel"):
        kin, own = kin_of(study, total, "fuel"), total.marks - {"total"}
        total.parts = [series for series in kin if own < series.marks - {"total"}]
        if not total.parts and "total" in total.marks and total.burn:
            parts = [series for series in kin if "total" not in series.marks and series.marks != own]
            total.parts = [s for s in parts if s.burn and total.burn.role in (None, s.burn.role)]
        if total.parts:
            total.remark(f"total of {', '.join(part.column.letter for part in total.parts)}, counted once")


def _undo_running(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    fuels = [series for series in study.having("fuel") if series.known.any()]
    verdicts = {series: _is_running(study, series, witnesses, most_t) for series in fuels}
    sure = [series for series in fuels if verdicts[series] == "yes" or "running" in series.options]
    for series in sorted(fuels, key=lambda series: series not in sure):
        verdict, falls = verdicts[series], evidence.changes(series.values) < 0
        # A fuel that is seldom burned shows little by itself, so the columns that are worded alike decide.
        for other in (other for other in sure if verdict != "yes" and other is not series):
            in_step = not (falls & ~(evidence.changes(other.raw) < 0)).any()
            if in_step and wording(other) == wording(series) and other not in series.parts:
                rises = (evidence.changes(series.values) > 0).any() or series.hint.has("running", "total")
                verdict = "yes" if rises else "unsure"
        if verdict == "unsure" and not sure and hinted_running(study, series) == "no":
            larger = (
                s for s in fuels if wording(s) == wording(series) and s.known.sum() > series.known.sum()
            )
            few = len(series.known) < 4 and not (series.values > most_t).any()
            verdict = "hardly" if few and any(verdicts[other] == "no" for other in larger) else verdict
        undo_running(study, series, witnesses, most_t, verdict)


def _is_running(study: Study, series: Series, witnesses: list[Floats], most_t: Floats) -> evidence.Verdict:
    values, moved = series.values, evidence.changes(series.values)
    steps = np.where(moved < 0, values, moved)
    known = [evidence.falls(stock.values) for stock in kin_of(study, series, "stock")]
    if any(evidence.agree(values, own, 0.11) for own in known):
        return "no"
    twins = [
        s.values for s in kin_of(study, series, "fuel") if s.marks - {"total"} == series.marks - {"total"}
    ]
    known += twins + ([row_sums(series.parts)] if series.parts else [])
    if any(evidence.agree(steps, own, 0.16) and not evidence.agree(values, own, 0.16) for own in known):
        return "yes"
    hinted = hinted_running(study, series)
    if hinted == "no" and any("running" in other.options for other in study.having("distance_nm")):
        hinted = "perhaps"
    return evidence.is_running(values, witnesses, most_t, hinted)


def _check_sizes(study: Study, most_t: Floats) -> None:
    """Litres and kilograms under a header with no unit."""
    for series in study.having("fuel"):
        too_large = (series.values > most_t).sum() > (series.values > 0).sum() / 2
        rivalled = series.parts or any(s.marks == series.marks for s in kin_of(study, series, "fuel"))
        if too_large and not rivalled and not series.options & FUEL_UNITS and not series.unit_known:
            doubt = "has no unit, and as tonnes it is more than this ship can burn. Which unit is it?"
            units = dict.fromkeys([*fitting_units(study, series), *["t"] * (len(series.known) < 3)])
            study.ask(series, doubt, *(answer_with(series, unit) for unit in units), "ignore")
    # A smaller column beside such a one has the same doubt.
    for asked in [series for series in study.having("ask") if series.note.startswith("has no unit")][:1]:
        for series in (s for s in study.having("fuel") if not s.unit_known and s.known.any()):
            doubt = f"has no unit, like {asked.label}. Which unit is it?"
            study.ask(series, doubt, *(answer_with(series, unit) for unit in ("l", "kg", "t")), "ignore")


def _check_bunkering(study: Study) -> None:
    """A delivery may be written where the other rows have the fuel burned."""
    bunkering = np.zeros(len(study.rows), bool)
    for label in study.having("event"):
        bunkering |= [hint(text(cell)[:60]).has("delivered") for cell in label.cells]
    for series in (s for s in study.having("fuel") if not s.told and "each" not in s.options):
        usual_t = np.nanmax(row_sums(study.having("fuel"))[~bunkering], initial=0)
        for at in np.flatnonzero(bunkering & (series.values > 2 * usual_t) & (usual_t > 0))[:1]:
            mend = "If that was delivered, move it to a column such as 'HFO bunkered'. If it was burned, say"
            each = study.option(series, answer_with(series, "each"))
            study.refuse(at, series, f"has {series.values[at]:g} t in a row of bunkering. {mend} {each}")


def _ask_about_doubles(study: Study) -> None:
    """One fuel under two names, as HFO and IFO 380. Two engines may burn the same; two grades seldom do."""

    def user(series: Series) -> set[str]:
        return {mark for mark in series.marks - series.hint.names if not (mark.isdigit() and int(mark) >= 10)}

    for series in reversed(study.having("fuel")):
        kin = [s for s in kin_of(study, series, "fuel") if not s.told and s.known.any()]
        if series.told or series.ungraded or series.parts or any(series in s.parts for s in kin):
            continue
        others = [s for s in kin if s.marks - user(s) != series.marks - user(series)]
        groups = [[s] for s in others if user(s) - {"total"} == user(series) - {"total"}]
        groups += [others] if len(others) > 1 and not user(series) else []
        if same := next(
            (g for g in groups if evidence.agree(series.values, row_sums(g), 0.011, 0.005)), None
        ):
            doubt = f"has the same figures as {' plus '.join(s.label for s in same)}. Is it more fuel?"
            study.ask(series, doubt, "ignore", kind_answer(series))


def _settle_twins(study: Study) -> None:
    firsts: dict[object, Series] = {}
    for series in sorted(study.having("fuel"), key=lambda series: "running" in series.options):
        twin = firsts.setdefault((series.burn and series.burn.kind, series.marks - {"total"}), series)
        if twin is series or "add" in series.options:
            continue
        if not (np.nan_to_num(series.values) * np.nan_to_num(twin.values)).any():
            continue  # one column under two names, as in mails that were written by two people
        if evidence.agree(series.values, twin.values, 0.11) and series.column.name != twin.column.name:
            series.be("ignore", f"the same as {twin.label}")
        else:
            doubt = f"and {twin.label} name the same fuel. Do they add up?"
            study.ask(series, doubt, kind_answer(series), "ignore")
    for series in study.having("fuel"):
        series.parts = [part for part in series.parts if part.field == "fuel"]
