"""The IMO's and the EU's rules as pure functions. The names below are Keelwatch's Python API.

`docs/rules.md` and `docs/eu-rules.md` have examples. All modules inside are private, except `eu`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from keelwatch.rules.cii import CiiResult, Corrections, rate_cii
from keelwatch.rules.eedi import ShipDesign, rate_eedi, rate_eexi
from keelwatch.rules.eeoi import eeoi
from keelwatch.rules.fuels import carbon_factor, volume_factor

if TYPE_CHECKING:
    from keelwatch.rules import eu
else:

    def __getattr__(name):
        # Loaded on first use, so that a program which needs no EU figure does not pay for them.
        if name == "eu":
            return import_module("keelwatch.rules.eu")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "CiiResult",
    "Corrections",
    "ShipDesign",
    "carbon_factor",
    "eeoi",
    "eu",
    "rate_cii",
    "rate_eedi",
    "rate_eexi",
    "volume_factor",
]
