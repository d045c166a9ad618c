"""The simulated crew's paperwork: reports, delivery notes and soundings, with errors and slips."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.misfortunes import Misfortune
from keelwatch_simulators.timeline import DAY_S, HOUR_S, Stop
from keelwatch_simulators.truth import Bunker, Changeover, Truth

REPORT_SLIPS = (
    "reports_missing",
    "reports_skipped",  # and the next one claims the whole time since the last, with one day's figures
    "reports_copied",
    "column_blank",
    "column_zero",
    "column_wrong",
    "typing_error",
)
TANK_SLIPS = ("note_missing", "note_twice", "note_mistyped", "soundings_missing", "sounding_mistyped")
SLIPS = (*REPORT_SLIPS, *TANK_SLIPS, "changeovers_missing")
_ROLES = {"main_engine": "ME", "auxiliary_engine": "AE", "boiler": "Boiler"}
_ACTIVITIES = {"loading": "Loading", "discharging": "Discharging", "bunkers": "Bunkering"}


@dataclass(frozen=True)
class Report:
    """The figures since the report before. None, or a fuel that is left out, is a blank cell."""

    start_s: float
    end_s: float
    event: str  # "Noon", "Arrival" or "Departure"
    stop: Stop | None  # the berth reached, lain at or left
    distance_nm: float | None
    hours_under_way: float
    fuel_t: dict[tuple[str, str], float]  # by role and fuel
    cargo_t: float | None  # on board at the report's time


@dataclass(frozen=True)
class Sounding:
    time_s: float
    fuel: str
    kg: float


@dataclass(frozen=True)
class Papers:
    reports: list[Report]
    notes: list[Bunker]
    soundings: list[Sounding]
    changeovers: list[Changeover]


@dataclass(frozen=True)
class Care:
    """The most by which the crew's figures are off, in %."""

    reports_pct: float = 0.0
    soundings_pct: float = 0.0  # of the stock
    notes_pct: float = 0.0


EXACT, ORDINARY = Care(), Care(3.0, 0.5, 0.3)


