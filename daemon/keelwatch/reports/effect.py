"""What a record would do to the figures, in sentences. It is shown before the crew answers a finding."""

from collections.abc import Iterator

from keelwatch._base.text import number
from keelwatch._base.times import HOUR_S, by_years
from keelwatch.compliance.year import Year, year_of
from keelwatch.figures.totals import Totals, totals
from keelwatch.model.span import in_words
from keelwatch.records.model import DISTANCE, AnyRecord, Overrule, Report
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books

_FILLS = {
    "estimated": "engine power and the consumption curve",
    "reported": "the crew's reports",
    "sounded": "delivery notes and soundings",
    "bridged": "the readings before and after it",
}
_LEAST = 0.0005  # tonnes or miles; less is rounding
_LEAST_GAP_H = 0.05


def effect(ship: ShipFile, record: AnyRecord) -> list[str]:
    """For a record that is not yet entered: each year that it touches, before and after."""
    with open_books(ship) as books:
        subject = next((own.record for own in books.filed if own.seq == record.replaces), record)
        spans_s = [(own.at_s, getattr(own, "end_s", own.at_s)) for own in (record, subject)]
        first_s, last_s = books.extent or spans_s[0]
        start_s, end_s = max(min(spans_s)[0], first_s), min(max(b for _, b in spans_s), last_s)
        if end_s <= start_s:
            return ["The ledger holds no readings for this time yet, so no figure changes now."]
        changed, lines = Books(books.ledger, ship, unwritten=[record]), list[str]()
        for year, from_s, to_s in by_years(start_s, end_s):
            before, after = year_of(books, year), year_of(changed, year)
            if isinstance(record, Overrule | Report):
                lines += _fill(record, before, after, max(from_s, record.at_s), min(to_s, record.end_s))
            lines += [f"{year} before: {_figures(before)}", f"{year} after:  {_figures(after)}"]
        return lines


def _figures(year: Year) -> str:
    sums, cii, count = year.totals, year.cii, len(year.audit.open)
    parts = [
        number(sums.all_fuel_t, 1, "t"),
        number(sums.distance_nm, 0, "nm"),
        f"CII {number(cii.attained, 2)} {cii.rating or ''}".strip() if cii.attained else "",
        f"{count or 'no'} open finding{'s' * (count > 1)}",
        "final" * year.complete,
    ]
    return ", ".join(filter(None, parts))


def _fill(
    record: Overrule | Report, before: Year, after: Year, start_s: float, end_s: float
) -> Iterator[str]:
    """What the record's span is filled from, and what is still missing in it."""
    if end_s <= start_s:
        return
    of_track = isinstance(record, Overrule) and record.what == DISTANCE

    def by_source(sums: Totals) -> dict[str, float]:
        return sums.distance_by_source_nm if of_track else sums.fuel_by_source_t

    part = after.timeline.cropped(start_s, end_s)
    old, new = by_source(totals(before.timeline.cropped(start_s, end_s), None)), by_source(totals(part, None))
    gained = {name: new.get(name, 0) - old.get(name, 0) for name in _FILLS}
    for name, amount in gained.items():
        if amount >= _LEAST:
            yield f"Filled from {_FILLS[name]}: {number(amount, 1, 'nm' if of_track else 't')}."
    missing_h: dict[str, float] = {}
    for gap in (gap for gap in part.gaps if gap.bears_on_cii):
        words = in_words(gap.quantity)
        missing_h[words] = missing_h.get(words, 0) + (gap.end_s - gap.start_s) / HOUR_S
    for words, hours in missing_h.items():
        if hours >= _LEAST_GAP_H:
            time = number(hours / 24, 1, "days") if hours >= 48 else number(hours, 1, "hours")
            yield f"Nothing fills {words} for {time}. That is a gap, until you enter its figures."
    if isinstance(record, Report) and gained["reported"] < _LEAST and record.replaces is None:
        yield "This fuel is not used, because the span already has a better figure."
