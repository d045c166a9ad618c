"""The status document, which `status --json` prints and the daemon publishes."""

from collections.abc import Sequence

from msgspec import to_builtins

from keelwatch._base.times import iso
from keelwatch.audit.tanks import reconciliation_alarms
from keelwatch.compliance.overview import Overview
from keelwatch.figures.totals import voyage_json
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live
from keelwatch.records.model import Acknowledgement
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


def alarm_list(live: Live | None, of_ledger: Sequence[Alarm]) -> list[Alarm]:
    """What `status`, the dashboard and MQTT show: the daemon's alarms, and then the `ledger_alarms`."""
    return [*(live.alarms if live else ()), *of_ledger]


def acknowledged(books: Books, alarm: Alarm) -> bool:
    return any(
        seen.alarm == alarm.key and seen.at_s >= alarm.since_s for seen in books.records_of(Acknowledgement)
    )


def alarms_json(books: Books, alarms: Sequence[Alarm]) -> list[dict[str, object]]:
    return [
        {"key": a.key, "text": a.text, "since": iso(a.since_s), "acknowledged": acknowledged(books, a)}
        for a in alarms
    ]


def live_json(live: Live) -> dict[str, object]:
    """Without the devices and the alarms."""
    shown = {
        key: value for key, value in to_builtins(live).items() if key not in ("time_s", "devices", "alarms")
    }
    return {"time": iso(live.time_s) if live.time_s else None, **shown}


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
