"""keelwatch energy"""

from collections.abc import Iterator
from pathlib import Path

import click

from keelwatch._base.text import number
from keelwatch._base.times import iso, minute
from keelwatch.cli import show
from keelwatch.cli.options import config_option, from_option, json_option, print_json, to_option
from keelwatch.cli.totals import asked_span
from keelwatch.figures.engines import Engine, engines
from keelwatch.figures.hybrid import Hybrid, Saving, hybrid
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books

_WHOLE_PCT = 99.9
_BAR_WIDTH = 30


@click.command()
@from_option
@to_option
@config_option
@json_option
def energy(start_s: float | None, end_s: float | None, config: Path, as_json: bool) -> None:
    """Show each engine's hours, load and g/kWh.

    For a hybrid ship, it also shows the battery, the shore power and the fuel saved.

    Example: keelwatch energy --from 2026-06-01 --to 2026-07-01
    """
    with open_books(load_ship(config)) as books:
        start_s, end_s = asked_span(books, start_s, end_s)
        particulars, timeline = books.particulars_at(end_s), books.timeline(start_s, end_s)
    found, plant = engines(timeline, particulars), hybrid(timeline, particulars)
    if as_json:
        start, end = (iso(start_s), iso(end_s)) if end_s else (None, None)
        print_json({"from": start, "to": end, "engines": found, "hybrid": plant})
        return
    if end_s == 0:
        show.say("The ledger is empty. Start keelwatch run, or use replay.")
        return
    ship = particulars.ship
    show.say(
        f"{ship.name}{' (SIMULATED)' * ship.simulated}, {minute(start_s)} to {minute(end_s)} UTC", "bold"
    )
    _show_engines(found)
    if plant:
        _show_hybrid(plant)


def _print(title: str, headers: list[str], rows: Iterator[tuple[str, ...]]) -> None:
    show.say("")
    show.console().print(show.table(title, headers, rows))


def _show_engines(found: dict[str, Engine]) -> None:
    if not found:
        show.say("No consumer in the ship file has a power or rpm channel.")
        return
    rows = (
        (
            name,
            number(engine.running_h),
            number(engine.energy_kwh, 0),
            number(engine.mean_load_pct, 0),
            number(engine.g_per_kwh, 0) + "*" * bool(engine.shared_meter and engine.g_per_kwh),
            number(engine.curve_g_per_kwh, 0),
        )
        for name, engine in found.items()
    )
    _print("", ["Engine", ">Running h", ">kWh", ">Mean load %", ">g/kWh", ">Curve g/kWh"], rows)
    if any(engine.shared_meter and engine.g_per_kwh for engine in found.values()):
        show.say("* This engine shares a meter. The fuel is split by power.", "dim")
    for name, engine in found.items():
        _warn_of_gaps(name, engine.covered_pct)
    for name, engine in found.items():
        if longest_h := max((band.hours for band in engine.load_profile), default=0):
            bands = (
                (
                    f"{band.from_pct}–{band.to_pct}",
                    number(band.hours),
                    number(band.g_per_kwh, 0),
                    "█" * round(_BAR_WIDTH * band.hours / longest_h),
                )
                for band in engine.load_profile
                if band.hours
            )
            _print(f"Load profile of {name}", [">Load %", ">Hours", ">g/kWh", ""], bands)


def _warn_of_gaps(name: str, covered_pct: float | None) -> None:
    if covered_pct is not None and covered_pct < _WHOLE_PCT:
        show.say(f"Gaps: the power of {name} is known for {number(covered_pct)} % of the time.", "yellow")


def _show_hybrid(plant: Hybrid) -> None:
    _print("Hybrid plant", ["", ">", ""], _plant_lines(plant))
    for name, battery in plant.batteries.items():
        _warn_of_gaps(name, battery.covered_pct)
        if battery.round_trip_reason:
            show.say(f"No round-trip efficiency for {name}: {battery.round_trip_reason}.", "dim")
    if plant.saving is None:
        show.say(f"The saving cannot be worked out: {plant.saving_reason}.", "yellow")
        return
    _print("What the hybrid saves (a model)", ["", ">", ""], _saving_lines(plant.saving))
    covered = number(plant.saving.covered_pct, 1, "%")
    show.say(f"The plant is compared with {plant.saving.model}. This covers {covered} of the time.", "dim")


def _plant_lines(plant: Hybrid) -> Iterator[tuple[str, str, str]]:
    for name, battery in plant.batteries.items():
        yield f"Battery {name}", number(battery.capacity_kwh, 0), "kWh"
        yield "  charged", number(battery.charge_kwh), "kWh"
        yield "  discharged", number(battery.discharge_kwh), "kWh"
        yield "  state of charge at the start", number(battery.soc_start_pct), "%"
        yield "  state of charge at the end", number(battery.soc_end_pct), "%"
        yield "  round-trip efficiency", number(battery.round_trip_pct), "%"
        yield "  equivalent cycles", number(battery.equivalent_cycles), ""
    yield "On battery alone", number(plant.battery_alone_h), "h"
    yield "Gensets", number(plant.genset_kwh), "kWh"
    yield "Shaft machine as motor", number(plant.shaft_motor_kwh), "kWh"
    yield "Shaft machine as generator", number(plant.shaft_generator_kwh), "kWh"
    yield "Shore", number(plant.shore_kwh), "kWh"
    yield "  its grid CO2", number(plant.grid_co2_kg), "kg, not part of any IMO figure"


def _saving_lines(saving: Saving) -> Iterator[tuple[str, str, str]]:
    share = "" if saving.fuel_pct is None else f", {number(saving.fuel_pct)} %"
    yield "On diesel alone", number(saving.diesel_only_kg), f"kg for {number(saving.work_kwh, 0)} kWh"
    yield "− burned", number(saving.burned_kg), "kg"
    yield (
        "+ change in charge",
        number(saving.stored_change_kg),
        f"kg for {number(saving.stored_change_kwh)} kWh",
    )
    yield "= fuel saved", number(saving.fuel_kg), f"kg{share}"
    yield "CO2 saved on board", number(saving.co2_kg), "kg"
    yield (
        "− grid CO2 of charging",
        number(saving.grid_co2_kg),
        f"kg for {number(saving.shore_charge_kwh, 0)} kWh",
    )
    yield "= CO2 saved in all", number(saving.net_co2_kg), "kg"
