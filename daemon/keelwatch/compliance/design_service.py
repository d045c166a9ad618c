"""The design indices as the ship was really run, from its timeline."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import DAY_S, day_start, iso, utc
from keelwatch.compliance.design import weighted
from keelwatch.compliance.design_plant import full_power_kw, ship_design
from keelwatch.model.arrays import Codes, Flags, Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    CHARGE_KWH,
    DISCHARGE_KWH,
    DISTANCE_NM,
    ENERGY_KWH,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SHORE_KWH,
    Quantity,
)
from keelwatch.model.source import Source
from keelwatch.rules.eedi import rate_eedi
from keelwatch.rules.multipoint import Means, Point, load_weights
from keelwatch.rules.plant import ELECTRIC_EFFICIENCY
from keelwatch.ship.engines import engines_of
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

_DEFAULT_SPAN_S = 365 * DAY_S
_MAX_DAILY_GAP_S = 0.01 * DAY_S
_QUARTERS = ("December to February", "March to May", "June to August", "September to November")
_NO_POWER = "propulsion power: give the engines a power channel, or a fuel meter and sfc_g_kwh"


class OperationalEedi(Struct, kw_only=True):
    """The design formula at the mean speed and power on passage."""

    reason: str | None = None
    attained: float | None = None
    fj: float | None = None
    speed_kn: float | None = None
    main_power_kw: float | None = None
    hours: float = 0.0


@dataclass(frozen=True, kw_only=True)
class OwnProfile(Means):
    """The multi-point means, with the ship's own time at each load as weights."""

    reason: str | None = None
    weights: tuple[float, ...] = ()
    hours: float = 0.0


class Season(Struct):
    name: str
    days: int
    co2_t_per_day: float | None


class InService(Struct, kw_only=True):
    start: str = field(name="from")
    end: str = field(name="to")
    eedi: OperationalEedi
    multipoint: OwnProfile
    seasons: list[Season]
    days_left_out: int  # of the seasons, for gaps in their fuel
    shore_kwh: float
    battery_discharge_kwh: float
    grid_co2_t: float | None  # of the shore energy; in no index
    notes: list[str]


class _Propulsion(NamedTuple):
    kwh: Floats
    known: Flags
    note: str | None = None


def in_service(
    books: Books, ship: Particulars, points: tuple[Point, ...], start_s: float | None, end_s: float | None
) -> InService | None:
    """By default over the ledger's last 365 days. None if it holds nothing in the span."""
    if not books.extent:
        return None
    first_s, last_s = books.extent
    end_s = min(end_s or last_s, last_s)
    start_s = max(start_s or day_start(end_s) - _DEFAULT_SPAN_S, first_s)
    return over(books.timeline(start_s, end_s), ship, points) if start_s < end_s else None


def over(timeline: Timeline, ship: Particulars, points: tuple[Point, ...]) -> InService:
    propulsion = _propulsion(timeline, ship)
    seasons, days_left_out = _seasons(timeline, ship)
    shore_kwh, grid_g_kwh = float(timeline.amount(SHORE_KWH).sum()), ship.shore.grid_g_kwh
    notes = [propulsion.note] if propulsion.note and propulsion.known.any() else []
    if points and (timeline.mode == Mode.TRAWLING).any():
        notes.append("The index uses the speed with no net out, also for the time spent trawling.")
    return InService(
        start=iso(timeline.start_s),
        end=iso(timeline.end_s),
        eedi=_operational_eedi(timeline, ship, propulsion),
        multipoint=_own_profile(timeline, ship, points, propulsion),
        seasons=seasons,
        days_left_out=days_left_out,
        shore_kwh=shore_kwh,
        battery_discharge_kwh=float(timeline.amount(DISCHARGE_KWH).sum()),
        grid_co2_t=None if grid_g_kwh is None else shore_kwh * grid_g_kwh / 1e6,
        notes=notes,
    )


def _measured(timeline: Timeline, *names: Quantity) -> Flags:
    """The rows in which every one of these amounts was read throughout."""
    absent: Codes = np.zeros(len(timeline.mode), dtype=np.uint8)
    flags = (timeline.sources.get(name, absent) == Source.MEASURED for name in names)
    return reduce(np.logical_and, flags, np.full(len(absent), bool(names)))


