"""The ship against her own engines and habits: fuel that they cannot burn, and fuel that stops."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from keelwatch.audit.accounts import GENSET, MAIN, USUAL_KG_KWH, Accounts
from keelwatch.audit.checks.movement import MARGIN
from keelwatch.audit.checks.steps import LEAST_DAYS
from keelwatch.audit.doubts import NO_LIMIT, NOTHING, Doubt, Remedy, duration, episodes, tonnes, two_masses
from keelwatch.model.arrays import Flags, Floats, ratio, runs
from keelwatch.model.quantity import BURNED_KG, ENERGY_KWH, SHORE_KWH
from keelwatch.model.source import Source
from keelwatch.timeline.table import UNASSIGNED, Burned

_DAILY = 0.85  # a consumer that runs on this share of days is one that is always on
_STOPPED_DAYS = 4
_NEVER_DAYS = 45  # of sailing; even a spare engine is run more often
_BOILER_SHARE = 0.1  # of the ship's fuel, for a consumer that has no rating
# What engines can burn on passage, as a load: above full power, and too little to keep a sea-going speed.
_MOST_LOAD, _LEAST_LOAD, _SEA_KN = 1.3, 0.09, 8.0
_MOST_SHIP_LOAD = 2.0  # for fuel that may also hold that of the gensets and the boiler
_SPREAD_DAYS = 7  # reported and sounded fuel is only spread over its span, so it is judged by the week
# Power is displacement^(2/3) × speed³ over the Admiralty coefficient. No ship does better than these.
_LEAST_DISPLACEMENT = 0.3  # of the deadweight or the gross tonnage
_BEST_ADMIRALTY = 1000.0
_LEAST_GENSET_LOAD = 0.12  # of the smallest genset, which burns about this much when it idles


def out_of_range(year: Accounts) -> Iterator[Doubt]:
    """Fuel that the engines cannot burn, or too little to run them. A wrong unit shows from the first day."""
    yield from _by_the_day(year)
    yield from _by_the_week(year)


def _by_the_day(year: Accounts) -> Iterator[Doubt]:
    """Gensets, and main engines that have a meter and a rating."""
    timeline, gensets = year.timeline, [own for own in year.timeline.burned if own.role == GENSET]
    at_sea = year.on_passage & (year.speed_kn >= _SEA_KN)
    mains = [own for own in year.drive if own.role == MAIN]
    smallest_kw = min((own.mcr_kw or 0 for own in year.of_role(GENSET).values()), default=0)
    mains_kw = year.rating_kw(year.of_role(MAIN).values())
    for columns, rows, most_kw, least_kw in (
        (mains, at_sea & year.by_instrument, mains_kw, _LEAST_LOAD * mains_kw),
        (
            gensets,
            year.sailing,
            year.rating_kw(year.of_role(GENSET).values()),
            _LEAST_GENSET_LOAD * smallest_kw,
        ),
    ):
        if not (columns and most_kw):
            continue
        kg = year.kg(columns)
        known = rows & ~timeline.gap_rows(*(BURNED_KG.of(own.consumer) for own in columns))
        rows = known & (kg > 0)
        kg_kwh = _kg_kwh(year, columns)
        power_kw = ratio(year.daily(kg * rows), by_day_h := year.daily(timeline.hours * rows)) / kg_kwh
        # A meter that fills a day tank runs fast and then stands, so the hours without fuel count here.
        mean_kw = ratio(power_kw * by_day_h, year.daily(timeline.hours * known))
        for wrong, limit_kw, word in (
            (mean_kw > _MOST_LOAD * most_kw, most_kw, "At full power, that time takes about"),
            (
                (power_kw < least_kw) & (by_day_h > 0),
                least_kw,
                "That time takes at least",
            ),
        ):
            own = rows & year.each_row(wrong & (by_day_h >= 2))
            if spans := episodes(timeline, own, 24, sound=rows):
                words = f"{word} {{}}. The figure is {{}}."
                yield Doubt(
                    what=year.name(columns, columns[0].role),
                    rows=timeline.within(spans),
                    spans=spans,
                    tell=partial(two_masses, words, kg_kwh * limit_kw * timeline.hours * own, kg * own),
                    remedy=Remedy.OVERRULE,
                    meter=year.most_changed(columns, own),
                    cf=year.cf(columns),
                    more_kg=kg_kwh * most_kw * timeline.hours * (own | (columns is gensets))
                    if limit_kw < most_kw
                    else NOTHING,
                    less_kg=NOTHING if limit_kw < most_kw else kg,
                )


def _by_the_week(year: Accounts) -> Iterator[Doubt]:
    """The fuel of all other passages. Where no rating is known, the hull sets the lower limit."""
    timeline, ship = year.timeline, year.particulars.ship
    mains_kw = year.rating_kw(year.of_role(MAIN).values())
    at_sea = year.on_passage & (year.speed_kn >= _SEA_KN) & ~(year.by_instrument & bool(mains_kw))
    if not at_sea.any():
        return
    displacement_t = _LEAST_DISPLACEMENT * max(ship.deadweight_t or 0, ship.gross_tonnage or 0)
    least_kw = _LEAST_LOAD * mains_kw or displacement_t ** (2 / 3) * year.speed_kn**3 / _BEST_ADMIRALTY
    kg, kg_kwh = year.drive_kg, _kg_kwh(year, year.drive)
    least_kg, most_kg = USUAL_KG_KWH * least_kw * year.sailed_h * at_sea, kg_kwh * mains_kw * timeline.hours
    week_kg, week_least_kg, week_most_kg = (
        np.convolve(np.pad(year.daily(own), _SPREAD_DAYS // 2), np.ones(_SPREAD_DAYS), "valid")
        for own in (kg, least_kg, most_kg)
    )
    too_much = (week_kg > _MOST_SHIP_LOAD * week_most_kg) & bool(mains_kw)
    for wrong, limit_kg, words in (
        (too_much, most_kg, "At full power, that time takes about {}. The figure is {}."),
        (week_kg < week_least_kg, least_kg, "At that speed the ship needs at least {}. The figure is {}."),
    ):
        own = at_sea & year.each_row(wrong)
        if spans := episodes(timeline, own, 24, sound=at_sea):
            rows = timeline.within(spans)
            yield Doubt(
                what=year.name(year.drive, "fuel"),
                rows=rows,
                spans=spans,
                tell=partial(two_masses, words + year.hint_of_drive, limit_kg * own, kg * own),
                remedy=Remedy.OVERRULE,
                meter=year.most_changed(year.drive, own),
                cf=year.cf(year.drive),
                more_kg=NOTHING if wrong is too_much else most_kg * own if mains_kw else NO_LIMIT,
                less_kg=kg if wrong is too_much else NOTHING,
            )


def _kg_kwh(year: Accounts, columns: list[Burned]) -> float:
    """A fuel with less carbon holds less energy, so an engine burns more of it."""
    return USUAL_KG_KWH * max(year.cf([]) / max(year.cf(columns), 1.0), 1.0)


def stopped(year: Accounts) -> Iterator[Doubt]:
    """A consumer, or a column of the reports, that had fuel every day and then has none."""
    timeline = year.timeline
    groups: dict[str, list[Burned]] = {}
    for burned in timeline.burned:
        if burned.role != MAIN:
            groups.setdefault(burned.kind if burned.consumer == UNASSIGNED else burned.role, []).append(
                burned
            )
    at_sea = year.daily(timeline.hours * year.sailing) > year.daily(timeline.hours) / 2
    normal = ~year.laid_up & (timeline.amount(SHORE_KWH) == 0)
    for name, columns in groups.items():
        lacking = timeline.gap_rows(BURNED_KG, *(BURNED_KG.of(own.consumer) for own in columns))
        kg = year.kg(columns)
        day_kg, counts = year.daily(kg), year.daily(timeline.hours * (normal & ~lacking)) > 12
        for start, stop in runs(day_kg == 0):
            if stop - start < _STOPPED_DAYS:
                continue
            outside = counts.copy()
            outside[start:stop] = False
            usual_kg = np.zeros(len(day_kg))
            for alike in (at_sea, ~at_sea):
                if (seen := day_kg[outside & alike]).size >= LEAST_DAYS and (seen > 0).mean() >= _DAILY:
                    usual_kg[alike & counts] = seen.mean()
            if np.count_nonzero(usual_kg[start:stop]) < _STOPPED_DAYS:
                continue
            rows = (
                timeline.within([span_s := (float(year.days_s[start]), float(year.days_s[stop]))]) & ~lacking
            )
            missing_kg = year.each_row(usual_kg) * timeline.hours / 24
            if columns[0].consumer == UNASSIGNED and _made_up(
                year, columns, at_sea, outside, rows, missing_kg
            ):
                continue
            yield Doubt(
                what=year.name(columns, name),
                rows=rows,
                spans=[span_s],
                tell=partial(_none_since, year, year.name(columns, name), missing_kg),
                remedy=Remedy.OVERRULE,
                meter=next((own.meter for own in columns if own.meter), None),
                cf=year.cf(columns),
                more_kg=MARGIN
                * np.maximum(missing_kg, kg.sum() / 24 / max(outside.sum(), 1) * timeline.hours),
            )


def never_counted(year: Accounts) -> Iterator[Doubt]:
    """A meter that has stood all year. No habit shows what it missed, and no power shows a stopped engine."""
    timeline = year.timeline
    for meter, columns in year.meters.items():
        served = {own.consumer for own in columns} & year.consumers.keys()
        rows = year.sourced(columns, Source.MEASURED)
        if year.kg(columns).any() or np.count_nonzero(year.daily(rows & year.sailing)) < _NEVER_DAYS:
            continue
        if not served or all(ENERGY_KWH.of(name) in timeline.sources for name in served):
            continue
        rating_kw = year.rating_kw(year.consumers[name] for name in served)
        if columns[0].role == MAIN and year.drive_rating_kw > rating_kw > 0:
            missing_kg = year.drive_kg * rating_kw / (year.drive_rating_kw - rating_kw)
        else:
            missing_kg = 0.5 * USUAL_KG_KWH * rating_kw * timeline.hours
            missing_kg = missing_kg if rating_kw else _BOILER_SHARE * timeline.fuel_kg()
        yield Doubt(
            what=meter,
            rows=rows,
            spans=episodes(timeline, rows, sound=rows),
            tell=partial(_none_at_all, year, meter, missing_kg),
            remedy=Remedy.OVERRULE,
            cf=year.cf(columns),
            more_kg=MARGIN * missing_kg,
        )


def _none_at_all(year: Accounts, meter: str, missing_kg: Floats, rows: Flags) -> str:
    return (
        f"The meter of {meter} has counted nothing this year, in {duration(year.timeline, rows)}. "
        f"If it was in use, it burned about {tonnes(missing_kg, rows)}."
    )


def _made_up(
    year: Accounts, columns: list[Burned], at_sea: Flags, outside: Flags, rows: Flags, missing_kg: Floats
) -> bool:
    """Whether another fuel took this one's place: then the ship changed over, and no column went blank."""
    others = [own for own in year.timeline.burned if own.kind != columns[0].kind]
    day_kg, inside = year.daily(year.kg(others)), year.daily(rows) > 0
    gained_kg = sum(
        float((day_kg[inside & alike] - day_kg[outside & alike].mean()).sum())
        for alike in (at_sea, ~at_sea)
        if (outside & alike).any()
    )
    # Only a fuel that was a large part of the whole shows in the others' sum.
    return bool(gained_kg > missing_kg @ rows / 2 and missing_kg @ rows > day_kg[inside].sum() / 3)


def _none_since(year: Accounts, what: str, missing_kg: Floats, rows: Flags) -> str:
    return (
        f"There is no fuel for {what} in {duration(year.timeline, rows)}. "
        f"By the rest of the year, that time takes about {tonnes(missing_kg, rows)}."
    )
