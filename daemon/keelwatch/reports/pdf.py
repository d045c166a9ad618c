"""What every PDF is made of: the page, text, tables and a bar chart.

All text is taken as it stands, never as markup. The embedded font, Open Sans, has Latin, Greek and
Cyrillic letters; a character that it lacks is printed as its code point, [U+6D77], and not as a blank.
Importing this module loads ReportLab, so import it only when a PDF is wanted.
"""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.graphics.charts.barcharts import VerticalBarChart
from reportlab.graphics.shapes import Drawing, Line, Rect, String
from reportlab.lib.colors import Color, HexColor, white
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    PageTemplate,
    Paragraph,
    Table,
)

from keelwatch._base.files import replacing
from keelwatch._base.text import printable

REGULAR, BOLD = "OpenSans-Regular", "OpenSans-SemiBold"
INK, GREY, RULE, WASH = HexColor("#12344D"), HexColor("#56636E"), HexColor("#C9D2D9"), HexColor("#EEF3F6")
WARNING, WARNING_WASH = HexColor("#9A4A00"), HexColor("#FFF4E2")
_SERIES = (HexColor("#2B6C94"), HexColor("#8DBBD6"), HexColor("#E0A040"), HexColor("#7A8791"))
_MARGIN = 20 * mm
WIDTH = A4[0] - 2 * _MARGIN  # of the text, in points
_PAD = 4.0
_LONGEST_WORD = 16  # characters; a longer one may be broken over two lines

_FONTS = [TTFont(name, str(files("ttf_opensans") / "ttf" / f"{name}.ttf")) for name in (REGULAR, BOLD)]
for _font in _FONTS:
    registerFont(_font)
_GLYPHS = frozenset.intersection(*(frozenset(font.face.charToGlyph) for font in _FONTS))

_BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=9, leading=13, spaceAfter=5)
_SMALL = ParagraphStyle("small", _BODY, fontSize=7.5, leading=10.5, textColor=GREY)
_TITLE = ParagraphStyle("title", _BODY, fontName=BOLD, fontSize=21, leading=27, textColor=INK, spaceAfter=2)
_HEADING = ParagraphStyle("heading", _TITLE, fontSize=12.5, leading=16, spaceBefore=14, spaceAfter=5)
_SUBHEADING = ParagraphStyle("subheading", _HEADING, fontSize=9.5, leading=13, spaceBefore=7, spaceAfter=3)
_CELL = ParagraphStyle("cell", fontName=REGULAR, fontSize=8, leading=10.5)
_HEAD = ParagraphStyle("head", _CELL, fontName=BOLD, textColor=INK)
_LABEL = ParagraphStyle("label", _CELL, textColor=GREY)


def drawable(text: str) -> str:
    """The text in characters that the font has."""
    composed = unicodedata.normalize("NFC", printable(text))
    return "".join(c if ord(c) in _GLYPHS else f"[U+{ord(c):04X}]" for c in composed)


def _set(text: str, style: ParagraphStyle) -> Paragraph:
    return Paragraph(escape(drawable(text)), style)


def title(text: str) -> Flowable:
    return _set(text, _TITLE)


def heading(text: str, *, room: float = 110) -> list[Flowable]:
    """It moves to the next page unless `room` points are left for it and what follows."""
    return [CondPageBreak(room), _set(text, _HEADING)]


def subheading(text: str, *, room: float = 75) -> list[Flowable]:
    return [CondPageBreak(room), _set(text, _SUBHEADING)]


def paragraph(text: str) -> Flowable:
    return _set(text, _BODY)


def small(text: str) -> Flowable:
    return _set(text, _SMALL)


def notice(headline: str, lines: Iterable[str] = ()) -> Flowable:
    """A box for what the reader must not miss."""
    rows = [[_set(headline, ParagraphStyle("notice", _HEAD, fontSize=9, leading=12, textColor=WARNING))]]
    rows += [[_set(line, _CELL)] for line in lines]
    style: list[Any] = [
        ("FONTNAME", (0, 0), (-1, -1), REGULAR),
        ("BACKGROUND", (0, 0), (-1, -1), WARNING_WASH),
        ("LINEBEFORE", (0, 0), (0, -1), 2, WARNING),
        ("TOPPADDING", (0, 0), (-1, -1), 0),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 1),
        ("TOPPADDING", (0, 0), (-1, 0), 5),
        ("BOTTOMPADDING", (0, -1), (-1, -1), 6),
    ]
    return Table(rows, [WIDTH], style=style, spaceBefore=3, spaceAfter=6, splitInRow=1, hAlign="LEFT")


