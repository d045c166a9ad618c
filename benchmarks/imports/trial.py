"""One file: it is written from a seed, imported with no option, and compared with its voyage."""

from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.imports import wording
from benchmarks.imports.columns import KINDS, Pen
from benchmarks.imports.saving import save
from benchmarks.imports.shapes import SHAPES, Written
from benchmarks.imports.voyage import SHIP
from keelwatch._base.errors import InputError
from keelwatch.importing.answers import Answers, UndecidedError
from keelwatch.importing.plan import plan, read
from keelwatch.records.model import Report
from keelwatch.ship.load import parse_ship


class Outcome(NamedTuple):
    seed: int
    shape: str
    wording: str
    verdict: str  # "right", "asked", "refused" or "wrong"
    detail: str = ""


def attempt(seed: int, folder: Path) -> Outcome:
    rng = Random(seed)
    kind, words = wording.choose(rng)
    (unit,) = rng.choices(("t", "kg", "m3", "l"), (7, 1, 1, 1))
    unit_in = rng.choice(("header", "header", "cell", "title", "column", *[""] * 5 * (unit == "t")))
    pen = Pen(rng, words, unit, unit_in, rng.choice(("decimal", "decimal", "decimal", "h:mm", "hh.mm", "")))
    if rng.random() < 0.3:
        pen.titles.insert(0, rng.choice(("MV Bura", "Deck log abstract", "Form 12, rev. 3")))
    shape = SHAPES[seed % len(SHAPES)]
    written = shape(pen)
    paths, ship = save(rng, written, folder), parse_ship(SHIP, folder / "ship.toml")
    about = (seed, shape.__name__.replace("_", " "), kind)
    try:
        reports = plan(ship, read(ship, paths, Answers(ship=written.ship))).reports
    except InputError as error:
        asked = isinstance(error, UndecidedError) and "\n    Say " in str(error)
        return Outcome(*about, "asked" if asked else "refused", str(error))
    faults = _faults(reports, written, with_hours=bool(pen.hours_as))
    return Outcome(*about, "wrong" if faults else "right", "; ".join(faults))


def _faults(reports: list[Report], written: Written, *, with_hours: bool) -> list[str]:
    """Each period must have its own report, with its own figures. Volumes were rounded to 0.01 m³."""
    faults, by_end = [], {report.end_s: report for report in reports}
    if len(reports) != len(written.periods):
        return [f"{len(reports)} reports for {len(written.periods)} periods"]
    for period in written.periods:
        if not (report := by_end.get(period.end.timestamp())):
            return [f"no report ends at {period.end}"]
        pairs = {
            "start": (report.at_s, period.start.timestamp()),
            "miles": (report.distance_nm or 0, period.miles),
            "hours": (report.hours_under_way or 0, period.hours * with_hours),
            "all fuel": (sum(burn.mass_t for burn in report.burns), sum(map(period.burned_t, KINDS))),
        } | {k: (sum(b.mass_t for b in report.burns if b.kind == k), period.burned_t(k)) for k in KINDS}
        faults += [
            f"{name} {read:g} for {true:g} on {period.end:%d %b}"
            for name, (read, true) in pairs.items()
            if abs(read - true) > 0.03
        ]
    return faults[:4]
