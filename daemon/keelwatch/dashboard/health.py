"""The screens of devices and of alarms."""

from functools import lru_cache

from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import minute, utc
from keelwatch.dashboard.history import RECENT_DAYS, Recent
from keelwatch.dashboard.lines import Column, Part, fitted, flat, heading, line, listed, table, wrapped
from keelwatch.dashboard.view import Page, Pick, View, age
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import ChannelNow

_LEAD = len("NEW  24 Dec 11:14  ")
_KINDS = {
    "alarm": ("ALARM", "bad"),
    "cleared": ("clear", "good"),
    "event": ("event", "dim"),
    "record": ("entry", ""),
}


def devices_page(view: View) -> Page:
    """Devices in trouble come first."""
    if view.live is None:
        wired = [name for name, device in view.ship.devices.items() if device.url]
        rows = wrapped(
            view.width, "The daemon is down, so no device is read. To test a device, run keelwatch probe."
        )
        return Page(rows + listed(view.width, wired, lead=("Not read: ", "dim")) * bool(wired))
    if not view.live.devices:
        return Page([line(("The ship file has no device with a url.", "dim"))])
    devices = sorted(view.live.devices.items(), key=lambda item: item[1].ok)
    columns = [
        *(Column("Device", False), Column("State", False), Column("Last read")),
        *(Column("Errors"), Column("Last error", False)),
    ]
    cells: list[list[Part]] = [
        [
            (name, "strong"),
            ("ok", "good") if device.ok else ("SILENT", "bad"),
            "never" if device.age_s is None else f"{age(device.age_s)} ago",
            (f"{device.errors:,}", "warn" if device.errors else ""),
            (device.last_error or "", "dim" if device.ok else "warn"),
        ]
        for name, device in devices
    ]
    titles, states = table(view.width, columns, cells, prose=True)
    rows = [
        titles,
        *flat(states),
        Text(),
        heading(view.width, "Readings", ("as each device gives them", "dim")),
    ]
    indent = min(max(len(name) for name, _ in devices), view.width // 4)
    for name, device in devices:
        readings = (_channel(*item) for item in device.channels.items())
        rows += listed(view.width, readings, lead=line(fitted((name, "strong"), indent), "  "))
    return Page(rows)


def _channel(name: str, channel: ChannelNow) -> Text:
    decimals = 4 if channel.unit == "deg" or 0 < abs(channel.value or 0) < 1 else 1
    if channel.unit != "deg" and 0 < abs(channel.value or 0) < 0.01:
        decimals = 7  # a flow in m3/s
    value = number(channel.value, decimals, channel.unit)
    if channel.stale and channel.age_s is not None:
        return line((f"{name} ({value}) ", "stale"), (f"{age(channel.age_s)} old", "warn"))
    return line((f"{name} ", "dim"), value)


def alarm_lines(view: View, alarm: Alarm, width: int | None = None) -> list[Text]:
    seen = view.acknowledged(alarm)
    lead = (f"{'seen' if seen else 'NEW '} {utc(alarm.since_s):%d %b %H:%M}  ", "warn" if seen else "bad")
    return wrapped(width or view.width, (alarm.text, "" if seen else "strong"), lead=lead)


def advice_lines(view: View, alarm: Alarm) -> list[Text]:
    """What to do next."""
    _, advice, doubt = alarm.handling
    words = f"Figures may be wrong. {advice} Press 7 for the audit." if doubt else advice
    return wrapped(view.width, words, lead=" " * _LEAD) if words else []


def alarms_page(view: View) -> Page:
    alarms, picks = view.alarms, dict[int, Pick]()
    hint = "↑ ↓ choose one, a acknowledges it, A acknowledges all"
    if not alarms:
        hint = "none" if view.live else "unknown, because the daemon is down"
    rows = [heading(view.width, "Active alarms", (hint, "dim"))]
    for alarm in alarms:
        for text in alarm_lines(view, alarm) + advice_lines(view, alarm):
            picks[len(rows)] = alarm
            rows.append(text)
    rows += [Text(), heading(view.width, "Events", (f"the ledger's last {RECENT_DAYS} days, UTC", "dim"))]
    events = _events(view.recent, view.width) if view.recent else [line((view.waiting, "dim"))]
    return Page(rows + events, picks=picks)


@lru_cache(maxsize=1)
def _events(recent: Recent, width: int) -> list[Text]:
    return flat(
        wrapped(width, item.text, lead=line((f"{minute(item.at_s)}  ", "dim"), _KINDS[item.kind], "  "))
        for item in reversed(recent.happenings)
    ) or [line(("None.", "dim"))]
