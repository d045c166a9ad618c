"""What really happened, to hold a meter's figures against."""

from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.faults import Fault
from keelwatch_simulators.ships import Ship
from keelwatch_simulators.timeline import Haul, Stop, Timeline, Tow, Voyage

_ENERGY = {
    "shore": "shore.kw",
    "battery_charge": "charge.kw",
    "battery_discharge": "discharge.kw",
    "shaft": "shaft.kw",  # electrical: the next less the last
    "shaft_motor": "motor.kw",
    "shaft_generator": "generator.kw",
}
_CO2_PER_FUEL = {"diesel": 3.206, "hfo": 3.114}  # MEPC.364(79)


@dataclass(frozen=True)
class Totals:
    start_s: float
    end_s: float
    fuel_kg: dict[str, float]  # by consumer
    distance_nm: float
    hours_under_way: float
    energy_kwh: dict[str, float]
    fuel_by_kind_kg: dict[str, dict[str, float]]  # by kind, then by consumer
    co2_kg: float


@dataclass(frozen=True)
class Bunker:
    time_s: float
    kg: float
    density_kg_m3: float
    fuel: str
    port: str = ""


@dataclass(frozen=True)
class Changeover:
    time_s: float
    consumer: str
    fuel: str


@dataclass(frozen=True)
class Leg:
    """A voyage from one port of call to the next, or the stay in one. Other stops lie inside a voyage."""

    kind: Literal["voyage", "stay"]
    origin: Stop
    destination: Stop  # of a stay, the same as the origin
    cargo_t: float  # of a stay, what she leaves with
    stops: list[Stop]  # on the way
    totals: Totals  # of the part that was asked for


def totals(ship: Ship, timeline: Timeline, start_s: float, end_s: float) -> Totals:
    view = timeline.at(np.array([start_s, end_s]))

    def gained(name: str) -> float:
        return float(np.diff(view.total(name))[0]) if name in timeline.levels else 0.0

    by_kind: dict[str, dict[str, float]] = {fuel.kind: {} for fuel in ship.fuels.values()}
    for consumer in ship.consumers:
        for fuel, level in ship.burns(consumer).items():
            by_kind[ship.fuels[fuel].kind][consumer] = gained(level)
    return Totals(
        start_s,
        end_s,
        {name: gained(f"{name}.kg_h") for name in ship.consumers},
        gained("speed_kn"),
        gained("under_way"),
        {name: gained(source) for name, source in _ENERGY.items()},
        by_kind,
        sum(_CO2_PER_FUEL[kind] * sum(burned.values()) for kind, burned in by_kind.items()),
    )


def _burned_kg(ship: Ship, timeline: Timeline, fuel: str, times_s: Floats) -> Floats:
    levels = [ship.burns(consumer).get(fuel) for consumer in ship.consumers]
    return np.asarray(np.sum([timeline.at(times_s).total(level) for level in levels if level], axis=0))


