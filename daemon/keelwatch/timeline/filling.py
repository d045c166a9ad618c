"""Reported figures, put only where nothing was metered."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import Source
from keelwatch.records.model import Burn, Report
from keelwatch.ship.model import Fuel, FuelKind, Particulars
from keelwatch.timeline.fuel import Burns
from keelwatch.timeline.rows import Rows

Scope = tuple[str | None, str | None]  # consumer, role


def by_span(reports: Sequence[Report]) -> dict[tuple[float, float], list[Report]]:
    """Reports over one span add up."""
    groups = defaultdict(list)
    for report in reports:
        groups[report.at_s, report.end_s].append(report)
    return groups


def summed(reports: Sequence[Report], name: str) -> float | None:
    given = [value for report in reports if (value := getattr(report, name)) is not None]
    return sum(given) if given else None


def fill(
    rows: Rows, burns: Burns, reports: Sequence[Report], particulars_at: Callable[[float], Particulars]
) -> None:
    """A report gives an open row its share by time, less what the row holds, and no more than is left."""
    groups = by_span(reports)
    scoped: list[tuple[Scope, float, float, list[Burn]]] = []
    for (start_s, end_s), group in groups.items():
        span = rows.span(start_s, end_s)
        by_time = rows.span_s[span] / (end_s - start_s)
        _top_up(
            rows.amounts[UNDER_WAY_H][span],
            summed(group, "hours_under_way"),
            by_time,
            rows.open[DISTANCE_NM][span],
        )
        for name in (DISTANCE_NM, SHORE_KWH):
            if (amount := summed(group, name.name)) is not None:
                is_open = rows.open[name][span]
                _top_up(rows.amounts[name][span], amount, by_time, is_open)
                rows.sources[name][span][is_open] = Source.REPORTED
                is_open[:] = False
        by_scope = defaultdict(list)
        for burn in (burn for report in group for burn in report.burns):
            by_scope[burn.consumer, burn.role].append(burn)
        scoped += [(scope, start_s, end_s, own) for scope, own in by_scope.items()]
    # The narrowest first, so that a total for the ship takes only what they leave.
    for scope, start_s, end_s, own in sorted(
        scoped, key=lambda item: (item[0][0] is None, item[0][1] is None)
    ):
        _fill_fuel(rows, burns, scope, start_s, end_s, own, particulars_at(end_s))


def _missing(told: float, held: Floats, by_time: Floats, is_open: Flags) -> float:
    return max(
        min(told * by_time[is_open].sum() - held[is_open].sum(), told * by_time.sum() - held.sum()), 0.0
    )


def _top_up(column: Floats, amount: float | None, by_time: Floats, is_open: Flags) -> None:
    if amount is not None and is_open.any():
        column += _missing(amount, column, by_time, is_open) * by_time * is_open / by_time[is_open].sum()


def _fill_fuel(
    rows: Rows,
    burns: Burns,
    scope: Scope,
    start_s: float,
    end_s: float,
    own: list[Burn],
    particulars: Particulars,
) -> None:
    consumer, role = scope
    span = rows.span(start_s, end_s)
    names = [
        n for n, c in particulars.consumers.items() if (n == consumer if consumer else role in (None, c.role))
    ]
    flags = [burns.open[name][span] for name in names if name in burns.open]
    is_open: Flags = np.any(flags, axis=0) if flags else rows.span_s[span] > 0
    by_time = rows.span_s[span] / (end_s - start_s)
    shares, all_held_kg = by_time * is_open, 0 * by_time
    if not is_open.any():
        return
    in_use = next((fuels for from_s, fuels in reversed(burns.in_use.items()) if from_s < end_s), {})
    in_use = {name: in_use[name] for name in names if name in in_use}
    held_kg: dict[str, float] = defaultdict(float)
    for burned in burns.all():
        if burned.consumer == consumer if consumer else role in (None, burned.role):
            held_kg[burned.kind] += burned.kg[span][is_open].sum()
            all_held_kg += burned.kg[span]
    # The total decides, so that fuel which the crew calls by another grade is not counted twice.
    missing_kg = _missing(sum(burn.mass_t for burn in own) * 1000, all_held_kg, by_time, is_open)
    excess_kg: dict[tuple[str, Fuel], float] = defaultdict(float)
    for burn in own:
        told_kg = burn.mass_t * 1000 * shares.sum()
        metered_kg = min(told_kg, held_kg[burn.kind])
        held_kg[burn.kind] -= metered_kg
        excess_kg[_fuel_of(burn, in_use, particulars)] += told_kg - metered_kg
    lacking = [name for name in names if name in burns.open and burns.open[name][span].any()]
    name = consumer or (lacking[0] if len(lacking) == 1 else role or "unassigned")
    role = particulars.consumers[name].role if name in particulars.consumers else role or "other"
    years = rows.edges_s[:-1][span].astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    for ((fuel_name, fuel), kg), year in product(excess_kg.items(), np.unique(years).tolist()):
        if kg > 0:
            burned = burns.of(name, role, None, fuel_name, fuel, year)
            added_kg = missing_kg * kg / sum(excess_kg.values()) * shares * (years == year) / shares.sum()
            burned.kg[span] += added_kg
            burned.litres[span] += added_kg * (1000 / fuel.density_kg_m3 if fuel.density_kg_m3 else 0)
            burned.source[span][is_open & (years == year)] = Source.REPORTED
    for covered in flags:
        covered[:] = False


def _fuel_of(burn: Burn, in_use: dict[str, tuple[str, Fuel]], particulars: Particulars) -> tuple[str, Fuel]:
    """What its consumers were burning, with its delivery's factor, if that fits the report."""
    fitting = {(n, fuel) for n, fuel in in_use.values() if fuel.kind == burn.kind and burn.fuel in (None, n)}
    if len(fitting) == 1:
        return fitting.pop()
    if burn.fuel is not None and burn.fuel in particulars.fuels:
        return burn.fuel, particulars.fuels[burn.fuel]
    return named_fuel(particulars, burn.kind)


def named_fuel(particulars: Particulars, kind: FuelKind) -> tuple[str, Fuel]:
    """The ship's own fuel of a kind, if it has just one. Otherwise the plain kind."""
    names = [name for name, fuel in particulars.fuels.items() if fuel.kind == kind]
    return (names[0], particulars.fuels[names[0]]) if len(names) == 1 else (kind, Fuel(kind=kind))
