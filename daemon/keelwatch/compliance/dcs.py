"""A year's data-collection items (MARPOL Annex VI, appendix IX), and how each gap in them was filled."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import HOUR_S, iso
from keelwatch.compliance.year import Year
from keelwatch.model.arrays import Codes, Floats, runs
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_T, DISTANCE_NM, PASSENGERS, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import METERED, SOURCE_NAMES, Source, is_known
from keelwatch.ship.engines import engines_of
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import UNASSIGNED, Burned, Timeline

_ROLES = ("main_engine", "auxiliary_engine", "boiler", "other")
_FILLS = (Source.BRIDGED, Source.ESTIMATED, Source.REPORTED, Source.SOUNDED)
_METHODS = {
    "flow_meters": METERED,
    "engine_power": (Source.ESTIMATED,),
    "crew_reports": (Source.REPORTED,),
    "delivery_notes_and_soundings": (Source.SOUNDED,),
}
Split = dict[str, dict[str, float]]


class Dcs(Struct, kw_only=True):
    """What is not known, or not fitted, is None."""

    imo_number: str | None
    start: str = field(name="from")
    end: str = field(name="to")
    type: str
    gross_tonnage: float | None
    net_tonnage: float | None
    deadweight_t: float | None
    main_power_kw: float | None
    auxiliary_power_kw: float | None
    eedi: float | None
    eexi: float | None
    ice_class: str | None
    distance_nm: float | None
    hours_under_way: float | None
    fuel_t: dict[str, float]  # by kind
    fuel_by_method_t: Split  # by kind, then method
    fuel_by_role_t: Split  # by kind, then role
    consumer_types: list[str]  # the roles that have a figure; the zero of any other role means nothing
    fuel_not_under_way_t: Split | None  # the same
    fuel_mode_unknown_t: float  # no track shows whether it was burned under way
    shore_kwh: float | None
    tonne_miles: float | None
    passenger_miles: float | None
    laden_distance_nm: float | None
    innovative_technology: str | None
    required_cii: float | None
    attained_cii: float | None
    attained_cii_uncorrected: float | None
    rating: str | None


class DataGap(Struct, kw_only=True):
    """A span in which a quantity was not measured."""

    what: str
    start: str = field(name="from")
    end: str = field(name="to")
    hours: float
    filled: str | None  # bridged, estimated or reported; None: by nothing
    amount: float | None
    unit: str | None


class GapSum(Struct):
    what: str
    filled: str | None
    count: int
    hours: float
    amount: float | None
    unit: str | None


def on_record(timeline: Timeline) -> Timeline:
    """From the first row that holds fuel or distance: a ship fitted in June has nothing to show for May."""
    sources = [timeline.sources[DISTANCE_NM], *(burned.source for burned in timeline.burned)]
    known = np.flatnonzero((np.array(sources) != Source.NONE).any(axis=0))
    return timeline.cropped(float(timeline.edges_s[known[0] if len(known) else -1]), timeline.end_s)


def role_of(burned: Burned) -> str:
    return UNASSIGNED if burned.consumer == UNASSIGNED and burned.meter is None else burned.role


def imo_number(particulars: Particulars) -> str | None:
    return "".join(filter(str.isdigit, str(particulars.ship.imo_number or ""))) or None


def dcs(year: Year) -> Dcs:
    timeline, sums, particulars, ship = year.timeline, year.totals, year.particulars, year.particulars.ship
    has_distance = is_known(timeline.sources[DISTANCE_NM])
    has_hours = bool(sums.hours_under_way or (timeline.mode != Mode.UNKNOWN).any())
    by_method: Split = {kind: defaultdict(float) for kind in sums.fuel_t}
    meters = particulars.meters | dict(particulars.consumers)
    for burned in timeline.burned:
        is_computed = burned.meter in meters and meters[burned.meter].computed
        for method, sources in _METHODS.items():
            if (own := np.isin(burned.source, sources)).any():
                name = "engine_figure" if is_computed and sources == METERED else method
                by_method[burned.kind][name] += float(burned.kg[own].sum()) / 1000
    cargo_t, passengers = timeline.levels[CARGO_T], timeline.levels[PASSENGERS]
    has_cargo, has_passengers = (has_distance and not np.isnan(x).all() for x in (cargo_t, passengers))
    laden_nm = float(timeline.distance_nm[(cargo_t > 0) | (passengers > 0)].sum())
    has_shore = SHORE_KWH in timeline.sources and is_known(timeline.sources[SHORE_KWH])
    return Dcs(
        imo_number=imo_number(particulars),
        start=iso(on_record(timeline).start_s),
        end=iso(timeline.end_s),
        type=ship.type,
        gross_tonnage=ship.gross_tonnage,
        net_tonnage=ship.net_tonnage,
        deadweight_t=ship.deadweight_t,
        main_power_kw=_rated_kw(particulars, "main_engine") or particulars.design.main_mcr_kw,
        auxiliary_power_kw=_rated_kw(particulars, "auxiliary_engine"),
        eedi=ship.certified_eedi,
        eexi=ship.certified_eexi,
        ice_class=ship.ice_class,
        distance_nm=sums.distance_nm if has_distance else None,
        hours_under_way=sums.hours_under_way if has_hours else None,
        fuel_t=sums.fuel_t,
        fuel_by_method_t={kind: dict(methods) for kind, methods in by_method.items()},
        fuel_by_role_t=_by_role(timeline, lambda burned: burned.kg),
        consumer_types=sorted({role_of(burned) for burned in timeline.burned if is_known(burned.source)}),
        fuel_not_under_way_t=_by_role(timeline, partial(_not_under_way_kg, timeline)) if has_hours else None,
        fuel_mode_unknown_t=float(timeline.fuel_kg()[timeline.mode == Mode.UNKNOWN].sum()) / 1000,
        shore_kwh=sums.energy_kwh["shore"] if has_shore else None,
        tonne_miles=sums.tonne_miles if has_cargo else None,
        passenger_miles=sums.passenger_miles if has_passengers else None,
        laden_distance_nm=laden_nm if has_cargo or has_passengers else None,
        innovative_technology=ship.innovative_technology,
        required_cii=year.cii.required,
        attained_cii=year.cii.attained,
        attained_cii_uncorrected=year.cii.attained_uncorrected,
        rating=year.cii.rating,
    )


def _rated_kw(particulars: Particulars, role: str) -> float | None:
    """None unless every engine of the role has its rating."""
    ratings_kw = [consumer.mcr_kw for consumer in engines_of(particulars, role).values()]
    return sum(filter(None, ratings_kw)) if ratings_kw and all(ratings_kw) else None


def _not_under_way_kg(timeline: Timeline, burned: Burned) -> Floats:
    """By time; but a main engine burns a report's fuel in its hours under way, not round the clock."""
    under_way = np.clip(timeline.amounts[UNDER_WAY_H] / timeline.hours, 0, 1)
    if burned.role == "main_engine":
        under_way[(timeline.mode == Mode.UNKNOWN) & (under_way > 0)] = 1
    return burned.kg * (1 - under_way)


