"""`keelwatch design`: EEDI, EEXI and the research indices."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from keelwatch._base.errors import InputError
from keelwatch.cli.options import config_option, from_option, json_option, print_json, to_option
from keelwatch.cli.show import console, say, table
from keelwatch.compliance.design import Multipoint, research_indices
from keelwatch.compliance.design_plant import fuel_problem, ship_design
from keelwatch.compliance.design_service import InService, in_service
from keelwatch.rules.eedi import Eedi, Eexi, rate_eedi, rate_eexi
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books

_MEANS = {
    "attained": ("Multi-point CO2 index", 2),
    "reference": ("CO2 reference surface", 2),
    "nox_index": ("NOx index", 4),
    "sox_index": ("SOx index", 4),
    "i4e": ("I4E", 2),
    "i4e_reference": ("I4E reference surface", 2),
}


@click.command()
@config_option
@from_option
@to_option
@json_option
def design(config: Path, start_s: float | None, end_s: float | None, as_json: bool) -> None:
    """Work out the EEDI, the EEXI and the research indices, as designed and in service.

    The figures in service come from the ledger's last 365 days. Use --from and --to to change that.

    \b
    Example:
      keelwatch design --config ship.toml
    """
    if start_s and end_s and start_s >= end_s:
        raise InputError("--from: is not before --to; correct one of them")
    ship = load_ship(config)
    if problem := fuel_problem(ship):
        raise InputError(f"{config}: {problem}")
    try:
        particulars = ship_design(ship)
        eedi, eexi, research = rate_eedi(particulars), rate_eexi(particulars), research_indices(ship)
    except ValueError as error:
        raise InputError(f"{config}: {error}") from error
    with open_books(ship) as books:
        service = in_service(books, ship, research.points, start_s, end_s)
        simulated = ship.ship.simulated or any(v.particulars.ship.simulated for v in books.versions)
    if as_json:
        print_json(
            {
                "simulated": simulated,
                "eedi": eedi,
                "eexi": eexi,
                "multipoint": research,
                "in_service": service,
            }
        )
        return
    say(ship.ship.name + " (simulated)" * simulated, "bold")
    _show_rules(eedi, eexi, service)
    _show_research(research, service)
    if service:
        _show_service(service)
    else:
        _remarks(["", "No figures in service: the ledger holds nothing for this period."])


def _number(value: float | None, places: int = 2) -> str:
    return "–" if value is None else f"{value:,.{places}f}"


def _table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    say("")
    say(title, "bold")
    if filled := [row for row in rows if set(row[1:]) != {"–"}]:
        console().print(table("", headers, filled))


def _remarks(lines: Iterable[str | None]) -> None:
    for line in dict.fromkeys(line for line in lines if line is not None):
        say(line)


def _show_rules(eedi: Eedi, eexi: Eexi, service: InService | None) -> None:
    columns: dict[str, object] = {"EEDI": eedi, "EEXI": eexi}
    if service and service.eedi.attained is not None:
        columns = {"EEDI": eedi, "Operational EEDI": service.eedi, "EEXI": eexi}
    lines = {
        "attained": (f"Attained, g CO2/{eedi.capacity_unit}·nm", 2),
        "speed_kn": ("Speed, kn", 2),
        "main_power_kw": ("Main power, kW", 0),
        "aux_power_kw": ("Auxiliary power, kW", 0),
        "fj": ("Ro-ro factor f_j", 4),
        "fc": ("Ro-Pax factor f_c", 4),
    }
    # The operational EEDI shares with the design one whatever it does not hold itself.
    rows = [
        (label, *(_number(getattr(index, key, getattr(eedi, key)), places) for index in columns.values()))
        for key, (label, places) in lines.items()
    ]
    known = eedi.attained is not None or eexi.attained is not None
    title = "EEDI and EEXI" + " (indicative: only the factors shown are applied)" * known
    _table(title, ("", *(f">{name}" for name in columns)), rows if known else [])
    limits: list[tuple[str, float | None, float | None, float | None, float | None]] = [
        (f"EEDI phase {p.phase}, from {p.begins}", p.reference, p.reduction_pct, p.required, eedi.attained)
        for p in eedi.phases
    ]
    if limits:
        limits.append(("EEXI", eexi.reference, eexi.reduction_pct, eexi.required, eexi.attained))
        _table(
            f"Limits in g CO2/{eedi.capacity_unit}·nm (the building contract's date sets the phase)",
            ("", ">Reference", ">Less, %", ">Required", "Attained is"),
            [
                (name, *map(_number, (reference, pct, required)), _verdict(attained, required))
                for name, reference, pct, required, attained in limits
            ],
        )
    _remarks([eedi.reason, eexi.reason, *eedi.notes, *eexi.notes])
    if service and eedi.attained is not None:
        _remarks([service.eedi.reason])


def _verdict(attained: float | None, required: float | None) -> str:
    if attained is None or required is None:
        return "–"
    return "within" if attained <= required else "above"


def _show_research(research: Multipoint, service: InService | None) -> None:
    own = service.multipoint if service and service.multipoint.weights else None
    columns = {"Study's weights": research} | ({"Own load profile": own} if own else {})
    _table(
        "Research indices in g/GT·nm (not IMO rules)",
        ("", *(f">{name}" for name in columns)),
        [
            (label, *(_number(getattr(means, key), places) for means in columns.values()))
            for key, (label, places) in _MEANS.items()
        ],
    )
    if points := research.points:
        _table(
            "At each propulsion load",
            ("Load, %", *(f">{point.load_pct}" for point in points)),
            [
                ("Study's weight", *map(_number, research.weights)),
                ("Own weight", *(map(_number, own.weights) if own else "–" * len(points))),
                ("Speed, kn", *(_number(point.speed_kn, 1) for point in points)),
                ("Drive", *(point.drive for point in points)),
                ("CO2, kg/h", *(_number(point.co2_kg_h, 1) for point in points)),
                ("CO2 index", *(_number(point.index) for point in points)),
                ("I4E", *(_number(point.i4e) for point in points)),
                ("On shore energy", *(_number(point.grid_index) for point in points)),
            ],
        )
    _remarks([research.reason, service.multipoint.reason if service and points else None, *research.notes])


def _show_service(service: InService) -> None:
    _table(
        f"In service, {service.start[:10]} to {service.end[:10]}",
        ("Season", ">Whole days", ">CO2, t/day"),
        [(season.name, f"{season.days}", _number(season.co2_t_per_day)) for season in service.seasons],
    )
    if service.days_left_out:
        say(f"Days left out because their fuel has gaps: {service.days_left_out}.")
    if service.shore_kwh:
        grid = "Give shore.grid_g_kwh to see its CO2"
        if service.grid_co2_t is not None:
            grid = (
                f"The grid gave off {service.grid_co2_t:,.2f} t of CO2 for it. No index above includes that"
            )
        say(f"Shore energy: {service.shore_kwh:,.0f} kWh. {grid}.")
    if service.battery_discharge_kwh:
        say(f"From the battery: {service.battery_discharge_kwh:,.0f} kWh.")
    _remarks(service.notes)
