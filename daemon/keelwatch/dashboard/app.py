"""The dashboard: keys in, pages out."""

import asyncio
import os
import time
from dataclasses import replace
from typing import ClassVar

from textual.app import App, ComposeResult
from textual.binding import BindingType

from keelwatch._base.errors import InputError
from keelwatch.audit.findings import Finding
from keelwatch.dashboard.answers import ANSWERS
from keelwatch.dashboard.dialog import Dialog
from keelwatch.dashboard.feed import Feed
from keelwatch.dashboard.forms import FORMS, Form, load_form
from keelwatch.dashboard.frame import SCREENS, keys_line, top
from keelwatch.dashboard.lines import wrapped
from keelwatch.dashboard.sheet import MARGIN, Sheet
from keelwatch.dashboard.themes import DAY, NIGHT, widget_theme
from keelwatch.dashboard.trends import SPANS_S
from keelwatch.dashboard.view import Page, View
from keelwatch.model.alarm import Alarm
from keelwatch.records.enter import enter
from keelwatch.records.model import Acknowledgement
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.table import Voyage

_NOTICE_S = 12.0
_LEAST_WIDTH = 40  # narrower than this, the page is cut rather than set


class Dashboard(App[None]):
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        *((key, f"show('{key}')") for key in SCREENS),
        *((key, f"form('{key}')") for key in FORMS),
        *((key, f"answer('{key}')") for key in ANSWERS),
        ("escape", "show('1')"),
        ("c", "load"),
        ("enter", "choose"),
        ("a", "acknowledge(False)"),
        ("A", "acknowledge(True)"),
        ("u", "units"),
        ("d", "dim"),
        ("q,ctrl+c", "quit"),
        ("left", "span(-1)"),
        ("right", "span(1)"),
        ("up", "move(-1)"),
        ("down", "move(1)"),
        ("pageup", "leaf(-1)"),
        ("pagedown", "leaf(1)"),
        ("home", "leaf(-1000)"),
        ("end", "leaf(1000)"),
    ]

    def __init__(
        self, ship: ShipFile, *, seconds: float | None = None, night: bool = False, litres: bool = False
    ) -> None:
        super().__init__()
        console = os.environ.get("TERM", "").startswith(("linux", "vt"))
        self.title = "Keelwatch"
        self.feed = Feed(View(ship, litres=litres, console=console), self._draw)
        self.sheet = Sheet(console)
        self._seconds, self._shown = seconds, "1"
        self._page: tuple[object, Page] = (None, Page([]))  # with what it was drawn from
        self._notice = ("", "", 0.0)  # text, style, until when
        for palette in (DAY, NIGHT):
            self.register_theme(widget_theme(palette))
        self._light(night)

    def compose(self) -> ComposeResult:
        yield self.sheet

    def on_mount(self) -> None:
        self.run_worker(self.feed.run())
        if self._seconds is not None:
            self.set_timer(max(self._seconds, 0.01), self.exit)

    def on_resize(self) -> None:
        self.call_after_refresh(self._draw)

    def on_mouse_scroll_down(self) -> None:
        self.action_move(3)

    def on_mouse_scroll_up(self) -> None:
        self.action_move(-3)

    def _draw(self) -> None:
        if len(self.screen_stack) != 1 or not self.sheet.size:
            return
        screen = SCREENS[self._shown]
        view = replace(self.feed.view, width=max(self.sheet.size.width - MARGIN, _LEAST_WIDTH))
        above, bottom = top(view, self._shown), [keys_line(view, self._night, self._shown)]
        if time.monotonic() < self._notice[2]:
            bottom = wrapped(view.width, self._notice[:2])[:3]
        view = replace(view, height=self.sheet.size.height - len(above) - len(bottom))
        inputs = (screen, view if screen.live else replace(view, live=None))
        if inputs != self._page[0]:
            self._page = (inputs, screen.draw(inputs[1]))
        self.sheet.show(above, self._page[1], bottom)

    def _light(self, night: bool) -> None:
        self._night, palette = night, NIGHT if night else DAY
        self.theme = palette.name
        self.sheet.use(palette)

    def _tell(self, text: str | None, style: str = "good") -> None:
        if text:
            self._notice = (text, style, time.monotonic() + _NOTICE_S)
            self.feed.hurry()
        self.call_after_refresh(self._draw)

    def _open(self, form: Form) -> None:
        self.push_screen(Dialog(self.feed.view.ship, form, self.feed.now_s), self._tell)

    def action_show(self, key: str) -> None:
        self._shown, self._notice = "1" if key == self._shown == "?" else key, ("", "", 0.0)
        self.sheet.rewind()
        self._draw()

    def action_form(self, key: str) -> None:
        self._open(FORMS[key](self.feed.view))

    def action_answer(self, key: str) -> None:
        """A finding is answered only where it can be read. Elsewhere the key leads there."""
        if self._shown != "7":
            self.action_show("7")
            return
        chosen = self.sheet.chosen
        try:
            self._open(ANSWERS[key](self.feed.view, chosen if isinstance(chosen, Finding) else None))
        except InputError as error:
            self._tell(str(error), "warn")

    def action_load(self) -> None:
        """At a berth a record for "now" would go to the next voyage, so one that lacks its own is named."""
        view = self.feed.view
        latest = view.voyages[-1].row.voyage if view.voyages else None
        owed = latest and latest.arrival_s and view.lacks_load(latest)
        self._open(load_form(view, latest if owed else None))

    def action_choose(self) -> None:
        if isinstance(self.sheet.chosen, Voyage):
            self._open(load_form(self.feed.view, self.sheet.chosen))
        elif isinstance(self.sheet.chosen, Finding):
            keys = "o to overrule, e to explain, or f to enter fuel"
            self._tell(f"Press {keys if self.sheet.chosen.open else 'w to withdraw the answer'}.", "warn")
        else:
            self.action_acknowledge(False)

    def action_acknowledge(self, every: bool) -> None:
        """Only alarms that are on the screen in full can be acknowledged; elsewhere the key leads there."""
        view, chosen = self.feed.view, self.sheet.chosen
        if self._shown != "6":
            if view.alarms:
                self.action_show("6")
            return
        alarms = view.alarms if every else [chosen] if isinstance(chosen, Alarm) else []
        if new := [alarm for alarm in alarms if not view.acknowledged(alarm)]:
            self.run_worker(self._acknowledge(new))

    async def _acknowledge(self, alarms: list[Alarm]) -> None:
        try:
            for alarm in alarms:
                seen = Acknowledgement(at_s=max(self.feed.now_s(), alarm.since_s), alarm=alarm.key)
                await asyncio.to_thread(enter, self.feed.view.ship, seen)
        except InputError as error:
            self._tell(f"Not acknowledged: {error}", "bad")
        else:
            self._tell("Acknowledged. An alarm stays listed until its cause is gone.")

    def action_units(self) -> None:
        self.feed.update(litres=not self.feed.view.litres)

    def action_dim(self) -> None:
        self._light(not self._night)
        self._draw()

    def action_span(self, step: int) -> None:
        if self._shown == "2":
            self.feed.update(span=(self.feed.view.span + step) % len(SPANS_S))

    def action_move(self, rows: int) -> None:
        self.sheet.move(rows)
        self._draw()

    def action_leaf(self, pages: int) -> None:
        self.action_move(pages * self.sheet.room)


def run_dashboard(
    ship: ShipFile, *, seconds: float | None = None, night: bool = False, litres: bool = False
) -> None:
    """Blocks, in the main thread, until the user quits or `seconds` have passed."""
    app = Dashboard(ship, seconds=seconds, night=night, litres=litres)
    app.run()
    if app.return_code:
        raise SystemExit(app.return_code)
