"""OVD, the format that verifiers take: a year's log abstract and its bunker report."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S, utc, year_span
from keelwatch.compliance.dcs import imo_number, role_of
from keelwatch.compliance.year import Year, year_of
from keelwatch.model.arrays import Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_T, DISTANCE_NM, LAT, LON, PASSENGERS, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import Source, is_known
from keelwatch.records.model import Bunker, Port, Sounding
from keelwatch.reports.periods import Amounts, sums_where_known
from keelwatch.reports.sheets import Cell
from keelwatch.rules.fuels import KINDS, fossil_factor
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import UNASSIGNED, Timeline, Voyage

_CODES = {
    "hfo": "HFO", "lfo": "LFO", "diesel": "MGO", "propane": "LPGP", "butane": "LPGB", "lng": "LNG",
    "methanol": "M", "ethanol": "E", "ethane": "O", "other": "O",
}  # fmt: skip
_STOCKED = ("HFO", "LFO", "MGO", "MDO", "LNG")
_CONSUMERS = {"main_engine": "ME", "auxiliary_engine": "AE", "boiler": "Boiler"}
# OVD has no column for these, and fuel in a column of our own would be left out by whoever reads the file.
_FOLDED = {"other": ("AE", "other consumers' fuel"), UNASSIGNED: ("ME", "fuel reported for the whole ship")}
Columns = dict[str, list[Cell]]


class Export(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    warnings: list[str]


def _code(kind: str, *names: str) -> str:
    """Diesel is MGO unless its name or grade says MDO."""
    is_mdo = kind == "diesel" and any(word in name.lower() for name in names for word in ("mdo", "dmb"))
    return "MDO" if is_mdo else _CODES[kind]


def _decimal(value: float | None, places: int = 9) -> str | None:
    """Never with an exponent, and so fine that a year of rows still adds up."""
    return None if value is None else f"{round(value, places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def _netted(amounts: Amounts) -> Amounts:
    """OVD takes no negative amount. One that a true-up left comes off the rows after it, else before."""
    netted, owed = list(amounts), 0.0
    for place in (*range(len(netted)), *reversed(range(len(netted)))):
        if (amount := netted[place]) is not None:
            netted[place], owed = max(amount - owed, 0.0), max(owed - amount, 0.0)
    return netted


def _cautions(particulars: Particulars) -> list[str]:
    lines = ["The ship file has no imo_number, so the IMO column is empty."] * (not imo_number(particulars))
    return (
        lines + ["These figures are SIMULATED, and OVD has no place to say so."] * particulars.ship.simulated
    )


def log_abstract(books: Books, number: int) -> Export:
    """A row covers the time since the row before. The first marks where the period opens, and covers none."""
    year = year_of(books, number)
    timeline = year.timeline
    if not (year.totals.fuel_t or is_known(timeline.sources[DISTANCE_NM])):
        return Export([], [], [])
    assert books.extent is not None
    times_s, events = zip(*_events(timeline, max(timeline.start_s, books.extent[0])), strict=True)
    cuts_s = np.array([times_s[0], *times_s])
    columns: Columns = {
        "IMO": [imo_number(year.particulars)] * len(events),
        "Date_UTC": [f"{utc(at_s):%Y-%m-%d}" for at_s in times_s],
        "Time_UTC": [f"{utc(at_s):%H:%M}" for at_s in times_s],
        "Event": list(events),
        **_ports(books, year, times_s),
    }
    for name, amounts in chain(
        _sailing(timeline, cuts_s), _fuel(timeline, cuts_s), _stocks(books, year, cuts_s)
    ):
        columns[name] = list(map(_decimal, _netted(amounts)))
    columns |= _positions(timeline, cuts_s[1:])
    warnings = [*_cautions(year.particulars), *year.provisional, *dict.fromkeys(_fuel_cautions(timeline))]
    return Export(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], warnings)


def _events(timeline: Timeline, start_s: float) -> list[tuple[float, str]]:
    """On whole minutes, as OVD writes them; the amounts are then cut at those same minutes."""
    first_s, last_s = start_s // 60 * 60, -(-timeline.end_s // 60) * 60
    under_way = np.flatnonzero(np.isin(timeline.mode, (Mode.PASSAGE, Mode.TRAWLING)))
    begins_s, ends_s = timeline.edges_s[under_way], timeline.edges_s[under_way + 1]
    found: list[tuple[float, str]] = []
    for voyage in timeline.voyages:
        found.append((voyage.departure_s, "Departure"))
        first, stop = begins_s.searchsorted((voyage.departure_s, voyage.arrival_s or timeline.end_s))
        # A passage that the period's edge cuts did not begin or end there.
        if first < stop and begins_s[first] > timeline.start_s:
            found.append((begins_s[first], "BOSP"))
        if first < stop and voyage.arrival_s and ends_s[stop - 1] < timeline.end_s:
            found.append((ends_s[stop - 1], "EOSP"))
        if voyage.arrival_s:
            found.append((voyage.arrival_s, "Arrival"))
    found = [(float(round(at_s / 60) * 60), event) for at_s, event in found if first_s <= at_s < last_s]
    noons_s = {*np.arange(timeline.start_s + DAY_S / 2, last_s, DAY_S).tolist(), first_s, last_s}
    noons_s -= {at_s for at_s, _ in found}
    found += [(at_s, "Noon") for at_s in noons_s if at_s >= first_s]
    return sorted(found, key=lambda item: item[0])


def _ports(books: Books, year: Year, times_s: tuple[float, ...]) -> Columns:
    codes = {name: port.locode for name, port in year.particulars.navigation.ports.items()}
    codes |= {record.name: record.locode for record in books.records_of(Port) if record.locode}
    voyages: list[Voyage | None] = [None, *year.timeline.voyages]
    departures_s = [round(voyage.departure_s / 60) * 60 for voyage in year.timeline.voyages]
    during = [voyages[place] for place in np.searchsorted(departures_s, times_s, "right")]
    return {
        "Voyage_From": [codes.get(voyage.from_port or "") if voyage else None for voyage in during],
        "Voyage_To": [codes.get(voyage.to_port or "") if voyage else None for voyage in during],
    }


def _sailing(timeline: Timeline, cuts_s: Floats) -> Iterator[tuple[str, Amounts]]:
    hours, mode, distance_nm = timeline.hours, timeline.mode, timeline.distance_nm
    under_way_h, tracked = timeline.amounts[UNDER_WAY_H], mode != Mode.UNKNOWN
    yield "Time_Since_Previous_Report", (np.diff(cuts_s) / HOUR_S).tolist()
    yield "Time_Elapsed_Sailing", sums_where_known(timeline, under_way_h, tracked | (under_way_h > 0), cuts_s)
    for name, own in (("Maneuvering", Mode.MANOEUVRING), ("Anchoring", Mode.ANCHOR)):
        yield f"Time_Elapsed_{name}", sums_where_known(timeline, hours * (mode == own), tracked, cuts_s)
    yield (
        "Distance",
        sums_where_known(timeline, distance_nm, timeline.sources[DISTANCE_NM] != Source.NONE, cuts_s),
    )
    run_nm = timeline.between(distance_nm, cuts_s)
    for name, level in (("Cargo_Mt", CARGO_T), ("Passengers", PASSENGERS)):
        # The mean over a row's miles, so that load × distance is its transport work.
        load = timeline.levels[level]
        work = sums_where_known(timeline, np.nan_to_num(load) * distance_nm, ~np.isnan(load), cuts_s)
        rows = zip(work, run_nm.tolist(), _at(timeline, load, cuts_s[1:], "right"), strict=True)
        yield name, [round(w / nm, 3) if w is not None and nm > 1e-4 else aboard for w, nm, aboard in rows]
    if SHORE_KWH in timeline.sources:
        read = timeline.sources[SHORE_KWH] != Source.NONE
        yield (
            "Shore_Side_Electricity_Reception",
            sums_where_known(timeline, timeline.amount(SHORE_KWH), read, cuts_s),
        )


def _at(timeline: Timeline, level: Floats, times_s: Floats, side: str = "left") -> Amounts:
    """A level in the row that ends at each time or, with side "right", that begins then."""
    rows = timeline.edges_s.searchsorted(times_s + 0.001 * (side == "right")) - 1
    return [None if np.isnan(value) else value for value in level[np.clip(rows, 0, len(level) - 1)].tolist()]


def _positions(timeline: Timeline, times_s: Floats) -> Columns:
    columns: Columns = {}
    for name, level, ways, (plus, minus) in (
        ("Latitude", LAT, "North_South", "NS"),
        ("Longitude", LON, "East_West", "EW"),
    ):
        angles = _at(timeline, timeline.levels[level], times_s)
        parts = [(None, None) if a is None else divmod(round(abs(a) * 60, 2), 60) for a in angles]
        columns[f"{name}_Degree"] = [None if degrees is None else int(degrees) for degrees, _ in parts]
        columns[f"{name}_Minutes"] = [_decimal(minutes, 2) for _, minutes in parts]
        columns[f"{name}_{ways}"] = [None if a is None else plus if a >= 0 else minus for a in angles]
    return columns


def _fuel(timeline: Timeline, cuts_s: Floats) -> Iterator[tuple[str, Amounts]]:
    burns = [burned for burned in timeline.burned if is_known(burned.source)]
    columns = [_CONSUMERS.get(role_of(burned)) or _FOLDED[role_of(burned)][0] for burned in burns]
    for consumer in _CONSUMERS.values():
        own = [burned for burned, column in zip(burns, columns, strict=True) if column == consumer]
        known = np.any([burned.source != Source.NONE for burned in own], axis=0)
        for code in sorted({_code(burned.kind, burned.fuel) for burned in own}):
            mass_t = np.sum([b.kg for b in own if _code(b.kind, b.fuel) == code], axis=0) / 1000
            yield f"{consumer}_Consumption_{code}", sums_where_known(timeline, mass_t, known, cuts_s)


def _fuel_cautions(timeline: Timeline) -> Iterator[str]:
    for burned in (burned for burned in timeline.burned if burned.kg.any()):
        if folded := _FOLDED.get(role_of(burned)):
            yield f"OVD has no column for {folded[1]}, so it is under {folded[0]}_Consumption."
        code = _code(burned.kind, burned.fuel)
        if code == "O" or (burned.kind in KINDS and burned.cf != fossil_factor(burned.kind, None)):
            yield f"{burned.fuel} is under {code}; OVD omits its Cf of {burned.cf:.4g}, so tell the verifier."


def _stocks(books: Books, year: Year, cuts_s: Floats) -> Iterator[tuple[str, Amounts]]:
    """The year's latest sounding, plus deliveries, less fuel burned. Empty before the first sounding."""
    timeline, times_s = year.timeline, cuts_s[1:]
    soundings = [s for s in books.records_of(Sounding) if timeline.start_s <= s.at_s <= times_s[-1]]
    stocks: dict[str, list[Floats]] = {}
    fuels = {name: fuel.kind for name, fuel in year.particulars.fuels.items()} | {
        s.fuel: s.kind for s in soundings
    }
    for name, kind in fuels.items():
        own = [sounding for sounding in soundings if sounding.fuel == name]
        is_only = list(fuels.values()).count(kind) == 1
        burns = [b.kg for b in timeline.burned if b.fuel == name or (is_only and b.kind == kind)]
        notes = [n for n in books.records_of(Bunker) if n.fuel == name or (is_only and n.kind == kind)]
        moments_s = np.array([*(sounding.at_s for sounding in own), *times_s])
        burned_kg = np.cumsum(np.append(0, sum(burns, 0 * timeline.hours)))
        delivered_t = np.cumsum([0, *(note.mass_t for note in notes)])
        net_t = delivered_t[np.searchsorted([note.at_s for note in notes], moments_s, "right")]
        net_t = net_t - np.interp(moments_s, timeline.edges_s, burned_kg) / 1000
        bases_t = np.append(np.nan, [sounding.mass_t for sounding in own] - net_t[: len(own)])
        stock_t = bases_t[moments_s[: len(own)].searchsorted(times_s, "right")] + net_t[len(own) :]
        stocks.setdefault(_code(kind, name), []).append(stock_t)
    for code in (code for code in _STOCKED if code in stocks):
        yield f"{code}_ROB", [round(t, 3) if t >= 0 else None for t in np.sum(stocks[code], axis=0).tolist()]


def bunker_report(books: Books, year: int) -> Export:
    start_s, end_s = year_span(year)
    particulars = books.particulars_at(end_s)
    header = ["IMO", "BDN_Number", "Bunker_Delivery_Date", "Bunker_Delivery_Time", "Fuel_Type", "Mass"]
    header += ["Bunker_Port", "Density_At_15dg", "Sulphur_Content"]
    rows: list[list[Cell]] = [
        [
            imo_number(particulars),
            note.number,
            f"{utc(note.at_s):%Y-%m-%d}",
            f"{utc(note.at_s):%H:%M}",
            _code(note.kind, note.fuel, note.grade),
            _decimal(note.mass_t),
            note.port,
            _decimal(note.density_kg_m3 and note.density_kg_m3 / 1000),
            _decimal(note.sulphur_pct),
        ]
        for note in books.records_of(Bunker)
        if start_s <= note.at_s < end_s
    ]
    return Export(header, rows, _cautions(particulars))
