"""From the ledger's fuel to the fuels of the EU's rules: the parts of a blend, the engine and the papers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from keelwatch.model.arrays import Floats
from keelwatch.rules import eu
from keelwatch.rules.eu._fuels import KINDS
from keelwatch.ship.eu import Eu, EuFuel
from keelwatch.ship.model import Consumer, Particulars
from keelwatch.timeline.table import UNASSIGNED, Burned

# What the bio part of a blend can be, if the ship file does not say.
_BIO_OF = {"lng": ("bio_lng",), "methanol": ("bio_methanol",), "ethanol": ("ethanol",)}
_BIO_OILS = ("biodiesel", "hvo")


@dataclass
class Portion:
    """All fuel that the rules treat alike."""

    name: str
    readings: tuple[eu.Fuel, ...]  # one tonne of it; two if its kind is not known, none if it has no factors
    fuel: str  # its name in the ledger
    delivery: str | None
    kg: Floats
    consumers: set[str] = field(default_factory=set)


def portions(burned: Sequence[Burned], table: Eu, versions: Sequence[Particulars]) -> list[Portion]:
    """`versions` are the ship's particulars, with the one that speaks first at the front."""
    found: dict[tuple[object, ...], Portion] = {}
    for own in (own for own in burned if own.kg.any()):
        engine = _engine(own, table, versions)
        for share, fuels, delivery in _parts(own, table, versions):
            readings = tuple(_in_engine(fuel, *engine) for fuel in fuels)
            key = (own.fuel, delivery, readings)
            if key not in found:
                name = _name(own, readings, delivery, {each.name for each in found.values()})
                named = tuple(replace(fuel, name=name) for fuel in readings)
                found[key] = Portion(name, named, own.fuel, delivery, 0 * own.kg)
            found[key].kg = found[key].kg + share * own.kg
            found[key].consumers.add(own.consumer)
    return sorted(found.values(), key=lambda portion: portion.name)


def _name(burned: Burned, readings: Sequence[eu.Fuel], delivery: str | None, taken: set[str]) -> str:
    name = " ".join(filter(None, (burned.fuel, delivery)))
    if burned.spec and 0 < burned.spec.bio_mass_pct < 100:
        name += " fossil part" if not readings or readings[0].kind == burned.kind else " bio part"
    if readings and readings[0].engine:
        name += f" in {readings[0].engine}"
    return next(own for n in range(1, len(taken) + 2) if (own := name + f" ({n})" * (n > 1)) not in taken)


def _parts(
    burned: Burned, table: Eu, versions: Sequence[Particulars]
) -> Iterator[tuple[float, list[eu.Fuel], str | None]]:
    """Each part's share of the mass, what it may be, and the delivery that its papers belong to."""
    number = burned.delivery.number if burned.delivery else None
    papers = next((own for own in table.fuels.values() if number in own.deliveries), None)
    if papers is None and (own := table.fuels.get(burned.fuel)) and not own.deliveries:
        papers = own
    bio_share = burned.spec.bio_mass_pct / 100 if burned.spec else 0.0
    e_g_mj = burned.spec.bio_intensity_g_mj if burned.spec else None
    fossil = [] if burned.kind in ("ethane", "other") else [eu.Fuel(burned.kind, 1)]
    if bio_share:
        kinds = _BIO_OF.get(burned.kind, _BIO_OILS)
        yield bio_share, [_certified(papers, e_g_mj)] if papers else [eu.Fuel(k, 1) for k in kinds], number
        if bio_share < 1:
            yield 1 - bio_share, fossil, None
    elif papers is None:
        yield 1.0, fossil, None
    elif any(own.fuels[burned.fuel].bio_mass_pct for own in versions if burned.fuel in own.fuels):
        # More was burned than the delivery notes hold, so no certificate covers it.
        yield 1.0, fossil or [_certified(EuFuel(kind=papers.kind, sustainable=False), None)], None
    elif fossil and burned.kind != "ethanol" and not papers.kind.startswith("e_"):
        yield 1.0, fossil, None  # the papers are those of this fuel's blended deliveries
    else:
        yield 1.0, [_certified(papers, None)], None


def _certified(papers: EuFuel, noted_e_g_mj: float | None) -> eu.Fuel:
    if "wtt_g_mj" in KINDS[papers.kind] and not papers.kind.startswith("e_"):
        return eu.Fuel(papers.kind, 1)
    if papers.sustainable is False:
        return eu.Fuel(papers.kind, 1, zero_rated=False, counts_as_fossil=True)
    if papers.sustainable is None:
        return eu.Fuel(papers.kind, 1, counts_as_fossil=bool(papers.food_or_feed_crop))
    if papers.kind.startswith("e_"):
        return eu.Fuel(papers.kind, 1, zero_rated=True, wtt_g_mj=papers.wtt_g_mj)
    e_g_mj = noted_e_g_mj if papers.e_g_mj is None else papers.e_g_mj
    return eu.Fuel(
        papers.kind,
        1,
        zero_rated=None if e_g_mj is None else True,  # every proof of sustainability states E
        e_g_mj=e_g_mj if papers.food_or_feed_crop is False and (e_g_mj or 0) <= 200 else None,
        counts_as_fossil=bool(papers.food_or_feed_crop),
    )


def engine_of(name: str, versions: Sequence[Particulars]) -> tuple[str | None, float | None]:
    """A consumer's class and certified slip, from the first version that gives either."""
    given = (own.consumers[name] for own in versions if name in own.consumers)
    stated = ((own.engine_class, own.slip_pct) for own in given)
    return next((own for own in stated if own != (None, None)), (None, None))


def _default_class(role: str, table: Eu) -> str | None:
    """No genset is a slow-speed engine, and its slip can be 15 times that of one."""
    if role == "auxiliary_engine" and table.engine_class in ("otto_slow", "diesel_slow"):
        return None
    return "boiler" if role == "boiler" else table.engine_class


def _engine(burned: Burned, table: Eu, versions: Sequence[Particulars]) -> tuple[str | None, float | None]:
    """The class and the certified slip. Fuel with no consumer has them if all that can burn it agree."""

    def of(name: str, consumer: Consumer) -> tuple[str | None, float | None]:
        engine_class, slip_pct = engine_of(name, versions)
        return engine_class or _default_class(consumer.role, table), slip_pct

    for particulars in versions:
        if consumer := particulars.consumers.get(burned.consumer):
            return of(burned.consumer, consumer)
    engines = {
        of(name, own)
        for name, own in versions[0].consumers.items()
        if (burned.consumer == UNASSIGNED or own.role == burned.role)
        and burned.fuel in (own.fuel, own.valve_fuel)
    }
    if not engines:
        return _default_class(burned.role, table), None
    return engines.pop() if len(engines) == 1 else (None, None)


def _in_engine(fuel: eu.Fuel, engine: str | None, slip_pct: float | None) -> eu.Fuel:
    """The engine matters only for some fuels. Leaving it out keeps the others in one row."""
    row = KINDS[fuel.kind]
    if row.get("slip") == "by_engine":
        return replace(fuel, engine=None if engine == "fuel_cell" else engine, slip_pct=slip_pct)
    if "fuel_cell_n2o" in row:
        return replace(fuel, engine=engine)
    return replace(fuel, slip_pct=slip_pct) if row.get("slip") else fuel
