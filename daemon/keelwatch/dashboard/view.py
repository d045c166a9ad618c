"""All that a screen is drawn from. A screen is a pure function of a View."""

from dataclasses import dataclass, field
from typing import NamedTuple

from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import HOUR_S, parse_time
from keelwatch.audit.findings import Finding
from keelwatch.dashboard.history import MOST_ROWS, Audited, Logged, Outlook, Recent, Standing
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live
from keelwatch.reports.live import alarm_list
from keelwatch.seemp.eu_forecast import EuForecast
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.table import Voyage

READING = "Reading the ledger ..."
Pick = Alarm | Voyage | Finding


class Page(NamedTuple):
    """`head` stays while `rows` scroll. `picks` says what choosing a row means."""

    rows: list[Text]
    head: tuple[Text, ...] = ()
    picks: dict[int, Pick] | None = None
    by_block: bool = False  # whether the pointer jumps over the rows that have the same pick


@dataclass(frozen=True)
class View:
    ship: ShipFile
    asked: bool = False  # whether the daemon was asked yet
    live: Live | None = None
    recent: Recent | None = None
    standing: Standing | None = None
    year_before: list[Audited] | None = None
    outlook: Outlook | None = None
    eu: EuForecast | None = None
    faults: dict[str, str] = field(default_factory=dict)  # why a part of the history is missing
    litres: bool = False
    span: int = 1  # which of the trends
    console: bool = False  # the Linux console, whose fonts have few shapes
    width: int = 78
    height: int = 21

    @property
    def fishing(self) -> bool:
        return self.ship.ship.type == "fishing"

    @property
    def waiting(self) -> str:
        """What stands in the place of history that is not there."""
        return "Not known: the ledger cannot be read." if self.faults else READING

    @property
    def alarms(self) -> list[Alarm]:
        """Those that nobody has acknowledged come first, and the newest of them."""
        found = alarm_list(self.live, self.outlook.alarms if self.outlook else ())
        return sorted(found, key=lambda alarm: (self.acknowledged(alarm), -alarm.since_s))

    @property
    def audits(self) -> list[Audited]:
        """Of this year and the one before, as far as they are read."""
        return [self.standing.audited, *(self.year_before or ())] if self.standing else []

    @property
    def audit_is_behind(self) -> bool:
        """For some seconds after a record is entered."""
        count = self.recent.record_count if self.recent else 0
        return any(audited.record_count < count for audited in self.audits)

    @property
    def findings(self) -> list[Finding]:
        return [finding for audited in self.audits for finding in audited.findings]

    @property
    def open_findings(self) -> int:
        return sum(finding.open for finding in self.findings)

    @property
    def warning(self) -> str:
        """What the open findings mean for this year's figures; empty if there is none."""
        doubt = self.standing.audited.doubt if self.standing else ""
        return f"{doubt} Press 7." if doubt else ""

    def goes_on(self, finding: Finding) -> bool:
        """Whether it reaches to the ledger's end."""
        if self.standing is None:
            return False
        return parse_time(finding.end) > self.standing.audited.end_s - HOUR_S / 6

    def acknowledged(self, alarm: Alarm) -> bool:
        return self.recent is not None and self.recent.acknowledged_s.get(alarm.key, -1) >= alarm.since_s

    @property
    def voyages(self) -> list[Logged]:
        """Oldest first; the last week's are fresher than the rest."""
        fresh = self.recent.voyages if self.recent else []
        older = self.outlook.voyages if self.outlook else []
        return [*(v for v in older if not fresh or v.row.start_s < fresh[0].row.start_s - 1), *fresh][
            -MOST_ROWS:
        ]

    def lacks_load(self, voyage: Voyage) -> bool:
        if self.fishing:
            return voyage.catch_kg is None
        return voyage.cargo_t is None and voyage.passengers is None

    def fuel(self, kg: float | None, l_per_kg: float | None, per: str = "") -> tuple[float | None, str]:
        """An amount or a rate in the chosen unit. Fuel of unknown density stays in kilograms."""
        if self.litres and (l_per_kg or not kg):
            return (None if kg is None else kg * (l_per_kg or 0)), f"l{per}"
        return kg, f"kg{per}"

    def fuel_text(self, kg: float | None, l_per_kg: float | None, per: str = "") -> str:
        value, unit = self.fuel(kg, l_per_kg, per)
        if value is not None and value >= 100_000:
            return number(value / 1000, 1, {"kg": "t", "l": "m³"}[unit.removesuffix(per)] + per)
        return short(value, unit)


def short(value: float | None, unit: str = "") -> str:
    """To about three figures."""
    return number(value, 0 if abs(value or 0) >= 99.95 else 1, unit)


def age(seconds: float) -> str:
    for size_s, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size_s:
            return f"{seconds // size_s:,.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"
