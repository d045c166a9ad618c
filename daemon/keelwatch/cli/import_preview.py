"""What an import would do to the books, shown before anything is written."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from keelwatch._base.text import number
from keelwatch._base.times import iso, minute, utc
from keelwatch.audit.reported import Difference, differences
from keelwatch.cli import show
from keelwatch.compliance.year import Year, year_of
from keelwatch.importing.plan import Plan
from keelwatch.importing.spans import total
from keelwatch.records.describe import describe
from keelwatch.records.model import Bunker, Report, Withdrawal
from keelwatch.reports.findings import span, stake
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books, open_books

_SHOWN = 20
_MOST_YEARS = 10
_QUANTITIES = {"fuel_t": "Fuel, t", "distance_nm": "Distance, nm"}


class Preview:
    def __init__(self, ship: ShipFile, planned: Plan) -> None:
        self.planned = planned
        self.differences: list[Difference] = []
        self.years: list[Year] = []
        self.months = _months(planned.reports)
        if reports := planned.reports:
            with open_books(ship) as books:
                would_be = Books(books.ledger, ship, unwritten=planned.changes.records)
                self.differences = differences(would_be, reports[0].at_s, reports[-1].end_s)
                years = sorted({int(month["month"][:4]) for month in self.months})[-_MOST_YEARS:]
                self.years = [year_of(would_be, year) for year in years]

    def summary(self) -> dict[str, Any]:
        years = [
            {
                "year": year.year,
                "attained": year.cii.attained,
                "required": year.cii.required,
                "rating": year.cii.rating,
                "provisional": year.provisional,
            }
            for year in self.years
        ]
        findings = [finding for year in self.years for finding in year.audit.open]
        more = {"lacking": self.planned.lacking, "months": self.months, "years": years, "findings": findings}
        return _summary(self.planned, self.differences) | more

    def show(self) -> None:
        planned, out = self.planned, show.console()
        if mapping := dict.fromkeys((c["column"], c["header"], c["meaning"]) for c in planned.columns):
            out.print(show.table("", ("Column", "Header", "Read as"), mapping), "")
        if reports := planned.reports:
            self._show_months()
            show.say(f"{minute(reports[0].at_s)} to {minute(reports[-1].end_s)} UTC: {_amounts(reports)}")
        for text in planned.lacking:
            if text not in planned.warnings:
                show.say(text)
        for year in self.years:
            _show_year(year)
        records = planned.changes.records
        for note in [r for r in records if isinstance(r, Bunker) and not r.replaces][:_SHOWN]:
            show.say(f"{minute(note.at_s)}  {describe(note)}")
        for record in [r for r in records if r.replaces and planned.columns][:_SHOWN]:
            show.say(f"Entry {record.replaces}: {record.reason}. Now: {describe(record)}")
        if self.differences:
            _show_differences(self.differences)

    def _show_months(self) -> None:
        kinds = sorted({kind for month in self.months for kind in month["fuel_t"]})
        rows = [
            (
                month["month"],
                number(month["distance_nm"]),
                number(month["hours_under_way"]),
                *(number(month["fuel_t"].get(kind), 2) for kind in kinds),
            )
            for month in self.months
        ]
        headers = ("Month", ">Distance, nm", ">Under way, h", *(f">{kind}, t" for kind in kinds))
        show.console().print(show.table("", headers, rows), "")


def _months(reports: Sequence[Report]) -> list[dict[str, Any]]:
    """A report that reaches into two months is shared by its hours, as it is in the books."""
    figures: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    fuel_t: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for report in reports:
        start_s = report.at_s
        while start_s < report.end_s:
            day = utc(start_s)
            next_s = datetime(day.year + day.month // 12, day.month % 12 + 1, 1, tzinfo=UTC).timestamp()
            month = f"{day:%Y-%m}"
            share = (min(next_s, report.end_s) - start_s) / (report.end_s - report.at_s)
            sums = figures[month]
            for name in ("distance_nm", "hours_under_way"):
                if (value := getattr(report, name)) is not None:
                    sums[name] += share * value
            for burn in report.burns:
                fuel_t[month][burn.kind] += share * burn.mass_t
            start_s = next_s
    return [
        {"month": month, "distance_nm": None, "hours_under_way": None, **sums, "fuel_t": dict(fuel_t[month])}
        for month, sums in sorted(figures.items())
    ]


def _fuel_t(reports: Sequence[Report]) -> dict[str, float]:
    fuel_t: Counter[str] = Counter()
    for burn in (burn for report in reports for burn in report.burns):
        fuel_t.update({burn.kind: burn.mass_t})
    return dict(sorted(fuel_t.items()))


def _amounts(reports: Sequence[Report]) -> str:
    amounts = [
        number(total(list(reports), name), 1, unit)
        if any(getattr(report, name) is not None for report in reports)
        else f"no {words}"
        for name, unit, words in (
            ("distance_nm", "nm", "distance"),
            ("hours_under_way", "h under way", "hours"),
        )
    ]
    fuels = [number(mass_t, 2, f"t {kind}") for kind, mass_t in _fuel_t(reports).items()]
    return ", ".join(amounts + (fuels or ["no fuel"]))


def _show_year(year: Year) -> None:
    cii = year.cii
    if cii.attained is None:
        show.say(f"{year.year} would have no CII. {cii.reason or ''}")
    else:
        rated = f", required {number(cii.required, 2)}, rating {cii.rating}" if cii.rating else ""
        state = " (indicative)" * cii.indicative + ". It would be provisional:" * bool(year.provisional)
        show.say(f"{year.year} would have the CII {number(cii.attained, 2)}{rated}{state}", "bold")
        for reason in year.provisional:
            show.say(f"  {reason}")
    for finding in year.audit.open[:_SHOWN]:
        show.say(f"The audit would find: {finding.title} ({finding.what}), {span(finding)}", "bold red")
        show.say(f"  {finding.text} {stake(finding)}")
    if not year.audit.open:
        show.say(f"The audit would find nothing in {year.year}.")


def _show_differences(found: list[Difference]) -> None:
    sums = [
        Difference(0, 0, what, sum(d.reported for d in own), sum(d.metered for d in own))
        for what in _QUANTITIES
        if (own := [d for d in found if d.what == what])
    ]
    widest = sorted(found, key=lambda d: -abs(d.reported - d.metered) / (max(d.reported, d.metered) or 1))
    headers = ("Report up to", "", ">Reported", ">Metered", ">Difference")
    title = "Where both exist the metered figure counts; the widest differences"
    rows = map(_difference, [*sorted(widest[:_SHOWN]), *sums])
    show.console().print("", show.table(title, headers, rows), "")


def _difference(d: Difference) -> tuple[str, ...]:
    share = f" ({(d.reported / d.metered - 1) * 100:+.1f} %)" if d.metered else ""
    amounts = (number(d.reported, 2), number(d.metered, 2), f"{d.reported - d.metered:+,.2f}{share}")
    return (minute(d.end_s) if d.end_s else "All", _QUANTITIES[d.what], *amounts)


def _summary(planned: Plan, found: list[Difference]) -> dict[str, Any]:
    reports, records = planned.reports, planned.changes.records
    withdrawn = sum(isinstance(record, Withdrawal) for record in records)
    added = sum(record.replaces is None for record in records)
    return {
        "columns": planned.columns,
        "added": added,
        "corrected": len(records) - added - withdrawn,
        "withdrawn": withdrawn,
        "unchanged": planned.changes.unchanged,
        "from": iso(reports[0].at_s) if reports else None,
        "to": iso(reports[-1].end_s) if reports else None,
        "distance_nm": total(reports, "distance_nm"),
        "hours_under_way": total(reports, "hours_under_way"),
        "fuel_t": _fuel_t(reports),
        "differences": [
            {
                "from": iso(d.start_s),
                "to": iso(d.end_s),
                "what": d.what,
                "reported": d.reported,
                "metered": d.metered,
            }
            for d in found
        ],
        "warnings": planned.warnings,
    }
