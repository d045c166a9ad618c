"""A GPS receiver that talks NMEA 0183 over TCP, once a second."""

import asyncio
import math
import time
from datetime import UTC, datetime
from functools import reduce
from operator import xor

import numpy as np

from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.timeline import DAY_S

_WEEK_ROLLOVER_S = 1024 * 7 * DAY_S
_SECOND_AERIAL_DEG = 2.5e-4  # about 28 m


def _sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def _angle(degrees: float, width: int, signs: str) -> str:
    whole, part = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}d}{part / 10_000:07.4f},{signs[degrees < 0]}"


def sentences(gauges: Gauges, name: str, time_s: int) -> bytes:
    """All that the receiver says about one second."""
    fault = gauges.fault(name, time_s)
    if fault == "endless_line":
        return b"$GPRMC," + b"9" * 100_000
    lat, lon, sog = (float(values[0]) for values in gauges.read(name, time_s).values())
    course = gauges.plant(time_s).timeline.at(np.array([float(time_s)])).value("course")[0]
    moment = datetime.fromtimestamp(time_s - _WEEK_ROLLOVER_S * (fault == "old_date"), UTC)
    clock, date = f"{moment:%H%M%S}.00", f"{moment:%d%m%y}"
    if math.isnan(lat):
        return _sentence(f"GPRMC,{clock},V,,,,,,,{date},,,N") + _sentence(f"GPGGA,{clock},,,,,0,00,,,M,,M,,")

    def fix(talker: str, lat: float) -> list[str]:
        place = f"{_angle(lat, 2, 'NS')},{_angle(lon, 3, 'EW')}"
        return [
            f"{talker}RMC,{clock},A,{place},{sog:.2f},{course:.1f},{date},,,A",
            f"{talker}GGA,{clock},{place},1,09,0.9,18.0,M,42.0,M,,",
        ]

    zda_day = datetime.fromtimestamp(time_s - DAY_S, UTC) if fault == "yesterday" else moment
    bodies = [
        *fix("GP", lat),
        f"GPVTG,{course:.1f},T,,M,{sog:.2f},N,{sog * 1.852:.2f},K,A",
        f"GPZDA,{clock},{zda_day:%d,%m,%Y},00,00",
        *(fix("GN", lat + _SECOND_AERIAL_DEG) if fault == "second_talker" else []),
    ]
    return b"".join(map(_sentence, bodies))


async def serve_tcp(
    gauges: Gauges, names: list[str], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    opened_s = time.time()
    while not gauges.cut_off(names, opened_s, time.time()):
        # A little past the second, as a sleep may end early.
        await asyncio.sleep(1.005 - time.time() % 1)
        writer.write(sentences(gauges, names[0], int(time.time())))
        await writer.drain()
    while await reader.read(4096):
        pass
