"""The columns in which a crew writes the periods of a voyage down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import accumulate
from math import fsum
from random import Random

from benchmarks.imports.voyage import DENSITY_T_M3, Period
from benchmarks.imports.wording import made_up

Cell = str | float | date | time | timedelta
Column = tuple[str, list[Cell]]
KINDS = ("hfo", "diesel")
_PER_TONNE = {"t": 1, "kg": 1000, "m3": 1, "l": 1000}
_SPELLED = {
    "t": ("MT", "t", "mt", "tonnes"),
    "kg": ("kg", "KG"),
    "m3": ("m3", "cbm", "KL"),
    "l": ("litres", "ltr"),
}


@dataclass
class Pen:
    """The habits of one file."""

    rng: Random
    words: dict[str, str]
    unit: str = "t"
    unit_in: str = ""  # "header", "cell", "title", "column", or nowhere
    hours_as: str = "decimal"  # or "h:mm", "hh.mm", or not at all
    titles: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.spelled = self.rng.choice(_SPELLED[self.unit])
        if self.unit_in == "title":
            ways = ("All fuel figures in {}", "Fuel in {}", "Bunker quantities ({})", "Units: {}")
            self.titles.append(self.rng.choice(ways).format(self.spelled))

    def header(self, subject: str, kind: str = "", before: str = "") -> str:
        name = f"{before} {self.words[subject].format(self.words.get(kind))}".strip()
        return f"{name} ({self.spelled})" if self.unit_in == "header" else name

    def amount(self, kind: str, mass_t: float) -> Cell:
        volume = self.unit in ("m3", "l")
        value = mass_t * _PER_TONNE[self.unit] / (DENSITY_T_M3[kind] if volume else 1)
        value = float(round(value, 0 if _PER_TONNE[self.unit] > 1 else 2))
        return f"{value:.10g} {self.spelled}" if self.unit_in == "cell" else value

    def fuel(self, subject: str, kind: str, masses_t: Sequence[float], before: str = "") -> Column:
        return self.header(subject, kind, before), [self.amount(kind, mass_t) for mass_t in masses_t]

    def passage(self, periods: Sequence[Period]) -> list[Column]:
        columns: list[Column] = [(self.words["miles"], [float(p.miles) for p in periods])]
        if self.hours_as:
            columns.append((self.words["hours"], [self._hours(p.hours) for p in periods]))
        if self.rng.random() < 0.5:
            columns.append((self.words["speed"], [round(p.miles / (p.hours or 1), 1) for p in periods]))
        self.rng.shuffle(columns)
        return columns

    def _hours(self, hours: float) -> Cell:
        if self.hours_as == "h:mm":
            return timedelta(hours=hours)
        return f"{int(hours)}.{round(hours % 1 * 60):02}" if self.hours_as == "hh.mm" else hours


def by_fuel(pen: Pen, periods: Sequence[Period]) -> list[Column]:
    return [pen.fuel("burned", kind, [p.burned_t(kind) for p in periods]) for kind in KINDS]


def by_consumer(pen: Pen, periods: Sequence[Period]) -> list[Column]:
    main, boiler, aux = pen.words["consumers"].split(",")
    columns = [
        pen.fuel("burned", "hfo", [p.main_hfo_t for p in periods], main),
        pen.fuel("burned", "hfo", [p.boiler_hfo_t for p in periods], boiler),
        pen.fuel("burned", "diesel", [p.aux_diesel_t for p in periods], aux),
    ]
    if pen.rng.random() < 0.5:
        columns.append(pen.fuel("burned", "hfo", [p.burned_t("hfo") for p in periods], "Total"))
    return columns


def stocks(pen: Pen, periods: Sequence[Period]) -> list[Column]:
    columns = []
    for kind in KINDS:
        opening_t = sum(p.burned_t(kind) for p in periods) + pen.rng.randint(60, 400)
        changes_t = [p.bunkered_hfo_t * (kind == "hfo") - p.burned_t(kind) for p in periods]
        columns.append(pen.fuel("stock", kind, [opening_t + sum_t for sum_t in accumulate(changes_t)]))
    name, cells = pen.fuel("received", "hfo", [p.bunkered_hfo_t for p in periods])
    return [*columns, (name, [c if p.bunkered_hfo_t else "" for c, p in zip(cells, periods, strict=True)])]


def running(periods: Sequence[Period], amount: Callable[[Period], float], *, resets: bool) -> list[float]:
    """Since the first row, or since each leg began."""
    return [
        round(fsum(amount(q) for q in periods[: at + 1] if q.leg == p.leg or not resets), 2)
        for at, p in enumerate(periods)
    ]


def junk(rng: Random, periods: Sequence[Period]) -> list[Column]:
    """Columns that hold no miles run, no hours under way and no fuel."""

    def to_go(p: Period) -> float:
        return float(sum(q.miles for q in periods if q.leg == p.leg and q.end > p.end))

    def moving(p: Period, low: float, high: float) -> float:
        return round(rng.uniform(low, high) * bool(p.hours), 1)

    kinds: dict[str, Callable[[Period], Cell]] = {
        "RPM|M/E RPM|Revs|Shaft speed": lambda p: moving(p, 78, 92),
        "Slip %|Slip|App. slip": lambda p: moving(p, 1, 14),
        "Wind|BF|Wind force|Sea state": lambda p: float(rng.randint(2, 8)),
        "Course|Hdg|Co.": lambda p: float(rng.randrange(360)),
        "Draft aft|Draught (m)|Mean draft": lambda p: round(7.1 + p.leg % 2 * 5.3, 1),
        "FW cons|Fresh water used (t)|FW produced": lambda p: float(rng.randint(5, 14)),
        "Cyl oil (l)|LO cons|MECC ltr": lambda p: float(round(p.hours * rng.uniform(6, 8))),
        "Distance to go|DTG|Miles remaining|To next port (nm)": to_go,
        "Engine distance|Log dist": lambda p: float(round(p.miles * rng.uniform(1.03, 1.1))),
        "ME power (kW)|Load kW": lambda p: float(round(moving(p, 5200, 7400))),
        "A/E run hrs|DG1 hours": lambda p: float(rng.choice((24, 24, 24, 30, 48))),
        "Remarks|Weather|Master": lambda p: rng.choice(("", "Fine", "Heavy swell", "Drill held")),
        "Voy|Voyage no.": lambda p: float(p.leg + 40),
        "Latitude|Position": lambda p: f"{rng.randint(10, 50)}-{rng.randint(10, 59)}N",
        "Sea temp|Air °C|Scav. temp": lambda p: round(rng.uniform(14, 29), 1),
        "Sludge (m3)|Bilge": lambda p: round(rng.uniform(0.1, 0.5), 1),
        "Status|Condition": lambda p: "At sea" if p.hours else "In port",
        "HFO price (USD/t)|Hire, USD": lambda p: float(470 + 15 * p.leg),
        made_up(rng): lambda p: float(rng.randint(1002, 1025)),
        made_up(rng): lambda p: rng.choice(("A", "B", "ok")),
    }
    chosen = rng.sample(sorted(kinds), rng.choice((0, 1, 2, 4, 8)))
    return [(rng.choice(names.split("|")), [kinds[names](p) for p in periods]) for names in chosen]
