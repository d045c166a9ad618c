"""Records from what a person has to hand: a fuel's trade name, a volume, a consumer."""

from pathlib import Path
from typing import Any, NamedTuple

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch.ledger.reader import Reader
from keelwatch.records.checks import delivery_numbered, within
from keelwatch.records.grades import fuel_named
from keelwatch.records.model import Bunker, Burn, Changeover, Offload, Report, Sounding
from keelwatch.records.store import Filed, filed, standing
from keelwatch.rules.fuels import volume_factor
from keelwatch.ship.model import ShipFile


class Amount(NamedTuple):
    """A mass, or a volume with its density at 15 °C and, unless it is at 15 °C, its temperature."""

    mass_t: float | None = None
    volume_m3: float | None = None
    density_kg_m3: float | None = None
    temperature_c: float | None = None


def mass_t(amount: Amount) -> float:
    if amount.mass_t is not None and amount.volume_m3 is None and amount.temperature_c is None:
        return amount.mass_t
    if amount.mass_t is not None or amount.volume_m3 is None:
        raise InputError("give either the mass in tonnes, or the volume with its density and temperature")
    if amount.density_kg_m3 is None:
        raise InputError("a volume needs its density at 15 °C, in kg/m³; copy it from the delivery note")
    for name in ("volume_m3", "density_kg_m3", "temperature_c"):
        within(name, getattr(amount, name))
    try:
        at_15 = (
            1.0 if amount.temperature_c is None else volume_factor(amount.density_kg_m3, amount.temperature_c)
        )
    except ValueError as error:
        raise InputError(str(error)) from error
    return amount.volume_m3 * at_15 * amount.density_kg_m3 / 1000


def bunker(ship: ShipFile, fuel: str, amount: Amount, *, grade: str = "", **fields: Any) -> Bunker:
    """`fields` are the Bunker's others: at_s and number at least."""
    name, kind = fuel_named(ship, fuel, grade)
    density = amount.density_kg_m3
    return Bunker(fuel=name, kind=kind, mass_t=mass_t(amount), density_kg_m3=density, grade=grade, **fields)


def sounding(
    ship: ShipFile, fuel: str, amount: Amount, *, at_s: float, grade: str = "", **fields: Any
) -> Sounding:
    name, kind = fuel_named(ship, fuel, grade)
    return Sounding(at_s=at_s, fuel=name, kind=kind, mass_t=_weighed(ship, name, amount, at_s), **fields)


def offload(
    ship: ShipFile, fuel: str, amount: Amount, *, at_s: float, grade: str = "", **fields: Any
) -> Offload:
    name, kind = fuel_named(ship, fuel, grade)
    return Offload(at_s=at_s, fuel=name, kind=kind, mass_t=_weighed(ship, name, amount, at_s), **fields)


def changeover(ship: ShipFile, fuel: str | None, delivery: str | None, **fields: Any) -> Changeover:
    """A delivery names its own fuel."""
    note = None if delivery is None else delivery_numbered(_standing(ship), delivery)
    if fuel is not None:
        name, _ = fuel_named(ship, fuel, note.grade if note else "")
    elif note:
        name = note.fuel
    else:
        raise InputError("name the fuel, or the number of the delivery that is burned from now on")
    return Changeover(fuel=name, delivery=note.number if note else None, **fields)


def burned(
    ship: ShipFile, consumer: str, fuel: str | None, amount: Amount, *, at_s: float, **fields: Any
) -> Report:
    """What one consumer burned from `at_s` to `end_s`; by default, of the fuel that it was on."""
    if consumer not in ship.consumers:
        raise InputError(f"no consumer {consumer[:60]!r}; {suggest(consumer, ship.consumers)}")
    changes = [c for c in _changeovers(ship, at_s) if not c.consumers or consumer in c.consumers]
    name, kind = fuel_named(ship, fuel or (changes[-1].fuel if changes else ship.consumers[consumer].fuel))
    table = name if name in ship.fuels else None
    if kind == "other" and table is None:
        raise InputError('a fuel of kind "other" needs its factor; add a table with cf under [fuels]')
    burn = Burn(kind, _weighed(ship, name, amount, at_s), ship.consumers[consumer].role, consumer, table)
    return Report(at_s=at_s, burns=(burn,), **fields)


def _standing(ship: ShipFile) -> list[Filed]:
    with Reader(Path(ship.storage.path)) as ledger:
        return standing(filed(ledger))


def _changeovers(ship: ShipFile, until_s: float) -> list[Changeover]:
    records = (item.record for item in _standing(ship))
    return [record for record in records if isinstance(record, Changeover) and record.at_s <= until_s]


def _weighed(ship: ShipFile, fuel: str, amount: Amount, at_s: float) -> float:
    """A volume without a density takes the one in force: the delivery's in use, else the ship file's."""
    if amount.volume_m3 is not None and amount.density_kg_m3 is None:
        density = ship.fuels[fuel].density_kg_m3 if fuel in ship.fuels else None
        numbers = [change.delivery for change in _changeovers(ship, at_s) if change.fuel == fuel]
        if numbers and numbers[-1]:
            density = delivery_numbered(_standing(ship), numbers[-1]).density_kg_m3 or density
        amount = amount._replace(density_kg_m3=density)
    return mass_t(amount)
