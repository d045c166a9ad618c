"""`keelwatch calc`: the rules on bare figures."""

import re
from typing import TYPE_CHECKING, Any

import click

from keelwatch._base.errors import InputError
from keelwatch.cli.options import YEAR, json_option, print_json

if TYPE_CHECKING:
    from keelwatch.rules import CiiResult


class _Amount(click.ParamType):
    name = "number"

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            amount = float(value)
        except ValueError:
            mend = "write it with a decimal point and no unit or thousands mark, such as 5301.2"
            self.fail(f"{value!r} is not a number; {mend}", param, ctx)
        if not self.low <= amount <= self.high:
            self.fail(f"{value} is out of range; give {self.low:g} to {self.high:,.0f}", param, ctx)
        return amount


_TONNAGE, _AMOUNT, _FACTOR = _Amount(1, 1e6), _Amount(0, 1e7), _Amount(0, 4)


class _Fuel(click.ParamType):
    name = "kind=tonnes"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, float, float | None]:
        if not (parts := re.fullmatch(r"([^=:]+)(?::([^=]+))?=(.+)", value)):
            self.fail(f"{value!r} is not KIND=TONNES; write it as diesel=2150", param, ctx)
        kind, cf = parts[1].strip().lower(), parts[2]
        if (kind == "other") != bool(cf):
            mend = "write other:CF=TONNES, such as other:2.29=400"
            self.fail(f"{value!r}: only the kind other states a factor, and it must; {mend}", param, ctx)
        return kind, _AMOUNT.convert(parts[3], param, ctx), _FACTOR.convert(cf, param, ctx) if cf else None


@click.group()
def calc() -> None:
    """Work out a figure from bare numbers, with no ship file.

    \b
    Example:
      keelwatch calc cii --type tanker --gt 30000 --dwt 50000 --year 2026 --distance 60000 --fuel hfo=6000
    """


@calc.command()
@click.option(
    "--type", "ship_type", required=True, help="The ship type, such as bulk_carrier or ro_ro_passenger."
)
@click.option("--gt", type=_TONNAGE, help="Gross tonnage.")
@click.option("--dwt", type=_TONNAGE, help="Deadweight in tonnes.")
@click.option("--year", type=YEAR, required=True, help="The calendar year.")
@click.option("--distance", type=_AMOUNT, required=True, help="Nautical miles over ground in that year.")
@click.option(
    "--fuel",
    "fuels",
    type=_Fuel(),
    multiple=True,
    required=True,
    help="Fuel burned in that year; repeat it for each kind. With its own factor: other:CF=TONNES.",
)
@click.argument("more_fuels", type=_Fuel(), nargs=-1, metavar="")
@json_option
def cii(
    ship_type: str,
    gt: float | None,
    dwt: float | None,
    year: int,
    distance: float,
    fuels: tuple[tuple[str, float, float | None], ...],
    more_fuels: tuple[tuple[str, float, float | None], ...],
    as_json: bool,
) -> None:
    """A year's CII and rating, before any correction.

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
