"""The fleet as rows, with the ships that need attention first. It reads only what is stored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import msgspec

from keelwatch._base.times import DAY_S, iso, utc
from keelwatch.compliance.eu.year import Figure
from keelwatch.ledger.fleet.interface import ShipRow, Store
from keelwatch.office.copies import MAX_FORKS
from keelwatch.office.figures import Figures
from keelwatch.office.reckoning import Digest, ForkReport, digest_of, is_current
from keelwatch.office.standing import Fork, Standing, standing_of

SILENT_AFTER_S = 3 * DAY_S
_NO_CII = dict.fromkeys(
    ("applicable", "reason", "capacity", "attained", "required", "boundaries", "rating", "indicative")
)
_decode_figures = msgspec.json.Decoder(Figures).decode


class Concern(NamedTuple):
    rank: int  # 0 is the most urgent
    text: str


@dataclass(frozen=True)
class Ship:
    id: str
    standing: Standing
    digest: Digest
    figures: Figures | None  # None: the ledger holds nothing of this year, or is not yet worked out
    up_to_date: bool  # whether the figures take in every entry that has arrived
    now_s: float
    copy_of: str | None = None  # another ID that has the same ledger, and more of it

    @property
    def name(self) -> str:
        return self.digest.name or self.id

    @property
    def fault(self) -> str | None:
        return self.standing.fault or self.digest.error

    @property
    def chain(self) -> Literal["fault", "behind", "sound"]:
        return "fault" if self.fault else "behind" if self.standing.behind else "sound"

    @property
    def forks(self) -> list[tuple[Fork, ForkReport | None]]:
        """A new fork has no report yet."""
        return list(zip(self.standing.forks, [*self.digest.forks, *[None] * MAX_FORKS], strict=False))

    @cached_property
    def concerns(self) -> list[Concern]:
        return list(self._concerns())

    def _concerns(self) -> Iterator[Concern]:
        own, figures = self.standing, None if self.copy_of else self.figures
        if self.fault:
            is_fork = own.went_back or any(not fork.accepted for fork in own.forks)
            yield Concern(0, "The ledger was restored or rewritten" if is_fork else "The ledger has a fault")
        if figures and (letter := figures.forecast.rating or figures.cii["rating"]) in ("D", "E"):
            is_ahead = figures.forecast.rating and not figures.forecast.is_final
            words = "Heading for" if is_ahead else "Rated" if figures.complete else "Provisionally"
            yield Concern(1 if letter == "E" else 2, f"{words} {letter}")
        if figures and (count := figures.open_findings):
            yield Concern(3, f"{count:,} open finding{'s' * (count > 1)}")
        if own.behind:
            yield Concern(
                4, f"{own.behind:,} {'entry has' if own.behind == 1 else 'entries have'} not arrived"
            )
        if own.contact_s and self.now_s - own.contact_s > SILENT_AFTER_S and not self.copy_of:
            yield Concern(5, f"Silent for {(self.now_s - own.contact_s) // DAY_S:,.0f} days")
        if own.refusal and self.now_s - own.refusal.at_s < DAY_S:
            yield Concern(6, "A message was refused")
        if self.copy_of:
            yield Concern(7, f"The same ship as {self.copy_of}, so not in the sums")

    def json(self) -> dict[str, object]:
        own, figures = self.standing, self.figures
        unknown = dict.fromkeys(Figures.__struct_fields__) | {"complete": False, "cii": _NO_CII}
        return {
            "id": self.id,
            "name": self.name,
            "entries": own.head.seq,
            "ledger_head": own.head.hash,
            "fault": self.fault,
            **(msgspec.to_builtins(figures) if figures else unknown),
            "up_to_date": self.up_to_date,
            "ledger_end": iso(self.digest.end_s) if self.digest.end_s else None,
            "copy_of": self.copy_of,
            "entries_behind": own.behind,
            "last_contact": iso(own.contact_s) if own.contact_s else None,
            "refused_messages": own.refusal.count if own.refusal else 0,
            "attention": [concern.text for concern in self.concerns],
            "forks": [
                {
                    "entry": fork.seq + 1,
                    "seen": iso(fork.at_s),
                    "old_head": own.heads[own.sides(place)[0]].hash,
                    "new_head": own.heads[own.sides(place)[1]].hash,
                    "accepted": fork.accepted.reason if fork.accepted else None,
                    "changes": report.changes if report else None,
                }
                for place, (fork, report) in enumerate(self.forks)
            ],
        }


def ship_of(row: ShipRow, now_s: float) -> Ship:
    figures = _decode_figures(row.year) if row.year else None
    return Ship(row.id, standing_of(row.standing), digest_of(row), figures, is_current(row), now_s)


def fleet(store: Store, year: int, now_s: float) -> list[Ship]:
    ships = _with_copies([ship_of(row, now_s) for row in store.ships(year)])
    last = 99  # so that a ship with a further concern comes before one without
    return sorted(ships, key=lambda s: ([*(c.rank for c in s.concerns), last], s.name.casefold(), s.id))


def _with_copies(ships: list[Ship]) -> Iterator[Ship]:
    """A ship that gets a new ID sends its whole ledger again. It must not be counted twice."""
    longest: dict[tuple[str, str], str] = {}
    for ship in sorted(ships, key=lambda s: (-s.digest.end_s, -s.standing.head.seq, s.id)):
        # With the name, because two sister ships may have been set up from one disk.
        kept = longest.setdefault((ship.digest.first or ship.id, ship.name), ship.id)
        yield ship if kept == ship.id else replace(ship, copy_of=kept)


def usual_year(years: list[int], now_s: float) -> int:
    """The latest with figures. One ship's wrong clock must not move the whole fleet to a later year."""
    return max((year for year in years if year <= utc(now_s).year), default=utc(now_s).year)


def total(figures: list[Figure]) -> Figure:
    """Of those that are known."""
    known = [(own.low, own.high) for own in figures if own.low is not None and own.high is not None]
    return Figure.between(*map(sum, zip(*known, strict=True))) if known else Figure()
