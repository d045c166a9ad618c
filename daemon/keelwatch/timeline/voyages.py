"""Voyages, found from the modes, with their ports and what they carried."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.metering.geo import within
from keelwatch.model.arrays import Codes, Flags, Floats, Places, last_true
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_KG, CARGO_T, CATCH_KG, LAT, LON, PASSENGERS
from keelwatch.records.model import AnyRecord, Cargo, Catch, Port, Report
from keelwatch.ship.model import Particulars
from keelwatch.timeline.table import Timeline, Voyage

_NAMED_RADIUS_M = 2000.0
# A stop that is too short to unload the cargo is a wait: at a lock, for a pilot, for bunkers.
_ROLLING_T_H = 1000.0  # cargo on wheels
_LIFTED_T_H, _LEAST_UNLOADING_H = 3000.0, 3.0  # cargo that needs hoses or cranes
_ON_WHEELS = ("ro_ro_cargo", "ro_ro_passenger", "ro_ro_passenger_high_speed", "vehicle_carrier", "other")


class _Legs(NamedTuple):
    """The rows at which each voyage departs, arrives and ends. One under way arrives after the last."""

    departures: Places
    arrivals: Places
    ends: Places
    opens_s: Floats  # from when a cargo record counts for each voyage: the arrival before it


def at_berth(mode: Codes) -> Flags:
    """Through a span of unknown mode the ship stays as it was."""
    return np.append(mode == Mode.BERTH, False)[last_true(mode != Mode.UNKNOWN)]


def find_voyages(timeline: Timeline, records: Sequence[AnyRecord], particulars: Particulars) -> Timeline:
    """Also gives the rows their cargo, passengers and catch. `records` are in order of writing."""
    berthed, edges_s, count = at_berth(timeline.mode), timeline.edges_s, len(timeline.mode)
    legs = _legs(timeline, berthed)
    loads = _carried_over_waits(timeline, legs, _loads(timeline, legs, records), records, particulars)
    number = (
        legs.departures.searchsorted(np.arange(count), "right") - 1
    )  # each row's voyage; -1 before the first
    cargo_t, passengers = (np.append(load, np.nan)[number] for load in loads)
    catch_kg, catches_kg, on_board_t = _catches(timeline, records, legs.departures, number)
    levels = {CARGO_T: np.where(np.isnan(on_board_t), cargo_t, on_board_t), PASSENGERS: passengers}
    for report in (record for record in records if isinstance(record, Report)):
        for quantity, column in levels.items():
            if (value := getattr(report, quantity.name)) is not None:
                own = column[timeline.rows(report.at_s, report.end_s)]
                own[np.isnan(own)] = value
    ports = _port_names(timeline, berthed, records, particulars)
    columns = (*(own.tolist() for own in legs[:3]), *loads.tolist(), catches_kg.tolist())
    voyages = [
        Voyage(
            float(edges_s[departure]),
            float(edges_s[arrival]) if arrival < count else None,
            float(edges_s[end]),
            ports[departure - 1],
            ports[arrival] if arrival < count else None,
            *(None if amount != amount else amount for amount in carried),
        )
        for departure, arrival, end, *carried in zip(*columns, strict=True)
    ]
    amounts = timeline.amounts | {CATCH_KG: catch_kg}
    return replace(timeline, amounts=amounts, levels=timeline.levels | levels, voyages=voyages)


def _legs(timeline: Timeline, berthed: Flags) -> _Legs:
    edges_s, count = timeline.edges_s, len(berthed)
    departures = np.flatnonzero(berthed[:-1] & ~berthed[1:]) + 1
    landfalls = np.flatnonzero(~berthed[:-1] & berthed[1:]) + 1
    arrivals = np.append(landfalls, count)[landfalls.searchsorted(departures)]
    earlier = landfalls[landfalls < (departures[0] if len(departures) else 0)]
    sailed_in = earlier[timeline.mode[earlier - 1] != Mode.UNKNOWN]
    first_s = edges_s[sailed_in[-1]] if len(sailed_in) else -np.inf
    opens_s = np.append(first_s, np.where(arrivals < count, edges_s[arrivals], np.inf))
    return _Legs(departures, arrivals, np.append(departures[1:], count)[: len(departures)], opens_s)


def _loads(timeline: Timeline, legs: _Legs, records: Sequence[AnyRecord]) -> Floats:
    """Tonnes and passengers of each voyage: by its last cargo record, or else by the channels."""
    published = _from_channels(timeline, legs)
    loads = published.copy()
    for record in (record for record in records if isinstance(record, Cargo)):
        if 0 <= (voyage := bisect_right(legs.opens_s, record.at_s) - 1) < len(legs.departures):
            told = np.array([record.cargo_t, record.passengers], dtype=np.float64)
            loads[:, voyage] = np.where(np.isnan(told), published[:, voyage], told)
    return loads


def _from_channels(timeline: Timeline, legs: _Legs) -> Floats:
    """As read last before half the voyage's distance was run."""
    departures, arrivals = legs.departures, legs.arrivals
    run_nm = np.concatenate(([0], np.cumsum(timeline.distance_nm)))
    halfway = run_nm.searchsorted((run_nm[departures] + run_nm[arrivals]) / 2) - 1
    halfway, since = (
        np.clip(halfway, departures, arrivals - 1),
        np.append(0, arrivals[:-1])[: len(departures)],
    )
    loads = []
    for quantity, scale in ((CARGO_KG, 0.001), (PASSENGERS, 1.0)):
        column = timeline.levels.get(quantity, np.full(len(timeline.mode), np.nan))
        read = last_true(~np.isnan(column))[halfway]
        loads.append(np.where(read >= since, column[read] * scale, np.nan))
    return np.array(loads)


