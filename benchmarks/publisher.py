"""The daemon's memory with [publish] live on: the example Ro-Pax, with a year in its ledger."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.history import ropax_ledger
from benchmarks.measure import KEELWATCH, proc_field, report, running
from benchmarks.shore import Broker, until

_SECONDS = 40


def run(folder: Path) -> None:
    ledger, config = ropax_ledger(folder / "year", 1).with_name("ledger.db"), folder / "year/live.toml"
    with Broker(folder) as broker, running([*KEELWATCH, "sim", "ropax", "--ship-file", config]):
        until(config.exists)
        config.write_text(f'{config.read_text()}\n[publish]\nurl = "{broker.url}"\ntopic = "ship"\n')
        listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "ship/figures", "-C", "1"]
        with (
            running([*KEELWATCH, "run", "--trust-clock", "--config", config]) as daemon,
            subprocess.Popen([*listen, "-W", "120"], stdout=subprocess.PIPE) as figures,
        ):
            until_s, helper_kb = time.monotonic() + _SECONDS, 0
            while time.monotonic() < until_s or figures.poll() is None:
                time.sleep(0.02)
                with suppress(OSError):  # it may just have ended
                    helper_kb = max(
                        [helper_kb, *(proc_field(pid, "status", "VmHWM") for pid in _helpers(daemon.pid))]
                    )
            assert figures.returncode == 0 and Path(f"{ledger}.sent").exists()
            peak_mb = proc_field(daemon.pid, "status", "VmHWM") / 1000
    report("the daemon, at its peak", f"{peak_mb:.1f} MB", "at most 60", peak_mb <= 60)
    report("its helper, while it sums the year", f"{helper_kb / 1000:.1f} MB")


def _helpers(parent: int) -> list[int]:
    return [
        int(pid)
        for file in Path(f"/proc/{parent}/task").glob("*/children")
        for pid in file.read_text().split()
    ]
