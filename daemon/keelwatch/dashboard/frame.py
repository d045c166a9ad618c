"""What surrounds every screen, the list of screens, and the help."""

import time
from collections.abc import Callable
from typing import NamedTuple

from rich.text import Text

from keelwatch._base.times import minute, utc
from keelwatch.dashboard.health import alarms_page, devices_page
from keelwatch.dashboard.lines import Part, fitted, flat, heading, line, wrapped
from keelwatch.dashboard.logs import seemp_page, voyages_page
from keelwatch.dashboard.now import now_page
from keelwatch.dashboard.trends import trends_page
from keelwatch.dashboard.view import Page, View

_KEYS = (
    ("1 to 6", "The screens. Arrows, PgUp, PgDn, Home and End move within one; Esc goes to the first."),
    ("c", "Log the cargo and passengers, or on a fishing vessel a catch."),
    ("b  s  n", "Log a bunker delivery, a tank sounding, a note."),
    ("a  A", "On screen 6: acknowledge the chosen alarm, or all of them."),
    ("x", "Export the annual statement."),
    ("u  d", "Units, kilograms or litres at 15 °C. Dim for the night."),
    ("q", "Quit. The daemon goes on metering."),
)
_MARKS = (
    ("(12.4)", "Stale: the last value that was read, shown with its age."),
    ("≈12.4", "Estimated, or not all measured."),
    ("–", "Not known, which is not zero."),
    ("usual", "The mean in this mode, within 0.25 kn of this speed, over up to 15 months."),
    ("margin", "How far the forecast CII lies from the limit of the plan's letter, or of C."),
    ("EEOI", "Grams of CO2 per tonne, passenger or GT carried one mile."),
)


def help_page(view: View) -> Page:
    def section(title: str, entries: tuple[tuple[str, str], ...]) -> list[Text]:
        rows = (wrapped(view.width, text, lead=(key.ljust(9), "strong")) for key, text in entries)
        return [heading(view.width, title), *flat(rows)]

    return Page([*section("Keys", _KEYS), Text(), *section("Marks", _MARKS)])


class Screen(NamedTuple):
    name: str
    draw: Callable[[View], Page]
    live: bool  # whether it shows live values; the others are drawn again only when the history changes


SCREENS = {
    "1": Screen("Now", now_page, True),
    "2": Screen("Trends", trends_page, False),
    "3": Screen("Voyages", voyages_page, False),
    "4": Screen("SEEMP", seemp_page, False),
    "5": Screen("Devices", devices_page, True),
    "6": Screen("Alarms", alarms_page, True),
    "?": Screen("Help", help_page, False),
}


def top(view: View, shown: str) -> list[Text]:
    live, recent = view.live, view.recent
    simulated = view.ship.ship.simulated or (recent is not None and recent.simulated)
    right = line(
        (" SIMULATED " * simulated, "warn.bar"),
        "  ",
        f"{utc(live.time_s if live and live.time_s else time.time()):%Y-%m-%d %H:%M:%S} UTC",
    )
    new = sum(not view.acknowledged(alarm) for alarm in view.alarms)
    tabs: list[Part] = [
        (f"[{key} {screen.name}]", "chosen")
        if key == shown
        else line(" ", (key, "title"), f" {screen.name} ")
        for key, screen in SCREENS.items()
        if key.isdigit()
    ]
    rows = [
        line(fitted((view.ship.ship.name, "strong"), view.width - right.cell_len - 1), " ", right),
        line(*tabs, " ", (f" {new} NEW " * bool(new), "bad.bar")),
    ]
    if view.asked and live is None:
        ends = f" The ledger ends {minute(recent.end_s)} UTC." if recent and recent.end_s else ""
        rows += wrapped(view.width, (f"DAEMON DOWN. Trying again.{ends}", "bad"))
    for fault in dict.fromkeys(view.faults.values()):
        rows += wrapped(view.width, (fault, "bad"))
    if recent and recent.caveat:
        rows += wrapped(view.width, (recent.caveat, "warn"))
    return rows


def keys_line(view: View, night: bool) -> Text:
    keys = {
        "c": "catch" if view.fishing else "cargo",
        "b": "bunker",
        "s": "sounding",
        "n": "note",
        "x": "export",
        "u": "kg" if view.litres else "litres",
        "d": "day" if night else "dim",
        "?": "help",
        "q": "quit",
    }
    gap = " " * (1 if view.width < 90 else 3)
    return Text(gap, end="").join(line((key, "title"), (f" {word}", "dim")) for key, word in keys.items())
