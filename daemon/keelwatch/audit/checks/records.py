"""What is missing from the year: time that nothing covers, reports, and delivery notes."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.audit.accounts import GENSET, Accounts
from keelwatch.audit.checks.movement import MARGIN
from keelwatch.audit.doubts import (
    NO_LIMIT,
    NOTHING,
    Doubt,
    Remedy,
    duration,
    episodes,
    miles,
    tonnes,
    two_masses,
)
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import in_words, name_of
from keelwatch.records.model import Bunker, Report
from keelwatch.rules.fuels import fossil_factor
from keelwatch.ship.model import FuelKind
from keelwatch.timeline.filling import by_span, summed
from keelwatch.timeline.stocks import Stock, stock_name
from keelwatch.timeline.table import UNASSIGNED, Burned
from keelwatch.timeline.tank_fuel import SPLIT_ERROR

MAX_GAP_H = 24.0  # of one consumer's fuel, or of distance, in a year that still counts as whole
_DAILY_H = 26.0  # a day with a change of the clocks
_STRETCHED_H = 46.0
_LATE_S = 2 * DAY_S  # the latest report may still be on its way
_MATTERS = 0.01  # of the year's fuel
_HOTEL_SHARE = 0.25  # of the fuel per hour on passage; gensets and a boiler burn less


def long_gaps(year: Accounts) -> Iterator[Doubt]:
    """Fuel or distance that the year has only in part: an instrument fitted late, removed, or silent."""
    timeline = year.timeline
    for quantity in dict.fromkeys(gap.quantity for gap in timeline.gaps if gap.bears_on_cii):
        rows = timeline.gap_rows(quantity)
        if timeline.hours[rows].sum() <= MAX_GAP_H:
            continue
        is_fuel = quantity != DISTANCE_NM
        columns = [
            own for own in timeline.burned if is_fuel and quantity.subject in ("", own.consumer, own.role)
        ]
        likely = likely_kg(year, columns, rows) if is_fuel else likely_nm(year, rows)
        most = NO_LIMIT if likely is None else MARGIN * likely
        yield Doubt(
            what=name_of(quantity),
            rows=rows,
            spans=episodes(timeline, rows),
            tell=partial(_nothing_covers, year, quantity, likely),
            remedy=Remedy.REPORT,
            cf=year.cf(columns),
            more_kg=most if is_fuel else NOTHING,
            more_nm=NOTHING if is_fuel else most,
        )


def likely_kg(year: Accounts, columns: list[Burned], gap: Flags) -> Floats | None:
    """What the gap's rows lack, at the rate of the other rows in which the ship did the same."""
    kg, hours = year.kg(columns), year.timeline.hours
    known = ~gap & year.sourced(columns, *(source for source in Source if source != Source.NONE))
    if not known.any():
        return None
    rates_kg_h = np.full(len(kg), kg[known].sum() / hours[known].sum())
    for alike in (year.sailing, year.distance_known & ~year.sailing):
        if (seen := known & alike).any():
            rates_kg_h[alike] = kg[seen].sum() / hours[seen].sum()
    return np.asarray(np.maximum(rates_kg_h * hours - kg, 0) * gap)


def likely_nm(year: Accounts, gap: Flags) -> Floats | None:
    """The miles that the gap lacks. They follow from its fuel, or else from the year's mean speed."""
    timeline, kg = year.timeline, year.drive_kg
    known = ~gap & year.drive_known
    if not (run_nm := float(timeline.distance_nm[~gap].sum())):
        return None
    mean_nm = run_nm / timeline.hours[~gap].sum() * timeline.hours
    by_fuel_nm = kg * (timeline.distance_nm[known].sum() / kg[known].sum()) if kg[known].any() else mean_nm
    return np.asarray(
        np.maximum(np.where(year.drive_known, by_fuel_nm, mean_nm) - timeline.distance_nm, 0) * gap
    )


