"""Distances on the WGS 84 ellipsoid."""

import math

import numpy as np

from keelwatch.model.arrays import Flags, Floats

NM_M = 1852.0
_RADIUS_M = 6378137.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)


def steps_m(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """East and north from each fix to the next. For steps of up to some tens of miles."""
    cos_lat = np.cos((lat[1:] + lat[:-1]) * (math.pi / 360))
    w2 = 1 - _E2 * (1 - cos_lat * cos_lat)
    per_degree_m = (_RADIUS_M * math.pi / 180) / np.sqrt(w2)
    east = lon[1:] - lon[:-1]
    east -= 360 * np.rint(east / 360)
    return east * cos_lat * per_degree_m, (lat[1:] - lat[:-1]) * per_degree_m * ((1 - _E2) / w2)


def distance_m(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """Between any two places, by Lambert's formula: good to about ten metres across an ocean."""
    b1, b2 = (math.atan((1 - _FLATTENING) * math.tan(math.radians(lat))) for lat in (lat1, lat2))
    half = (
        math.sin((b2 - b1) / 2) ** 2
        + math.cos(b1) * math.cos(b2) * math.sin(math.radians(lon2 - lon1) / 2) ** 2
    )
    if not 1e-30 < half < 1 - 1e-12:
        return 0.0 if half < 0.5 else math.pi * _RADIUS_M * (1 - _FLATTENING / 2)
    angle = 2 * math.asin(math.sqrt(half))
    p, q = (b1 + b2) / 2, (b2 - b1) / 2
    x = (angle - math.sin(angle)) * (math.sin(p) * math.cos(q)) ** 2 / (1 - half)
    y = (angle + math.sin(angle)) * (math.cos(p) * math.sin(q)) ** 2 / half
    return _RADIUS_M * (angle - _FLATTENING / 2 * (x + y))


def apart_m(lat: Floats, lon: Floats, other_lat: Floats | float, other_lon: Floats | float) -> Floats:
    """Quick and rough: good to half a percent over some miles."""
    east, north = lon - other_lon, lat - other_lat
    east = (east - 360 * np.rint(east / 360)) * np.cos(np.radians(other_lat))
    length_m: Floats = np.sqrt(east * east + north * north) * (60 * NM_M)
    return length_m


def within(lat: Floats, lon: Floats, centre_lat: float, centre_lon: float, radius_m: float) -> Flags:
    return apart_m(lat, lon, centre_lat, centre_lon) <= radius_m
