"""Recorded readings from a table, as blocks for the metering core, in flat memory."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import iso
from keelwatch.importing.readings_rows import Grid, Layout
from keelwatch.importing.tables.cells import Cell, Row, Spelling, folded, is_number, quoted, text
from keelwatch.importing.tables.delimited import Delimited, sniff
from keelwatch.importing.tables.sheets import is_workbook, read_sheets
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series
from keelwatch_drivers.spec import Channel
from keelwatch_drivers.units import UNITS

BLOCK_ROWS = 50_000
_HEAD_ROWS = 200
_TIME_HEADER = re.compile(r"(time|timestamp|date ?time)( utc)?")
Warn = Callable[[str], None]


def read_csv(path: Path, ship: ShipFile, progress: Callable[[int], None], warn: Warn) -> Iterator[Block]:
    """Readings in order of time. `progress` is given the bytes read since it was last called."""
    known = channels(ship)
    words = [channel.column for channel in known.values() if channel.column]
    if is_workbook(path):
        sheets = read_sheets(path, words)
        timed = [s for s in sheets if any(_time_column(row) is not None for row in s.rows[:_HEAD_ROWS])]
        if len(timed) > 1:
            raise InputError(f"{path}: has readings on {len(timed)} sheets; save each as a CSV file")
        place, rows = (timed[0].place, timed[0].rows) if timed else (str(path), [])
        layout, columns = _layout(place, "row", rows[:_HEAD_ROWS], known, Spelling(), warn)
        grids: Iterable[Grid] = [layout.carefully(rows)]
        progress(path.stat().st_size)
    else:
        source = sniff(path, words)
        head = list(islice(chain.from_iterable(map(source.rows, source.pieces())), _HEAD_ROWS))
        spelling = Spelling(point_by_default=source.separator == ",")
        layout, columns = _layout(str(path), "line", head, known, spelling, warn)
        _settle_spelling(source, layout)
        grids = _grids(source, layout, progress)
    empty = True
    for grid in _whole_instants(_oldest_first(grids, layout.place), layout.place):
        block = {ref: _series(grid, layout.known.index(at), known[ref]) for ref, at in columns.items()}
        if block := {ref: series for ref, series in block.items() if len(series.time_s)}:
            empty = False
            yield block
    if empty:
        raise InputError(f"{path}: has a header and no readings; export it again")


def _words(cell: Cell) -> str:
    return " ".join(re.findall(r"[^\W_]+|%", folded(cell)))


def _time_column(row: Row) -> int | None:
    names = [_words(cell) for cell in row.cells]
    timed = [at for at, name in enumerate(names) if _TIME_HEADER.fullmatch(name)]
    return names.index("time") if "time" in names else next(iter(timed), None)


def _columns(place: str, header: Row, known: dict[str, Channel]) -> dict[str, int]:
    """The column of each channel: by its exact name, else whatever the case, spaces and brackets."""
    found: dict[str, int] = {}
    for spell in (text, folded, _words):
        free: dict[str, list[int]] = {}
        for at, cell in enumerate(header.cells):
            if at not in found.values():
                free.setdefault(spell(cell), []).append(at)
        for ref, channel in known.items():
            fitting = [] if ref in found else free.get(spell(channel.column or ref), free.get(spell(ref), []))
            if len(fitting) > 1:
                raise InputError(f"{place}: {len(fitting)} columns are named for {ref}; rename all but one")
            if fitting:
                found[ref] = fitting[0]
    return found


def _layout(
    file: str, row_word: str, head: Sequence[Row], known: dict[str, Channel], spelling: Spelling, warn: Warn
) -> tuple[Layout, dict[str, int]]:
    place = f"{file}: {row_word}"
    headers = [(row, at) for row in head if (at := _time_column(row)) is not None]
    if not headers:
        raise InputError(f"{file}: has no column named time; add a header row such as time,meter.flow")
    for header, time in headers:  # noqa: B007
        if columns := _columns(f"{place} {header.line}", header, known):
            break
    else:
        names = ", ".join(repr(channel.column or ref) for ref, channel in islice(known.items(), 8))
        mend = f"name columns as in the ship file: {names}" if known else "add them under [devices]"
        raise InputError(f"{place} {header.line}: no column is a channel of the ship file; {mend}")
    used = {time, *columns.values()}
    if unknown := [quoted(cell) for at, cell in enumerate(header.cells) if at not in used and text(cell)]:
        warn(f"{file}: skipped the columns that are no channel of the ship file: {', '.join(unknown)}")
    body = [row for row in head if row.line > header.line]
    if body and not any(is_number(cell) or re.search(r"\d\d", str(cell)) for cell in body[0].cells):
        _check_units(place, units := body.pop(0), columns, known)
        header = header._replace(line=units.line)
    _check_day_counts(place, body, time)
    layout = Layout(place, header, time, tuple(sorted(set(columns.values()))), spelling, warn)
    layout.learn(body)
    return layout, columns


def _check_units(place: str, row: Row, columns: dict[str, int], known: dict[str, Channel]) -> None:
    units = {name.casefold(): name for name in UNITS}
    for ref, at in columns.items():
        stated = units.get(folded(row.cells[at]).strip("[]()")) if at < len(row.cells) else None
        if stated and stated != known[ref].unit:
            unit = known[ref].unit or "no unit"
            raise InputError(
                f"{place} {row.line}: gives {ref} in {stated}, the ship file in {unit}; mend one"
            )


def _check_day_counts(place: str, body: Sequence[Row], time: int) -> None:
    """Seconds since midnight or since a start look like a spreadsheet's dates, but for their steps."""
    cells = [folded(row.cells[time]).replace(",", ".") for row in body if time < len(row.cells)]
    counts = np.unique([float(cell) for cell in cells if re.fullmatch(r"\d{1,6}(\.\d+)?", cell)])
    if len(counts) > 1 and np.median(np.diff(counts)) > 0.05:
        mend = "write ISO 8601 (2026-03-02T14:30:05Z) or Unix seconds"
        raise InputError(f"{place} {body[0].line}: the time {cells[0]} holds no date; {mend}")


