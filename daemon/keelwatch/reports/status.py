"""The status document, which `status --json` prints and the daemon publishes."""

from msgspec import to_builtins

from keelwatch.audit.tanks import reconciliation_alarms
from keelwatch.compliance.overview import Overview
from keelwatch.figures.totals import voyage_json
from keelwatch.model.alarm import Alarm
from keelwatch.timeline.books import Books

_CII_FIELDS = (
    "applicable",
    "reason",
    "capacity",
    "attained",
    "required",
    "boundaries",
    "rating",
    "indicative",
)


def ledger_alarms(books: Books) -> list[Alarm]:
    """The alarms that follow from the ledger. They are slow to find, so a screen keeps them for a while."""
    return [Alarm(*found) for found in reconciliation_alarms(books)]


def figures_json(figures: Overview) -> dict[str, object]:
    year, voyage = figures.year, figures.this_voyage
    return {
        "ship": year.particulars.ship.name,
        "simulated": year.particulars.ship.simulated,
        "year": year.year,
        "open_findings": len(year.audit.open),
        "warning": year.warning,
        "totals": to_builtins(year.totals),
        "cii": {name: getattr(year.cii, name) for name in _CII_FIELDS},
        "voyage": voyage_json(figures.voyage, voyage) if figures.voyage and voyage else None,
        "eeoi": {
            name: to_builtins(sums.eeoi) if sums else None
            for name, sums in (("voyage", voyage), ("rolling", figures.rolling), ("year", year.totals))
        },
    }
