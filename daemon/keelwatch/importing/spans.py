"""The time that each row covers, and whether its figures are plausible for that time."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import median, median_low
from typing import Any

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, HOUR_S, minute
from keelwatch.importing.limits import CLOCK_CHANGE_H, MOST_KG_KWH, MOST_T_H, max_kn
from keelwatch.importing.noon import Line
from keelwatch.importing.study import FIGURES
from keelwatch.records.checks import MAX_SPAN_S, capacity_t
from keelwatch.records.model import Burn, Report
from keelwatch.ship.model import Particulars

CLOCK_CHANGE_S = CLOCK_CHANGE_H * HOUR_S
_MAX_SHARING = 50
_ONE_STEP = 1.2  # times the largest figure of the rows that came on time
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
    by_end: dict[float, list[Line]] = defaultdict(list)
    for line in lines:
        by_end[line.report.end_s].append(line)
    groups: list[Group] = []
    implied: list[int] = []  # the groups whose start is only the end of the row before
    before_s = None
    for end_s in sorted(by_end):
        rows = _once(by_end[end_s], warn)
        group = _one_scope([line.report for line in rows if quantities(line.report)])
        group.sort(key=lambda report: -(report.distance_nm or 0))  # the first one's cargo is what was carried
        stated_s = round(
            max(end_s - line.start_s if line.start_s else (line.period_h or 0) * HOUR_S for line in rows)
        )
        if before_s is None or (stated_s and end_s - stated_s > before_s + CLOCK_CHANGE_S):
            start_s = end_s - (stated_s or DAY_S)
        else:
            start_s = before_s
        if rows[0].start_s and rows[0].start_s < start_s - CLOCK_CHANGE_S and group and groups:
            cause = f"begins at {minute(rows[0].start_s)}, before {groups[-1][0].origin} ends"
            raise InputError(
                f"{rows[0].report.origin}: {cause}; correct the dates, or choose one sheet with --sheet"
            )
        if end_s - start_s > MAX_SPAN_S:
            cause = f"{minute(end_s)} is over a year after the report before"
            raise InputError(f"{rows[0].report.origin}: {cause}; correct the date, or split the file")
        assumed = before_s is None and not stated_s
        opening = assumed and rows[0].period_h == 0 and not total(group, "fuel") + total(group, "distance_nm")
        if group and not opening:
            implied += [len(groups)] * (not (assumed or stated_s or rows[0].unbroken))
            groups.append([replace(report, at_s=start_s, start_assumed=assumed) for report in group])
        before_s = end_s
    return _with_holes(groups, implied, warn)


def _with_holes(groups: list[Group], implied: list[int], warn: Callable[[str], None]) -> list[Group]:
    """A row that follows missing rows holds one step's figures, and so covers only one step."""
    known = [group for group in groups if not group[0].start_assumed]
    if not known:
        return groups
    step_h = max(24.0, median_low(map(_hours, known)))
    regular = [group for group in known if _hours(group) <= 1.1 * step_h]
    largest = {name: max(total(group, name) for group in regular) for name in ("fuel", "distance_nm")}
    least_t_h = min(total(group, "fuel") / _hours(group) for group in regular)
    for at in implied:
        group, span_h = groups[at], _hours(groups[at])
        one_step = all(total(group, name) <= _ONE_STEP * most for name, most in largest.items())
        # Many ships write no report in port. Such a stay has few miles, and some fuel for each of its days.
        few_miles = total(group, "distance_nm") < 0.1 * largest["distance_nm"]
        in_port = few_miles and total(group, "fuel") / span_h >= 0.6 * least_t_h
        steady = len(regular) >= max(2, 0.6 * len(known)) or (step_h == 24 and span_h > 7 * 24)
        if (
            steady
            and span_h >= 1.9 * step_h
            and one_step
            and not in_port
            and total(group, "hours_under_way") <= 1.1 * step_h
        ):
            start_s = group[0].end_s - step_h * HOUR_S
            warn(
                f"{group[0].origin}: reports are missing before it, so nothing covers "
                f"{minute(group[0].at_s)} to {minute(start_s)}"
            )
            groups[at] = [replace(report, at_s=start_s, start_assumed=True) for report in group]
    return groups


def _once(lines: list[Line], warn: Callable[[str], None]) -> list[Line]:
    """A sheet often opens with the last row of the sheet before."""
    if len(lines) > _MAX_SHARING:
        cause = f"over {_MAX_SHARING} rows have the time {minute(lines[0].report.end_s)}"
        raise InputError(f"{lines[0].report.origin}: {cause}; check which column holds the time")
    kept = [line for line in lines if line.sheet == lines[0].sheet]
    told = {name for line in kept for name in quantities(line.report)}
    # A deck sheet with the miles and an engine sheet with the fuel complete each other.
    more = [line for line in lines if line.sheet != lines[0].sheet and not quantities(line.report) & told]
    more = _once(more, warn) if more else []
    seen: dict[object, Report] = {}
    for report, _, sheet, *_ in (line for line in lines if line not in more):
        twin = seen.setdefault(figures(report), report)
        if sheet != lines[0].sheet and twin is report and quantities(report):
            cause = f"has the same time as {lines[0].report.origin}, and other figures"
            raise InputError(f"{report.origin}: {cause}; choose one sheet with --sheet")
        if sheet == lines[0].sheet and twin is not report and total([report], "fuel"):
            warn(f"{report.origin}: repeats an earlier row, and both are counted; delete one if it is a copy")
    return kept + more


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
    if miles > max_kn(ship) * moving_h:
        yield f"{miles:g} nm in {min(under_way_h or span_h, span_h):g} h"
    ratings_kw = [consumer.mcr_kw or 0 for consumer in ship.consumers.values()]
    rated = ratings_kw and all(ratings_kw)
    most_t_h = sum(ratings_kw) * MOST_KG_KWH / 1000 if rated else MOST_T_H
    if fuel_t > most_t_h * span_h:
        yield f"{fuel_t:g} t of fuel in {span_h:g} h is more than the engines can burn"
    elif usual_t_h and span_h >= 12 and fuel_t > 4 * usual_t_h * span_h:
        yield f"{fuel_t:g} t of fuel in {span_h:g} h, where {usual_t_h * span_h:.1f} t is usual"
    if miles > 50 and not fuel_t and usual_t_h and not (group[0].start_assumed and not group[0].burns):
        yield f"{miles:g} nm on no fuel"
    if (cargo_t := max(report.cargo_t or 0 for report in group)) > capacity_t(ship):
        yield f"{cargo_t:g} t of cargo is more than the ship can carry"
    if group[0].end_s > time.time() + DAY_S:
        yield "it is still to come"
