"""Setting text in lines. Users' text comes in only through `line`, which lets none of it act."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from keelwatch._base.text import printable

Part = str | tuple[str, str] | Text  # text, perhaps with a style that `themes` names
GAP = 2
_LEAST_PROSE = 20
_MEASURE = Console(width=1000, color_system=None)


class Column(NamedTuple):
    title: str
    right: bool = True
    spare: int = 0  # above 0, it may be left out of a narrow screen; the highest goes first


def line(*parts: Part) -> Text:
    text = Text(end="")
    for part in parts:
        if isinstance(part, Text):
            text.append_text(part)
        else:
            words, style = (part, "") if isinstance(part, str) else part
            text.append(printable(words), style or None)
    return text


def fitted(part: Part, width: int, right: bool = False) -> Text:
    text = line(part)
    text.truncate(max(width, 1), overflow="ellipsis")
    (text.pad_left if right else text.pad_right)(width - text.cell_len)
    return text


def wrapped(width: int, *parts: Part, lead: Part = "") -> list[Text]:
    """A paragraph that hangs beside `lead`."""
    first, text = line(lead), line(*parts)
    room = max(width - first.cell_len, 1)
    pieces = [text] if text.cell_len <= room else list(text.wrap(_MEASURE, room))
    return [line(" " * first.cell_len if at else first, piece) for at, piece in enumerate(pieces)]


def listed(width: int, items: Iterable[Part], lead: Part = "") -> list[Text]:
    """Items in a row, which breaks only between them."""
    rows, indent, fresh = [line(lead)], line(lead).cell_len, True
    for item in map(line, items):
        if not fresh and rows[-1].cell_len + 3 + item.cell_len > width:
            rows.append(line(" " * indent, item))
        else:
            rows[-1] = line(rows[-1], "" if fresh else (" · ", "dim"), item)
        fresh = False
    return rows


def heading(width: int, title: str, *rest: Part) -> Text:
    text = line((title.upper(), "title"), "  " * bool(rest), *rest, " ")
    return (
        line(text, ("─" * (width - text.cell_len), "rule")) if text.cell_len <= width else fitted(text, width)
    )


def beside(blocks: Sequence[Sequence[Text]], widths: Sequence[int]) -> list[Text]:
    return [
        line(*(fitted(cell, width) for cell, width in zip(cells, widths, strict=True)))
        for cells in zip_longest(*blocks, fillvalue=Text())
    ]


def table(
    width: int, columns: Sequence[Column], rows: Sequence[Sequence[Part]], *, prose: bool = False
) -> tuple[Text, list[list[Text]]]:
    """The titles, and each row's lines. With `prose`, the last column wraps."""
    cells = [[line((c.title, "dim")) for c in columns], *([line(cell) for cell in row] for row in rows)]
    widths = {at: max(row[at].cell_len for row in cells) for at in range(len(columns))}
    last = len(columns) - 1
    if prose:
        widths[last] = min(widths[last], _LEAST_PROSE)
    widths = {at: size for at, size in widths.items() if size}

    def excess() -> int:
        return sum(widths.values()) + GAP * (len(widths) - 1) - width

    for at in sorted(widths, key=lambda at: -columns[at].spare):
        if columns[at].spare and excess() > 0:
            del widths[at]
    if excess() > 0:  # names give way; figures never do
        longest = max((at for at in widths if not columns[at].right), key=widths.__getitem__)
        widths[longest] = max(widths[longest] - excess(), 6)

    def lines_of(row: list[Text]) -> list[Text]:
        fixed = [
            fitted(row[at], size, columns[at].right) for at, size in widths.items() if not prose or at < last
        ]
        text = Text(" " * GAP, end="").join(fixed)
        return wrapped(width, row[last], lead=line(text, " " * GAP)) if prose else [text]

    return lines_of(cells[0])[0], [lines_of(row) for row in cells[1:]]


def flat(blocks: Iterable[Iterable[Text]]) -> list[Text]:
    return [text for block in blocks for text in block]
