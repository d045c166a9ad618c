"""Waiting for one message on each of a device's topics."""

import asyncio
import time
from collections.abc import Mapping

import aiomqtt

from keelwatch_drivers.findings import ChannelFinding, Finding, is_plausible, or_none, patience_s
from keelwatch_drivers.mqtt.live import listen
from keelwatch_drivers.mqtt.payloads import PayloadError, topic_decoders
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_SHOWN_BYTES = 60


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    turn = asyncio.Lock()
    findings = await asyncio.gather(*(_probe_topics(device, turn) for device in devices.values()))
    return dict(zip(devices, findings, strict=True))


async def _probe_topics(device: Device, turn: asyncio.Lock) -> Finding:
    finding = Finding()
    for name, channel in device.channels.items():
        source = f"{channel.topic} {channel.field or ''}".strip()
        finding.channels[name] = ChannelFinding(source=source, unit=channel.unit)
    decoders = topic_decoders(device.channels)
    missing = dict.fromkeys(
        device.channels, f"nothing came in {patience_s(device):g} s; check topic and poll_s"
    )
    started_s = time.monotonic()
    deadline = asyncio.timeout(None)

    def receive(message: aiomqtt.Message) -> None:
        if not missing or not (decoder := decoders.get(message.topic.value)):
            return
        cause = "only a retained message came, which is never metered; check that the publisher runs"
        values: list[float | None] = [None] * len(decoder.names)
        if not message.retain:
            cause = "the message lacks this field; check field"
            try:
                values = decoder.decode(message.payload)
            except PayloadError as error:
                cause = f"the message {error}"
        for name, value in zip(decoder.names, values, strict=True):
            if name in missing:
                finding.channels[name].raw = message.payload[:_SHOWN_BYTES].decode(errors="replace")
                missing[name] = cause
                if value is not None:
                    finding.channels[name].value = or_none(value)
                    finding.time_ms = (time.monotonic() - started_s) * 1000
                    del missing[name]
        if not missing and deadline.when() is not None and not deadline.expired():
            deadline.reschedule(0)

    def subscribed() -> None:
        deadline.reschedule(asyncio.get_running_loop().time() + patience_s(device) if missing else 0)

    try:
        async with deadline:
            await listen(device, decoders, receive, turn, subscribed)
    except DeviceError as error:
        return Finding(ok=False, problems=[str(error)])
    except TimeoutError:
        _judge(device, finding, missing)
    return finding


def _judge(device: Device, finding: Finding, missing: dict[str, str]) -> None:
    for name, cause in missing.items():
        # A profile lists all that such a device may publish, and few publish it all.
        if device.profile and len(missing) < len(device.channels) and finding.channels[name].raw is None:
            finding.notes.append(f"Nothing came for {name}; if the device has none, set {name} = false.")
        else:
            finding.fail(f"{name}: {cause}")
    for name, shown in finding.channels.items():
        if shown.value is not None and not is_plausible(shown.value, device.channels[name]):
            finding.fail(f"{name}: the value is implausible; check unit and scale")
        elif shown.value is None and name not in missing:
            finding.notes.append(f'Reported as "not available", or out of range: {name}.')