def _nothing_covers(year: Accounts, quantity: Quantity, likely: Floats | None, rows: Flags) -> str:
    text = f"Nothing covers {in_words(quantity)} for {duration(year.timeline, rows)}."
    for regime in year.regimes if quantity.subject in year.consumers else ():
        if (
            quantity.subject not in regime.particulars.consumers
            and rows[year.timeline.rows(regime.start_s, regime.end_s)].any()
        ):
            text += (
                " The ship file did not list it then. If it was renamed, give its new table the key formerly."
            )
            break
    shown = miles if quantity == DISTANCE_NM else tonnes
    return text if likely is None else f"{text} By the rest of the year, that is about {shown(likely, rows)}."


def missing_reports(year: Accounts) -> Iterator[Doubt]:
    """Days with no report, where the reports are the only account of some fuel."""
    timeline, reports = year.timeline, year.books.records_of(Report)
    unlisted = [
        own for own in timeline.burned if own.consumer not in year.consumers and own.error_kg is not None
    ]
    unlisted = [
        own
        for own in unlisted
        if (own.source == Source.REPORTED).any() and not year.consumers.keys() & _of_role(year, own)
    ]
    if not (unlisted and year.consumers):
        return
    rows = ~timeline.within((r.at_s, r.end_s) for r in reports if any(not burn.consumer for burn in r.burns))
    rows &= ~year.sourced(timeline.burned, Source.SOUNDED) & ~year.sourced(unlisted, Source.REPORTED)
    if max(report.end_s for report in reports) > timeline.end_s - _LATE_S:
        rows &= timeline.edges_s[:-1] < max(report.end_s for report in reports)
    kg = year.kg(unlisted)
    missing_kg = timeline.hours * kg.sum() / timeline.hours[~rows].sum()
    if timeline.hours[rows].sum() > MAX_GAP_H:
        yield Doubt(
            what="reports",
            rows=rows,
            spans=episodes(timeline, rows),
            tell=lambda own: (
                f"There is no report for {duration(timeline, own)}. "
                "On other days the reports hold fuel that no "
                f"meter counts. At that rate, about {tonnes(missing_kg, own)} is missing."
            ),
            remedy=Remedy.REPORT,
            cf=year.cf(unlisted),
            more_kg=MARGIN * missing_kg,
        )


def _of_role(year: Accounts, burned: Burned) -> set[str]:
    return {name for name, consumer in year.consumers.items() if consumer.role == burned.consumer}


def stretched_reports(year: Accounts) -> Iterator[Doubt]:
    """A report that spans many days and has the figures of one. The rows before it are missing."""
    timeline = year.timeline
    used = year.sourced(timeline.burned, Source.REPORTED) | (timeline.sources[DISTANCE_NM] == Source.REPORTED)
    reports = [r for r in year.books.records_of(Report) if not any(burn.consumer for burn in r.burns)]
    groups = by_span([r for r in reports if r.at_s < timeline.end_s and r.end_s > timeline.start_s])
    if not (used.any() and groups):
        return
    span_h = np.array([(end_s - start_s) / HOUR_S for start_s, end_s in groups])
    fuel_t = np.array([sum(b.mass_t for r in group for b in r.burns) for group in groups.values()])
    run_nm = np.array([summed(group, "distance_nm") or 0 for group in groups.values()])
    daily = span_h <= _DAILY_H
    if daily.mean() < 0.8 or daily.all():
        return
    one_day = (fuel_t <= 1.2 * fuel_t[daily].max()) & (run_nm <= 1.2 * run_nm[daily].max())
    # Many ships write no report in port.
    # Such a stay has no miles, and a hotel load's fuel for each of its days.
    in_port = (run_nm < 0.1 * run_nm[daily].max()) & (
        fuel_t / span_h >= 0.6 * np.percentile((fuel_t / span_h)[daily], 5)
    )
    stretched = (span_h >= _STRETCHED_H) & one_day & ~in_port
    rows = used & timeline.within(span for span, is_so in zip(groups, stretched, strict=True) if is_so)
    if rows.any():
        missing_kg, missing_nm = (
            timeline.hours * own[daily].sum() / span_h[daily].sum() for own in (1000 * fuel_t, run_nm)
        )
        yield Doubt(
            what="reports",
            rows=rows,
            spans=episodes(timeline, rows),
            tell=lambda own: (
                f"Reports are missing for {duration(timeline, own)}: "
                "the next one holds only one day's figures. "
                f"By the other days, that is about {tonnes(missing_kg, own)} and {miles(missing_nm, own)}."
            ),
            remedy=Remedy.REPORT,
            cf=year.cf(timeline.burned),
            more_kg=MARGIN * missing_kg,
            more_nm=MARGIN * missing_nm * (timeline.sources[DISTANCE_NM] == Source.REPORTED),
        )


