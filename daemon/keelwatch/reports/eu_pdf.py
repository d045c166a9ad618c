"""The EU report as a PDF: one page with what is owed and when, and then how it was worked out."""

from collections.abc import Iterator
from pathlib import Path

from reportlab.platypus import Flowable, KeepTogether, PageBreak, Spacer

from keelwatch._base.text import number
from keelwatch.reports import eu_tables as tables
from keelwatch.reports import pdf
from keelwatch.reports.eu import Report

MAX_LEGS = 600  # a ferry has thousands; they are then added up by route
MAX_FINDINGS = 100


def write(path: Path, report: Report) -> None:
    heading = report.heading
    story = [Spacer(0, 6), pdf.title(heading.ship["name"]), pdf.subheading(tables.title(heading))[-1]]
    if heading.reason:
        story.append(pdf.paragraph(heading.reason))
    else:
        details = [*_schemes(report), *_legs(report)] if report.has_figures else []
        story += _cover(report)
        if later := [*_findings(report), *details]:
            story += [PageBreak(), *later]
    pdf.write_pdf(
        path,
        story,
        title=f"{tables.title(heading)}{' (provisional)' * (not heading.complete)} · {heading.ship['name']}",
        footer=f"Keelwatch {heading.keelwatch_version} · Ledger head {heading.ledger_head}",
        simulated=heading.simulated,
    )


def _cover(report: Report) -> Iterator[Flowable]:
    heading, ship = report.heading, report.heading.ship
    if heading.provisional:
        yield pdf.notice("PROVISIONAL: these figures are not final", heading.provisional)
    yield pdf.facts(
        [
            ("IMO number", str(ship["imo_number"] or "–")),
            ("Ship type", ship["type"].replace("_", " ").capitalize()),
            ("Flag", ship["flag"] or "–"),
            ("Gross tonnage", number(ship["gross_tonnage"], 0)),
            ("Ice class", ship["ice_class"] or "–"),
            ("Company", heading.company or "–"),
            ("Verifier", heading.verifier or "–"),
            ("Certified EEDI", number(ship["certified_eedi"], 2)),
            ("Certified EEXI", number(ship["certified_eexi"], 2)),
            ("Fuel found by", heading.monitoring_method or "–"),
        ],
        columns=2,
    )
    yield from pdf.heading("Result")
    yield from map(pdf.paragraph, (*tables.headline(report), *map(tables.claim_line, heading.derogations)))
    yield pdf.notice("Not verified", [heading.standing])
    yield from pdf.heading("Deadlines")
    yield pdf.table(*tables.deadlines(heading), [1.1, 0.9, 5, 1.2])
    yield from pdf.heading("Notes")
    yield from map(pdf.small, heading.notes)


def _findings(report: Report) -> Iterator[Flowable]:
    heading = report.heading
    if heading.findings:
        yield from pdf.heading("Facts that are missing")
        yield pdf.paragraph(
            "Do what a finding says, and run one of its commands. Fill in the words in capitals."
        )
    for own in heading.findings[:MAX_FINDINGS]:
        yield KeepTogether([pdf.notice(own.text, [own.advice, *own.commands])])
    if (more := len(heading.findings) - MAX_FINDINGS) > 0:
        yield pdf.paragraph(f"There are {more:,} more. The XLSX, CSV and JSON list them all.")
    if heading.audit_findings:
        yield from pdf.heading("Open findings of the audit")
        yield pdf.paragraph("The ranges in this report do not cover these. See keelwatch audit.")
        yield from map(pdf.paragraph, tables.audit_lines(heading))


def _schemes(report: Report) -> Iterator[Flowable]:
    applies, figures = report.heading.applies, report.worst.figures
    yield from pdf.heading("EU MRV")
    yield pdf.paragraph(
        "Every voyage to or from a member's port counts in full, and so does every stay in one. "
        "The fuel under MRV and the fuel out of scope add up to the fuel of the CII statement."
    )
    yield pdf.table(*tables.emissions(report), [2.3, 1.3, 1.4, 1, 1, 1.4])
    yield pdf.table(*tables.fuels(report), [1.5, 1, 1.4, 1.4, 1, 1, 1, 0.9])
    yield pdf.facts(tables.work(report), columns=2)
    yield pdf.table(*tables.indicators(report))
    for scheme in ("ets", "uk_ets"):
        if getattr(figures, scheme) and applies.get(scheme) is not False:
            name = tables.SCHEMES[scheme] + ", indicative" * (scheme == "uk_ets")
            yield KeepTogether([pdf.heading(name)[-1], pdf.facts(tables.allowance_steps(report, scheme), 2)])
    if applies["fueleu"] is not False:
        yield KeepTogether(
            [
                pdf.heading("FuelEU Maritime")[-1],
                pdf.paragraph(
                    "Balances are tonnes of CO2e, and a deficit is negative. "
                    "The energy in scope is filled from the cleanest source first."
                ),
                pdf.facts(tables.balance_steps(report), columns=2),
                pdf.table(*tables.sources(report), [1.6, 1.2, 0.6, 1.7, 1.7]),
            ]
        )


def _legs(report: Report) -> Iterator[Flowable]:
    figures = report.worst.figures
    yield from pdf.heading("Voyages and stays", room=170)
    yield pdf.paragraph(
        "Fuel and CO2e are the whole amounts. The two shares say how much of them counts. "
        "A row's balance is that of its own fuels, so the year's balance can be better than their sum."
    )
    if figures.mrv.per_voyage_waived:
        yield pdf.paragraph(
            "The ship made more than 300 voyages, all in scope. "
            "If they are scheduled, MRV may need no record of each."
        )
    is_long = len(figures.legs) > MAX_LEGS
    if is_long:
        yield pdf.paragraph(
            f"The {len(figures.legs):,} rows are added up by route. The XLSX, CSV and JSON list them all."
        )
    rows = tables.routes(report) if is_long else tables.legs(report)
    yield pdf.table(*rows, [1.25, 3.1, 0.7, 0.8, 0.9, 0.8, 1.15, 1.05, 1.05])
