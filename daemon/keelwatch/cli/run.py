"""keelwatch run"""

import asyncio
import signal
from pathlib import Path

import click

from keelwatch.cli.options import config_option
from keelwatch.service.daemon import run_daemon
from keelwatch.service.systemd import log_to_stderr
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile


@click.command()
@config_option
@click.option(
    "--trust-clock", is_flag=True, help="Take the system clock even if the ledger's last entry is later."
)
def run(config: Path, trust_clock: bool) -> None:
    """Poll the devices and meter into the ledger, until SIGTERM or Ctrl-C.

    Example: keelwatch run --config ship.toml
    """
    ship = load_ship(config)
    log_to_stderr()
    asyncio.run(_until_signal(ship, trust_clock))


async def _until_signal(ship: ShipFile, trust_clock: bool) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await run_daemon(ship, stop, trust_clock=trust_clock)
