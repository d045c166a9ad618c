"""Where the ship stands now: the year so far, this voyage, and the last ten."""

from dataclasses import dataclass

from keelwatch._base.times import DAY_S
from keelwatch.compliance.year import Year, year_of
from keelwatch.figures.totals import Totals, totals
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Voyage

ROLLING_VOYAGES = 10


@dataclass(frozen=True)
class Overview:
    year: Year
    voyage: Voyage | None  # the latest
    this_voyage: Totals | None
    rolling: Totals | None  # the ten voyages before it, within the last year


def overview(books: Books, year: int) -> Overview:
    so_far = year_of(books, year)
    timeline, tonnage = so_far.timeline, so_far.particulars.ship.gross_tonnage
    # Early in a year the voyages that are wanted began in the one before.
    for days in (30, 366):
        whole = [voyage for voyage in timeline.voyages if voyage.departure_s >= timeline.start_s]
        if len(whole) > ROLLING_VOYAGES or not books.extent or books.extent[0] >= timeline.start_s:
            break
        timeline = books.timeline(min(timeline.end_s - days * DAY_S, timeline.start_s), timeline.end_s)
    if not timeline.voyages:
        return Overview(so_far, None, None, None)
    *before, latest = timeline.voyages[-ROLLING_VOYAGES - 1 :]
    return Overview(
        so_far,
        latest,
        totals(timeline.cropped(latest.departure_s, latest.end_s), tonnage),
        totals(timeline.cropped(before[0].departure_s, latest.departure_s), tonnage) if before else None,
    )
