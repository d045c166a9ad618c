"""Which columns of a noon report are used, and as what. Every doubt about fuel becomes a question."""

import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple, get_args

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.importing.headers import (
    MORE_MILES,
    OTHER_MILES,
    Meaning,
    fuel_meaning,
    is_telling,
    meaning,
    names_burning,
    words_of,
)
from keelwatch.importing.layout import Column, Table
from keelwatch.importing.tables.cells import folded, is_absent, is_dated, is_number, is_total
from keelwatch.records.grades import UNGRADED, fuel_named, has_own_factor, kind_of_grade
from keelwatch.records.model import Burn
from keelwatch.ship.model import FuelKind, Particulars, Role

FIGURES = ("distance_nm", "hours_under_way", "shore_kwh", "cargo_t", "passengers")
_FIELDS = ("time", "time_of_day", "period_h", *FIGURES, "ignore")
_GIVEN = -1  # the rank of what the user has said
_ADDED = "added to the distance run"
Mapped = dict[Column, Meaning]


class Answers(NamedTuple):
    """What --map says: by column, and for names such as VLSFO wherever they occur."""

    columns: Mapping[str, str]
    grades: Mapping[str, FuelKind]

    def key_for(self, column: Column) -> str | None:
        named = (key for key in self.columns if folded(key) == folded(column.name))
        return next(named, column.letter if column.letter in self.columns else None)


def answers(pairs: Sequence[str]) -> Answers:
    columns, grades = {}, {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.rpartition("="))
        if not key or not value:
            raise InputError(f"--map {pair[:80]!r}: write COLUMN=MEANING, as in --map 'FO cons=hfo'")
        if key.lower() in UNGRADED and (kind := kind_of_grade(value)):
            grades[key.lower()] = kind
        else:
            columns[key] = value
    return Answers(columns, grades)


def read_header(table: Table, ship: Particulars, given: Answers) -> Mapped:
    """What each column's header says, before columns are weighed against each other."""
    # A heading that stands over distance or hours too cannot mean stock.
    idle = {
        column.parts[0]
        for column in table.columns
        if meaning(" ".join(column.parts[1:]), ship, {}).field in FIGURES and not is_telling(column.parts[0])
    }
    mapped = {}
    for column in table.columns:
        key = given.key_for(column)
        own = column._replace(parts=column.parts[1:]) if idle.intersection(column.parts[:-1][:1]) else column
        found = _guess(own, ship, given) if key is None else _told(column, given.columns[key], ship)
        cells = [cell for row in table.rows[:20] if not is_absent(cell := column.of(row))]
        if found.field == "time" and not any(map(_holds_date, cells)):
            found = found._replace(field="time_of_day" if cells else "ignore")
        mapped[column] = found
    return mapped


def _holds_date(cell: object) -> bool:
    word = folded(str(cell))
    return is_dated(word) or (is_number(word) and len(word.replace(",", ".").partition(".")[0]) in (5, 10))


def _guess(column: Column, ship: Particulars, given: Answers) -> Meaning:
    found = meaning(column.name, ship, given.grades)
    for skip in range(1, len(column.parts)):
        if found.field != "ask" and (found.field != "ignore" or found.note):
            break
        # A heading such as "Navigation" says nothing; but one not understood may mean stock.
        lower = " ".join(column.parts[skip:])
        alone = meaning(lower, ship, given.grades)
        if alone.field == "fuel":
            if not is_telling(" ".join(column.parts[:skip])) and names_burning(lower):
                found = alone
        elif alone.field not in ("ask", "ignore") and not names_burning(" ".join(column.parts[:skip])):
            found = alone._replace(rank=alone.rank + 3)
        elif alone.field in ("cargo_t", "passengers", "distance_nm"):
            found = alone
    return found


def _told(column: Column, value: str, ship: Particulars) -> Meaning:
    if value.lower() in _FIELDS:
        own = meaning(column.name, ship, {})
        factor = own.factor if own.field == value.lower() else 1.0
        added = own.note == MORE_MILES and value.lower() == "distance_nm"
        return Meaning(value.lower(), _ADDED if added else "as told", _GIVEN, factor)
    name, _, who = value.partition(":")
    roles: dict[str, Role] = {role: role for role in get_args(Role)}
    try:
        fuel, kind = fuel_named(ship, name.removesuffix("_t"))
    except InputError as error:
        raise InputError(f"--map {value[:60]}: {error}. Other meanings: {', '.join(_FIELDS)}") from error
    if who and who not in (known := [*roles, *ship.consumers]):
        raise InputError(f"--map {value[:60]}: no role or consumer {who[:60]!r}; {suggest(who, known)}")
    consumer = who if who in ship.consumers and who not in roles else None
    role = ship.consumers[consumer].role if consumer else roles.get(who)
    burn = Burn(kind, 0, role, consumer, fuel if fuel in ship.fuels else None)
    return fuel_meaning(words_of(column.name), ship, burn, frozenset({column.letter}))._replace(rank=_GIVEN)


def is_report(mapped: Mapped) -> bool:
    fields = {found.field for found in mapped.values()}
    return "time" in fields and bool(fields & {"fuel", "ask", *FIGURES})


