"""Fuel on board: it checks what the file says was burned, and gives that figure where the file has none."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.fuel_columns import ask_grade, kin_of, kind_answer, looks_like_code
from keelwatch.importing.fuel_units import stated_units, to_tonnes
from keelwatch.importing.meanings import STOCKS, answer_with
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.units import FUEL_UNITS
from keelwatch.model.arrays import Floats
from keelwatch.records.grades import KINDS

_NOISE = 0.005  # of the largest stock: by this much a sounding may rise with no delivery
_DIFFERS = 0.05  # of the fuel burned, between the stock's fall and the file's own figure
_RESIDUAL = {"hfo", "lfo"}


def settle_stocks(study: Study, most_t: Floats) -> None:
    by_fuel: dict[object, list[Series]] = defaultdict(list)
    for series in study.having("stock", "opening"):
        by_fuel[_fuel(series) or series.hint.unknown].append(series)
    for columns in by_fuel.values():
        first = columns[0]
        if not any(series.is_numeric for series in columns):
            continue
        if len(first.known) < 2 and len(columns) == 1 and not first.told and not study.having("fuel", "ask"):
            says = " ".join(sorted(first.hint.saying("stock")))
            doubt = f"says {says!r}, and one figure of stock shows no fuel burned. Is it the fuel on board?"
            study.ask(first, doubt, f"stock:{kind_answer(first)}", kind_answer(first))
        elif burned := _burned_columns(study, first):
            _compare(study, columns, burned)
        elif not any((evidence.falls(series.values) > 0).any() for series in columns) and len(columns) == 1:
            if not any(
                s.field == "bunkered" and _fuel(s) == _fuel(first) and s.known.any() for s in study.series
            ):
                continue
            _derive(study, columns, most_t)
        elif first.burn:
            _derive(study, columns, most_t)
        elif (
            not study.questions
            and not _follows_a_column(study, first)
            and (
                (not study.having("fuel") and not any(s.burn for s in study.series)) or looks_like_code(first)
            )
        ):
            doubt = "may be fuel on board, and names no kind. Which fuel is it?"
            for series in columns:
                study.ask(series, doubt, f"{series.field}:{kind_answer(series)}", "ignore")
    for series in study.having(*STOCKS):
        if not series.note or not series.burn:
            series.note = "stock or delivery, not consumption"


def outflow(study: Study, stock: Series) -> Floats:
    """What left a stock in each row, in the file's own unit: its fall, plus what was delivered."""
    delivered = [np.nan_to_num(series.values) for series in kin_of(study, stock, "bunkered")]
    return np.asarray(np.sum(delivered, axis=0) - evidence.changes(stock.values))


def _fuel(series: Series) -> tuple[str, str | None] | None:
    return (series.ungraded or series.burn.kind, series.burn.fuel) if series.burn else None


def _burned_columns(study: Study, stock: Series) -> list[Series]:
    """Those that tell, or will tell once they are answered, how much of this stock was burned."""
    if not stock.burn:
        return []
    kinds = _RESIDUAL if stock.ungraded and stock.ungraded != "lpg" else {stock.burn.kind}
    found = []
    for series in study.series:
        named = {series.burn.kind} if series.burn else {KINDS.get(name) for name in series.hint.names}
        refused = series.told and series.field == "ignore" and series.hint.has("burned")
        if (series.field == "ask" and series.suspect and not series.burn) or (
            named & kinds
            and not series.derived
            and (series.field in ("fuel", "ask") or refused)
            and (series.known.any() or series.told)
        ):
            found.append(series)
    if not found and not stock.told:  # crews call one tank's oil by several names
        lost = evidence.falls(stock.raw)
        found = [s for s in study.having("fuel") if not s.derived and evidence.agree(lost, s.values, 0.11)]
    return found


def _follows_a_column(study: Study, stock: Series) -> bool:
    burned = study.having("fuel")
    sums = [series.raw for series in burned] + ([row_sums(burned)] if burned else [])
    return any(evidence.agree(evidence.falls(stock.values), own, 0.11) for own in sums)


def _compare(study: Study, stocks: list[Series], burned: list[Series]) -> None:
    if len(stocks) > 1 or any(series.field != "fuel" for series in burned):
        return
    same_unit = all(stated_units(study, s) <= {"t"} and set(s.units) <= {"", "t"} for s in stocks)
    wholes = [series for series in burned if not any(series in other.parts for other in burned)]
    lost, told = evidence.falls(stocks[0].values), row_sums(wholes)
    delivered = np.any(
        [told < 0, *(series.values > 0 for series in study.having("bunkered", "debunkered"))], axis=0
    )
    both = ~np.isnan(lost) & ~np.isnan(told) & ~delivered & ~np.isnan(np.roll(stocks[0].values, 1))
    lost_t, told_t = float(lost[both].sum()), float(told[both].sum())
    if same_unit and abs(lost_t - told_t) > max(1.0, _DIFFERS * told_t):
        study.warn(f"{stocks[0].label} falls by {lost_t:.1f} t in rows that report {told_t:.1f} t as burned")


