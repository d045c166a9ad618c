"""Cells to numbers, and numbers to the ledger's units. A unit that is not known is never taken for tonnes."""

import re
from collections.abc import Mapping

import numpy as np

from keelwatch.importing.headers import Hint, hint, words_of
from keelwatch.importing.limits import max_kn
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import Cell, Spelling, duration_h, folded, is_figure, quoted, split_unit
from keelwatch.model.arrays import Floats
from keelwatch.records.checks import capacity_t

MASSES_T = {"t": 1.0, "kg": 0.001, "lb": 0.00045359237, "long_ton": 1.0160469088, "short_ton": 0.90718474}
VOLUMES_M3 = {
    "m3": 1.0,
    "hl": 0.1,
    "ft3": 0.028316846592,
    "l": 0.001,
    "us_gal": 0.003785411784,
    "imp_gal": 0.00454609,
    "bbl": 0.158987294928,
}
FUEL_UNITS = {*MASSES_T, *VOLUMES_M3}
CLOCK = "h:mm"  # the unit of a cell such as 23:30, whose value is in hours
_HOURS = {"h": 1.0, CLOCK: 1.0, "min": 1 / 60, "days": 24.0}
FACTORS: dict[str, Mapping[str, float]] = {
    "distance_nm": {"nm": 1.0, "km": 1 / 1.852, "metre": 1 / 1852, "statute_mile": 1.609344 / 1.852},
    "hours_under_way": _HOURS,
    "period_h": _HOURS,
    "shore_kwh": {"kwh": 1.0, "mwh": 1000.0},
    "cargo_t": MASSES_T,
}
UNITS = {unit for factors in FACTORS.values() for unit in factors} - {CLOCK}
_NOTHING = ("nil", "zero")
# "Received 500 litres" tells of one amount, and not of the table's unit.
_AMOUNT = re.compile(
    r"(?i)(?<![\w.,])(?!1[ ,.]?000\b)\d[\d.,]* ?(m?ts?|tonn?e?s|kgs?|l|ltrs?|lit(re|er)s|m3|cbm)\b"
)
_CLAUSE = re.compile(r"[;,|]\s|\.\s| and | - ")


def learn_numbers(study: Study) -> None:
    """The columns that matter most show how the file writes numbers. Hours may be 23.30 among commas."""

    def tier(series: Series) -> int:
        own = series.hint
        if series.field == "ignore" or own.has("property", "substance"):
            return 3
        if own.has("hours", "time", "steaming") and not own.has("miles", "burned"):
            return 3 if "mm" in own.words else 1
        amount = own.names_fuel or own.has("miles", "run", "burned", "fuel", "cargo") or "nm" in own.units
        return 2 if own.has("stock", "togo", "speed") else 0 if amount or series.told else 2

    for wanted in range(3):
        for series in study.series:
            if tier(series) == wanted and not series.hint.has("date", "clock", "other", "zone"):
                study.spelling.learn_numbers(split_unit(cell)[0] for cell in series.cells)
        if study.spelling.marks:
            return


def parse(study: Study, series: Series) -> None:
    """Its cells as numbers. A cell that is none matters only if the column is used."""
    own = series.hint
    most = {"cargo": capacity_t(study.ship), "people": 15_000, "miles": 10_000, "shore": 100_000}
    largest = next((limit for idea, limit in most.items() if own.has(idea)), 0)
    spelling = study.spelling.for_column((split_unit(cell)[0] for cell in series.cells), largest)
    seen: dict[Cell, tuple[float, str, str]] = {}
    read = [seen.get(cell) or seen.setdefault(cell, _number(cell, spelling)) for cell in series.cells]
    series.values = np.array([value for value, _, _ in read])
    series.units, series.faults = [unit for _, unit, _ in read], [fault for _, _, fault in read]


def settle_thousands(study: Study) -> None:
    """6,000 miles may be 6 or 6000. In a row that covers a month, only 6000 is a ship's speed."""
    for series in (s for s in study.series if s.hint.names_miles and not study.spelling.marks):
        doubted = [at for at, fault in enumerate(series.faults) if "two ways" in fault]
        miles = [float(re.sub(r"\D", "", folded(split_unit(series.cells[at])[0]))) for at in doubted]
        knots = np.array(miles) / study.spans_h[doubted]
        if doubted and ((knots > 1) & (knots < max_kn(study.ship))).all():
            grouping = re.sub(r"[^.,]", "", folded(split_unit(series.cells[doubted[0]])[0]))
            study.spelling.marks.add("," if grouping == "." else ".")
            for other in study.series:
                parse(study, other)


