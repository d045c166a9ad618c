"""The screen of trends, and of fuel against speed."""

import numpy as np
from rich.text import Text
from textual_plotext import Plot

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S, HOUR_S
from keelwatch.dashboard import charts
from keelwatch.dashboard.history import RECENT_DAYS, Outlook
from keelwatch.dashboard.lines import flat, heading, line, wrapped
from keelwatch.dashboard.view import Page, View, short
from keelwatch.figures.trends import trend

SPANS_S = {
    "Hour": HOUR_S, "Day": DAY_S, "Week": 7 * DAY_S, "Month": 30 * DAY_S, "Year": 364 * DAY_S,
    "Speed–fuel": None,
}  # fmt: skip


def trends_page(view: View) -> Page:
    choices = ((f"[{name}]", "chosen") if at == view.span else f" {name} " for at, name in enumerate(SPANS_S))
    head = (line(*choices, ("   ← → choose", "dim")),)
    span_s = list(SPANS_S.values())[view.span]
    source = view.recent if span_s and span_s <= RECENT_DAYS * DAY_S else view.outlook
    if source is None or (view.recent and view.recent.end_s is None):
        return Page([line((view.waiting if source is None else "Nothing is recorded yet.", "dim"))], head)
    if span_s is None:
        assert isinstance(source, Outlook)
        return Page(_curve(view, source), head)
    found = trend(source.timeline, span_s, view.width - charts.AXIS, litres=view.litres)
    unit = "l" if found.in_litres else "kg"
    series = [
        ("Fuel per hour", f"{unit}/h", found.fuel_per_h, 0),
        ("Speed under way", "kn", found.speed_kn, 0),
        ("Fuel per mile under way", f"{unit}/nm", found.fuel_per_nm, 0),
        *((f"Battery {name}", "%", means, 100) for name, means in found.soc_pct.items()),
    ]
    height = max((view.height - 3) // len(series) - 1, 2)
    rows = flat(charts.columns(view.width, height, *one) for one in series)
    return Page(rows + charts.time_axis(view.width, found), head)


def _curve(view: View, outlook: Outlook) -> list[Text]:
    if (curve := outlook.curve) is None:
        why = "No curve yet: it needs some weeks of measured passage at different speeds."
        return wrapped(view.width, (why, "dim"))
    scale, unit = view.fuel(1.0, outlook.l_per_kg, "/h")
    speeds_kn = [point.speed_kn for point in curve.points]
    measured, fitted = (
        [(scale or 1) * getattr(point, name) for point in curve.points]
        for name in ("measured_kg_h", "fitted_kg_h")
    )
    words = wrapped(
        view.width,
        f"From {number(curve.hours, 0, 'h')} of steady passage ",
        f"at {curve.low_kn:.1f} to {curve.high_kn:.1f} kn. ",
        f"1 % more speed takes {curve.exponent:.1f} % more propulsion fuel an hour. ",
        f"The hotel load of {view.fuel_text(curve.hotel_kg_h, outlook.l_per_kg, '/h')} is included.",
    )
    plot = Plot()
    size = view.width, max(view.height - 2 - len(words), 8)
    plot.plotsize(*size)
    # As textual-plotext's own widget does; else a plot is no larger than the terminal was at the start.
    plot._set_size(*size)
    plot.plot(speeds_kn, fitted, marker="·" if view.console else "braille")
    plot.scatter(speeds_kn, measured, marker="■")
    ticks_kn = np.linspace(speeds_kn[0], speeds_kn[-1], 5).tolist()
    plot.xticks(ticks_kn, [number(kn, 1, "kn") for kn in ticks_kn])
    ticks = np.linspace(min(*measured, *fitted), max(*measured, *fitted), 5).tolist()
    plot.yticks(ticks, [short(tick, unit) for tick in ticks])
    rows = [line((text, "chart")) for text in Text.from_ansi(plot.build()).plain.splitlines()]
    for row in rows:
        row.highlight_regex("■", "strong")
        row.highlight_regex("[─-┼]+", "rule")
    return [heading(view.width, "Fuel against speed", ("■ measured, ··· fitted", "dim")), *rows, *words]
