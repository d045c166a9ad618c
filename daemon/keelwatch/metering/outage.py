"""Spans in which a counter or the fixes were missing, and bringing them to the amount learned afterwards."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from keelwatch._base.times import DAY_S, day_start
from keelwatch.metering.cells import Window
from keelwatch.model.arrays import Flags, Floats

MAX_DAYS = 400  # a longer outage stays a gap: spreading one sum over years would say nothing


class Day(Struct, array_like=True):
    """An outage's part of one day, and what stood in for the missing source."""

    start_s: float
    end_s: float
    booked: float = 0.0
    booked_l: float = 0.0
    blind_s: float = 0.0


class Outage(Struct):
    days: list[Day] = []
    sums: dict[str, float] = {}
    void: bool = False  # no true-up can be trusted

    def reach_back(self, start_s: float) -> None:
        while start_s < (end_s := self.days[0].start_s) and len(self.days) < MAX_DAYS:
            midnight_s = day_start(end_s - 0.001)
            if midnight_s == day_start(end_s):
                self.days[0].start_s = max(start_s, midnight_s)
            else:
                self.days.insert(0, Day(max(start_s, midnight_s), end_s))

    def shares(self, true_amount: float) -> Floats:
        """What each day must gain for the outage to come to `true_amount`."""
        days = np.array([(day.booked, day.blind_s, day.end_s - day.start_s) for day in self.days])
        return spread(true_amount - days[:, 0].sum(), *days.T)


def spread(change: float, booked: Floats, blind_s: Floats, span_s: Floats) -> Floats:
    """Shares a true-up among the parts of its span.

    Time in which nothing was booked takes it first, up to three times the span's mean rate. The rest
    corrects the stand-in, so it keeps the stand-in's timing.
    """
    booked = np.maximum(booked, 0)
    total, blind = booked.sum(), blind_s.sum()
    by_blind_time = blind_s / blind if blind > 0 else span_s / span_s.sum()
    to_blind = min(max(change, 0), 3 * (total + change) * blind / span_s.sum()) if total + change > 0 else 0
    shares: Floats = to_blind * by_blind_time + (change - to_blind) * (
        booked / total if total > 0 else by_blind_time
    )
    return shares


def follow(
    window: Window, outage: Outage | None, out: Flags, ends: Flags, columns: dict[str, Floats]
) -> Iterator[tuple[Outage, bool]]:
    """Gathers the cells that are `out` into outages, and yields each with whether it is over.

    One is over after a cell that `ends` it, or before one that is not out. `columns` are summed over
    it; `booked`, `booked_l` and `blind_s` by day, and any `void` voids it.
    """
    count, edges_s = window.count, window.cells.edges_s
    out, ends = out[:count], ends[:count]
    if outage and not out[0]:
        yield outage, True
        outage = None
    carries_on = out[:-1] & out[1:] & ~ends[:-1]
    starts = np.flatnonzero(out & np.concatenate(([True], ~carries_on)))
    stops = np.flatnonzero(out & np.concatenate((~carries_on, [True]))) + 1
    table = np.array(list(columns.values()))
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        outage = outage or Outage()
        while start < stop:
            midnight_s = day_start(edges_s[start])
            until = min(stop, int(edges_s.searchsorted(midnight_s + DAY_S)))
            sums = dict(zip(columns, table[:, start:until].sum(axis=1).tolist(), strict=True))
            _add(outage, float(edges_s[start]), float(edges_s[until]), sums)
            start = until
        yield outage, stop < count or bool(ends[stop - 1])
        outage = None


def _add(outage: Outage, start_s: float, end_s: float, sums: dict[str, float]) -> None:
    if not outage.days or day_start(outage.days[-1].start_s) != day_start(start_s):
        outage.days.append(Day(start_s, end_s))
    outage.void |= sums.pop("void") > 0 or len(outage.days) > MAX_DAYS
    if outage.void:
        del outage.days[:-1]
    day = outage.days[-1]
    day.end_s = end_s
    day.booked += sums.pop("booked")
    day.booked_l += sums.pop("booked_l", 0.0)
    day.blind_s += sums.pop("blind_s")
    for name, amount in sums.items():
        outage.sums[name] = outage.sums.get(name, 0.0) + amount
