"""What is in force at each time: the particulars, the fuel that each consumer is on, and the calibrations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from keelwatch._base.times import utc, year_span
from keelwatch.ledger.particulars import Version
from keelwatch.records.model import AnyRecord, Bunker, Calibration, Changeover
from keelwatch.ship.model import Consumer, Fuel, FuelKind, Particulars

UNLISTED = ""  # stands for the consumers of a ship whose file lists none
BIO_KEYS = ("bio_mass_pct", "bio_lcv_mj_kg", "bio_intensity_g_mj")


class InUse(NamedTuple):
    """A fuel as it is burned: a table under [fuels] or a bare kind, with its delivery's figures."""

    name: str
    fuel: Fuel
    delivery: Bunker | None = None


@dataclass(frozen=True)
class Regime:
    """A stretch of one calendar year in which nothing that fuel rests on changes."""

    start_s: float
    end_s: float
    particulars: Particulars
    nearest: tuple[Particulars, ...]  # every version, the nearest in time first
    # All that the year must account for: also those that the ship file listed only for a part of it.
    consumers: dict[str, Consumer]
    has_receiver: bool  # at some time in the year
    changeovers: dict[str, tuple[str, Bunker | None]]  # by consumer
    valve_deliveries: dict[str, Bunker | None]  # by consumer, for the fuel behind its valve
    factors: dict[str, float]  # calibration, by meter

    @property
    def year(self) -> int:
        return utc(self.start_s).year

    def fuel_of(self, name: str, consumer: Consumer) -> InUse:
        return self.in_use(*self.changeovers.get(name, (consumer.fuel, None)))

    def valve_fuel_of(self, name: str, consumer: Consumer) -> InUse | None:
        """What the consumer burns while its valve's signal is on."""
        return (
            self.in_use(consumer.valve_fuel, self.valve_deliveries.get(name)) if consumer.valve_fuel else None
        )

    def fuels_of(self, name: str) -> list[InUse]:
        if name == UNLISTED:
            return [self.in_use(*self.changeovers[name])] if name in self.changeovers else []
        consumer = self.consumers[name]
        return [*filter(None, (self.fuel_of(name, consumer), self.valve_fuel_of(name, consumer)))]

    def in_use(self, name: str, delivery: Bunker | None) -> InUse:
        fuel = next((p.fuels[name] for p in self.nearest if name in p.fuels), None)
        if delivery is None:
            return InUse(name, fuel or Fuel(kind=name))  # type: ignore[arg-type]
        fuel = fuel if fuel and fuel.kind == delivery.kind else Fuel(kind=delivery.kind)
        fuel = replace(fuel, density_kg_m3=delivery.density_kg_m3 or fuel.density_kg_m3)
        if delivery.cf is not None:
            fuel = replace(fuel, cf=delivery.cf)
        if delivery.bio_mass_pct:
            fuel = replace(fuel, **{key: getattr(delivery, key) for key in BIO_KEYS})
        return InUse(name, fuel, delivery)


def named_fuel(particulars: Particulars, kind: FuelKind) -> InUse:
    """The ship's own fuel of a kind, if it has just one. Otherwise the plain kind."""
    names = [name for name, fuel in particulars.fuels.items() if fuel.kind == kind]
    return InUse(names[0], particulars.fuels[names[0]]) if len(names) == 1 else InUse(kind, Fuel(kind=kind))


def of_year(versions: Sequence[Version], year: int) -> list[Particulars]:
    """The versions that held at some time in the year."""
    start_s, end_s = year_span(year)
    ends_s = [*(version.from_s for version in versions[1:]), float("inf")]
    held = zip(versions, ends_s, strict=True)
    return [version.particulars for version, until_s in held if version.from_s < end_s and until_s > start_s]


def regimes(
    versions: Sequence[Version], records: Sequence[AnyRecord], start_s: float, end_s: float
) -> list[Regime]:
    """They cover the span without holes. `records` are those that stand, in order of time."""
    changes: list[tuple[float, Particulars | Changeover | Calibration]] = [
        *((version.from_s, version.particulars) for version in versions),
        *((record.at_s, record) for record in records if isinstance(record, Changeover | Calibration)),
    ]
    changes.sort(key=lambda change: change[0])
    new_years_s = (year_span(year)[0] for year in range(utc(start_s).year, utc(end_s).year + 1))
    cuts_s = sorted(
        {at_s for at_s in (*(at_s for at_s, _ in changes), *new_years_s) if start_s < at_s < end_s}
    )
    deliveries = {record.number: record for record in records if isinstance(record, Bunker)}
    state, found = _Changes(versions[0].particulars, deliveries), []
    waiting = changes[::-1]
    for from_s, to_s in pairwise([start_s, *cuts_s, end_s]):
        while waiting and waiting[-1][0] <= from_s:
            state.apply(waiting.pop()[1])
        found.append(state.regime(from_s, to_s, versions))
    return found


class _Changes:
    """Follows the changes in order of time."""

    def __init__(self, particulars: Particulars, deliveries: dict[str, Bunker]) -> None:
        self._particulars, self._deliveries = particulars, deliveries
        self._changeovers: dict[str, tuple[str, Bunker | None]] = {}
        self._valve_deliveries: dict[str, Bunker | None] = {}
        self._factors: dict[str, float] = {}

    def apply(self, change: Particulars | Changeover | Calibration) -> None:
        consumers = self._particulars.consumers
        if isinstance(change, Changeover):
            delivery = self._deliveries.get(change.delivery or "")
            for name in change.consumers or consumers or [UNLISTED]:
                if name in consumers and consumers[name].valve_fuel == change.fuel:
                    self._valve_deliveries[name] = delivery
                else:
                    self._changeovers[name] = (change.fuel, delivery)
        elif isinstance(change, Calibration):
            self._factors[change.meter] = change.factor
        else:
            for name, before in consumers.items():
                if name in change.consumers and change.consumers[name].fuel != before.fuel:
                    self._changeovers.pop(name, None)  # the ship file's word is the later one
            self._particulars = change

    def regime(self, start_s: float, end_s: float, versions: Sequence[Version]) -> Regime:
        by_distance = sorted(versions, key=lambda version: abs(version.from_s - start_s))
        that_year = of_year(versions, utc(start_s).year)
        consumers = dict(self._particulars.consumers)
        for particulars in that_year:
            consumers |= {name: own for name, own in particulars.consumers.items() if name not in consumers}
        return Regime(
            start_s,
            end_s,
            self._particulars,
            (self._particulars, *(version.particulars for version in by_distance)),
            consumers,
            any(particulars.navigation.position for particulars in that_year),
            dict(self._changeovers),
            dict(self._valve_deliveries),
            dict(self._factors),
        )
