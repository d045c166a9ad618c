"""Which of the gauges' hourly figures become soundings.

1. Those of a bunkering are left out, from the rise of the level to the time on its note. So it does not
   matter that the note has one time, which may be some hours off.
2. Each stay gives one figure a day: the middle one by size, so that one wild reading changes nothing.
3. Of those, about one a day is kept, and those on both sides of each rise.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.ledger import metered
from keelwatch.ledger.interface import Ledger
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.metered import Gauging
from keelwatch.model.mode import is_at_rest
from keelwatch.model.span import Spans, merged
from keelwatch.records.model import Bunker, Offload, Overrule, Sounding
from keelwatch.timeline.gauges import Contents, contents
from keelwatch.timeline.stocks import Sounded, stock_name

if TYPE_CHECKING:
    from keelwatch.timeline.books import Books

R = TypeVar("R", bound=Bunker | Offload | Sounding)
_NOTE_OFF_S = 30 * HOUR_S  # a note may have only a date, and that in local time
_RISE = 0.5  # of the gauges' limit of error, from one figure to the next; their noise is far less
_BY_HAND_S = 12 * HOUR_S  # a sounding by hand stands alone for this long, since its time is rough
_APART_S = 20 * HOUR_S


def gauged_soundings(books: "Books") -> Iterator[Sounded]:
    if not any(version.particulars.tanks for version in books.versions):
        return
    for own in contents(_at_rest(books.ledger), books.versions, books.records_of(Overrule)):
        notes = _of_fuel(books, own.fuel, books.records_of(Bunker))
        mass_t, error_t = own.weighed_t(notes)
        rising = np.diff(own.standard_m3) > _RISE * own.gauges_error_m3[1:]
        unsure_s = _bunkerings(own, rising, notes)
        for kind, reach_s in ((Offload, _NOTE_OFF_S), (Sounding, _BY_HAND_S)):
            records: Sequence[Offload | Sounding] = books.records_of(kind)
            unsure_s += [(r.at_s - reach_s, r.at_s + reach_s) for r in _of_fuel(books, own.fuel, records)]
        usable = np.ones(len(mass_t), dtype=bool)
        for start_s, end_s in unsure_s:
            usable[own.times_s.searchsorted(start_s) : own.times_s.searchsorted(end_s, "right")] = False
        for place in _chosen(own.times_s, mass_t, usable, rising):
            at_s, stock_t, limit_t = (float(column[place]) for column in (own.times_s, mass_t, error_t))
            yield Sounded(own.fuel, own.kind, at_s, stock_t, limit_t, own.shown_m3[place])


def _of_fuel(books: "Books", fuel: str, records: Sequence[R]) -> list[R]:
    return [r for r in records if stock_name(books.particulars_at(r.at_s), r.fuel, r.kind) == fuel]


def _at_rest(ledger: Ledger) -> list[Gauging]:
    """The levels of each hour, joined. They and the track may have come from different files."""
    by_time: dict[float, Gauging] = {}
    for gauging in metered.read_gaugings(ledger):
        if (known := by_time.get(gauging.at_s)) is not None:
            gauging = Gauging(gauging.at_s, gauging.at_rest or known.at_rest, gauging.levels | known.levels)
        by_time[gauging.at_s] = gauging
    unsure_s = ((at_s - HOUR_S, at_s) for at_s, gauging in by_time.items() if not gauging.at_rest)
    rest_s: Spans = []
    for span_s in merged(unsure_s, DAY_S):
        for _, table in metered.read_intervals(ledger, *span_s):
            rows = is_at_rest(table.mode)
            rest_s += zip(table.start_s[rows].tolist(), table.end_s[rows].tolist(), strict=True)
    edges_s = np.ravel(merged(rest_s))

    def lay_still(at_s: float) -> bool:
        first, last = edges_s.searchsorted([at_s - 599, at_s - 1])
        return bool(first == last and first % 2)

    return [own for at_s, own in sorted(by_time.items()) if own.at_rest or lay_still(at_s)]


def _bunkerings(own: Contents, rising: Flags, notes: Sequence[Bunker]) -> Spans:
    """The spans in which nobody can say how much of a delivery was on board."""
    places = np.array([*runs(rising)], dtype=np.int64).reshape(-1, 2)
    starts_s, ends_s = own.times_s[places].T
    gained_t = np.diff(own.standard_m3[places]).ravel() * own.listed_kg_m3[places[:, 1]] / 1000
    notes_s = np.array([note.at_s for note in notes])
    found: Spans = []
    for start_s, end_s in zip(starts_s.tolist(), ends_s.tolist(), strict=True):
        off_s = np.maximum(start_s - notes_s, notes_s - end_s)
        at_s = float(notes_s[off_s.argmin()]) if off_s.min(initial=np.inf) <= _NOTE_OFF_S else end_s
        found.append((min(start_s, at_s), max(end_s, at_s)))
    for note in notes:
        off_s = np.where(
            gained_t > note.mass_t / 2, np.maximum(starts_s - note.at_s, note.at_s - ends_s), np.inf
        )
        if off_s.min(initial=np.inf) <= _NOTE_OFF_S:
            rise = off_s.argmin()
            found.append((min(starts_s[rise], note.at_s), max(ends_s[rise], note.at_s)))
        else:  # too small to see, or it came before the first figure of the stay
            found.append((note.at_s - _NOTE_OFF_S, note.at_s + _NOTE_OFF_S))
    return found


def _chosen(times_s: Floats, mass_t: Floats, usable: Flags, rising: Flags) -> list[int]:
    places = np.flatnonzero(usable)
    if len(places) == 0:
        return []
    parted = (np.diff(times_s[places]) > HOUR_S) | (np.diff(times_s[places] // DAY_S) > 0)
    middles = [
        int(day[mass_t[day].argsort(kind="stable")[len(day) // 2]])
        for day in np.split(places, np.flatnonzero(parted) + 1)
    ]
    rises = np.append(0, np.cumsum(rising))  # how many came before each figure
    kept = middles[:1]
    for place, following in zip(middles[1:], [*middles[2:], None], strict=False):
        beside_a_rise = following is None or rises[following] > rises[kept[-1]]
        if beside_a_rise or times_s[place] - times_s[kept[-1]] >= _APART_S:
            kept.append(place)
    return kept
