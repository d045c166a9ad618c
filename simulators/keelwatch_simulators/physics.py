"""What the ships have in common: engines, fuel, weather, a hull, and the Earth."""

from dataclasses import dataclass

import numpy as np

from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.options import Options
from keelwatch_simulators.timeline import DAY_S, YEAR_S

NM_M = 1852.0
_EQUATOR_M, _ECCENTRICITY_2 = 6378137.0, 6.69437999014e-3  # WGS 84
_MOST_FOULING = 0.3


@dataclass(frozen=True)
class Engine:
    mcr_kw: float
    sfc_g_kwh: tuple[tuple[float, float], ...]  # by load in per cent

    def fuel_kg_h(self, power_kw: Floats) -> Floats:
        loads, sfc = zip(*self.sfc_g_kwh, strict=True)
        return np.asarray(power_kw * np.interp(100 * power_kw / self.mcr_kw, loads, sfc) / 1000)

    def power_kw(self, fuel_kg_h: Floats) -> Floats:
        powers_kw = np.linspace(0, 2 * self.mcr_kw, 2001)
        return np.interp(fuel_kg_h, self.fuel_kg_h(powers_kw), powers_kw)


def summer(times_s: Floats) -> Floats:
    """1 in late July, −1 in late January."""
    return np.cos(2 * np.pi * (times_s - 205 * DAY_S) / YEAR_S)


def weather(chance: Chance, times_s: Floats) -> Floats:
    """Power over that in calm water: rough days, rough weeks and rough years, and worst in winter."""
    day = ((chance.wander("wind", times_s, DAY_S / 2) + 1) / 2) ** 3
    week = (chance.wander("weather", times_s, 5 * DAY_S) + 1) / 2
    year = chance.wander("climate", times_s, YEAR_S)
    return 1 + (0.09 * day + 0.02 * week) * (1 - 0.35 * summer(times_s)) + 0.01 * year


def with_hull(engine: Engine, power_kw: Floats, times_s: Floats, origin_s: float, options: Options) -> Floats:
    """The power that an engine gives once the hull has fouled and been cleaned."""
    fouling = options.fouling_pct_per_year / 100 * (times_s - origin_s) / YEAR_S
    fouled_kw: Floats = power_kw * (1 + np.clip(fouling, 0, _MOST_FOULING))
    if options.cleaning_at_s is None:
        return fouled_kw
    cleaned_kw = engine.power_kw(engine.fuel_kg_h(fouled_kw) * (1 - options.cleaning_pct / 100))
    return np.where(times_s >= options.cleaning_at_s, cleaned_kw, fouled_kw)


def warm_density_kg_m3(density_kg_m3: float, temperature_c: Floats) -> Floats:
    """ASTM table 54B, for fuel oils of 838.5 kg/m³ and more at 15 °C."""
    x = (186.9696 / density_kg_m3**2 + 0.4862 / density_kg_m3) * (temperature_c - 15)
    return density_kg_m3 * np.exp(-x * (1 + 0.8 * x))


def degree_nm(lat: Floats) -> tuple[Floats, Floats]:
    """The length of a degree of latitude and of longitude."""
    w = 1 - _ECCENTRICITY_2 * np.sin(np.radians(lat)) ** 2
    across_nm = np.radians(_EQUATOR_M / np.sqrt(w)) / NM_M
    return across_nm * (1 - _ECCENTRICITY_2) / w, across_nm * np.cos(np.radians(lat))


def legs(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """Miles and course between neighbouring points, along the last axis. For legs of a few miles."""
    north_nm, east_nm = degree_nm((lat[..., 1:] + lat[..., :-1]) / 2)
    north_nm, east_nm = north_nm * np.diff(lat), east_nm * np.diff(lon)
    return np.hypot(north_nm, east_nm), np.degrees(np.arctan2(east_nm, north_nm)) % 360
