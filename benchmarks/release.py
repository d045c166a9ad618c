"""The commands against release 0.1.0, on a Ro-Pax year that it recorded. The audit came after it."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import KEELWATCH, report, timed
from keelwatch._base.times import utc

COMMIT = "915f588"
_LEDGER = "import sys, pathlib, benchmarks.history as h; h.ropax_ledger(pathlib.Path(sys.argv[1]), 1)"


def _unpacked(folder: Path) -> list[str] | None:
    """The start of a command that runs Python on that release's code; None without the git history."""
    root = Path(__file__).parent.parent
    archive = subprocess.run(["git", "-C", root, "archive", COMMIT], capture_output=True, check=False)
    if archive.returncode:
        return None
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    path = ":".join(str(folder / name) for name in ("daemon", "drivers", "simulators", ""))
    return ["env", "-C", str(folder), f"PYTHONPATH={path}", sys.executable]


def run(folder: Path) -> None:
    if (python := _unpacked(folder / "release")) is None:
        report(f"commit {COMMIT}", "not in git")
        return
    subprocess.run([*python, "-c", _LEDGER, folder / "ship"], check=True)
    config, year = ["--config", folder / "ship/ship.toml"], ["--year", str(utc(time.time()).year)]
    for name, command, most in (
        ("status", ["status"], 1.3),
        ("statement, PDF", ["statement", *year, "--out", folder / "out.pdf"], None),
        ("totals", ["totals"], None),
        ("verify", ["verify"], None),
    ):
        both = ([*python, "-m", "keelwatch"], KEELWATCH)
        turns = [[timed([*own, *command, *config]).wall_s for own in both] for _ in range(9)]
        old_s, new_s = np.min(turns, axis=0).tolist()
        target = (f"at most {most} ×", new_s <= most * old_s) if most else ()
        report(f"{name}: {new_s:.2f} s against {old_s:.2f} s", f"{new_s / old_s:.2f} ×", *target)
    audit_s = min(timed([*KEELWATCH, "audit", *year, *config]).wall_s for _ in range(9))
    report("audit of that year, the whole command", f"{audit_s:.2f} s", "under 1 s", audit_s < 1)
