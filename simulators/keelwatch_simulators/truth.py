"""What really happened, to hold a meter's figures against."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from keelwatch_simulators.faults import Fault
from keelwatch_simulators.ships import Ship
from keelwatch_simulators.timeline import Haul, Timeline, Tow, Voyage

_ENERGY = {
    "shore": "shore.kw",
    "battery_charge": "charge.kw",
    "battery_discharge": "discharge.kw",
    "shaft": "shaft.kw",  # electrical: the next less the last
    "shaft_motor": "motor.kw",
    "shaft_generator": "generator.kw",
}


@dataclass(frozen=True)
class Totals:
    start_s: float
    end_s: float
    fuel_kg: dict[str, float]  # by consumer
    distance_nm: float
    hours_under_way: float
    energy_kwh: dict[str, float]


@dataclass(frozen=True)
class Bunker:
    time_s: float
    kg: float
    density_kg_m3: float


def totals(ship: Ship, timeline: Timeline, start_s: float, end_s: float) -> Totals:
    view = timeline.at(np.array([start_s, end_s]))

    def gained(name: str) -> float:
        return float(np.diff(view.total(name))[0]) if name in timeline.levels else 0.0

    return Totals(
        start_s,
        end_s,
        {name: gained(f"{name}.kg_h") for name in ship.consumers},
        gained("speed_kn"),
        gained("under_way"),
        {name: gained(source) for name, source in _ENERGY.items()},
    )


@dataclass(frozen=True)
class Truth(Totals):
    """A run's totals, and what began within it. The last voyage or tow may end after the run."""

    voyages: list[Voyage]
    tows: list[Tow]
    hauls: list[Haul]
    bunkers: list[Bunker]
    faults: list[Fault]
    _ship: Ship = field(repr=False, compare=False)
    _timeline: Timeline = field(repr=False, compare=False)

    def between(self, start_s: float, end_s: float) -> Totals:
        return totals(self._ship, self._timeline, start_s, end_s)

    def at(self, time_s: float) -> Totals:
        """From the start of the run."""
        return self.between(self.start_s, time_s)

    def stock_kg(self, time_s: float) -> float:
        """What an exact sounding of the tanks would give."""
        delivered_kg = sum(bunker.kg for bunker in self.bunkers if bunker.time_s <= time_s)
        return self._ship.bunkered_kg + delivered_kg - sum(self.at(time_s).fuel_kg.values())

    def document(self) -> dict[str, Any]:
        """For JSON."""
        events = ("voyages", "tows", "hauls", "bunkers", "faults")
        return {
            **asdict(self.at(self.end_s)),
            "opening_stock_kg": self.stock_kg(self.start_s),
            "closing_stock_kg": self.stock_kg(self.end_s),
            **{name: [asdict(event) for event in getattr(self, name)] for name in events},
        }


def truth_of(ship: Ship, timeline: Timeline, end_s: float, faults: list[Fault]) -> Truth:
    start_s = timeline.origin_s
    calls_s = timeline.bunkering_s[(timeline.bunkering_s > start_s) & (timeline.bunkering_s < end_s)]
    burned_kg = np.sum([timeline.at(calls_s).total(f"{name}.kg_h") for name in ship.consumers], axis=0)
    deliveries = zip(calls_s.tolist(), np.diff(burned_kg // 100 * 100, prepend=0).tolist(), strict=True)
    return Truth(
        **vars(totals(ship, timeline, start_s, end_s)),
        voyages=[voyage for voyage in timeline.voyages if start_s <= voyage.departure_s < end_s],
        tows=[tow for tow in timeline.tows if start_s <= tow.start_s < end_s],
        hauls=[haul for haul in timeline.hauls if start_s <= haul.time_s < end_s],
        bunkers=[Bunker(time_s, kg, ship.density_kg_m3) for time_s, kg in deliveries if kg],
        faults=[fault for fault in faults if fault.start_s < end_s],
        _ship=ship,
        _timeline=timeline,
    )
