"""The monitoring logs as tables: short for screens and pages, whole for CSV and XLSX."""

from collections.abc import Callable, Sequence
from pathlib import Path

from keelwatch._base.text import number
from keelwatch._base.times import minute, utc
from keelwatch.reports.sheets import Cell, Column, Sheet, write_csv, write_xlsx
from keelwatch.seemp.logs import By, Happening, Row
from keelwatch.ship.model import Ship

SUFFIXES = (".csv", ".xlsx")
_Figure = tuple[str, int, Callable[[Row], float | None]]  # title, decimals, value


def _catch_kg(row: Row) -> float | None:
    return row.totals.catch.kg if row.totals.catch else None


def _catch_l_per_kg(row: Row) -> float | None:
    return row.totals.catch.fuel_l_per_kg if row.totals.catch else None


def short_table(rows: Sequence[Row], by: By, ship: Ship) -> tuple[list[str], list[list[str]]]:
    """Headers, of which ">" marks those of numbers, and rows. A "!" marks a row with a gap."""
    figures: list[_Figure] = [
        ("nm", 1, lambda row: row.distance_nm),
        ("kn", 1, lambda row: row.speed_kn),
        ("Fuel t", 3 if by in ("day", "voyage") or ship.type == "fishing" else 1, lambda row: row.fuel_t),
        ("kg/nm", 2 if ship.type == "fishing" else 1, lambda row: row.fuel_kg_per_nm),
    ]
    if by == "mode":
        figures = [("Hours", 1, lambda row: row.hours), *figures, ("kg/h", 1, lambda row: row.fuel_kg_per_h)]
    elif ship.type == "fishing":
        figures[-1:] = [("Catch kg", 0, _catch_kg), ("l/kg", 3, _catch_l_per_kg)]
    if by != "voyage":
        figures.append(("Measured %", 1, lambda row: row.measured_pct))
    if by != "mode":
        figures.append(("Alarms", 0, lambda row: row.alarms))
    headers = [
        *["Departure UTC"] * (by == "voyage"),
        by.capitalize(),
        *(f">{name}" for name, _, _ in figures),
    ]
    return headers, [
        [
            *([minute(row.voyage.departure_s)] if row.voyage else []),
            row.label + " !" * bool(row.gap_h),
            *(number(value(row), decimals) for _, decimals, value in figures),
        ]
        for row in rows
    ]


def log_sheet(rows: Sequence[Row], by: By) -> Sheet:
    """A column of figures that is empty throughout is left out."""
    columns = [Column(by), Column("from"), Column("to")]
    table: list[list[Cell]] = [[row.label, utc(row.start_s), utc(row.end_s)] for row in rows]
    if by == "voyage":
        columns.append(Column("arrival"))
        for cells, row in zip(table, rows, strict=True):
            cells.append(utc(row.voyage.arrival_s) if row.voyage and row.voyage.arrival_s else None)
    figures = [_figures(row, by) for row in rows]
    for name in dict.fromkeys(name for each in figures for name in each):
        if any(each.get(name) is not None for each in figures):
            columns.append(Column(name, 0 if name in ("alarms", "passengers") else 3 if "_t" in name else 2))
            for cells, each in zip(table, figures, strict=True):
                cells.append(each.get(name))
    return Sheet(f"By {by}", columns, table)


def _figures(row: Row, by: By) -> dict[str, float | None]:
    sums = row.totals
    fuel_t = {
        **{f"{kind}_t": mass_t for kind, mass_t in sums.fuel_t.items()},
        **{f"by_{name}_t": consumer.fuel_t for name, consumer in sums.consumers.items()},
        **{f"{source}_t": mass_t for source, mass_t in sums.fuel_by_source_t.items()},
    }
    indices = {
        "eeoi_g_per_t_nm": sums.eeoi.g_per_t_nm,
        "eeoi_g_per_passenger_nm": sums.eeoi.g_per_passenger_nm,
        "catch_kg": _catch_kg(row),
        "fuel_l_per_kg_catch": _catch_l_per_kg(row),
    }
    return {
        "hours": row.hours,
        "hours_under_way": None if row.distance_nm is None else sums.hours_under_way,
        "distance_nm": row.distance_nm,
        "speed_kn": row.speed_kn,
        "fuel_t": row.fuel_t,
        "co2_t": row.co2_t,
        "fuel_kg_per_h": row.fuel_kg_per_h,
        "fuel_kg_per_nm": row.fuel_kg_per_nm,
        **{name: None if row.fuel_t is None else mass_t for name, mass_t in fuel_t.items()},
        **{f"{name}_kwh": kwh or None for name, kwh in sums.energy_kwh.items()},
        "cargo_t": row.voyage.cargo_t if row.voyage else None,
        "passengers": row.voyage.passengers if row.voyage else None,
        **({} if by == "mode" else indices),
        "gap_h": row.gap_h,
        "alarms": row.alarms,
    }


def events_sheet(items: Sequence[Happening]) -> Sheet:
    columns = [Column("time"), Column("kind"), Column("subject"), Column("text")]
    return Sheet("Events", columns, [[utc(item.at_s), item.kind, item.subject, item.text] for item in items])


def write_log(path: Path, sheet: Sheet, ship: Ship) -> None:
    """By the path's suffix. Each row names its ship, so that it stays marked wherever it is pasted."""
    name = ship.name + " (SIMULATED)" * ship.simulated
    sheet = Sheet(sheet.name, [*sheet.columns, Column("ship")], [[*row, name] for row in sheet.rows])
    if path.suffix.lower() == ".csv":
        write_csv(path, [column.title for column in sheet.columns], sheet.rows)
    else:
        write_xlsx(path, [sheet], title=f"{name}: monitoring log")
