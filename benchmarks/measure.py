"""Starting processes, and reading what they cost from /proc."""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

KEELWATCH = [sys.executable, "-m", "keelwatch"]
Command = Sequence[str | Path]


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


def report(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"  {what:52} {figure:>14}  {target:24} {verdict}", flush=True)


def program(name: str) -> str | None:
    if (path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")) is None:
        report(name, "not installed")
    return path


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def proc_field(pid: int, file: str, name: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith(f"{name}:")), 0)


def cpu_s(pid: int) -> float:
    """Of all its threads, to the nanosecond."""
    return time.clock_gettime((~pid << 3) | 2)


def timed(command: Command, stdin: Path | None = None) -> Cost:
    with Path(stdin or os.devnull).open("rb") as source:
        started_s, peak_kb = time.perf_counter(), 0
        process = subprocess.Popen(command, stdin=source, stdout=subprocess.DEVNULL)
        # Read while it runs: the peak that wait4 reports includes this process's own, from before the exec.
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak_kb = proc_field(process.pid, "status", "VmHWM") or peak_kb
            time.sleep(0.005)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(ended[2].ru_utime + ended[2].ru_stime, time.perf_counter() - started_s, peak_kb / 1000)


def best(command: Command, stdin: Path | None = None, times: int = 3) -> Cost:
    return min((timed(command, stdin) for _ in range(times)), key=lambda cost: cost.wall_s)


@contextmanager
def running(command: Command) -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def steady(pid: int, seconds: float, warm_up_s: float = 6) -> tuple[float, float, Cost]:
    """The start and end of a span after the warm-up, and what the process cost in it."""
    time.sleep(warm_up_s)
    start_s, before_s = time.time(), cpu_s(pid)
    time.sleep(seconds)
    used_s, end_s = cpu_s(pid) - before_s, time.time()
    return start_s, end_s, Cost(used_s, end_s - start_s, proc_field(pid, "status", "VmHWM") / 1000)
