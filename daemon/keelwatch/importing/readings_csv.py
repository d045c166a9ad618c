"""Recorded readings from a table, as blocks for the metering core, in flat memory."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import iso
from keelwatch.importing.readings_rows import Grid, Layout, check_unit, series_of
from keelwatch.importing.readings_spool import in_order
from keelwatch.importing.readings_stacked import MAX_STACKED_COLUMNS, namer, stacked_blocks, value_column
from keelwatch.importing.readings_time import find_stamp, named_time, plain_words
from keelwatch.importing.tables.cells import Row, Spelling, folded, is_dated, is_number, quoted, text
from keelwatch.importing.tables.delimited import Delimited, sniff
from keelwatch.importing.tables.sheets import is_workbook, read_sheets
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block
from keelwatch_drivers.spec import Channel

BLOCK_ROWS = 50_000
_HEAD_ROWS = 200
Warn = Callable[[str], None]


class _Source(NamedTuple):
    file: str
    row_word: str
    rows: Callable[[], Iterable[Row]]
    spelling: Spelling

    @property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), _HEAD_ROWS))


def read_csv(
    path: Path, ship: ShipFile, progress: Callable[[int], None], warn: Warn, time_column: str | None = None
) -> Iterator[Block]:
    """Readings in order of time. `progress` is given the bytes read since it was last called."""
    known = channels(ship)
    words = [channel.column for channel in known.values() if channel.column]
    delimited = None if is_workbook(path) else sniff(path, words)
    if delimited:
        spelling = Spelling(point_by_default=delimited.separator == ",")
        source = _Source(str(path), "line", partial(_rows, delimited, lambda _: None), spelling)
    else:
        source = _sheet(path, words, known)
        progress(path.stat().st_size)
    layout, columns, names = _layout(source, known, time_column, warn)
    if delimited:
        _settle_spelling(delimited, layout)
    if names is not None:
        rows = _rows(delimited, progress) if delimited else source.rows()
        blocks = in_order(stacked_blocks(layout, names, rows, known))
    else:
        grids = _grids(delimited, layout, progress) if delimited else [layout.carefully(list(source.rows()))]
        blocks = (
            {ref: series_of(grid, layout.known.index(at), known[ref]) for ref, at in columns.items()}
            for grid in _whole_instants(_oldest_first(grids, layout.place), layout.place)
        )
    empty = True
    for block in blocks:
        if block := {ref: series for ref, series in block.items() if len(series.time_s)}:
            empty = False
            yield block
    if empty:
        raise InputError(f"{path}: has a header and no readings; export it again")


def _rows(source: Delimited, progress: Callable[[int], None]) -> Iterator[Row]:
    read_bytes = 0
    for piece in source.pieces():
        yield from source.rows(piece)
        progress(piece.read_bytes - read_bytes)
        read_bytes = piece.read_bytes


def _sheet(path: Path, words: Sequence[str], known: dict[str, Channel]) -> _Source:
    sheets, ref_of = read_sheets(path, words), namer(known)
    timed = [s for s in sheets if any(named_time(row, None) is not None for row in s.rows[:_HEAD_ROWS])]
    fed = [s for s in sheets if any(ref_of(cell) for row in s.rows[:_HEAD_ROWS] for cell in row.cells)]
    if len(fitting := [sheet for sheet in timed if sheet in fed] or fed or timed) > 1:
        raise InputError(f"{path}: has readings on {len(fitting)} sheets; save each as a CSV file")
    place, rows = (fitting[0].place, fitting[0].rows) if fitting else (str(path), [])
    return _Source(place, "row", lambda: rows, Spelling())


def _columns(place: str, header: Row, known: dict[str, Channel]) -> dict[str, int]:
    """The column of each channel: by its exact name, else whatever the case, spaces and brackets."""
    found: dict[str, int] = {}
    for spell in (text, folded, plain_words):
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


def _has_figures(row: Row) -> bool:
    return any(is_number(cell) or is_dated(cell) for cell in row.cells)


def _header(
    source: _Source, known: dict[str, Channel], time_column: str | None
) -> tuple[Row, dict[str, int], int | None]:
    """The header, with the column of each channel, or else with the one column that names the sensors."""
    head, place = source.head, f"{source.file}: {source.row_word}"
    timed = [row for row in head if named_time(row, time_column) is not None]
    worded = [row for row in head if not _has_figures(row)]
    above = [row for row, below in pairwise(head) if not _has_figures(row) and _has_figures(below)]
    for row in (*timed, *worded):
        if columns := _columns(f"{place} {row.line}", row, known):
            return row, columns, None
    if not (header := next(iter(timed or above), None)):
        raise InputError(f"{source.file}: has no column named time; add a header row such as time,meter.flow")
    if len(header.cells) <= MAX_STACKED_COLUMNS:
        ref_of = namer(known)
        for row in source.rows():  # to the end, since the file may be sorted by sensor
            for at, cell in enumerate(row.cells):
                if row.line > header.line and ref_of(cell):
                    return header, {}, at
    names = ", ".join(repr(channel.column or ref) for ref, channel in islice(known.items(), 8))
    mend = f"name columns as in the ship file: {names}" if known else "add them under [devices]"
    raise InputError(f"{place} {header.line}: no column is a channel of the ship file; {mend}")


def _layout(
    source: _Source, known: dict[str, Channel], time_column: str | None, warn: Warn
) -> tuple[Layout, dict[str, int], int | None]:
    header, columns, names = _header(source, known, time_column)
    place = f"{source.file}: {source.row_word}"
    body = [row for row in source.head if row.line > header.line]
    if body and not any(is_number(cell) or re.search(r"\d\d", str(cell)) for cell in body[0].cells):
        units = body.pop(0)
        for ref, at in columns.items():
            check_unit(f"{place} {units.line}", units.cell(at), ref, known[ref])
        header = header._replace(line=units.line)
    stamp = find_stamp(source.file, header, body, set(columns.values()), time_column, warn)
    read = sorted(set(columns.values()))
    used = (stamp.column, stamp.clock, *read)
    if names is not None:
        read = [value_column(source.file, header, body, (*used, names))]
    elif unknown := [quoted(cell) for at, cell in enumerate(header.cells) if at not in used and text(cell)]:
        warn(f"{source.file}: skipped the columns that are no channel of the ship file: {', '.join(unknown)}")
    _check_day_counts(place, body, stamp.column)
    layout = Layout(place, header, stamp, tuple(read), source.spelling, warn)
    layout.learn(body)
    return layout, columns, names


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
