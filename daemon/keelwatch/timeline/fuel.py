"""From what each meter indicated to what each consumer burned: which fuel, how dense, with what factor."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import utc, year_span
from keelwatch.ledger.particulars import Version
from keelwatch.metering.plan import fuel_meters
from keelwatch.model.arrays import Flags, Floats, ratio
from keelwatch.model.quantity import ENERGY_KWH, FUEL_KG
from keelwatch.model.source import Source
from keelwatch.records.model import AnyRecord, Bunker, Calibration, Changeover
from keelwatch.rules.fuels import carbon_factor
from keelwatch.ship.model import Consumer, Fuel, Particulars
from keelwatch.timeline.rows import Rows
from keelwatch.timeline.table import Burned


@dataclass
class Regime:
    """What holds for a stretch of rows."""

    particulars: Particulars
    changeovers: dict[str, tuple[str, Bunker | None]] = field(default_factory=dict)  # by consumer
    factors: dict[str, float] = field(default_factory=dict)  # calibration, by meter


class Burns:
    """The Burned of a timeline, as they are gathered; and by consumer, the rows that lack its fuel."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.open: dict[str, Flags] = {}
        self.in_use: dict[float, dict[str, tuple[str, Fuel]]] = {}  # from when, and by consumer
        self._burned: dict[tuple[object, ...], Burned] = {}

    def all(self) -> list[Burned]:
        return list(self._burned.values())

    def of(self, consumer: str, role: str, meter: str | None, name: str, fuel: Fuel, year: int) -> Burned:
        key = (consumer, role, meter, name, fuel.kind, fuel_factor(fuel, year))
        if key not in self._burned:
            source = np.full(self.count, Source.NONE, dtype=np.uint8)
            self._burned[key] = Burned(*key, np.zeros(self.count), np.zeros(self.count), source)
        return self._burned[key]


def fuel_factor(fuel: Fuel, year: int) -> float:
    try:
        return carbon_factor(
            fuel.kind,
            year=year,
            cf=fuel.cf,
            bio_mass_pct=fuel.bio_mass_pct,
            bio_lcv_mj_kg=fuel.bio_lcv_mj_kg,
            bio_intensity_g_mj=fuel.bio_intensity_g_mj,
        )
    except ValueError as error:
        raise InputError(f"a fuel of kind {fuel.kind} in the ledger has no carbon factor: {error}") from error


def regime_cuts(
    versions: Sequence[Version], records: Sequence[AnyRecord], start_s: float, end_s: float
) -> list[float]:
    """The times in the span at which something that fuel rests on changes, and the span's ends."""
    cuts_s = {version.from_s for version in versions}
    cuts_s |= {record.at_s for record in records if isinstance(record, Changeover | Calibration)}
    cuts_s |= {year_span(year)[0] for year in range(utc(start_s).year, utc(end_s).year + 1)}
    return [start_s, *sorted(cut_s for cut_s in cuts_s if start_s < cut_s < end_s), end_s]


def regimes(
    versions: Sequence[Version], records: Sequence[AnyRecord], start_s: float, end_s: float
) -> Iterator[tuple[float, float, Regime]]:
    deliveries = {record.number: record for record in records if isinstance(record, Bunker)}
    changes: list[tuple[float, Particulars | Changeover | Calibration]] = [
        (v.from_s, v.particulars) for v in versions
    ]
    changes += [(record.at_s, record) for record in records if isinstance(record, Changeover | Calibration)]
    changes.sort(key=lambda change: change[0])
    regime, applied = Regime(versions[0].particulars), 0
    for from_s, to_s in pairwise(regime_cuts(versions, records, start_s, end_s)):
        while applied < len(changes) and changes[applied][0] <= from_s:
            _apply(regime, changes[applied][1], deliveries)
            applied += 1
        yield from_s, to_s, regime


def _apply(
    regime: Regime, change: Particulars | Changeover | Calibration, deliveries: dict[str, Bunker]
) -> None:
    if isinstance(change, Changeover):
        for name in change.consumers or regime.particulars.consumers:
            regime.changeovers[name] = (change.fuel, deliveries.get(change.delivery or ""))
    elif isinstance(change, Calibration):
        regime.factors[change.meter] = change.factor
    else:
        for name, before in regime.particulars.consumers.items():
            if name in change.consumers and change.consumers[name].fuel != before.fuel:
                regime.changeovers.pop(name, None)  # the ship file's word is the later one
        regime.particulars = change


