"""keelwatch dashboard"""

import sys
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch.cli.options import config_option
from keelwatch.ship.load import load_ship


@click.command()
@config_option
@click.option("--night", is_flag=True, help="Start in the dim theme.")
@click.option("--litres", is_flag=True, help="Start with fuel in litres at 15 °C.")
def dashboard(config: Path, night: bool, litres: bool) -> None:
    """Show the chief engineer's screen.

    You can open and close it at any time. The daemon goes on metering.

    Example: keelwatch dashboard --night
    """
    ship = load_ship(config)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the dashboard needs a terminal; use ssh -t, or keelwatch status in a script")
    from keelwatch.dashboard.app import run_dashboard

    run_dashboard(ship, night=night, litres=litres)
