"""Mistakes in an NMEA device's table."""

from collections.abc import Iterator

from keelwatch_drivers.spec import RECEIVER_UNITS, Device, Problem
from keelwatch_drivers.urls import Endpoint


def problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    for name, channel in device.channels.items():
        if channel.unit != RECEIVER_UNITS.get(name, ""):
            yield f"channels.{name}", "NMEA gives only lat and lon in deg and sog in kn; remove this"
