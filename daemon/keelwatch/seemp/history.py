"""The ship's recent past, from which the forecast and the advice learn."""

from keelwatch._base.times import DAY_S, day_start, year_span
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline

YEAR_DAYS = 365
RECENT_DAYS = 91


def history_of(books: Books, year: int) -> Timeline:
    """Up to 15 months, to the end of the ledger or of the year: a season, and the same one a year before."""
    first_s, last_s = books.extent or (year_span(year)[0],) * 2
    end_s = min(last_s, year_span(year)[1])
    start_s = max(first_s, day_start(end_s) - (YEAR_DAYS + RECENT_DAYS) * DAY_S)
    return books.timeline(min(start_s, end_s), end_s)


def last_year(history: Timeline) -> Timeline:
    return history.cropped(max(history.start_s, history.end_s - YEAR_DAYS * DAY_S), history.end_s)
