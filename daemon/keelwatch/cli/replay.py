"""keelwatch replay"""

from pathlib import Path

import click

from keelwatch._base.text import printable
from keelwatch._base.times import day_start, iso, minute
from keelwatch.cli import show
from keelwatch.cli.options import TIME, config_option, json_option, print_json
from keelwatch.service.recordings import read_recordings
from keelwatch.service.replay import meter_blocks, shortcomings
from keelwatch.ship.load import load_ship


@click.command()
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option("--date", "date_s", type=TIME, help="The UTC day on which a log without dates begins.")
@click.option("--time-column", metavar="NAME", help="The header of the time, if a table has several.")
@config_option
@json_option
def replay(
    files: tuple[Path, ...], date_s: float | None, time_column: str | None, config: Path, as_json: bool
) -> None:
    """Meter recorded readings into the ledger: NMEA or CAN logs, tables, or GPX tracks.

    What the ledger already holds for a span is not counted again.

    Example: keelwatch replay gps.log engines.csv
    """
    ship = load_ship(config)

    def warn(text: str) -> None:
        show.console(stderr=True).print(printable(text), soft_wrap=True)

    with show.progress("Metering", sum(file.stat().st_size for file in files)) as advance:
        day_s = None if date_s is None else day_start(date_s)
        result = meter_blocks(ship, read_recordings(ship, files, day_s, advance, warn, time_column))
    for text in shortcomings(ship, result):
        warn(text)
    if as_json:
        span = {"from": iso(result.start_s), "to": iso(result.end_s)}
        print_json(span | {"readings": result.readings, "new_intervals": result.intervals})
        return
    for event in result.events:
        show.say(f"{minute(event.at_s)}  {event.text}")
    added = f"{result.intervals:,} new intervals" if result.intervals else "nothing new to meter"
    show.say(
        f"{result.readings:,} readings from {minute(result.start_s)} to {minute(result.end_s)} UTC: {added}."
    )
