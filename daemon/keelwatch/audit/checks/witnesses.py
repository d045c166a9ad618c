"""The instruments against a second account of the same thing: the crew's reports, and the engines' power.

A witness has its own error, so a small steady difference is no finding. But beyond the witness's ordinary
error, nobody knows which of the two is right. The range then covers both.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from keelwatch.audit.accounts import GENSET, Accounts
from keelwatch.audit.doubts import NOTHING, Doubt, Remedy, episodes, excesses, miles, tonnes
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM
from keelwatch.model.source import METERED, Source
from keelwatch.records.model import DISTANCE, Report
from keelwatch.rules.fuels import fossil_factor
from keelwatch.timeline.filling import by_span, summed
from keelwatch.timeline.reported_fuel import Scope, family
from keelwatch.timeline.table import Burned


@dataclass(frozen=True)
class Tolerance:
    ordinary: float  # the steady error of a sound witness, as a share
    finding: float  # a steady difference beyond this is a finding
    scatter: float  # in days' worth: how far sound figures stray before they come back


# A report that is written by the ship's clock moves up to half a day's figures into the next report.
REPORTS = Tolerance(ordinary=0.031, finding=0.06, scatter=0.6)
# A curve comes from the maker's test bed, on another fuel, in another climate.
CURVE = Tolerance(ordinary=0.042, finding=0.15, scatter=0.3)
# But its error does not change from one week to the next.
CURVE_STEP = Tolerance(ordinary=0.025, finding=0.08, scatter=0.3)
_WHOLE = 0.95  # of a report's span, the share that the instruments must cover
_CURVE_LOAD = 0.15  # of MCR; below it a curve says little


@dataclass(frozen=True)
class Difference:
    rows: Flags
    minor: bool
    more: Floats  # by how much the truth may lie above what is booked, row by row
    less: Floats


def differences(
    year: Accounts, booked: Floats, told: Floats, cuts_s: Floats, tolerance: Tolerance
) -> Iterator[Difference]:
    """Where two columns differ, by their sums from each cut to the next.

    Both are zero where one is not known.
    """
    timeline = year.timeline
    own, other = timeline.between(booked, cuts_s), timeline.between(told, cuts_s)
    size = np.minimum(own, other)
    if not (days := np.maximum(own, other) > 0).any():
        return
    day = float(np.percentile((np.maximum(own, other) * 86400 / np.diff(cuts_s))[days], 75))
    free, counts = np.ones(len(own), dtype=bool), np.diff(timeline.edges_s.searchsorted(cuts_s))
    for minor, allowed in ((False, tolerance.finding), (True, tolerance.ordinary)):
        for sign in (1, -1):
            score = np.where(free, sign * (other - own) - allowed * size, 0)
            for part in excesses(score, tolerance.scatter * day / (2 if minor else 1)):
                rows = timeline.within([(cuts_s[part.start], cuts_s[part.stop])]) & (
                    (booked > 0) | (told > 0)
                )
                rows &= np.repeat(free, counts)
                # The witness may be out by its ordinary error as well.
                stake = abs(float((told - booked) @ rows)) + tolerance.ordinary * float(told @ rows)
                # It lies where the two differ most, so that a part of the span has its own share.
                apart = np.maximum(sign * (other - own), 0) + tolerance.ordinary * other
                weights = np.maximum(booked, told) * rows
                weights *= np.repeat(ratio(apart, timeline.between(weights, cuts_s)), counts)
                column = weights * (stake / weights.sum()) if weights.any() else weights
                yield Difference(rows, minor, *((column, NOTHING) if sign > 0 else (NOTHING, column)))
                free[part] = False


def _cuts_s(year: Accounts, spans_s: list[tuple[float, float]]) -> Floats:
    timeline = year.timeline
    return np.unique(
        np.clip([timeline.start_s, *np.ravel(spans_s), timeline.end_s], timeline.start_s, timeline.end_s)
    )


def _whole_reports(
    year: Accounts, told: dict[tuple[float, float], float], covered: Flags
) -> tuple[Floats, Flags]:
    """The reports that the instruments cover, spread over their rows; and those rows."""
    timeline = year.timeline
    column, compared = np.zeros(len(covered)), np.zeros(len(covered), dtype=bool)
    for (start_s, end_s), amount in told.items():
        hours = timeline.hours[rows := timeline.rows(start_s, end_s)]
        if hours @ covered[rows] >= _WHOLE * (end_s - start_s) / 3600 and not compared[rows].any():
            column[rows], compared[rows] = amount * hours / hours.sum(), True
    return column, compared


def _reports(year: Accounts) -> dict[tuple[float, float], list[Report]]:
    start_s, end_s = year.timeline.start_s, year.timeline.end_s
    return by_span([r for r in year.books.records_of(Report) if r.at_s < end_s and r.end_s > start_s])


def reported_kg(year: Accounts) -> Iterator[tuple[Scope, str, list[Burned], Floats, Flags]]:
    """By scope and family of fuel: the booked columns, the reported fuel, and the rows that have both."""
    told: dict[Scope, dict[tuple[float, float], dict[str, float]]] = {}
    for span, group in _reports(year).items():
        for burn in (burn for report in group for burn in report.burns):
            by_kind = told.setdefault(Scope(burn.consumer, burn.role), {}).setdefault(span, {})
            by_kind[family(burn.kind)] = by_kind.get(family(burn.kind), 0) + 1000 * burn.mass_t
    for scope, spans in told.items():
        held = [own for own in year.timeline.burned if scope.has(own.consumer, own.role)]
        kinds = {kind for by_kind in spans.values() for kind in by_kind}
        metered = year.sourced(held, *METERED, Source.ESTIMATED)
        if not metered.any():
            continue
        for kind in sorted(kinds | {family(own.kind) for own in held if any(scope)}):
            own = [burned for burned in held if family(burned.kind) == kind]
            # Where the report gave a part of the fuel itself, the two can only agree.
            free = ~year.sourced(own, Source.REPORTED, Source.SOUNDED)
            free &= ~year.timeline.gap_rows(*(BURNED_KG.of(burned.consumer) for burned in own))
            if not any(scope) and own:
                free |= year.sourced([b for b in own if b.meter], *METERED)
            # A blank beside another fuel is a zero. A blank for all of them is no figure.
            amounts = {span: by_kind.get(kind, 0.0) for span, by_kind in spans.items()}
            yield scope, kind, own, *_whole_reports(year, amounts, metered & free)


def against_reports(year: Accounts) -> Iterator[Doubt]:
    """Metered fuel against the crew's, kind by kind."""
    spans_s = list(_reports(year))
    for scope, kind, columns, told_kg, compared in reported_kg(year) if spans_s else ():
        booked_kg = year.kg(columns) * compared
        what = year.name(columns, scope.consumer or scope.role or kind)
        of = f" for {what}" if any(scope) else ""
        for found in differences(year, booked_kg, told_kg, _cuts_s(year, spans_s), REPORTS):
            tell = partial(
                _two_figures,
                tonnes,
                f"The crew reported {{}} of {kind}{of}. The meters show {{}}",
                told_kg,
                booked_kg,
            )
            doubt = _fuel_doubt(year, what, columns, found, tell, year.most_changed(columns, found.rows))
            unlisted = found.more is not NOTHING and not any(scope) and not year.of_role(GENSET)
            unlisted &= bool(booked_kg @ found.rows > told_kg @ found.rows / 2)  # gensets burn less
            yield doubt._replace(tell=partial(_may_be_gensets, tell)) if unlisted else doubt


