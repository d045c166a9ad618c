"""Records that are made with a ship file which differs from the ledger's particulars.

Figures rest on the particulars in the ledger, and a record never changes those. Most records hold all
that they need, and go in with a warning. One that the ledger would misread is refused.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from keelwatch._base.errors import InputError
from keelwatch.ledger.particulars import versions
from keelwatch.ledger.reader import Reader
from keelwatch.records.grades import has_own_factor
from keelwatch.records.model import AnyRecord, Calibration, Changeover, Report
from keelwatch.ship.model import Fuel, FuelKind, Particulars, ShipFile

EDITED = "The ship file differs from the ledger's copy, and the figures use that copy."
HOW_TO_ENTER = (
    "To enter the edit, run keelwatch log particulars --from DATE --reason TEXT, or restart the daemon."
)


def edit_warning(ship: ShipFile) -> str | None:
    """What to tell someone whose ship file is not the one in the ledger."""
    with Reader(Path(ship.storage.path)) as ledger:
        known = versions(ledger)
    return f"{EDITED} {HOW_TO_ENTER}" if known and known[-1].particulars != ship.particulars else None


def check_priced_alike(ship: Particulars, booked: Particulars, records: Sequence[AnyRecord]) -> None:
    """Raises InputError if a record means one thing by the ship file and another by the ledger."""
    for record in records:
        for cause in _misreadings(ship, booked, record):
            raise InputError(f"{cause}. {HOW_TO_ENTER} Close and open any dashboard, and then try again")


def _misreadings(ship: Particulars, booked: Particulars, record: AnyRecord) -> Iterator[str]:
    if isinstance(record, Report):
        for burn in record.burns:
            if _factor(ship, burn.fuel, burn.kind) != _factor(booked, burn.fuel, burn.kind):
                yield f"the fuel {burn.fuel or burn.kind} has another CO2 factor in the ledger"
        yield from _renamed(ship, booked, [burn.consumer for burn in record.burns if burn.consumer])
    elif isinstance(record, Changeover):
        if (fuel := ship.fuels.get(record.fuel)) and record.fuel not in booked.fuels:
            if record.delivery is None or has_own_factor(fuel):
                yield f"the ledger does not have the fuel {record.fuel}"
        elif fuel and _factor(ship, record.fuel, fuel.kind) != _factor(booked, record.fuel, fuel.kind):
            yield f"the fuel {record.fuel} has another CO2 factor in the ledger"
        yield from _renamed(ship, booked, record.consumers)
    elif isinstance(record, Calibration):
        yield from _renamed(ship, booked, [record.meter])


def _factor(ship: Particulars, name: str | None, kind: FuelKind) -> tuple[object, ...]:
    """All that decides a fuel's CO2. A name without a table means the ship's one fuel of that kind."""
    of_kind = [fuel for fuel in ship.fuels.values() if fuel.kind == kind]
    fuel = ship.fuels.get(name or "") or (of_kind[0] if len(of_kind) == 1 else Fuel(kind=kind))
    if not has_own_factor(fuel):
        return (fuel.kind,)
    return fuel.kind, fuel.cf, fuel.bio_mass_pct, fuel.bio_lcv_mj_kg, fuel.bio_intensity_g_mj


def _renamed(ship: Particulars, booked: Particulars, names: Sequence[str]) -> Iterator[str]:
    """An added consumer does no harm. Under a new name, an old one's fuel would be counted twice."""
    known = booked.consumers.keys() | booked.meters.keys()
    gone = sorted(known - ship.consumers.keys() - ship.meters.keys())
    for name in names:
        if gone and name not in known:
            yield f"the ledger does not have {name}, and the ship file no longer has {gone[0]}"
