"""How sure the letter is. `docs/statement.md` gives the method.

Every error is taken at its limit and all in the same direction, for the whole year: a meter's
error is a bias, which a year of readings does not average away.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec import Struct

from keelwatch._base.times import iso, year_span
from keelwatch.compliance.year import Year
from keelwatch.ledger.metered import last_layout
from keelwatch.metering.plan import fuel_meters
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG, SUPPLY_KG, Quantity
from keelwatch.model.source import METERED, Source
from keelwatch.model.span import in_words
from keelwatch.records.model import Calibration
from keelwatch.rules.cii import letter
from keelwatch.ship.model import Meter, Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Burned, Timeline

# Keelwatch's own allowances, in %. No rule sets them.
UNSTATED_PCT = 2.0
_DENSITY_PCT, _DENSITY_WITHOUT_TEMPERATURE_PCT = 0.5, 2.0
_FUEL_PCT = {Source.ESTIMATED: 10.0, Source.REPORTED: 5.0}
_REPORTED_DISTANCE_PCT = 2.0
_BENDS_PCT = 30.0  # a bridged track is a straight line, so it can only have been longer
_UNKNOWN_MAGNIFICATION = 5.0  # a supply of three times the burn


class Calibrated(Struct):
    at: str
    factor: float
    accuracy_pct: float | None
    certificate: str
    author: str


class MeterUse(Struct, kw_only=True):
    """A fuel meter, with its return meter if it has one."""

    name: str
    consumers: list[str]
    description: str | None
    accuracy_pct: float | None  # as stated at the year's end
    calibrated: date | None  # last, up to the year's end
    calibrations: list[Calibrated]  # the records in force during the year
    magnification: float  # (supply + return) / burned
    density_pct: float  # the allowance for turning volume into mass
    fuel_t: float  # measured and bridged
    error_pct: float  # the limit of error of that fuel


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


def meters(books: Books, year: Year) -> list[MeterUse]:
    timeline, end_s = year.timeline, year_span(year.year)[1]
    papers: dict[str, tuple[Meter, list[str]]] = {}
    for version in [v for v in books.versions if v.from_s < end_s][::-1] + books.versions:
        for name, served in fuel_meters(version.particulars.consumers).items():
            papers.setdefault(name, (_meter(version.particulars, name) or Meter(), served))
    by_volume, in_force, uses = _by_volume(books, end_s), fuel_meters(year.particulars.consumers), []
    for name, (meter, served) in papers.items():
        own = [burned for burned in timeline.burned if burned.meter == name]
        kg = sum((b.kg * np.isin(b.source, METERED) for b in own), np.zeros(len(timeline.mode)))
        if not (kg.any() or (name in in_force and meter.has_supply)):
            continue
        records = [c for c in books.records_of(Calibration) if c.meter == name and c.at_s < end_s]
        earlier = sum(record.at_s <= timeline.start_s for record in records)
        stated_pct, by_row_pct = _accuracy(books, timeline, name, meter, records, end_s)
        mean_pct = float((kg * by_row_pct).sum() / kg.sum()) if kg.sum() > 0 else _or_unstated(stated_pct)
        magnification = _magnification(timeline, name, meter)
        density_pct = 0.0
        if name in by_volume:
            density_pct = (
                _DENSITY_PCT if meter.temperature or meter.density else _DENSITY_WITHOUT_TEMPERATURE_PCT
            )
        days = [date.fromisoformat(iso(record.at_s)[:10]) for record in records]
        days += [day for day in [meter.calibrated] if day and day.year <= year.year]
        uses.append(
            MeterUse(
                name=name,
                consumers=served,
                description=meter.description,
                accuracy_pct=stated_pct,
                calibrated=max(days, default=None),
                calibrations=[
                    Calibrated(iso(c.at_s), c.factor, c.accuracy_pct, c.certificate, c.author)
                    for c in records[max(earlier - 1, 0) :]
                ],
                magnification=magnification,
                density_pct=density_pct,
                fuel_t=float(kg.sum()) / 1000,
                error_pct=mean_pct * magnification + density_pct,
            )
        )
    return uses


def _meter(particulars: Particulars, name: str) -> Meter | None:
    return particulars.meters.get(name) or particulars.consumers.get(name)


def _or_unstated(accuracy_pct: float | None) -> float:
    return UNSTATED_PCT if accuracy_pct is None else accuracy_pct


def _by_volume(books: Books, end_s: float) -> set[str]:
    """The particulars do not hold a channel's unit; the layout of the year's last interval shows it."""
    layout = last_layout(books.ledger, end_s)
    return set(layout.density_kg_m3) if layout else set()


def _accuracy(
    books: Books, timeline: Timeline, name: str, meter: Meter, records: list[Calibration], end_s: float
) -> tuple[float | None, Floats]:
    """At the year's end, and for each row. Of the ship file and a calibration record, the later holds."""
    changes = [(c.at_s, c.accuracy_pct) for c in records if c.accuracy_pct is not None]
    filed = [(v.from_s, own.accuracy_pct) for v in books.versions if (own := _meter(v.particulars, name))]
    stated_pct = before = filed[0][1] if filed else meter.accuracy_pct
    for from_s, accuracy_pct in filed:
        if accuracy_pct is not None and accuracy_pct != before and from_s < end_s:
            changes.append((from_s, accuracy_pct))
        before = accuracy_pct
    by_row_pct = np.full(len(timeline.mode), _or_unstated(stated_pct))
    for from_s, stated_pct in sorted(changes):
        by_row_pct[timeline.edges_s[:-1] >= from_s] = stated_pct
    return stated_pct, by_row_pct


def _magnification(timeline: Timeline, name: str, meter: Meter) -> float:
    """Each of two meters errs by a share of all that passes it, and the burn is only their difference."""
    supply_kg, net_kg = timeline.amount(SUPPLY_KG.of(name)), timeline.amount(FUEL_KG.of(name))
    if not (meter.has_return or supply_kg.any()):
        return 1.0
    read = timeline.sources.get(FUEL_KG.of(name), timeline.mode * 0) == Source.MEASURED
    if net_kg[read].sum() <= 0:
        return _UNKNOWN_MAGNIFICATION
    return max(float(2 * supply_kg[read].sum() / net_kg[read].sum() - 1), 1.0)


def uncertainty(year: Year, uses: list[MeterUse]) -> Uncertainty:
    timeline, cii = year.timeline, year.cii
    no_distance = timeline.gap_rows(DISTANCE_NM)
    names = dict.fromkeys(gap.quantity for gap in timeline.gaps if gap.is_fuel)
    lacking = {name: timeline.gap_rows(name) for name in names}
    fuel = [*_fuel_parts(timeline, uses), *_missing_fuel(timeline, lacking, no_distance)]
    distance = [*_distance_parts(year), *_missing_distance(timeline, no_distance)]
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
    for source, error_pct in _FUEL_PCT.items():
        yield from _either_way(
            f"{source.name.lower()} fuel", "t CO2", _co2_t(timeline.burned, (source,)), error_pct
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


def _distance_parts(year: Year) -> Iterator[Part]:
    by_source_nm, error_pct = year.totals.distance_by_source_nm, year.particulars.navigation.accuracy_pct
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
