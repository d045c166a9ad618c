"""An OVD bunker report, as delivery notes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.importing.headers import Meaning, words_of
from keelwatch.importing.layout import Column, Table
from keelwatch.importing.mapping import Answers, Mapped
from keelwatch.importing.merge import Changes
from keelwatch.importing.noon import read, times
from keelwatch.importing.tables.cells import Row, Spelling, folded, is_total, text
from keelwatch.records.checks import check, delivery_key
from keelwatch.records.enter import check_replacement
from keelwatch.records.grades import KINDS, fuel_named
from keelwatch.records.model import Bunker
from keelwatch.records.store import Filed
from keelwatch.ship.model import FuelKind, Particulars

_FIELDS = {
    "imo": "ship",
    "bdn number": "number",
    "bunker delivery date": "time",
    "bunker delivery time": "time_of_day",
    "fuel type": "fuel",
    "mass": "mass_t",
    "bunker port": "port",
    "density at 15 dg": "density_kg_m3",
    "sulphur content": "sulphur_pct",
}
_NEEDED = {"number", "time", "fuel", "mass_t"}
_LETTERS = {"m": "methanol", "e": "ethanol", "o": "other"}
# What a report rounds away is no correction.
_ROUNDING = {"at_s": 60, "mass_t": 0.0005, "density_kg_m3": 0.05, "sulphur_pct": 0.0005}


def bunker_columns(table: Table, given: Answers) -> Mapped | None:
    """None unless it is a bunker report."""
    mapped = {
        column: Meaning("ignore" if given.key_for(column) else _field(column)) for column in table.columns
    }
    return mapped if {found.field for found in mapped.values()} >= _NEEDED else None


def _field(column: Column) -> str:
    return _FIELDS.get(" ".join(words_of(column.name)), "ignore")


def deliveries(
    table: Table,
    mapped: Mapped,
    spelling: Spelling,
    ship: Particulars,
    grades: Mapping[str, FuelKind],
    standing: Sequence[Filed],
    warn: Callable[[str], None],
) -> Changes:
    one = {found.field: column for column, found in mapped.items()}
    rows = [row for row in table.rows if not any(map(is_total, row.cells[:2]))]
    amounts = {name: column for name, column in one.items() if name in _ROUNDING}
    spelling.learn_numbers(column.of(row) for row in rows for column in amounts.values())
    known = {
        delivery_key(i.record.number): (i.seq, i.record) for i in standing if isinstance(i.record, Bunker)
    }
    changes, seen = Changes(), set()
    for row, at_s in zip(rows, times(table, rows, one, spelling, warn), strict=True):
        fields = _stated(table, row, amounts, one.get("port"), spelling)
        fields["at_s"] = at_s
        number, name = text(one["number"].of(row)).removeprefix("'"), folded(one["fuel"].of(row))
        name = grades.get(name) or _LETTERS.get(name, name)
        seq, old = known.get(key := delivery_key(number), (None, None))
        try:
            if key in seen:
                raise InputError(f"delivery {number} is in the file twice; give each row its own number")
            seen.add(key)
            if old is None or KINDS.get(name) != old.kind:
                fields["fuel"], fields["kind"] = fuel_named(ship, name)
            if old is None:
                note = Bunker(number=number, **fields)
            elif changed := {k: v for k, v in fields.items() if _differs(k, v, getattr(old, k))}:
                note = replace(old, replaces=seq, reason="It changed in a later import", **changed)
            else:
                changes.unchanged += 1
                continue
            others = [item for item in standing if item.seq != seq]
            check(ship, note, others)
            if old:
                check_replacement(note, old, others)
        except InputError as error:
            mend = str(error).replace("--grade ", f"--map {name}=")
            raise InputError(f"{table.sheet.at(row)}: {mend}") from error
        changes.records.append(note)
    return changes


def _stated(
    table: Table, row: Row, amounts: dict[str, Column], port: Column | None, spelling: Spelling
) -> dict[str, Any]:
    fields = {name: read(table, row, column, spelling.number) for name, column in amounts.items()}
    if fields["mass_t"] is None:
        raise InputError(f"{table.sheet.at(row)}: has no mass; give the delivery's tonnes")
    if (density := fields.get("density_kg_m3")) and density < 2:  # OVD gives it in t/m³
        fields["density_kg_m3"] = round(density * 1000, 6)
    fields["port"] = text(port.of(row)).removeprefix("'") or None if port else None
    return {name: value for name, value in fields.items() if value is not None}


def _differs(name: str, new: Any, old: Any) -> bool:
    return bool(abs(new - old) > _ROUNDING[name] if name in _ROUNDING and old is not None else new != old)