def _events(truth: Truth) -> list[tuple[float, str, Stop | None]]:
    """Every noon, UTC, each arrival at a berth and departure from it, and the run's end."""
    berths = [stop for stop in truth.stops if stop.at_berth]
    noons_s = np.arange(truth.start_s // DAY_S * DAY_S + DAY_S / 2, truth.end_s, DAY_S).tolist()
    events: dict[float, tuple[str, Stop | None]] = {
        time_s: ("Noon", next((stop for stop in berths if stop.start_s <= time_s < stop.end_s), None))
        for time_s in (*noons_s, truth.end_s)
    }
    for stop in berths:  # to the minute, and at the berth
        events[stop.start_s // 60 * 60 + 60] = ("Arrival", stop)
        events[stop.end_s // 60 * 60] = ("Departure", stop)
    return [(time_s, *events[time_s]) for time_s in sorted(events) if truth.start_s < time_s <= truth.end_s]


def _reports(truth: Truth, chance: Chance, error_pct: float) -> list[Report]:
    events, ship = _events(truth), truth.ship
    times_s = np.array([truth.start_s, *(time_s for time_s, _, _ in events)])
    view = truth.timeline.at(times_s)

    def off(name: str) -> Floats:
        """A habit that lasts, and each day's own error."""
        share = chance.uniform(f"{name} habit", 0, -1, 1) + chance.uniform(name, times_s[1:], -0.5, 0.5)
        return 1 + error_pct / 100 * np.clip(share, -1, 1)

    burned_t: dict[tuple[str, str], Floats] = {}
    for consumer, role in ship.consumers.items():
        for fuel, level in ship.burns(consumer).items():
            tonnes = np.diff(view.total(level)) / 1000 * off(f"reported {fuel}")
            burned_t[role, fuel] = burned_t.get((role, fuel), 0) + tonnes
    decimals = 2 if max(fuel.full_kg for fuel in ship.fuels.values()) > 50_000 else 3
    miles = (np.diff(view.total("speed_kn")) * off("reported miles")).round(1).tolist()
    hours = np.diff(view.total("under_way")).round(2).tolist()
    cargo_t = view.value("cargo_t")[1:].tolist() if truth.stops else [None] * len(events)
    return [
        Report(
            float(times_s[n]),
            end_s,
            event,
            stop,
            miles[n],
            hours[n],
            {column: round(float(tonnes[n]), decimals) for column, tonnes in burned_t.items()},
            stop.cargo_t if stop and event == "Departure" else cargo_t[n],
        )
        for n, (end_s, event, stop) in enumerate(events)
    ]


def _soundings(truth: Truth, chance: Chance, error_pct: float) -> list[Sounding]:
    """As each month begins."""
    first, last = (np.datetime64(int(time_s), "s").astype("M8[M]") for time_s in (truth.start_s, truth.end_s))
    times_s = np.arange(first, last + 1).astype("M8[s]").astype(np.float64)
    times_s = times_s[times_s >= truth.start_s]
    soundings = []
    for fuel in truth.ship.fuels:
        off = 1 + chance.uniform(f"sounded {fuel}", times_s, -error_pct, error_pct) / 100
        stocks_kg = (truth.stocks_kg(fuel, times_s) * off).round(-1)
        soundings += [Sounding(at_s, fuel, kg) for at_s, kg in np.c_[times_s, stocks_kg].tolist()]
    return sorted(soundings, key=lambda sounding: sounding.time_s)


def paperwork(truth: Truth, seed: int = 1, care: Care = EXACT, slips: Sequence[Misfortune] = ()) -> Papers:
    """Misfortunes that are not the crew's are passed over."""
    chance = Chance(seed)
    off = 1 + chance.uniform("delivered", np.arange(len(truth.bunkers)), -1, 1) * care.notes_pct / 100
    papers = Papers(
        _reports(truth, chance, care.reports_pct),
        [replace(note, kg=round(note.kg * by)) for note, by in zip(truth.bunkers, off.tolist(), strict=True)],
        _soundings(truth, chance, care.soundings_pct),
        truth.changeovers,
    )
    for slip in slips:
        if slip.kind in REPORT_SLIPS:
            papers = replace(papers, reports=_careless_reports(papers.reports, slip))
        elif slip.kind in SLIPS:
            papers = _careless_tanks(papers, slip)
    return papers


def _with_column(report: Report, column: str, factor: float | None) -> Report:
    if column == "distance":
        blank = factor is None or report.distance_nm is None
        return replace(report, distance_nm=None if blank else (report.distance_nm or 0) * (factor or 0))
    fuel_t = {key: tonnes for key, tonnes in report.fuel_t.items() if column not in ("fuel", key[1])}
    if factor is not None:
        fuel_t = {key: fuel_t.get(key, tonnes * factor) for key, tonnes in report.fuel_t.items()}
    return replace(report, fuel_t=fuel_t)


def _careless_reports(reports: list[Report], slip: Misfortune) -> list[Report]:
    before = [report for report in reports if report.end_s <= slip.start_s]
    after = [report for report in reports if report.end_s > slip.end_s]
    during = reports[len(before) : len(reports) - len(after)]
    if not during:
        return reports
    match slip.kind:
        case "reports_missing":
            during = []
        case "reports_skipped":
            during = [replace(during[-1], start_s=during[0].start_s)]
        case "reports_copied":
            figures = {name: getattr(during[0], name) for name in ("distance_nm", "fuel_t")}
            during = [replace(report, **figures) for report in during]
        case "typing_error":  # in the report of the longest run
            worst = max(during, key=lambda report: report.distance_nm or 0)
            during = [_with_column(r, slip.target, slip.size) if r is worst else r for r in during]
        case kind:
            factor = {"column_blank": None, "column_zero": 0.0}.get(kind, slip.size)
            during = [_with_column(report, slip.target, factor) for report in during]
    return [*before, *during, *after]


def _careless_tanks(papers: Papers, slip: Misfortune) -> Papers:
    """A slip in one paper strikes the first of that fuel in its span."""

    def struck(paper: Bunker | Sounding | Changeover) -> bool:
        return slip.start_s <= paper.time_s < slip.end_s and slip.target in ("fuel", paper.fuel)

    note, sounding = next(filter(struck, papers.notes), None), next(filter(struck, papers.soundings), None)
    match slip.kind:
        case "note_missing":
            return replace(papers, notes=[n for n in papers.notes if n is not note])
        case "note_twice" if note:
            return replace(papers, notes=[*papers.notes, replace(note, time_s=note.time_s + HOUR_S)])
        case "note_mistyped":
            notes = [replace(n, kg=n.kg * slip.size) if n is note else n for n in papers.notes]
            return replace(papers, notes=notes)
        case "soundings_missing":
            return replace(papers, soundings=[s for s in papers.soundings if not struck(s)])
        case "sounding_mistyped":
            soundings = [replace(s, kg=s.kg * slip.size) if s is sounding else s for s in papers.soundings]
            return replace(papers, soundings=soundings)
        case "changeovers_missing":
            return replace(papers, changeovers=[c for c in papers.changeovers if not struck(c)])
    return papers


def reports_csv(reports: Sequence[Report]) -> str:
    """The reports as an office would get them, with a row each."""
    columns = list(dict.fromkeys(column for report in reports for column in report.fuel_t))
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow([
        "Time (UTC)", "Event", "Port", "UN/LOCODE", "Activity", "Time since previous report (h)",
        "Distance (nm)", "Hours under way", *(f"{_ROLES[role]} {fuel.upper()} (t)" for role, fuel in columns),
        "Cargo (t)",
    ])  # fmt: skip
    for report in reports:
        stop = report.stop
        rows.writerow([
            f"{datetime.fromtimestamp(report.end_s, UTC):%Y-%m-%d %H:%M}", report.event,
            *((stop.port, stop.locode, _ACTIVITIES[stop.purpose]) if stop else ("", "", "")),
            round((report.end_s - report.start_s) / HOUR_S, 3), report.distance_nm, report.hours_under_way,
            *(report.fuel_t.get(column) for column in columns), report.cargo_t,
        ])  # fmt: skip
    return text.getvalue()
