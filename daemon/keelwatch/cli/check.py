"""keelwatch check"""

import time
from collections.abc import Iterator
from pathlib import Path

import click

from keelwatch._base.text import number
from keelwatch._base.times import utc
from keelwatch.cli import show
from keelwatch.cli.options import config_option, json_option, print_json
from keelwatch.compliance.readiness import Metering, metering, missing
from keelwatch.ship.doubts import doubts
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import Tank
from keelwatch.ship.tanks import level_unit


@click.command()
@config_option
@json_option
def check(config: Path, as_json: bool) -> None:
    """Test the ship file for errors.

    It also shows where each consumer's fuel figure comes from, and what the statement still needs.
    It reads no device and writes nothing. Run it as the user keelwatch, to test the service's rights too.

    Example: sudo -u keelwatch keelwatch check
    """
    ship, today = load_ship(config), utc(time.time()).date()
    consumers, lacking = metering(ship), list(missing(ship, today.year))
    warnings = list(doubts(ship, config, today))
    if as_json:
        listed = [{"key": key, "text": text} for key, text in warnings]
        print_json({"consumers": consumers, "missing": lacking, "warnings": listed})
        return
    show.say(f"{config}: is valid, for {ship.ship.name}.", "green")
    for name, way in consumers.items():
        show.say("")
        own = ship.consumers[name]
        rated = f", {number(own.mcr_kw, 0, 'kW')}" if own.mcr_kw else ""
        show.say(f"{name} burns {own.fuel} ({own.role}{rated})", "bold")
        for line in _lines(way):
            show.say(f"  {line}")
    for name, tank in ship.tanks.items():
        show.say("")
        show.say(f"The tank {name} holds up to {tank.capacity_m3:,g} m³ of {tank.fuel}", "bold")
        show.say(f"  {_gauge(tank, level_unit(ship, tank))}")
    if ship.navigation.position:
        show.say("")
        show.say(f"Distance comes from {', or else from '.join(ship.navigation.position)}", "bold")
    for title, lines, style in (
        ("Missing from the statement", lacking, ""),
        ("Warnings", [f"{key}: {text}" for key, text in warnings], "yellow"),
    ):
        show.say("")
        show.say(title if lines else f"{title}: none", "bold")
        for line in lines:
            show.say(f"- {line}", style)


def _gauge(tank: Tank, unit: str | None) -> str:
    """The table's ends show a wrong unit, or ullages that were taken for levels."""
    if tank.level is None:
        return "no gauge: it counts as half full"
    if not isinstance(tank.table, tuple):
        return f"from {tank.level}, in {unit}"
    ends = (f"{level:,g} {unit} is {m3:,g} m³" for level, m3 in (min(tank.table), max(tank.table)))
    return f"from {tank.level}: {', and '.join(ends)}"


def _lines(way: Metering) -> Iterator[str]:
    for place, source in enumerate(way.sources):
        yield f"{'else' if place else 'from'} {source}"
    yield (
        "else the time is listed as a gap"
        if way.sources
        else "not metered: give it total, or flow, or power with sfc_g_kwh"
    )
    if way.shared_with:
        yield f"shares the meter {way.meter} with {', '.join(way.shared_with)}, split by power"
    if way.weighed:
        yield f"litres are weighed {way.weighed}"
    for counter in way.counters:
        wraps = f", and wraps at {number(counter.rollover, 0, counter.unit)}" if counter.rollover else ""
        yield f"{counter.channel} may gain up to {number(counter.max_rate, 0, counter.unit)}/h{wraps}"
