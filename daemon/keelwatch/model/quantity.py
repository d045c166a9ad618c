"""What is counted or read: a kind of figure with its unit, and whose it is."""

from functools import cache
from typing import NamedTuple


class Quantity(NamedTuple):
    """`FUEL_KG.of("main")` is the fuel of the meter main. With no subject, it is the whole ship's."""

    name: str
    subject: str = ""

    def of(self, subject: str) -> "Quantity":
        return Quantity(self.name, subject)

    @property
    def kind(self) -> "Quantity":
        """The same quantity with no subject, to compare with the constants below."""
        return _kind(self.name)

    @property
    def is_level(self) -> bool:
        """Whether it is a value at one moment. The others are amounts, which add up over time."""
        return self.kind in _LEVELS


_kind = cache(Quantity)  # a live beat asks for it many times

DISTANCE_NM = Quantity("distance_nm")
UNDER_WAY_H = Quantity("under_way_h")
CATCH_KG = Quantity("catch_kg")

# Of a fuel meter, as it showed them: before any calibration.
FUEL_KG = Quantity("fuel_kg")
STANDARD_L = Quantity("standard_l")  # the part that was metered by volume, in litres at 15 °C
STANDARD_KG = Quantity("standard_kg")  # what those litres were taken to weigh
OBSERVED_L = Quantity("observed_l")  # the same part at the line's temperature, where that is read
SHRINKAGE = Quantity("shrinkage")  # STANDARD_L for each litre of OBSERVED_L
MODELLED_KG = Quantity("modelled_kg")  # the part that came from the engines' curves
SUPPLY_KG = Quantity("supply_kg")  # before the return is subtracted

# Of a consumer.
BURNED_KG = Quantity("burned_kg")
ENERGY_KWH = Quantity("energy_kwh")
RUNNING_H = Quantity("running_h")
VALVE_H = Quantity("valve_h")  # the time for which its changeover valve stood on the other fuel

# Of a battery.
CHARGE_KWH = Quantity("charge_kwh")
DISCHARGE_KWH = Quantity("discharge_kwh")
SOC_PCT = Quantity("soc_pct")

BATTERY_ALONE_H = Quantity("battery_alone_h")
SHORE_KWH = Quantity("shore_kwh")
SHAFT_MOTOR_KWH = Quantity("shaft_motor_kwh")
SHAFT_GENERATOR_KWH = Quantity("shaft_generator_kwh")

LAT = Quantity("lat")
LON = Quantity("lon")
CARGO_KG = Quantity("cargo_kg")  # as its channel gave it
CARGO_T = Quantity("cargo_t")  # of the voyage; on a fishing vessel, the catch on board
PASSENGERS = Quantity("passengers")

_LEVELS = frozenset({SHRINKAGE, SOC_PCT, LAT, LON, CARGO_KG, CARGO_T, PASSENGERS})
