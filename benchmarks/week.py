"""The daemon's memory over a simulated week of the faulty Ro-Pax, driven faster than real time."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.measure import KEELWATCH, proc_field, report, timed
from keelwatch._base.times import DAY_S, parse_time
from keelwatch.ledger.upkeep import back_up
from keelwatch.ledger.writer import Writer
from keelwatch.service.datalogger import Beat, DataLogger
from keelwatch.service.inbox import Inbox
from keelwatch.ship.load import example_text, load_ship

_DAYS = 7
_BEAT_S = 60  # at the daemon's own 4 s, the week takes over half an hour
_START_S = parse_time("2026-03-01")
_ALLOWANCE_MB = 1.0


def run(folder: Path) -> None:
    _simulate(folder)
    # In a process of its own, so that the simulator's memory is not counted.
    child = subprocess.Popen([sys.executable, "-m", "benchmarks.week", folder], stdout=subprocess.PIPE)
    days = []
    for day, line in enumerate(child.stdout, 1):
        days.append(json.loads(line))
        report(f"day {day}: peak resident, and Python's objects", "{:.1f} MB, {:,}".format(*days[-1]))
    if child.wait():
        raise subprocess.CalledProcessError(child.returncode, child.args)
    timed([*KEELWATCH, "verify", "--config", folder / "ship.toml"])
    growth_mb = days[-1][0] - days[1][0]
    report("growth from day 2 to the last", f"{growth_mb:+.1f} MB", "flat", growth_mb <= _ALLOWANCE_MB)


def _simulate(folder: Path) -> None:
    from keelwatch_simulators.plant import planned
    from keelwatch_simulators.plants import Options

    (folder / "ship.toml").write_text(example_text("ropax"), encoding="utf-8")
    plant = planned("ropax", _START_S, _START_S + _DAYS * DAY_S, 1, 1, True, Options())
    with (folder / "readings").open("wb") as file:
        for day in range(_DAYS):
            table = plant.table(_START_S + day * DAY_S + np.arange(DAY_S))
            np.column_stack(list(table.values())).tofile(file)
    (folder / "channels").write_text(json.dumps(list(table)))


def _meter(folder: Path) -> None:
    """What the daemon does, but for its sockets: a reading a second, each beat, live figures and backups."""
    now_s = 1000.0
    offset_s = _START_S - now_s
    time.clock_gettime = lambda _: now_s  # the daemon's monotonic clock
    ship, refs = load_ship(folder / "ship.toml"), json.loads((folder / "channels").read_text())
    columns = {}
    for column, (device, name) in enumerate(ref.split(".") for ref in refs):
        columns.setdefault(device, {})[name] = column
    with (
        Writer(Path(ship.storage.path)) as writer,
        ThreadPoolExecutor(1) as beat_thread,
        ThreadPoolExecutor(1) as backup_thread,
        (folder / "readings").open("rb") as readings,
    ):
        inbox, datalogger = Inbox(ship), DataLogger(ship, writer, now_s, trust_clock=True)
        for _ in range(_DAYS):
            peak_kb = 0
            for _ in range(int(DAY_S / _BEAT_S)):
                for _ in range(_BEAT_S):
                    now_s += 1
                    row = np.frombuffer(readings.read(8 * len(refs))).tolist()
                    for device, own in columns.items():
                        inbox.readings(device, tuple(own), [row[column] for column in own.values()])
                block = inbox.drain(now_s - inbox.lag_s)
                beat = Beat(block, [], inbox.devices(), now_s, now_s + offset_s, False, inbox.lag_s)
                beat_thread.submit(datalogger.beat, beat).result()
                msgspec.json.encode(datalogger.live(inbox.devices(), now_s))
                peak_kb = max(peak_kb, proc_field("self", "status", "VmRSS"))
            backup_thread.submit(back_up, writer.path, folder / "backup.db").result()
            print(json.dumps([peak_kb / 1000, sys.getallocatedblocks()]), flush=True)


if __name__ == "__main__":
    _meter(Path(sys.argv[1]))
