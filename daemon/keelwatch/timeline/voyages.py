"""Voyages, found from the modes, with their ports and what they carried."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from keelwatch.metering.geo import within
from keelwatch.model.arrays import Codes, Flags, Floats, last_true
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_KG, CARGO_T, CATCH_KG, DISTANCE_NM, LAT, LON, PASSENGERS
from keelwatch.records.model import AnyRecord, Cargo, Catch, Port, Report
from keelwatch.ship.model import Particulars
from keelwatch.timeline.rows import Rows
from keelwatch.timeline.table import Voyage

_NAMED_RADIUS_M = 2000.0


def at_berth(mode: Codes) -> Flags:
    """Through a span of unknown mode the ship stays as it was."""
    return np.append(mode == Mode.BERTH, False)[last_true(mode != Mode.UNKNOWN)]


def voyages(rows: Rows, records: Sequence[AnyRecord], particulars: Particulars) -> list[Voyage]:
    """Also sets the rows' cargo_t, passengers and catch_kg. `records` are in order of writing."""
    berthed, edges_s = at_berth(rows.mode), rows.edges_s
    departures = np.flatnonzero(berthed[:-1] & ~berthed[1:]) + 1
    landfalls = np.flatnonzero(~berthed[:-1] & berthed[1:]) + 1
    count = len(berthed)
    arrivals = np.append(landfalls, count)[landfalls.searchsorted(departures)]
    ends = np.append(departures[1:], count)[: len(departures)]
    # A cargo record counts for a voyage from the arrival before it until its own.
    sailed_in = landfalls[landfalls < (departures[0] if len(departures) else 0)]
    sailed_in = sailed_in[(rows.mode[sailed_in - 1] != Mode.UNKNOWN)]
    opens_s = np.append(
        edges_s[sailed_in[-1]] if len(sailed_in) else -np.inf,
        np.where(arrivals < count, edges_s[arrivals], np.inf),
    )
    published = _from_channels(rows, departures, arrivals)
    loads = published.copy()
    for record in records:
        if isinstance(record, Cargo) and 0 <= (at := bisect_right(opens_s, record.at_s) - 1) < len(
            departures
        ):
            told = np.array([record.cargo_t, record.passengers], dtype=np.float64)
            loads[:, at] = np.where(np.isnan(told), published[:, at], told)
    number = departures.searchsorted(np.arange(count), "right") - 1
    rows.levels[CARGO_T], rows.levels[PASSENGERS] = (np.append(load, np.nan)[number] for load in loads)
    catches_kg = _catches(rows, records, departures, number)
    for report in records:
        if isinstance(report, Report):
            for name in (CARGO_T, PASSENGERS):
                column = rows.levels[name][rows.span(report.at_s, report.end_s)]
                if (value := getattr(report, name.name)) is not None:
                    column[np.isnan(column)] = value
    ports = _port_names(rows, berthed, records, particulars)
    columns = (departures.tolist(), arrivals.tolist(), ends.tolist(), *loads.tolist(), catches_kg.tolist())
    return [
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


def _from_channels(rows: Rows, departures: np.ndarray, arrivals: np.ndarray) -> Floats:
    """Tonnes and passengers of each voyage, as read last before half its distance was run."""
    run_nm = np.concatenate(([0], np.cumsum(rows.amounts[DISTANCE_NM])))
    halfway = np.clip(
        run_nm.searchsorted((run_nm[departures] + run_nm[arrivals]) / 2) - 1, departures, arrivals - 1
    )
    since = np.append(0, arrivals[:-1])[: len(departures)]
    loads = []
    for name, scale in ((CARGO_KG, 0.001), (PASSENGERS, 1.0)):
        column = rows.levels.pop(name, np.full(len(rows.mode), np.nan))
        read = last_true(~np.isnan(column))[halfway]
        loads.append(np.where(read >= since, column[read] * scale, np.nan))
    return np.array(loads)


def _catches(rows: Rows, records: Sequence[AnyRecord], departures: np.ndarray, number: np.ndarray) -> Floats:
    """Each trip's catch. What is on board counts as cargo from the time of each record."""
    catch_kg = rows.amounts[CATCH_KG]
    logged = np.zeros(len(departures) + 1, dtype=bool)
    for record in records:
        if isinstance(record, Catch) and rows.edges_s[0] <= record.at_s < rows.edges_s[-1]:
            row = int(rows.edges_s.searchsorted(record.at_s, "right")) - 1
            catch_kg[row] += record.mass_kg
            logged[number[row]] = True
    logged[-1] = False  # before the first departure there is no trip
    landed_kg = np.concatenate(([0], np.cumsum(catch_kg)))
    if logged.any():
        on_board_t = (landed_kg[1:] - landed_kg[departures[number]]) / 1000
        rows.levels[CARGO_T] = np.where(logged[number], on_board_t, rows.levels[CARGO_T])
    return np.where(logged[:-1], np.diff(landed_kg[np.append(departures, len(catch_kg))]), np.nan)


def _port_names(
    rows: Rows, berthed: Flags, records: Sequence[AnyRecord], particulars: Particulars
) -> np.ndarray:
    """For each row at a berth, its port: as the crew named that place, or as the ship file lists it."""
    names = np.full(len(berthed), None, dtype=object)
    fixed = last_true(~np.isnan(rows.levels[LAT]))
    lat, lon = (np.append(rows.levels[name], np.nan)[fixed] for name in (LAT, LON))
    for name, port in particulars.navigation.ports.items():
        names[berthed & within(lat, lon, port.lat, port.lon, port.radius_m)] = name
    last_berth, stay = last_true(berthed), np.cumsum(~berthed)
    for record in records:
        if isinstance(record, Port) and rows.edges_s[0] <= record.at_s and len(berthed):
            row = last_berth[min(int(rows.edges_s.searchsorted(record.at_s, "right")), len(berthed)) - 1]
            if row >= 0 and record.at_s <= rows.edges_s[-1]:
                here = within(lat, lon, lat[row], lon[row], _NAMED_RADIUS_M) & np.equal(names, None)  # type: ignore[call-overload]
                names[berthed & (here | (stay == stay[row]))] = record.name
    return names
