"""Options and output that the commands share."""

import math
from pathlib import Path
from typing import Any

import click
import msgspec

from keelwatch._base.times import parse_time


class _Time(click.ParamType):  # type: ignore[type-arg]
    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return parse_time(value) if isinstance(value, str) else float(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


class _Seconds(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        seconds = float(super().convert(value, param, ctx))
        if math.isnan(seconds):
            self.fail("write a number of seconds", param, ctx)
        return seconds


TIME = _Time()
SECONDS = _Seconds(0, 1_000_000_000)
YEAR = click.IntRange(1990, 2199)
FILE = click.Path(dir_okay=False, path_type=Path)

config_option = click.option(
    "--config",
    type=FILE,
    envvar="KEELWATCH_CONFIG",
    default="/etc/keelwatch/ship.toml",
    help="The ship file. Default: $KEELWATCH_CONFIG, else /etc/keelwatch/ship.toml.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document, unrounded.")
from_option = click.option("--from", "start_s", type=TIME, help="Start (ISO 8601, UTC by default).")
to_option = click.option("--to", "end_s", type=TIME, help="End, not included.")


def print_json(document: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(document), indent=2))  # bytes: UTF-8 in any locale
