"""keelwatch totals, keelwatch voyages"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.text import number
from keelwatch._base.times import iso, minute
from keelwatch.cli import show
from keelwatch.cli.options import config_option, from_option, json_option, print_json, to_option
from keelwatch.compliance.spans import Span
from keelwatch.figures.totals import Totals, voyage_json
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import Books, open_books
from keelwatch.timeline.table import Voyage

_GAPS_SHOWN = 10
_IN_MEMORY_BYTES = 8_000_000  # of JSON; more waits in a file


def asked_span(books: Books, start_s: float | None, end_s: float | None) -> tuple[float, float]:
    """--from and --to, with the ledger's own ends for what was left out."""
    if start_s is not None and end_s is not None and end_s <= start_s:
        raise InputError(
            f"--to {iso(end_s)} is not after --from {iso(start_s)}; --to is not included in the span"
        )
    first_s, last_s = books.extent or (start_s or end_s or 0.0,) * 2
    if start_s is None:
        start_s = first_s if end_s is None else min(first_s, end_s)
    return start_s, max(last_s, start_s) if end_s is None else end_s


@click.command()
@from_option
@to_option
@config_option
@json_option
def totals(start_s: float | None, end_s: float | None, config: Path, as_json: bool) -> None:
    """Add up fuel, distance and CO2, and show the EEOI. The default is the whole ledger.

    Example: keelwatch totals --from 2026-06-01 --to 2026-07-01
    """
    with open_books(load_ship(config)) as books:
        start_s, end_s = asked_span(books, start_s, end_s)
        span = Span(books, start_s, end_s)
        sums, particulars, ship = span.totals(), span.particulars, span.particulars.ship
    if end_s == 0:
        sums.start = sums.end = None
    if as_json:
        print_json(msgspec.to_builtins(sums) | {"warning": span.warning})
    elif end_s == 0:
        show.say("The ledger is empty. Start keelwatch run, or use replay or import.")
    else:
        title = f"{ship.name}{' (SIMULATED)' * ship.simulated}, {minute(start_s)} to {minute(end_s)} UTC"
        tracked = bool(particulars.navigation.position or sums.distance_nm or sums.hours_under_way)
        show.console().print(show.table(title, ["", ">", ""], _lines(sums, tracked)))
        for gap in sums.gaps[:_GAPS_SHOWN]:
            show.say(f"Gap: {gap.what}, {gap.start} to {gap.end}", "yellow")
        if len(sums.gaps) > _GAPS_SHOWN:
            show.say(f"{len(sums.gaps) - _GAPS_SHOWN:,} more gaps; --json lists them all.", "yellow")
        if span.warning:
            show.say(span.warning, "bold red")


def _lines(sums: Totals, tracked: bool) -> Iterator[tuple[str, str, str]]:
    yield "Distance", number(sums.distance_nm if tracked else None, 2), "nm"
    yield "Under way", number(sums.hours_under_way if tracked else None, 2), "h"
    yield "Fuel", number(sums.all_fuel_t if sums.fuel_t else None, 3), "t"
    yield from ((f"  {kind}", number(mass_t, 3), "t") for kind, mass_t in sums.fuel_t.items())
    for name, consumer in sums.consumers.items():
        running = f", {number(consumer.running_h, 1, 'h')}" if consumer.running_h else ""
        rated = f", {number(consumer.g_per_kwh, 0, 'g/kWh')}" if consumer.g_per_kwh else ""
        yield f"  by {name}", number(consumer.fuel_t, 3), f"t{running}{rated}"
    yield from ((f"  {source}", number(t, 3), "t") for source, t in sums.fuel_by_source_t.items() if t)
    yield "CO2", number(sums.co2_t if sums.fuel_t else None, 3), "t"
    yield from (
        (n.replace("_", " ").capitalize(), number(kwh), "kWh") for n, kwh in sums.energy_kwh.items() if kwh
    )
    eeoi = sums.eeoi
    for index, unit in (
        (eeoi.g_per_t_nm, "t"),
        (eeoi.g_per_passenger_nm, "passenger"),
        (eeoi.g_per_gt_nm, "GT"),
    ):
        if index is not None:
            yield "EEOI", number(index, 2), f"g CO2/({unit}·nm)"
    if eeoi.voyages_without_cargo:
        yield "  left out", f"{eeoi.voyages_without_cargo:,}", "voyages with no cargo record"
    if sums.catch:
        yield "Catch", number(sums.catch.kg, 0), "kg"
        yield "  fuel", number(sums.catch.fuel_l_per_kg, 3), "l/kg"
        yield "  CO2", number(sums.catch.co2_kg_per_kg, 3), "kg/kg"


@click.command()
@from_option
@to_option
@config_option
@json_option
def voyages(start_s: float | None, end_s: float | None, config: Path, as_json: bool) -> None:
    """List the voyages that depart in the span. Each includes the stay in port after it.

    Example: keelwatch voyages --from 2026-12-01
    """
    with open_books(load_ship(config)) as books:
        span = Span(books, *asked_span(books, start_s, end_s))
        _print_voyages(span) if as_json else _show_voyages(span)


def _print_voyages(span: Span) -> None:
    """Nothing is printed until all is read, so that a fault leaves no half document."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as text:
        text.write(b'{\n  "voyages": [')
        comma = b""
        for found in span.voyages():
            while found:
                document = msgspec.json.format(msgspec.json.encode(voyage_json(*found.pop(0))), indent=2)
                text.write(comma + (b"\n" + document).replace(b"\n", b"\n    "))
                comma = b","
        text.write(b'\n  ],\n  "warning": %s\n}\n' % msgspec.json.encode(span.warning))
        text.seek(0)
        while part := text.read(_IN_MEMORY_BYTES // 8):
            click.echo(part, nl=False)


def _show_voyages(span: Span) -> None:
    """One table for each year."""
    ship, count, has_gaps = span.particulars.ship, 0, False
    fishing = ship.type == "fishing"
    carried = [">Catch kg", ">l/kg"] if fishing else [">Cargo t", ">Pax", ">EEOI"]
    headers = ["Departure UTC", "Arrival", "To", ">nm", ">Fuel t", *carried]
    for found in filter(None, span.voyages()):
        rows = [_row(voyage, sums, fishing) for voyage, sums in found]
        count, has_gaps = count + len(rows), has_gaps or any(sums.gaps for _, sums in found)
        found.clear()
        title = f"{ship.name}{' (SIMULATED)' * ship.simulated}: {len(rows):,} voyage{'s' * (len(rows) != 1)}"
        show.console().print(show.table(f"{title} in {rows[0][0][:4]}", headers, rows))
    if not count:
        show.say("No voyage departs in that span. Voyages come from the GPS track, not from noon reports.")
        return
    if has_gaps:
        show.say("! marks a voyage with a gap.", "yellow")
    if not fishing:
        show.say("The EEOI is in g CO2/(t·nm).", "dim")
    if span.warning:
        show.say(span.warning, "bold red")


def _row(voyage: Voyage, sums: Totals, fishing: bool) -> list[str]:
    if fishing:
        carried = [number(voyage.catch_kg, 0), number(sums.catch.fuel_l_per_kg if sums.catch else None, 3)]
    else:
        carried = [number(voyage.cargo_t, 0), number(voyage.passengers, 0), number(sums.eeoi.g_per_t_nm, 2)]
    return [
        minute(voyage.departure_s),
        minute(voyage.arrival_s)[5:] if voyage.arrival_s else "under way",
        voyage.to_port or "",
        number(sums.distance_nm),
        number(sums.all_fuel_t, 3) + "!" * bool(sums.gaps),
        *carried,
    ]
