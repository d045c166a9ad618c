"""The live publisher's sums, each in a short process of its own.

A year's timeline takes tens of megabytes, and Python does not give them back. So the daemon neither loads
nor runs the code of the figures. It starts this module, which reads its task from standard input.
"""

import asyncio
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from msgspec import Struct, json

from keelwatch._base.errors import InputError
from keelwatch._base.times import iso, utc
from keelwatch.model.alarm import Alarm
from keelwatch.records.model import Acknowledgement
from keelwatch.ship.model import ShipFile

_PATIENCE_S = 300
_ONE_AT_A_TIME = ThreadPoolExecutor(1, "sums")


class SumsError(Exception):
    pass


class Recorded(Struct):
    """What the list of alarms needs from the ledger."""

    alarms: list[Alarm]
    acknowledgements: list[Acknowledgement]


async def recorded(ship: ShipFile) -> Recorded:
    return json.decode(await _apart(ship, None), type=Recorded)


async def figures(ship: ShipFile, now_s: float) -> bytes:
    """The payload of the topic `figures`."""
    return await _apart(ship, now_s)


async def _apart(ship: ShipFile, now_s: float | None) -> bytes:
    command, task = [sys.executable, "-P", "-m", "keelwatch.publish.sums"], pickle.dumps((ship, now_s))

    def run() -> subprocess.CompletedProcess[bytes]:
        return subprocess.run(command, input=task, capture_output=True, timeout=_PATIENCE_S, check=False)

    try:
        done = await asyncio.get_running_loop().run_in_executor(_ONE_AT_A_TIME, run)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SumsError(str(error)) from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise SumsError(lines[-1] if lines else f"its process ended with the code {done.returncode}")
    return done.stdout


def _work_out(ship: ShipFile, now_s: float | None) -> object:
    from keelwatch.compliance.overview import overview
    from keelwatch.reports.status import figures_json, ledger_alarms
    from keelwatch.timeline.books import open_books

    with open_books(ship) as books:
        if now_s is None:
            return Recorded(ledger_alarms(books), books.records_of(Acknowledgement))
        return {"time": iso(now_s), **figures_json(overview(books, utc(now_s).year))}


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(json.encode(_work_out(*pickle.load(sys.stdin.buffer))))
    except InputError as error:
        sys.exit(str(error))
