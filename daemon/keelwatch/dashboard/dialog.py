"""A form on the screen."""

import asyncio
from collections.abc import Callable
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, VerticalScroll
from textual.events import Key
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable
from keelwatch.dashboard.forms import Answers, FieldError, Form
from keelwatch.records.checks import MAX_TEXT
from keelwatch.ship.model import ShipFile

_EDITS = {key.key: key.action for key in Binding.make_bindings(Input.BINDINGS)}


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class _Entry(Input):
    async def on_key(self, key: Key) -> None:
        # Textual runs bindings after the letters that came with them, so that over a slow link
        # "12", Backspace, "3" would give 12.
        if action := _EDITS.get(key.key):
            key.stop()
            await self.run_action(action)


class Dialog(ModalScreen[str]):
    """Ends with what was done, or with None. A refusal leaves all that was typed in place."""

    DEFAULT_CSS = """
    Dialog { background: $background; align: center middle; }
    Dialog > VerticalScroll {
        width: 78; max-width: 100%; height: auto; max-height: 100%; padding: 0 1;
        border: solid $primary; border-title-color: $primary; border-subtitle-color: $foreground;
    }
    Dialog Horizontal { height: 1; }
    Dialog .label { width: 17; }
    Dialog .edge { width: 1; color: $secondary; }
    Dialog Horizontal:focus-within Static { color: $primary; }
    Dialog Input, Dialog Input:focus { width: 1fr; background: $background; background-tint: 0%; }
    Dialog Input > .input--placeholder { color: $secondary; }
    Dialog #intro { margin-bottom: 1; }
    Dialog #verdict { margin-top: 1; color: $error; }
    Dialog #effect { margin-top: 1; color: $primary; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        ("escape", "cancel"),
        # With priority the focus moves before the next key is handed out.
        Binding("tab,down", "app.focus_next", priority=True),
        Binding("shift+tab,up", "app.focus_previous", priority=True),
    ]

    def __init__(self, ship: ShipFile, form: Form, clock: Callable[[], float]) -> None:
        super().__init__()
        self._ship, self._form, self._clock, self._saving = ship, form, clock, False
        self._effect_of: list[str] | None = None  # the values whose effect is on the screen

    def compose(self) -> ComposeResult:
        with VerticalScroll(can_focus=False) as box:
            box.border_title = self._form.title + " (SIMULATED ship)" * self._ship.ship.simulated
            box.border_subtitle = "Tab or ↑ ↓ move · Enter saves · Esc cancels"
            yield Static(_lines(self._form.intro), id="intro", markup=False)
            for field in self._form.fields:
                with Horizontal():
                    yield Static(field.label, classes="label")
                    yield Static("[", classes="edge", markup=False)
                    start, hint = printable(field.start), printable(f"({field.hint})") * bool(field.hint)
                    entry = _Entry(start, hint, id=field.key, compact=True, max_length=MAX_TEXT + 1)
                    entry.cursor_blink = False
                    yield entry
                    yield Static("]", classes="edge", markup=False)
            if self._form.effect:
                yield Static(id="effect", markup=False)
            yield Static(id="verdict", markup=False)

    def on_mount(self) -> None:
        if self._form.first:
            self.query_one(f"#{self._form.first}", Input).focus()
        if self._form.effect:
            self.run_worker(self._show_effect(asked=False), exclusive=True)

    def on_input_changed(self, changed: Input.Changed) -> None:
        changed.input.value = printable(changed.value)  # a paste can hold what a terminal would obey
        if self._effect_of not in (None, self._deciding()):
            self._effect_of = None
            self.query_one("#effect", Static).update("Press Enter to see the effect of this change.")

    def on_input_submitted(self) -> None:
        if self._saving:  # a second Enter must not log the haul twice
            return
        if self._form.effect and self._effect_of != self._deciding():
            self.run_worker(self._show_effect(asked=True), exclusive=True)
        else:
            self._saving = True
            self.run_worker(self._save())

    def action_cancel(self) -> None:
        if not self._saving:
            self.dismiss(None)

    def _answers(self) -> Answers:
        typed = {
            field.key: (field, self.query_one(f"#{field.key}", Input).value) for field in self._form.fields
        }
        return Answers(typed, self._clock())

    def _deciding(self) -> list[str]:
        """The values that the effect depends on."""
        return [text for key, (_, text) in self._answers().typed.items() if key not in ("reason", "author")]

    def _refuse(self, error: InputError) -> None:
        self.query_one("#verdict", Static).update(printable(f"Not saved: {error}"))
        if isinstance(error, FieldError):
            self.query_one(f"#{error.key}", Input).focus()

    async def _show_effect(self, *, asked: bool) -> None:
        """Nothing is saved until its effect has been on the screen."""
        assert self._form.effect
        shown, values, self._effect_of = self.query_one("#effect", Static), self._deciding(), None
        shown.update("Working out the effect ...")
        self.query_one("#verdict", Static).update("")
        try:
            text = await asyncio.to_thread(self._form.effect, self._ship, self._answers())
        except InputError as error:
            shown.update("Fill in the form. Enter then shows the effect, before anything is saved.")
            if asked:
                self._refuse(error)
        else:
            self._effect_of = values
            shown.update(_lines(text) + "\nNothing is saved yet. Press Enter to save." * asked)

    async def _save(self) -> None:
        self.query_one("#verdict", Static).update("Saving ...")
        try:
            done = await asyncio.to_thread(self._form.save, self._ship, self._answers())
        except InputError as error:
            self._refuse(error)
            self._saving = False
        else:
            self.dismiss(done)