def unaccounted_deliveries(year: Accounts) -> Iterator[Doubt]:
    """A fuel that was on board, for the time in which no meter, report or sounding follows it."""
    timeline, all_kg = year.timeline, year.timeline.fuel_kg().sum()
    for (name, kind), mass_t in _on_board_t(year).items():
        columns = [own for own in timeline.burned if own.kind == kind]
        if any(own.meter for own in columns) or year.sourced(columns, Source.REPORTED).any() or not all_kg:
            continue
        stock = next((own for own in year.books.stocks if own.holds(name, kind)), None)
        rows = ~timeline.within([_followed_s(stock)] if stock else []) & ~timeline.gap_rows(BURNED_KG)
        sounded_kg_h = year.kg(columns).sum() / (timeline.hours @ ~rows or 1)
        missing_kg = timeline.hours * max(1000 * mass_t / timeline.hours.sum(), sounded_kg_h)
        if 1000 * mass_t > _MATTERS * all_kg and (spans := episodes(timeline, rows, MAX_GAP_H)):
            yield Doubt(
                what=name,
                rows=rows,
                spans=spans,
                tell=partial(_never_burned, year, name, mass_t),
                remedy=Remedy.SOUND if stock else Remedy.CHANGEOVER,
                cf=fossil_factor("diesel", None),
                more_kg=MARGIN * missing_kg,
            )


def _on_board_t(year: Accounts) -> dict[tuple[str, FuelKind], float]:
    """By fuel, the year's deliveries. For one that no listed consumer burns, its first stock too."""
    timeline, masses_t = year.timeline, defaultdict[tuple[str, FuelKind], float](float)
    for note in year.books.records_of(Bunker):
        if timeline.start_s <= note.at_s < timeline.end_s:
            masses_t[stock_name(year.particulars, note.fuel, note.kind), note.kind] += note.mass_t
    in_use = {own for regime in year.regimes for name in regime.consumers for own in regime.fuels_of(name)}
    for stock in year.books.stocks:
        first = max(int(stock.times_s.searchsorted(timeline.start_s, "right")) - 1, 0)
        is_near = timeline.start_s - 366 * DAY_S < stock.times_s[first] < timeline.end_s
        if is_near and not any(stock.holds(own.name, own.fuel.kind) for own in in_use):
            masses_t[stock.name, stock.kind] += float(stock.stocks_t[first])
    return masses_t


def _followed_s(stock: Stock) -> tuple[float, float]:
    """From the first sounding to the last. An empty tank stays known for as long as nothing is delivered."""
    first_s, last_s = float(stock.times_s[0]), float(stock.times_s[-1])
    if stock.stocks_t[0] == 0 and all(note.at_s > first_s for note in stock.deliveries):
        first_s = -np.inf
    if stock.stocks_t[-1] == 0:
        last_s = min((note.at_s for note in stock.deliveries if note.at_s > last_s), default=np.inf)
    return first_s, last_s


