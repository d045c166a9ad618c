"""The screens of voyages and of the SEEMP."""

from collections.abc import Iterator

from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import utc
from keelwatch.dashboard.history import Logged, Outlook
from keelwatch.dashboard.lines import Column, Part, beside, flat, heading, line, listed, table, wrapped
from keelwatch.dashboard.view import Page, View, short
from keelwatch.seemp.forecast import decline
from keelwatch.timeline.table import Voyage

_WIDE = 150


def _fuel_cells(view: View, logged: Logged) -> list[Part]:
    """Fuel, fuel per mile, and how much of it was measured."""
    row, l_per_kg = logged
    whole = row.gap_h < 1 / 60 and (row.measured_pct is None or row.measured_pct >= 99.5)
    fuel = view.fuel_text(None if row.fuel_t is None else 1000 * row.fuel_t, l_per_kg)
    return [
        fuel if whole or row.fuel_t is None else (f"≈{fuel}", "warn"),
        view.fuel_text(row.fuel_kg_per_nm, l_per_kg, "/nm"),
        number(row.measured_pct, 0, "%"),
    ]


def voyages_page(view: View) -> Page:
    found = [(logged, logged.row.voyage) for logged in reversed(view.voyages) if logged.row.voyage]
    if not found:
        return Page([line(("No departure is recorded yet." if view.recent else view.waiting, "dim"))])
    fishing, people = view.fishing, any(voyage.passengers is not None for _, voyage in found)
    columns = [
        *(Column("Left, UTC", False), Column("Ports", False), Column("Time", spare=4), Column("Sailed")),
        *(Column("Speed", spare=5), Column("Fuel"), Column("Per mile", spare=2), Column("Measured", spare=7)),
        *(Column("CO2", spare=6), Column("Catch" if fishing else "Cargo")),
        Column("Fuel per kg" if fishing else "Passengers" * people, spare=0 if fishing else 3),
        Column("EEOI", spare=8 if fishing else 1),
    ]
    titles, rows = table(view.width, columns, [_voyage_cells(view, *item, people) for item in found])
    lacking, what = sum(view.lacks_load(voyage) for _, voyage in found), "catch" if fishing else "cargo"
    hints = [(f" {lacking} without a {what} record ", "warn.bar")] * bool(lacking)
    unit = "EEOI in g CO2/(t·nm)" * ("EEOI" in titles)
    hints += [(hint, "dim") for hint in (f"↑ ↓ Enter: log its {what}", unit, "≈ not all measured") if hint]
    head = (*_warning(view), *listed(view.width, hints), titles)
    return Page(flat(rows), head, {at: voyage for at, (_, voyage) in enumerate(found)})


def _warning(view: View) -> list[Text]:
    return wrapped(view.width, (view.warning, "warn")) if view.warning else []


def _voyage_cells(view: View, logged: Logged, voyage: Voyage, people: bool) -> list[Part]:
    row, catch = logged.row, logged.row.totals.catch
    load = number(voyage.catch_kg, 0, "kg") if view.fishing else number(voyage.cargo_t, 0, "t")
    return [
        f"{utc(voyage.departure_s):%d %b %H:%M}",
        row.label,
        number(row.hours, 1, "h"),
        short(row.distance_nm, "nm"),
        number(row.speed_kn, 1, "kn"),
        *_fuel_cells(view, logged),
        number(row.co2_t, 2, "t"),
        ("NONE", "warn") if view.lacks_load(voyage) else load,
        number(catch.fuel_l_per_kg if catch else None, 3, "l/kg")
        if view.fishing
        else number(voyage.passengers, 0) * people,
        number(row.totals.eeoi.g_per_t_nm, 2),
    ]


def seemp_page(view: View) -> Page:
    if view.outlook is None:
        return Page([line((view.waiting, "dim"))])
    width = (view.width - 4) // 2 if view.width >= _WIDE else view.width
    plan = [
        *_goals(view.outlook, width),
        Text(),
        *_advice(view.outlook, width),
        Text(),
        *_measures(view.outlook, width),
    ]
    days = _daily_log(view, view.outlook, width)
    rows = beside([plan, days], [view.width - width, width]) if width < view.width else [*plan, Text(), *days]
    return Page(rows, tuple(_warning(view)))


def _goals(outlook: Outlook, width: int) -> Iterator[Text]:
    ahead, progress = outlook.forecast, outlook.progress
    yield heading(width, "Goals and outlook")
    for goal in progress.goals:
        yield from wrapped(width, (goal.text, {True: "good", False: "warn", None: ""}[goal.met]), lead="· ")
    if not progress.goals:
        yield line(("The ship file sets no goal under [plan].", "dim"))
    if progress.corrective:
        yield from wrapped(width, (progress.corrective.text, "bad"), lead="· ")
    said = (ahead.text, ahead.budget and ahead.budget.text, decline(ahead), ahead.catch and ahead.catch.text)
    for text in (*filter(None, said), *ahead.notes):
        yield from wrapped(width, str(text), lead="· ")


def _advice(outlook: Outlook, width: int) -> Iterator[Text]:
    yield heading(width, "Advice", ("from this ship's own data", "dim"))
    for item in outlook.advice:
        yield from wrapped(width, item.text, lead="· ")
    if not outlook.advice:
        yield line(("There is not enough data for advice yet.", "dim"))


def _measures(outlook: Outlook, width: int) -> Iterator[Text]:
    yield heading(width, "Measures")
    for step in outlook.progress.measures:
        status = (
            ("OVERDUE", "warn") if step.overdue else (step.status, "good" if step.status == "done" else "")
        )
        yield from wrapped(width, (step.title, "strong"), lead=(status[0].ljust(9), status[1]))
        facts = (
            step.responsible,
            step.start and f"from {step.start}",
            step.end and f"until {step.end}",
            step.expected_saving_pct and f"to save {step.expected_saving_pct:g} %",
        )
        if words := ", ".join(map(str, filter(None, facts))):
            yield from wrapped(width, (words, "dim"), lead=" " * 9)
        if found := outlook.evaluations.get(step.name):
            also = f" Also in those weeks: {'; '.join(found.also_changed)}" * bool(found.also_changed)
            yield from wrapped(width, found.text, (also, "dim"), lead=" " * 9)
    if not outlook.progress.measures:
        yield line(("The ship file lists none under [plan.measures].", "dim"))


def _daily_log(view: View, outlook: Outlook, width: int) -> list[Text]:
    columns = [
        *(Column("Day", False), Column("Sailed"), Column("Under way", spare=2), Column("Fuel")),
        *(Column("Per mile"), Column("Measured", spare=1), Column("CO2", spare=3), Column("Alarms")),
    ]
    cells = [
        [
            day.row.label,
            short(day.row.distance_nm, "nm"),
            number(None if day.row.distance_nm is None else day.row.totals.hours_under_way, 1, "h"),
            *_fuel_cells(view, day),
            number(day.row.co2_t, 2, "t"),
            number(day.row.alarms, 0),
        ]
        for day in reversed(outlook.days)
    ]
    titles, rows = table(width, columns, cells)
    top = heading(width, "Daily log", ("UTC; ≈ not all measured", "dim"))
    return [top, titles, *flat(rows)] if rows else [top, line(("No day is recorded yet.", "dim"))]