def other_oil(year: Accounts) -> Iterator[Doubt]:
    """The reports say LFO where the meter's fuel is HFO, or the other way round. Their factors differ."""
    timeline, oils = year.timeline, {"hfo", "lfo"}
    told = {
        span: {b.kind for r in group for b in r.burns if b.mass_t} for span, group in _reports(year).items()
    }
    for burned in timeline.burned:
        if not (burned.meter and burned.kind in oils and burned.cf == fossil_factor(burned.kind, None)):
            continue
        [other] = oils - {burned.kind}
        rows = timeline.within(span for span, kinds in told.items() if kinds & oils == {other})
        if rows.any():
            stake_kg = burned.kg * (fossil_factor(other, None) / burned.cf - 1)
            yield Doubt(
                what=burned.meter,
                rows=rows,
                spans=[(timeline.start_s, timeline.end_s)],
                tell=lambda _: "",
                remedy=Remedy.CHANGEOVER,
                cf=burned.cf,
                more_kg=np.maximum(stake_kg, 0),
                less_kg=np.maximum(-stake_kg, 0),
                minor=True,
            )


def _may_be_gensets(tell: Callable[[Flags], str], rows: Flags) -> str:
    return (
        f"{tell(rows)} The ship file lists no gensets. If they burned the difference, add them to the file. "
        "Then back-date it with keelwatch log particulars."
    )


