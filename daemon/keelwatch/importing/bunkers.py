"""A list of bunker delivery notes, such as an OVD bunker report."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.importing.headers import Hint
from keelwatch.importing.merge import Changes
from keelwatch.importing.study import Series, Study
from keelwatch.importing.tables.cells import folded, text
from keelwatch.importing.units import FUEL_UNITS, MASSES_T, unit_named
from keelwatch.records.checks import check, delivery_key
from keelwatch.records.enter import check_replacement
from keelwatch.records.grades import KINDS, fuel_named, kind_of_grade
from keelwatch.records.model import Bunker
from keelwatch.records.store import Filed

_LETTERS = {"m": "methanol", "e": "ethanol", "o": "other"}
# What a report rounds away is no correction.
_ROUNDING = {"at_s": 60, "mass_t": 0.0005, "density_kg_m3": 0.05, "sulphur_pct": 0.0005}


def _field(own: Hint) -> str:
    if own.has("note") and not own.apart_from("note", "id", "fuel") and not own.units:
        return "number"
    if own.has("density"):
        return "density_kg_m3"
    if own.has("sulphur"):
        return "sulphur_pct"
    if own.has("port") and not own.apart_from("port", "fuel", "delivered", "id"):
        return "port"
    weighed = own.units & MASSES_T.keys() or {"mass", "quantity", "qty", "weight"} & set(own.words)
    plain = not own.apart_from("fuel", "delivered", "note") and not own.units & (FUEL_UNITS - MASSES_T.keys())
    return "mass_t" if weighed and plain else ""


def find_notes(study: Study) -> None:
    """Gives the columns their fields if the table has a note's number, a fuel and a mass, and no voyage."""
    found: dict[str, Series] = {}
    for series in study.series:
        if series.hint.has("burned", "miles", "steaming") and not series.told:
            return
        if series.field in ("", "port") and (field := _field(series.hint)):
            found.setdefault(field, series)
    if {"number", "mass_t"} <= found.keys() and study.one("fuel_name"):
        for field, series in found.items():
            series.be(field)


def deliveries(study: Study, standing: Sequence[Filed]) -> Changes:
    known = {
        delivery_key(i.record.number): (i.seq, i.record) for i in standing if isinstance(i.record, Bunker)
    }
    changes, seen = Changes(), set()
    numbers, names = study.having("number")[0], study.having("fuel_name")[0]
    for at, row in enumerate(study.rows):
        fields = _stated(study, at)
        number, name = text(numbers.cells[at]).removeprefix("'"), folded(names.cells[at])
        if key := study.given.key_named(name):
            study.keys_used.add(key)
        name = study.given.grades.get(name) or (study.given.columns[key] if key else _LETTERS.get(name, name))
        if name not in map(str.lower, study.ship.fuels) and name not in KINDS:
            name = kind_of_grade(name) or name
        seq, old = known.get(key := delivery_key(number), (None, None))
        try:
            if key in seen:
                raise InputError(f"delivery {number} is in the file twice; give each row its own number")
            seen.add(key)
            if old is None or KINDS.get(name) != old.kind:
                fields["fuel"], fields["kind"] = fuel_named(study.ship, name)
            if old is None:
                note = Bunker(number=number, **fields)
            elif changed := {k: v for k, v in fields.items() if _differs(k, v, getattr(old, k))}:
                note = replace(old, replaces=seq, reason="It changed in a later import", **changed)
            else:
                changes.unchanged += 1
                continue
            others = [item for item in standing if item.seq != seq]
            check(study.ship, note, others)
            if old:
                check_replacement(note, old, others)
        except InputError as error:
            mend = str(error).replace("--grade ", f"--map {name}=")
            raise InputError(f"{row.place}: {mend}") from error
        changes.records.append(note)
    return changes


def _stated(study: Study, at: int) -> dict[str, Any]:
    fields: dict[str, Any] = {"at_s": float(study.end_s[at])}
    place = study.rows[at].place
    for series in study.having(*_ROUNDING):
        if series.faults[at]:
            raise InputError(f"{place}, {series.label}: {series.faults[at]}")
        if not math.isnan(value := float(series.values[at])):
            fields[series.field] = value
    if "mass_t" not in fields:
        raise InputError(f"{place}: has no mass; give the delivery's tonnes")
    mass = study.having("mass_t")[0]
    beside = [unit_named(folded(series.cells[at])) for series in study.having("unit")]
    unit = next(filter(None, (mass.units[at], *beside, *sorted(mass.hint.units & FUEL_UNITS))), "t")
    if unit not in MASSES_T:
        raise InputError(
            f"{place}, {mass.label}: {unit[:20]!r} is no unit of mass; give the delivery's tonnes"
        )
    fields["mass_t"] = round(fields["mass_t"] * MASSES_T[unit], 9)
    if (density := fields.get("density_kg_m3")) and density < 2:  # OVD gives it in t/m³
        fields["density_kg_m3"] = round(density * 1000, 6)
    if (port := study.one("port")) and (name := text(port.cells[at]).removeprefix("'")):
        fields["port"] = name
    return fields


def _differs(name: str, new: Any, old: Any) -> bool:
    return bool(abs(new - old) > _ROUNDING[name] if name in _ROUNDING and old is not None else new != old)