def _number(cell: Cell, spelling: Spelling) -> tuple[float, str, str]:
    if isinstance(cell, float):
        return cell, "", ""
    if (hours := duration_h(cell)) is not None:
        return hours, CLOCK, ""
    number, unit = split_unit(cell)
    try:
        value = 0.0 if folded(cell) in _NOTHING else spelling.number(number)
    except ValueError as error:
        return np.nan, "", str(error)
    return np.nan if value is None else value, unit_named(unit) if unit else "", ""


def unit_named(word: str) -> str:
    """One of ours, or else the word as it stands."""
    own = hint(word)
    units = own.units - {"nm"} if "statute_mile" in own.units else own.units
    if own.words in (("day",), ("days",), ("d",)):
        return "days"
    return (
        next(iter(units))
        if len(units) == 1 and not (own.apart_from("hours") or own.names or own.digits)
        else word
    )


def has_figures(series: Series) -> bool:
    return any(is_figure(cell) and folded(cell).strip("0.,") for cell in series.cells)


def convert(study: Study, series: Series, field: str) -> Floats:
    """A figure's values in its field's unit. A cell in any other unit becomes a fault."""
    factors = FACTORS.get(field, {})
    units = series.hint.units - {"nm"} if series.hint.units & {"statute_mile", "km"} else series.hint.units
    units = units - {"min"} if "h" in units else units
    if field == "hours_under_way" and "days" in series.hint.words:
        units = frozenset({"days"})
    if field == "distance_nm" and not units & set(factors):
        about = (title for title in study.titles if title.has("miles") and "km" in title.units)
        units = next((title.units - {"nm"} for title in about), units)
    stated = series.options & set(factors) or units & set(factors)
    usual = factors[min(stated)] if stated else 1.0
    for at, unit in enumerate(series.units):
        if unit and unit not in factors and field in FACTORS and not series.options & set(factors):
            series.faults[at] = f"{quoted(series.cells[at])} is in no unit of {field}; write the bare figure"
    return np.round(series.values * [factors.get(unit, usual) for unit in series.units], 9)


def title_unit(study: Study, own: Hint) -> tuple[set[str], str]:
    """The units that the titles give this fuel, as "All fuel figures in m3" does, and the title."""
    general: tuple[set[str], str] = (set(), "")
    for title in study.table.titles:
        for clause in _CLAUSE.split(title):
            if _AMOUNT.search(clause):
                continue
            said = hint(clause, study.ship)
            about_fuel = said.names_fuel or said.has("fuel", "burned", "stock") or "volumes" in said.words
            stated = re.search(
                r"(?:\b(?:in|units?|uom|en|em|u|i|в)\b:?|[(\[]) ?([^()\[\]]{1,24})", folded(clause)
            )
            near = hint(stated[1]) if stated else Hint()
            long_words = {word for word in said.words if len(word) > 2 or word in ("kg", "kl")}
            units = (near.units | hint(" ".join(long_words)).units) & {*FUEL_UNITS, "gal"}
            if said.has("substance", "property", "density", "cargo", "other") and not about_fuel:
                continue
            if said.has("density") or (not about_fuel and said.has("local", "time")):
                units -= {"kg", "l", "m3"} if said.has("density") else {"l"}
            if not units and near.unknown and len(near.words) <= 2 and said.has("fuel", "burned", "unit"):
                amounts = {"figures", "quantities", "values", "unit", "units"}.intersection(said.words)
                plural = all(word.endswith("s") and word in clause for word in near.unknown)  # not a port
                units = near.unknown if amounts or plural else units
            if said.has("stock") and not said.has("burned") and own.has("burned"):
                continue
            if units and said.names and (said.names & own.names):
                return set(units), clause
            if units and not (said.names and own.names):
                general = (general[0] | units, clause)
    return general


def bracketed(series: Series) -> set[str]:
    """The unknown words that the header gives in brackets, where a unit would stand."""
    inside = " ".join(re.findall(r"[(\[]([^)\]]*)", series.column.name))
    return set(words_of(inside)) & series.hint.unknown