def against_curve(year: Accounts) -> Iterator[Doubt]:
    """Each meter against its engines' power and curves: as they are, and for a step between the two."""
    timeline = year.timeline
    for meter, curve_kg in year.curves_kg.items():
        columns = year.meters[meter]
        engines = [own for name, own in year.consumers.items() if (own.meter or name) == meter]
        names = {own.consumer for own in columns}
        if any(own.pilot_of in names for own in year.consumers.values()):
            continue  # its curve holds only while it runs on its main fuel
        kg = year.kg(columns)
        least_kg = _CURVE_LOAD * 0.2 * min(own.mcr_kw or 0 for own in engines) * timeline.hours
        rows = year.sourced(columns, Source.MEASURED) & ~np.isnan(curve_kg)
        # Days, so that a meter which fills a day tank has its turn. Light loads count only on a day of work.
        rows &= year.each_row(year.daily(rows & (np.fmax(curve_kg, kg) > least_kg)) > 0)
        kg, curve_kg = kg * rows, np.where(rows, curve_kg, 0)
        words = f"By power and the curve, {meter} burned {{}}. Its meter shows {{}}"
        found = [*differences(year, kg, curve_kg, year.days_s, CURVE)]
        by_day, curve_by_day = year.daily(kg), year.daily(curve_kg)
        if (working := curve_by_day > 0.2 * curve_by_day.max()).any():
            # The level at the year's start is taken for the true one, if the curve can bear it out.
            level = float(np.median(ratio(by_day, curve_by_day)[working][:14]))
            if abs(level - 1) <= CURVE.finding:
                rest = ~np.any([rows & False, *(own.rows for own in found if not own.minor)], axis=0)
                found += differences(year, kg * rest, curve_kg * level * rest, year.days_s, CURVE_STEP)
        for own in found:
            yield _fuel_doubt(
                year, meter, columns, own, partial(_two_figures, tonnes, words, curve_kg, kg), meter
            )


def track_against_reports(year: Accounts) -> Iterator[Doubt]:
    timeline = year.timeline
    told = {
        span: nm for span, group in _reports(year).items() if (nm := summed(group, "distance_nm")) is not None
    }
    tracked = year.distance_known & (timeline.sources[DISTANCE_NM] != Source.REPORTED)
    if not (told and tracked.any()):
        return
    told_nm, compared = _whole_reports(year, told, tracked)
    run_nm = timeline.distance_nm * compared
    for found in differences(year, run_nm, told_nm, _cuts_s(year, list(told)), REPORTS):
        yield Doubt(
            what=DISTANCE,
            rows=found.rows,
            spans=episodes(timeline, found.rows, sound=found.rows & False),
            tell=partial(_two_figures, miles, "The crew reported {}. The track shows {}", told_nm, run_nm),
            remedy=Remedy.OVERRULE,
            more_nm=found.more,
            less_nm=found.less,
            minor=found.minor,
        )


def _two_figures(
    shown: Callable[[Floats, Flags], str], words: str, told: Floats, booked: Floats, rows: Flags
) -> str:
    other, own = float(told @ rows), float(booked @ rows)
    share = (
        f", which is {abs(100 * (own / other - 1)):,.0f} % {'more' if own > other else 'less'}"
        if other and own
        else ""
    )
    return words.format(shown(told, rows), shown(booked, rows)) + f"{share}."


def _fuel_doubt(
    year: Accounts,
    what: str,
    columns: list[Burned],
    found: Difference,
    tell: Callable[[Flags], str],
    meter: str | None,
) -> Doubt:
    return Doubt(
        what=what,
        rows=found.rows,
        spans=episodes(year.timeline, found.rows, sound=found.rows & False),
        tell=tell,
        remedy=Remedy.OVERRULE if meter else Remedy.CHANGEOVER,
        meter=meter,
        cf=year.cf(columns),
        more_kg=found.more,
        less_kg=found.less,
        minor=found.minor,
    )
