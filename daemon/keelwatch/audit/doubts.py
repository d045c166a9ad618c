"""What a check returns: a doubt about some rows, with what is at stake in them."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S
from keelwatch.model.arrays import Flags, Floats, runs
from keelwatch.model.span import Spans, merged
from keelwatch.timeline.table import Timeline

NOTHING = np.zeros(1)  # stands for a column of zeros
NO_LIMIT = np.full(1, np.inf)
_ONE_RUN_S = 3 * DAY_S  # bad rows that lie this near each other are one finding


class Remedy(Enum):
    """What settles a finding, if its figures are wrong."""

    OVERRULE = auto()  # or, where no instrument gave the figure, correct the records that did
    REPORT = auto()  # enter or import what is missing
    CORRECT_REPORT = auto()
    CORRECT_STOCK = auto()
    SOUND = auto()
    LIST_CONSUMER = auto()
    CHANGEOVER = auto()
    DELIVERY = auto()


class Doubt(NamedTuple):
    """The stakes are columns. They say by how much the truth may differ from each of the `rows`."""

    what: str  # a meter, a consumer, a role, a fuel, or "distance"
    rows: Flags
    spans: Spans  # each becomes one finding
    tell: Callable[[Flags], str]  # the evidence on both sides, for any part of the rows
    remedy: Remedy
    meter: str | None = None  # what to overrule, if that is not `what`
    cf: float = 0.0
    more_kg: Floats = NOTHING
    less_kg: Floats = NOTHING
    more_nm: Floats = NOTHING
    less_nm: Floats = NOTHING
    # A difference that a healthy ship may show too. It widens the range, and nobody is asked about it.
    minor: bool = False


def episodes(timeline: Timeline, rows: Flags, least_h: float = 0.0, sound: Flags | None = None) -> Spans:
    """The rows as spans that hold `least_h` of them.

    With `sound`, only such rows between them part two spans.
    """
    edges_s = timeline.edges_s
    if not rows.any():
        return []
    if sound is None:
        spans_s = merged(((float(edges_s[a]), float(edges_s[b])) for a, b in runs(rows)), _ONE_RUN_S)
    else:
        # A clock that runs only through sound rows, so that a stay in port parts nothing.
        sound_s = np.concatenate(([0], np.cumsum(np.diff(edges_s) * (sound & ~rows))))
        starts, stops = np.array([*runs(rows)]).T
        apart = sound_s[starts[1:]] - sound_s[stops[:-1]] > _ONE_RUN_S / 3
        firsts_s, lasts_s = edges_s[starts[np.append(True, apart)]], edges_s[stops[np.append(apart, True)]]
        spans_s = list(zip(firsts_s.tolist(), lasts_s.tolist(), strict=True))
    return [span for span in spans_s if timeline.hours[own := timeline.rows(*span)] @ rows[own] >= least_h]


def excesses(score: Floats, least: float) -> Iterator[slice]:
    """The stretches over which `score` adds up to more than `least`. This is a one-sided CUSUM test.

    A stretch ends at its highest sum, once the sum has fallen from there by `least`, or to zero.
    """
    start, total, best, stop = 0, 0.0, 0.0, 0
    for place, value in enumerate([*score.tolist(), -np.inf]):
        total += value
        if total > best:
            best, stop = total, place + 1
        if total <= 0 or total < best - least:
            if best > least:
                yield slice(start, stop)
            start, total, best = place + 1, 0.0, 0.0


def tonnes(kg: Floats, rows: Flags) -> str:
    mass_t = float(kg[rows].sum()) / 1000
    return number(mass_t, 1 if abs(mass_t) >= 1 else 3 if round(mass_t, 3) else 0, "t")


def two_masses(words: str, first_kg: Floats, second_kg: Floats, rows: Flags) -> str:
    return words.format(tonnes(first_kg, rows), tonnes(second_kg, rows))


def miles(distance_nm: Floats, rows: Flags) -> str:
    run_nm = float(distance_nm[rows].sum())
    return number(run_nm, 0 if run_nm >= 100 else 1, "nm")


def duration(timeline: Timeline, rows: Flags) -> str:
    hours = float(timeline.hours[rows].sum())
    return number(hours / 24, 1, "days") if hours >= 48 else number(hours, 1, "hours")
