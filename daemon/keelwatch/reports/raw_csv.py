"""The raw archive as a CSV file that `replay` meters again."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.times import LATEST_S
from keelwatch.ledger.archive import day_files, read_chunks
from keelwatch.ledger.reader import explained
from keelwatch.metering.blocks import split
from keelwatch.ship.checks import channels
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series
from keelwatch_drivers.units import unit_of


def write_raw(ship: ShipFile, start_s: float | None, end_s: float | None, path: Path) -> int:
    """One column for each channel of the ship file, in its present unit. Returns the number of rows."""
    units = {ref: channel.unit or "" for ref, channel in channels(ship).items()}
    written = 0
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["time", *units]) + "\n")
        for block in _blocks(Path(ship.storage.path), start_s or 0, end_s or LATEST_S, units):
            time_s = np.unique(np.concatenate([series.time_s for series in block.values()]))
            cells = np.full((len(time_s), 1 + len(units)), "", dtype=object)
            moments = np.rint(time_s * 1000).astype("datetime64[ms]")
            cells[:, 0] = np.datetime_as_string(moments, timezone="UTC")
            for column, ref in enumerate(units, 1):
                if ref in block:
                    cells[time_s.searchsorted(block[ref].time_s), column] = list(
                        map(repr, block[ref].value.tolist())
                    )
            file.writelines(",".join(row) + "\n" for row in cells.tolist())
            written += len(time_s)
        if not written:
            raise InputError(
                f"no raw readings in that span; live ones are kept for {ship.storage.raw_days} days"
            )
    return written


def _blocks(ledger: Path, start_s: float, end_s: float, units: dict[str, str]) -> Iterator[Block]:
    with explained(ledger):
        for file in day_files(ledger, start_s, end_s):
            for block, then in read_chunks(file):
                wanted = split(split(block, start_s - 0.0005)[1], end_s - 0.0005)[0]
                converted = {
                    ref: _in_unit(series, then[ref], units[ref])
                    for ref, series in wanted.items()
                    if ref in units
                }
                if kept := {ref: series for ref, series in converted.items() if series}:
                    yield kept


def _in_unit(series: Series, then: str, now: str) -> Series | None:
    """None if the channel has since become another kind of quantity."""
    if then == now:
        return series
    old, new = unit_of(then), unit_of(now)
    if old.standard != new.standard:
        return None
    return Series(series.time_s, (series.value * old.factor + old.offset - new.offset) / new.factor)
