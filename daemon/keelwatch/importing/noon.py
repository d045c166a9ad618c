"""The rows of a table that is understood, each as a Report that may so far know only its end."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.importing.fuel_unnamed import ROUNDING_T
from keelwatch.importing.headers import event_of
from keelwatch.importing.study import FIGURES, Series, Study
from keelwatch.importing.tables.cells import is_absent, text
from keelwatch.records.checks import MAX_NAME, within
from keelwatch.records.model import Burn, Report

_RANGES = {"fuel": "mass_t", "all_fuel": "mass_t", "period_h": "hours_under_way"}
_LOCODE = re.compile(r"[A-Z]{2} ?[A-Z2-9]{3}")
_EVENTS = ("departure", "arrival", "bosp", "eosp", "port", "noon")
_NO_PORT = re.compile(
    r"(?i)(at |open |high )?seas?\b.*|under ?way|sailing|en ?route|in transit|.*\d[°'. -]*[NSEW]\b.*|[\d\W]*"
)
_SERVICE = re.compile(r"bunker|repair|dry.?dock", re.IGNORECASE)
_CARGO_WORK = re.compile(r"load|disch|cargo|embark", re.IGNORECASE)
_FEW = 3  # faults of one kind that are named one by one


class Line(NamedTuple):
    report: Report
    period_h: float | None  # the time since the report before, where the row states it
    sheet: str
    start_s: float | None = None  # where the row states it
    unbroken: bool = False  # its figures are differences, so they cover all the time since the row before
    opens: bool = False  # it lacks a figure, since it only says where a count or a stock stood


def lines(study: Study) -> list[Line]:
    """Faults in the cells are added to the study's questions."""
    used = study.having("fuel", "all_fuel", "period_h", *FIGURES)
    for series in used:
        _check_cells(study, series)
    _name_blanks(study)
    sums = {name: own.tolist() for name in ("period_h", *FIGURES) if (own := study.summed(name)) is not None}
    fuels = [(series, series.values.tolist()) for series in study.having("fuel", "all_fuel")]
    counted = study.having("fuel") or study.having("distance_nm")
    unbroken = bool(counted) and all(series.derived or "running" in series.options for series in counted)
    found = []
    for at, (row, start_s, end_s) in enumerate(
        zip(study.rows, study.start_s.tolist(), study.end_s.tolist(), strict=True)
    ):
        fields: dict[str, Any] = {
            name: round(own[at], 9) for name, own in sums.items() if not math.isnan(own[at])
        }
        fields |= {**_ports(study, at), "for_service": _is_for_service(study, at)}
        period_h = fields.pop("period_h", None)
        burns = _burns(study, at, {series: own[at] for series, own in fuels if not math.isnan(own[at])})
        report = Report(at_s=end_s, end_s=end_s, burns=burns, origin=row.place, **fields)
        found.append(Line(report, period_h, row.sheet, None if math.isnan(start_s) else start_s, unbroken))
    if found and any(series.opens for series in study.having("fuel", "distance_nm")):
        found[0] = found[0]._replace(opens=True)
    return found


def _check_cells(study: Study, series: Series) -> None:
    faults = [(at, fault) for at, fault in enumerate(series.faults) if fault]
    if not faults and len(series.known):
        for at in {int(np.nanargmin(series.values)), int(np.nanargmax(series.values))}:
            try:
                within(_RANGES.get(series.field, series.field), float(series.values[at]))
            except InputError as error:
                faults.append((at, str(error)))
    for at, fault in faults[:_FEW]:
        study.refuse(at, series, fault)


