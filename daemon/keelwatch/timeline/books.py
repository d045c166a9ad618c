"""The books: one opened ledger, with the particulars and records in force. Every figure starts here."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from keelwatch._base.times import DAY_S, day_start
from keelwatch.ledger import metered, particulars
from keelwatch.ledger.interface import Ledger
from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import Event
from keelwatch.model.quantity import CATCH_KG, DISTANCE_NM, UNDER_WAY_H
from keelwatch.records import store
from keelwatch.records.model import AnyRecord, Catch, Report
from keelwatch.ship.model import Particulars, ShipFile
from keelwatch.timeline import filling, fuel, gaps
from keelwatch.timeline.rows import lay_out
from keelwatch.timeline.table import Timeline
from keelwatch.timeline.voyages import at_berth, voyages

R = TypeVar("R")
_MARGINS_S = (DAY_S, 8 * DAY_S, 128 * DAY_S)  # how far to look for the other end of a voyage
_LANDING_S = 3 * DAY_S


class Books:
    def __init__(self, ledger: Ledger, ship: ShipFile) -> None:
        self.ledger = ledger
        # The ship file speaks only for a ledger that is still empty.
        self.versions = particulars.versions(ledger) or [particulars.Version(0, 0.0, ship.particulars)]
        self.filed = store.filed(ledger)
        self.standing = store.standing(self.filed)

    def particulars_at(self, time_s: float) -> Particulars:
        """Those in force just before this time."""
        return next((v for v in reversed(self.versions) if v.from_s < time_s), self.versions[0]).particulars

    def records_of(self, kind: type[R]) -> list[R]:
        """The records of a kind that still stand, in order of time."""
        return [item.record for item in self.standing if isinstance(item.record, kind)]

    def events(self, start_s: float, end_s: float) -> list[Event]:
        return metered.read_events(self.ledger, start_s, end_s)

    @cached_property
    def extent(self) -> tuple[float, float] | None:
        """From the first to the last moment that was metered or reported; None if there is none."""
        spans = [span for kind in ("interval", "adjustment") if (span := self.ledger.extent(kind))]
        spans += [(d.start_ms / 1000, d.end_ms / 1000) for d in self.ledger.open if d.kind == "interval"]
        spans += [(report.at_s, report.end_s) for report in self.records_of(Report)]
        return (min(a for a, _ in spans), max(b for _, b in spans)) if spans else None

    def timeline(self, start_s: float, end_s: float, *, whole_voyages: bool = False) -> Timeline:
        """A year takes about a quarter of a second: ask once, and crop or sum what you get.

        With `whole_voyages` it is widened to hold every voyage that it touches.
        """
        first_s, last_s = self.extent or (start_s, start_s)
        whole = self._timeline(
            self._margin(start_s, first_s, -1),
            self._margin(max(start_s, end_s), last_s, 1),
            self.particulars_at(end_s),
        )
        part = whole.cropped(start_s, end_s)
        if whole_voyages and part.voyages:
            return whole.cropped(
                min(start_s, part.voyages[0].departure_s), max(end_s, part.voyages[-1].end_s)
            )
        return part

    def _landed(self, record: AnyRecord) -> AnyRecord:
        """A catch that is weighed after the last reading belongs to the last trip."""
        if isinstance(record, Catch) and self.extent and 0 <= record.at_s - self.extent[1] < _LANDING_S:
            return replace(record, at_s=self.extent[1] - 0.001)
        return record

    def _margin(self, at_s: float, limit_s: float, direction: int) -> float:
        """A midnight so far from `at_s` that the voyage under way then is seen whole, with its berths."""
        midnight_s = day_start(at_s) if direction < 0 else day_start(at_s - 0.001) + DAY_S
        edge_s = midnight_s
        for margin_s in _MARGINS_S:
            if (limit_s - edge_s) * direction <= 0:
                break
            edge_s = midnight_s + direction * margin_s
            tables = [
                table
                for _, table in metered.read_intervals(
                    self.ledger, min(midnight_s, edge_s), max(midnight_s, edge_s)
                )
            ]
            if tables:
                order = np.concatenate([table.start_s for table in tables]).argsort()
                if (
                    np.count_nonzero(
                        np.diff(at_berth(np.concatenate([table.mode for table in tables])[order]))
                    )
                    >= 3
                ):
                    break
        return edge_s

    def _timeline(self, start_s: float, end_s: float, in_force: Particulars) -> Timeline:
        end_s = max(end_s, start_s + DAY_S)
        tables = metered.read_intervals(self.ledger, start_s, end_s)
        adjustments = metered.read_adjustments(self.ledger, start_s, end_s)
        skipped = [(entry.start_s, entry.end_s) for entry in self.ledger.entries(["skipped"])]
        records: list[AnyRecord] = [item.record for item in self.standing]
        reports = [
            report for report in self.records_of(Report) if report.at_s < end_s and report.end_s > start_s
        ]
        cuts_s = np.concatenate([
            np.arange(start_s, end_s, DAY_S),
            fuel.regime_cuts(self.versions, records, start_s, end_s),
            np.ravel(skipped),
            np.ravel([(report.at_s, report.end_s) for report in reports]),
            np.ravel([(round(item.start_s, 3), round(item.end_s, 3)) for item in adjustments]),
            [self._landed(catch).at_s for catch in self.records_of(Catch)],
            *(times_s for _, table in tables for times_s in table[:2]),
        ])  # fmt: skip
        rows = lay_out(np.unique(np.clip(cuts_s, start_s, end_s)), tables, adjustments)
        burns = fuel.burn(rows, self.versions, records)
        gaps.doubt_bridges(rows, burns, in_force)
        filling.fill(rows, burns, reports, self.particulars_at)
        found = voyages(rows, [self._landed(item.record) for item in sorted(self.standing)], in_force)
        if found and self.extent:
            found[-1] = found[-1]._replace(end_s=min(found[-1].end_s, self.extent[1]))
        holes = gaps.gaps(rows, burns, self.versions, reports, skipped)
        amounts = {name: rows.amounts[name] for name in (DISTANCE_NM, UNDER_WAY_H, CATCH_KG)} | rows.amounts
        return Timeline(
            rows.edges_s, rows.mode, burns.all(), amounts, dict(rows.sources), dict(rows.levels), holes, found
        )


@contextmanager
def open_books(ship: ShipFile, *, head: str | None = None, chain_only: bool = False) -> Iterator[Books]:
    """The ledger as it stands, or as it stood at `head`. `chain_only` leaves out the open intervals."""
    with Reader(Path(ship.storage.path), head) as ledger:
        if chain_only:
            ledger.open = []
        yield Books(ledger, ship)
