"""What both OVD files share: the names of fuels and ports, and how a number is written."""

import re
from collections.abc import Callable
from typing import NamedTuple

from keelwatch.compliance.dcs import imo_number
from keelwatch.records.model import Port
from keelwatch.reports.sheets import Cell
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books


class Export(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    warnings: list[str]


class FuelNames(NamedTuple):
    """OVD names a fuel in three ways."""

    suffix: str  # of a consumption column
    stock: str  # in front of _ROB
    word: str  # in Fuel_Type, and in a column that ends in _type


OTHER = "O"
_FUELS = {
    "hfo": FuelNames("HFO", "HFO", "HFO"),
    "lfo": FuelNames("LFO", "LFO", "LFO"),
    "diesel": FuelNames("MGO", "MGO", "MGO"),
    "propane": FuelNames("LPGP", "LPGP", "LPGP"),
    "butane": FuelNames("LPGB", "LPGB", "LPGB"),
    "lng": FuelNames("LNG", "LNG", "LNG"),
    "methanol": FuelNames("M", "Methanol", "Methanol"),
    "ethanol": FuelNames("E", "Ethanol", "Ethanol"),
    "ethane": FuelNames(OTHER, OTHER, "Ethane"),
    "other": FuelNames(OTHER, OTHER, "Other"),
}


def fuel_names(kind: str, *names: str) -> FuelNames:
    """Diesel is MGO unless its name or grade says MDO."""
    is_mdo = kind == "diesel" and any(word in name.lower() for name in names for word in ("mdo", "dmb"))
    return FuelNames("MDO", "MDO", "MDO") if is_mdo else _FUELS[kind]


def decimal(value: float | None, places: int = 9) -> str | None:
    """Never with an exponent, and so fine that a year of rows still adds up."""
    return None if value is None else f"{round(value, places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def locodes(books: Books, particulars: Particulars) -> Callable[[str | None], str | None]:
    """Gives a port's UN/LOCODE from its name, in any case. A name may be the code itself."""
    known = [(name, port.locode) for name, port in particulars.navigation.ports.items()]
    known += [(record.name, record.locode) for record in books.records_of(Port)]
    codes = {name.casefold(): code.replace(" ", "").upper() for name, code in known if code}

    def locode(name: str | None) -> str | None:
        written = (name or "").strip()
        is_code = re.fullmatch("[A-Z]{2} ?[A-Z2-9]{3}", written)
        return codes.get(written.casefold()) or (written.replace(" ", "") if is_code else None)

    return locode


def cautions(particulars: Particulars) -> list[str]:
    lines = []
    if not imo_number(particulars):
        lines.append("OVD needs the IMO number, and it is not on record. Add imo_number to the ship file.")
    if particulars.ship.simulated:
        lines.append("These figures are SIMULATED, and OVD has no place to say so.")
    return lines
