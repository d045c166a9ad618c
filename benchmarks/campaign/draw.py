"""A seed's year: the ship, her witnesses, the ordinary errors of her instruments, and what goes wrong."""

from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

from keelwatch._base.times import DAY_S, iso, year_span
from keelwatch_simulators.misfortunes import SCALINGS, SPOOFINGS, Misfortune
from keelwatch_simulators.options import Options
from keelwatch_simulators.ships import SHIPS

YEAR = 2025
START_S, END_S = year_span(YEAR)
RUN_S = (START_S - 2 * DAY_S, END_S + 2 * DAY_S)
POWER_PCT = 4.0  # a healthy engine's fuel lies within this of its power times its curve


class Meter(NamedTuple):
    table: str  # its name in the ship file
    role: str
    accuracy_pct: float
    share: float  # about what part of its fuel it counts
    gain: float = 1.0  # an error in a loop's supply or return is this many times as large in the burn


METERS = {
    "deepsea": {
        "main_meter": Meter("main", "main_engine", 0.2, 0.9),
        "genset_meter": Meter("gensets", "auxiliary_engine", 0.5, 0.7),
        "boiler_meter": Meter("boiler", "boiler", 0.2, 0.1),
    },
    "ropax": {
        "port_supply": Meter("main_port", "main_engine", 0.15, 0.35, 4),
        "port_return": Meter("main_port", "main_engine", 0.15, 0.35, 3),
        "starboard_meter": Meter("main_starboard", "main_engine", 0.15, 0.35),
        "genset_meter": Meter("gensets", "auxiliary_engine", 0.5, 0.3),
    },
    "trawler": {
        "main_meter": Meter("main", "main_engine", 0.2, 0.4),
        "genset_meter": Meter("gensets", "auxiliary_engine", 0.2, 0.6),
    },
}
POWERS = {
    "deepsea": ("shaft_meter", "genset_1", "genset_2", "genset_3"),
    "ropax": ("automation", "genset_1", "genset_2"),
    "trawler": ("engine", "genset_1", "genset_2"),
}
_SHIP_ODDS = {"deepsea": 7, "ropax": 1.5, "trawler": 1.5}
_BASIS_ODDS = {"meters": 8, "reports": 1, "tanks": 1}
_WITNESSES = ("power", "second receiver", "reports", "tanks")
# By what the ship must have for it to happen.
_ODDS = {
    "meters": {
        "dead_meter": 4, "bypassed_meter": 2, "high_meter": 2, "low_meter": 2, "mis_scaled_meter": 2,
        "drifting_meter": 1, "silent": 1, "fitted_late": 2, "removed": 1, "frozen": 2, "renamed": 0.5,
    },
    "receiver": {
        "jamming": 1.5, "spoofed_to_point": 1, "spoofed_to_circle": 1, "spoofed_aside": 0.5,
        "receiver fitted_late": 1, "receiver removed": 0.5, "receiver frozen": 1,
    },
    "power": {"wrong_power": 1},
    "reports": {
        "reports_missing": 1, "reports_skipped": 1, "reports_copied": 0.5, "column_blank": 1,
        "column_zero": 1, "column_wrong": 0.5, "typing_error": 1,
    },
    "tanks": {
        "note_missing": 1.5, "note_twice": 0.5, "note_mistyped": 0.5, "soundings_missing": 1,
        "sounding_mistyped": 1,
    },
    "two fuels": {"changeovers_missing": 1},
}  # fmt: skip
_SIZES = {
    "bypassed_meter": (0.2, 0.8),
    "high_meter": (1.03, 1.3),
    "low_meter": (0.7, 0.97),
    "drifting_meter": (0.75, 1.2),
    "column_wrong": (0.75, 0.95),
    **dict.fromkeys(SPOOFINGS, (3, 150)),
}
_MIS_SCALES = (0.001, 0.1, 0.86, 1 / 0.86, 2.2046, 10)  # t for kg, a decimal point, litres for kg, pounds
_SPELL_DAYS = {"jamming": (0.1, 20), "frozen": (0.2, 40), **dict.fromkeys(SPOOFINGS, (0.1, 10))}
CHANGES_SHIP_FILE = ("fitted_late", "removed", "renamed")


@dataclass(frozen=True)
class Draw:
    seed: int
    ship: str
    basis: str  # what gives the fuel: "meters", "reports" (no instruments) or "tanks" (only a GPS)
    witnesses: tuple[str, ...]
    listed: bool  # whether the ship file names the consumers that have no meter
    by_role: bool  # whether reports give the fuel of main engine, gensets and boiler apart
    options: Options
    ordinary: tuple[Misfortune, ...]  # errors within each instrument's stated accuracy
    misfortunes: tuple[Misfortune, ...] = ()

    def has(self, account: str) -> bool:
        return account == self.basis or account in self.witnesses

    def __str__(self) -> str:
        witnesses = ", ".join(self.witnesses) or "none"
        laid_up = f", laid up {self.options.lay_up_days:.0f} days" if self.options.lay_up_at_s else ""
        unlisted = "" if self.listed else ", unmetered consumers not listed"
        told = "; ".join(map(_in_words, self.misfortunes)) or "no misfortune"
        return f"{self.ship} by {self.basis}{laid_up}{unlisted}; witnesses: {witnesses}; {told}"


