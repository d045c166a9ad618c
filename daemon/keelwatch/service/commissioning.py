"""Probing a ship's devices, and judging their fuel values by the size of the engines."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from keelwatch.metering.plan import CIRCULATION, MAX_BURN_KG_H, MAX_BURN_KG_KWH, fuel_meters
from keelwatch.ship.model import ShipFile
from keelwatch_drivers.devices import counter_traits
from keelwatch_drivers.findings import Finding
from keelwatch_drivers.probe import probe_devices
from keelwatch_drivers.spec import Channel, Device
from keelwatch_drivers.units import unit_of

_LIGHTEST_KG_L = 0.8  # where the ship file gives no density
_WATCH_S = 2.0  # between two readings of a counter; a device that takes longer to probe is read once
_UPDATE_S = 10.0  # a device may bring its counter up to date only this often


class _Limit(NamedTuple):
    """The most that may pass one fuel channel."""

    device: str
    channel: str
    is_counter: bool
    per_h: float  # kilograms or litres, as the channel counts
    engines: str


async def probe_ship(ship: ShipFile, devices: Mapping[str, Device]) -> dict[str, Finding]:
    started_s = time.monotonic()
    findings = await probe_devices(devices)
    limits = [limit for limit in _limits(ship) if _value(findings, limit) is not None]
    for limit in (limit for limit in limits if not limit.is_counter):
        _judge_flow(limit, devices[limit.device].channels[limit.channel], findings)
    counters = [limit for limit in limits if limit.is_counter and findings[limit.device].ok]
    quick = {
        c.device: devices[c.device] for c in counters if (findings[c.device].time_ms or 0) < _WATCH_S * 1000
    }
    if quick:
        await asyncio.sleep(_WATCH_S)
        later = await probe_devices(quick)
        for limit in counters:
            if (last := _value(later, limit)) is not None:
                channel = devices[limit.device].channels[limit.channel]
                _judge_counter(limit, channel, findings, last, time.monotonic() - started_s)
    return findings


def _limits(ship: ShipFile) -> Iterator[_Limit]:
    for name, served in fuel_meters(ship.consumers).items():
        meter = ship.meters.get(name) or ship.consumers[name]
        consumers = [ship.consumers[consumer] for consumer in served]
        ratings_kw = [consumer.mcr_kw or 0.0 for consumer in consumers]
        kg_h = MAX_BURN_KG_KWH * sum(ratings_kw) if all(ratings_kw) else MAX_BURN_KG_H
        kg_h *= CIRCULATION if meter.has_return else 1
        kg_l = (ship.fuels[consumers[0].fuel].density_kg_m3 or 0) / 1000 or _LIGHTEST_KG_L
        engines = f"{' and '.join(served)} ({sum(ratings_kw):,.0f} kW)" if all(ratings_kw) else "any engine"
        for key in ("flow", "total", "return_flow", "return_total"):
            if ref := getattr(meter, key):
                device, _, channel = ref.partition(".")
                in_litres = unit_of(ship.devices[device].channels[channel].unit).standard.startswith("l")
                yield _Limit(
                    device, channel, key.endswith("total"), kg_h / kg_l if in_litres else kg_h, engines
                )


def _value(findings: Mapping[str, Finding], limit: _Limit) -> float | None:
    shown = findings[limit.device].channels.get(limit.channel) if limit.device in findings else None
    return shown.value if shown else None


def _judge_flow(limit: _Limit, channel: Channel, findings: Mapping[str, Finding]) -> None:
    flow, most = _value(findings, limit) or 0.0, limit.per_h / unit_of(channel.unit).factor
    if abs(flow) > most:
        findings[limit.device].fail(
            f"{limit.channel}: {flow:.6g} {channel.unit} is more than {limit.engines} could burn, "
            f"which is {most:.6g} {channel.unit}; check type, scale and unit, and mcr_kw"
        )


def _judge_counter(
    limit: _Limit, channel: Channel, findings: Mapping[str, Finding], last: float, span_s: float
) -> None:
    factor = unit_of(channel.unit).factor
    gain = last - (_value(findings, limit) or 0.0)
    per_h = channel.max_rate or limit.per_h / factor
    # Many counters show whole litres or kilograms, and a float32 has seven digits.
    step = max(counter_traits(channel)[1], 1 / factor, abs(last) * 1e-6)
    if gain > per_h * (span_s + _UPDATE_S) / 3600 + step:
        findings[limit.device].fail(
            f"{limit.channel}: it rose by {gain:.6g} {channel.unit} in {span_s:.0f} s, which is more than "
            f"{limit.engines} could burn; check type, scale, unit and resolution, and mcr_kw"
        )
