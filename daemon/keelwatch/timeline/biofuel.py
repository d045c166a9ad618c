"""A biofuel's carbon factor holds for no more tonnes than were delivered. The rest counts as its fossil kind.

Example: 100 t of biofuel is delivered, and the crew changes over to it. The engine then burns 130 t with no
further changeover. The first 100 t get the biofuel's factor.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from keelwatch.model.arrays import Floats, ratio
from keelwatch.model.source import Source
from keelwatch.records.model import Bunker, Offload, Sounding
from keelwatch.rules.fuels import fossil_factor
from keelwatch.ship.model import Fuel, Particulars
from keelwatch.timeline.stocks import stock_name
from keelwatch.timeline.table import Burned, Timeline


@dataclass(frozen=True)
class Supply:
    """The deliveries that one biofuel's factor rests on: one note, or all notes of a table under [fuels]."""

    fuel: str
    number: str | None  # None: the table itself is a biofuel
    lots: tuple[tuple[float, float], ...]  # when, and how many tonnes; an offload is negative

    def feeds(self, burned: Burned) -> bool:
        if burned.spec is None or not burned.spec.bio_mass_pct or burned.fuel != self.fuel:
            return False
        return self.number is None or (burned.delivery is not None and burned.delivery.number == self.number)

    def credited_kg(self, timeline: Timeline, before_kg: float) -> Floats:
        """For each row, the fuel that gets the factor, if `before_kg` got it before this timeline."""
        used_kg = before_kg + np.cumsum(
            sum((b.kg for b in timeline.burned if self.feeds(b)), 0 * timeline.hours)
        )
        times_s, masses_t = np.array(self.lots).T
        delivered_kg = 1000 * np.append(0, np.cumsum(masses_t))[times_s.searchsorted(timeline.edges_s[1:])]
        # What was burned while none was left is lost for good; a later delivery does not cover it.
        return np.diff(
            used_kg + np.minimum.accumulate(np.minimum(delivered_kg - used_kg, 0)), prepend=before_kg
        )


def supplies(
    notes: Sequence[Bunker],
    soundings: Sequence[Sounding],
    offloads: Sequence[Offload],
    particulars_at: Callable[[float], Particulars],
) -> Iterator[Supply]:
    """A biofuel table with no note at all has none. It keeps its factor, and the audit asks for notes."""
    tables: dict[str, list[tuple[float, float]]] = {}
    for note in notes:
        table = particulars_at(note.at_s).fuels.get(note.fuel)
        if table and table.bio_mass_pct:
            tables.setdefault(note.fuel, []).append((note.at_s, note.mass_t))
        elif note.bio_mass_pct:
            yield Supply(note.fuel, note.number, ((note.at_s, note.mass_t),))
    for name, lots in tables.items():
        # What was on board before the first note counts too, if it was sounded.
        earlier = (
            s
            for s in soundings
            if s.at_s < lots[0][0] and stock_name(particulars_at(s.at_s), s.fuel, s.kind) == name
        )
        opening = next(earlier, None)
        since_s = opening.at_s if opening else lots[0][0]
        lots += [(own.at_s, -own.mass_t) for own in offloads if own.fuel == name and own.at_s > since_s]
        lots += [(0.0, opening.mass_t)] if opening else []
        yield Supply(name, None, tuple(sorted(lots)))


def limit_credit(timeline: Timeline, supply: Supply, before_kg: float) -> Timeline:
    fed = [burned for burned in timeline.burned if supply.feeds(burned)]
    share = np.clip(
        ratio(supply.credited_kg(timeline, before_kg), sum(b.kg for b in fed) + 0 * timeline.hours, 1.0), 0, 1
    )
    share[share > 1 - 1e-9] = 1  # running sums leave rounding dust
    share[share < 1e-9] = 0
    if share.all() and share.min() == 1:
        return timeline
    kept = [_part(burned, share) if supply.feeds(burned) else burned for burned in timeline.burned]
    return replace(timeline, burned=[*kept, *(_fossil(_part(burned, 1 - share)) for burned in fed)])


def _part(burned: Burned, share: Floats) -> Burned:
    return replace(
        burned.scaled(slice(None), share),
        source=np.where(share > 0, burned.source, Source.NONE).astype(np.uint8),
    )


def _fossil(burned: Burned) -> Burned:
    spec = structs.replace(
        burned.spec or Fuel(kind=burned.kind), bio_mass_pct=0.0, bio_lcv_mj_kg=None, bio_intensity_g_mj=None
    )
    return replace(burned, cf=fossil_factor(spec.kind, spec.cf), spec=spec, delivery=None)
