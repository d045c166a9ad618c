"""A table with a row for each sensor, as a historian exports it: time, name, value."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice

from keelwatch._base.errors import InputError
from keelwatch.importing.readings_rows import Layout, check_unit, series_of
from keelwatch.importing.readings_time import plain_words
from keelwatch.importing.tables.cells import Cell, Row, folded, is_number, quoted, text
from keelwatch_drivers.readings import Block
from keelwatch_drivers.spec import Channel

MAX_STACKED_COLUMNS = 12
_BATCH_ROWS = 20_000
_NAMED = 12  # of the sensors that are skipped
_VALUE_HEADERS = ("value", "val", "reading")
Namer = Callable[[Cell], str | None]


def namer(known: Mapping[str, Channel]) -> Namer:
    """Gives the channel that a sensor's name means: exactly, or whatever the case, spaces and brackets."""
    names = [(ref, ref) for ref in known] + [(ch.column, ref) for ref, ch in known.items() if ch.column]
    tables = [(spell, {spell(name): ref for name, ref in names}) for spell in (text, folded, plain_words)]

    @lru_cache(4096)
    def ref_of(cell: Cell) -> str | None:
        return next(filter(None, (table.get(spell(cell)) for spell, table in tables)), None)

    return ref_of


def value_column(place: str, header: Row, body: Sequence[Row], taken: Sequence[int | None]) -> int:
    free = [at for at in range(len(header.cells)) if at not in taken]
    named = [at for at in free if set(_VALUE_HEADERS) & set(plain_words(header.cells[at]).split())]
    numeric = [at for at in free if any(is_number(row.cell(at)) for row in body)]
    if len(fitting := [at for at in named if at in numeric] or numeric or named) != 1:
        raise InputError(f"{place}: has a row for each sensor, and no one column of values; head it value")
    return fitting[0]


def stacked_blocks(
    layout: Layout, names: int, rows: Iterable[Row], known: Mapping[str, Channel]
) -> Iterator[Block]:
    """In the file's order. A row whose quality is "bad" is no reading."""
    ref_of, rows = namer(known), (row for row in rows if row.line > layout.header.line)
    used = (names, layout.time, layout.stamp.clock, *layout.known)
    remarks = [at for at in range(len(layout.header.cells)) if at not in used]
    skipped: dict[str, None] = {}
    while batch := list(islice(rows, _BATCH_ROWS)):
        by_ref: dict[str, list[Row]] = defaultdict(list)
        for row in batch:
            if not (ref := ref_of(row.cell(names))):
                if len(skipped) < _NAMED and row.cells != layout.header.cells:
                    skipped[quoted(row.cell(names))] = None
            elif not any(folded(row.cell(at)).startswith("bad") for at in remarks):
                by_ref[ref].append(row)
        for ref, own in by_ref.items():
            for unit, line in {row.cell(at): row.line for row in own for at in remarks}.items():
                check_unit(f"{layout.place} {line}", unit, ref, known[ref])
        block = {ref: series_of(layout.carefully(own), 0, known[ref]) for ref, own in by_ref.items()}
        yield {ref: series for ref, series in block.items() if len(series.time_s)}
    if skipped:
        file = layout.place.rpartition(": ")[0]
        layout.warn(f"{file}: skipped the sensors that are no channel of the ship file: {', '.join(skipped)}")
