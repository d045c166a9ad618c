"""The ship against her own engines: fuel that they cannot burn, or that is too little to run them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from keelwatch.audit.accounts import GENSET, MAIN, USUAL_KG_KWH, Accounts
from keelwatch.audit.doubts import NO_LIMIT, NOTHING, Doubt, Remedy, episodes, two_masses
from keelwatch.model.arrays import ratio
from keelwatch.model.quantity import BURNED_KG
from keelwatch.timeline.table import Burned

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