def settle(table: Table, mapped: Mapped) -> Mapped:
    """One column for each field; or an InputError with every question that the header leaves open."""
    mapped, questions = dict(mapped), []
    rows = [row for row in table.rows if not any(map(is_total, row.cells))]
    for column, found in mapped.items():
        if found.field != "ask" and (column.name or found.rank == _GIVEN):
            continue
        figures = [word for row in rows if (word := folded(column.of(row))).strip("0.,")[:1].isdigit()]
        counting = figures == [str(n) for n in range(1, len(figures) + 1)] and not column.name
        if not figures or counting:
            mapped[column] = Meaning("ignore", "no figures" * bool(column.name))
        elif "total" in found.marks and any(other.field == "fuel" for other in mapped.values()):
            mapped[column] = Meaning("all_fuel", "checked against the fuel columns")
        else:
            questions.append(_question(column, found))
    for field in ("time", "time_of_day", "period_h", *FIGURES):
        rivals = sorted((c for c in mapped if mapped[c].field == field), key=lambda c: mapped[c].rank)
        rivals = [column for column in rivals if mapped[column].note != _ADDED]
        for column in rivals[1:]:
            if mapped[column].rank == mapped[rivals[0]].rank and any(
                column.of(r) != rivals[0].of(r) for r in rows
            ):
                mend = f"leave one out, as with --map {column.letter}=ignore"
                questions.append(f"{column.label} and {rivals[0].label} could each be {field}; {mend}")
            mapped[column] = Meaning("ignore", f"column {rivals[0].letter} is used")
    fuels = [column for column in mapped if mapped[column].field == "fuel"]
    twins: dict[object, Column] = {}
    for column in fuels:
        if (twin := twins.setdefault(mapped[column].marks - {"total"}, column)) != column:
            mend = (
                f"if they add up, say so with --map {column.letter}=KIND, or else use {column.letter}=ignore"
            )
            questions.append(f"{column.label} and {twin.label} name the same fuel; {mend}")
    for column in fuels:
        if parts := parts_of(column, mapped):
            note = f"total of {', '.join(part.letter for part in parts)}, counted once"
            mapped[column] = mapped[column]._replace(note=note)
    has_miles = any(found.field == "distance_nm" for found in mapped.values())
    for column, found in mapped.items():
        if found.note == MORE_MILES or (found.note == OTHER_MILES and not has_miles):
            mend = f"count it with --map {column.letter}=distance_nm, or say --map {column.letter}=ignore"
            questions.append(f"{column.label} {found.note}; {mend}")
    if questions:
        raise InputError("\n".join(f"{table.sheet.place}: {question}" for question in questions))
    return mapped


def name_fuels(table: Table, mapped: Mapped, ship: Particulars) -> Mapped:
    """Beside a column of a blend, one that names only the kind is the ship's plain fuel of that kind."""
    named = {found.burn.fuel for found in mapped.values() if found.burn}
    mapped = dict(mapped)
    for column, found in mapped.items():
        if not (burn := found.burn) or burn.fuel or parts_of(column, mapped):
            continue
        kin = {name: fuel for name, fuel in ship.fuels.items() if fuel.kind == burn.kind}
        blends = [name for name, fuel in kin.items() if has_own_factor(fuel)]
        plain = [name for name in kin if name not in blends]
        if beside := [name for name in blends if name in named]:
            if len(plain) != 1:
                mend = f'add a table under [fuels] with kind = "{burn.kind}"' if not plain else ""
                raise InputError(
                    f"{table.sheet.place}: {column.label} could be taken for {beside[0]}, which has a factor "
                    f"of its own; {mend or f'name its fuel, as in --map {column.letter}={plain[0]}'}"
                )
            mapped[column] = found._replace(burn=replace(burn, fuel=plain[0]))
        elif len(kin) == len(blends) == 1:
            mapped[column] = found._replace(burn=replace(burn, fuel=blends[0]))
    return mapped


def _question(column: Column, found: Meaning) -> str:
    if names := found.marks.intersection(UNGRADED):
        (name,) = names
        return f"{column.label}: {found.note}. Which is it? Say --map {name}=KIND"
    key = column.name or column.letter
    burned, ignored = shlex.quote(f"{key}=hfo"), shlex.quote(f"{key}=ignore")
    doubt = found.note or "has figures and no header"
    return (
        f"{column.label} {doubt}. Is it fuel burned? Say --map {burned} (or its own kind), or --map {ignored}"
    )


def parts_of(total: Column, mapped: Mapped) -> list[Column]:
    """The columns that a fuel column sums up, as HFO does M/E HFO and A/E HFO."""
    own = mapped[total]
    assert own.burn is not None
    kin = [
        column
        for column, other in mapped.items()
        if column != total and other.burn and other.burn.kind == own.burn.kind
    ]
    narrower = [column for column in kin if own.marks - {"total"} < mapped[column].marks - {"total"}]
    if narrower or "total" not in own.marks:
        return narrower
    role = own.burn.role
    return [c for c in kin if "total" not in mapped[c].marks and role in (None, *mapped[c].marks)]


def explain(found: Meaning) -> str:
    """A column's meaning, for people."""
    what = {"ignore": "not used", "ship": "the ship", "all_fuel": "total"}.get(found.field, found.field)
    if found.burn:
        fuel = f" as {found.burn.fuel}" if found.burn.fuel not in (None, found.burn.kind) else ""
        what = f"{found.burn.kind}_t{fuel}, {found.burn.consumer or found.burn.role or 'whole ship'}"
    return f"{what} ({found.note})" if found.note else what
