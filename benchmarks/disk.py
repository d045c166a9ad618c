"""The example Ro-Pax on disk: ten minutes live, mid-crossing, and a year's ledger."""

import time
from pathlib import Path

from benchmarks import meters
from benchmarks.history import ropax_ledger
from benchmarks.measure import KEELWATCH, proc_field, report, running
from keelwatch._base.times import DAY_S
from keelwatch.ledger.archive import day_files

_SECONDS = 600


def run(folder: Path) -> None:
    config = folder / "ship.toml"
    with running([*KEELWATCH, "sim", "ropax", "--ship-file", config]):
        while not config.exists():
            time.sleep(0.1)
        with running([*KEELWATCH, "run", "--config", config]) as daemon:
            time.sleep(10)
            before = proc_field(daemon.pid, "io", "write_bytes")
            time.sleep(_SECONDS)
            day_mb = (proc_field(daemon.pid, "io", "write_bytes") - before) * DAY_S / _SECONDS / 1e6
    per_reading = sum(file.stat().st_size for file in day_files(folder / "ledger.db")) / meters.archived(
        folder
    )
    report(
        "raw archive, against 25 bytes for a row",
        f"{per_reading:.2f} B/reading",
        "at most 3.5",
        per_reading <= 3.5,
    )
    report("readings a second", f"{meters.archived(folder) / (_SECONDS + 10):.0f}")
    report("written in a day", f"{day_mb:,.0f} MB", "under 1,000 MB", 0 < day_mb < 1000)
    year_mb = (ropax_ledger(folder / "year", 1).parent / "ledger.db").stat().st_size / 1e6
    report("a year's ledger", f"{year_mb:.1f} MB", "under 150 MB", year_mb < 150)
