"""Fuel that stops: a meter that stands, or a column of the reports that goes blank."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from keelwatch.audit.accounts import GENSET, MAIN, USUAL_KG_KWH, Accounts
from keelwatch.audit.checks.movement import MARGIN
from keelwatch.audit.checks.steps import LEAST_DAYS
from keelwatch.audit.doubts import Doubt, Remedy, duration, episodes, tonnes
from keelwatch.model.arrays import Flags, Floats, ratio, runs
from keelwatch.model.quantity import BURNED_KG, ENERGY_KWH, SHORE_KWH
from keelwatch.model.source import Source
from keelwatch.timeline.table import UNASSIGNED, Burned

_DAILY = 0.85  # a consumer that runs on this share of days is one that is always on
_STOPPED_DAYS = 4
_NEVER_DAYS = 45  # of sailing; even a spare engine is run more often
_BOILER_SHARE = 0.1  # of the ship's fuel, for a consumer that has no rating
_OFTEN = 0.3  # gensets that run on this share of days may also have run on the others
_LONG_PAUSE = 2.5  # times a meter's usual pause
_PAUSES = 4  # with fewer, a meter has no usual pause
_OILS = ("hfo", "lfo", "diesel")  # these burn with no pilot fuel


def stopped(year: Accounts) -> Iterator[Doubt]:
    """Fuel that the rest of the year makes one expect, and that is not there."""
    timeline, found = year.timeline, dict[str, Flags]()
    groups: dict[str, list[Burned]] = {}
    for burned in timeline.burned:
        if burned.role != MAIN:
            groups.setdefault(burned.kind if burned.consumer == UNASSIGNED else burned.role, []).append(
                burned
            )
    for name, columns in groups.items():
        whole = [*_daily_fuel(year, name, columns)]
        found[name] = np.any([timeline.within([]), *(own.rows for own in whole)], axis=0)
        yield from whole
        yield from _odd_days(year, name, columns, found[name])
    for meter, columns in year.meters.items():
        if columns and not _has_power(year, columns):
            role = columns[0].role
            yield from _one_meter(
                year, meter, groups.get(role, columns), found.get(role, timeline.within([]))
            )


def _unknown(year: Accounts, columns: list[Burned]) -> Flags:
    """The rows with no figure for these consumers, or in which a total for the ship may hold their fuel."""
    timeline, kinds = year.timeline, {own.kind for own in columns}
    rows = timeline.gap_rows(BURNED_KG, *(BURNED_KG.of(own.consumer) for own in columns))
    if columns[0].consumer != UNASSIGNED:
        pooled = [own for own in timeline.burned if own.consumer == UNASSIGNED and own.kind in kinds]
        rows |= (year.kg(pooled) > 0) & ~year.sourced(columns, Source.MEASURED)
    return rows


def _counted_days(year: Accounts, unknown: Flags) -> Flags:
    timeline = year.timeline
    return year.daily(timeline.hours * (~year.laid_up & (timeline.amount(SHORE_KWH) == 0) & ~unknown)) > 12


def _has_power(year: Accounts, columns: list[Burned]) -> bool:
    """If so, the power shows whether the engines stood."""
    served = {own.consumer for own in columns} & year.consumers.keys()
    return all(ENERGY_KWH.of(name) in year.timeline.sources for name in served)


def _daily_fuel(year: Accounts, name: str, columns: list[Burned]) -> Iterator[Doubt]:
    """A role, or a column of the reports, that had fuel every day and then has none."""
    timeline, at_sea, unknown, kg = year.timeline, year.sea_days, _unknown(year, columns), year.kg(columns)
    day_kg, counts = year.daily(kg), _counted_days(year, unknown)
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
        rows = timeline.within([span_s := (float(year.days_s[start]), float(year.days_s[stop]))]) & ~unknown
        missing_kg = year.each_row(usual_kg) * timeline.hours / 24
        if columns[0].consumer == UNASSIGNED and _made_up(year, columns, at_sea, outside, rows, missing_kg):
            continue
        yield Doubt(
            what=year.name(columns, name),
            rows=rows,
            spans=[span_s],
            tell=partial(_none_since, year, year.name(columns, name), missing_kg),
            remedy=Remedy.OVERRULE,
            meter=next((own.meter for own in columns if own.meter), None),
            cf=year.cf(columns),
            more_kg=MARGIN * np.maximum(missing_kg, kg.sum() / 24 / max(outside.sum(), 1) * timeline.hours),
        )


def _odd_days(year: Accounts, name: str, columns: list[Burned], found: Flags) -> Iterator[Doubt]:
    """Days here and there with no fuel for the gensets. An unlisted shaft generator looks the same."""
    timeline, particulars = year.timeline, year.particulars
    beside_meter = any(own.meter and own.role == MAIN for own in timeline.burned)
    is_hotel = name == GENSET or (name == "diesel" and beside_meter and not year.of_role(GENSET))
    if not is_hotel or particulars.batteries or particulars.shaft.power:
        return
    unknown, at_sea = _unknown(year, columns) | found, year.sea_days
    day_kg, counts = year.daily(year.kg(columns)), _counted_days(year, unknown)
    usual_kg = np.zeros(len(day_kg))
    for alike in (at_sea, ~at_sea & (not particulars.shore.unmetered)):
        if (seen := day_kg[counts & alike]).size >= LEAST_DAYS and (seen > 0).mean() >= _OFTEN:
            usual_kg[counts & alike] = np.percentile(seen[seen > 0], 75)
    # A blank report runs from noon to noon, so it halves two days.
    rows = year.each_row((usual_kg > 0) & (day_kg < 0.6 * usual_kg)) & (year.kg(columns) == 0) & ~unknown
    if rows.any():
        yield Doubt(
            what=year.name(columns, name),
            rows=rows,
            spans=[(timeline.start_s, timeline.end_s)],
            tell=lambda _: "",
            remedy=Remedy.REPORT,
            cf=year.cf(columns),
            more_kg=year.each_row(usual_kg) * timeline.hours / 24,
            minor=True,
        )


def _one_meter(year: Accounts, meter: str, group: list[Burned], found: Flags) -> Iterator[Doubt]:
    """A meter that stands for far longer than it usually does, while no other of its `group` takes over."""
    timeline, columns = year.timeline, year.meters[meter]
    engines = {own.pilot_of for name, own in year.consumers.items() if (own.meter or name) == meter} - {None}
    if columns[0].role == MAIN and not engines:
        return  # the miles are its witness
    known = year.sourced(columns, Source.MEASURED) & ~found
    day_kg, counts = year.daily(year.kg(columns)), _counted_days(year, ~known)
    pauses = [slice(*run) for run in runs(day_kg == 0) if counts[slice(*run)].any()]
    lengths = [int(counts[pause].sum()) for pause in pauses]
    usual = float(np.median(lengths)) if len(pauses) >= _PAUSES else 0.0
    least = _STOPPED_DAYS if engines else max(_LONG_PAUSE * usual, 2 * _STOPPED_DAYS)
    long = [pause for pause, length in zip(pauses, lengths, strict=True) if length >= least]
    outside = counts.copy()
    for pause in long:
        outside[pause] = False
    if not (long and day_kg[outside].any()):
        return
    if engines:  # gas and alcohol do not ignite without their pilot fuel
        fed_kg = year.daily(
            year.kg(b for b in timeline.burned if b.consumer in engines and b.kind not in _OILS)
        )
        own_kg = short_kg = fed_kg * day_kg[outside].sum() / (fed_kg[outside].sum() or np.inf)
    else:
        own_kg, group_kg = _usual_kg(year, day_kg, outside), year.daily(year.kg(group))
        short_kg = _usual_kg(year, group_kg, outside) - group_kg
    sailed = year.daily(year.sailing) > 0
    for pause in long:
        if (expected_kg := float(own_kg[pause] @ counts[pause])) <= 0:
            continue
        share = min(float(short_kg[pause] @ counts[pause]) / expected_kg, 1.0)
        if share < 0.25:
            continue
        span_s = (float(year.days_s[pause.start]), float(year.days_s[pause.stop]))
        missing_kg = (
            share * year.each_row(ratio(own_kg * counts, year.daily(timeline.hours))) * timeline.hours
        )
        days = int((sailed & counts & (own_kg > 0 if engines else True))[pause].sum())
        yield Doubt(
            what=meter,
            rows=timeline.within([span_s]) & known,
            spans=[span_s],
            tell=partial(_none_since, year, meter, missing_kg),
            remedy=Remedy.OVERRULE,
            cf=year.cf(columns),
            more_kg=MARGIN * missing_kg,
            minor=share < 0.5 or days < (_STOPPED_DAYS if engines else _NEVER_DAYS),
        )


def _usual_kg(year: Accounts, day_kg: Floats, seen: Flags) -> Floats:
    """For each day, the mean of the days that were seen and that are like it: at sea, or not."""
    at_sea, usual_kg = year.sea_days, np.full(len(day_kg), day_kg[seen].mean())
    for alike in (at_sea, ~at_sea):
        if (seen & alike).any():
            usual_kg[alike] = day_kg[seen & alike].mean()
    return usual_kg


def never_counted(year: Accounts) -> Iterator[Doubt]:
    """A meter that has stood all year. No habit shows what it missed, and no power shows a stopped engine."""
    timeline = year.timeline
    for meter, columns in year.meters.items():
        served = {own.consumer for own in columns} & year.consumers.keys()
        rows = year.sourced(columns, Source.MEASURED)
        if year.kg(columns).any() or np.count_nonzero(year.daily(rows & year.sailing)) < _NEVER_DAYS:
            continue
        if _has_power(year, columns):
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
