"""The time that each row covers, and whether its figures are plausible for that time."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, HOUR_S, minute
from keelwatch.importing.mapping import FIGURES
from keelwatch.importing.noon import Line
from keelwatch.records.checks import MAX_SPAN_S, capacity_t
from keelwatch.records.model import Burn, Report
from keelwatch.ship.model import Particulars

CLOCK_CHANGE_S = 1.5 * HOUR_S  # ship's time moves by up to an hour a day
_MAX_SHARING = 50
_MAX_KN = {"ro_ro_passenger_high_speed": 50}
_USUAL_MAX_KN = 32
_MAX_T_H = 17.0  # the largest container ships at full speed
_MAX_KG_KWH = 0.3
Group = list[Report]  # over one span


def figures(report: Report) -> tuple[object, ...]:
    """What a report says, apart from when."""
    return (report.burns, *(getattr(report, name) for name in FIGURES))


def quantities(report: Report) -> set[str]:
    return {name for name in FIGURES if getattr(report, name) is not None} | {"fuel" for _ in report.burns}


def total(group: Group, name: str) -> float:
    if name == "fuel":
        return sum(burn.mass_t for report in group for burn in report.burns)
    return sum(getattr(report, name) or 0 for report in group)


def spanned(lines: Sequence[Line], warn: Callable[[str], None]) -> list[Group]:
    """Oldest first. A row covers the time since the row before, unless it states a shorter one."""
    _check_order(lines, warn)
    by_end: dict[float, list[Line]] = defaultdict(list)
    for line in lines:
        by_end[line.report.end_s].append(line)
    groups, before_s = [], None
    for end_s in sorted(by_end):
        rows = _once(by_end[end_s], warn)
        group = _one_scope([line.report for line in rows if quantities(line.report)])
        group.sort(key=lambda report: -(report.distance_nm or 0))  # the first one's cargo is what was carried
        stated_s = round(max(line.period_h or 0 for line in rows) * HOUR_S)
        if before_s is None or (stated_s and end_s - stated_s > before_s + CLOCK_CHANGE_S):
            start_s = end_s - (stated_s or DAY_S)
        else:
            start_s = before_s
        if end_s - start_s > MAX_SPAN_S:
            cause = f"{minute(end_s)} is over a year after the report before"
            raise InputError(f"{rows[0].report.origin}: {cause}; correct the date, or split the file")
        assumed = before_s is None and not stated_s
        opening = assumed and rows[0].period_h == 0 and not total(group, "fuel") + total(group, "distance_nm")
        if group and not opening:
            groups.append([replace(report, at_s=start_s, start_assumed=assumed) for report in group])
        before_s = end_s
    return groups


def _check_order(lines: Sequence[Line], warn: Callable[[str], None]) -> None:
    steps = [(b.report.end_s - a.report.end_s, b) for a, b in pairwise(lines) if a.sheet == b.sheet]
    direction = -1 if sum((step_s > 0) - (step_s < 0) for step_s, _ in steps) < 0 else 1
    for step_s, (report, *_) in steps:
        if step_s * direction < 0:
            warn(
                f"{report.origin}: {minute(report.end_s)} is out of order; check this date and the one above"
            )


def _once(lines: list[Line], warn: Callable[[str], None]) -> list[Line]:
    """A sheet often opens with the last row of the sheet before."""
    if len(lines) > _MAX_SHARING:
        cause = f"over {_MAX_SHARING} rows have the time {minute(lines[0].report.end_s)}"
        raise InputError(f"{lines[0].report.origin}: {cause}; check which column holds the time")
    kept = [line for line in lines if line.sheet == lines[0].sheet]
    seen: dict[object, Report] = {}
    for report, _, sheet in lines:
        twin = seen.setdefault(figures(report), report)
        if sheet != lines[0].sheet and twin is report and quantities(report):
            cause = f"has the same time as {lines[0].report.origin}, and other figures"
            raise InputError(f"{report.origin}: {cause}; choose one sheet with --sheet")
        if sheet == lines[0].sheet and twin is not report and total([report], "fuel"):
            warn(f"{report.origin}: repeats an earlier row, and both are counted; delete one if it is a copy")
    return kept


def _one_scope(group: Group) -> Group:
    """Burns that add up: beside a figure for the whole ship or a role, narrower ones count as its parts."""
    burns = [burn for report in group for burn in report.burns]
    if any(burn.role for burn in burns):
        burns = [burn for burn in burns if burn.role or burn.mass_t]
    whole = {burn.role for burn in burns if burn.consumer is None}
    merged = []
    for report in group:
        masses_t: dict[tuple[Any, ...], float] = defaultdict(float)
        for burn in (burn for burn in report.burns if burn in burns):
            role = None if None in whole else burn.role
            masses_t[burn.kind, role, None if role in whole else burn.consumer, burn.fuel] += burn.mass_t
        own = (Burn(key[0], round(masses_t[key], 9), *key[1:]) for key in sorted(masses_t, key=str))
        merged.append(replace(report, burns=tuple(own)))
    return merged


def implausible(groups: Sequence[Group], ship: Particulars) -> Iterator[str]:
    rates_t_h = [total(group, "fuel") / _hours(group) for group in groups if total(group, "distance_nm")]
    usual_t_h = median(rates_t_h) if len(rates_t_h) >= 3 else 0
    for group in groups:
        if doubts := list(_doubts(group, ship, usual_t_h)):
            yield f"{group[0].origin}: {minute(group[0].end_s)} is implausible: {'; '.join(doubts)}"


def _hours(group: Group) -> float:
    return (group[0].end_s - group[0].at_s) / HOUR_S


def _doubts(group: Group, ship: Particulars, usual_t_h: float) -> Iterator[str]:
    span_h = _hours(group)
    fuel_t, miles, under_way_h = (total(group, name) for name in ("fuel", "distance_nm", "hours_under_way"))
    slack_h = CLOCK_CHANGE_S / HOUR_S
    if under_way_h > span_h + slack_h:
        yield f"{under_way_h:g} h under way in {span_h:g} h"
    if span_h > 47 and 22 <= under_way_h <= 26:
        yield f"one day's run covers {span_h:g} h, so a report may be missing"
    # Miles run while manoeuvring take time that is not under way.
    moving_h = min(span_h, under_way_h + 3) if under_way_h else span_h
    if miles > _MAX_KN.get(ship.ship.type, _USUAL_MAX_KN) * moving_h:
        yield f"{miles:g} nm in {min(under_way_h or span_h, span_h):g} h"
    ratings_kw = [consumer.mcr_kw or 0 for consumer in ship.consumers.values()]
    rated = ratings_kw and all(ratings_kw)
    most_t_h = sum(ratings_kw) * _MAX_KG_KWH / 1000 if rated else _MAX_T_H
    if fuel_t > most_t_h * span_h:
        yield f"{fuel_t:g} t of fuel in {span_h:g} h is more than the engines can burn"
    elif usual_t_h and span_h >= 12 and fuel_t > 4 * usual_t_h * span_h:
        yield f"{fuel_t:g} t of fuel in {span_h:g} h, where {usual_t_h * span_h:.1f} t is usual"
    if miles > 50 and not fuel_t and usual_t_h:
        yield f"{miles:g} nm on no fuel"
    if (cargo_t := max(report.cargo_t or 0 for report in group)) > capacity_t(ship):
        yield f"{cargo_t:g} t of cargo is more than the ship can carry"
    if group[0].end_s > time.time() + DAY_S:
        yield "it is still to come"
