"""The books: one opened ledger, with the particulars and records in force. Every figure starts here."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from keelwatch._base.times import DAY_S, day_start, utc
from keelwatch.ledger import metered, particulars
from keelwatch.ledger.interface import Ledger
from keelwatch.ledger.particulars import Version
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import Event
from keelwatch.records import store
from keelwatch.records.model import AnyRecord, Bunker, Offload, Report, Sounding
from keelwatch.records.names import Names
from keelwatch.ship.model import Particulars, ShipFile
from keelwatch.timeline import stages
from keelwatch.timeline.biofuel import Supply, supplies
from keelwatch.timeline.gauged_soundings import gauged_soundings
from keelwatch.timeline.regime import Regime, regimes
from keelwatch.timeline.reported_fuel import family
from keelwatch.timeline.stocks import Stock, stocks
from keelwatch.timeline.table import Timeline
from keelwatch.timeline.voyages import at_berth

R = TypeVar("R")
_MARGINS_S = (DAY_S, 8 * DAY_S, 128 * DAY_S)  # how far to look for the other end of a voyage
_WHOLE_VOYAGE = 3  # changes between berth and sea, after which a voyage has been seen with its berths


class _Built(NamedTuple):
    """A timeline with its margins, and what was asked for."""

    start_s: float
    end_s: float
    particulars: Particulars
    whole: Timeline


class Books:
    def __init__(
        self,
        ledger: Ledger,
        ship: ShipFile,
        *,
        unwritten: Sequence[AnyRecord] = (),
        versions: Sequence[Version] = (),
    ) -> None:
        """With `unwritten` records, or other `versions`, they show what the figures would become."""
        self.ledger = ledger
        # The ship file speaks only for a ledger that is still empty.
        as_written = versions or particulars.versions(ledger) or [Version(0, 0.0, ship.particulars)]
        self.names = Names(as_written)
        self.versions = [*map(self.names.version, as_written)]
        numbered = enumerate(unwritten, ledger.head.seq + 1)
        self.filed = [*store.filed(ledger), *(store.Filed(seq, 0, record) for seq, record in numbered)]
        self.standing = [
            item._replace(record=self.names.record(item.record)) for item in store.standing(self.filed)
        ]
        self._built: _Built | None = None

    def particulars_at(self, time_s: float) -> Particulars:
        """Those in force just before this time."""
        return next((v for v in reversed(self.versions) if v.from_s < time_s), self.versions[0]).particulars

    def records_of(self, kind: type[R]) -> list[R]:
        """The records of a kind that still stand, in order of time."""
        return [item.record for item in self.standing if isinstance(item.record, kind)]

    def regimes(self, start_s: float, end_s: float) -> list[Regime]:
        return regimes(self.versions, [item.record for item in self.standing], start_s, end_s)

    def events(self, start_s: float, end_s: float) -> list[Event]:
        return metered.read_events(self.ledger, start_s, end_s)

    @cached_property
    def stocks(self) -> list[Stock]:
        return stocks([item.record for item in self.standing], self.particulars_at, gauged_soundings(self))

    @cached_property
    def supplies(self) -> list[Supply]:
        notes, soundings = self.records_of(Bunker), self.records_of(Sounding)
        return [*supplies(notes, soundings, self.records_of(Offload), self.particulars_at)]

    @cached_property
    def reported_fuels(self) -> set[tuple[int, str]]:
        """Each year and family of fuel that the crew's reports have a figure for."""
        reports = self.records_of(Report)
        return {(utc(r.at_s).year, family(b.kind)) for r in reports for b in r.burns if not b.consumer}

    @cached_property
    def extent(self) -> tuple[float, float] | None:
        """From the first to the last moment that was metered or reported; None if there is none."""
        spans = [span for kind in ("interval", "adjustment") if (span := self.ledger.extent(kind))]
        spans += [(d.start_ms / 1000, d.end_ms / 1000) for d in self.ledger.open if d.kind == "interval"]
        spans += [(report.at_s, report.end_s) for report in self.records_of(Report)]
        return (min(a for a, _ in spans), max(b for _, b in spans)) if spans else None

    def timeline(self, start_s: float, end_s: float, *, whole_voyages: bool = False) -> Timeline:
        """A year takes about a quarter of a second. It is kept, so that a part of it costs little.

        With `whole_voyages` it is widened to hold every voyage that it touches.
        """
        whole = self._with_margins(start_s, max(start_s, end_s))
        part = whole.cropped(start_s, end_s)
        if whole_voyages and part.voyages:
            return whole.cropped(
                min(start_s, part.voyages[0].departure_s), max(end_s, part.voyages[-1].end_s)
            )
        return part

    def _with_margins(self, start_s: float, end_s: float) -> Timeline:
        in_force, kept = self.particulars_at(end_s), self._built
        if kept and kept.start_s <= start_s and end_s <= kept.end_s and kept.particulars is in_force:
            return kept.whole
        first_s, last_s = self.extent or (start_s, start_s)
        from_s, to_s = self._margin(start_s, first_s, -1), self._margin(end_s, last_s, 1)
        apart = kept is None or end_s <= kept.start_s or start_s >= kept.end_s
        if keep := apart or (kept is not None and end_s - start_s >= kept.end_s - kept.start_s):
            kept = self._built = None  # so that two years are never in memory together
        whole = stages.build(self, from_s, max(to_s, from_s + DAY_S), in_force)
        if keep:
            self._built = _Built(start_s, end_s, in_force, whole)
        return whole

    def _margin(self, at_s: float, limit_s: float, direction: int) -> float:
        """A midnight so far from `at_s` that the voyage under way then is seen whole, with its berths."""
        edge_s = midnight_s = day_start(at_s) if direction < 0 else day_start(at_s - 0.001) + DAY_S
        for margin_s in _MARGINS_S:
            if (limit_s - edge_s) * direction <= 0:
                break
            edge_s = midnight_s + direction * margin_s
            if self._berth_changes(min(midnight_s, edge_s), max(midnight_s, edge_s)) >= _WHOLE_VOYAGE:
                break
        return edge_s

    def _berth_changes(self, start_s: float, end_s: float) -> int:
        tables = [table for _, table in metered.read_intervals(self.ledger, start_s, end_s)]
        if not tables:
            return 0
        order = np.concatenate([table.start_s for table in tables]).argsort()
        return int(
            np.count_nonzero(np.diff(at_berth(np.concatenate([table.mode for table in tables])[order])))
        )


@contextmanager
def open_books(ship: ShipFile, *, head: str | None = None, chain_only: bool = False) -> Iterator[Books]:
    """The ledger as it stands, or as it stood at `head`. `chain_only` leaves out the open intervals."""
    with Reader(Path(ship.storage.path), head) as ledger:
        if chain_only:
            ledger.open = []
        yield Books(ledger, ship)
