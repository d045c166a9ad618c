"""The rules' constants, from the data files in `tables/`."""

import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

Row = Mapping[str, Any]


@cache
def table(name: str) -> Row:
    return tomllib.loads((Path(__file__).parent / "tables" / f"{name}.toml").read_text(encoding="utf-8"))


def band(bands: Sequence[Row], value: float, key: str = "from") -> Row:
    """The last of the rising bands that begins at or below the value."""
    return [row for row in bands if row[key] <= value][-1]
