"""Totals and voyages over any span, with the audit's warning. One year at a time is in memory."""

from collections.abc import Iterator

from keelwatch._base.times import by_years
from keelwatch.compliance.year import year_of
from keelwatch.figures.totals import Totals, totals_of_parts, voyage_totals
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline, Voyage


class Span:
    def __init__(self, books: Books, start_s: float, end_s: float) -> None:
        self._books, self.start_s, self.end_s = books, start_s, end_s
        self.particulars = books.particulars_at(end_s)
        self._warnings: dict[int, str] = {}

    @property
    def warning(self) -> str | None:
        """What the open findings could change in the figures that were read so far."""
        return " ".join(f"{year}: {text}" for year, text in self._warnings.items()) or None

    def totals(self) -> Totals:
        parts = (self._timeline(*part) for part in by_years(self.start_s, self.end_s))
        return totals_of_parts(parts, self.particulars.ship.gross_tonnage)

    def voyages(self) -> Iterator[list[tuple[Voyage, Totals]]]:
        """Year by year, each voyage that departs in the span, whole."""
        for year, start_s, end_s in by_years(self.start_s, self.end_s):
            yield self._departing(year, start_s, end_s)

    def _departing(self, year: int, start_s: float, end_s: float) -> list[tuple[Voyage, Totals]]:
        timeline = self._timeline(year, start_s, end_s, whole_voyages=True)
        sums = voyage_totals(timeline, self.particulars.ship.gross_tonnage)
        return [
            pair
            for pair in zip(timeline.voyages, sums, strict=True)
            if start_s <= pair[0].departure_s < end_s
        ]

    def _timeline(self, year: int, start_s: float, end_s: float, *, whole_voyages: bool = False) -> Timeline:
        if start_s < end_s and (warning := year_of(self._books, year, (start_s, end_s)).warning):
            self._warnings[year] = warning
        return self._books.timeline(start_s, end_s, whole_voyages=whole_voyages)