def _in_words(misfortune: Misfortune) -> str:
    part = "" if misfortune.part == "both" else f" ({misfortune.part} only)"
    size = f" {misfortune.size:.0f} nm" if misfortune.kind in SPOOFINGS else f" x{misfortune.size:.3g}"
    span = " to ".join(iso(time_s)[:13] for time_s in (misfortune.start_s, misfortune.end_s))
    return f"{misfortune.kind} {misfortune.target}{part}{size if misfortune.size else ''} {span}"


def _pick(random: Random, odds: dict[str, float]) -> str:
    return random.choices(list(odds), list(odds.values()))[0]


def _span(random: Random, kind: str) -> tuple[float, float]:
    """All the year, the rest of it, or a spell."""
    day_s = START_S + random.randrange(20, 345) * DAY_S
    if kind in CHANGES_SHIP_FILE:
        return (RUN_S[0], day_s) if kind == "fitted_late" else (day_s, RUN_S[1] + 1)
    start_s, how = day_s + random.randrange(24) * 3600, random.random()
    if kind in SCALINGS and kind != "dead_meter" and how < 0.25:
        return RUN_S[0], RUN_S[1] + 1
    if kind.startswith("note") or (kind not in _SPELL_DAYS and how < 0.6):
        return start_s, RUN_S[1] + 1
    low, high = _SPELL_DAYS.get(kind, (5, 120))
    return start_s, min(RUN_S[1] + 1, round(start_s + low * (high / low) ** random.random() * DAY_S))


def _misfortune(random: Random, year: Draw) -> Misfortune:
    fuels = list(SHIPS[year.ship].fuels)
    has = {name: year.has(name) for name in _ODDS}
    has |= {"receiver": year.basis != "reports", "two fuels": year.basis == "meters" and len(fuels) > 1}
    groups = {kind: name for name, kinds in _ODDS.items() if has[name] for kind in kinds}
    drawn = _pick(random, {kind: _ODDS[name][kind] for kind, name in groups.items()})
    kind, group, meters = drawn.removeprefix("receiver "), groups[drawn], list(METERS[year.ship])
    targets = {
        "meters": [meters[0], *meters],
        "receiver": ["receivers"] if kind in CHANGES_SHIP_FILE else ["receivers", "gps"],
        "power": POWERS[year.ship],
        "reports": ["fuel", "distance", *fuels],
        "tanks": fuels,
        "two fuels": ["fuel"],
    }
    target, (start_s, end_s), part = random.choice(targets[group]), _span(random, kind), "both"
    size = random.uniform(*_SIZES.get(kind, (0, 0)))
    if kind in SCALINGS:
        part = _pick(random, {"both": 6, "counter": 1, "flow": 1})
    if kind == "mis_scaled_meter":
        size = random.choice(_MIS_SCALES)
    elif kind == "wrong_power":
        size = random.choice((0, 0.5, 0.8, 1.25))
    elif kind in ("typing_error", "note_mistyped", "sounding_mistyped"):
        size = random.choice((0.1, 10))
    if kind == "sounding_mistyped" and random.random() < 0.4:  # the one that closes the year
        start_s, end_s = END_S, RUN_S[1]
    if drawn == "frozen" and random.random() < 0.7:
        target = f"gateway of {target}"
    if kind.startswith("reports_"):
        target = "rows"
    return Misfortune(kind, target, start_s, end_s, size, part)


def draw(seed: int, healthy: bool = False) -> Draw:
    random = Random(f"{'healthy' if healthy else 'unlucky'} {seed}")
    ship, basis = _pick(random, _SHIP_ODDS), _pick(random, _BASIS_ODDS)
    witnesses = ()
    if basis == "meters" and random.random() > 0.1:
        witnesses = tuple(name for name in _WITNESSES if random.random() < 0.55)
        witnesses = tuple(name for name in witnesses if (ship, name) != ("trawler", "second receiver"))
    options = Options(
        speed_change_kn=random.uniform(-1, 0.5),
        fouling_pct_per_year=random.uniform(0, 12),
        cleaning_at_s=random.uniform(START_S, END_S) if random.random() < 0.3 else None,
        cleaning_pct=random.uniform(3, 10),
        lay_up_at_s=random.uniform(START_S, END_S) if ship == "deepsea" and random.random() < 0.2 else None,
        lay_up_days=random.uniform(15, 90),
    )
    limits = [("high_meter", device, meter.accuracy_pct) for device, meter in METERS[ship].items()]
    limits += [("wrong_power", device, POWER_PCT) for device in POWERS[ship]]
    ordinary = tuple(
        Misfortune(kind, device, RUN_S[0], RUN_S[1] + 1, 1 + random.uniform(-pct, pct) / 100)
        for kind, device, pct in limits
    )
    year = Draw(seed, ship, basis, witnesses, random.random() < 0.6, random.random() < 0.6, options, ordinary)
    count = 0 if healthy else random.choice((1, 1, 2, 2, 3))
    return replace(year, misfortunes=tuple(_misfortune(random, year) for _ in range(count)))
