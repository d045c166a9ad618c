"""A ship served in real time, over real sockets on loopback."""

import asyncio
import math
import re
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from keelwatch_simulators import can as can_bus
from keelwatch_simulators import modbus, mqtt, nmea
from keelwatch_simulators.can import Bus
from keelwatch_simulators.gauges import Gauges
from keelwatch_simulators.misfortunes import Misfortune
from keelwatch_simulators.options import DEFAULTS, Options
from keelwatch_simulators.plant import Plant, build
from keelwatch_simulators.ships import SHIPS
from keelwatch_simulators.sockets import HOST, cancel, listening
from keelwatch_simulators.truth import Truth

_HANDLERS = {"modbus": modbus.serve_tcp, "nmea": nmea.serve_tcp}
_ADDRESS = re.compile(rf"(?<=://){re.escape(HOST)}:(\d+)")


@dataclass(frozen=True)
class Live:
    addresses: dict[int, tuple[str, int]]  # where each port of the example ship file is served
    _gauges: Gauges
    _can_interface: str | None = None

    def ship_file(self, text: str) -> str:
        """An example ship file's text, with the addresses in use."""

        def moved(match: re.Match[str]) -> str:
            host, port = self.addresses.get(int(match[1]), (HOST, match[1]))
            return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

        if self._can_interface:
            text = text.replace(f"can+tcp://{HOST}:{can_bus.PORT}", f"can://{self._can_interface}")
        return _ADDRESS.sub(moved, text)

    def truth(self, time_s: float) -> Truth:
        """From the epoch to this time."""
        return self._gauges.plant(time_s).truth(self._gauges.ship_s(time_s))

    def shown(self, device: str, channel: str, time_s: float) -> float:
        """A channel's value as a listener gets it."""
        values = self._gauges.read(device, time_s)[channel]
        return float(self._gauges.ship.devices[device].device.channels[channel].quantised(values)[0])

    def pause(self) -> None:
        """The ship's time and her engines stand still, until `resume`."""
        self._gauges.pause()

    def resume(self) -> None:
        self._gauges.resume()


@asynccontextmanager
async def serve(
    ship: str,
    *,
    seed: int = 1,
    epoch_s: float | None = None,
    options: Options = DEFAULTS,
    ports: Literal["free", "example"] = "free",
    broker: tuple[str, int] | None = None,
    faults: bool = False,
    misfortunes: Sequence[Misfortune] = (),
    can: str | None = None,
    cut_every_s: float = 45.0,
    paused: bool = False,
) -> AsyncIterator[Live]:
    """Serves "ropax", "trawler", "deepsea" or "deepsea_opcua" until the block ends.

    Totals count from `epoch_s`, by default now. To carry on from `simulate(ship, start_s, end_s)`, give the
    same seed, options and `faults`, with `start_s` as the epoch and `end_s` as `options.mid_voyage_at_s`.

    With `can`, the trawler has a CAN bus for all her instruments. It is served through a "gateway", or on a
    virtual interface such as "vcan0". One of its units loses its power every `cut_every_s`. The OPC UA
    server restarts as often.
    """
    if can and ship != "trawler":
        raise ValueError(f"the {ship} has no CAN bus")
    fitted_out = can_bus.TRAWLER if can else SHIPS[ship]
    started_s = time.time()
    origin_s = started_s if epoch_s is None else epoch_s
    seam_s = min(options.mid_voyage_at_s or started_s, started_s)

    def plant_until(end_s: float) -> Plant:
        plant = replace(build(fitted_out, origin_s, end_s, seed, options), misfortunes=tuple(misfortunes))
        if not faults:
            return plant
        # A counter that was reset before the seam stays reset after it.
        return plant.with_faults(origin_s, seam_s, 60).with_faults(math.ceil(started_s), end_s, 1, live=True)

    gauges = Gauges(plant_until)
    if paused:
        gauges.pause()
    sets_out_s = time.time()
    lines: dict[tuple[str, int], list[str]] = defaultdict(list)
    for name, fitted in gauges.ship.devices.items():
        lines[fitted.device.protocol, fitted.port].append(name)
    addresses = {}
    async with AsyncExitStack() as stack:
        for (protocol, port), names in lines.items():
            wanted = port if ports == "example" else 0
            if protocol == "mqtt":
                addresses[port] = broker or (
                    HOST,
                    await stack.enter_async_context(mqtt.embedded_broker(wanted)),
                )
                publisher = asyncio.create_task(mqtt.publish(gauges, names, *addresses[port]))
                stack.push_async_callback(cancel, {publisher})
            elif protocol == "can" and can == "gateway":
                server = listening(wanted, partial(can_bus.serve_tcp, Bus(gauges, sets_out_s, cut_every_s)))
                addresses[port] = (HOST, await stack.enter_async_context(server))
            elif protocol == "can" and can:
                sock = stack.enter_context(can_bus.virtual_socket(can))
                sender = asyncio.create_task(can_bus.send(Bus(gauges, sets_out_s, cut_every_s), sock))
                stack.push_async_callback(cancel, {sender})
            elif protocol == "opcua":
                from keelwatch_simulators.opcua import serving

                automation = serving(gauges, names, wanted, cut_every_s)
                addresses[port] = (HOST, await stack.enter_async_context(automation))
            else:
                server = listening(wanted, partial(_HANDLERS[protocol], gauges, names))
                addresses[port] = (HOST, await stack.enter_async_context(server))
        yield Live(addresses, gauges, None if can == "gateway" else can)
