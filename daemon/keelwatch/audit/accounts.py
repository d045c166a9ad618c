"""One year as the checks see it: its timeline, and the columns that several of them need."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from keelwatch._base.times import DAY_S, day_start
from keelwatch.metering.plan import fuel_meters
from keelwatch.model.alarm import Event
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    BURNED_KG,
    DISCHARGE_KWH,
    DISTANCE_NM,
    SHAFT_MOTOR_KWH,
    UNDER_WAY_H,
)
from keelwatch.model.source import Source
from keelwatch.records.model import Report
from keelwatch.rules.fuels import fossil_factor
from keelwatch.ship.model import Consumer, Particulars
from keelwatch.timeline.books import Books
from keelwatch.timeline.filling import by_span, summed
from keelwatch.timeline.overruling import by_curve_kg
from keelwatch.timeline.regime import Regime
from keelwatch.timeline.table import UNASSIGNED, Burned, Timeline

MAIN = "main_engine"
GENSET = "auxiliary_engine"
USUAL_KG_KWH = 0.2  # what a diesel engine burns, near enough to tell a lot from a little
SAILING_KN = 4.0  # no current or wind alone moves a ship this fast for long
RESTING_KN = 0.3
_LEAST_DRIVE_LOAD = 0.01  # of the drive's rating; less power than this cannot make her sail
_CURVE_ERROR = 0.15  # of a meter's fuel; a sound meter may be this far from its curve
_LAID_UP_H = 10 * 24  # a ship that lies still for longer may be dead, or on a cable from the quay


@dataclass(frozen=True)
class Accounts:
    books: Books
    timeline: Timeline  # of one calendar year, as far as the ledger holds it
    regimes: list[Regime]
    part_s: tuple[float, float]  # the part of the year that is asked for; it may be all of it

    @property
    def particulars(self) -> Particulars:
        return self.regimes[-1].particulars

    @property
    def consumers(self) -> dict[str, Consumer]:
        return self.regimes[-1].consumers

    def of_role(self, role: str) -> dict[str, Consumer]:
        return {name: own for name, own in self.consumers.items() if own.role == role and not own.pilot_of}

    def rating_kw(self, consumers: Iterable[Consumer]) -> float:
        """Zero unless each has its rating."""
        ratings_kw = [consumer.mcr_kw or 0 for consumer in consumers]
        return sum(ratings_kw) if all(ratings_kw) else 0.0

    def kg(self, columns: Iterable[Burned]) -> Floats:
        return sum((burned.kg for burned in columns), np.zeros(len(self.timeline.mode)))

    def sourced(self, columns: Iterable[Burned], *sources: Source) -> Flags:
        """The rows in which any of these columns has one of these sources."""
        found = np.zeros(len(self.timeline.mode), dtype=bool)
        for burned in columns:
            for source in sources:
                found |= burned.source == source
        return found

    def cf(self, columns: Iterable[Burned]) -> float:
        """The factor for fuel that may be missing from these columns.

        Such fuel has no claim to be biofuel.
        """
        factors = (fossil_factor(b.kind, b.spec.cf if b.spec else b.cf) for b in columns)
        return max(factors, default=fossil_factor("diesel", None))

    def name(self, columns: list[Burned], otherwise: str) -> str:
        """The one meter, or else the one consumer, that these columns have."""
        for names in ({b.meter for b in columns if b.meter}, {b.consumer for b in columns}):
            if len(names) == 1 and names != {UNASSIGNED}:
                return names.pop()
        return otherwise

    def roles(self, what: str) -> set[str]:
        """The roles whose fuel a finding about `what` speaks of. The track has the role `distance`."""
        if what == "reports":
            return {own.role for own in self.timeline.burned}
        if what == "fuel":
            return {MAIN, *(own.role for own in self.drive)}
        named = {own.role for own in self.timeline.burned if what in (own.meter, own.consumer, own.kind)}
        return named or {GENSET if what == "electricity" else what}

    def most_changed(self, columns: list[Burned], rows: Flags) -> str | None:
        """The meter to suspect: the one that differs most from its engine's power in these rows.

        If none differs, it is the one whose fuel per mile has changed most from the other rows.
        """
        meters = sorted({own.meter for own in columns if own.meter and (own.source != Source.NONE).any()})
        if len(meters) < 2:
            return next(iter(meters), None)
        kg = np.array([self.kg(self.meters.get(name, [])) for name in meters])
        curves_kg = np.array([self.curves_kg.get(name, own) for name, own in zip(meters, kg, strict=True)])
        off_kg = np.abs(np.nan_to_num(kg - curves_kg) @ rows) - _CURVE_ERROR * (kg @ rows)
        if off_kg.max() > 0:
            return meters[int(off_kg.argmax())]
        here, elsewhere = (
            kg @ part / max(float(self.timeline.distance_nm @ part), 1) for part in (rows, ~rows)
        )
        return meters[int(np.abs(here - elsewhere).argmax())]

    @cached_property
    def events(self) -> list[Event]:
        """From the year before too, since an alarm can stand over New Year."""
        return self.books.events(self.timeline.start_s - 366 * DAY_S, self.timeline.end_s)

    @cached_property
    def meters(self) -> dict[str, list[Burned]]:
        return {
            name: [b for b in self.timeline.burned if b.meter == name] for name in fuel_meters(self.consumers)
        }

    @cached_property
    def curves_kg(self) -> dict[str, Floats]:
        """By meter, its fuel by power and the curve; NaN where that is not known."""
        found = {meter: by_curve_kg(self.timeline, meter, self.regimes) for meter in self.meters}
        return {meter: kg for meter, kg in found.items() if not np.isnan(kg).all()}

    @cached_property
    def drive(self) -> list[Burned]:
        """The fuel that can move the ship: the main engines', and all that may be theirs."""
        burned = self.timeline.burned
        has_mains = self.of_role(MAIN) or any(own.role == MAIN for own in burned)
        if self.particulars.design.propulsion == "diesel_electric" or not has_mains:
            return [own for own in burned if own.role != "boiler"]
        return [own for own in burned if own.role == MAIN or own.consumer == UNASSIGNED]

    @cached_property
    def hint_of_drive(self) -> str:
        """A sentence for a finding of too little fuel, if the main engine may be missing from the books."""
        has_drive = any(own.role == MAIN or own.consumer == UNASSIGNED for own in self.drive)
        if has_drive or self.particulars.design.propulsion == "diesel_electric":
            return ""
        return " The ship file lists no main engine. If she has one, import reports that hold its fuel."

    @cached_property
    def drive_kg(self) -> Floats:
        return self.like_the_miles(self.kg(self.drive))

    @cached_property
    def _told_miles(self) -> dict[tuple[float, float], list[Report]]:
        """The reports that may have given some of this year's miles."""
        if not (self.timeline.sources[DISTANCE_NM] == Source.REPORTED).any():
            return {}
        start_s, end_s = self.timeline.start_s, self.timeline.end_s
        groups = by_span([r for r in self.books.records_of(Report) if r.at_s < end_s and r.end_s > start_s])
        return {span: group for span, group in groups.items() if summed(group, "distance_nm") is not None}

    def like_the_miles(self, kg: Floats) -> Floats:
        """A report's miles are spread evenly over its span. To compare them, so is a meter's fuel."""
        timeline, kg = self.timeline, kg.copy()
        left = (timeline.sources[DISTANCE_NM] == Source.REPORTED) & self.by_instrument
        for span_s in self._told_miles:
            if (hours := timeline.hours[rows := timeline.rows(*span_s)] * left[rows]).any():
                kg[rows] = np.where(left[rows], hours * (kg[rows] @ left[rows]) / hours.sum(), kg[rows])
                left[rows] = False
        return kg

    @cached_property
    def speed_unknown(self) -> Flags:
        """The rows of a long report with no hours under way, where a meter timed the fuel."""
        untimed = (
            (start_s, end_s)
            for (start_s, end_s), group in self._told_miles.items()
            if end_s - start_s > 2 * DAY_S and summed(group, "hours_under_way") is None
        )
        reported = self.timeline.sources[DISTANCE_NM] == Source.REPORTED
        return np.asarray(self.timeline.within(untimed) & reported & self.by_instrument)

    @cached_property
    def drive_rating_kw(self) -> float:
        mains = self.of_role(MAIN)
        rating_kw = self.rating_kw((mains or self.of_role(GENSET)).values())
        return rating_kw or self.particulars.design.main_mcr_kw or 0.0

    @cached_property
    def drive_known(self) -> Flags:
        """The rows with a figure for all the fuel that can move the ship. It may be zero."""
        names = {"", *(own.consumer for own in self.drive), *self.of_role(MAIN), MAIN}
        return ~self.timeline.gap_rows(*map(BURNED_KG.of, names)) & bool(self.timeline.burned)

    @cached_property
    def by_instrument(self) -> Flags:
        """The rows whose drive fuel was timed by an instrument. A report's is only spread over its span."""
        return self.sourced(self.drive, Source.MEASURED, Source.BRIDGED, Source.ESTIMATED)

    @cached_property
    def distance_known(self) -> Flags:
        return ~self.timeline.is_incomplete(DISTANCE_NM)

    @cached_property
    def speed_kn(self) -> Floats:
        """While under way.

        A report's miles are spread over its span, though its hours under way may be few.
        """
        timeline = self.timeline
        reported = (timeline.sources[DISTANCE_NM] == Source.REPORTED) & (timeline.amounts[UNDER_WAY_H] > 0)
        speed_kn = ratio(
            timeline.distance_nm, np.where(reported, timeline.amounts[UNDER_WAY_H], timeline.hours)
        )
        # Miles in a harbour have no hours under way, so a report with few of those has no true speed.
        few = reported & (timeline.amounts[UNDER_WAY_H] < timeline.hours / 2)
        if (whole := reported & ~few).any():
            speed_kn[few] = np.minimum(speed_kn[few], np.median(speed_kn[whole]))
        return speed_kn

    @cached_property
    def sailed_h(self) -> Floats:
        return ratio(self.timeline.distance_nm, self.speed_kn)

    @cached_property
    def sailing(self) -> Flags:
        return self.distance_known & (self.speed_kn >= SAILING_KN)

    @cached_property
    def resting(self) -> Flags:
        return self.distance_known & (self.timeline.distance_nm <= RESTING_KN * self.timeline.hours)

    @cached_property
    def laid_up(self) -> Flags:
        # A fishing vessel is left dead over a weekend. Only a running instrument shows that she was alive.
        unwatched = self.timeline.sources[DISTANCE_NM] == Source.REPORTED
        left = self.resting & unwatched & (self.particulars.ship.type == "fishing")
        return np.asarray(self.timeline.lasting(~self.sailing & self.distance_known, _LAID_UP_H) | left)

    @cached_property
    def electric_drive(self) -> Flags:
        """The rows in which a battery or a shaft motor may have moved the ship."""
        timeline, has_motor = self.timeline, bool(self.particulars.shaft.power)
        if has_motor:
            rows = (timeline.amount(SHAFT_MOTOR_KWH) > 0) | timeline.is_incomplete(SHAFT_MOTOR_KWH)
        else:
            unknown = timeline.lacking(lambda gap: gap.quantity.kind == DISCHARGE_KWH)
            rows = (timeline.amount(DISCHARGE_KWH) > 0) | unknown
        capacity_kwh = sum(own.capacity_kwh for own in self.particulars.batteries.values())
        if capacity_kwh and self.drive_rating_kw and not (has_motor and self.of_role(GENSET)):
            # A battery runs empty. So it explains no long passage, even if it is not read.
            endurance_h = capacity_kwh / (_LEAST_DRIVE_LOAD * self.drive_rating_kw)
            rows &= ~timeline.lasting(rows & self.sailing, endurance_h)
        return np.asarray(rows)

    @cached_property
    def on_passage(self) -> Flags:
        """Sailing on fuel alone, with figures for both."""
        towing = self.timeline.mode == Mode.TRAWLING
        return np.asarray(self.sailing & self.drive_known & ~self.electric_drive & ~towing)

    @cached_property
    def usual_kg_h(self) -> float:
        """The drive's fuel on passage: from the ship's own year, or else at half its rating, or else zero."""
        # By the day, since a meter that fills a day tank runs fast and then stands.
        kg, hours = (self.daily(own * self.on_passage) for own in (self.drive_kg, self.timeline.hours))
        rates_kg_h = ratio(kg, hours)[(kg > 0) & (hours > 0.3 * hours.max())]
        least_kg_h = 0.05 * USUAL_KG_KWH * self.drive_rating_kw
        if len(rates_kg_h) and (usual_kg_h := float(np.percentile(rates_kg_h, 60))) > least_kg_h:
            return usual_kg_h
        return 0.5 * USUAL_KG_KWH * self.drive_rating_kw

    @cached_property
    def usual_kn(self) -> float:
        sailing = self.sailing
        if not sailing.any():
            return self.particulars.design.reference_speed_kn or 15.0
        return float(np.average(self.speed_kn[sailing], weights=self.timeline.distance_nm[sailing]))

    @cached_property
    def days_s(self) -> Floats:
        """The cuts between days."""
        start_s, end_s = self.timeline.start_s, self.timeline.end_s
        midnights_s: Floats = np.arange(day_start(start_s), end_s + DAY_S - 0.001, DAY_S)
        return midnights_s.clip(start_s, end_s)

    @cached_property
    def sea_days(self) -> Flags:
        """By day, whether she sailed for most of it."""
        return self.daily(self.timeline.hours * self.sailing) > self.daily(self.timeline.hours) / 2

    def daily(self, column: Floats | Flags) -> Floats:
        return np.asarray(np.add.reduceat(column.astype(np.float64), self._day_rows))

    def each_row(self, by_day: np.ndarray) -> np.ndarray:
        """A value for each day, as a column."""
        return np.repeat(by_day, np.diff(self._day_rows, append=len(self.timeline.mode)))

    @cached_property
    def _day_rows(self) -> np.ndarray:
        return self.timeline.edges_s.searchsorted(self.days_s[:-1])
