"""keelwatch demo"""

import asyncio
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import click
import numpy as np

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, day_start, parse_time, utc, year_span
from keelwatch.cli import show
from keelwatch.cli.demo_eu import with_eu_records
from keelwatch.cli.office import host_and_port, require_extra
from keelwatch.cli.options import SECONDS
from keelwatch.cli.sim_crew import AUTHOR, changeover_records, tank_records, work_records
from keelwatch.cli.status import show_status
from keelwatch.ledger.locks import meter_lock
from keelwatch.ledger.reader import explained
from keelwatch.metering.blocks import split
from keelwatch.records import store
from keelwatch.records.model import AnyRecord, Overrule
from keelwatch.service.daemon import run_daemon
from keelwatch.service.live import ask_daemon
from keelwatch.service.recorder import hand_over
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship, parse_ship
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.readings import Block, Series
from keelwatch_simulators.crew import paperwork
from keelwatch_simulators.plants import Misfortune, Options, Truth, serve, simulate, with_poll

_HISTORY_DAYS = 366
_LIES_DAYS = 12
_STEP_S = 60
_STATUS_EVERY_S = 10.0
_MARK = "# Written by keelwatch demo, which replaces this folder's ledger each time.\n"


@click.command()
@click.argument(
    "name",
    type=click.Choice(["ropax", "trawler", "deepsea", "fleet"]),
    default="ropax",
    metavar="[ropax|trawler|deepsea|fleet]",
)
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep ship.toml and the ledger here.",
)
@click.option("--seconds", type=SECONDS, metavar="N", help="Stop after this many seconds of live running.")
@click.option("--headless", is_flag=True, help="Print the status now and then, with no dashboard.")
@click.option(
    "--listen", metavar="HOST:PORT", callback=host_and_port, help="For fleet. Default: a free port."
)
def demo(
    name: str, folder: Path | None, seconds: float | None, headless: bool, listen: tuple[str, int] | None
) -> None:
    """Try Keelwatch on a simulated ship.

    It meters her last twelve months, and then goes on live. The ferry (ropax) has one open and one settled
    finding. Press 7 on the dashboard to see them.

    With fleet, five simulated ships send their ledgers to an office, which shows them in a browser.

    Example: keelwatch demo trawler --dir /tmp/trawler
    """
    if name == "fleet":
        require_extra()
        from keelwatch.cli.demo_fleet import demo_fleet

        demo_fleet(folder, seconds, listen)
        return
    if listen:
        raise InputError("--listen is only for demo fleet; leave it out")
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for number in (signal.SIGTERM, signal.SIGHUP):  # so that a closed window leaves no folder behind
            signal.signal(number, signal.default_int_handler)
        config = (
            folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="keelwatch-")))
        ) / "ship.toml"
        _clear(name, config)
        now_s = float(int(time.time()))
        start_s = (now_s - _HISTORY_DAYS * DAY_S) // _STEP_S * _STEP_S
        # The hull is cleaned when the example's plan says so, which gives the evaluation something to find.
        cleaned_s = parse_time(str(load_ship(config).plan.measures["hull"].end))
        options = Options(
            mid_voyage_at_s=now_s, cleaning_at_s=cleaned_s if start_s < cleaned_s < now_s else None
        )
        lies, answers = _lies(name, now_s)
        _meter_history(name, config, start_s, now_s, options, lies)
        if answers:
            store.append(load_ship(config), answers)
        stop, ready = threading.Event(), Future[ShipFile]()
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(
            asyncio.run, _go_live(name, config, start_s, options, lies, ready, stop)
        )
        stack.callback(running.result)
        stack.callback(stop.set)
        while not (running.done() or (ready.done() and _has_figures(ready.result()))):
            time.sleep(0.1)
        if running.done():
            return
        if headless or not (sys.stdin.isatty() and sys.stdout.isatty()):
            _print_status(ready.result(), seconds, running)
        else:
            from keelwatch.dashboard.app import run_dashboard

            run_dashboard(ready.result(), seconds=seconds)
    if folder:
        show.say(
            f"The simulated ship's ledger is kept. Try: keelwatch voyages --config {folder / 'ship.toml'}"
        )


