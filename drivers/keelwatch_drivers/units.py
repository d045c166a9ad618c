"""Units that a channel may have, and the standard unit of each kind of quantity."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A value in this unit is `value * factor + offset` in the standard one."""

    standard: str
    factor: float = 1.0
    offset: float = 0.0


_AMOUNTS = {
    "kg": Unit("kg"),
    "t": Unit("kg", 1000),
    "g": Unit("kg", 0.001),
    "l": Unit("l"),
    "m3": Unit("l", 1000),
    "gal": Unit("l", 3.785411784),  # US
}
UNITS: dict[str, Unit] = {
    **_AMOUNTS,
    **{
        f"{name}/{per}": Unit(f"{unit.standard}/h", unit.factor * in_an_hour)
        for name, unit in _AMOUNTS.items()
        for per, in_an_hour in (("h", 1), ("min", 60), ("s", 3600))
    },
    "kW": Unit("kW"),
    "W": Unit("kW", 0.001),
    "kWh": Unit("kWh"),
    "Wh": Unit("kWh", 0.001),
    "degC": Unit("degC"),
    "K": Unit("degC", 1, -273.15),
    "degF": Unit("degC", 5 / 9, -160 / 9),
    "kg/m3": Unit("kg/m3"),
    "kg/l": Unit("kg/m3", 1000),
    "kn": Unit("kn"),
    "m/s": Unit("kn", 3600 / 1852),
    "rpm": Unit("rpm"),
    "Hz": Unit("rpm", 60),
    "V": Unit("V"),
    "A": Unit("A"),
    "%": Unit("%"),
    "deg": Unit("deg"),
    "h": Unit("h"),
    "m": Unit("m"),
    "cm": Unit("m", 0.01),
    "mm": Unit("m", 0.001),
}


def unit_of(name: str | None) -> Unit:
    return UNITS[name] if name else Unit("")
