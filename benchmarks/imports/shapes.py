"""The shapes in which crews keep their reports. Each gives sheets of rows, and the periods that they tell."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import groupby
from typing import NamedTuple

from benchmarks.imports.columns import KINDS, Cell, Column, Pen, by_consumer, by_fuel, junk, running, stocks
from benchmarks.imports.voyage import Period, joined, sail

Rows = list[list[Cell]]


class Written(NamedTuple):
    sheets: dict[str, Rows]
    periods: list[Period]
    mails: bool = False  # each sheet is a text file of its own
    ship: str | None = None  # for --ship


def _days(pen: Pen, **how: int) -> list[Period]:
    return sail(pen.rng, pen.rng.choice((5, 8, 14, 21, 31, 45)), **how)


def _dates(pen: Pen, periods: Sequence[Period]) -> list[Column]:
    local = [p.end + timedelta(hours=p.zone_h) for p in periods]
    if any(p.zone_h for p in periods):
        form = pen.rng.choice(("{:+d}", "UTC{:+d}", "{:+03d}:00"))
        zones: Column = (pen.words["zone"], [form.format(p.zone_h) for p in periods])
        clocks: Column = (pen.words["clock"], [end.time() for end in local])
        return [(pen.words["date"], [end.date() for end in local]), clocks, zones]
    timed = pen.rng.random() < 0.3
    return [(pen.words["date"], [end.replace(tzinfo=None) if timed else end.date() for end in local])]


def _figures(pen: Pen, periods: Sequence[Period]) -> list[Column]:
    fuel = pen.rng.choice((by_fuel, by_consumer))(pen, periods)
    return [*pen.passage(periods), *fuel, *(stocks(pen, periods) if pen.rng.random() < 0.3 else [])]


def _mixed(pen: Pen, periods: Sequence[Period], first: list[Column], rest: list[Column]) -> list[Column]:
    rest = rest + [("Unit", [pen.spelled] * len(periods))] * (pen.unit_in == "column")
    for column in junk(pen.rng, periods):
        rest.insert(pen.rng.randint(0, max(len(rest) - 2 * (pen.unit_in == "column"), 0)), column)
    return first + rest


def _table(pen: Pen, columns: list[Column], *, may_turn: bool = True) -> Rows:
    body = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    if may_turn and pen.rng.random() < 0.15:
        body.reverse()
    return [*([title] for title in pen.titles), [name for name, _ in columns], *body]


def _plain(pen: Pen, periods: list[Period], first: list[Column], rest: list[Column]) -> Written:
    return Written({"Log": _table(pen, _mixed(pen, periods, first, rest))}, periods)


def daily(pen: Pen) -> Written:
    periods = _days(pen, zoned=pen.rng.random() < 0.4)
    return _plain(pen, periods, _dates(pen, periods), _figures(pen, periods))


def total_row(pen: Pen) -> Written:
    periods = _days(pen)
    rows = [*periods, joined(periods)]
    dates, label = _dates(pen, rows), pen.rng.choice(("Total", "Voyage total", "Carried forward", ""))
    if pen.rng.random() < 0.5:
        dates[0][1][-1] = ""
    events: Column = ("Event", ["Noon"] * len(periods) + [label])
    columns = _mixed(pen, rows, [*dates, events], [*pen.passage(rows), *by_fuel(pen, rows)])
    return Written({"Log": _table(pen, columns, may_turn=False)}, periods)


def running_totals(pen: Pen) -> Written:
    periods, rng = _days(pen), pen.rng
    resets, (miles, fuel) = rng.random() < 0.5, rng.sample(("own", "sum", "sum", "both"), 2)
    columns = [c for c in pen.passage(periods) if miles != "sum" or c[0] != pen.words["miles"]]
    if miles != "own":
        ways = pen.words["sum"] if miles == "sum" or pen.words["sum"] != "{}" else "Total {}"
        columns.append((ways.format("distance"), running(periods, lambda p: p.miles, resets=resets)))
    columns += by_fuel(pen, periods) if fuel != "sum" else []
    for kind in KINDS if fuel != "own" else ():
        sums_t = running(periods, lambda p, kind=kind: p.burned_t(kind), resets=resets)
        columns.append(pen.fuel("sum", kind, sums_t, "Total" * (fuel == "both" and pen.words["sum"] == "{}")))
    return _plain(pen, periods, _dates(pen, periods), columns)


def stock_only(pen: Pen) -> Written:
    first, *periods = _days(pen)
    rows = [Period(first.start, first.end, 0, *[0.0] * 6, 1), *periods]
    return _plain(pen, rows, _dates(pen, rows), [*pen.passage(rows), *stocks(pen, rows)])


def row_for_each_fuel(pen: Pen) -> Written:
    periods, repeats = _days(pen), pen.rng.random() < 0.6
    shared = _dates(pen, periods) + pen.passage(periods) + junk(pen.rng, periods)
    columns: list[Column] = [
        (name, [own for cell in cells for own in (cell, cell if repeats or not at else "")])
        for at, (name, cells) in enumerate(shared)
    ]
    columns.append((pen.words["fuel"], [pen.words[kind] for _ in periods for kind in KINDS]))
    columns.append((pen.header("amount"), [pen.amount(k, p.burned_t(k)) for p in periods for k in KINDS]))
    columns += [("Unit", [pen.spelled] * 2 * len(periods))] * (pen.unit_in == "column")
    return Written({"Log": _table(pen, columns)}, periods)


def _spans(names: Sequence[str], periods: Sequence[Period]) -> list[Column]:
    return [
        (names[0], [p.start.replace(tzinfo=None) for p in periods]),
        (names[1], [p.end.replace(tzinfo=None) for p in periods]),
    ]


def from_to(pen: Pen) -> Written:
    periods = _days(pen)
    return _plain(pen, periods, _spans((pen.words["from"], pen.words["to"]), periods), _figures(pen, periods))


def legs(pen: Pen) -> Written:
    periods = [joined(list(own)) for _, own in groupby(sail(pen.rng, 90), lambda p: p.leg)]
    names = pen.rng.choice((("Departure", "Arrival"), ("ATD", "ATA"), ("Sailed", "Arrived"), ("Out", "In")))
    return _plain(pen, periods, _spans(names, periods), _figures(pen, periods))


def months(pen: Pen) -> Written:
    days = sail(pen.rng, pen.rng.choice((130, 250)), hour=0)
    periods = [joined(list(own)) for _, own in groupby(days, lambda p: p.start.month)][1:-1]
    form, name = pen.rng.choice(("%b %Y", "%Y-%m", "%B %Y", "%m/%Y")), pen.rng.choice(("Month", "Period"))
    return _plain(pen, periods, [(name, [f"{p.start:{form}}" for p in periods])], _figures(pen, periods))


def dcs_daily(pen: Pen) -> Written:
    periods = _days(pen, hour=0)
    dates: list[Column] = [(pen.words[side], [p.start.date() for p in periods]) for side in ("from", "to")]
    unused: list[Column] = [(name, [0.0] * len(periods)) for name in ("LFO", "LPG (P)", "LNG", "Methanol")]
    return _plain(pen, periods, dates, [*pen.passage(periods), *unused, *by_fuel(pen, periods)])


def sheet_for_each_month(pen: Pen) -> Written:
    periods, form = sail(pen.rng, 50), pen.rng.choice(("%b %Y", "%Y-%m", "%B %y"))
    days: Column = (pen.rng.choice(("Day", pen.words["date"])), [float(p.end.day) for p in periods])
    rows = _table(pen, _mixed(pen, periods, [days], _figures(pen, periods)), may_turn=False)
    head, sheets = rows[: -len(periods)], {}
    for period, row in zip(periods, rows[-len(periods) :], strict=True):
        sheets.setdefault(f"{period.end:{form}}", list(head)).append(row)
    return Written(sheets, periods)


def on_its_side(pen: Pen) -> Written:
    periods = _days(pen)
    columns = _mixed(pen, periods, _dates(pen, periods), _figures(pen, periods))
    rows = [*([title] for title in pen.titles), *([name, *cells] for name, cells in columns)]
    return Written({"Log": rows}, periods)


def forms(pen: Pen) -> Written:
    periods = sail(pen.rng, pen.rng.choice((3, 8, 14)))
    columns = _mixed(pen, periods, _dates(pen, periods), _figures(pen, periods))
    titles: Rows = [["NOON REPORT"], *([title] for title in pen.titles)]
    sheets = {
        f"Report {at + 1}": [*titles, *([name, cells[at]] for name, cells in columns)]
        for at in range(len(periods))
    }
    return Written(sheets, periods)


def mails(pen: Pen) -> Written:
    return forms(pen)._replace(mails=True)


def fleet(pen: Pen) -> Written:
    periods = _days(pen)
    others = sail(pen.rng, len(periods))
    rows = [
        r for p, q in zip(periods, others, strict=True) for r in (p, replace(q, start=p.start, end=p.end))
    ]
    names: Column = (pen.words["ship"], ["Bura", "Jugo"] * len(periods))
    written = _plain(pen, rows, [names, *_dates(pen, rows)], [*pen.passage(rows), *by_fuel(pen, rows)])
    return written._replace(periods=periods, ship="Bura")


SHAPES: tuple[Callable[[Pen], Written], ...] = (
    daily,
    total_row,
    running_totals,
    stock_only,
    row_for_each_fuel,
    from_to,
    legs,
    months,
    dcs_daily,
    sheet_for_each_month,
    on_its_side,
    forms,
    mails,
    fleet,
)
