"""The screen of the EU's costs: the year so far and at its end, how to close a deficit, and each voyage."""

from contextlib import suppress

from rich.text import Text

from keelwatch.dashboard.history import MOST_ROWS, Outlook, Standing
from keelwatch.dashboard.lines import Column, flat, heading, table, wrapped
from keelwatch.dashboard.view import Page, View
from keelwatch.ledger.errors import DamagedError
from keelwatch.reports.eu_outlook import Table, cautions, costs_table, voyages_table
from keelwatch.seemp.eu_forecast import EuForecast, eu_forecast
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import open_books

# On a narrow screen the highest goes first.
_SPARE = {"Fuel t": 2, "Balance t": 1}


def read_eu(ship: ShipFile, standing: Standing, outlook: Outlook) -> EuForecast | None:
    # The quicker readers report a damaged ledger, and take all figures off the screen as they do so.
    with suppress(DamagedError), open_books(ship) as books:
        return eu_forecast(books, standing.overview.year, outlook.forecast, ship.eu.market, outlook.timeline)
    return None


def eu_page(view: View) -> Page:
    width = view.width
    if view.standing is None or view.outlook is None or view.eu is None:
        return Page([heading(width, "EU", (view.waiting, "dim"))])
    found, ahead = view.eu, view.outlook.forecast
    if found.reason:
        return Page([heading(width, "EU"), *wrapped(width, found.reason)])
    rows = [heading(width, f"EU {ahead.year}", ("not verified; a deficit is negative", "dim"))]
    gaps = (
        note
        for note in ahead.notes
        if note in view.standing.overview.year.provisional and note != ahead.warning
    )
    warnings = filter(None, (view.warning, *gaps, *cautions(found, ahead.year)))
    rows += flat(wrapped(width, (text, "warn")) for text in warnings)
    costs = costs_table(found)
    rows += _set(width, costs)
    rows += flat(wrapped(width, own.text) for own in found.remedies)
    rows += flat(wrapped(width, (text, "dim")) for text in found.notes)
    if found.voyages and costs[1]:
        rows += [heading(width, "Each voyage", ("with the stay at its end", "dim"))]
        rows += _set(width, voyages_table(found.voyages[-MOST_ROWS:]))
    return Page(rows)


def _set(width: int, given: Table) -> list[Text]:
    headers, cells = given
    if not cells:
        return []
    titles = [header.removeprefix(">") for header in headers]
    columns = [
        Column(title, title != header, _SPARE.get(title, 0))
        for title, header in zip(titles, headers, strict=True)
    ]
    head, rows = table(width, columns, cells)
    return [head, *flat(rows)]
