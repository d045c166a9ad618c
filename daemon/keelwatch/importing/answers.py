"""What the import asks, and what the user has said: with options, at a prompt or in a layout file."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from keelwatch._base.errors import InputError
from keelwatch.importing.shapes import Column
from keelwatch.importing.tables.cells import folded
from keelwatch.records.grades import UNGRADED, kind_of_grade
from keelwatch.ship.model import FuelKind

OPTIONS = ("--ship", "--year", "--dates")
KIND = "KIND"  # in a suggested answer, where nothing in the file shows the kind of fuel
DENSITY_ASKED = "DENSITYkg/m3"
SIZES_ASKED = ("SIZEl", "SIZEkg")  # of a unit that is not known


class Question(NamedTuple):
    place: str
    text: str
    key: str = ""  # a column, a fuel's name or one of OPTIONS; empty where only an edit helps
    choices: tuple[str, ...] = ()  # each of them fits the values
    samples: str = ""

    def __str__(self) -> str:
        says = [
            f"{self.key} {shlex.quote(choice)}"
            if self.key in OPTIONS
            else f"--map {shlex.quote(f'{self.key}={choice}')}"
            for choice in self.choices
        ]
        lines = [f"{self.place}: {self.text}" if self.place else self.text]
        lines += [f"    Values: {self.samples}"] * bool(self.samples)
        return "\n".join(lines + [f"    Say {', or '.join(says)}"] * bool(says))


class UndecidedError(InputError):
    """All that a file leaves open."""

    def __init__(self, questions: Sequence[Question]) -> None:
        lines = list(map(str, questions))
        if any(KIND in choice for question in questions for choice in question.choices):
            lines.append(f"{KIND} is hfo, lfo, diesel, lng, another kind, or a fuel of the ship file.")
        if any(DENSITY_ASKED in choice for question in questions for choice in question.choices):
            lines.append("DENSITY is the figure on the delivery note, as in 985kg/m3.")
        if any(SIZES_ASKED[0] in choice for question in questions for choice in question.choices):
            lines.append("SIZE is the litres or kilograms in one unit, as in 200l for a drum.")
        super().__init__("\n".join([*lines, "Nothing was imported."]))


@dataclass(frozen=True)
class Answers:
    columns: Mapping[str, str] = field(default_factory=dict)  # by header, by letter, or by a fuel's name
    kept: frozenset[str] = frozenset()  # the keys that come from a layout, which this file need not have
    dates: str | None = None  # "dmy" or "mdy"
    sheet: str | None = None
    ship: str | None = None
    year: int | None = None

    @property
    def grades(self) -> dict[str, FuelKind]:
        """The kind of names such as VLSFO, wherever they occur."""
        named = ((key.lower(), kind_of_grade(value)) for key, value in self.columns.items())
        return {key: kind for key, kind in named if key in UNGRADED and kind}

    def is_grade(self, key: str) -> bool:
        """Whether the answer gives only the kind of such a name."""
        return key.lower() in self.grades and not re.search(
            ",|^(stock|opening|(de)?bunkered):", self.columns[key]
        )

    def key_named(self, name: str) -> str | None:
        return next((key for key in self.columns if folded(key) == folded(name)), None)

    def key_for(self, column: Column) -> str | None:
        keys = [key for key in (self.key_named(column.name), column.letter) if key in self.columns]
        told = [key for key in keys if key and not self.is_grade(key)]
        return min(told, key=lambda key: key in self.kept, default=None)

    def including(self, key: str, value: str) -> "Answers":
        if key == "--year":
            if not re.fullmatch(r"(19|2[01])\d\d", value):
                raise InputError(f"{value[:20]!r} is not a year; write it as 2025")
            return replace(self, year=int(value))
        if key == "--dates" and value not in ("dmy", "mdy"):
            raise InputError(f"{value[:20]!r} is no order of a date; write dmy or mdy")
        if key in OPTIONS:
            return replace(self, ship=value) if key == "--ship" else replace(self, dates=value)
        old = self.key_named(key)
        others = {name: meaning for name, meaning in self.columns.items() if name != old}
        return replace(self, columns={key: value} | others, kept=self.kept - {old})


def answered(given: Answers, pairs: Sequence[str]) -> Answers:
    """With what --map says."""
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.rpartition("="))
        if not key or not value:
            raise InputError(f"--map {pair[:80]!r}: write COLUMN=MEANING, as in --map 'FO cons=hfo'")
        given = given.including(key, value)
    return given
