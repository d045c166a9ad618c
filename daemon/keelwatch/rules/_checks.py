"""Refusing an argument that would give a wrong figure."""

from collections.abc import Iterable
from difflib import get_close_matches

from keelwatch.rules._tables import table

# Far outside any ship's figures, and near enough to 1 that no power or product of them overflows.
_SMALLEST, _LARGEST = 1e-6, 1e15


def not_negative(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 <= value <= _LARGEST:
            raise ValueError(f"{name} is {value}; give a number from 0 to {_LARGEST:g}")


def positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not _SMALLEST <= value <= _LARGEST:
            raise ValueError(f"{name} is {value}; give a number above 0 ({_SMALLEST:g} to {_LARGEST:g})")


def one_of(what: str, word: str, known: Iterable[str]) -> None:
    names = list(known)
    if word not in names:
        near = get_close_matches(str(word).lower(), names, n=1)
        mend = f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(names)}"
        raise ValueError(f"{word!r} is not a known {what}; {mend}")


def known_ship_type(ship_type: str) -> None:
    one_of("ship type", ship_type, [*table("cii")["types"], "fishing", "other"])
