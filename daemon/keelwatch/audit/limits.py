"""How sure the letter is. `docs/statement.md` gives the method.

Every error is taken at its limit and all in the same direction, for the whole year: a meter's
error is a bias, which a year of readings does not average away.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from keelwatch.audit.findings import Audit
from keelwatch.audit.meters import MeterUse
from keelwatch.audit.tanks import ESTIMATE_ERROR_PCT
from keelwatch.model.arrays import Flags
from keelwatch.model.quantity import DISTANCE_NM, Quantity
from keelwatch.model.source import METERED, SOURCE_NAMES, Source
from keelwatch.model.span import in_words
from keelwatch.rules.cii import CiiResult, letter
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Burned, Timeline

# Keelwatch's own allowances, in %. No rule sets them.
_REPORTED_DISTANCE_PCT = 2.0
_BENDS_PCT = 30.0  # a bridged track is a straight line, so it can only have been longer


class Part(Struct):
    """By how much the truth may lie below and above one part of the year's CO2 or distance."""

    what: str
    unit: str  # "t CO2" or "nm"
    amount: float
    minus: float
    plus: float | None  # None: nothing limits it


class Uncertainty(Struct, kw_only=True):
    """`low` and `high` limit the attained CII. A `high` of None beside a `low` means no upper limit."""

    low: float | None
    high: float | None
    ratings: list[str]  # every letter in the range, best first
    straddles: bool
    co2_low_t: float
    co2_high_t: float | None
    distance_low_nm: float
    distance_high_nm: float | None
    parts: list[Part]


def uncertainty(
    timeline: Timeline, particulars: Particulars, cii: CiiResult, uses: list[MeterUse], audit: Audit
) -> Uncertainty:
    # A long gap is a finding, and has its stake there.
    timeline = timeline.without_gaps(audit.found_gaps)
    no_distance = timeline.gap_rows(DISTANCE_NM)
    lacking = {
        gap.quantity: timeline.gap_rows(gap.quantity)
        for gap in {g.quantity: g for g in timeline.gaps if g.is_fuel}.values()
    }
    fuel = [*_fuel_parts(timeline, uses), *_missing_fuel(timeline, lacking, no_distance)]
    distance = [*_distance_parts(timeline, particulars), *_missing_distance(timeline, no_distance)]
    for what, stake in (
        ("open findings", audit.of_findings),
        ("witnesses that differ", audit.of_differences),
    ):
        fuel += _at_stake(what, "t CO2", stake.less_co2_t, stake.more_co2_t)
        distance += _at_stake(what, "nm", stake.less_nm, stake.more_nm)
    co2_low_t, co2_high_t = _limits(cii.co2_t, fuel)
    low_nm, high_nm = _limits(cii.distance_nm, distance)
    low = high = None
    ratings = []
    if cii.attained is not None:
        # The corrections are taken as entered, so the whole error falls on what they leave.
        least_t, most_t = _limits(cii.corrected_co2_t, fuel)
        least_nm, most_nm = _limits(cii.corrected_distance_nm, distance)
        scale = cii.attained * cii.corrected_distance_nm / cii.corrected_co2_t
        low = scale * least_t / most_nm if most_nm else 0.0
        high = scale * most_t / least_nm if most_t and least_nm else None
        if cii.boundaries:
            best, worst = letter(low, cii.boundaries), letter(high, cii.boundaries) if high else "E"
            ratings = [rating for rating in "ABCDE" if best <= rating <= worst]
    return Uncertainty(
        low=low,
        high=high,
        ratings=ratings,
        straddles=len(ratings) > 1,
        co2_low_t=co2_low_t,
        co2_high_t=co2_high_t,
        distance_low_nm=low_nm,
        distance_high_nm=high_nm,
        parts=fuel + distance,
    )


def _at_stake(what: str, unit: str, less: float, more: float) -> list[Part]:
    return [Part(what, unit, 0.0, less, None if math.isinf(more) else more)] if less or more else []


def _limits(amount: float, parts: list[Part]) -> tuple[float, float | None]:
    above = [part.plus for part in parts if part.plus is not None]
    low = max(amount - sum(part.minus for part in parts), 0.0)
    return low, amount + sum(above) if len(above) == len(parts) else None


