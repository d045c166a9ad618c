"""One flow meter on a serial line, to rehearse commissioning with: a Micro Motion on a pseudo-terminal."""

import asyncio
import os
import time
import tty
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import numpy as np

from keelwatch_simulators.chance import Chance
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.instruments import Fitted, micro_motion
from keelwatch_simulators.modbus import answer_rtu
from keelwatch_simulators.options import DEFAULTS, Options
from keelwatch_simulators.plant import build
from keelwatch_simulators.ships import Fuel, Ship
from keelwatch_simulators.timeline import DAY_S, Timeline
from keelwatch_simulators.truth import Truth

FLOW_KG_H = 77.5
UNIT_ID = 1
_STEADY = {"main.kg_h": FLOW_KG_H, "main.l_h": FLOW_KG_H / 0.85, "tank.kg_m3": 850.0, "tank.degc": 29.3}


@dataclass(frozen=True)
class Bench:
    url: str
    _gauges: Gauges

    def truth(self, time_s: float) -> Truth:
        return self._gauges.plant(time_s).truth(time_s)


def _steady(_chance: Chance, origin_s: float, end_s: float, _options: Options) -> Timeline:
    levels = {name: np.array([value]) for name, value in _STEADY.items()}
    return Timeline(origin_s, np.array([origin_s - DAY_S, end_s + DAY_S]), levels, {}, [], np.array([]))


@asynccontextmanager
async def serve_meter(order: str = "CDAB") -> AsyncIterator[Bench]:
    meter = Fitted(micro_motion("main", "tank", 1_250.3, order), 0, (), UNIT_ID)
    ship, origin_s = (
        Ship(_steady, {"main": "main_engine"}, {"mgo": Fuel("diesel", 860, 10_000)}, {"meter": meter}),
        time.time(),
    )
    gauges = Gauges(lambda end_s: build(ship, origin_s, end_s, 1, DEFAULTS))
    # The far end stays open here too, so that the line outlives each program that uses it.
    near, far = os.openpty()
    tty.setraw(far)
    os.set_blocking(near, False)
    heard = b""

    def hear() -> None:
        nonlocal heard
        with suppress(BlockingIOError):  # replies that nobody reads are lost, as on a wire
            replies, heard = answer_rtu(gauges, "meter", heard + os.read(near, 4096))
            os.write(near, replies)

    loop = asyncio.get_running_loop()
    loop.add_reader(near, hear)
    try:
        yield Bench(f"modbus+rtu://{os.ttyname(far)}?baud=9600", gauges)
    finally:
        loop.remove_reader(near)
        os.close(near)
        os.close(far)
