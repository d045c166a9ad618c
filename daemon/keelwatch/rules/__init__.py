"""The IMO's efficiency rules as pure functions. The names below are Keelwatch's Python API.

`docs/rules.md` has examples. The modules inside this package are private.
"""

from keelwatch.rules.cii import CiiResult, Corrections, rate_cii
from keelwatch.rules.eedi import ShipDesign, rate_eedi, rate_eexi
from keelwatch.rules.eeoi import eeoi
from keelwatch.rules.fuels import carbon_factor, volume_factor

__all__ = [
    "CiiResult",
    "Corrections",
    "ShipDesign",
    "carbon_factor",
    "eeoi",
    "rate_cii",
    "rate_eedi",
    "rate_eexi",
    "volume_factor",
]
