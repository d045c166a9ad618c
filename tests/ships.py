"""Ledgers for tests: a simulated ship metered through the real core, or a small ship from a few rows."""

from dataclasses import dataclass
from pathlib import Path

from keelwatch._base.times import DAY_S, iso, parse_time
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plants import Options, Truth, simulate, with_poll


@dataclass
class Simulated:
    config: Path
    ship: ShipFile
    truth: Truth


def simulated(
    folder, name="ropax", start="2026-03-01", days=7, *, step_s=60, seed=1, faults=False, **options
):
    """A year at the default step takes a few seconds."""
    folder.mkdir(parents=True, exist_ok=True)
    config = folder / "ship.toml"
    config.write_text(with_poll(example_text(name), step_s), encoding="utf-8")
    ship, start_s = load_ship(config), parse_time(start)
    run = simulate(
        name,
        start_s,
        start_s + days * DAY_S,
        step_s=step_s,
        seed=seed,
        faults=faults,
        options=Options(**options),
    )
    meter_blocks(ship, [{ref: Series(*series) for ref, series in run.readings.items()}])
    return Simulated(config, ship, run.truth)


def write_csv(path, start, step_s, **columns):
    """A replay file. A column named meter__total is the channel meter.total; None is no reading."""
    start_s = parse_time(start)
    lines = [",".join(["time", *(name.replace("__", ".") for name in columns)])]
    for number, row in enumerate(zip(*columns.values(), strict=True)):
        cells = ("" if value is None else str(value) for value in row)
        lines.append(",".join([iso(start_s + number * step_s), *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path
