"""One year's statement against the simulator's truth."""

import json
import shutil
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from benchmarks.campaign.build import build
from benchmarks.campaign.draw import END_S, START_S, YEAR, Draw, draw
from benchmarks.campaign.trace import leaves_trace
from keelwatch.reports.statement import prepare
from keelwatch.ship.load import load_ship

_CAPACITY = {"deepsea": 50_000, "ropax": 6721}  # the trawler has no CII, and is judged on kg CO2 a mile


@dataclass(frozen=True)
class Outcome:
    year: Draw
    traceable: bool  # every misfortune leaves a trace in the ledger
    true: float
    low: float
    high: float
    complete: bool
    provisional: list[str]
    findings: list[str]  # the open ones

    @property
    def wrong(self) -> bool:
        """Final, with the truth outside its range."""
        return self.complete and not self.low <= self.true <= self.high

    def __str__(self) -> str:
        unit = "CII" if self.year.ship in _CAPACITY else "kg CO2/nm"
        return (
            f"seed {self.year.seed}: {self.year}; true {unit} {self.true:.3f}, "
            f"{'final' if self.complete else 'provisional'} {self.low:.3f} to {self.high:.3f}"
        )


def _truth(year: Draw, folder: Path) -> dict:
    """Builds the ledger, unless the folder holds it from the same draw."""
    kept = folder / "truth.json"
    if kept.exists() and (truth := json.loads(kept.read_text()))["draw"] == repr(year):
        return truth
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    totals = build(year, folder).between(START_S, END_S)
    truth = {"story": str(year), **vars(totals), "draw": repr(year)}
    kept.write_text(json.dumps(truth, indent=1))
    return truth


def _range(ship: str, limits) -> tuple[float, float]:
    if ship in _CAPACITY:
        # With no range at all, a final year has nothing in which the truth could lie.
        return (inf, inf) if limits.low is None else (limits.low, inf if limits.high is None else limits.high)
    low = 1000 * limits.co2_low_t / (limits.distance_high_nm or inf)
    unlimited = limits.co2_high_t is None or not limits.distance_low_nm
    return low, inf if unlimited else 1000 * limits.co2_high_t / limits.distance_low_nm


def run_year(seed: int, folder: Path, *, healthy: bool = False, traces_only: bool = False) -> Outcome:
    """Its ship file, ledger and truth are kept in a folder of their own under `folder`.

    With `traces_only`, the misfortunes that leave no trace do not happen.
    """
    year = draw(seed, healthy)
    if traces_only:
        year = replace(year, misfortunes=tuple(m for m in year.misfortunes if leaves_trace(year, m)))
    traceable = all(leaves_trace(year, misfortune) for misfortune in year.misfortunes)
    folder = folder / f"{'healthy' if healthy else 'year'}-{seed}{'-traces' if traces_only else ''}"
    truth = _truth(year, folder)
    statement = prepare(load_ship(folder / "ship.toml"), YEAR).statement
    per_mile = truth["co2_kg"] / truth["distance_nm"]
    return Outcome(
        year,
        traceable,
        1000 * per_mile / _CAPACITY[year.ship] if year.ship in _CAPACITY else per_mile,
        *_range(year.ship, statement.uncertainty),
        statement.complete,
        statement.provisional,
        [f"{item.kind}: {item.text}" for item in getattr(statement, "findings", []) if item.open],
    )
