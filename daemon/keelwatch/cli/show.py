"""Printing for people: tables, numbers and progress."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from keelwatch._base.text import printable


def console(*, stderr: bool = False) -> Console:
    """A console that takes no text for markup, and cuts no table short in a pipe."""
    out = Console(markup=False, emoji=False, highlight=False, stderr=stderr)
    if not out.is_terminal:
        out.width = 200
    return out


def say(text: str, style: str = "") -> None:
    console().print(Text(printable(text), style), soft_wrap=True)


def paragraph(text: str, style: str = "") -> None:
    """In a terminal it breaks between words, and keeps its indent. In a pipe it stays one line."""
    out, indent = console(), " " * (len(text) - len(text.lstrip()) or 2)
    fits = not out.is_terminal or len(text) <= out.width
    for part in (
        [text] if fits else textwrap.wrap(text, out.width, subsequent_indent=indent, break_on_hyphens=False)
    ):
        say(part, style)


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A header that starts with ">" marks a column of numbers. With empty headers, none are shown."""
    shown = Table(
        title=Text(printable(title), "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_header=any(header.strip(">") for header in headers),
        show_edge=False,
        pad_edge=False,
        min_width=min(len(title), 78),
    )
    for header in headers:
        justify_right = header.startswith(">")
        label = Text(printable(header.removeprefix(">")))
        shown.add_column(label, justify="right" if justify_right else "left", overflow="fold")
    for row in rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    return shown


@contextmanager
def progress(task: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances a bar on standard error."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    out = console(stderr=True)
    with Progress(
        *columns, TimeRemainingColumn(), console=out, transient=True, disable=not out.is_terminal
    ) as bar:
        task_id = bar.add_task(printable(task), total=total)
        yield lambda amount: bar.advance(task_id, amount)
