"""Each fuel meter's papers, and the limit of error that follows from them."""

from datetime import date

import numpy as np
from msgspec import Struct

from keelwatch._base.times import iso, utc
from keelwatch.ledger.metered import last_layout
from keelwatch.metering.plan import fuel_meters
from keelwatch.model.arrays import Floats
from keelwatch.model.quantity import FUEL_KG, OBSERVED_L, STANDARD_L, SUPPLY_KG
from keelwatch.model.source import METERED, Source
from keelwatch.records.model import Calibration
from keelwatch.ship.model import Meter, Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

# Keelwatch's own allowances, in %. No rule sets them.
UNSTATED_PCT = 2.0
COMPUTED_PCT = 5.0  # an engine's own figure; trials of tractor engines found 1 to 6 %
_DENSITY_PCT, _DENSITY_WITHOUT_TEMPERATURE_PCT = 0.5, 2.0
_UNKNOWN_MAGNIFICATION = 5.0  # a supply of three times the burn
# A return line with no sensor is weighed as the supply.
# It may be 10 °C warmer or colder, which is 0.8 % of it.
_RETURN_AS_SUPPLY_PCT = 0.8
# Release 0.1.0 weighed such a return at 15 °C. For fuel at 135 °C, that is 9 % of it.
_RETURN_AT_15_PCT = 9.0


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
    computed: bool = False  # it is the engine's own figure, and no meter


def meters(books: Books, timeline: Timeline, end_s: float) -> list[MeterUse]:
    """Those that count in the timeline, with their papers as they stood at `end_s`."""
    papers: dict[str, tuple[Meter, list[str]]] = {}
    for version in [v for v in books.versions if v.from_s < end_s][::-1] + books.versions:
        for name, served in fuel_meters(version.particulars.consumers).items():
            papers.setdefault(name, (_meter(version.particulars, name) or Meter(), served))
    by_volume, in_force, uses = (
        _by_volume(books, end_s),
        fuel_meters(books.particulars_at(end_s).consumers),
        [],
    )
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
        if name in by_volume and not meter.computed:  # the allowance for an engine's figure includes it
            density_pct = (
                _DENSITY_PCT if meter.temperature or meter.density else _DENSITY_WITHOUT_TEMPERATURE_PCT
            )
        if name in by_volume and _has_blind_return(meter):
            returned = (magnification - 1) / 2  # for each tonne that is burned
            density_pct += returned * _return_pct(timeline, name, meter)
        days = [date.fromisoformat(iso(record.at_s)[:10]) for record in records]
        days += [day for day in [meter.calibrated] if day and day <= utc(end_s - 1).date()]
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
                computed=meter.computed,
                magnification=magnification,
                density_pct=density_pct,
                fuel_t=float(kg.sum()) / 1000,
                error_pct=mean_pct * magnification + density_pct,
            )
        )
    return uses


def _meter(particulars: Particulars, name: str) -> Meter | None:
    return particulars.meters.get(name) or particulars.consumers.get(name)


def _has_blind_return(meter: Meter) -> bool:
    has_own = meter.return_temperature or meter.return_density
    return bool(meter.has_return and (meter.temperature or meter.density) and not has_own)


def _return_pct(timeline: Timeline, name: str, meter: Meter) -> float:
    """Only the release that weighed the return at 15 °C kept no litres at the line's temperature."""
    litres, observed_l = timeline.amount(STANDARD_L.of(name)), timeline.amount(OBSERVED_L.of(name))
    measured = timeline.source(FUEL_KG.of(name)) == Source.MEASURED
    at_15 = (
        float(litres @ (measured & (observed_l == 0)) / (litres @ measured or 1))
        if meter.temperature
        else 0.0
    )
    return _RETURN_AT_15_PCT * at_15 + _RETURN_AS_SUPPLY_PCT * (1 - at_15)


def _or_unstated(accuracy_pct: float | None) -> float:
    return UNSTATED_PCT if accuracy_pct is None else accuracy_pct


def _filed_pct(meter: Meter) -> float | None:
    """Only a calibration record can show that an engine's own figure is better than the usual."""
    return max(meter.accuracy_pct or 0, COMPUTED_PCT) if meter.computed else meter.accuracy_pct


def _by_volume(books: Books, end_s: float) -> set[str]:
    """The particulars do not hold a channel's unit; the layout of the year's last interval shows it."""
    layout = last_layout(books.ledger, end_s)
    return set(layout.density_kg_m3) if layout else set()


def _accuracy(
    books: Books, timeline: Timeline, name: str, meter: Meter, records: list[Calibration], end_s: float
) -> tuple[float | None, Floats]:
    """At the year's end, and for each row. Of the ship file and a calibration record, the later holds."""
    changes = [(c.at_s, c.accuracy_pct) for c in records if c.accuracy_pct is not None]
    filed = [(v.from_s, _filed_pct(own)) for v in books.versions if (own := _meter(v.particulars, name))]
    stated_pct = before = filed[0][1] if filed else _filed_pct(meter)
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
