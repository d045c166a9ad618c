"""Fifty kills of the ship, the broker and the office, at random moments, into PostgreSQL."""

from pathlib import Path

from benchmarks.measure import report
from benchmarks.shore import head_ashore, head_of, kill_at_random, postgres


def run(folder: Path) -> None:
    with postgres() as server:
        kills = kill_at_random(folder, address := server.database(), 50)
        ashore, aboard = head_ashore(address, "victim"), head_of(folder / "ledger.db")
    report(
        "kills: " + ", ".join(f"{name} {count}" for name, count in kills.items()), str(sum(kills.values()))
    )
    report("entries ashore", f"{ashore.seq:,}", "the ship's head", ashore == aboard)