def table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    widths: Sequence[float] | None = None,
    *,
    total: bool = False,
) -> Flowable:
    """A header that starts with ">" marks a column of numbers. With empty headers, none are shown.

    `widths` are relative, and equal by default. `total` sets the last row in bold.
    """
    right = [header.startswith(">") for header in headers]
    titled = any(header.strip(">") for header in headers)
    texts = [*([[header.removeprefix(">") for header in headers]] if titled else []), *rows] or [headers]
    points = _column_widths(texts, widths or [1] * len(headers))
    bold = {*([0] if titled else []), *([len(texts) - 1] if total else [])}
    cells = [
        [_cell(*each, _HEAD if y in bold else _CELL) for each in zip(row, points, right, strict=True)]
        for y, row in enumerate(texts)
    ]
    style = _ruled()
    style += [("ALIGN", (x, 0), (x, -1), "RIGHT") for x, numbers in enumerate(right) if numbers]
    for y in bold:
        row = ((0, y), (-1, y))
        style += [("FONTNAME", *row, BOLD), ("TEXTCOLOR", *row, INK), ("BACKGROUND", *row, WASH)]
    return Table(cells, points, style=style, repeatRows=int(titled), spaceAfter=6, splitInRow=1)


def _column_widths(texts: Sequence[Sequence[str]], shares: Sequence[float]) -> list[float]:
    """A column that is too narrow for one of its words or numbers takes room from the others."""
    points = [WIDTH * share / sum(shares) for share in shares]
    least = []
    for column in zip(*texts, strict=True):
        words = {word[:_LONGEST_WORD] for text in column for word in text.split()}
        least.append(max((stringWidth(w, BOLD, _CELL.fontSize) for w in words), default=0) + 2 * _PAD + 0.1)
    spare = [max(own - needed, 0) for own, needed in zip(points, least, strict=True)]
    if sum(least) >= WIDTH:
        return [WIDTH * needed / sum(least) for needed in least]
    return [
        needed + own * (WIDTH - sum(least)) / sum(spare) for needed, own in zip(least, spare, strict=True)
    ]


