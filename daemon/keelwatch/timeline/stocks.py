"""The tanks' account of each fuel: its soundings, and what came aboard and left between them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from keelwatch.model.arrays import Floats
from keelwatch.records.model import AnyRecord, Bunker, Offload, Sounding
from keelwatch.ship.model import FuelKind, Particulars
from keelwatch.timeline.regime import named_fuel

SOUNDING_ERROR = 0.01  # of the stock
DELIVERY_ERROR = 0.01  # of a delivery note's mass


def stock_name(particulars: Particulars, fuel: str, kind: FuelKind) -> str:
    """A bare kind means the ship's own fuel of that kind, where it has only one."""
    return fuel if fuel != kind else named_fuel(particulars, kind).name


class Sounded(NamedTuple):
    """A sounding of one fuel, by hand or by the gauges."""

    fuel: str
    kind: FuelKind
    at_s: float
    mass_t: float
    error_t: float = 0.0  # where it is known to be more than SOUNDING_ERROR
    gauges_m3: dict[str, float] | None = None  # by tank


@dataclass(frozen=True)
class Stock:
    """One fuel. Each span runs from one sounding to the next."""

    name: str
    kind: FuelKind
    particulars: Particulars  # at its last record
    times_s: Floats
    stocks_t: Floats
    errors_t: Floats  # each sounding's limit of error
    gauges_m3: dict[float, dict[str, float]]  # by time and tank, for the soundings that gauges gave
    deliveries: list[Bunker]
    offloads: list[Offload]

    def holds(self, fuel: str, kind: FuelKind) -> bool:
        """Soundings of a bare kind, on a ship with several fuels of that kind, are of all of them."""
        if self.name == self.kind and self.name not in self.particulars.fuels:
            return kind == self.kind
        return stock_name(self.particulars, fuel, kind) == self.name

    @cached_property
    def delivered_t(self) -> Floats:
        return self._by_span(self.deliveries)

    @cached_property
    def offloaded_t(self) -> Floats:
        return self._by_span(self.offloads)

    @cached_property
    def used_t(self) -> Floats:
        """Opening stock, plus deliveries, less offloads, less closing stock."""
        return self.delivered_t - self.offloaded_t - np.diff(self.stocks_t)

    def _by_span(self, records: Sequence[Bunker | Offload]) -> Floats:
        """A record at the very time of a sounding is already in that sounding."""
        sums_t = np.append(0, np.cumsum([record.mass_t for record in records]))
        return np.diff(sums_t[np.searchsorted([record.at_s for record in records], self.times_s, "right")])


def stocks(
    records: Sequence[AnyRecord],
    particulars_at: Callable[[float], Particulars],
    gauged: Iterable[Sounded] = (),
) -> list[Stock]:
    """By name, each fuel that was sounded. `records` are those that stand, in order of time."""
    by_hand = (
        Sounded(stock_name(particulars_at(r.at_s), r.fuel, r.kind), r.kind, r.at_s, r.mass_t)
        for r in records
        if isinstance(r, Sounding)
    )
    sounded: dict[str, dict[float, Sounded]] = defaultdict(dict)
    for sounding in (*gauged, *by_hand):
        sounded[sounding.fuel][sounding.at_s] = sounding
    found = []
    for name, by_time in sorted(sounded.items()):
        soundings = [by_time[at_s] for at_s in sorted(by_time)]
        times_s, stocks_t, errors_t = np.array([(own.at_s, own.mass_t, own.error_t) for own in soundings]).T
        stock = Stock(
            name,
            soundings[-1].kind,
            particulars_at(soundings[-1].at_s),
            times_s,
            stocks_t,
            np.maximum(errors_t, SOUNDING_ERROR * stocks_t),
            {own.at_s: own.gauges_m3 for own in soundings if own.gauges_m3},
            [],
            [],
        )
        stock.deliveries.extend(r for r in records if isinstance(r, Bunker) and stock.holds(r.fuel, r.kind))
        stock.offloads.extend(r for r in records if isinstance(r, Offload) and stock.holds(r.fuel, r.kind))
        found.append(stock)
    return found
