"""`replay` of four days of 1 Hz NMEA into the ledger, beside two parsers. Times are CPU seconds."""

import sys
from functools import reduce
from operator import xor
from pathlib import Path

from benchmarks.measure import KEELWATCH, Cost, best, program, report, timed
from keelwatch._base.times import DAY_S, parse_time, utc
from keelwatch_simulators.plants import simulate

_SHIP = '[ship]\nname = "Bench"\ntype = "other"\n[devices.gps]\n[navigation]\nposition = ["gps"]\n'
_PYNMEA2 = "import sys, pynmea2\nfor line in sys.stdin: pynmea2.parse(line)"


def _write_log(path: Path, days: int, sentences: int) -> None:
    with path.open("w", newline="") as file:
        for day in range(0, days, 4):
            start_s = parse_time("2026-06-01") + day * DAY_S
            readings = simulate("ropax", start_s, start_s + 4 * DAY_S - 1, step_s=1).readings
            columns = [
                readings["gps.lat"][0],
                *(readings[f"gps.{name}"][1] for name in ("lat", "lon", "sog")),
            ]
            for time_s, lat, lon, sog in zip(*(column.tolist() for column in columns), strict=True):
                clock, date = f"{utc(time_s):%H%M%S.00 %d%m%y}".split()
                place = f"{int(lat):02d}{lat % 1 * 60:07.4f},N,{int(lon):03d}{lon % 1 * 60:07.4f},E"
                for body in (
                    f"GPRMC,{clock},A,{place},{sog:.2f},201.3,{date},,,A",
                    f"GPGGA,{clock},{place},1,09,0.9,18.2,M,42.1,M,,",
                    f"GPVTG,201.3,T,,M,{sog:.2f},N,{sog * 1.852:.2f},K,A",
                )[:sentences]:
                    file.write(f"${body}*{reduce(xor, body.encode()):02X}\r\n")


def _replay(folder: Path, log: Path) -> Cost:
    folder.mkdir()
    (folder / "ship.toml").write_text(_SHIP)
    return timed([*KEELWATCH, "replay", log, "--config", folder / "ship.toml"])


def _against_gpsdecode(folder: Path, log: Path, title: str, most: float) -> Cost:
    """They take turns, so that a busy moment slows both."""
    gpsdecode = program("gpsdecode")
    tries = [(_replay(folder / f"{title} {n}", log), gpsdecode and timed([gpsdecode], log)) for n in range(3)]
    ours = min(cost for cost, _ in tries)
    report(f"Keelwatch, {title}, {log.stat().st_size / 1e6:.0f} MB", f"{ours.cpu_s:.2f} s")
    if peer_s := min((cost.cpu_s for _, cost in tries if cost), default=None):
        times = ours.cpu_s / peer_s
        report(f"against gpsdecode, {peer_s:.2f} s", f"{times:.2f} ×", f"at most {most:g} ×", times <= most)
    return ours


def run(folder: Path) -> None:
    log = folder / "gps.log"
    _write_log(log, 4, sentences=1)
    _against_gpsdecode(folder, log, "RMC alone", 1.5)
    _write_log(log, 4, sentences=3)
    ours = _against_gpsdecode(folder, log, "RMC, GGA and VTG", 2)
    peer_s = best([sys.executable, "-c", _PYNMEA2], log).cpu_s
    report(
        f"against pynmea2, {peer_s:.2f} s", f"{ours.cpu_s / peer_s:.2f} ×", "under 1 ×", ours.cpu_s < peer_s
    )
    _write_log(log, 40, sentences=3)
    growth = (long := _replay(folder / "long", log)).peak_mb / ours.peak_mb
    report(
        f"memory at ten times the size, {long.peak_mb:.0f} MB",
        f"{growth:.2f} ×",
        "flat (1.1 ×)",
        growth <= 1.1,
    )
