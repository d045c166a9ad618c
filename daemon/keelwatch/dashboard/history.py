"""What the screens need from the ledger, in parts. The quicker a part is, the more often it is read."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from keelwatch._base.times import DAY_S, LATEST_S, day_start, utc, year_span
from keelwatch.audit.findings import Finding
from keelwatch.compliance.overview import Overview, overview
from keelwatch.compliance.year import Year, year_of
from keelwatch.figures.trends import litres_per_kg, litres_per_kg_in
from keelwatch.model.alarm import Alarm
from keelwatch.records.model import Acknowledgement
from keelwatch.reports.status import ledger_alarms
from keelwatch.seemp.advice import Advice, advice
from keelwatch.seemp.evaluation import Evaluation, evaluate, work_span
from keelwatch.seemp.forecast import Forecast, forecast
from keelwatch.seemp.history import history_of
from keelwatch.seemp.logs import By, Happening, Row, happenings, log
from keelwatch.seemp.plan import Progress, progress
from keelwatch.seemp.speed import Habits, SpeedCurve, habits, speed_curve
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books
from keelwatch.timeline.table import Timeline

RECENT_DAYS = 7
LOG_DAYS = 31
MOST_ROWS = 200  # of voyages, and of events


class Logged(NamedTuple):
    row: Row
    l_per_kg: float | None


@dataclass(frozen=True, eq=False)
class Recent:
    """The ledger's last week."""

    head_seq: int
    record_count: int  # of those that can change a figure
    end_s: float | None  # None: nothing was metered or reported yet
    simulated: bool
    caveat: str | None
    timeline: Timeline
    l_per_kg: float | None
    voyages: list[Logged]
    happenings: list[Happening]
    acknowledged_s: dict[str, float]  # by alarm key, the latest


@dataclass(frozen=True, eq=False)
class Audited:
    year: int
    end_s: float  # how far the ledger reached
    record_count: int  # as in Recent
    findings: list[Finding]
    warning: str | None
    provisional: list[str]

    @property
    def doubt(self) -> str:
        """The warning without its last sentence, which names a command."""
        return (self.warning or "").partition(" See keelwatch")[0]


@dataclass(frozen=True, eq=False)
class Standing:
    overview: Overview
    l_per_kg: float | None
    audited: Audited


@dataclass(frozen=True, eq=False)
class Outlook:
    """What takes more than a year of the ledger to say."""

    timeline: Timeline
    l_per_kg: float | None
    forecast: Forecast
    habits: Habits
    curve: SpeedCurve | None
    advice: list[Advice]
    progress: Progress
    evaluations: dict[str, Evaluation]
    days: list[Logged]
    voyages: list[Logged]
    alarms: list[Alarm]


def read_recent(ship: ShipFile) -> Recent:
    with open_books(ship) as books:
        end_s = books.extent[1] if books.extent else time.time()
        start_s = end_s - RECENT_DAYS * DAY_S
        timeline = books.timeline(start_s, end_s, whole_voyages=True)
        seen = books.records_of(Acknowledgement)
        return Recent(
            books.ledger.head.seq,
            _record_count(books),
            books.extent[1] if books.extent else None,
            books.versions[-1].particulars.ship.simulated,
            _caveat(books, ship),
            timeline,
            litres_per_kg(timeline),
            _logged(books, timeline, "voyage"),
            happenings(books, start_s, LATEST_S)[-MOST_ROWS:],
            {record.alarm: record.at_s for record in seen},
        )


def read_standing(ship: ShipFile) -> Standing:
    """Of the year in which the ledger ends."""
    with open_books(ship) as books:
        figures = overview(books, utc(books.extent[1] - 0.001 if books.extent else time.time()).year)
        return Standing(figures, litres_per_kg(figures.year.timeline), _audited(books, figures.year))


def read_year_before(ship: ShipFile, year: int) -> list[Audited]:
    """Its statement is signed in this year. The list is empty if the ledger has nothing of it."""
    with open_books(ship) as books:
        if books.extent is None or books.extent[0] >= year_span(year)[0]:
            return []
        return [_audited(books, year_of(books, year - 1))]


def _record_count(books: Books) -> int:
    return len(books.filed) - len(books.records_of(Acknowledgement))


def _audited(books: Books, year: Year) -> Audited:
    return Audited(
        year.year,
        year.timeline.end_s,
        _record_count(books),
        year.audit.findings,
        year.warning,
        year.provisional,
    )


def read_outlook(ship: ShipFile, standing: Standing) -> Outlook:
    year = standing.overview.year
    with open_books(ship) as books:
        timeline = history_of(books, year.year)
        ahead = forecast(books, year, ship.plan.rating, timeline)
        days_from_s = max(timeline.start_s, day_start(timeline.end_s) - LOG_DAYS * DAY_S)
        whole = [v.departure_s for v in timeline.voyages if v.departure_s >= timeline.start_s][-MOST_ROWS:]
        return Outlook(
            timeline,
            litres_per_kg(timeline),
            ahead,
            habits(timeline),
            speed_curve(timeline, year.particulars),
            advice(timeline, year.particulars, ship.plan),
            progress(books, ship.plan, year, ahead),
            {
                name: evaluate(books, ship.plan, span_s, name)
                for name, measure in ship.plan.measures.items()
                if measure.status in ("active", "done")
                and (span_s := work_span(measure))
                and timeline.start_s < span_s[1] < timeline.end_s
            },
            _logged(books, timeline.cropped(days_from_s, timeline.end_s), "day"),
            _logged(books, timeline.cropped(whole[0], timeline.end_s), "voyage") if whole else [],
            ledger_alarms(books),
        )


def _logged(books: Books, timeline: Timeline, by: By) -> list[Logged]:
    events = books.events(timeline.start_s, timeline.end_s) if by == "day" else []
    rows = log(timeline, books.particulars_at(timeline.end_s), by, events)
    return list(map(Logged, rows, litres_per_kg_in(timeline, [(row.start_s, row.end_s) for row in rows])))


def _caveat(books: Books, ship: ShipFile) -> str | None:
    path = Path(ship.storage.path)
    if not path.exists():
        return f"There is no ledger at {path} yet; keelwatch run makes it."
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        return "The ledger is read-only for you. To save forms, join the group that owns it."
    return None if books.extent else "The ledger holds no readings yet."