def _level(columns: list[Series]) -> Floats | None:
    """The sum of the tanks, or the column that is their total."""
    for series in columns if len(columns) > 1 else ():
        if evidence.agree(series.values, row_sums([s for s in columns if s is not series]), 0.11, 0.02):
            return series.values
    filled = [series.values for series in columns if series.known.any()] or [s.values for s in columns]
    return np.sum(filled, axis=0) if columns else None


def _derive(study: Study, columns: list[Series], most_t: Floats) -> None:
    """Burned is the stock before, plus what was delivered, less the stock after."""
    stock = next((series for series in columns if series.field == "stock"), columns[0])
    moves = [
        s
        for s in study.having("bunkered", "debunkered")
        if s.known.any() and _fuel(s) in (None, _fuel(stock))
    ]
    moves = [s for s in moves if s.burn or not s.hint.unknown]
    ask_grade(study, stock)
    unit = stated_units(study, stock) & FUEL_UNITS
    copies = [
        replace(series, burn=stock.burn, options=series.options | {o for o in stock.options if "/" in o})
        for series in moves
    ]
    converted = [to_tonnes(study, series, unit) for series in columns]
    if not all(converted) or not all(to_tonnes(study, s, unit) for s in copies):
        return
    closing, opening = (_level([s for s in columns if s.field == field]) for field in ("stock", "opening"))
    if closing is None:
        assert opening is not None
        closing = np.append(opening[1:], np.nan)
    added = np.zeros(len(closing))
    for series, move in zip(moves, copies, strict=True):
        amounts = np.nan_to_num(move.values) * (1 if series.field == "bunkered" else -1)
        if not series.burn and len({_fuel(s) for s in study.having("stock")}) > 1:  # it went where stock rose
            amounts = np.where(evidence.changes(closing) > 0.5 * np.abs(amounts), amounts, 0)
        added += amounts
    lost = _lost(closing, opening, added, study.spans_h)
    noise_t = max(0.11, _NOISE * float(np.nanmax(closing, initial=0)))
    wrong = (lost < -noise_t) | (lost > most_t)
    if wrong.any() and "gaps" not in stock.options:
        at = int(np.flatnonzero(wrong)[0])
        cause = "more than was delivered" if lost[at] < 0 else "more than the ship can burn"
        doubt = (
            f"{'rises' if lost[at] < 0 else 'falls'} by {abs(lost[at]):g} t {cause}, at "
            f"{study.rows[at].place.rpartition(': ')[2]}. Give the deliveries in a column such as "
            f"'HFO bunkered'. Or leave such rows without fuel."
        )
        study.ask(stock, doubt, answer_with(stock, "gaps"))
        return
    values = _never_negative(np.where(wrong, np.nan, lost))
    if not np.nansum(values) and study.having("fuel"):
        return
    faults = [
        next(filter(None, own), "") for own in zip(*(s.faults for s in (*columns, *moves)), strict=True)
    ]
    marks = frozenset({stock.column.letter + stock.key})
    burn = stock.burn and type(stock.burn)(stock.burn.kind, 0, fuel=stock.burn.fuel)
    study.series.append(
        replace(
            stock,
            field="fuel",
            burn=burn,
            values=values,
            faults=faults,
            marks=marks,
            derived=True,
            opens=bool(np.isnan(values[0])),
        )
    )
    for series in (*columns, *moves):
        series.remark("gives the fuel burned")
    study.warn(f"the {stock.ungraded or (burn and burn.kind)} burned is taken from the fall of {stock.label}")


def _lost(closing: Floats, opening: Floats | None, added: Floats, spans_h: Floats) -> Floats:
    """Rows with no sounding share the fall up to the next one, by their hours."""
    lost = np.full(len(closing), np.nan)
    level, first = np.nan, 0
    for at in range(len(closing)):
        if opening is not None and np.isnan(level) and not np.isnan(opening[at]):
            level, first = opening[at], at
        if not np.isnan(closing[at]):
            rows = slice(first, at + 1)
            lost[rows] = (level + added[rows].sum() - closing[at]) * spans_h[rows] / spans_h[rows].sum()
            level, first = closing[at], at + 1
            if opening is not None and at + 1 < len(closing) and not np.isnan(opening[at + 1]):
                level = opening[at + 1]
    return np.round(lost, 9)


def _never_negative(lost: Floats) -> Floats:
    """A sounding that rose a little is made up for by the next rows."""
    burned = np.maximum.accumulate(np.maximum(np.nancumsum(lost), 0))
    return np.where(np.isnan(lost), np.nan, np.round(np.diff(burned, prepend=0), 6))
