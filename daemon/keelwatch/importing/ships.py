"""One ship's rows out of a fleet's table."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from itertools import groupby, pairwise, takewhile

import numpy as np

from keelwatch._base.text import suggest
from keelwatch._base.times import DAY_S
from keelwatch.importing.answers import Question
from keelwatch.importing.headers import Hint, hint
from keelwatch.importing.labels import ship_key
from keelwatch.importing.limits import usual_max_kn
from keelwatch.importing.shapes import Column
from keelwatch.importing.study import KEYS, Series, Study
from keelwatch.importing.tables.cells import Cell, folded, is_absent, text
from keelwatch.importing.units import FUEL_UNITS, UNITS, parse, unit_named

_HALF_DAY_NM = 150
_TITLED = re.compile(r"\b(?:M[./]?V|M/T)[. ]+\W?([^\W\d_]+(?: [^\W\d_]+)?)")
_MOST_SHIPS = 500
_NAME = re.compile(r"[^\W\d_]{3,}(?:[ .']+[^\W\d_]+){0,3}(?: \d{1,3})?")
_WATCH = re.compile(r"[ap]\.?m\.?|[\d:]+ ?- ?[\d:]+|\d\d?:\d\d")


def choose_ship(study: Study) -> None:
    """A fleet's table would be added up as one ship's."""
    wanted = study.given.ship
    for series in study.having("", "unit", "port") if wanted and not study.having("ship") else ():
        if ship_key(wanted or "") in {ship_key(text(cell)) for cell in set(series.filled)}:
            series.be("ship", "holds the name that was given")
    if not study.having("ship") and (found := _parting_column(study)):
        found.be("ship", "tells rows of the same time apart")
    if not study.having("ship") and (
        found := next((s for s in study.open() if _lists_ships(study, s)), None)
    ):
        found.be("ship", "names one ship after another")
    if not study.having("ship") and (titled := _from_titles(study)):
        study.series.append(titled)
    columns = study.having("ship")
    for series in columns:  # a name may stand only in the first of its rows
        last: Cell = ""
        series.cells = [last := last if is_absent(cell) else cell for cell in series.cells]
    names = {ship_key(text(cell)): text(cell) for series in columns for cell in series.filled}
    if wanted and columns:
        study.keys_used.add("--ship")
        study.keep(
            [
                at
                for at in range(len(study.rows))
                if any(ship_key(text(s.cells[at])) == ship_key(wanted) for s in columns)
            ]
        )
        if not study.rows:
            study.warn(f"has no row of {wanted[:60]!r}; {suggest(wanted, list(names.values())[:12])}")
        return
    own = ship_key(study.ship.ship.imo_number or "")
    for series in columns:
        ships = {ship_key(text(cell)): text(cell) for cell in series.filled}
        foreign = own and all(len(key) == 7 and key.isdigit() for key in ships) and own not in ships
        if len(ships) > 1 or (ships and foreign):
            listed = [*list(ships.values())[:12], *([f"this ship, {own},"] if foreign else [])]
            doubt = f"{series.label}: {' and '.join(listed[:2])} are not one ship. Which is this one?"
            ours = [name for key, name in ships.items() if key in (own, ship_key(study.ship.ship.name))]
            mend = f" If the column means something else, say --map {series.column.letter}=ignore."
            mend = "" if series.derived else mend
            choices = tuple(ours or list(ships.values())[:12])
            study.questions.append(Question(study.table.place, doubt + mend, "--ship", choices))
            study.keep(
                [at for at, cell in enumerate(series.cells) if ship_key(text(cell)) == ship_key(choices[0])]
            )
            return


def _from_titles(study: Study) -> Series | None:
    """A sheet may have a table for each ship, under its name. Then the titles are made into a column."""
    named = {titles: _ship_within(titles) for titles in {row.titles for row in study.rows}}
    cells: list[Cell] = [row.titles[0] if row.titles else "" for row in study.rows]
    if all(named.values()) and not all(
        name.startswith(min(named.values(), key=len)) for name in named.values()
    ):
        cells = [named[row.titles] for row in study.rows]
    elif len({row.sheet for row in study.rows}) > 1 or not _sail_at_once(study, list(map(folded, cells))):
        return None
    titled = Series(Column(len(study.series), (), "titles", "the"), Hint(), cells, "ship", derived=True)
    parse(study, titled)
    return titled


def _ship_within(titles: tuple[str, ...]) -> str:
    """ANNA, from "MV Anna noon report"."""
    for found in filter(None, map(_TITLED.search, titles)):
        first, *rest = found[1].upper().split()
        return " ".join([first, *takewhile(lambda word: hint(word).unknown, rest[:1])])
    return ""


def _sail_at_once(study: Study, names: list[str]) -> bool:
    """Whether two of the names each have most of a day's run at one time, as no single ship can."""
    day_nm = 24 * usual_max_kn(study.ship)
    for miles in (s for s in study.series if s.is_numeric and s.hint.names_miles):
        if miles.hint.has("togo", "next", "total", "running", "voyage", "hours"):
            continue
        runs: dict[float, dict[str, float]] = defaultdict(dict)
        for at in np.flatnonzero((miles.values > _HALF_DAY_NM) & (miles.values <= day_nm)).tolist():
            runs[study.end_s[at]][names[at]] = miles.values[at]
        # The same figure in both rows is one run, written twice.
        shared = [own for own in (set(run.values()) for run in runs.values()) if len(own) > 1]
        if len(shared) > max(1, len(runs) / 2) or any(sum(own) > day_nm for own in shared):
            return True
    return False


