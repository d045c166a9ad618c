"""Which accounts could bear a year's figures out. An account that gave a figure is no witness of it."""

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from keelwatch.audit.accounts import Accounts
from keelwatch.audit.checks.witnesses import reported_kg
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.quantity import DISTANCE_NM
from keelwatch.model.source import Source
from keelwatch.records.model import Report

_WORTH_NAMING = 0.01  # of the figure


class Witness(Struct):
    name: str  # "reports", "tanks", "power" or "second_receiver"
    of: str  # "fuel" or "distance"
    covered_pct: float  # of that figure


def witnesses_of(year: Accounts, share: Floats) -> list[Witness]:
    """`share` is the part of each row that counts."""
    timeline = year.timeline
    wholes = {"fuel": timeline.fuel_kg() @ share, "distance": timeline.distance_nm @ share}
    return [
        Witness(name, of, min(100 * float(column @ share / wholes[of]), 100.0))
        for name, of, column in _covered(year)
        if column @ share > _WORTH_NAMING * wholes[of] > 0
    ]


def _covered(year: Accounts) -> Iterator[tuple[str, str, Floats]]:
    timeline = year.timeline
    zeros = np.zeros(len(timeline.mode))
    compared: dict[int, Flags] = {}
    for _, _, columns, _, rows in reported_kg(year):
        compared |= {id(own): compared.get(id(own), rows) | rows for own in columns if own.meter}
    yield "reports", "fuel", sum((own.kg * compared.get(id(own), False) for own in timeline.burned), zeros)
    sounded_kg = zeros
    for stock in year.books.stocks:
        columns = [own for own in timeline.burned if stock.holds(own.fuel, own.kind)]
        rows = timeline.within([(stock.times_s[0], stock.times_s[-1])]) & ~year.sourced(
            columns, Source.SOUNDED
        )
        sounded_kg = sounded_kg + year.kg(columns) * rows
    yield "tanks", "fuel", sounded_kg
    curved = ((own, curve_kg) for meter, curve_kg in year.curves_kg.items() for own in year.meters[meter])
    yield (
        "power",
        "fuel",
        sum((b.kg * ((b.source == Source.MEASURED) & ~np.isnan(kg)) for b, kg in curved), zeros),
    )
    tracked_nm = timeline.distance_nm * (timeline.sources[DISTANCE_NM] != Source.REPORTED)
    told = (report for report in year.books.records_of(Report) if report.distance_nm is not None)
    yield "reports", "distance", tracked_nm * timeline.within((report.at_s, report.end_s) for report in told)
    twice = (
        (own.start_s, own.end_s) for own in year.regimes if len(set(own.particulars.navigation.position)) > 1
    )
    yield "second_receiver", "distance", tracked_nm * timeline.within(twice)
