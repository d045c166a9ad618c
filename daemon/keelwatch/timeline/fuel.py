"""From what each meter indicated to what each consumer burned: which fuel, how dense, with what factor."""

from collections.abc import Iterator, Sequence

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch.metering import weighing
from keelwatch.metering.plan import fuel_meters
from keelwatch.model.arrays import Floats
from keelwatch.model.quantity import (
    ENERGY_KWH,
    FUEL_KG,
    MODELLED_KG,
    SHRINKAGE,
    STANDARD_KG,
    STANDARD_L,
    VALVE_H,
    Quantity,
)
from keelwatch.model.source import Source
from keelwatch.ship.model import Consumer
from keelwatch.timeline.burns import Burns
from keelwatch.timeline.regime import InUse, Regime
from keelwatch.timeline.table import Timeline


def burn(timeline: Timeline, regimes: Sequence[Regime]) -> Timeline:
    """Also marks, for each consumer that the year must account for, the rows that lack its fuel."""
    burns = Burns(timeline)
    read = [quantity.subject for quantity in timeline.sources if quantity.kind == FUEL_KG]
    for regime in regimes:
        rows = timeline.rows(regime.start_s, regime.end_s)
        for name in regime.consumers:
            burns.lacking(name)[rows] = True
        listed = fuel_meters(regime.consumers)
        for meter in dict.fromkeys([*listed, *read]):
            if meter in listed or (timeline.sources[FUEL_KG.of(meter)][rows] != Source.NONE).any():
                _burn_meter(timeline, rows, meter, regime, burns)
    return burns.timeline()


def _burn_meter(timeline: Timeline, rows: slice, meter: str, regime: Regime, burns: Burns) -> None:
    def amount(quantity: Quantity) -> Floats:
        column = timeline.amounts.get(quantity)
        return np.zeros(rows.stop - rows.start) if column is None else column[rows]

    served, quantity = _served(regime, meter), FUEL_KG.of(meter)
    shrinkage = (
        timeline.levels[SHRINKAGE.of(meter)][rows] if SHRINKAGE.of(meter) in timeline.levels else np.nan
    )
    kg, standard_l, standard_kg = (amount(kind.of(meter)) for kind in (FUEL_KG, STANDARD_L, STANDARD_KG))
    indicated = weighing.Indicated(kg, standard_l, standard_kg, np.broadcast_to(shrinkage, len(kg)))
    source, incomplete = timeline.source(quantity)[rows], timeline.is_incomplete(quantity)[rows]
    shares = weighing.shares(list(served.values()), [amount(ENERGY_KWH.of(name)) for name in served])
    for (name, consumer), share in zip(served.items(), shares, strict=True):
        on_valve = np.clip(amount(VALVE_H.of(name)) / timeline.hours[rows], 0, 1)
        for in_use, part in _fuels(regime, name, consumer, on_valve):
            weighed_kg = weighing.reweighed(indicated, in_use.fuel.density_kg_m3)
            true_kg = weighing.calibrated(
                weighed_kg, regime.factors.get(meter, 1.0), amount(MODELLED_KG.of(meter))
            )
            burned = burns.add(
                (name, consumer.role, meter), in_use, regime.year, rows, true_kg * share * part
            )
            burned.source[rows] = np.where(part > 0, source, Source.NONE)
        if name in regime.consumers:
            burns.lacking(name)[rows] &= incomplete


def _served(regime: Regime, meter: str) -> dict[str, Consumer]:
    # Readings can be replayed for a time before their consumer was in the ship file.
    for consumers in (regime.consumers, *(particulars.consumers for particulars in regime.nearest)):
        if names := fuel_meters(consumers).get(meter):
            return {name: consumers[name] for name in names}
    raise InputError(
        f"the ledger holds fuel of {meter}, which its corrected particulars do not name; "
        f"put [consumers.{meter}] back in the ship file and correct them again"
    )


def _fuels(regime: Regime, name: str, consumer: Consumer, on_valve: Floats) -> Iterator[tuple[InUse, Floats]]:
    """Each fuel that the consumer is on, with its share of each row."""
    if behind_valve := regime.valve_fuel_of(name, consumer):
        yield regime.fuel_of(name, consumer), 1 - on_valve
        yield behind_valve, on_valve
    else:
        yield regime.fuel_of(name, consumer), np.ones(len(on_valve))
