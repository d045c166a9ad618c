"""What surrounds every screen, the list of screens, and the help."""

import time
from collections.abc import Callable
from typing import NamedTuple

from rich.text import Text

from keelwatch._base.times import minute, utc
from keelwatch.dashboard.eu import eu_page
from keelwatch.dashboard.findings import findings_page
from keelwatch.dashboard.health import alarms_page, devices_page
from keelwatch.dashboard.lines import Part, fitted, flat, heading, line, wrapped
from keelwatch.dashboard.logs import seemp_page, voyages_page
from keelwatch.dashboard.now import now_page
from keelwatch.dashboard.trends import trends_page
from keelwatch.dashboard.view import Page, View

_KEYS = (
    ("1 2 ...", "Show a screen. Arrows, PgUp, PgDn, Home and End scroll it. Esc shows the first."),
    ("c", "Log the cargo and passengers, or on a fishing vessel a catch."),
    ("b  s", "Log a bunker delivery, or a tank sounding."),
    ("l  n", "Log an offload of fuel or sludge, or a note."),
    ("a  A", "On screen 6: acknowledge the chosen alarm, or all of them."),
    ("o  e", "On screen 7: overrule an instrument, or explain the chosen finding."),
    ("f  w", "On screen 7: enter fuel that was not metered, or withdraw an answer."),
    ("x", "Export the annual statement."),
    ("u  d", "Change between kilograms and litres at 15 °C. Dim for the night."),
    ("q", "Quit. The daemon goes on metering."),
)
_MARKS = (
    ("(12.4)", "Stale: the last value that was read, shown with its age."),
    ("≈12.4", "Estimated, or not all measured."),
    ("–", "Not known, which is not zero."),
    ("IN DOUBT", "The audit has an open finding that could change this figure."),
    (
        "usual",
        "This ship's mean in the same mode, within 0.25 kn of this speed, over up to 15 months.",
    ),
    (
        "margin",
        "How far the forecast CII is from the limit of the planned rating. With no plan, that rating is C.",
    ),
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
    "7": Screen("Audit", findings_page, False),
    "8": Screen("EU", eu_page, False),
    "?": Screen("Help", help_page, False),
}


def top(view: View, shown: str) -> list[Text]:
    live, recent = view.live, view.recent
    simulated = view.ship.ship.simulated or (recent is not None and recent.simulated)
    new = sum(not view.acknowledged(alarm) for alarm in view.alarms)
    right = line(
        (f" {new} NEW ALARM{'S' * (new > 1)} " * bool(new), "bad.bar"),
        " ",
        (" SIMULATED " * simulated, "warn.bar"),
        "  ",
        f"{utc(live.time_s if live and live.time_s else time.time()):%Y-%m-%d %H:%M:%S} UTC",
    )
    calls = {"6": "bad" * bool(new), "7": "warn" * bool(view.open_findings)}
    tabs: list[Part] = [
        (f"[{key} {screen.name}]", "chosen")
        if key == shown
        else line(" ", (key, "title"), (f" {screen.name} ", calls.get(key, "")))
        for key, screen in SCREENS.items()
        if key.isdigit()
    ]
    rows = [
        line(fitted((view.ship.ship.name, "strong"), view.width - right.cell_len - 1), " ", right),
        line(*tabs),
    ]
    if view.asked and live is None:
        ends = f" The ledger ends {minute(recent.end_s)} UTC." if recent and recent.end_s else ""
        rows += wrapped(view.width, (f"DAEMON DOWN. Trying again.{ends}", "bad"))
    for fault in dict.fromkeys(view.faults.values()):
        rows += wrapped(view.width, (fault, "bad"))
    if recent and recent.caveat:
        rows += wrapped(view.width, (recent.caveat, "warn"))
    return rows


def keys_line(view: View, night: bool, shown: str) -> Text:
    keys = {
        "c": "catch" if view.fishing else "cargo",
        "b": "bunker",
        "s": "sounding",
        "l": "offload",
        "n": "note",
        "x": "export",
        "u": "kg" if view.litres else "litres",
        "d": "day" if night else "dim",
        "?": "help",
        "q": "quit",
    }
    if shown == "7":
        keys = {"o": "overrule", "e": "explain", "f": "fuel", "w": "withdraw"} | {k: keys[k] for k in "x?q"}
    elif view.width < 100:
        del keys["u"]  # the help has it
    gap = " " * (1 if view.width < 104 else 3)
    return Text(gap, end="").join(line((key, "title"), (f" {word}", "dim")) for key, word in keys.items())
