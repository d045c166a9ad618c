"""Fuel against movement: miles need fuel, and sea-going fuel makes miles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from keelwatch.audit.accounts import GENSET, MAIN, USUAL_KG_KWH, Accounts
from keelwatch.audit.doubts import NO_LIMIT, Doubt, Remedy, duration, episodes, miles, tonnes
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.quantity import (
    DISCHARGE_KWH,
    DISTANCE_NM,
    SHAFT_GENERATOR_KWH,
    SHORE_KWH,
    UNDER_WAY_H,
)
from keelwatch.model.source import Source
from keelwatch.records.model import DISTANCE, Report
from keelwatch.timeline.overruling import standstills
from keelwatch.timeline.table import UNASSIGNED

MARGIN = 1.5  # on a stake that is only estimated from the ship's habits
_NO_FUEL_SHARE = 0.05  # of the fuel for that speed; a following wind or a day's drift never saves more
_NO_FUEL_H = 1.0  # a ship carries her way for less than this, and a coarse counter has moved by then
_ON_DIESEL_SHARE = 0.5  # of the fuel for those miles; a ship in ballast burns that little
_SEA_GOING_SHARE = 0.45  # of the fuel per hour on passage; engines that warm up or hold a berth burn less
_SEA_GOING_ELECTRIC_SHARE = 0.7  # where the same engines carry the hotel load
_NO_MILES_H = 3.0  # in one stay; a ferry may push against her ramp for a long call
_SPREAD_H = 72.0  # a stay so long holds whole reports
_CRAWLING_H = 120.0  # no gale holds a ship under sailing speed for so long
_DARK_STAY_H, _DARK_H = 2.0, 12.0  # for one stay, and in all; a blackout is shorter
# Of the drive's rating, and the least: about the EEDI's auxiliary power.
_HOTEL_SHARE, _HOTEL_KW = 0.05, 250.0


class Unfuelled(NamedTuple):
    rows: Flags  # on passage with no fuel
    still: Flags  # with no fuel, whatever the ship did
    kg: Floats
    needed_kg: Floats


def unfuelled(year: Accounts) -> Unfuelled:
    timeline = year.timeline
    needed_kg = year.usual_kg_h * year.sailed_h * np.minimum(year.speed_kn / year.usual_kn, 1.5) ** 3
    # Where meters time the main engines, a report's other fuel cannot have been theirs.
    theirs_kg = year.like_the_miles(year.kg(own for own in year.drive if own.meter or own.role == MAIN))
    kg = np.where(year.by_instrument, theirs_kg, year.drive_kg)
    still = year.drive_known & (
        kg <= _NO_FUEL_SHARE * np.where(year.sailing, needed_kg, year.usual_kg_h * timeline.hours)
    )
    rows = standstills(timeline, still, year.on_passage, kg, needed_kg * year.sailing, _NO_FUEL_H)
    if (rows & ~year.by_instrument).any():
        rows &= year.by_instrument | ~_on_diesel(year, needed_kg * year.sailing)
    return Unfuelled(rows, still, kg, needed_kg)


def _on_diesel(year: Accounts, needed_kg: Floats) -> Flags:
    """The rows of each report whose diesel is so far above the habit at sea that it may have driven her.

    Any engine can burn diesel, and crews seldom enter the changeover for a few miles near a port.
    """
    timeline = year.timeline
    diesel_kg = year.kg(own for own in timeline.burned if own.kind == "diesel" and not own.meter)
    spare_kg = diesel_kg - np.median((diesel_kg / timeline.hours)[year.sailing]) * timeline.hours
    found = np.zeros(len(diesel_kg), dtype=bool)
    for report in year.books.records_of(Report):
        rows = timeline.rows(report.at_s, report.end_s)
        found[rows] |= 0 < _ON_DIESEL_SHARE * needed_kg[rows].sum() <= spare_kg[rows].sum()
    return found


def no_fuel(year: Accounts) -> Iterator[Doubt]:
    """Miles with no fuel and no battery to drive them."""
    timeline, (rows, still, kg, needed_kg) = year.timeline, unfuelled(year)
    if not rows.any():
        return
    # The manoeuvres and the warming up between two such passages were not counted either.
    rows = timeline.within(spans := episodes(timeline, rows, sound=year.on_passage & ~still)) & still
    bridged = timeline.sources[DISTANCE_NM] != Source.MEASURED
    yield Doubt(
        what=year.name(year.drive, "fuel"),
        rows=rows,
        spans=spans,
        tell=lambda own: (
            f"The ship sailed {miles(timeline.distance_nm, own)} on {tonnes(kg, own)} of fuel."
            + f" That takes about {tonnes(needed_kg, own)}." * bool(year.usual_kg_h)
            + year.hint_of_drive
        ),
        remedy=Remedy.OVERRULE,
        meter=year.most_changed(year.drive, rows),
        cf=year.cf(year.drive),
        more_kg=MARGIN * needed_kg if year.usual_kg_h else NO_LIMIT,
        less_nm=timeline.distance_nm * bridged,
    )


def no_miles(year: Accounts) -> Iterator[Doubt]:
    """Sea-going fuel, or reported hours under way, while the ship lies still or only crawls."""
    timeline, kg = year.timeline, year.drive_kg
    only_mains = all(own.role != GENSET and own.consumer != UNASSIGNED for own in year.drive)
    reported = timeline.sources[DISTANCE_NM] == Source.REPORTED
    share = _SEA_GOING_SHARE if only_mains else _SEA_GOING_ELECTRIC_SHARE
    # What a shaft generator takes from the main engine does not go to the propeller.
    turning_kg = kg - 1.5 * USUAL_KG_KWH * timeline.amount(SHAFT_GENERATOR_KWH)
    burning = (turning_kg > share * year.usual_kg_h * timeline.hours) & bool(year.usual_kg_h)
    # A report's fuel is spread over its whole span, which may hold the passage before or after a short stay.
    burning &= year.by_instrument | reported | timeline.lasting(~year.sailing, _SPREAD_H, _SPREAD_H / 2)
    steaming = reported & (timeline.amounts[UNDER_WAY_H] > timeline.hours / 4)
    rows = _spells(year, year.resting & (burning | steaming))
    if year.particulars.ship.type != "fishing":  # she tows for days at such speeds
        crawling = year.distance_known & ~year.sailing & ~year.resting
        rows |= timeline.lasting(crawling & burning, _CRAWLING_H)
    if not rows.any():
        return
    run_nm = year.usual_kn * np.maximum(timeline.hours * burning, timeline.amounts[UNDER_WAY_H])
    if year.particulars.batteries or year.particulars.shaft.power:  # she also moves with the engine stopped
        run_nm = np.maximum(
            run_nm, timeline.hours * np.average(year.speed_kn, weights=timeline.hours * ~rows + 1e-9)
        )
    yield Doubt(
        what=DISTANCE,
        rows=rows,
        spans=episodes(timeline, rows, sound=year.sailing | year.resting),
        tell=lambda own: (
            f"The ship made {miles(timeline.distance_nm, own)} in {duration(timeline, own)}, and burned "
            f"{tonnes(kg, own)} of fuel. At sea she would have made about {miles(run_nm, own)}."
        ),
        remedy=Remedy.CORRECT_REPORT if reported[rows].all() else Remedy.OVERRULE,
        cf=year.cf(year.drive),
        less_kg=kg,
        more_nm=MARGIN * run_nm,
    )


def _spells(year: Accounts, working: Flags) -> Flags:
    """In each stay that holds enough work, the rows from its first to its last. A hybrid works in spells."""
    rows, hours = np.zeros(len(working), dtype=bool), year.timeline.hours
    for start, stop in runs(year.resting) if hours @ working >= _NO_MILES_H else ():
        if hours[start:stop] @ working[start:stop] >= _NO_MILES_H:
            found = start + np.flatnonzero(working[start:stop])
            rows[found[0] : found[-1] + 1] = True
    return rows


def no_electricity(year: Accounts) -> Iterator[Doubt]:
    """The bridge computer runs, so the ship has electricity. Something must make it."""
    timeline, particulars = year.timeline, year.particulars
    if not timeline.burned:
        return
    gensets = [own for own in timeline.burned if own.role == GENSET]
    others = [own for own in timeline.burned if own.role not in (GENSET, "boiler")]
    known = ~timeline.lacking(lambda gap: gap.quantity != DISTANCE_NM)
    supplied = (
        year.kg(gensets) + sum(map(timeline.amount, (SHORE_KWH, DISCHARGE_KWH, SHAFT_GENERATOR_KWH))) > 0
    )
    dark = known & ~supplied & ~year.laid_up
    # A main engine that turns may drive a generator that the ship file does not list.
    in_port = dark & year.resting & (year.kg(others) <= 0) & (not particulars.shore.unmetered)
    rows = timeline.lasting(in_port, _DARK_STAY_H)
    unassigned = any(own.consumer == UNASSIGNED for own in others)
    if year.of_role(GENSET) and not (year.kg(gensets).any() or unassigned or particulars.shore.unmetered):
        rows |= dark & year.sailing
    if not (spans := episodes(timeline, rows, _DARK_H, sound=known & year.resting)):
        return
    hotel_kw = particulars.design.hotel_kw or max(
        _HOTEL_SHARE * year.drive_rating_kw, min(_HOTEL_KW, year.drive_rating_kw)
    )
    # Gensets that are missing in port are missing at sea too.
    mean_kg_h = float(timeline.fuel_kg().sum() / timeline.hours.sum()) or np.inf
    hotel_kg = min(USUAL_KG_KWH * hotel_kw, mean_kg_h) * timeline.hours
    metered = any(own.meter for own in gensets)
    yield Doubt(
        what=year.name(gensets, "electricity"),
        rows=timeline.within(spans) & dark,
        spans=spans,
        tell=lambda own: (
            f"For {duration(timeline, own & rows)} no genset, battery or shore cable gave the "
            "ship electricity. "
            f"Gensets would have burned about {tonnes(hotel_kg, own)}."
        ),
        remedy=Remedy.OVERRULE if metered else Remedy.LIST_CONSUMER,
        meter=next((own.meter for own in gensets if own.meter), None),
        cf=year.cf(gensets),
        more_kg=2 * MARGIN * hotel_kg if hotel_kw else NO_LIMIT,
    )
