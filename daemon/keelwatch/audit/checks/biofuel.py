"""A biofuel's credit against its delivery notes."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from keelwatch._base.times import DAY_S
from keelwatch.audit.accounts import Accounts
from keelwatch.audit.doubts import Doubt, Remedy, episodes, tonnes
from keelwatch.model.arrays import Flags, Floats
from keelwatch.records.model import Bunker, Changeover
from keelwatch.rules.fuels import fossil_factor
from keelwatch.timeline.burns import fuel_factor
from keelwatch.timeline.table import Burned

_KEPT_S = 366 * DAY_S  # a biofuel is burned within this time of its delivery


def unproven_biofuel(year: Accounts) -> Iterator[Doubt]:
    """A biofuel's factor that rests on the ship file alone."""
    timeline = year.timeline
    unproven: dict[str, list[Burned]] = defaultdict(list)
    for burned in timeline.burned:
        credited = burned.spec and burned.cf < fossil_factor(burned.kind, burned.spec.cf)
        if credited and burned.kg.any() and not any(supply.feeds(burned) for supply in year.books.supplies):
            unproven[burned.fuel].append(burned)
    for name, columns in unproven.items():
        kg, cf = year.kg(columns), year.cf(columns)
        yield Doubt(
            what=name,
            rows=kg > 0,
            spans=episodes(timeline, kg > 0, sound=kg < 0),
            tell=partial(_no_note, name, kg),
            remedy=Remedy.DELIVERY,
            cf=cf,
            more_kg=sum((own.kg * (1 - own.cf / cf) for own in columns), 0 * kg),
        )


def _no_note(fuel: str, kg: Floats, rows: Flags) -> str:
    return f"{tonnes(kg, rows)} of {fuel} counts as biofuel, and no delivery note of it is on record."


def unclaimed_biofuel(year: Accounts) -> Iterator[Doubt]:
    """A delivery of biofuel that no changeover names. It may have been burned, and booked as fossil fuel."""
    timeline, regime = year.timeline, year.regimes[-1]
    named = {change.delivery for change in year.books.records_of(Changeover)}
    unnamed = {supply.number for supply in year.books.supplies} - named
    saved: dict[str, list[tuple[Floats, float]]] = defaultdict(list)
    for note in year.books.records_of(Bunker):
        if note.number not in unnamed or not timeline.start_s - _KEPT_S < note.at_s < timeline.end_s:
            continue
        columns = [own for own in timeline.burned if own.kind == note.kind and not own.delivery]
        # Nobody knows when it was burned, so the time that is asked for may hold all of it.
        kg = year.kg(columns) * timeline.during(max(note.at_s, year.part_s[0]), year.part_s[1])
        if kg.sum() > 0:
            cf, own_cf = year.cf(columns), fuel_factor(regime.in_use(note.fuel, note).fuel, regime.year)
            saved[note.kind].append(
                (kg * min(1000 * note.mass_t / kg.sum(), 1) * max(1 - own_cf / cf, 0), cf)
            )
    for kind, parts in saved.items():
        less_kg = np.sum([kg for kg, _ in parts], axis=0)
        yield Doubt(
            what=f"bio {kind}",
            rows=less_kg > 0,
            spans=[(timeline.start_s, timeline.end_s)],
            tell=lambda _: "",
            remedy=Remedy.CHANGEOVER,
            cf=parts[0][1],
            less_kg=less_kg,
            minor=True,
        )