def _name_blanks(study: Study) -> None:
    """A blank cell is no figure. It is named where the column is filled as a rule."""
    for series in study.having("fuel", "distance_nm"):
        if series.source or "add" in series.options:
            continue
        blank = np.flatnonzero(np.isnan(series.values))[int(series.opens) :]
        if (series.values > 0).sum() < max(2, len(series.values) / 2) or not len(blank):
            continue
        if len(blank) <= _FEW:
            for at in blank:
                study.warnings.append(
                    f"{study.rows[at].place}: {series.label} has no figure, where most rows have one"
                )
            continue
        run = study.summed("hours_under_way" if series.field == "distance_nm" else "distance_nm")
        if run is not None and len(sailing := blank[run[blank] > 0]):
            study.warnings.append(
                f"{study.rows[sailing[0]].place}: {series.label} has no figure in {len(sailing)} "
                "rows at sea, "
                "from this one on; a blank is not taken as zero"
            )


def _burns(study: Study, at: int, figures: dict[Series, float]) -> tuple[Burn, ...]:
    masses_t = {series: mass_t for series, mass_t in figures.items() if series.field == "fuel"}
    # The narrowest totals first, so that a wider one sees either a total or its parts.
    for total in sorted(masses_t, key=lambda series: len(series.parts)):
        if total not in masses_t or not (own := [series for series in total.parts if series in masses_t]):
            continue
        sum_t = sum(masses_t[series] for series in own)
        if abs(masses_t[total] - sum_t) <= ROUNDING_T * (len(own) + ("running" in total.options)):
            del masses_t[total]
            continue
        differs = f"is {masses_t[total]:g} t and its parts add up to {sum_t:g} t"
        if "total" in total.marks or "total" in total.options:
            study.warnings.append(f"{study.rows[at].place}: {total.label} {differs}; the total is used")
            masses_t = {series: mass_t for series, mass_t in masses_t.items() if series not in own}
        elif total.field == "fuel" and total.burn:
            doubt = (
                f"{differs}, at {study.rows[at].place.rpartition(': ')[2]}. Is it their total, or more fuel?"
            )
            study.ask(total, doubt, "total", total.burn.fuel or total.burn.kind, "ignore")
    sum_t = sum(masses_t.values())
    for series, told_t in figures.items():
        if series.field == "all_fuel" and abs(told_t - sum_t) > ROUNDING_T * max(len(masses_t), 1):
            where = study.rows[at].place.rpartition(": ")[2]
            doubt = (
                f"is {told_t:g} t and the fuels add up to {sum_t:g} t, at {where}. Correct that row, or "
                "leave the total out."
            )
            study.ask(series, doubt, "ignore")
    return tuple(replace(series.burn, mass_t=mass_t) for series, mass_t in masses_t.items() if series.burn)


def _is_for_service(study: Study, at: int) -> bool:
    said = " ".join(text(series.cells[at]) for series in study.having("event"))
    return bool(_SERVICE.search(said)) and not _CARGO_WORK.search(said)


def _ports(study: Study, at: int) -> dict[str, str]:
    """A UN/LOCODE goes before a name, since it tells the country."""
    found = {}
    for field in ("port", "from_port", "to_port"):
        cells = [
            text(s.cells[at]).removeprefix("'") for s in study.having(field) if not is_absent(s.cells[at])
        ]
        names = [name[:MAX_NAME] for name in cells if not _NO_PORT.fullmatch(name)]
        coded = [
            text(s.cells[at])
            for s in study.having(field)
            if s.hint.has("id") or {"locode", "unlocode"} & set(s.hint.words)
        ]
        codes = [name.replace(" ", "") for name in coded if _LOCODE.fullmatch(name)]
        found[field] = next(iter(codes + names), "")
    events = {event_of(text(series.cells[at])) for series in study.having("event")}
    if {"noon", "port"} <= events:
        events.remove("port")
    if not events and not math.isnan(study.start_s[at]):  # a leg ends with its arrival
        events = {event_of(series.column.name) for series in study.having("time")} & {"arrival", "eosp"}
    found["event"] = event = next((name for name in _EVENTS if name in events), "")
    side = {"arrival": "to_port", "departure": "from_port"}.get(event)
    if side and not found["port"]:
        found["port"] = found[side]
    return found