def _parting_column(study: Study) -> Series | None:
    """A column of names or codes under which each has its own run of reports over the same days."""
    days = (study.end_s // DAY_S).tolist()
    if len(set(days)) == len(days):
        return None
    keys = [[folded(cell) for cell in key.cells] for key in study.having(*KEYS, "event")]
    crowded = len(set(zip(days, *keys, strict=True))) < 0.75 * len(days)
    for series in study.having("", "unit"):
        own, words = series.hint, [folded(cell) for cell in series.cells]
        counts = Counter(words)
        coded = not series.is_numeric or ((own.has("id") or own.unknown) and all(map(str.isdigit, words)))
        recurring = len(counts) <= len(words) / 2 or (len(set(days)) == 1 and not series.is_numeric)
        if not coded or len(counts) < 2 or "" in counts or not recurring:
            continue
        if own.names_fuel or own.has("other", "voyage", "event", "miles", "hours", "burned", "cargo"):
            continue
        if series.field and any(unit_named(word) in {*FUEL_UNITS, *UNITS} for word in counts):
            continue
        if len(set(zip(study.end_s.tolist(), words, *keys, strict=True))) < len(words):
            continue
        shared = len(set(zip(days, words, strict=True))) >= 1.4 * len(set(days))
        side_by_side = crowded and shared and min(counts.values()) > 1 and not _parts_a_day(counts)
        if side_by_side or _sail_at_once(study, words):
            return series
    return None


def _lists_ships(study: Study, series: Series) -> bool:
    """A column of names, each over its own run of rows. Masters take turns too, so more must speak for it."""
    own, names = series.hint, {text(cell) for cell in series.filled}
    if not 1 < len(names) <= _MOST_SHIPS or own.names_fuel or own.ideas - {"id", "filler", "substance"}:
        return False
    leads = all(series.column.at < dated.column.at for dated in study.having("time", "start", "day", "month"))
    if is_absent(series.cells[0]) or (len(series.filled) < len(series.cells) and not leads):
        return False
    ours = {ship_key(study.ship.ship.name), ship_key(study.ship.ship.imo_number or "")} - {""}
    if ours & set(map(ship_key, names)) or all(map(_TITLED.match, names)):
        return True
    if not all(_NAME.fullmatch(name) and hint(name).unknown for name in names):
        return False
    last = ""
    words = [last := last if is_absent(cell) else text(cell) for cell in series.cells]
    runs = [list(rows) for _, rows in groupby(range(len(words)), words.__getitem__)]
    if len(runs) > len(names) or len(runs) > len(words) / 2:
        return False
    miles = [s.values for s in study.series if s.is_numeric and s.hint.names_miles]
    if miles and not all(any(np.nansum(own[rows]) for own in miles) for rows in runs):
        return False  # sea and port, in words that are not known here
    periods = sorted((study.end_s[rows].min(), study.end_s[rows].max()) for rows in runs)
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(periods))
    if leads or overlap or not own.unknown:
        return True
    ship = study.option(series, "ship")
    study.warn(
        f"{series.label} has {len(names)} names, and all rows are read as one ship's; if not, say {ship}"
    )
    return False


def _parts_a_day(names: Collection[str]) -> bool:
    """Whether they are the watches of one ship, or its crossings: each begins where another ends."""
    ends = [re.split(r" ?[-–>/]+ ?| to ", name) for name in names]
    crossings = all(len(own) == 2 for own in ends) and {a for a, _ in ends} == {b for _, b in ends}
    return crossings or all(map(_WATCH.fullmatch, names))