def _propulsion(timeline: Timeline, ship: Particulars) -> _Propulsion:
    """The energy that went to the propellers, by the best means that the ship has."""
    electric = ship.design.propulsion == "diesel_electric"
    names = (
        engines_of(ship, "main_engine", "auxiliary_engine") if electric else engines_of(ship, "main_engine")
    )
    engines = [ENERGY_KWH.of(name) for name in names]
    kwh = sum(map(timeline.amount, engines), np.zeros(len(timeline.mode)))
    known, note = _measured(timeline, *engines), None
    if not known.any() and names and (sfc := ship_design(ship).main_sfc_g_kwh):
        kwh = sum(timeline.fuel_kg(consumer=name) for name in names) * np.full(len(kwh), 1000 / sfc)
        metered = [
            np.any([b.source == Source.MEASURED for b in timeline.burned if b.consumer == name], axis=0)
            for name in names
        ]
        known = reduce(np.logical_and, metered, np.ones(len(kwh), dtype=bool))
        note = f"Power is not measured; it is estimated from the fuel at {sfc:.0f} g/kWh."
    if ship.shaft.power:
        efficiency = ship.shaft.efficiency_pct / 100
        shaft_kwh = timeline.amount(SHAFT_MOTOR_KWH) * efficiency
        shaft_kwh -= timeline.amount(SHAFT_GENERATOR_KWH) / efficiency
        shaft_known = _measured(timeline, SHAFT_MOTOR_KWH)
        if electric:
            return _Propulsion(shaft_kwh, shaft_known)
        return _Propulsion(kwh + shaft_kwh, known & shaft_known, note)
    if electric:
        hotel_kw = ship.design.hotel_kw or ship.design.aux_power_kw
        kwh += timeline.amount(DISCHARGE_KWH) - timeline.amount(CHARGE_KWH) - (hotel_kw or 0) * timeline.hours
        note = f"Propulsion is the gensets' output less hotel_kw and losses. {note or ''}".strip()
        return _Propulsion(kwh * ELECTRIC_EFFICIENCY, known & bool(hotel_kw), note)
    return _Propulsion(kwh, known, note)


def _operational_eedi(timeline: Timeline, ship: Particulars, propulsion: _Propulsion) -> OperationalEedi:
    passage = (timeline.mode == Mode.PASSAGE) & _measured(timeline, DISTANCE_NM)
    rows = passage & propulsion.known
    hours, miles, kwh = (float(c[rows].sum()) for c in (timeline.hours, timeline.distance_nm, propulsion.kwh))
    if not passage.any():
        return OperationalEedi(reason="The operational EEDI needs a measured passage, and there is none.")
    if min(hours, miles, kwh) < 1e-3:
        return OperationalEedi(reason=f"The operational EEDI needs the {_NO_POWER}.")
    eedi = rate_eedi(replace(ship_design(ship), reference_speed_kn=miles / hours, main_power_kw=kwh / hours))
    return OperationalEedi(
        reason=eedi.reason if eedi.attained is None else None,
        attained=eedi.attained,
        fj=eedi.fj,
        speed_kn=miles / hours,
        main_power_kw=kwh / hours,
        hours=hours,
    )


def _own_profile(
    timeline: Timeline, ship: Particulars, points: tuple[Point, ...], propulsion: _Propulsion
) -> OwnProfile:
    moving = np.isin(timeline.mode, (Mode.MANOEUVRING, Mode.PASSAGE, Mode.TRAWLING))
    if not moving.any():
        return OwnProfile(
            reason="The ship's own load profile needs measured time on the move, and there is none."
        )
    if not (full_kw := full_power_kw(ship)):
        return OwnProfile(reason="The ship's own load profile needs design.main_mcr_kw.")
    if not (rows := moving & propulsion.known).any():
        electric = ship.design.propulsion == "diesel_electric"
        need = (
            "propulsion power: give shaft.power, or the gensets' power and hotel_kw"
            if electric
            else _NO_POWER
        )
        return OwnProfile(reason=f"The ship's own load profile needs the {need}.")
    hours = timeline.hours[rows]
    weights = load_weights(100 * propulsion.kwh[rows] / hours / full_kw, hours)
    return OwnProfile(**asdict(weighted(ship, points, weights)), weights=weights, hours=float(hours.sum()))


def _seasons(timeline: Timeline, ship: Particulars) -> tuple[list[Season], int]:
    """Mean CO2 over whole days. A day with fuel missing would pull the mean down, and is left out."""
    cuts_s = np.arange(day_start(timeline.start_s + DAY_S - 0.001), timeline.end_s + 0.001, DAY_S)
    silent = timeline.lacking(lambda gap: gap.is_fuel) | (not timeline.burned)
    names, season_of = _calendar(ship.design.season)
    days: list[list[float]] = [[] for _ in names]
    whole = timeline.between(silent * np.diff(timeline.edges_s), cuts_s) <= _MAX_DAILY_GAP_S
    for day_s, co2_kg in zip(
        cuts_s[:-1][whole], timeline.between(timeline.co2_kg, cuts_s)[whole], strict=True
    ):
        days[season_of(utc(day_s))].append(float(co2_kg) / 1000)
    seasons = [Season(n, len(t), sum(t) / len(t) if t else None) for n, t in zip(names, days, strict=True)]
    return seasons, int((~whole).sum())


def _calendar(season: tuple[date, date] | None) -> tuple[tuple[str, ...], Callable[[date], int]]:
    """The seasons' names, and the place among them of a day."""
    if season is None:
        return _QUARTERS, lambda day: day.month % 12 // 3
    first, last = ((day.month, day.day) for day in season)

    def out_of_season(day: date) -> bool:
        begun, not_over = first <= (day.month, day.day), (day.month, day.day) <= last
        return not (begun and not_over if first <= last else begun or not_over)

    return ("In season, {0.day} {0:%B} to {1.day} {1:%B}".format(*season), "Out of season"), out_of_season
