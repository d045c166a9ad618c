"""The monitoring logs: by day, voyage, mode and month, and what happened."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S, day_start, iso, utc
from keelwatch.audit.tanks import reconcile
from keelwatch.figures.totals import Totals, totals_between, totals_where, voyage_totals
from keelwatch.model.alarm import Event
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.records.describe import describe
from keelwatch.records.model import Report
from keelwatch.records.store import kind_of
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.table import Timeline, Voyage

By = Literal["day", "voyage", "mode", "month"]
_LEAST_NM = 1.0  # fuel per mile of a ship that swung at its mooring is noise


class Row(Struct, frozen=True, kw_only=True):
    label: str  # 2026-03-02, 2026-03, a mode, or a voyage's ports
    start_s: float
    end_s: float
    totals: Totals
    hours: float
    fuel_t: float | None  # None where nothing is known, which is not zero
    co2_t: float | None
    distance_nm: float | None
    fuel_kg_per_h: float | None
    fuel_kg_per_nm: float | None  # None with a gap, as is the next
    speed_kn: float | None  # the mean while under way; in a mode, over all its hours
    measured_pct: float | None  # of the fuel
    gap_h: float  # the time in which some fuel or the distance was not recorded
    alarms: int | None  # raised in it; None for a mode
    voyage: Voyage | None = None


class Happening(Struct, frozen=True):
    at_s: float
    kind: Literal["alarm", "cleared", "event", "record"]
    subject: str
    text: str


def log(timeline: Timeline, particulars: Particulars, by: By, events: Sequence[Event] = ()) -> list[Row]:
    """Oldest first. `events` are the books' for the same span, to count alarms."""
    if not len(timeline.mode):
        return []
    tonnage = particulars.ship.gross_tonnage
    lacking = timeline.lacking(lambda gap: gap.bears_on_cii)
    fuelled = np.zeros(len(timeline.mode), dtype=bool)
    for burned in timeline.burned:
        fuelled |= burned.source != Source.NONE
    located = timeline.sources[DISTANCE_NM] != Source.NONE
    hours = timeline.hours * np.array([np.ones_like(lacking), lacking, fuelled, located])
    if by == "mode":
        span_s = timeline.start_s, timeline.end_s
        return [
            _row(mode.name.lower(), span_s, totals_where(timeline, own, tonnage), hours @ own, None, None)
            for mode in Mode
            if (own := timeline.mode == mode).any()
        ]
    voyages: Sequence[Voyage | None]
    if by == "voyage":
        voyages = timeline.voyages
        labels = [
            f"{v.from_port or '?'} – {v.to_port or '?' if v.arrival_s else 'under way'}"
            for v in timeline.voyages
        ]
        cuts_s = np.array(
            [v.departure_s for v in timeline.voyages] + [v.end_s for v in timeline.voyages[-1:]]
        )
        cuts_s = np.clip(cuts_s, timeline.start_s, timeline.end_s)
        sums = voyage_totals(timeline, tonnage)
    else:
        days_s = np.arange(day_start(timeline.start_s) + DAY_S, timeline.end_s, DAY_S).tolist()
        starts_s = [timeline.start_s, *(at_s for at_s in days_s if by == "day" or utc(at_s).day == 1)]
        labels = [f"{utc(at_s):%Y-%m-%d}"[: 10 if by == "day" else 7] for at_s in starts_s]
        cuts_s, voyages = np.array([*starts_s, timeline.end_s]), [None] * len(starts_s)
        sums = totals_between(timeline, cuts_s, tonnage)
    spent = np.column_stack([timeline.between(column, cuts_s) for column in hours])
    alarms = np.diff(np.searchsorted(sorted(event.at_s for event in events if event.raises), cuts_s)).tolist()
    spans_s = zip(cuts_s[:-1].tolist(), cuts_s[1:].tolist(), strict=True)
    return [_row(*each) for each in zip(labels, spans_s, sums, spent, alarms, voyages, strict=True)]


def _row(
    label: str,
    span_s: tuple[float, float],
    sums: Totals,
    spent_h: np.ndarray,
    alarms: int | None,
    voyage: Voyage | None,
) -> Row:
    hours, gap_h, fuelled_h, located_h = np.round(spent_h, 9).tolist()
    fuel_t = sums.all_fuel_t if fuelled_h else None
    whole, moved = gap_h <= 0.01 * hours, sums.distance_nm >= _LEAST_NM
    moving_h = hours if alarms is None else max(sums.hours_under_way, _moving_h(sums))
    return Row(
        label=label,
        start_s=span_s[0],
        end_s=span_s[1],
        totals=sums,
        hours=hours,
        fuel_t=fuel_t,
        co2_t=sums.co2_t if fuelled_h else None,
        distance_nm=sums.distance_nm if located_h else None,
        fuel_kg_per_h=1000 * fuel_t / hours if fuel_t is not None and whole else None,
        fuel_kg_per_nm=1000 * fuel_t / sums.distance_nm if fuel_t is not None and whole and moved else None,
        speed_kn=sums.distance_nm / moving_h if moving_h and whole and moved else None,
        measured_pct=min(100 * sums.fuel_by_source_t["measured"] / fuel_t, 100.0) if fuel_t else None,
        gap_h=gap_h,
        alarms=alarms,
        voyage=voyage,
    )


def _moving_h(sums: Totals) -> float:
    return sum(sums.hours_by_mode[mode] for mode in ("manoeuvring", "passage", "trawling"))


def row_json(row: Row) -> dict[str, object]:
    names = (
        "hours",
        "speed_kn",
        "fuel_kg_per_h",
        "fuel_kg_per_nm",
        "measured_pct",
        "gap_h",
        "alarms",
        "totals",
    )
    return {"label": row.label} | {name: getattr(row, name) for name in names}


def happenings(books: Books, start_s: float, end_s: float) -> list[Happening]:
    """Events, alarms, failed reconciliations and the crew's records but for reports; oldest first."""
    kinds: dict[bool | None, Literal["alarm", "cleared", "event"]] = {
        True: "alarm",
        False: "cleared",
        None: "event",
    }
    found = [Happening(e.at_s, kinds[e.alarm], e.key, e.text) for e in books.events(start_s, end_s)]
    found += [
        Happening(
            record.at_s,
            "record",
            kind_of(record),
            describe(record) + f" ({record.author})" * bool(record.author),
        )
        for _, _, record in books.standing
        if not isinstance(record, Report)
    ]
    found += [
        Happening(balance.end_s, "alarm", f"reconciliation:{balance.fuel}", balance.text)
        for balance in reconcile(books, start_s - 1, end_s)
        if balance.alarm
    ]
    return sorted((item for item in found if start_s <= item.at_s < end_s), key=lambda item: item.at_s)


def happening_json(item: Happening) -> dict[str, object]:
    return {"time": iso(item.at_s), "kind": item.kind, "subject": item.subject, "text": item.text}
