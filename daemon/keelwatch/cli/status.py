"""keelwatch status"""

import time
from collections.abc import Iterator
from pathlib import Path

import click
from msgspec import to_builtins

from keelwatch._base.text import number
from keelwatch._base.times import minute, utc
from keelwatch.cli.options import config_option, json_option, print_json
from keelwatch.compliance.overview import Overview, overview
from keelwatch.figures.totals import Totals
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live, Value
from keelwatch.records.edits import EDITED, HOW_TO_ENTER
from keelwatch.records.model import Acknowledgement
from keelwatch.reports.live import acknowledged, alarm_list, alarms_json, live_json
from keelwatch.reports.status import figures_json, ledger_alarms
from keelwatch.service.clock import PLAUSIBLE_S
from keelwatch.service.live import ask_daemon
from keelwatch.ship.load import load_ship
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import open_books

Line = tuple[str, str]  # text and style
_ERROR_SHOWN_S = 300  # of a device that still answers


@click.command()
@config_option
@json_option
def status(config: Path, as_json: bool) -> None:
    """Show the alarms, the live values, the devices and the year so far.

    If the daemon is not running, it shows what the ledger holds.

    Example: keelwatch status --json
    """
    show_status(load_ship(config), as_json)


def show_status(ship: ShipFile, as_json: bool = False) -> None:
    # On a busy computer, a daemon that runs may answer late. One that does not run refuses at once.
    live = ask_daemon(Path(ship.storage.path), timeout_s=30)
    with open_books(ship) as books:
        last_s = books.extent[1] if books.extent else None
        now_s = live.time_s if live and live.time_s else time.time()
        if now_s < PLAUSIBLE_S:  # the clock was never set
            now_s = last_s or PLAUSIBLE_S
        figures = overview(books, utc(now_s).year)
        alarms = alarm_list(live, ledger_alarms(books))
        if as_json:
            document = {"running": live is not None, "live": live_json(live) if live else None}
            document_rest = {
                "devices": to_builtins(live.devices) if live else {},
                "alarms": alarms_json(books.records_of(Acknowledgement), alarms),
            }
            print_json(document | document_rest | figures_json(figures))
            return
        lines = [
            *_heading(figures, live, last_s),
            *(
                line
                for alarm in alarms
                for line in _alarm(alarm, acknowledged(books.records_of(Acknowledgement), alarm))
            ),
            *(_live(live) if live else ()),
            *_year(figures),
        ]
        if books.versions[-1].particulars != ship.particulars:
            lines.append((f"{EDITED} {HOW_TO_ENTER}", "yellow"))
    from keelwatch.cli.show import paragraph  # Rich is slow to load, and --json does without it

    for text, style in lines:
        paragraph(text, style)


def _heading(figures: Overview, live: Live | None, last_s: float | None) -> Iterator[Line]:
    ship = figures.year.particulars.ship
    yield f"{ship.name}{' (SIMULATED)' * ship.simulated}", "bold"
    if live is None:
        yield (
            "The daemon is NOT RUNNING." + (f" The ledger ends at {minute(last_s)} UTC." if last_s else ""),
            "red",
        )
    else:
        yield (
            f"Running, {minute(live.time_s)} UTC by the {live.clock.replace('gps', 'GPS')} clock"
            if live.time_s
            else "Running, but undated: no clock can be trusted yet. The readings wait on disk.",
            "",
        )


def _alarm(alarm: Alarm, seen: bool) -> Iterator[Line]:
    yield (
        f"ALARM since {minute(alarm.since_s)}{' (acknowledged)' * seen}: {alarm.text}",
        "yellow" if seen else "red",
    )
    _, advice, doubt = alarm.handling
    if doubt:
        yield f"  Figures may be wrong. {advice} Then run keelwatch audit.", ""
    elif advice:
        yield f"  {advice}", ""


def _value(value: Value, decimals: int, unit: str) -> str:
    text = number(value.value, decimals, unit) + " (estimated)" * value.estimated
    return f"{text} (stale, {value.age_s:,.0f} s old)" if value.stale and value.age_s else text