def facts(pairs: Sequence[tuple[str, str]], columns: int = 1) -> Flowable:
    """Labels with their values, running down one or more columns."""
    depth = max(-(-len(pairs) // columns), 1)
    cells = [[_set(label, _LABEL), _set(value, _CELL)] for label, value in pairs]
    cells += [[_set("", _CELL)] * 2] * (depth * columns - len(pairs))
    rows = [[cell for pair in cells[y::depth] for cell in pair] for y in range(depth)]
    widths = [WIDTH / columns * share for share in (0.42, 0.58)] * columns
    return Table(rows, widths, style=_ruled(), spaceAfter=6, splitInRow=1, hAlign="LEFT")


def _ruled() -> list[Any]:
    everywhere = ((0, 0), (-1, -1))
    return [
        ("FONT", *everywhere, REGULAR, _CELL.fontSize, _CELL.leading),
        ("VALIGN", *everywhere, "TOP"),
        ("LINEBELOW", *everywhere, 0.3, RULE),
        *((f"{side}PADDING", *everywhere, _PAD) for side in ("LEFT", "RIGHT")),
        ("TOPPADDING", *everywhere, 2),
        ("BOTTOMPADDING", *everywhere, 2.5),
    ]


def _cell(text: str, width: float, right: bool, style: ParagraphStyle) -> str | Paragraph:
    """A plain string is many times quicker than a paragraph, but does not wrap."""
    shown = drawable(text)
    if stringWidth(shown, style.fontName, style.fontSize) <= width - 2 * _PAD:
        return shown
    return Paragraph(escape(shown), ParagraphStyle("right", style, alignment=TA_RIGHT) if right else style)


def bar_chart(
    labels: Sequence[str],
    series: Mapping[str, Sequence[float | None]],
    unit: str,
    *,
    line: tuple[str, float] | None = None,
    height: float = 135,
) -> Flowable:
    """Bars from zero, with the series stacked. `line` is a named level to draw across, such as a limit."""
    stacks = [[value or 0.0 for value in values] for values in series.values()] or [[0.0] * len(labels)]
    highest = max([*map(sum, zip(*stacks, strict=True)), line[1] if line else 0])
    top = highest * 1.08 or 1.0
    chart: Any = VerticalBarChart()
    chart.x, chart.y, chart.width, chart.height = 38, 18, WIDTH - 40, height - 38
    chart.data, chart.groupSpacing, chart.bars.strokeColor = stacks, 6, None
    across, up = chart.categoryAxis, chart.valueAxis
    across.style, across.categoryNames, across.tickDown = "stacked", [drawable(x) for x in labels], 0
    up.valueMin, up.valueMax, up.maximumTicks, up.visibleAxis, up.visibleTicks = 0, top, 6, False, False
    up.visibleGrid, up.gridStrokeColor, up.gridStrokeWidth = True, RULE, 0.3
    up.labelTextFormat = lambda value: f"{value:,.10g}"
    for axis in (across, up):
        axis.strokeColor = axis.labels.fillColor = GREY
        axis.labels.fontName, axis.labels.fontSize = REGULAR, 7
    drawing = Drawing(WIDTH, height, initialFontName=REGULAR)
    drawing.add(chart)
    drawing.add(String(_PAD, height - 11, drawable(unit), fontName=BOLD, fontSize=8, fillColor=INK))
    x = WIDTH

    def key(name: str) -> float:
        drawing.add(String(x, height - 11, name, fontName=REGULAR, fontSize=7.5, textAnchor="end"))
        return x - stringWidth(name, REGULAR, 7.5) - 15

    if line:
        y = chart.y + chart.height * line[1] / top
        x = key(drawable(line[0]))
        for ends in ((chart.x, y, WIDTH - 2, y), (x, height - 8, x + 12, height - 8)):
            drawing.add(Line(*ends, strokeColor=WARNING, strokeWidth=1, strokeDashArray=[4, 2]))
        x -= 10
    for place, name in reversed(list(enumerate(series))):
        colour = chart.bars[place].fillColor = _SERIES[place % len(_SERIES)]
        if len(series) > 1:
            x = key(drawable(name))
            drawing.add(patch(x + 4, height - 12, 8, 8, colour))
            x -= 6
    return drawing


def patch(x: float, y: float, width: float, height: float, colour: Color) -> Rect:
    """A filled rectangle, for a drawing."""
    shape = Rect(x, y, width, height)
    shape.setProperties({"fillColor": colour, "strokeColor": None})
    return shape


class _Counting(Canvas):
    """Every page refers to a form with the number of pages, which is drawn once that is known."""

    def save(self) -> None:
        count = self.getPageNumber() - 1
        self.beginForm("pages")
        self.setFont(REGULAR, 7)
        self.setFillColor(GREY)
        self.drawString(A4[0] - _MARGIN - 9, 12 * mm, str(count))
        self.endForm()
        super().save()


def write_pdf(
    path: Path, story: Sequence[Flowable], *, title: str, footer: str, simulated: bool = False
) -> None:
    """A4. `title` heads every page. The same story always gives the same bytes."""

    def furnish(canvas: Canvas, _: object) -> None:
        top = A4[1] - 13 * mm
        canvas.saveState()
        canvas.setFont(REGULAR, 7)
        canvas.setFillColor(GREY)
        canvas.drawString(_MARGIN, top, _shortened(title, WIDTH - 75))
        canvas.drawString(_MARGIN, 12 * mm, _shortened(footer, WIDTH - 60))
        canvas.drawRightString(A4[0] - _MARGIN - 11, 12 * mm, f"Page {canvas.getPageNumber()} of")
        canvas.doForm("pages")
        if simulated:
            canvas.setFillColor(WARNING)
            canvas.rect(A4[0] - _MARGIN - 62, top - 4, 62, 14, stroke=0, fill=1)
            canvas.setFillColor(white)
            canvas.setFont(BOLD, 8.5)
            canvas.drawCentredString(A4[0] - _MARGIN - 31, top, "SIMULATED")
        canvas.restoreState()

    frame = Frame(_MARGIN, 18 * mm, WIDTH, A4[1] - 37 * mm, 0, 0, 0, 0)
    with replacing(path) as scratch:
        BaseDocTemplate(
            str(scratch),
            pagesize=A4,
            pageTemplates=[PageTemplate(frames=[frame], onPage=furnish)],
            title=printable(title),
            author="",
            subject="",
            creator="Keelwatch",
            lang="en",
            invariant=True,
            initialFontName=REGULAR,
        ).build(list(story), canvasmaker=_Counting)


def _shortened(text: str, width: float) -> str:
    shown = drawable(text)[:300]
    while stringWidth(shown, REGULAR, 7) > width:
        shown = shown[:-2] + "…"
    return shown