@dataclass(frozen=True)
class Truth(Totals):
    """A run's totals, and what began within it. The last voyage or tow may end after the run."""

    voyages: list[Voyage]
    tows: list[Tow]
    hauls: list[Haul]
    bunkers: list[Bunker]
    faults: list[Fault]
    stops: list[Stop]  # with one that was going on at the start
    changeovers: list[Changeover]  # with what each consumer burns at the start
    ship: Ship = field(repr=False, compare=False)
    timeline: Timeline = field(repr=False, compare=False)

    def between(self, start_s: float, end_s: float) -> Totals:
        return totals(self.ship, self.timeline, start_s, end_s)

    def at(self, time_s: float) -> Totals:
        """From the start of the run."""
        return self.between(self.start_s, time_s)

    def stocks_kg(self, fuel: str, times_s: Floats) -> Floats:
        """What is in one fuel's tanks at these times. A delivery takes no time."""
        notes = [bunker for bunker in self.bunkers if bunker.fuel == fuel]
        count = np.searchsorted([bunker.time_s for bunker in notes], times_s, side="right")
        supplied_kg = np.cumsum([self.ship.fuels[fuel].full_kg, *(bunker.kg for bunker in notes)])
        return np.asarray(supplied_kg[count] - _burned_kg(self.ship, self.timeline, fuel, times_s))

    def stock_kg(self, time_s: float, fuel: str | None = None) -> float:
        """What an exact sounding would give: of one fuel, or of all."""
        fuels = [fuel] if fuel else self.ship.fuels
        return sum(float(self.stocks_kg(name, np.array([time_s]))[0]) for name in fuels)

    def legs(self, start_s: float, end_s: float) -> list[Leg]:
        """The deep-sea ship's stays and voyages, cut to a span of the run such as a year."""
        stops, legs = self.timeline.stops, []
        for left, reached in pairwise(stop for stop in stops if stop.port_of_call):
            between = [stop for stop in stops if left.start_s < stop.start_s < reached.start_s]
            if (span := (max(start_s, left.start_s), min(end_s, left.end_s)))[0] < span[1]:
                legs.append(Leg("stay", left, left, left.cargo_t, [], self.between(*span)))
            if (span := (max(start_s, left.end_s), min(end_s, reached.start_s)))[0] < span[1]:
                legs.append(Leg("voyage", left, reached, left.cargo_t, between, self.between(*span)))
        return legs

    def document(self) -> dict[str, Any]:
        """For JSON."""
        events = ("voyages", "tows", "hauls", "bunkers", "faults", "changeovers")
        return {
            **asdict(self.at(self.end_s)),
            "opening_stock_kg": self.stock_kg(self.start_s),
            "closing_stock_kg": self.stock_kg(self.end_s),
            **{name: [asdict(event) for event in getattr(self, name)] for name in events},
            "stops": [asdict(stop) | {"port_of_call": stop.port_of_call} for stop in self.stops],
            "legs": [asdict(leg) for leg in self.legs(self.start_s, self.end_s)],
        }


def _bunkers(ship: Ship, timeline: Timeline, end_s: float) -> list[Bunker]:
    """Each delivery makes good what was burned, in steps of 100 kg."""
    calls_s = timeline.bunkering_s[
        (timeline.bunkering_s > timeline.origin_s) & (timeline.bunkering_s < end_s)
    ]
    bunkers = []
    for name, fuel in ship.fuels.items():
        amounts_kg = np.diff(_burned_kg(ship, timeline, name, calls_s) // 100 * 100, prepend=0)
        for time_s, kg in np.c_[calls_s, amounts_kg][amounts_kg > 0].tolist():
            port = next((stop.port for stop in timeline.stops if stop.end_s > time_s), "")
            bunkers.append(Bunker(time_s, kg, fuel.density_kg_m3, name, port))
    return sorted(bunkers, key=lambda bunker: bunker.time_s)


def _changeovers(ship: Ship, timeline: Timeline, end_s: float) -> list[Changeover]:
    edges_s = timeline.edges_s
    times_s = np.append(timeline.origin_s, edges_s[(edges_s > timeline.origin_s) & (edges_s < end_s)])
    changeovers = [
        Changeover(time_s, consumer, fuel)
        for consumer in ship.two_fuels
        for fuel in ship.fuels
        for time_s in times_s[
            np.diff(timeline.at(times_s).value(f"{consumer}.on.{fuel}"), prepend=0) > 0
        ].tolist()
    ]
    return sorted(changeovers, key=lambda changeover: changeover.time_s)


def truth_of(ship: Ship, timeline: Timeline, end_s: float, faults: list[Fault]) -> Truth:
    start_s = timeline.origin_s
    return Truth(
        **vars(totals(ship, timeline, start_s, end_s)),
        voyages=[voyage for voyage in timeline.voyages if start_s <= voyage.departure_s < end_s],
        tows=[tow for tow in timeline.tows if start_s <= tow.start_s < end_s],
        hauls=[haul for haul in timeline.hauls if start_s <= haul.time_s < end_s],
        bunkers=_bunkers(ship, timeline, end_s),
        faults=[fault for fault in faults if fault.start_s < end_s],
        stops=[stop for stop in timeline.stops if stop.end_s > start_s and stop.start_s < end_s],
        changeovers=_changeovers(ship, timeline, end_s),
        ship=ship,
        timeline=timeline,
    )
