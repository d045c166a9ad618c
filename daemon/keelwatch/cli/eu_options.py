"""The options that `eu` and `forecast` share."""

import math

import click
from msgspec.structs import replace

from keelwatch.ship.eu import Market


def a_number(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    """Click's ranges let "nan" pass."""
    if value is not None and math.isnan(value):
        raise click.BadParameter("write a number, such as 75")
    return value


price_option = click.option(
    "--allowance-eur",
    type=click.FloatRange(0, 10_000),
    callback=a_number,
    metavar="EUR",
    help="The price of one allowance. Default: that under [eu.market].",
)


def priced(market: Market, allowance_eur: float | None) -> Market:
    return market if allowance_eur is None else replace(market, allowance_eur=allowance_eur)
