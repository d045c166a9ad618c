"""Instruments that lie, for days or for good. A fault is over in minutes and shows; a misfortune may not.

Each is a function from what a channel would have read to what it reads, so they can be laid over each other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from keelwatch_simulators.chance import Floats
from keelwatch_simulators.instruments import Channel
from keelwatch_simulators.physics import degree_nm
from keelwatch_simulators.ships import Ship
from keelwatch_simulators.timeline import HOUR_S, YEAR_S

Read = Callable[[str, Floats], Floats]  # a device's channel at some times


@dataclass(frozen=True)
class Misfortune:
    kind: str  # one in USUAL_SIZES, or of the crew's SLIPS
    target: str  # a device, "receivers" or "gateway of DEVICE"; for the crew, a fuel, "fuel" or "distance"
    start_s: float
    end_s: float = math.inf
    size: float = 0.0  # shown over true; for spoofing, miles
    part: Literal["both", "counter", "flow"] = "both"  # of a meter


SCALINGS = ("dead_meter", "bypassed_meter", "high_meter", "low_meter", "mis_scaled_meter", "drifting_meter")
ABSENCES = ("silent", "fitted_late", "removed", "jamming")
SPOOFINGS = ("spoofed_to_point", "spoofed_to_circle", "spoofed_aside")
USUAL_SIZES = {
    **dict(zip(SCALINGS, (0, 0.5, 1.1, 0.9, 10, 0.8), strict=True)),
    **dict.fromkeys((*ABSENCES, "frozen"), 0),
    **dict.fromkeys(SPOOFINGS, 20),
    "wrong_power": 0.5,
}
_DRIFT_STEPS = 48
_CIRCLE_NM, _CIRCLE_KN = 1.0, 15.0


def befalls(misfortune: Misfortune, ship: Ship, device: str) -> bool:
    fitted = ship.devices[device]
    if misfortune.target == "receivers":
        return fitted.device.protocol == "nmea"
    if misfortune.target.startswith("gateway of "):
        return fitted.port == ship.devices[misfortune.target.removeprefix("gateway of ")].port
    return misfortune.target == device


def _scaled(misfortune: Misfortune, read: Read, name: str, channel: Channel, times_s: Floats) -> Floats:
    """A counter keeps for good what it gained or lost."""
    values, counter = read(name, times_s), channel.count_from is not None
    if misfortune.part == ("flow" if counter else "counter"):
        return values
    steps = _DRIFT_STEPS if misfortune.kind == "drifting_meter" else 1
    # A drift reaches its size at the end of its span. With no end it does so after a year, and stays.
    lasting = math.isinf(misfortune.end_s)
    edges_s = np.linspace(
        misfortune.start_s, misfortune.start_s + YEAR_S if lasting else misfortune.end_s, steps + 1
    )
    # One error for the time before, one for each step, and one for the time after.
    errors = (misfortune.size - 1) * np.append(np.arange(steps + 1) / steps, 1 if lasting else 0)
    step = np.searchsorted(edges_s, times_s, side="right")
    if not counter:
        return np.asarray(values * (1 + errors[step]))
    counts = read(name, edges_s)
    gained = np.concatenate([[0, 0], np.cumsum(errors[1:-1] * np.diff(counts))])
    return np.asarray(values + gained[step] + errors[step] * (values - np.append(0, counts)[step]))


def _spoofed(misfortune: Misfortune, read: Read, name: str, times_s: Floats) -> Floats:
    """The false place lies `size` miles north of the ship."""
    onset_s = np.array([misfortune.start_s])
    north_nm, east_nm = degree_nm(read("lat", onset_s))
    if misfortune.kind == "spoofed_aside":
        return read(name, times_s) + (misfortune.size / north_nm if name == "lat" else 0)
    radius_nm = _CIRCLE_NM if misfortune.kind == "spoofed_to_circle" else 0.0
    turn = (times_s - misfortune.start_s) / HOUR_S * _CIRCLE_KN / _CIRCLE_NM
    if name == "lat":
        return read(name, onset_s) + (misfortune.size + radius_nm * np.cos(turn)) / north_nm
    if name == "lon":
        return read(name, onset_s) + radius_nm * np.sin(turn) / east_nm
    return np.full(times_s.shape, _CIRCLE_KN if radius_nm else 0.0)


def lying(misfortune: Misfortune, channels: dict[str, Channel], read: Read) -> Read:
    """How a device reads with this misfortune. An absence is left to `silenced`."""

    def lie(name: str, times_s: Floats) -> Floats:
        channel, kind = channels[name], misfortune.kind
        during = (times_s >= misfortune.start_s) & (times_s < misfortune.end_s)
        if kind in SCALINGS and channel.fuel:
            return _scaled(misfortune, read, name, channel, times_s)
        if kind == "wrong_power" and name.endswith("power"):
            return read(name, times_s) * np.where(during, misfortune.size, 1)
        if kind == "frozen":
            return read(name, np.where(during, misfortune.start_s, times_s))
        if kind in SPOOFINGS and during.any():
            return np.where(during, _spoofed(misfortune, read, name, times_s), read(name, times_s))
        return read(name, times_s)

    return lie


def silenced(misfortunes: list[Misfortune], values: Floats, times_s: Floats) -> Floats:
    for misfortune in misfortunes:
        if misfortune.kind in ABSENCES:
            values = np.where((times_s >= misfortune.start_s) & (times_s < misfortune.end_s), np.nan, values)
    return values
