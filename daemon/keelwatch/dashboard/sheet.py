"""The one widget that shows a page. It repaints only the lines that changed, which is what keeps it cheap."""

from rich.console import Console
from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from keelwatch.audit.findings import Finding
from keelwatch.dashboard.themes import CONSOLE_SHAPES, DAY, Palette, styles
from keelwatch.dashboard.view import Page, Pick
from keelwatch.model.alarm import Alarm

MARGIN = 2  # a column on either side, for the pointer and for the signs that there is more
_BLOCK_ROWS = 8  # about as long as a finding
_Line = tuple[str, Text, str]


def _identity(pick: Pick | None) -> object:
    if isinstance(pick, Finding):
        return pick.id
    return pick.key if isinstance(pick, Alarm) else pick and pick.departure_s


def _blocks(rows: int) -> int:
    """How many blocks a move by this many rows passes: at least one."""
    return max(abs(rows) // _BLOCK_ROWS, 1) * (1 if rows > 0 else -1)


class Sheet(Widget):
    ALLOW_SELECT = False

    def __init__(self, plain_shapes: bool) -> None:
        super().__init__()
        self._plain_shapes = plain_shapes
        self._page = Page([])
        self._first = self._pointer = 0
        self.room = 1  # for the rows that scroll
        self._drawn: list[tuple[_Line, Strip]] = []
        self.use(DAY)

    def use(self, palette: Palette) -> None:
        self._inks, self._drawn = Console(theme=styles(palette), width=1000), []

    @property
    def chosen(self) -> Pick | None:
        return (self._page.picks or {}).get(self._pointer)

    def rewind(self) -> None:
        self._page, self._first, self._pointer = Page([]), 0, 0

    def move(self, rows: int) -> None:
        """The pointer, where there is something to choose; else the page."""
        if self._page.picks and self._page.by_block:
            starts = self._block_starts()
            self._pointer = starts[min(max(starts.index(self._pointer) + _blocks(rows), 0), len(starts) - 1)]
            return
        if self._page.picks:
            self._pointer = min(max(self._pointer + rows, min(self._page.picks)), len(self._page.rows) - 1)
        if not self._page.picks or abs(rows) > 1:
            self._first += rows

    def _block_starts(self) -> list[int]:
        picks = self._page.picks or {}
        return [at for at, pick in picks.items() if picks.get(at - 1) is not pick]

    def show(self, top: list[Text], page: Page, bottom: list[Text]) -> None:
        self._follow(page)
        fixed = [*top, *page.head]
        self.room = room = max(self.size.height - len(fixed) - len(bottom), 1)
        if page.picks:
            last = self._pointer
            if page.by_block:
                last = max(at for at, pick in page.picks.items() if pick is self.chosen)
            self._first = min(max(self._first, last - room + 1), self._pointer - min(page.picks))
        self._first = first = max(min(self._first, len(page.rows) - room), 0)
        body = page.rows[first : first + room]
        signs = {0: "↑"} if first else {}
        signs |= {room - 1: "↓"} if first + room < len(page.rows) else {}
        lines: list[_Line] = [(" ", text, " ") for text in fixed]
        for at, text in enumerate([*body, *[Text()] * (room - len(body))]):
            lines.append(
                ("►" if page.picks and first + at == self._pointer else " ", text, signs.get(at, " "))
            )
        self._paint([*lines, *((" ", text, " ") for text in bottom)])

    def _follow(self, page: Page) -> None:
        """The pointer stays on its alarm, voyage or finding when a new one pushes it down."""
        held, picks, self._page = _identity(self.chosen), page.picks or {}, page
        if picks and held is not None and _identity(self.chosen) != held:
            self._pointer = next((at for at, pick in picks.items() if _identity(pick) == held), self._pointer)
        self._pointer = min(max(self._pointer, min(picks)), len(page.rows) - 1) if picks else 0
        if picks and page.by_block:
            self._pointer = max(at for at in self._block_starts() if at <= self._pointer)

    def _paint(self, lines: list[_Line]) -> None:
        width, before = self.size.width, self._drawn
        self._drawn = []
        for y, new in enumerate(lines):
            if y < len(before) and before[y][0] == new and before[y][1].cell_length == width:
                self._drawn.append(before[y])
            else:
                self._drawn.append((new, self._strip(new, width)))
                self.refresh(Region(0, y, width, 1))

    def _strip(self, new: _Line, width: int) -> Strip:
        left, text, right = new
        ground, sign = self._inks.get_style("text"), self._inks.get_style("title")
        inside = Segment.adjust_line_length(list(text.render(self._inks)), max(width - MARGIN, 0))
        segments = [Segment(left, sign), *inside, Segment(right, sign)]
        shapes = CONSOLE_SHAPES if self._plain_shapes else {}
        return Strip([Segment(part.text.translate(shapes), ground + part.style) for part in segments])

    def render_line(self, y: int) -> Strip:
        if y < len(self._drawn):
            return self._drawn[y][1]
        return Strip.blank(self.size.width, self._inks.get_style("text"))
