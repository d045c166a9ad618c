"""keelwatch run"""

import asyncio
import gc
import signal
from pathlib import Path

import click

from keelwatch.cli.options import config_option
from keelwatch.service.daemon import run_daemon
from keelwatch.service.systemd import log_to_stderr
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile

_COLLECT_EVERY_S = 30


@click.command()
@config_option
@click.option(
    "--trust-clock",
    is_flag=True,
    help="Use the system clock, even if it shows a time before the ledger's last entry.",
)
def run(config: Path, trust_clock: bool) -> None:
    """Read the devices, and write fuel and distance to the ledger.

    This is the daemon that the service starts. Stop it with Ctrl-C or SIGTERM.

    Example: keelwatch run --config ship.toml
    """
    ship = load_ship(config)
    log_to_stderr()
    asyncio.run(_until_signal(ship, trust_clock))


async def _until_signal(ship: ShipFile, trust_clock: bool) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    gc.freeze()  # the loaded modules are no garbage, and a collection that skips them is quick
    _collect_garbage()
    await run_daemon(ship, stop, trust_clock=trust_clock)


def _collect_garbage() -> None:
    """Each closed connection leaves a reference cycle. Python alone lets megabytes of them pile up."""
    gc.collect()
    asyncio.get_running_loop().call_later(_COLLECT_EVERY_S, _collect_garbage)
