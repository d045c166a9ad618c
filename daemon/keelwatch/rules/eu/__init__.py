"""EU MRV, EU ETS, FuelEU Maritime and UK ETS as pure functions. `docs/eu-rules.md` has examples.

The names below are part of Keelwatch's Python API. The modules inside this package are private.
"""

from keelwatch.rules.eu._closing import biofuel_to_close_t, shore_power_to_close_kwh
from keelwatch.rules.eu._ets import ets, uk_ets
from keelwatch.rules.eu._fueleu import fueleu
from keelwatch.rules.eu._fuels import Fuel
from keelwatch.rules.eu._legs import Stay, Voyage
from keelwatch.rules.eu._mrv import mrv
from keelwatch.rules.eu._places import Port
from keelwatch.rules.eu._range import Range
from keelwatch.rules.eu._scope import Ship, deadlines, is_port_of_call, scope
from keelwatch.rules.eu._settlement import Carried, pool_faults, settle, shore_power_penalty_eur

__all__ = [
    "Carried",
    "Fuel",
    "Port",
    "Range",
    "Ship",
    "Stay",
    "Voyage",
    "biofuel_to_close_t",
    "deadlines",
    "ets",
    "fueleu",
    "is_port_of_call",
    "mrv",
    "pool_faults",
    "scope",
    "settle",
    "shore_power_penalty_eur",
    "shore_power_to_close_kwh",
    "uk_ets",
]
