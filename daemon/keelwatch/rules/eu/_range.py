"""A result that a missing fact leaves open."""

from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Unknown:
    """A missing fact that changes a figure."""

    what: str  # "scope", "port", "engine" or "certificate"
    subject: str  # the port's code or name, or the fuel's name or kind
    text: str
    legs: tuple[int, ...]  # positions in the legs that were passed


@dataclass(frozen=True, kw_only=True)
class Range(Generic[T]):
    """A result at its cheapest and at its dearest. The two are equal when nothing is unknown."""

    best: T
    worst: T
    unknown: tuple[Unknown, ...]
    notes: tuple[str, ...]  # what was left out or not allowed, and why

    @property
    def certain(self) -> T | None:
        """The result, or None while a missing fact leaves it open."""
        return None if self.unknown else self.worst


class Remarks:
    """Gathers what is unknown and what is noted, each once."""

    def __init__(self) -> None:
        self._unknown: dict[tuple[str, str, str], set[int]] = {}
        self._notes: dict[str, None] = {}

    def unknown(self, what: str, subject: str, text: str, leg: int) -> None:
        self._unknown.setdefault((what, subject, text), set()).add(leg)

    def note(self, *texts: str) -> None:
        self._notes.update(dict.fromkeys(texts))

    def around(self, best: T, worst: T) -> Range[T]:
        unknown = tuple(
            Unknown(what=what, subject=subject, text=text, legs=tuple(sorted(legs)))
            for (what, subject, text), legs in self._unknown.items()
        )
        return Range(best=best, worst=worst, unknown=unknown, notes=tuple(self._notes))