def _carried_over_waits(
    timeline: Timeline, legs: _Legs, loads: Floats, records: Sequence[AnyRecord], particulars: Particulars
) -> Floats:
    """A voyage with no load on record keeps the one before, if the stop between them was only a wait."""
    no_calls = {bisect_right(legs.opens_s, r.at_s) - 1 for r in records if isinstance(r, Port) and r.no_call}
    loads, rolls = loads.copy(), particulars.ship.type in _ON_WHEELS
    for voyage in (np.flatnonzero(np.isnan(loads[:, 1:]).all(axis=0)) + 1).tolist():
        stop_h = (timeline.edges_s[legs.departures[voyage]] - legs.opens_s[voyage]) / HOUR_S
        cargo_t = float(np.nan_to_num(loads[0, voyage - 1]))
        unloading_h = cargo_t / _ROLLING_T_H if rolls else max(cargo_t / _LIFTED_T_H, _LEAST_UNLOADING_H)
        if stop_h < unloading_h or voyage in no_calls:
            loads[:, voyage] = loads[:, voyage - 1]
    return loads


def _catches(
    timeline: Timeline, records: Sequence[AnyRecord], departures: Places, number: Places
) -> tuple[Floats, Floats, Floats]:
    """Each row's catch, each trip's, and the tonnes on board. A trip with no record has NaN."""
    catch_kg, logged = np.zeros(len(number)), np.zeros(len(departures) + 1, dtype=bool)
    for record in records:
        if isinstance(record, Catch) and timeline.start_s <= record.at_s < timeline.end_s:
            row = int(timeline.edges_s.searchsorted(record.at_s, "right")) - 1
            catch_kg[row] += record.mass_kg
            logged[number[row]] = True
    logged[-1] = False  # before the first departure there is no trip
    landed_kg = np.concatenate(([0], np.cumsum(catch_kg)))
    on_board_t = (landed_kg[1:] - landed_kg[np.append(departures, 0)[number]]) / 1000
    trips_kg = np.diff(landed_kg[np.append(departures, len(catch_kg))])
    return catch_kg, np.where(logged[:-1], trips_kg, np.nan), np.where(logged[number], on_board_t, np.nan)


def _port_names(
    timeline: Timeline, berthed: Flags, records: Sequence[AnyRecord], particulars: Particulars
) -> np.ndarray:
    """For each row at a berth, its port: as the crew named that place, or as the ship file lists it."""
    names, unnamed = np.full(len(berthed), None, dtype=object), berthed.copy()
    fixed = last_true(~np.isnan(timeline.levels[LAT]))
    lat, lon = (np.append(timeline.levels[own], np.nan)[fixed] for own in (LAT, LON))
    for name, port in particulars.navigation.ports.items():
        here = berthed & within(lat, lon, port.lat, port.lon, port.radius_m)
        names[here], unnamed[here] = name, False
    last_berth, stay = last_true(berthed), np.cumsum(~berthed)
    for record in (own for own in records if isinstance(own, Port) and not own.bound_for):
        if timeline.start_s <= record.at_s <= timeline.end_s and len(berthed):
            row = last_berth[min(int(timeline.edges_s.searchsorted(record.at_s, "right")), len(berthed)) - 1]
            if row >= 0:
                here = unnamed & within(lat, lon, lat[row], lon[row], _NAMED_RADIUS_M)
                here |= berthed & (stay == stay[row])
                names[here], unnamed[here] = record.name, False
    return names
