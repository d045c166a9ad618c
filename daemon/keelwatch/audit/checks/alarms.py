"""What metering could not decide, and left as an alarm."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.audit.accounts import MAIN, Accounts
from keelwatch.audit.checks.records import likely_kg, likely_nm
from keelwatch.audit.doubts import Doubt, Remedy, duration, episodes, miles, tonnes
from keelwatch.metering.geo import NM_M, distance_m
from keelwatch.model.alarm import POSITION, POSITION_RETURNED, AlarmKey, AlarmKind, Clears, Event
from keelwatch.model.arrays import Flags, Floats, last_true, runs
from keelwatch.model.quantity import DISTANCE_NM, LAT, LON
from keelwatch.model.source import Source
from keelwatch.model.span import Spans
from keelwatch.records.model import DISTANCE
from keelwatch.timeline.table import Timeline

_LEAST_H = 2.0  # a shorter alarm is over before anyone can act, and holds little fuel
_USUALLY_OFF = 0.2  # of its rate while it runs; at such times a consumer that burns less is mostly off
_SPOOFED_S = 30 * DAY_S  # the longest time between a jump away and the jump back
_LEAST_JUMP_NM = 1.0  # a shorter one is a change of antenna, or a poor fix
_UNPROVEN_S = 14 * DAY_S  # after a jump; a position that stays for longer is taken as true


def _raised(year: Accounts) -> Iterator[tuple[AlarmKey, Spans, Event]]:
    """The alarms that leave a figure in doubt, with the spans in which they stood and their last event."""
    since_s: dict[AlarmKey, float] = {}
    spans_s: dict[AlarmKey, Spans] = defaultdict(list)
    last: dict[AlarmKey, Event] = {}
    for event in year.events:
        key = AlarmKey(event.type, event.subject)
        if not key.handling.doubt or key.handling.clears != Clears.BY_EVENT:
            continue
        if event.alarm:
            since_s.setdefault(key, event.at_s)
            last[key] = event
        elif key in since_s:
            spans_s[key].append((since_s.pop(key), event.at_s))
    for key, event in last.items():
        yield key, spans_s[key] + ([(since_s[key], year.timeline.end_s)] if key in since_s else []), event


def _meter_of(year: Accounts, subject: str) -> str | None:
    """An alarm names a meter, or one of its channels."""
    if (name := year.books.names.latest(subject)) in year.meters:
        return name
    for regime in reversed(year.regimes):
        for name, own in (regime.particulars.meters | dict(regime.particulars.consumers)).items():
            if subject in (own.total, own.return_total) and name in year.meters:
                return name
    return None


def standing_alarms(year: Accounts) -> Iterator[Doubt]:
    """While two sources of one figure disagreed, metering booked one. It may have been the wrong one."""
    timeline, seen = (
        year.timeline,
        defaultdict[str, Flags](lambda: np.zeros(len(year.timeline.mode), dtype=bool)),
    )
    for key, spans_s, event in _raised(year):
        if meter := _meter_of(year, key.subject):
            columns = year.meters[meter]
            rows = timeline.within(spans_s) & year.sourced(columns, Source.MEASURED) & ~seen[meter]
            kg = year.kg(columns)
            rows &= np.fmax(kg, year.curves_kg.get(meter, 0)) > 0  # an engine that stands leaves no doubt
            if not (spans := episodes(timeline, rows, _LEAST_H)):
                continue
            seen[meter] |= rows
            elsewhere = ~rows & year.sourced(columns, Source.MEASURED)
            usual_kg = timeline.hours * (kg @ elsewhere / (timeline.hours @ elsewhere or 1))
            tell = partial(_tell, year, event, tonnes, kg)
            more_kg = np.maximum(kg, np.fmax(usual_kg, year.curves_kg.get(meter, usual_kg)) - kg)
            yield Doubt(
                what=meter,
                rows=rows,
                spans=spans,
                tell=tell,
                remedy=Remedy.OVERRULE,
                cf=year.cf(columns),
                more_kg=more_kg,
                less_kg=kg,
            )
        elif key == (AlarmKind.RECEIVERS_DISAGREE, POSITION):  # else metering knew which one was false
            rows = timeline.within(spans_s) & (timeline.sources[DISTANCE_NM] == Source.MEASURED)
            yield _track_doubt(year, rows, partial(_tell, year, event, miles, timeline.distance_nm))


def _tell(
    year: Accounts, event: Event, shown: Callable[[Floats, Flags], str], column: Floats, rows: Flags
) -> str:
    booked = f"{shown(column, rows)} was booked as measured"
    return f"An alarm stood for {duration(year.timeline, rows)}, in which {booked}. It said: {event.text}."


def distrusted_counts(year: Accounts) -> Iterator[Doubt]:
    """A counter stood still, and then moved by more than metering believed. The standstill has no fuel."""
    timeline = year.timeline
    for meter, columns in year.meters.items():
        events = [
            e
            for e in year.events
            if e.type == AlarmKind.COUNTER_DISTRUSTED and _meter_of(year, e.subject) == meter
        ]
        if not (events := [event for event in events if event.at_s > timeline.start_s]):
            continue
        kg, measured = year.kg(columns), year.sourced(columns, Source.MEASURED)
        moved = last_true(kg > 0)
        before = (timeline.rows(timeline.start_s, event.at_s - 1200).stop - 1 for event in events)
        spans_s = [
            (timeline.edges_s[moved[row] + 1], timeline.edges_s[row + 1]) for row in before if row >= 0
        ]
        rows = timeline.within(spans_s) & measured & ~(year.resting & (columns[0].role == MAIN))
        usual_kg = timeline.hours * (kg.sum() / (timeline.hours @ (kg > 0) or 1))
        # A boiler that is always off at sea has lost nothing there.
        if (likely := likely_kg(year, columns, rows)) is not None and kg.any():
            rows &= likely > _USUALLY_OFF * usual_kg
        yield Doubt(
            what=meter,
            rows=rows,
            spans=episodes(timeline, rows, _LEAST_H),
            tell=partial(_stood_still, year, meter, usual_kg),
            remedy=Remedy.OVERRULE,
            cf=year.cf(columns),
            more_kg=usual_kg,
        )


def _stood_still(year: Accounts, meter: str, usual_kg: Floats, rows: Flags) -> str:
    return (
        f"The counter of {meter} stood still for {duration(year.timeline, rows)}. Its next step was not "
        f"believed, and is not booked. If it was in use, it burned about {tonnes(usual_kg, rows)}."
    )


def jumps(year: Accounts) -> Iterator[Doubt]:
    """A track between a jump away and a jump back, or after a lone jump, if booked as measured."""
    timeline = year.timeline
    times_s = [event.at_s for event in year.events if event.type == AlarmKind.POSITION_JUMP]
    for back_s in (event.at_s for event in year.events if event.type == POSITION_RETURNED):
        # Metering has bridged these.
        true = timeline.edges_s[1:][timeline.sources[DISTANCE_NM] == Source.MEASURED]
        left_s = true[true < back_s].max(initial=-np.inf)
        times_s = [at_s for at_s in times_s if not left_s <= at_s <= back_s]
    spans_s, measured = [], timeline.sources[DISTANCE_NM] == Source.MEASURED
    while times_s:
        at_s = times_s.pop(0)
        if times_s and times_s[0] - at_s <= _SPOOFED_S:
            spans_s.append((at_s, times_s.pop(0)))
        elif (jump_nm := _jump_nm(timeline, at_s)) > _LEAST_JUMP_NM:
            rows = timeline.within([(at_s, at_s + _UNPROVEN_S)]) & measured
            yield _track_doubt(year, rows, partial(_never_back, timeline, jump_nm))
            yield from _frozen_before(year, at_s, jump_nm)
    rows = timeline.within(spans_s) & measured
    if rows.any():
        yield _track_doubt(
            year,
            rows,
            lambda own: (
                f"The position jumped away, and jumped again {duration(timeline, own)} later. "
                f"The track between the jumps is {miles(timeline.distance_nm, own)}. It may be false."
            ),
        )


def _frozen_before(year: Accounts, at_s: float, jump_nm: float) -> Iterator[Doubt]:
    """A ship that lay still and then jumped may have sailed on, unless a meter shows that she did not."""
    timeline = year.timeline
    for start, stop in runs(year.resting & (timeline.sources[DISTANCE_NM] == Source.MEASURED)):
        span_s = (float(timeline.edges_s[start]), min(float(timeline.edges_s[stop]), at_s))
        if span_s[0] < at_s <= timeline.edges_s[stop] + HOUR_S:
            rows = timeline.within([span_s]) & ~year.by_instrument
            if timeline.hours @ rows * year.usual_kn >= jump_nm:
                yield Doubt(
                    what=DISTANCE,
                    rows=rows,
                    spans=[span_s],
                    tell=lambda own: (
                        f"The position stood still for {duration(timeline, own)}, and then jumped about "
                        f"{jump_nm:,.0f} nm. The receiver may have been frozen while the ship sailed."
                    ),
                    remedy=Remedy.OVERRULE,
                    more_nm=year.usual_kn * timeline.hours,
                )


def _jump_nm(timeline: Timeline, at_s: float) -> float:
    """By how much the position's change at this time differs from the miles that were booked."""
    known = np.flatnonzero(~np.isnan(timeline.levels[LAT]))
    after = int(timeline.edges_s[known + 1].searchsorted(at_s))
    if not 0 < after < len(known):
        return 0.0
    first, last = known[after - 1 : after + 1]
    line_m = distance_m(*(float(timeline.levels[own][row]) for row in (first, last) for own in (LAT, LON)))
    return abs(line_m / NM_M - float(timeline.distance_nm[first + 1 : last + 1].sum()))


def _never_back(timeline: Timeline, jump_nm: float, rows: Flags) -> str:
    return (
        f"The position jumped about {jump_nm:,.0f} nm, and did not jump back. The track of the next "
        f"{duration(timeline, rows)} is {miles(timeline.distance_nm, rows)}. It may be false."
    )


def _track_doubt(year: Accounts, rows: Flags, tell: Callable[[Flags], str]) -> Doubt:
    likely = likely_nm(year, rows) if rows.any() else None
    return Doubt(
        what=DISTANCE,
        rows=rows,
        spans=episodes(year.timeline, rows, 0.25),
        tell=tell,
        remedy=Remedy.OVERRULE,
        more_nm=year.usual_kn * year.timeline.hours if likely is None else 1.5 * likely,
        less_nm=year.timeline.distance_nm,
    )
