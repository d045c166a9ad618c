"""The statement as a PDF: one page to sign, and then all that a verifier would ask for."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from reportlab.graphics.shapes import Drawing, Line, Polygon, String
from reportlab.lib.colors import Color, HexColor, white
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import CondPageBreak, Flowable, KeepInFrame, KeepTogether, PageBreak, Spacer

from keelwatch._base.text import number
from keelwatch._base.times import minute
from keelwatch.reports import pdf, statement_audit
from keelwatch.reports import statement_evidence as evidence
from keelwatch.reports import statement_figures as figures
from keelwatch.reports import statement_words as words
from keelwatch.reports.sheets import Cell, Styled
from keelwatch.reports.statement import Statement
from keelwatch.reports.statement_figures import Section, Table

MAX_ROWS = 40  # of one table; the other formats list every row
_MAX_ROWS_IN_FULL = 1000  # of findings and delivery notes
_LINE_CHARS = 400  # of a line on page one that holds the crew's words; the audit's section has them whole
_SHORT_ROWS = 24  # a table up to this long is not split over two pages
_FEW_ROWS = 3  # the same for findings, whose rows are tall
_BANDS = dict(
    zip("ABCDE", map(HexColor, ("#1B7F4B", "#5E9A36", "#B8930A", "#D06A12", "#B3261E")), strict=True)
)


def write(path: Path, statement: Statement) -> None:
    # Whatever the length of its names and findings, what is signed stays on one page.
    story = [KeepInFrame(0, 0, list(_cover(statement)), mode="shrink"), PageBreak()]
    for section in (
        figures.calculation(statement),
        statement_audit.audit(statement),
        evidence.sureness(statement),
        figures.data_collection(statement),
    ):
        story += _section(section) if section else []
    story += [*_section(figures.monthly(statement)), *_charts(statement)]
    for section in (
        figures.efficiency(statement),
        figures.hybrid_plant(statement),
        *evidence.evidence(statement),
    ):
        story += _section(section) if section else []
    # On pages of its own, so that the others are as they were signed.
    if later := evidence.changes(statement):
        story += [PageBreak(), *_section(later)]
    provisional = " (provisional)" * (not statement.complete)
    pdf.write_pdf(
        path,
        story,
        title=f"{words.title(statement)}{provisional} · {statement.ship['name']}",
        footer=f"Keelwatch {statement.keelwatch_version} · Ledger head {statement.ledger_head}",
        simulated=statement.simulated,
    )


def _cover(statement: Statement) -> Iterator[Flowable]:
    ship, dcs, sums = statement.ship, statement.dcs, statement.totals
    yield Spacer(0, 6)
    yield pdf.title(ship["name"])
    yield pdf.subheading(f"{words.title(statement)} · {words.period(statement)}")[-1]
    yield Spacer(0, 4)
    if warnings := [*words.provisional(statement), *words.open_findings(statement)]:
        headline = "Open findings" if statement.complete else "PROVISIONAL: these figures are not final"
        yield pdf.notice(headline, warnings)
    yield pdf.facts(
        [
            ("IMO number", dcs.imo_number or "–"),
            ("Ship type", words.ship_type(statement)),
            ("Flag", ship["flag"] or "–"),
            ("Owner", ship["owner"] or "–"),
            ("Gross tonnage", number(dcs.gross_tonnage, 0)),
            ("Deadweight", number(dcs.deadweight_t, 0, "t")),
        ],
        columns=2,
    )
    yield Spacer(0, 8)
    yield _tiles(statement)
    if statement.cii.boundaries:
        yield _scale(statement)
    yield Spacer(0, 6)
    yield from map(pdf.paragraph, words.remarks(statement))
    for line in words.answers(statement):
        yield pdf.paragraph(line if len(line) <= _LINE_CHARS else f"{line[:_LINE_CHARS]}…")
    if lacking := words.lacking(statement):
        yield pdf.notice("Missing", lacking)
    yield Spacer(0, 3)
    has_fuel = bool(statement.fuels)
    pairs = [
        ("Fuel burned", number(sums.all_fuel_t if has_fuel else None, 2, "t")),
        ("CO2 emitted", number(sums.co2_t if has_fuel else None, 2, "t")),
        ("Distance travelled", number(dcs.distance_nm, 1, "nm")),
        ("Hours under way", number(dcs.hours_under_way, 1, "h")),
    ]
    if not words.has_cii(statement):  # the tiles have shown the first two
        pairs[:2] = [("Catch", number(sums.catch.kg, 0, "kg"))] if sums.catch else []
    if dcs.shore_kwh is not None:
        pairs.append(("Shore power", number(dcs.shore_kwh, 0, "kWh")))
    if statement.cii.attained != statement.cii.attained_uncorrected:
        pairs.append(("CII before correction", number(statement.cii.attained_uncorrected, 2)))
    if earlier := words.earlier(statement):
        pairs.append(("Earlier ratings", earlier))
    yield pdf.facts(pairs, columns=2)
    yield pdf.heading("Declaration")[-1]
    if statement.simulated:
        yield pdf.paragraph("These figures come from a simulated ship. They are not for submission.")
    yield pdf.paragraph(
        "To the best of my knowledge, this statement is a true account of the ship's fuel and distance "
        "in the period, with the findings, gaps and corrections that it lists."
    )
    yield _signature()
    yield pdf.small(words.STANDING)


def _text(
    x: float, y: float, text: str, size: float, colour: Color, font: str, anchor: Any = "start"
) -> String:
    return String(x, y, pdf.drawable(text), fontName=font, fontSize=size, fillColor=colour, textAnchor=anchor)


def _tiles(statement: Statement) -> Drawing:
    cii, sums = statement.cii, statement.totals
    if words.has_cii(statement):
        unit = words.cii_unit(statement)
        tiles = [
            ("Attained CII", number(cii.attained, 2), unit),
            ("Required CII", number(cii.required, 2), unit),
            (words.rating_label(statement), cii.rating, "A is best, E worst")
            if cii.rating
            else ("Rating", "–", "Not rated; see below"),
        ]
    else:
        tiles = [
            ("Fuel burned", number(sums.all_fuel_t if sums.fuel_t else None), "t"),
            ("CO2 emitted", number(sums.co2_t if sums.fuel_t else None), "t"),
            ("Fuel for the catch", number(sums.catch.fuel_l_per_kg, 3), "l/kg")
            if sums.catch
            else ("Distance travelled", number(statement.dcs.distance_nm, 0), "nm"),
        ]
    drawing, width = Drawing(pdf.WIDTH, 80, initialFontName=pdf.REGULAR), (pdf.WIDTH - 16) / 3
    for place, (name, value, unit) in enumerate(tiles):
        x, band = place * (width + 8), _BANDS.get(value)
        drawing.add(pdf.patch(x, 0, width, 80, band or pdf.WASH))
        drawing.add(_text(x + 11, 62, name, 8.5, white if band else pdf.GREY, pdf.BOLD))
        drawing.add(_text(x + 11, 28, value, min(28, 230 / len(value)), white if band else pdf.INK, pdf.BOLD))
        drawing.add(_text(x + 11, 12, unit, 7.5, white if band else pdf.GREY, pdf.REGULAR))
    return drawing


def _scale(statement: Statement) -> Drawing:
    """To scale, with the range beside the attained value. A value far outside is held at the end."""
    cii, sure = statement.cii, statement.uncertainty
    assert cii.boundaries and cii.required
    first, last = cii.boundaries[0], cii.boundaries[-1]
    margin, attained = (last - first) / 3, cii.attained or cii.required
    low = max(min(first - margin, attained - margin / 2), first - 3 * margin)
    high = min(max(last + margin, attained + margin / 2), last + 3 * margin)

    def at(value: float) -> float:
        return pdf.WIDTH * (min(max(value, low), high) - low) / (high - low)

    drawing = Drawing(pdf.WIDTH, 104, initialFontName=pdf.REGULAR)

    def marker(name: str, value: float, tip: float, way: int, label_y: float) -> None:
        x = at(value)
        arrow = Polygon([x, tip, x - 4.5, tip + 8 * way, x + 4.5, tip + 8 * way])
        arrow.setProperties({"fillColor": pdf.INK, "strokeColor": None})
        drawing.add(arrow)
        text = f"{name} {number(value, 2)}" + " (off the scale)" * (not low <= value <= high)
        half = stringWidth(text, pdf.BOLD, 8.5) / 2
        drawing.add(
            _text(min(max(x, half), pdf.WIDTH - half), label_y, text, 8.5, pdf.INK, pdf.BOLD, "middle")
        )

    edges = [at(value) for value in (low, *cii.boundaries, high)]
    for (name, colour), left, right in zip(_BANDS.items(), edges, edges[1:], strict=False):
        drawing.add(pdf.patch(left + 0.5, 38, right - left - 1, 28, colour))
        drawing.add(_text((left + right) / 2, 47, name, 14, white, pdf.BOLD, "middle"))
    for boundary in cii.boundaries:
        drawing.add(_text(at(boundary), 27, number(boundary, 2), 7.5, pdf.GREY, pdf.REGULAR, "middle"))
    drawing.add(Line(at(cii.required), 22, at(cii.required), 38, strokeColor=pdf.INK, strokeWidth=0.8))
    marker("Required", cii.required, 24, -1, 5)
    if cii.attained is not None and sure.low is not None:
        left, right = at(sure.low), at(sure.high or high)
        for ends in ((left, 71, right, 71), (left, 68, left, 74), (right, 68, right, 74)):
            drawing.add(Line(*ends, strokeColor=pdf.INK, strokeWidth=0.8))
        marker("Attained", cii.attained, 73, 1, 86)
    return drawing


def _signature() -> Drawing:
    drawing, width = Drawing(pdf.WIDTH, 92, initialFontName=pdf.REGULAR), pdf.WIDTH / 2 - 12
    for place, name in enumerate(("Name", "Position", "Place and date", "Signature, for the owner")):
        x, y = place % 2 * (width + 24), 62 - place // 2 * 42
        drawing.add(Line(x, y, x + width, y, strokeColor=pdf.GREY, strokeWidth=0.5))
        drawing.add(_text(x, y - 11, name, 7.5, pdf.GREY, pdf.REGULAR))
    return drawing


def _charts(statement: Statement) -> Iterator[Flowable]:
    cii, months = statement.cii, figures.months_of(statement).values()
    names = list(figures.months_of(statement))
    if statement.fuels:
        yield pdf.bar_chart(names, {"CO2": [month.co2_t for month in months]}, "CO2, t", height=115)
    if any(month.cii for month in months):
        line = (f"Required {number(cii.required, 2)}", cii.required) if cii.required else None
        unit = f"CII, {words.cii_unit(statement)}"
        yield pdf.bar_chart(names, {"CII": [m.cii for m in months]}, unit, line=line, height=115)


def _section(section: Section) -> list[Flowable]:
    """A heading stays with its notes and its first table."""
    opening = [pdf.heading(section.title)[-1], *map(pdf.paragraph, section.notes)]
    tables = [table for table in section.tables if table.rows]
    story: list[Flowable] = []
    for table in tables:
        named = len(section.tables) > 1 and table.name != section.title
        parts = [*opening, *pdf.subheading(table.name)[1 : 1 + named], *_table(table)]
        opening = []
        story += (
            [KeepTogether(parts)]
            if len(table.rows) <= (_FEW_ROWS if table.in_full else _SHORT_ROWS)
            else [CondPageBreak(170), *parts]
        )
    return [KeepTogether(opening)] if opening else story


def _table(table: Table) -> Iterator[Flowable]:
    rows = table.rows
    if len(rows) > (most := _MAX_ROWS_IN_FULL if table.in_full else MAX_ROWS):
        which, ranked = table.ranked or ("first", rows)
        kept = set(map(tuple, ranked[:most]))
        rows = [row for row in rows if tuple(row) in kept]
        yield pdf.small(
            f"Of {len(table.rows):,} rows, these are the {len(rows)} {which}. "
            "The XLSX, CSV and JSON of this statement list them all."
        )
    yield pdf.table(
        [">" * (column.decimals is not None) + column.title for column in table.columns],
        [
            [_shown(cell, column.decimals) for cell, column in zip(row, table.columns, strict=True)]
            for row in rows
        ],
        [column.width or 1 for column in table.columns],
        total=table.total and rows[-1] == table.rows[-1],
    )


def _shown(cell: Cell, decimals: int | None) -> str:
    match cell:
        case Styled(inner, own):
            return _shown(inner, decimals if own is None else own)
        case bool():
            return "yes" if cell else "no"
        case int() if decimals is None:
            return str(cell)
        case int() | float() | None:
            return number(cell, decimals or 0)
        case datetime():
            return minute(cell.timestamp())
    return str(cell)