def _either_way(what: str, unit: str, amount: float, error_pct: float) -> Iterator[Part]:
    if amount > 0:
        yield Part(what, unit, amount, amount * error_pct / 100, amount * error_pct / 100)


def _co2_t(burned: list[Burned], sources: tuple[Source, ...]) -> float:
    return sum(float(b.kg[np.isin(b.source, sources)].sum()) * b.cf for b in burned) / 1000


def _fuel_parts(timeline: Timeline, uses: list[MeterUse]) -> Iterator[Part]:
    for use in uses:
        co2_t = _co2_t([burned for burned in timeline.burned if burned.meter == use.name], METERED)
        yield from _either_way(f"meter {use.name}", "t CO2", co2_t, use.error_pct)
    estimated_t = _co2_t(timeline.burned, (Source.ESTIMATED,))
    yield from _either_way("estimated fuel", "t CO2", estimated_t, ESTIMATE_ERROR_PCT)
    for source in (Source.REPORTED, Source.SOUNDED):
        own = [(b, b.error_kg, b.source == source) for b in timeline.burned if b.error_kg is not None]
        if error_t := sum(float(error_kg @ rows) * b.cf for b, error_kg, rows in own) / 1000:
            yield Part(
                f"{SOURCE_NAMES[source]} fuel", "t CO2", _co2_t(timeline.burned, (source,)), error_t, error_t
            )


def _missing_fuel(timeline: Timeline, lacking: dict[Quantity, Flags], no_distance: Flags) -> Iterator[Part]:
    """Miles that count while their fuel does not make the CII too good. Where both lack, neither counts."""
    sailed = ~no_distance & (timeline.sources[DISTANCE_NM] != Source.NONE)
    for what, gap in lacking.items():
        if not (gap & sailed).any():
            continue
        own = [burned for burned in timeline.burned if what.subject in (burned.consumer, "")]
        co2_t = sum((burned.kg * burned.cf for burned in own), 0 * timeline.hours) / 1000
        known = ~gap & np.any([gap & False, *(burned.source != Source.NONE for burned in own)], axis=0)
        likely_t = 0.0
        for mode in np.unique(timeline.mode[gap & sailed]) if known.any() else ():
            same = timeline.mode == mode
            alike = known & same if (known & same).any() else known
            rate_t_h = co2_t[alike].sum() / timeline.hours[alike].sum()
            rows = gap & sailed & same
            likely_t += max(float(rate_t_h * timeline.hours[rows].sum() - co2_t[rows].sum()), 0)
        yield Part(f"gaps in {in_words(what)}", "t CO2", 0.0, 0.0, likely_t if known.any() else None)


def _distance_parts(timeline: Timeline, particulars: Particulars) -> Iterator[Part]:
    by_source_nm: dict[str, float] = defaultdict(float)
    for source, name in SOURCE_NAMES.items():
        by_source_nm[name] += float(timeline.distance_nm @ (timeline.sources[DISTANCE_NM] == source))
    error_pct = particulars.navigation.accuracy_pct
    yield from _either_way("measured distance", "nm", by_source_nm["measured"], error_pct)
    if bridged_nm := by_source_nm["bridged"]:
        yield Part(
            "bridged distance", "nm", bridged_nm, bridged_nm * error_pct / 100, bridged_nm * _BENDS_PCT / 100
        )
    yield from _either_way("reported distance", "nm", by_source_nm["reported"], _REPORTED_DISTANCE_PCT)


def _missing_distance(timeline: Timeline, gap: Flags) -> Iterator[Part]:
    """Fuel that counts while its miles do not makes the CII too bad."""
    if (co2_kg := float(timeline.co2_kg[gap].sum())) > 0:
        known_nm, known_kg = float(timeline.distance_nm[~gap].sum()), float(timeline.co2_kg[~gap].sum())
        booked_nm = float(timeline.distance_nm[gap].sum())
        likely_nm = max(co2_kg * known_nm / known_kg - booked_nm, 0.0) if known_nm and known_kg else None
        yield Part("gaps in distance", "nm", 0.0, 0.0, likely_nm)
