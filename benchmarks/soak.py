"""An hour and a half at ten times the example's load in values a second, with faults."""

import re
import time
from pathlib import Path

from benchmarks.measure import KEELWATCH, proc_field, report, running, timed
from benchmarks.meters import archived
from keelwatch.service.live import ask_daemon

_MINUTES = 90  # the open intervals and the caches fill up in the first half hour
_PEAK_S = 600


def run(folder: Path) -> None:
    config, ledger = folder / "ship.toml", folder / "ledger.db"
    with running([*KEELWATCH, "sim", "ropax", "--faults", "--ship-file", config]):
        while not config.exists():
            time.sleep(0.1)
        # The feeds that the ship pushes stay at 1 Hz, so the polls make up for them.
        config.write_text(re.sub(r"(?m)^poll_s = 1\b", "poll_s = 0.08", config.read_text()))
        samples = []
        with running([*KEELWATCH, "run", "--config", config]) as daemon:
            for _ in range(_MINUTES * 60):
                time.sleep(1)
                ask_daemon(ledger)
                wal = Path(f"{ledger}-wal")
                samples.append((
                    proc_field(daemon.pid, "status", "VmRSS") / 1000,
                    len(list(Path(f"/proc/{daemon.pid}/fd").iterdir())),
                    wal.stat().st_size / 1e6 if wal.exists() else 0,
                ))  # fmt: skip
    timed([*KEELWATCH, "verify", "--config", config])
    report("values a second", f"{archived(folder) / len(samples):,.0f}")
    for column, (name, allowance) in enumerate((("resident, MB", 2), ("open files", 2), ("WAL, MB", 0.1))):
        peaks = [
            max(sample[column] for sample in samples[at : at + _PEAK_S])
            for at in range(0, len(samples), _PEAK_S)
        ]
        shown = " ".join(f"{peak:.1f}" for peak in peaks)
        report(f"{name}, peak of each ten minutes", shown, "flat", peaks[-1] <= peaks[3] + allowance)
