"""`keelwatch calc`: the rules on bare figures."""

import re
from typing import TYPE_CHECKING

import click

from keelwatch._base.errors import InputError
from keelwatch.cli.options import YEAR, json_option, print_json

if TYPE_CHECKING:
    from keelwatch.rules import CiiResult


_Burn = tuple[str, float, float | None]  # kind, tonnes, its own factor


def _number(text: str, low: float = 0, high: float = 1e7) -> float:
    try:
        number = float(text)
    except ValueError:
        mend = "write it with a decimal point and no unit or thousands mark, such as 5301.2"
        raise click.BadParameter(f"{text!r} is not a number; {mend}") from None
    if not low <= number <= high:
        raise click.BadParameter(f"{text} is out of range; give {low:g} to {high:,.0f}")
    return number


def _tonnage(text: str) -> float:
    return _number(text, 1, 1e6)


def _burn(text: str) -> _Burn:
    if not (parts := re.fullmatch(r"([^=:]+)(?::([^=]+))?=(.+)", text)):
        raise click.BadParameter(f"{text!r} is not KIND=TONNES; write it as diesel=2150")
    kind, cf = parts[1].strip().lower(), parts[2]
    if (kind == "other") != bool(cf):
        mend = "write other:CF=TONNES, such as other:2.29=400"
        raise click.BadParameter(
            f"{text!r}: only the kind other has its own factor, and it needs one; {mend}"
        )
    return kind, _number(parts[3]), _number(cf, high=4) if cf else None


@click.group()
def calc() -> None:
    """Work out a figure from numbers that you give. It needs no ship file.

    \b
    Example:
      keelwatch calc cii --type tanker --gt 30000 --dwt 50000 --year 2026 --distance 60000 --fuel hfo=6000
    """


@calc.command()
@click.option(
    "--type", "ship_type", required=True, help="The ship type, such as bulk_carrier or ro_ro_passenger."
)
@click.option("--gt", type=_tonnage, metavar="N", help="Gross tonnage.")
@click.option("--dwt", type=_tonnage, metavar="N", help="Deadweight in tonnes.")
@click.option("--year", type=YEAR, required=True, help="The calendar year.")
@click.option(
    "--distance", type=_number, metavar="NM", required=True, help="Nautical miles over ground in that year."
)
@click.option(
    "--fuel",
    "fuels",
    type=_burn,
    metavar="KIND=TONNES",
    multiple=True,
    required=True,
    help="Fuel burned in that year. Repeat it for each kind. For your own factor, write other:CF=TONNES.",
)
@click.argument("more_fuels", type=_burn, nargs=-1, metavar="[KIND=TONNES]...")
@json_option
def cii(
    ship_type: str,
    gt: float | None,
    dwt: float | None,
    year: int,
    distance: float,
    fuels: tuple[_Burn, ...],
    more_fuels: tuple[_Burn, ...],
    as_json: bool,
) -> None:
    """Work out a year's CII and rating, before any correction.

    \b
    Example:
      keelwatch calc cii --type ro_ro_passenger --gt 6721 --year 2026 --distance 47700 --fuel diesel=2150
    """
    from keelwatch.rules import carbon_factor, rate_cii

    try:
        co2_t = sum(tonnes * carbon_factor(kind, year=year, cf=cf) for kind, tonnes, cf in fuels + more_fuels)
    except ValueError as error:
        raise InputError(f"--fuel: {error}") from error
    ship_type = re.sub(r"[- ]", "_", ship_type.strip().lower())
    try:
        result = rate_cii(
            ship_type, year=year, co2_t=co2_t, distance_nm=distance, gross_tonnage=gt, deadweight_t=dwt
        )
    except ValueError as error:
        raise InputError(f"--type: {error}") from error
    if (unit := result.capacity_unit) and result.capacity is None:
        raise InputError(f"--{unit.lower()}: is missing, and the CII of a {ship_type} is per {unit}; give it")
    if as_json:
        print_json(result)
    else:
        _show(result, year)


def _show(result: "CiiResult", year: int) -> None:
    from keelwatch.cli.show import console, say, table

    unit = f"g CO2/{result.capacity_unit}·nm"
    steps = [
        ("CO2", result.co2_t, 1, "t"),
        ("Distance", result.distance_nm, 1, "nm"),
        ("Capacity", result.capacity, 0, result.capacity_unit),
        ("Attained CII", result.attained, 3, unit),
        ("Reference line", result.reference, 3, unit),
        ("Reduction", result.reduction_pct, 3, "%"),
        ("Required CII", result.required, 3, unit),
    ]
    for letters, limit in zip(("A/B", "B/C", "C/D", "D/E"), result.boundaries or (), strict=False):
        steps.append((f"Boundary {letters}", limit, 3, unit))
    rating = f"rating {result.rating}" + " (indicative)" * result.indicative if result.rating else "no rating"
    rows = [(name, f"{value:,.{places}f}", str(u)) for name, value, places, u in steps if value is not None]
    console().print(table(f"CII {year}: {rating}", ("", ">", ""), rows))
    for line in filter(None, (result.reason, *result.notes)):
        say(line)
