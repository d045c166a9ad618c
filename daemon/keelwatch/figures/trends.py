"""A timeline as means over even steps, for charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM, SOC_PCT
from keelwatch.model.source import Source
from keelwatch.timeline.table import Timeline

# From the ledger's own step up; each divides a day or is whole days, so that steps keep to the timetable.
_STEPS_S = (
    *(minutes * 60.0 for minutes in (10, 20, 30)),
    *(hours * HOUR_S for hours in (1, 2, 3, 4, 6, 12)),
    *(days * DAY_S for days in (1, 2, 3, 7, 14, 28)),
)
_MOVING_KN = 1.0
_DOUBT_SHARE = 0.05  # of a step


class Means(NamedTuple):
    values: Floats  # NaN where nothing is known, which is not zero
    doubtful: Flags  # more than a twentieth of the step was not measured
    overall: float | None


@dataclass(frozen=True)
class Trend:
    cuts_s: Floats
    step_s: float
    fuel_per_h: Means
    fuel_per_nm: Means  # while the ship moves
    in_litres: bool  # else kilograms
    speed_kn: Means  # while the ship moves; zero at rest
    soc_pct: dict[str, Means]


def trend(timeline: Timeline, span_s: float, most_steps: int, *, litres: bool = False) -> Trend:
    """The timeline's last `span_s`. Litres are given only if every fuel in that span has a density."""
    step_s = next((step_s for step_s in _STEPS_S if span_s / step_s <= most_steps), _STEPS_S[-1])
    cuts_s = (np.ceil(timeline.end_s / step_s) + np.arange(-max(round(span_s / step_s), 1), 1)) * step_s
    part = timeline.cropped(max(cuts_s[0], timeline.start_s), timeline.end_s)
    hours, litres = part.hours, litres and litres_per_kg(part) is not None
    fuel = sum((b.litres for b in part.burned), np.zeros(len(hours))) if litres else part.fuel_kg()
    fuelled, unmeasured = np.zeros((2, len(hours)), dtype=bool)
    for burned in part.burned:
        fuelled |= burned.source != Source.NONE
        unmeasured |= (burned.source != Source.NONE) & (burned.source != Source.MEASURED)
    unmeasured |= ~fuelled | part.lacking(lambda gap: gap.is_fuel)
    located, untracked = (
        part.sources[DISTANCE_NM] != Source.NONE,
        part.sources[DISTANCE_NM] != Source.MEASURED,
    )
    moving = part.distance_nm >= _MOVING_KN * hours

    def means(amount: Floats, per: Floats, known: Flags, doubtful: Flags) -> Means:
        above, below = part.between(amount * known, cuts_s), part.between(per * known, cuts_s)
        values = np.divide(np.maximum(above, 0), below, out=np.full(len(below), np.nan), where=below > 1e-6)
        doubt = part.between(hours * doubtful, cuts_s) > _DOUBT_SHARE * part.between(hours, cuts_s)
        return Means(values, doubt, float(above.sum() / below.sum()) if below.sum() > 1e-6 else None)

    speed = means(part.distance_nm, hours, moving, untracked)
    speed.values[np.isnan(speed.values) & (part.between(hours * located, cuts_s) > 1e-6)] = 0
    return Trend(
        cuts_s,
        step_s,
        means(fuel, hours, fuelled, unmeasured),
        means(fuel, part.distance_nm, fuelled & moving, unmeasured | untracked),
        litres,
        speed,
        {
            key.subject: means(np.nan_to_num(level) * hours, hours, ~np.isnan(level), np.isnan(level))
            for key, level in part.levels.items()
            if key.kind == SOC_PCT
        },
    )


def litres_per_kg(timeline: Timeline) -> float | None:
    return litres_per_kg_in(timeline, [(timeline.start_s, timeline.end_s)])[0]


def litres_per_kg_in(timeline: Timeline, spans_s: Sequence[tuple[float, float]]) -> list[float | None]:
    """At 15 °C, of what was burned in each span; None if nothing was, or some of it has no density."""
    cuts_s, zeros = np.ravel(spans_s), np.zeros(len(timeline.mode))
    columns = (
        timeline.fuel_kg(),
        sum((burned.litres for burned in timeline.burned), zeros),
        sum((np.abs(burned.kg) * (burned.litres == 0) for burned in timeline.burned), zeros),
    )
    sums = (timeline.between(column, cuts_s)[::2].tolist() for column in columns)
    return [
        litres / kg if kg > 1e-6 and unweighed_kg < 1e-6 else None
        for kg, litres, unweighed_kg in zip(*sums, strict=True)
    ]


def change_pct(value: float | None, base: float | None) -> float | None:
    return 100 * (value / base - 1) if value is not None and base else None
