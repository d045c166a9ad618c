"""The EU forecast in words and tables, for the terminal and the dashboard. ">" marks a column of numbers."""

from collections.abc import Sequence

from keelwatch._base.text import number
from keelwatch.compliance.eu.costs import VoyageCost
from keelwatch.compliance.eu.findings import UNDER_WAY
from keelwatch.seemp.eu_forecast import EuForecast

Table = tuple[list[str], list[list[str]]]


def costs_table(found: EuForecast) -> Table:
    """It has no rows for a ship under MRV alone."""
    columns = {title: own for title, own in (("So far", found.so_far), ("Year's end", found.year_end)) if own}
    has_ets, has_fueleu = (bool(columns) and found.applies[own] is not False for own in ("ets", "fueleu"))
    price = found.allowance_eur
    items = (
        ("allowances_t", "ETS allowances", 0, has_ets),
        ("allowances_eur", f"  EUR, at {number(price, 2)} each", 0, has_ets and price is not None),
        ("balance_t", "FuelEU balance, t", 1, has_fueleu),
        (
            "closing_t",
            "  after bank, pool and loan",
            1,
            any(o.closing_t != o.balance_t for o in columns.values()),
        ),
        ("penalty_eur", "  penalty, EUR", 0, has_fueleu),
    )
    return ["", *(f">{title}" for title in columns)], [
        [label, *(getattr(own, name).text(decimals) for own in columns.values())]
        for name, label, decimals, is_shown in items
        if is_shown
    ]


def voyages_table(voyages: Sequence[VoyageCost]) -> Table:
    """The newest first. A column with no figure, such as a cost with no price, is left out."""
    decimals = int(max((own.allowances_t.high or 0 for own in voyages), default=0) < 100)
    newest = voyages[::-1]
    columns = {
        "Left": [own.start[5:10] for own in newest],
        "Voyage": [own.label for own in newest],
        ">Fuel t": [number(own.fuel_t, 1) for own in newest],
        ">Allowances": [own.allowances_t.text(decimals) for own in newest],
        ">ETS EUR": [own.allowances_eur.text() for own in newest],
        ">Balance t": [own.balance_t.text(1 + decimals) for own in newest],
        ">FuelEU EUR": [own.fueleu_eur.text() for own in newest],
    }
    columns = {header: cells for header, cells in columns.items() if set(cells) != {number(None)}}
    return [*columns], [[*row] for row in zip(*columns.values(), strict=True)]


def cautions(found: EuForecast, year: int) -> list[str]:
    """Why a figure is a range, or is not there."""
    lines = []
    if count := sum(own.kind != UNDER_WAY for own in found.findings):
        facts = "1 fact is" if count == 1 else f"{count:,} facts are"
        lines.append(f"{facts} missing. Run keelwatch eu --year {year} to see what to enter.")
    if any(own.kind == UNDER_WAY for own in found.findings):
        lines.append("This voyage is a range until its port is known: keelwatch log port --next.")
    if found.so_far is None:
        lines.append(f"There are no EU figures for {year}.")
    elif found.applies["ets"] is False and found.applies["fueleu"] is False:
        lines.append("The ship reports under EU MRV. EU ETS and FuelEU do not cover her in this year.")
    return lines
