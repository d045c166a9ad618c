"""OVD, the format that verifiers take: a year's log abstract."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S, day_start, utc
from keelwatch.compliance.dcs import imo_number, role_of
from keelwatch.compliance.year import Year, year_of
from keelwatch.model.arrays import Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import CARGO_T, DISTANCE_NM, LAT, LON, PASSENGERS, SHORE_KWH, UNDER_WAY_H
from keelwatch.model.source import Source, is_known
from keelwatch.reports.ovd_words import OTHER, Export, FuelNames, cautions, decimal, fuel_names, locodes
from keelwatch.reports.periods import Amounts, sums_where_known
from keelwatch.reports.sheets import Cell
from keelwatch.rules.fuels import KINDS, fossil_factor
from keelwatch.timeline.books import Books
from keelwatch.timeline.stocks import Stock, stock_name
from keelwatch.timeline.table import UNASSIGNED, Burned, Timeline, Voyage

_CONSUMERS = {"main_engine": "ME", "auxiliary_engine": "AE", "boiler": "Boiler"}
# OVD has no column for these, and fuel in a column of our own would be left out by whoever reads the file.
_FOLDED = {"other": ("AE", "other consumers' fuel"), UNASSIGNED: ("ME", "fuel reported for the whole ship")}
SHORE, SHORE_HOURS = "Shore_Side_Electricity_Reception", "Duration_Shore_Side_Electricity_Reception"
_MANDATORY = ("Voyage_From", "Voyage_To", "Time_Elapsed_Anchoring", "Distance", "Cargo_Mt", "Latitude_Degree")
_OLDEST_SOUNDING_S = 120 * DAY_S  # before the period, for its opening stock
Columns = dict[str, list[Cell]]


def _netted(amounts: Amounts) -> Amounts:
    """OVD takes no negative amount. One that a true-up left comes off the rows after it, else before."""
    netted, owed = list(amounts), 0.0
    for place in (*range(len(netted)), *reversed(range(len(netted)))):
        if (amount := netted[place]) is not None:
            netted[place], owed = max(amount - owed, 0.0), max(owed - amount, 0.0)
    return netted


def _cells(amounts: Amounts) -> list[Cell]:
    return list(map(decimal, _netted(amounts)))


def log_abstract(books: Books, number: int, span_s: tuple[float, float]) -> Export:
    """A row covers the time since the row before. The first marks where the period opens, and covers none."""
    year = year_of(books, number, span_s)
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
    columns |= {name: _cells(amounts) for name, amounts in _sailing(timeline, cuts_s)}
    columns |= _fuel(timeline, cuts_s) | _stocks(books, year, cuts_s[1:]) | _positions(timeline, cuts_s[1:])
    columns |= _order(times_s)
    warnings = [*cautions(year.particulars), *year.provisional, *filter(None, [year.warning])]
    warnings = [*dict.fromkeys([*warnings, *_fuel_cautions(timeline), *_not_on_record(columns)])]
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
    noons_s = {*np.arange(day_start(timeline.start_s) + DAY_S / 2, last_s, DAY_S).tolist(), first_s, last_s}
    noons_s -= {at_s for at_s, _ in found}
    found += [(at_s, "Noon") for at_s in noons_s if at_s >= first_s]
    return sorted(found, key=lambda item: item[0])


def _order(times_s: tuple[float, ...]) -> Columns:
    """OVD needs both to tell events of one minute apart. A later export gives an event the same id."""
    ids: list[Cell] = [
        f"{at_s // 60:.0f}{place}" for at_s, same in groupby(times_s) for place, _ in enumerate(same, 1)
    ]
    return {"Event_Id": ids, "Sort_Number": list(range(1, len(ids) + 1))}


def _ports(books: Books, year: Year, times_s: tuple[float, ...]) -> Columns:
    locode = locodes(books, year.particulars)
    voyages: list[Voyage | None] = [None, *year.timeline.voyages]
    departures_s = [round(voyage.departure_s / 60) * 60 for voyage in year.timeline.voyages]
    during = [voyages[place] for place in np.searchsorted(departures_s, times_s, "right")]
    return {
        "Voyage_From": [locode(voyage.from_port) if voyage else None for voyage in during],
        "Voyage_To": [locode(voyage.to_port) if voyage else None for voyage in during],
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
        source, kwh = timeline.sources[SHORE_KWH], timeline.amount(SHORE_KWH)
        yield SHORE, sums_where_known(timeline, kwh, source != Source.NONE, cuts_s)
        # A report's energy is spread over its whole span, which says nothing of the time on shore power.
        timed = np.isin(source, (Source.MEASURED, Source.PARTIAL)) | ((source != Source.NONE) & (kwh == 0))
        yield SHORE_HOURS, sums_where_known(timeline, hours * (timed & (kwh > 0)), timed, cuts_s)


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
        columns[f"{name}_Minutes"] = [decimal(minutes, 2) for _, minutes in parts]
        columns[f"{name}_{ways}"] = [None if a is None else plus if a >= 0 else minus for a in angles]
    return columns


def _fuel(timeline: Timeline, cuts_s: Floats) -> Columns:
    by_consumer: dict[str, list[Burned]] = {name: [] for name in _CONSUMERS.values()}
    for burned in (burned for burned in timeline.burned if is_known(burned.source)):
        by_consumer[_CONSUMERS.get(role_of(burned)) or _FOLDED[role_of(burned)][0]].append(burned)
    columns: Columns = {}
    for consumer, burns in by_consumer.items():
        known = np.any([burned.source != Source.NONE for burned in burns], axis=0)
        named = [(fuel_names(burned.kind, burned.fuel), burned.kg) for burned in burns]
        for suffix in sorted({names.suffix for names, _ in named}):
            own = [(names, kg) for names, kg in named if names.suffix == suffix]
            mass_t = np.sum([kg for _, kg in own], axis=0) / 1000
            name = f"{consumer}_Consumption_{suffix}"
            columns[name] = _cells(sums_where_known(timeline, mass_t, known, cuts_s))
            if suffix == OTHER:
                columns[f"{name}_type"] = [_other_type(names for names, _ in own)] * (len(cuts_s) - 1)
    return columns


def _other_type(fuels: Iterable[FuelNames]) -> str:
    words = {names.word for names in fuels}
    return words.pop() if len(words) == 1 else "Other"


def _fuel_cautions(timeline: Timeline) -> Iterator[str]:
    for burned in (burned for burned in timeline.burned if burned.kg.any()):
        if folded := _FOLDED.get(role_of(burned)):
            yield f"OVD has no column for {folded[1]}, so it is under {folded[0]}_Consumption."
        code = fuel_names(burned.kind, burned.fuel).suffix
        if burned.kind == "other" or (burned.kind in KINDS and burned.cf != fossil_factor(burned.kind, None)):
            yield f"{burned.fuel} is under {code}, without its Cf of {burned.cf:.4g}. Tell the verifier."


def _stocks(books: Books, year: Year, times_s: Floats) -> Columns:
    """A column for each fuel that the ship has or burned. It is empty where a part of it is not known."""
    timeline, particulars = year.timeline, year.particulars
    fuels = {name: fuel.kind for name, fuel in particulars.fuels.items()}
    fuels |= {stock_name(particulars, b.fuel, b.kind): b.kind for b in timeline.burned if b.kg.any()}
    parts_t: dict[FuelNames, list[Floats]] = {}
    for stock in books.stocks:
        stock_t = _remaining_t(books, stock, timeline, times_s)
        if not np.isnan(stock_t).all():
            parts_t.setdefault(fuel_names(stock.kind, stock.name), []).append(stock_t)
            fuels = {name: kind for name, kind in fuels.items() if not stock.holds(name, kind)}
    for name, kind in fuels.items():
        parts_t.setdefault(fuel_names(kind, name), []).append(np.full(len(times_s), np.nan))
    columns: Columns = {}
    for prefix in sorted({names.stock for names in parts_t}):
        own = {names: parts for names, parts in parts_t.items() if names.stock == prefix}
        sums_t = np.sum([part for parts in own.values() for part in parts], axis=0).tolist()
        columns[f"{prefix}_ROB"] = [decimal(mass_t, 3) if mass_t >= 0 else None for mass_t in sums_t]
        if prefix == OTHER:
            columns["O_ROB_type"] = [_other_type(own)] * len(times_s)
    return columns


def _remaining_t(books: Books, stock: Stock, timeline: Timeline, times_s: Floats) -> Floats:
    """The latest sounding, plus deliveries, less offloads and the fuel burned. NaN before the first."""
    earlier_s = stock.times_s[stock.times_s <= timeline.start_s]
    if len(earlier_s) and 0 < timeline.start_s - earlier_s[-1] <= _OLDEST_SOUNDING_S:
        timeline = books.timeline(float(earlier_s[-1]), timeline.end_s)
    usable = stock.times_s >= timeline.start_s
    sounded_s, moments_s = stock.times_s[usable], np.append(stock.times_s[usable], times_s)
    burned_kg = sum((b.kg for b in timeline.burned if stock.holds(b.fuel, b.kind)), 0 * timeline.hours)
    net_t = -np.interp(moments_s, timeline.edges_s, np.cumsum(np.append(0, burned_kg))) / 1000
    for sign, records in ((1, stock.deliveries), (-1, stock.offloads)):
        sums_t = np.cumsum([0, *(record.mass_t for record in records)])
        net_t += sign * sums_t[np.searchsorted([record.at_s for record in records], moments_s, "right")]
    bases_t = np.append(np.nan, stock.stocks_t[usable] - net_t[: len(sounded_s)])
    remaining_t: Floats = bases_t[sounded_s.searchsorted(times_s, "right")] + net_t[len(sounded_s) :]
    return remaining_t


def _not_on_record(columns: Columns) -> Iterator[str]:
    """The first row covers no time, so it needs no value."""
    total = len(columns["Event"]) - 1
    empty = {
        name: sum(cell is None for cell in cells[1:])
        for name, cells in columns.items()
        if name in _MANDATORY or name.endswith("_ROB")
    }
    if SHORE_HOURS in columns:
        pairs = zip(columns[SHORE], columns[SHORE_HOURS], strict=True)
        empty[SHORE_HOURS] = sum(kwh is not None and hours is None for kwh, hours in pairs)
    if lacking := [f"{name} ({count:,} of {total:,} rows)" for name, count in empty.items() if count]:
        yield f"OVD needs these values, and they are not on record: {', '.join(lacking)}."
    yield "Keelwatch does not record Purposes_Of_Call or Time_Elapsed_Loading_Unloading. Add them if asked."
