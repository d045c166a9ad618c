"""The first screen: is everything measured, what are we burning, and will we make our rating?"""

from collections.abc import Iterator
from functools import lru_cache

from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import DAY_S
from keelwatch.dashboard import charts
from keelwatch.dashboard.health import advice_lines, alarm_lines
from keelwatch.dashboard.history import Recent
from keelwatch.dashboard.lines import (
    Column,
    Part,
    beside,
    fitted,
    flat,
    heading,
    line,
    listed,
    table,
    wrapped,
)
from keelwatch.dashboard.standing import rating_section, voyage_section, year_section
from keelwatch.dashboard.tiles import tiles
from keelwatch.dashboard.view import Page, View, age, short
from keelwatch.figures.trends import trend
from keelwatch.model.live import Live, Value

_WIDE = 150
_FLOWING_KW = 0.5
_LEAST_CHART_ROWS = 6


def now_page(view: View) -> Page:
    width = (view.width - 4) // 2 if view.width >= _WIDE else view.width
    sections = [_plant(view, width), voyage_section(view, width), rating_section(view, width)]
    year, alarms = year_section(view, width), [alarm_lines(view, alarm) for alarm in view.alarms]
    if width < view.width:
        widths = [view.width - width, width]
        sections = [beside(sections[:2], widths), beside([sections[2], year], widths)]
    blocks = [tiles(view, in_doubt=bool(view.warning)), *filter(None, sections)]
    # The three answers come first. What room is left goes to alarms, air, the year and the charts.
    room = view.height - 1 - sum(map(len, blocks))
    top = [_verdict(view), *_alarms_within(view, alarms, max(room, 1))]
    room -= len(top) - 1
    if width == view.width and room >= len(year) + len(blocks) + 1:
        blocks.append(year)
        room -= len(year)
    airy = min(max(room, 0), len(blocks))
    rows = top + flat([Text()] * (at < airy) + block for at, block in enumerate(blocks))
    if view.recent and view.recent.end_s and (room := view.height - len(rows) - 1) >= _LEAST_CHART_ROWS:
        rows += [Text(), *_last_day(view.recent, view.litres, view.width, room)]
    return Page(rows)


def _verdict(view: View) -> Text:
    live, count = view.live, len(view.alarms)
    if live is None:
        words = (
            "NOT MEASURING  No live values. The figures below are from the ledger."
            if view.asked
            else "Asking the daemon"
        )
        return line((f" {words}".ljust(view.width), "bad.bar" if view.asked else "dim"))
    answering = sum(device.ok for device in live.devices.values())
    doubts = list(_doubts(live))
    if found := view.open_findings:
        doubts.insert(0, f"{found} open finding{'s' * (found > 1)}: press 7")
    elif view.faults:
        doubts.append("the ledger cannot be read")
    facts = [*doubts, f"{answering} of {len(live.devices)} devices answer"]
    if count:
        new = sum(not view.acknowledged(alarm) for alarm in view.alarms)
        words, style = f"{count} ALARM{'S' * (count > 1)}", "bad.bar" if new else "warn.bar"
        words += ": press 6"
    elif doubts or answering < len(live.devices):
        words, style = "CHECK", "warn.bar"
    elif view.outlook is None or view.audit_is_behind:
        words, style, facts = "WAIT", "dim", ["Reading the audit", *facts, "no alarms"]
    else:
        words, style, facts = "OK", "good.bar", ["Everything is measured", *facts, "no alarms"]
    return fitted((f" {words}  {' · '.join(facts)}".ljust(view.width), style), view.width)


def _doubts(live: Live) -> Iterator[str]:
    burns = [consumer.fuel_kg_h for consumer in live.consumers.values()]
    if missing := sum(burn.stale for burn in burns):
        yield "no fuel reading" if missing == len(burns) else "some fuel unread"
    elif any(burn.estimated for burn in burns):
        yield "fuel estimated"
    elif not burns:
        yield "no fuel meter"
    if live.speed_kn.stale:
        yield "no speed"
    if live.time_s is None:
        yield "no clock"


def _alarms_within(view: View, alarms: list[list[Text]], room: int) -> list[Text]:
    advised = (own + advice_lines(view, alarm) for own, alarm in zip(alarms, view.alarms, strict=True))
    for whole in (flat(advised), flat(alarms)):
        if len(whole) <= room:
            return whole
    shown = [
        alarm_lines(view, alarm, view.width * 100)[0]
        for alarm in view.alarms[: room if len(alarms) <= room else max(room - 1, 1)]
    ]
    more = [line((f"and {len(alarms) - len(shown)} more: press 6", "warn"))] * (
        len(shown) < min(room, len(alarms))
    )
    return [fitted(text, view.width) for text in shown] + more


