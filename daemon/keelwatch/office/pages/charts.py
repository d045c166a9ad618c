"""Where a chart's marks go, in per cent of its area. The template draws them as SVG at any width."""

import math
from calendar import month_abbr
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from keelwatch._base.text import number
from keelwatch.office.figures import Day
from keelwatch.reports.periods import Month

_GAP_SHARE = 0.3  # of a month's width


class Bar(NamedTuple):
    x: float
    width: float
    height: float
    style: str  # "bar", "partial" or "unknown"
    title: str


class Label(NamedTuple):
    at: float
    text: str


class Band(NamedTuple):
    letter: str
    top: float
    height: float


class Chart(NamedTuple):
    title: str
    bars: list[Bar]
    ticks: list[Label]  # from the top
    months: list[Label]
    bands: Sequence[Band] = ()


def by_day(title: str, unit: str, year: int, days: list[Day], values: list[float | None]) -> Chart | None:
    """None if nothing is known. A day that is not known is marked, and never drawn as zero."""
    if all(value is None for value in values):
        return None
    first = date(year, 1, 1)
    width = 100 / (date(year + 1, 1, 1) - first).days
    top, ticks = _scale(max(value or 0 for value in values))
    bars = [
        Bar(
            (date.fromisoformat(day.day) - first).days * width,
            width,
            100 if value is None else 100 * max(value, 0) / top,
            "unknown" if value is None else "partial" if day.gaps else "bar",
            f"{day.day}: {'not known' if value is None else number(value, 1, unit)}",
        )
        for day, value in zip(days, values, strict=True)
    ]
    months = [Label((date(year, m, 16) - first).days * width, month_abbr[m]) for m in range(1, 13)]
    return Chart(title, bars, ticks, months)


def cii_by_month(months: list[Month], boundaries: Sequence[float] | None) -> Chart | None:
    """A month in port has a very large CII. The scale ends above the band E, and such a bar is cut."""
    if not (known := [(int(month.month[-2:]), month.cii) for month in months if month.cii]):
        return None
    highest = max(cii for _, cii in known)
    top, ticks = _scale(
        min(max(highest, 1.1 * boundaries[-1]), 2 * boundaries[-1]) if boundaries else highest
    )
    width = 100 / 12
    bars = [
        Bar(
            (at - 1 + _GAP_SHARE / 2) * width,
            (1 - _GAP_SHARE) * width,
            min(100 * cii / top, 100),
            "bar",
            f"{month_abbr[at]}: {number(cii, 2)}",
        )
        for at, cii in known
    ]
    edges = [0, *(100 * edge / top for edge in boundaries), 100] if boundaries else []
    bands = [
        Band(own, 100 - high, high - low) for own, low, high in zip("ABCDE", edges, edges[1:], strict=False)
    ]
    labels = [Label((at - 0.5) * width, month_abbr[at]) for at in range(1, 13)]
    return Chart("CII of each month, before corrections", bars, ticks, labels, bands)


def _scale(highest: float) -> tuple[float, list[Label]]:
    """A round top, and at most five round steps up to it."""
    highest = max(highest, 0.01)
    power = 10.0 ** math.floor(math.log10(highest / 5))
    step = next(factor * power for factor in (1, 2, 5, 10) if 5 * factor * power >= highest)
    count, decimals = math.ceil(highest / step), max(0, -math.floor(math.log10(step)))
    return count * step, [Label(100 - 100 * n / count, number(n * step, decimals)) for n in range(count + 1)]