def burn(rows: Rows, versions: Sequence[Version], records: Sequence[AnyRecord]) -> Burns:
    burns = Burns(len(rows.mode))
    meters = [name.subject for name in rows.sources if name.kind == FUEL_KG]
    for from_s, to_s, regime in regimes(versions, records, rows.edges_s[0], rows.edges_s[-1]):
        span = rows.span(from_s, to_s)
        # Readings can be replayed for a time before their consumer was in the ship file.
        nearest = [
            regime.particulars,
            *(v.particulars for v in sorted(versions, key=lambda v: abs(v.from_s - from_s))),
        ]
        consumers = regime.particulars.consumers
        burns.in_use[from_s] = {name: _fuel_in_use(name, c, regime, nearest) for name, c in consumers.items()}
        for name in consumers:
            burns.open.setdefault(name, np.zeros(burns.count, dtype=bool))[span] = True
        own = fuel_meters(consumers)
        for meter in dict.fromkeys([*own, *meters]):
            if meter in own or (rows.sources[FUEL_KG.of(meter)][span] != Source.NONE).any():
                _burn_meter(rows, span, meter, regime, nearest, burns)
    return burns


def _burn_meter(
    rows: Rows, span: slice, meter: str, regime: Regime, nearest: list[Particulars], burns: Burns
) -> None:
    served = next((_served(p, meter) for p in nearest if _served(p, meter)), None)
    if served is None:
        raise InputError(
            f"the ledger holds fuel of {meter}, which its corrected particulars do not name; "
            f"put [consumers.{meter}] back in the ship file and correct them again"
        )
    quantity = FUEL_KG.of(meter)
    for name, share in zip(served, _shares(rows, span, served), strict=True):
        fuel_name, fuel = _fuel_in_use(name, served[name], regime, nearest)
        kg = rows.amounts[quantity][span]
        if fuel.density_kg_m3 and meter in rows.standard_l:
            kg = (
                kg
                - rows.standard_kg[meter][span]
                + rows.standard_l[meter][span] * (fuel.density_kg_m3 / 1000)
            )
        burned = burns.of(name, served[name].role, meter, fuel_name, fuel, utc(rows.edges_s[span.start]).year)
        burned.kg[span] += kg * share * regime.factors.get(meter, 1.0)
        burned.litres[span] = burned.kg[span] * (1000 / fuel.density_kg_m3 if fuel.density_kg_m3 else 0)
        burned.source[span] = rows.sources[quantity][span]
        if name in burns.open:
            burns.open[name][span] &= rows.open[quantity][span]


def _served(particulars: Particulars, meter: str) -> dict[str, Consumer]:
    return {name: particulars.consumers[name] for name in fuel_meters(particulars.consumers).get(meter, ())}


def _shares(rows: Rows, span: slice, served: dict[str, Consumer]) -> list[Floats]:
    """A shared meter goes by its engines' power; where none is read, by their ratings."""
    energy_kwh = [rows.amounts.get(ENERGY_KWH.of(name), 0 * rows.span_s)[span] for name in served]
    ratings_kw = [consumer.mcr_kw or 1.0 for consumer in served.values()]
    total_kwh = np.sum(energy_kwh, axis=0)
    return [
        ratio(kwh, total_kwh, kw / sum(ratings_kw)) for kwh, kw in zip(energy_kwh, ratings_kw, strict=True)
    ]


def _fuel_in_use(
    name: str, consumer: Consumer, regime: Regime, nearest: list[Particulars]
) -> tuple[str, Fuel]:
    fuel_name, delivery = regime.changeovers.get(name, (consumer.fuel, None))
    fuel = next((p.fuels[fuel_name] for p in nearest if fuel_name in p.fuels), None)
    if delivery is None:
        return fuel_name, fuel or Fuel(kind=fuel_name)  # type: ignore[arg-type]
    fuel = fuel if fuel and fuel.kind == delivery.kind else Fuel(kind=delivery.kind)
    fuel = replace(fuel, density_kg_m3=delivery.density_kg_m3 or fuel.density_kg_m3)
    if delivery.cf is not None:
        fuel = replace(fuel, cf=delivery.cf)
    if delivery.bio_mass_pct:
        keys = ("bio_mass_pct", "bio_lcv_mj_kg", "bio_intensity_g_mj")
        fuel = replace(fuel, **{key: getattr(delivery, key) for key in keys})
    return fuel_name, fuel
