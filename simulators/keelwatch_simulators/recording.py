"""A simulated span as a CSV file for `keelwatch replay`, and the ship file to go with it."""

import re
from collections.abc import Iterator

import msgspec
import numpy as np

from keelwatch_simulators.plant import Plant, count_readings, reading_times

_ROWS = 20_000


def with_poll(text: str, step_s: float) -> str:
    """An example ship file's text, for readings that come every `step_s`."""
    return re.sub(r"(?m)^poll_s = [\d.]+", f"poll_s = {step_s:g}", text)


def csv_blocks(plant: Plant, step_s: float) -> Iterator[tuple[bytes, int]]:
    """The file piece by piece, each with its number of rows. Times are Unix seconds."""
    span = (plant.timeline.origin_s, plant.end_s, step_s)
    yield ",".join(["time", *plant.ship.used]).encode() + b"\n", 0
    for first in range(0, count_readings(*span), _ROWS):
        times_s = reading_times(*span, first, _ROWS)
        rows = np.column_stack([times_s, *plant.table(times_s).values()]).tolist()
        # JSON's numbers are exact and short, and its encoder is ten times as fast as the csv module.
        yield msgspec.json.encode(rows)[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n", len(rows)
