"""Ledgers for tests: a simulated ship metered through the real core, or a small ship from a few rows."""

from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from keelwatch._base.times import DAY_S, iso, parse_time
from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plants import Options, Truth, simulate, with_poll
from tests.support import ask, invoke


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


SMALL_SHIP = """
[ship]
name = "Small"
type = "ro_ro_passenger"
gross_tonnage = 6721
deadweight_t = 804
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 860
[devices.gps]
poll_s = 60
channels = { lat = { unit = "deg" }, lon = { unit = "deg" }, sog = { unit = "kn" } }
[devices.spare]
poll_s = 60
channels = { lat = { unit = "deg" }, lon = { unit = "deg" } }
[devices.m]
poll_s = 60
[devices.m.channels]
total = { unit = "kg" }
back = { unit = "kg" }
short = { unit = "kg", type = "uint16", scale = 0.1 }
litres = { unit = "l" }
litres_back = { unit = "l" }
flow = { unit = "kg/h" }
flow_back = { unit = "kg/h" }
flow_l = { unit = "l/h" }
power = { unit = "kW" }
power2 = { unit = "kW" }
rpm = { unit = "rpm" }
temp = { unit = "degC" }
temp_back = { unit = "degC" }
rho = { unit = "kg/m3" }
"""
MINUTE_OF_LATITUDE_NM = 1842.905 / 1852  # at the equator, on WGS 84


class Small:
    """A ship with one engine of 1,800 kW at 200 g/kWh, driven through the commands."""

    def __init__(self, folder, position=(), extra="", poll_s=60, **keys):
        engine = "".join(f'{key} = "m.{channel}"\n' for key, channel in keys.items())
        self.folder, self.config, self.files = folder, folder / "ship.toml", 0
        self.config.write_text(
            SMALL_SHIP.replace("poll_s = 60", f"poll_s = {poll_s}")
            + f"[navigation]\nposition = {list(position)}\n"
            + '[consumers.main]\nrole = "main_engine"\nfuel = "mgo"\nmcr_kw = 1800\nsfc_g_kwh = 200\n'
            + engine
            + extra
        )
        self.ledger = folder / "ledger.db"

    def edit(self, old, new):
        assert old in self.config.read_text()
        self.config.write_text(self.config.read_text().replace(old, new))

    def csv(self, start="2026-03-01", step_s=60, **columns):
        self.files += 1
        return write_csv(self.folder / f"{self.files}.csv", start, step_s, **columns)

    def replay(self, start="2026-03-01", step_s=60, **columns):
        self.run("replay", self.csv(start, step_s, **columns))
        return self.ask("totals")

    def run(self, *args, code=0):
        return invoke(*args, "--config", self.config, code=code)

    def ask(self, *args):
        return ask(*args, "--config", self.config)

    def events(self):
        with Reader(self.ledger) as ledger:
            return [(event.type, event.alarm) for event in read_events(ledger)]


def kg(totals, source=None):
    return 1000 * (totals["fuel_by_source_t"][source] if source else sum(totals["fuel_t"].values()))


def north(*legs):
    """Latitudes, one a minute, for legs of (minutes, minutes of latitude an hour) from 0.1° N."""
    steps = [speed / 3600 for minutes, speed in legs for _ in range(minutes)]
    return [round(lat, 9) for lat in accumulate(steps, initial=0.1)]
