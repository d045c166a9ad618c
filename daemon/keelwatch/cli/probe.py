"""`keelwatch probe`: what each device says, and why one does not."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from keelwatch._base.errors import CheckFailedError, InputError
from keelwatch._base.text import printable, suggest
from keelwatch.cli.options import config_option, json_option, print_json

if TYPE_CHECKING:
    from keelwatch_drivers.findings import ChannelFinding, Finding


@click.command()
@click.argument("names", metavar="[DEVICE]...", nargs=-1)
@config_option
@json_option
def probe(names: tuple[str, ...], config: Path, as_json: bool) -> None:
    """Read each device once and show what it says.

    It shows each raw value, what Keelwatch makes of it, and the likely cause of a failure. For a CAN bus or
    an OPC UA server, it also lists what else is there, with the lines for the ship file.

    The exit code is 1 if a device fails. Stop the daemon first if it holds a serial or UDP port.

    \b
    Example:
      keelwatch probe main_meter --config ship.toml
    """
    import asyncio

    from keelwatch.service.commissioning import probe_ship
    from keelwatch.ship.load import load_ship

    ship = load_ship(config)
    live = {name: device for name, device in ship.devices.items() if device.url}
    if not live:
        raise InputError(
            f"{config}: no device has a url, so there is nothing to read; add one under [devices]"
        )
    for name in names:
        if name not in live:
            raise InputError(f"{config}: no device with a url is called {name!r}; {suggest(name, live)}")
    findings = asyncio.run(probe_ship(ship, {name: live[name] for name in names or live}))
    failed = [name for name, finding in findings.items() if not finding.ok]
    if as_json:
        print_json({"ok": not failed, "devices": findings})
    else:
        for name, finding in findings.items():
            _show(f"{name}  {live[name].url}", finding)
    if failed:
        raise CheckFailedError(f"{len(failed)} of {len(findings)} failed: {', '.join(failed)}")
    if not as_json:
        click.echo("Every device answered.")


def _show(title: str, finding: "Finding") -> None:
    verdict = click.style("OK", fg="green") if finding.ok else click.style("FAILED", fg="red")
    timing = "" if finding.time_ms is None else f"  {finding.time_ms:.0f} ms"
    click.echo(f"{click.style(printable(title), bold=True)}  {verdict}{timing}")
    channels = finding.channels.items()
    if channels:
        rows = [[name, _value(shown), shown.source, shown.raw or ""] for name, shown in channels]
        _table([["channel", "value", "from", "raw" if any(row[3] for row in rows) else ""], *rows])
    if orders := [(name, shown) for name, shown in channels if shown.orders and shown.raw]:
        click.echo()
        _table([["* plausible", *orders[0][1].orders], *([name, *_orders(shown)] for name, shown in orders)])
    for problem in finding.problems:
        click.secho(f"  ! {printable(problem)}", fg="red")
    for note in finding.notes:
        click.echo(f"  {printable(note)}")
    if finding.neighbours:
        click.echo("\n  # Also on this bus. To read one, paste its lines into the ship file.")
    for neighbour in finding.neighbours:
        values = ", ".join(
            f"{key} {_number(value)} {unit}" for key, (value, unit) in neighbour.values.items()
        )
        click.secho(f"\n  # {neighbour.title}: {values or 'no values'}", bold=True)
        for line in neighbour.lines:
            click.echo(f"  {printable(line)}")
    click.echo()


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.8g}" if 1e-4 <= abs(value) < 1e11 else f"{value:.2g}"


def _value(shown: "ChannelFinding") -> str:
    return "-" if shown.value is None else f"{_number(shown.value)} {shown.unit or ''}"


def _orders(shown: "ChannelFinding") -> list[str]:
    return [
        _number(value) + " *" * (order in shown.plausible_orders) for order, value in shown.orders.items()
    ]


def _table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for at, row in enumerate(rows):
        line = "  ".join(printable(cell).ljust(width) for cell, width in zip(row, widths, strict=True))
        click.secho(f"  {line.rstrip()}", dim=at == 0 or None)
