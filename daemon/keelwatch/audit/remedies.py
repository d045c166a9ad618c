"""What to do about a finding if its figures are wrong."""

import shlex
from typing import NamedTuple

import numpy as np

from keelwatch._base.times import iso
from keelwatch.audit.accounts import Accounts
from keelwatch.audit.doubts import Doubt, Remedy
from keelwatch.model.arrays import Flags
from keelwatch.model.source import METERED, Source
from keelwatch.records.model import DISTANCE

_SAME = 0.02  # of the meter's fuel; a curve that is this near to it would change nothing

_REMEDIES = {
    Remedy.REPORT: ("Import the noon reports for this span.", "keelwatch import FILE"),
    Remedy.CORRECT_REPORT: (
        "Correct the reports of this span, and import them again.",
        "keelwatch import FILE",
    ),
    Remedy.CORRECT_STOCK: (
        "Enter a missing delivery note or sounding, or correct a wrong one. keelwatch log list shows them.",
        "keelwatch log bunker --number NUMBER --fuel FUEL --mass-t N --at TIME",
    ),
    Remedy.SOUND: (
        "Enter a sounding of this fuel at each end of the span.",
        "keelwatch log sounding --fuel FUEL --mass-t N --at TIME",
    ),
    Remedy.LIST_CONSUMER: (
        "Add the gensets to the ship file. If shore power has no meter, set shore.unmetered. "
        "Then back-date the file.",
        "keelwatch log particulars --from DATE --reason TEXT",
    ),
    Remedy.CHANGEOVER: (
        "If a consumer changed its fuel, enter each changeover.",
        "keelwatch log changeover --fuel FUEL --consumer NAME --at TIME",
    ),
    Remedy.DELIVERY: (
        "Enter each delivery note of this fuel, with its certificate.",
        "keelwatch log bunker --number NUMBER --fuel FUEL --mass-t N --certificate NUMBER --at TIME",
    ),
}


class Advice(NamedTuple):
    words: str
    command: str
    overrule: str | None = None  # the instrument to set aside
    with_power: bool = False


def advice_for(year: Accounts, doubt: Doubt, rows: Flags, span_s: tuple[float, float]) -> Advice:
    span = f"--from {iso(span_s[0])} --to {iso(span_s[1])}"
    if doubt.remedy == Remedy.OVERRULE:
        return _by_source(year, doubt, rows, span)
    if doubt.remedy == Remedy.REPORT and doubt.what in year.consumers:
        return Advice(
            "Enter the fuel for this span. Or import noon reports, or enter a sounding at each end.",
            f"keelwatch log fuel --consumer {shlex.quote(doubt.what)} {span} --mass-t N",
        )
    return Advice(*_REMEDIES[doubt.remedy])


def _by_source(year: Accounts, doubt: Doubt, rows: Flags, span: str) -> Advice:
    """What gave the figure must be put right: an instrument, or else the soundings or the reports."""
    name = doubt.meter or doubt.what
    command = f"keelwatch log overrule --what {shlex.quote(name)} {span}"
    if name == DISTANCE:
        return Advice("If the GPS was wrong, set it aside.", f"{command} --reason TEXT", name)
    columns = year.meters.get(name, [])
    if not (read := rows & year.sourced(columns, *METERED, Source.ESTIMATED)).any():
        roles = year.roles(doubt.what)
        sounded = year.sourced((own for own in year.timeline.burned if own.role in roles), Source.SOUNDED)
        return Advice(*_REMEDIES[Remedy.CORRECT_STOCK if (sounded & rows).any() else Remedy.CORRECT_REPORT])
    kg, curve_kg = year.kg(columns)[read], year.curves_kg.get(name, np.full(len(rows), np.nan))[read]
    known = ~np.isnan(curve_kg)
    if known.mean() > 0.5 and abs((curve_kg - kg)[known].sum()) <= _SAME * kg[known].sum():
        words = f"The power of {name} gives the same figure. If it is wrong, set the power aside too."
        return Advice(words, f"{command} --with-power --reason TEXT", name, with_power=True)
    return Advice(f"If the meter of {name} was wrong, set it aside.", f"{command} --reason TEXT", name)