def _reading(value: Value, text: str) -> Part:
    return (
        (f"({text})", "stale")
        if value.stale and value.value is not None
        else ("≈" * value.estimated + text, "")
    )


def _state(*values: Value) -> Part:
    if ages_s := [value.age_s or 0 for value in values if value.stale and value.value is not None]:
        return f"stale {age(max(ages_s))}", "warn"
    if values[0].value is None:
        return "not read", "warn"
    return ("estimated", "warn") if values[0].estimated else ""


def _plant(view: View, width: int) -> list[Text]:
    if (live := view.live) is None or not (live.consumers or live.batteries):
        return []
    rows: list[list[Part]] = []
    for name, now in live.consumers.items():
        burn, power = now.fuel_kg_h, now.power_kw
        l_per_kg = now.fuel_l_h / burn.value if now.fuel_l_h and burn.value else None
        rows.append([
            name,
            "" if now.load_pct is None else charts.gauge(now.load_pct, 12),
            "" if now.load_pct is None else number(now.load_pct, 0, "%"),
            _reading(power, number(power.value, 0, "kW")),
            _reading(burn, view.fuel_text(burn.value, l_per_kg, "/h")),
            number(now.g_per_kwh, 0, "g/kWh"),
            _state(burn, power),
        ])  # fmt: skip
    columns = [
        Column("", False),
        Column("", spare=2),
        Column("", spare=1),
        *[Column("")] * 3,
        Column("", False),
    ]
    engines = flat(table(width, columns, rows)[1]) if rows else []
    return [heading(width, "Plant"), *engines, *_batteries(live, width), *_flow(live, width)]


def _batteries(live: Live, width: int) -> Iterator[Text]:
    for name, battery in live.batteries.items():
        soc, power = battery.soc_pct, battery.power_kw
        kw = power.value or 0
        doing = "idle at" if abs(kw) < _FLOWING_KW else "discharging" if kw > 0 else "charging"
        items = [
            line(charts.gauge(soc.now, 12, "good"), " ", _reading(soc, number(soc.value, 0, "%"))),
            "" if power.value is None else _reading(power, f"{doing} {number(abs(kw), 0, 'kW')}"),
            "" if battery.hours_left is None else f"{short(battery.hours_left, 'h')} left",
            _state(soc, power),
        ]
        yield from listed(width, filter(None, items), lead=f"Battery {name}  ")


def _flow(live: Live, width: int) -> list[Text]:
    """On a ship with more than engines: what gives power now, and what takes it."""
    if not live.batteries and live.shaft_kw.value is None and live.shore_kw.value is None:
        return []
    giving = [(name, consumer.power_kw.now or 0) for name, consumer in live.consumers.items()]
    giving += [
        ("battery" if len(live.batteries) == 1 else name, b.power_kw.now or 0)
        for name, b in live.batteries.items()
    ]
    giving.append(("shore", live.shore_kw.now or 0))
    sources = [f"{name} {number(kw, 0, 'kW')}" for name, kw in giving if kw >= _FLOWING_KW]
    takers = [f"{name} {number(-kw, 0, 'kW')}" for name, kw in giving if -kw >= _FLOWING_KW]
    shaft_kw = live.shaft_kw.now or 0
    shaft = f"shaft {'motor' if shaft_kw > 0 else 'generator'} {number(abs(shaft_kw), 0, 'kW')}"
    if shaft_kw >= _FLOWING_KW:
        stages = [sources, [shaft, *takers, "hotel"]]
    else:
        stages = [
            sources,
            [shaft] * (-shaft_kw >= _FLOWING_KW),
            [*takers, "hotel" if shaft_kw < 0 else "ship"],
        ]
    words = (
        " → ".join(" + ".join(stage) for stage in stages if stage) if sources else "no source shows any power"
    )
    return wrapped(width, words, lead=("Power  ", "dim"))


@lru_cache(maxsize=1)
def _last_day(recent: Recent, litres: bool, width: int, height: int) -> list[Text]:
    day = trend(recent.timeline, DAY_S, width - charts.AXIS, litres=litres)
    series = [
        ("Fuel, last day", "l/h" if day.in_litres else "kg/h", day.fuel_per_h),
        ("Speed", "kn", day.speed_kn),
    ]
    series = series[: 1 + (height >= 2 * _LEAST_CHART_ROWS)]
    each = (height - 2) // len(series) - 1
    return flat(charts.columns(width, each, *one) for one in series) + charts.time_axis(width, day)