def _live(live: Live) -> Iterator[Line]:
    fuel = _value(live.fuel_kg_h, 1, "kg/h")
    per_mile = f", {number(live.fuel_kg_per_nm, 1, 'kg/nm')}" if live.fuel_kg_per_nm else ""
    yield "", ""
    yield (
        f"Now: {live.mode}, {_value(live.speed_kn, 1, 'kn')}, fuel {fuel}{per_mile}",
        "bold",
    )
    width = max(map(len, [*live.consumers, *live.batteries, "shore"]))
    for name, now in live.consumers.items():
        parts = [_value(now.fuel_kg_h, 1, "kg/h")]
        parts += [_value(now.power_kw, 0, "kW")] if now.power_kw.value is not None else []
        parts += [number(now.g_per_kwh, 0, "g/kWh")] if now.g_per_kwh else []
        yield f"  {name:{width}}  {', '.join(parts)}", ""
    for name, battery in live.batteries.items():
        charge, power = _value(battery.soc_pct, 0, "%"), _value(battery.power_kw, 0, "kW")
        left = f", {number(battery.hours_left, 1, 'h')} left" if battery.hours_left is not None else ""
        yield (
            f"  {name:{width}}  {charge}, giving {power}{left}",
            "",
        )
    if live.shore_kw.value:
        yield f"  {'shore':{width}}  {_value(live.shore_kw, 0, 'kW')}", ""
    yield f"Devices: {sum(device.ok for device in live.devices.values())} of {len(live.devices)} answer", ""
    for name, device in live.devices.items():
        if not device.ok:
            age = "never read" if device.age_s is None else f"last read {device.age_s:,.0f} s ago"
            yield f"  {name}: {age}; {device.last_error or 'no error'}", "yellow"
        elif device.last_error_age_s is not None and device.last_error_age_s < _ERROR_SHOWN_S:
            yield f"  {name}: {device.last_error_age_s:.0f} s ago, {device.last_error}", "yellow"


def _eeoi(name: str, sums: Totals) -> Iterator[Line]:
    eeoi = sums.eeoi
    indices = ((eeoi.g_per_t_nm, "t"), (eeoi.g_per_passenger_nm, "passenger"), (eeoi.g_per_gt_nm, "GT"))
    if known := [f"{number(index, 2)} per {unit}" for index, unit in indices if index is not None]:
        left_out = f" ({eeoi.voyages_without_cargo} left out: no cargo record)" * bool(
            eeoi.voyages_without_cargo
        )
        yield f"  EEOI {name:8} g CO2/nm: {', '.join(known)}{left_out}", ""


def _year(figures: Overview) -> Iterator[Line]:
    year, sums, cii = figures.year, figures.year.totals, figures.year.cii
    yield "", ""
    burned = (
        f"{number(sums.all_fuel_t, 2, 't')} of fuel, {number(sums.co2_t, 2, 't')} of CO2"
        if sums.fuel_t
        else "no fuel metered"
    )
    yield f"{year.year} so far: {number(sums.distance_nm, 1, 'nm')}, {burned}", "bold"
    unit = f"g CO2/({cii.capacity_unit}·nm)"
    if cii.rating:
        against = f"{number(cii.attained, 2)} against a required {number(cii.required, 2, unit)}"
        yield f"  CII {cii.rating}{' (indicative)' * cii.indicative}: {against}", "bold"
    elif cii.attained:
        yield f"  CII {number(cii.attained, 2, unit)}, no rating", ""
    if cii.reason:
        yield f"  {cii.reason}", ""
    for name, part in (("voyage", figures.this_voyage), ("last ten", figures.rolling), ("year", sums)):
        yield from _eeoi(name, part) if part else ()
    if sums.catch:
        fuel, co2 = number(sums.catch.fuel_l_per_kg, 2, "l"), number(sums.catch.co2_kg_per_kg, 2, "kg")
        yield f"  Catch {number(sums.catch.kg, 0, 'kg')}: {fuel} and {co2} of CO2 per kg", ""
    if sums.gaps:
        yield (
            f"  Gaps: {len(sums.gaps):,}. To list them, run keelwatch totals --from {year.year}-01-01",
            "yellow",
        )
    yield (f"  {year.warning}", "bold red") if year.warning else ("  No open findings.", "")
