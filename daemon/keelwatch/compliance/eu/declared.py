"""What the ship file declares for an EU year, as the ledger has it."""

from collections.abc import Iterator

from msgspec.structs import asdict, replace

from keelwatch._base.times import utc, year_span
from keelwatch.compliance.eu.findings import backdating
from keelwatch.compliance.eu.fuels import engine_of
from keelwatch.compliance.eu.places import Gazetteer
from keelwatch.rules import eu
from keelwatch.ship.eu import Eu
from keelwatch.ship.model import Particulars
from keelwatch.timeline.books import Books


def table_of(books: Books, year: int) -> Eu:
    """The [eu] of the year's end. What is decided or certified later comes from the later versions."""
    own, *later = (particulars.eu for particulars in from_year_end(books, year))
    for table in later:
        own = replace(
            own,
            fuels=table.fuels | own.fuels,
            counts_as=own.counts_as | table.counts_as,
            years=own.years | table.years,
            engine_class=own.engine_class or table.engine_class,
            eea_in_fueleu_from=table.eea_in_fueleu_from or own.eea_in_fueleu_from,
        )
    return own


def from_year_end(books: Books, year: int) -> Iterator[Particulars]:
    end_s = year_span(year)[1]
    yield books.particulars_at(end_s)
    yield from (version.particulars for version in books.versions if version.from_s >= end_s)


def ship_of(particulars: Particulars, table: Eu) -> eu.Ship:
    return eu.Ship(
        ship_type=table.ship_type or particulars.ship.type,
        gross_tonnage=particulars.ship.gross_tonnage,
        ice_class=particulars.ship.ice_class,
        claims_ice_reduction=table.ice_reduction,
        wind_ratio=table.wind_ratio,
        eea_in_fueleu_from=table.eea_in_fueleu_from,
        scottish_ferry=table.scottish_ferry,
    )


def unrecorded_edits(books: Books, in_file: Particulars, year: int) -> Iterator[str]:
    """What to run where the ship file and the year's figures go by different facts."""
    differing = dict.fromkeys(_differing(books, in_file, year), year)
    # An earlier year's decisions reach this one through what that year carries over.
    first = utc(books.extent[0]).year if books.extent else year
    for then in range(year, min(first, year - 1) - 1, -1):
        if table_of(books, then).years.get(str(then)) != in_file.eu.years.get(str(then)):
            differing["eu"] = then
    for key, then in differing.items():
        yield (
            f"The ship file's {key if key.startswith('ship.') else f'[{key}]'} differs from what the ledger "
            f"has for {then}. If the file is right for that year, run {backdating(then, key)}"
        )


def _differing(books: Books, in_file: Particulars, year: int) -> Iterator[str]:
    versions, table = [*from_year_end(books, year)], asdict(table_of(books, year))
    if any(own != table[key] for key, own in asdict(in_file.eu).items() if key != "years"):
        yield "eu"
    if not in_file.navigation.ports.items() <= Gazetteer(books).listed.items():
        yield "navigation.ports"
    for key in ("type", "gross_tonnage", "ice_class"):
        if getattr(in_file.ship, key) != getattr(versions[0].ship, key):
            yield f"ship.{key}"
    for name, own in in_file.consumers.items():
        if name in versions[0].consumers and engine_of(name, versions) != (own.engine_class, own.slip_pct):
            yield "consumers"