def _by_role(timeline: Timeline, mass_kg: Callable[[Burned], Floats]) -> Split:
    split: Split = {}
    for burned in timeline.burned:
        if is_known(burned.source):
            roles, role = split.setdefault(burned.kind, dict.fromkeys(_ROLES, 0.0)), role_of(burned)
            roles[role] = roles.get(role, 0.0) + float(mass_kg(burned).sum()) / 1000
    return split


def data_gaps(timeline: Timeline) -> list[DataGap]:
    """Those that nothing fills, and each run of bridged, estimated or reported rows, in order of time."""
    found: list[tuple[float, str, float, str | None, float | None, str | None]] = [
        (gap.start_s, gap.what, gap.end_s, None, None, None) for gap in timeline.gaps
    ]
    edges_s = timeline.edges_s.tolist()
    for what, unit, columns in _quantities(timeline):
        for fill in _FILLS:
            filled = np.any([source == fill for _, source in columns], axis=0)
            if filled.any():
                amounts = np.sum([amount * (source == fill) for amount, source in columns], axis=0)
                found += [
                    (edges_s[a], what, edges_s[b], SOURCE_NAMES[fill], float(amounts[a:b].sum()), unit)
                    for a, b in runs(filled)
                ]
    return [
        DataGap(
            what=what,
            start=iso(start_s),
            end=iso(end_s),
            hours=(end_s - start_s) / HOUR_S,
            filled=filled,
            amount=amount,
            unit=unit,
        )
        for start_s, what, end_s, filled, amount, unit in sorted(found, key=lambda gap: gap[:3])
    ]


def _quantities(timeline: Timeline) -> Iterator[tuple[str, str, list[tuple[Floats, Codes]]]]:
    for consumer in dict.fromkeys(burned.consumer for burned in timeline.burned):
        columns = [(b.kg / 1000, b.source) for b in timeline.burned if b.consumer == consumer]
        yield "fuel" if consumer == UNASSIGNED else consumer, "t", columns
    for what, name, unit in (("distance", DISTANCE_NM, "nm"), ("shore", SHORE_KWH, "kWh")):
        if name in timeline.sources:
            yield what, unit, [(timeline.amount(name), timeline.sources[name])]


def gap_sums(gaps: list[DataGap]) -> list[GapSum]:
    """For each quantity and way of filling."""
    sums: dict[tuple[str, str], GapSum] = {}
    for gap in gaps:
        own = sums.setdefault(
            (gap.what, gap.filled or ""), GapSum(gap.what, gap.filled, 0, 0.0, None, gap.unit)
        )
        own.count += 1
        own.hours += gap.hours
        if gap.amount is not None:
            own.amount = (own.amount or 0.0) + gap.amount
    return [sums[key] for key in sorted(sums)]