def _settle_spelling(source: Delimited, layout: Layout) -> None:
    """Looks ahead for a cell that shows how to read 1,234 or 01/02/2026, if the first rows leave it open."""
    for piece in source.pieces():
        if not layout.spelling.in_doubt:
            return
        layout.learn([row for row in source.rows(piece) if row.line > layout.header.line])


def _grids(source: Delimited, layout: Layout, progress: Callable[[int], None]) -> Iterator[Grid]:
    read_bytes = 0
    for piece in source.pieces():
        grid = layout.quickly(piece, source.separator) if piece.line > layout.header.line else None
        if grid is None:
            rows = list(source.rows(piece))
            unended = rows and rows[-1].line == piece.line + piece.text.count("\n")
            if unended and len(rows[-1].cells) < len(layout.header.cells):
                layout.warn(f"{layout.place} {rows.pop().line}: skipped, since the file ends in its middle")
            grid = layout.carefully(rows)
        progress(piece.read_bytes - read_bytes)
        read_bytes = piece.read_bytes
        yield grid


def _part(grid: Grid, rows: slice) -> Grid:
    return Grid(grid.line[rows], grid.time_ms[rows], grid.values[rows])


def _oldest_first(grids: Iterable[Grid], place: str) -> Iterator[Grid]:
    filled = (grid for grid in grids if len(grid.line))
    if (first := next(filled, None)) is None:
        return
    # Most steps decide, so that the one row out of order is the one that is named.
    backwards = np.sign(np.diff(first.time_ms)).sum() < 0
    checked = _in_order(chain([first], filled), -1 if backwards else 1, place)
    yield from _reversed(checked) if backwards else checked


def _in_order(grids: Iterable[Grid], direction: int, place: str) -> Iterator[Grid]:
    last_ms = None
    for grid in grids:
        steps_ms = np.diff(grid.time_ms, prepend=grid.time_ms[0] if last_ms is None else last_ms)
        for at in np.flatnonzero(steps_ms * direction < 0)[:1]:
            step = "back" if direction > 0 else "forward in a file that runs newest first,"
            times = f"from {iso((grid.time_ms[at] - steps_ms[at]) / 1000)} to {iso(grid.time_ms[at] / 1000)}"
            mend = "sort the rows by time, or split the file here"
            raise InputError(f"{place} {grid.line[at]}: time steps {step} {times}; {mend}")
        last_ms = grid.time_ms[-1]
        yield grid


def _reversed(grids: Iterable[Grid]) -> Iterator[Grid]:
    try:
        with tempfile.TemporaryFile() as spool:
            offsets = []
            for grid in grids:
                offsets.append(spool.tell())
                for array in grid:
                    np.save(spool, array)
            for offset in reversed(offsets):
                spool.seek(offset)
                yield _part(Grid(*(np.load(spool) for _ in Grid._fields)), slice(None, None, -1))
    except OSError as error:
        mend = "sort it oldest first, or set TMPDIR to a folder with room"
        raise InputError(f"a newest-first file cannot be turned round: {error.strerror}; {mend}") from error


def _whole_instants(grids: Iterable[Grid], place: str) -> Iterator[Grid]:
    """Cuts the rows into blocks, never between two rows of the same time."""
    held = None
    for whole in grids:
        for start in range(0, len(whole.line), BLOCK_ROWS):
            grid = _part(whole, slice(start, start + BLOCK_ROWS))
            if held is not None:
                grid = Grid._make(map(np.concatenate, zip(held, grid, strict=True)))
            cut = int(np.searchsorted(grid.time_ms, grid.time_ms[-1]))
            if len(grid.line) - cut > BLOCK_ROWS:
                cause = f"over {BLOCK_ROWS:,} rows have this one time; check the logger's clock"
                raise InputError(f"{place} {grid.line[cut]}: {cause}")
            yield _part(grid, slice(cut))
            held = _part(grid, slice(cut, None))
    if held is not None:
        yield held


def _series(grid: Grid, column: int, channel: Channel) -> Series:
    values = grid.values[:, column]
    read = np.isfinite(values)
    for raw in channel.invalid:
        read &= ~np.isclose(values, raw * channel.scale + channel.offset, rtol=1e-12, atol=0)
    time_ms, values = grid.time_ms[read], values[read]
    last = np.diff(time_ms, append=-1) != 0
    return Series(time_ms[last] / 1000, values[last])
