"""What each form asks, and what saving it does. The checks are those of `keelwatch log`."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from keelwatch._base.errors import InputError
from keelwatch._base.times import iso, minute, parse_time, utc
from keelwatch.dashboard.view import View
from keelwatch.importing.tables.cells import Spelling
from keelwatch.records import build
from keelwatch.records.describe import describe
from keelwatch.records.enter import enter, login_name
from keelwatch.records.model import AnyRecord, Cargo, Catch, Note
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.table import Voyage

_FORMATS = ("pdf", "xlsx", "csv", "json")


class Field(NamedTuple):
    key: str
    label: str
    hint: str = ""
    start: str = ""


class FieldError(InputError):
    def __init__(self, field: Field, cause: object) -> None:
        super().__init__(f"{field.label}: {cause}")
        self.key = field.key


@dataclass(frozen=True)
class Answers:
    typed: dict[str, tuple[Field, str]]
    now_s: float

    def text(self, key: str, *, needed: bool = False) -> str:
        field, words = self.typed[key]
        if needed and not words.strip():
            raise FieldError(field, "is empty; fill it in")
        return words.strip()

    def number(self, key: str) -> float | None:
        """With a decimal point or comma. 1,250 and 1.250 are asked about: either can mean both."""
        try:
            return Spelling().number(self.text(key))
        except ValueError as error:
            raise FieldError(self.typed[key][0], error) from None

    def time_s(self, key: str = "time") -> float:
        try:
            return parse_time(self.text(key)) if self.text(key) else round(self.now_s, 3)
        except ValueError as error:
            raise FieldError(self.typed[key][0], error) from None

    def amount(self) -> build.Amount:
        return build.Amount(*map(self.number, build.Amount._fields))


class Form(NamedTuple):
    title: str
    intro: str
    fields: tuple[Field, ...]
    save: Callable[[ShipFile, Answers], str]  # says what was done, or raises InputError
    effect: Callable[[ShipFile, Answers], str] | None = None  # says what saving would do
    first: str = ""  # the field in which typing begins, if not the first


def _record_form(
    title: str, intro: str, make: Callable[[ShipFile, Answers], AnyRecord], *fields: Field, when: str = ""
) -> Form:
    def save(ship: ShipFile, answers: Answers) -> str:
        record = make(ship, answers)
        return f"Entry {enter(ship, record)}, {minute(record.at_s)} UTC. {describe(record)}"

    signed = (
        Field("time", "Time, UTC", "empty is now", when),
        Field("author", "Entered by", start=login_name()),
    )
    return Form(title, intro, (*fields, *signed), save)


def _amount_fields(view: View, density_hint: str) -> tuple[Field, ...]:
    fuels = list(view.ship.fuels)
    return (
        Field("fuel", "Fuel", ", ".join(fuels) or "such as MGO or HFO", fuels[0] if len(fuels) == 1 else ""),
        Field("mass_t", "Mass, t", "or the volume below"),
        Field("volume_m3", "Volume, m³"),
        Field("density_kg_m3", "Density, kg/m³", density_hint),
        Field("temperature_c", "Temperature, °C", "of the volume; empty is 15"),
    )


def load_form(view: View, voyage: Voyage | None) -> Form:
    """The cargo or the catch; of `voyage`, or else of the present moment."""
    which = (
        f"the {'trip' if view.fishing else 'voyage'} that left {minute(voyage.departure_s)} UTC"
        if voyage
        else ""
    )
    when = iso(voyage.departure_s // 1 + 1) if voyage else ""
    if view.fishing:
        intro = (
            f"For {which}; change the time to that of the haul."
            if voyage
            else "One haul. A trip's hauls add up."
        )
        fields = Field("mass_kg", "Mass, kg"), Field("species", "Species")
        return _record_form("Catch", intro, _catch, *fields, when=when)
    now = "the voyage under way, or at a berth the next one"
    intro = f"For {which}; with the time left empty, for {now}." if voyage else f"For {now}."
    fields = Field("cargo_t", "Cargo, t", "0 for a ballast voyage"), Field("passengers", "Passengers")
    return _record_form("Cargo", f"{intro} It replaces an earlier record.", _cargo, *fields, when=when)


def _cargo(_: ShipFile, answers: Answers) -> Cargo:
    if (passengers := answers.number("passengers")) and passengers % 1:
        raise FieldError(answers.typed["passengers"][0], "is not a whole number; correct it")
    cargo_t, author = answers.number("cargo_t"), answers.text("author")
    return Cargo(at_s=answers.time_s(), author=author, cargo_t=cargo_t, passengers=passengers)


def _catch(_: ShipFile, answers: Answers) -> Catch:
    if (mass_kg := answers.number("mass_kg")) is None:
        raise FieldError(answers.typed["mass_kg"][0], "is empty; fill it in")
    species, author = answers.text("species"), answers.text("author")
    return Catch(at_s=answers.time_s(), author=author, mass_kg=mass_kg, species=species)


def bunker_form(view: View) -> Form:
    def make(ship: ShipFile, answers: Answers) -> AnyRecord:
        return build.bunker(
            ship,
            number=answers.text("number", needed=True),
            fuel=answers.text("fuel", needed=True),
            amount=answers.amount(),
            sulphur_pct=answers.number("sulphur_pct"),
            at_s=answers.time_s(),
            **{key: answers.text(key) for key in ("port", "certificate", "author")},
            grade=answers.text("grade"),
        )

    return _record_form(
        "Bunker delivery",
        "From the delivery note. For a biofuel, use keelwatch log bunker.",
        make,
        Field("number", "Note's number"),
        *_amount_fields(view, "at 15 °C; a volume needs it"),
        Field("grade", "Grade", "such as DMA or RMG380"),
        Field("sulphur_pct", "Sulphur, %"),
        Field("port", "Port"),
        Field("certificate", "Certificate"),
    )


def sounding_form(view: View) -> Form:
    def make(ship: ShipFile, answers: Answers) -> AnyRecord:
        fuel, author = answers.text("fuel", needed=True), answers.text("author")
        return build.sounding(ship, fuel, answers.amount(), at_s=answers.time_s(), author=author)

    fields = _amount_fields(view, "empty is that of the fuel in use")
    return _record_form("Tank sounding", "The stock of one fuel, all its tanks together.", make, *fields)


def offload_form(view: View) -> Form:
    def make(ship: ShipFile, answers: Answers) -> AnyRecord:
        fuel, texts = answers.text("fuel", needed=True), {k: answers.text(k) for k in ("receipt", "author")}
        return build.offload(ship, fuel, answers.amount(), at_s=answers.time_s(), **texts)

    return _record_form(
        "Offload",
        "Fuel or sludge that left the ship unburned. For sludge, name the fuel that it came from.",
        make,
        *_amount_fields(view, "empty is that of the fuel in use"),
        Field("receipt", "Receipt"),
    )


def note_form(_: View) -> Form:
    def make(_: ShipFile, answers: Answers) -> AnyRecord:
        return Note(
            at_s=answers.time_s(), author=answers.text("author"), text=answers.text("text", needed=True)
        )

    return _record_form("Note", "A remark for the log.", make, Field("text", "Text"))


def export_form(view: View) -> Form:
    # Until the end of March, the statement that is due is last year's.
    due = view.audits[-1:] if view.audits and utc(view.audits[0].end_s).month <= 3 else view.audits[:1]
    fields = (
        Field("year", "Year", start="".join(str(audited.year) for audited in due)),
        Field("format", "Format", ", ".join(_FORMATS), _FORMATS[0]),
        Field("folder", "Folder", "such as a USB stick", str(Path.cwd())),
    )
    return Form("Export the annual statement", "An earlier export is never overwritten.", fields, _export)


def _export(ship: ShipFile, answers: Answers) -> str:
    from keelwatch.reports.statement_files import write_statement  # slow to load

    year, form = answers.text("year"), answers.text("format").lower()
    if year not in map(str, range(1990, 2200)):
        raise FieldError(answers.typed["year"][0], "is not a year from 1990 to 2199; write it in four digits")
    if form not in _FORMATS:
        raise FieldError(answers.typed["format"][0], f"is unknown; use one of: {', '.join(_FORMATS)}")
    folder = Path(os.path.expanduser(answers.text("folder", needed=True)))  # noqa: PTH111 (Path's raises)
    if not os.path.isdir(folder):  # noqa: PTH112 (likewise)
        raise FieldError(answers.typed["folder"][0], "there is no such folder; name one that exists")
    names = (f"statement-{year}{f'-{copy}' * (copy > 1)}.{form}" for copy in count(1))
    path = next(folder / name for name in names if not os.path.lexists(folder / name))
    made = write_statement(ship, int(year), form, path)
    state = f"It is PROVISIONAL. {made.provisional[0]}" if made.provisional else "It is final."
    return f"The statement is in {path.absolute()}. {state}"


FORMS = {"b": bunker_form, "s": sounding_form, "l": offload_form, "n": note_form, "x": export_form}
