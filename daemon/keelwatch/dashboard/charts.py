"""Pictures made of characters."""

import math
from collections.abc import Sequence

import numpy as np
from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, utc
from keelwatch.dashboard.lines import fitted, heading, line
from keelwatch.dashboard.view import age, short
from keelwatch.figures.trends import Means, Trend

AXIS = 7  # columns left of a chart
DOUBT = "▒"
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_LARGE = {
    "0": "█▀█ █_█ ▀▀▀", "1": "▄█_ _█_ ▀▀▀", "2": "▀▀█ █▀▀ ▀▀▀", "3": "▀▀█ _▀█ ▀▀▀", "4": "█_█ ▀▀█ __▀",
    "5": "█▀▀ ▀▀█ ▀▀▀", "6": "█▀▀ █▀█ ▀▀▀", "7": "▀▀█ __█ __▀", "8": "█▀█ █▀█ ▀▀▀", "9": "█▀█ ▀▀█ ▀▀▀",
    "A": "▄▀▀▄ █▀▀█ ▀__▀", "B": "█▀▀▄ █▀▀▄ ▀▀▀_", "C": "▄▀▀▀ █___ _▀▀▀", "D": "█▀▀▄ █__█ ▀▀▀_",
    "E": "█▀▀▀ █▀▀_ ▀▀▀▀", ".": "_ _ ▀",
}  # fmt: skip


def large(figure: str) -> list[str] | None:
    """Three rows high; None for what has no large form."""
    if not set(figure := figure.replace(",", "")) <= set(_LARGE):
        return None
    return [" ".join(row).replace("_", " ") for row in zip(*(_LARGE[c].split() for c in figure), strict=True)]


def gauge(pct: float | None, width: int, style: str = "chart") -> Text:
    full = round(min(max(pct or 0, 0), 100) * width / 100)
    return line(("■" * full, style), ("·" * (width - full), "dim"))


def columns(width: int, height: int, title: str, unit: str, means: Means, top: float = 0) -> list[Text]:
    """From zero up. A step with no figure is a row of dots, so that it is not taken for zero."""
    top = top or _round_up(float(np.nanmax(means.values, initial=0)))
    steps = np.arange(width - AXIS) * len(means.values) // (width - AXIS)
    eighths, doubtful = (means.values[steps] * 8 * height / top).tolist(), means.doubtful[steps].tolist()
    mean = f", mean {short(means.overall, unit)}" * (means.overall is not None)
    rows = [heading(width, title, (f"in {unit}{mean}", "dim"))]
    labels = {height // 2: f"{top / 2:,g}"} if height >= 7 else {}
    labels |= {0: "0", height - 1: f"{top:,g}"}
    for level in reversed(range(height)):
        cells = "".join(_cell(value, level, doubt) for value, doubt in zip(eighths, doubtful, strict=True))
        label = labels.get(level, "")
        rows.append(
            line(fitted((label + ("┤" if label else "│"), "dim"), AXIS, right=True), (cells, "chart"))
        )
    return rows


def _cell(eighths: float, level: int, doubtful: bool) -> str:
    if math.isnan(eighths):
        return " " if level else "·"
    filled = min(max(round(eighths) - 8 * level, 0 if level else 1), 8)
    return DOUBT if doubtful and filled else _EIGHTHS[filled]


def _round_up(value: float) -> float:
    if value < 1:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(decade * step for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if decade * step >= value)


def time_axis(width: int, trend: Trend) -> list[Text]:
    span_s, room, count = trend.cuts_s[-1] - trend.cuts_s[0], width - AXIS, len(trend.cuts_s) - 1
    form = "%H:%M" if span_s <= DAY_S else "%a %H:%M" if span_s <= 7 * DAY_S else "%Y-%m-%d"
    labels = ""
    for step, at_s in enumerate(trend.cuts_s[:-1].tolist()):
        label, place = f"└{utc(at_s):{form}}", math.ceil(step * room / count)
        if (not labels or place >= len(labels) + 4) and place + len(label) <= room:
            labels = labels.ljust(place) + label
    step_text = (
        age(trend.step_s) if trend.step_s not in (3600, DAY_S) else "1 h" if trend.step_s < DAY_S else "1 d"
    )
    legend = f"UTC, means of {step_text}   {DOUBT} not all measured   ·· no figure"
    return [line(" " * AXIS, (text, "dim")) for text in (labels, legend)]


def rating_scale(
    width: int, boundaries: Sequence[float], above: tuple[float, str], below: tuple[float, str] | None
) -> list[Text]:
    """Five equal bands, each with its upper limit, between two marks. A mark never leaves its band."""
    band = width // 5
    values = [mark[0] for mark in (above, below) if mark]
    edges = [min(0.9 * boundaries[0], *values) * 0.9, *boundaries, max(1.1 * boundaries[-1], *values) * 1.1]

    def marked(mark: tuple[float, str], pointer: str) -> Text:
        place, words = int(np.interp(mark[0], edges, np.arange(6) * band)), mark[1]
        if place + len(words) + 2 <= width or place <= len(words):
            return line(" " * place, (f"{pointer} {words}", "strong"))
        return line(" " * (place - len(words) - 1), (f"{words} {pointer}", "strong"))

    limits = [*(f"< {number(limit, 2)}" for limit in boundaries), ""]
    bands = (
        (f"{letter} {limit}".strip().center(band - 1) + "│", f"band.{letter.lower()}")
        for letter, limit in zip("ABCDE", limits, strict=True)
    )
    return [marked(above, "▼"), line(*bands), *([marked(below, "▲")] if below else [])]
