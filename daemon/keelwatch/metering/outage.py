"""Spans in which a counter or the fixes were missing, and bringing them to the amount learned afterwards.

An outage gathers cells for as long as its source is missing, also across restarts. It keeps by day what
stood in for the source. When it is over, the true amount less the stand-in is shared among its days.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from keelwatch._base.times import DAY_S, day_start
from keelwatch.metering.cells import Window
from keelwatch.metering.instruments import Gauge
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.metered import Adjustment
from keelwatch.model.source import Source
from keelwatch.model.span import Spans

MAX_DAYS = 400  # a longer outage stays a gap: spreading one sum over years would say nothing
_BLIND_RATE_FACTOR = 3  # time that nothing saw may have had this many times the span's mean rate


class Day(Struct, array_like=True):
    """An outage's part of one day, and what stood in for the missing source."""

    start_s: float
    end_s: float
    booked: float = 0.0
    booked_l: float = 0.0
    blind_s: float = 0.0


class Outage(Struct):
    days: list[Day] = []
    sums: dict[str, float] = {}  # the owner's evidence. The names are saved, so they never change.
    given_up: bool = field(default=False, name="void")  # no true-up can be trusted

    @property
    def blind_s(self) -> float:
        return sum(day.blind_s for day in self.days)

    def reach_back(self, start_s: float, blind: Spans) -> None:
        """Lets it begin earlier, if its cause was noticed late. Nothing saw the `blind` spans."""
        noticed_s = self.days[0].start_s
        while start_s < (end_s := self.days[0].start_s) and len(self.days) < MAX_DAYS:
            midnight_s = day_start(end_s - 0.001)
            if midnight_s == day_start(end_s):
                self.days[0].start_s = max(start_s, midnight_s)
            else:
                self.days.insert(0, Day(max(start_s, midnight_s), end_s))
        for day in self.days:
            day.blind_s += sum(max(min(b, day.end_s, noticed_s) - max(a, day.start_s), 0) for a, b in blind)

    def shares(self, true_amount: float) -> Floats:
        """What each day must gain for the outage to come to `true_amount`."""
        days = np.array([(day.booked, day.blind_s, day.end_s - day.start_s) for day in self.days])
        return spread(true_amount - days[:, 0].sum(), *days.T)

    def adjustments(
        self, gauge: Gauge, true_amount: float, true_l: float, source: Source
    ) -> list[Adjustment]:
        found = []
        for day, share in zip(self.days, self.shares(true_amount).tolist(), strict=True):
            day_l = true_l * (day.booked + share) / true_amount if true_amount else 0.0
            litres = (round(day_l - day.booked_l, 6), gauge.density_kg_m3 or 0.0)
            found.append(Adjustment(gauge.quantity, day.start_s, day.end_s, round(share, 6), source, *litres))
        return found


class StandIn(NamedTuple):
    """What was booked in each cell, and the time for which nothing was."""

    booked: Floats
    booked_l: Floats
    blind_s: Floats


class Missing(NamedTuple):
    """Where a source is missing."""

    cells: Flags
    ends: Flags  # an outage is over after such a cell, or else before a cell that is not missing
    hopeless: Flags  # an outage with such a cell is given up


def spread(change: float, booked: Floats, blind_s: Floats, span_s: Floats) -> Floats:
    """Shares a true-up among the parts of its span.

    Time in which nothing was booked takes it first, up to three times the span's mean rate. The rest
    corrects the stand-in, so it keeps the stand-in's timing.
    """
    booked = np.maximum(booked, 0)
    total, blind = booked.sum(), blind_s.sum()
    by_blind_time = blind_s / blind if blind > 0 else span_s / span_s.sum()
    most_blind = _BLIND_RATE_FACTOR * (total + change) * blind / span_s.sum()
    to_blind = min(max(change, 0), most_blind) if total + change > 0 else 0
    shares: Floats = to_blind * by_blind_time + (change - to_blind) * (
        booked / total if total > 0 else by_blind_time
    )
    return shares


def follow(
    window: Window, outage: Outage | None, missing: Missing, stand_in: StandIn, evidence: dict[str, Floats]
) -> Iterator[tuple[Outage, bool]]:
    """Gathers the missing cells into outages, and yields each with whether it is over.

    `outage` is the one that was not yet over. Each gets the sums of the `evidence` over its cells.
    """
    count, edges_s = window.count, window.cells.edges_s
    if outage and not missing.cells[0]:
        yield outage, True
        outage = None
    table = np.array([missing.hopeless, *stand_in, *evidence.values()])
    for start, stop in _stretches(missing.cells[:count], missing.ends[:count]):
        outage = outage or Outage()
        while start < stop:
            until = min(stop, int(edges_s.searchsorted(day_start(edges_s[start]) + DAY_S)))
            hopeless, booked, booked_l, blind_s, *sums = table[:, start:until].sum(axis=1).tolist()
            part = Day(float(edges_s[start]), float(edges_s[until]), booked, booked_l, blind_s)
            _extend(outage, part, hopeless=hopeless > 0)
            for name, amount in zip(evidence, sums, strict=True):
                outage.sums[name] = outage.sums.get(name, 0.0) + amount
            start = until
        yield outage, stop < count or bool(missing.ends[stop - 1])
        outage = None


def _stretches(missing: Flags, ends: Flags) -> Iterator[tuple[int, int]]:
    carries_on = missing[:-1] & missing[1:] & ~ends[:-1]
    starts = np.flatnonzero(missing & np.concatenate(([True], ~carries_on)))
    stops = np.flatnonzero(missing & np.concatenate((~carries_on, [True]))) + 1
    return zip(starts.tolist(), stops.tolist(), strict=True)


def _extend(outage: Outage, part: Day, *, hopeless: bool) -> None:
    if not outage.days or day_start(outage.days[-1].start_s) != day_start(part.start_s):
        outage.days.append(Day(part.start_s, part.end_s))
    outage.given_up |= hopeless or len(outage.days) > MAX_DAYS
    if outage.given_up:
        del outage.days[:-1]
    day = outage.days[-1]
    day.end_s = part.end_s
    day.booked += part.booked
    day.booked_l += part.booked_l
    day.blind_s += part.blind_s