def _never_burned(year: Accounts, fuel: str, mass_t: float, rows: Flags) -> str:
    return (
        f"The ship had {number(mass_t, 1, 't')} of {fuel} this year. For {duration(year.timeline, rows)}, "
        "no meter, report or pair of soundings says how much of it was burned."
    )


def counted_twice(year: Accounts) -> Iterator[Doubt]:
    """Sounded fuel that no listed consumer burns. After a forgotten changeover, a meter counted it too."""
    timeline = year.timeline
    metered = [own for own in timeline.burned if own.meter]
    unwitnessed_kg = 0 * timeline.hours
    for burned in metered:
        own_stocks = (own for own in year.books.stocks if own.holds(burned.fuel, burned.kind))
        unwitnessed_kg += burned.kg * ~timeline.within(
            (own.times_s[0], own.times_s[-1]) for own in own_stocks
        )
    told = (r for r in year.books.records_of(Report) if any(not burn.consumer for burn in r.burns))
    unwitnessed_kg *= ~timeline.within((report.at_s, report.end_s) for report in told)
    in_use = {
        own.name for regime in year.regimes for name in regime.consumers for own in regime.fuels_of(name)
    }
    for burned in timeline.burned:
        if burned.consumer != UNASSIGNED or burned.fuel in in_use:
            continue
        rows = (burned.source == Source.SOUNDED) & year.each_row(year.daily(unwitnessed_kg) > 0)
        if not (kg := float(burned.kg @ rows)):
            continue
        # Gensets that the ship file does not list are the usual cause, and that is no fault.
        unusual = (
            bool(year.of_role(GENSET)) or kg > _HOTEL_SHARE * year.usual_kg_h * (timeline.hours @ rows) > 0
        )
        words = (
            f"By the soundings, {{}} of {burned.fuel} was burned, and no listed consumer is on that fuel. "
            "It is booked beside the {} that the meters show. If it passed a meter, it counts twice."
        )
        yield Doubt(
            what=burned.fuel,
            rows=rows,
            spans=episodes(timeline, rows, sound=rows & False),
            tell=partial(two_masses, words, burned.kg, year.kg(metered)),
            remedy=Remedy.CHANGEOVER,
            cf=year.cf(metered),
            less_kg=burned.kg,
            minor=not (unusual and kg > _MATTERS * timeline.fuel_kg().sum()),
        )


def cut_reports(year: Accounts) -> Iterator[Doubt]:
    """A long report that begins or ends outside the time that is asked for. Nobody knows its split."""
    timeline = year.timeline
    inside = timeline.during(*year.part_s)
    kg = sum((own.kg * (own.source == Source.REPORTED) for own in timeline.burned), 0 * inside)
    run_nm = timeline.distance_nm * (timeline.sources[DISTANCE_NM] == Source.REPORTED)
    for start_s, end_s in by_span(year.books.records_of(Report)):
        if not any(start_s < cut_s < end_s for cut_s in year.part_s):
            continue
        rows = timeline.within([(start_s, end_s)]) & (inside > 0)
        if (hours := float(timeline.hours @ (rows * inside))) <= _MATTERS * (timeline.hours @ inside):
            continue
        smaller = min(((end_s - start_s) / HOUR_S - hours) / hours, 1.0)
        # Miles are spread evenly. Beside fuel that a meter timed, they can be out by all of the smaller part.
        error_nm = run_nm * smaller * (1.0 if year.by_instrument[rows].any() else SPLIT_ERROR)
        yield Doubt(
            what="reports",
            rows=rows,
            spans=[(start_s, end_s)],
            tell=lambda _: "",
            remedy=Remedy.REPORT,
            cf=year.cf(timeline.burned),
            more_kg=SPLIT_ERROR * smaller * kg,
            less_kg=SPLIT_ERROR * smaller * kg,
            more_nm=error_nm,
            less_nm=error_nm,
            minor=True,
        )
