"""Whether a tank's keys fit together, and its table from a file."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.ship.model import ShipFile, Tank, TankTable
from keelwatch.ship.typed import Problem
from keelwatch_drivers.spec import Channel
from keelwatch_drivers.units import UNITS

MAX_TANKS = 100
MAX_ROWS = 5000
_FULL_TABLE = (0.9, 1.1)  # of the capacity: a table may stop at the filling limit, or go up the air pipe
_MOST_PCT = 110


def level_unit(ship: ShipFile, tank: Tank) -> str | None:
    device, _, name = (tank.level or "").partition(".")
    return ship.devices[device].channels.get(name, Channel()).unit if device in ship.devices else None


def with_tables(ship: ShipFile, folder: Path, problems: list[Problem]) -> ShipFile:
    """Each table's file is replaced by its rows. The ledger keeps those, and needs no file."""
    tanks = dict(ship.tanks)
    for name, tank in tanks.items():
        if isinstance(tank.table, str) and len(tanks) <= MAX_TANKS:
            from keelwatch.ship.tank_file import read_table  # few ship files need the table readers

            try:
                tanks[name] = replace(tank, table=read_table(folder / tank.table, level_unit(ship, tank)))
            except InputError as error:
                problems.append((f"tanks.{name}.table", str(error)))
    return replace(ship, tanks=tanks)


def problems(ship: ShipFile, table_kg_m3: tuple[int, int]) -> Iterator[Problem]:
    """`table_kg_m3` are the densities whose volume can be corrected for temperature."""
    if len(ship.tanks) > MAX_TANKS:
        yield "tanks", f"has more than {MAX_TANKS} tanks; list only those for fuel"
        return
    for name, tank in ship.tanks.items():
        place, fuel, unit = f"tanks.{name}", ship.fuels.get(tank.fuel), level_unit(ship, tank)
        if name in (*ship.consumers, *ship.meters, "distance"):
            yield place, "has the name of a consumer, a meter or the distance; rename the tank"
        if fuel is None:
            yield f"{place}.fuel", f"no table [fuels.{tank.fuel}]; {suggest(tank.fuel or '', ship.fuels)}"
        elif fuel.density_kg_m3 is None:
            cause = f"is missing, and {place} holds a volume; copy it from the delivery note"
            yield f"fuels.{tank.fuel}.density_kg_m3", cause
        elif tank.temperature and not table_kg_m3[0] <= fuel.density_kg_m3 <= table_kg_m3[1]:
            yield f"{place}.temperature", f"no table corrects the volume of {tank.fuel}; remove this key"
        if tank.level is None and (tank.table or tank.temperature):
            yield f"{place}.level", "is missing; name the gauge's channel"
        elif tank.table is None and unit in UNITS and UNITS[unit].standard == "m":
            yield f"{place}.table", f"is missing; only a table turns {unit} into a volume"
        elif isinstance(tank.table, tuple) and (problem := _table_problem(tank.table, tank, unit)):
            yield f"{place}.table", problem


def _table_problem(rows: TankTable, tank: Tank, unit: str | None) -> str | None:
    if not 2 <= len(rows) <= MAX_ROWS:
        return f"needs 2 to {MAX_ROWS:,} rows, each with a level and its volume in m³"
    ordered = sorted(rows)
    if not all(abs(number) < 1e9 for row in rows for number in row):
        return "holds something that is no level or volume; check each number"
    # A table of ullages, the free height above the fuel, falls.
    direction = 1 if ordered[-1][1] > ordered[0][1] else -1
    for (low, low_m3), (high, high_m3) in pairwise(ordered):
        if low == high and low_m3 != high_m3:
            return f"has two volumes for the level {low:g}; correct one of them"
        if (high_m3 - low_m3) * direction < 0:
            return f"turns back from {low_m3:g} m³ at {low:g} to {high_m3:g} m³ at {high:g}; correct one row"
    least_m3, most_m3 = sorted((ordered[0][1], ordered[-1][1]))
    if tank.capacity_m3 and not _FULL_TABLE[0] <= most_m3 / tank.capacity_m3 <= _FULL_TABLE[1]:
        mend = "give the whole table, with the level first and then the volume in m³"
        return f"ends at {most_m3:g} m³, and capacity_m3 is {tank.capacity_m3:g}; {mend}"
    if not 0 <= least_m3 <= most_m3 / 2:
        return f"begins at {least_m3:g} m³; give the whole table, from the empty tank on"
    if unit == "%" and not _MOST_PCT / 2 < ordered[-1][0] <= _MOST_PCT:
        return f"has levels up to {ordered[-1][0]:g}, and the gauge gives %; write the levels in that unit"
    return None