def _clear(name: str, config: Path) -> None:
    """Makes the folder ready. Only an earlier demo's files are ever replaced."""
    ledger = Path(parse_ship(example_text(name), config).storage.path)
    with explained(config):
        ours = config.exists() and config.read_bytes().startswith(_MARK.encode())
        if ours and not load_ship(config).ship.simulated:
            ours = False  # somebody has made it a real ship's
        if not ours and (config.exists() or ledger.exists()):
            raise InputError(
                f"{config.parent}: holds a ship file or a ledger that is not the demo's; name an empty folder"
            )
        with meter_lock(ledger):
            for file in (
                *ledger.parent.glob(f"{ledger.name}.*/*.kwr"),
                *ledger.parent.glob(f"{ledger.name}-*"),
                ledger,
            ):
                file.unlink(missing_ok=True)
        config.write_text(_MARK + example_text(name), encoding="utf-8")


def _lies(name: str, now_s: float) -> tuple[list[Misfortune], list[Overrule]]:
    """Two of the ferry's meters were wrong for some days. Her crew has answered for only the first."""
    if name != "ropax":
        return [], []
    # Early in January they lie in the year before, so that New Year cuts neither in two.
    new_year_s = year_span(utc(now_s).year)[0]
    today_s = day_start(now_s) if now_s - new_year_s > _LIES_DAYS * DAY_S else new_year_s
    first_s = today_s - _LIES_DAYS * DAY_S
    high = Misfortune("high_meter", "genset_meter", first_s, first_s + 3 * DAY_S, 1.4)
    bypassed = Misfortune("bypassed_meter", "starboard_meter", today_s - 5 * DAY_S, today_s - 2 * DAY_S, 0.6)
    reason = "Air in the fuel line after a filter change"
    answer = Overrule(at_s=high.start_s, end_s=high.end_s, what="gensets", author=AUTHOR, reason=reason)
    return [high, bypassed], [answer]


def _meter_history(
    name: str, config: Path, start_s: float, now_s: float, options: Options, lies: list[Misfortune]
) -> None:
    ship = parse_ship(with_poll(example_text(name), _STEP_S), config)
    show.console(stderr=True).print(f"Metering twelve months of the simulated {ship.ship.name} ...")
    with show.progress("Simulated history", now_s - start_s) as advance:
        run = simulate(name, start_s, now_s, step_s=_STEP_S, options=options, misfortunes=lies)

        def months() -> Iterator[Block]:
            rest = {ref: Series(*series) for ref, series in run.readings.items()}
            for until_s in np.arange(start_s, now_s, 30 * DAY_S) + 30 * DAY_S:
                block, rest = split(rest, until_s)
                yield block
                advance(30 * DAY_S)

        hand_over(ship, meter_blocks(ship, months()).memory)
    store.append(ship, with_eu_records(_crew_records(ship, run.truth), run.truth))


def _crew_records(ship: ShipFile, truth: Truth) -> Iterator[AnyRecord]:
    """What the simulated crew would have entered: catch or cargo, deliveries, soundings and changeovers."""
    papers = paperwork(truth)
    yield from work_records(truth)
    yield from tank_records(ship, papers)
    yield from changeover_records(papers)


async def _go_live(
    name: str,
    config: Path,
    epoch_s: float,
    options: Options,
    lies: list[Misfortune],
    ready: Future[ShipFile],
    stop: threading.Event,
) -> None:
    async with serve(name, epoch_s=epoch_s, options=options, misfortunes=lies) as plant:
        config.write_text(_MARK + plant.ship_file(example_text(name)), encoding="utf-8")
        ready.set_result(load_ship(config))
        stopping = asyncio.Event()
        daemon = asyncio.create_task(run_daemon(ready.result(), stopping))
        while not (stop.is_set() or daemon.done()):
            await asyncio.sleep(0.1)
        stopping.set()
        await daemon


def _has_figures(ship: ShipFile) -> bool:
    live = ask_daemon(Path(ship.storage.path))
    return live is not None and (live.mode != "unknown" or bool(live.alarms))


def _print_status(ship: ShipFile, seconds: float | None, running: Future[None]) -> None:
    end_s = time.monotonic() + (float("inf") if seconds is None else seconds)
    while not running.done():
        show_status(ship)
        click.echo()
        if (left_s := end_s - time.monotonic()) <= 0:
            return
        time.sleep(min(left_s, _STATUS_EVERY_S))
