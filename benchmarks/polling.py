"""20 Modbus devices × 25 floats at 10 Hz: decoded, metered, archived, committed."""

import sys
from pathlib import Path

import numpy as np

from benchmarks import meters
from benchmarks.measure import KEELWATCH, Command, Cost, program, report, running, steady

_PERIOD_S, _SECONDS = 0.1, 60


def _measure(bank: meters.Bank, command: Command) -> tuple[float, float, Cost]:
    """CPU seconds per million values, the share of polls that came on time, and the cost."""
    with running(command) as process:
        start_s, end_s, cost = steady(process.pid, _SECONDS)
    polls = bank.polls(start_s, end_s)
    on_time = sum(np.count_nonzero(np.diff(times_s) <= 1.5 * _PERIOD_S) + 1 for times_s in polls)
    due = len(polls) * int(cost.wall_s / _PERIOD_S)
    return cost.cpu_s * 1e6 / (sum(map(len, polls)) * meters.FLOATS), min(on_time / due, 1), cost


def _collectd_file(folder: Path, ports: list[int]) -> Path:
    data = "".join(
        f'<Data "v{n}">\nRegisterBase {2 * n}\nRegisterType Float\nType gauge\nInstance "v{n}"\n</Data>\n'
        for n in range(meters.FLOATS)
    )
    collect = "".join(f'Collect "v{n}"\n' for n in range(meters.FLOATS))
    hosts = "".join(
        f'<Host "m{port}">\nAddress "127.0.0.1"\nPort "{port}"\n<Slave 1>\n{collect}</Slave>\n</Host>\n'
        for port in ports
    )
    (folder / "collectd.conf").write_text(
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nPIDFile "{folder}/pid"\n'
        f"Interval {_PERIOD_S}\n"
        f'LoadPlugin modbus\nLoadPlugin csv\n<Plugin csv>\nDataDir "{folder}/csv"\n</Plugin>\n'
        f"<Plugin modbus>\n{data}{hosts}</Plugin>\n"
    )
    return folder / "collectd.conf"


def run(folder: Path) -> None:
    with meters.served(20) as bank:
        config = meters.ship_file(folder, bank.ports, _PERIOD_S)
        ours, on_time, cost = _measure(bank, [*KEELWATCH, "run", "--config", config])
        report("Keelwatch, CPU s per million values", f"{ours:.1f}")
        report("polls on time (within half a period)", f"{on_time:.3%}", "at least 99.9 %", on_time >= 0.999)
        report("resident at most", f"{cost.peak_mb:.1f} MB", "at most 70 MB", cost.peak_mb <= 70)
        peer = [
            sys.executable,
            "-m",
            "benchmarks.bare_pymodbus",
            folder / "bare.csv",
            *map(str, [_PERIOD_S, *bank.ports]),
        ]
        bare = _measure(bank, peer)[0]
        report(f"against bare pymodbus, {bare:.1f}", f"{ours / bare:.2f} ×", "at most 2 ×", ours <= 2 * bare)
        if collectd := program("collectd"):
            theirs = _measure(bank, [collectd, "-f", "-C", _collectd_file(folder, bank.ports)])[0]
            report(
                f"against collectd, {theirs:.1f}", f"{ours / theirs:.2f} ×", "under 0.33 ×", ours < theirs / 3
            )
