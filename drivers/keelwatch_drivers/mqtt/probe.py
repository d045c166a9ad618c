"""Waiting for one message on each of a device's topics."""

import asyncio
import time
from collections.abc import Mapping

import aiomqtt

from keelwatch_drivers.findings import ChannelFinding, Finding, is_plausible, or_none, patience_s
from keelwatch_drivers.mqtt.live import listen
from keelwatch_drivers.mqtt.payloads import UNAVAILABLE, PayloadError, TopicDecoder, topic_decoders
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_SHOWN_BYTES = 60
_ONLY_RETAINED = (
    "only a retained message came, which is not metered; check that the publisher runs, "
    "and set on_change = true if it sends only changes"
)


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    turn = asyncio.Lock()
    findings = await asyncio.gather(*(_probe_topics(device, turn) for device in devices.values()))
    return dict(zip(devices, findings, strict=True))


async def _probe_topics(device: Device, turn: asyncio.Lock) -> Finding:
    finding = Finding()
    for name, channel in device.channels.items():
        source = f"{channel.topic} {channel.field or ''}".strip()
        finding.channels[name] = ChannelFinding(source=source, unit=channel.unit)
    decoders = topic_decoders(device)
    missing = dict.fromkeys(
        device.channels, f"nothing came in {patience_s(device):g} s; check topic and poll_s"
    )
    absences: dict[str, str] = {}
    started_s = time.monotonic()
    deadline = asyncio.timeout(None)

    def receive(message: aiomqtt.Message) -> None:
        if not missing:
            return
        for decoder in decoders.get(message.topic.value, ()):
            examine(decoder, message)
        if not missing and deadline.when() is not None and not deadline.expired():
            deadline.reschedule(0)

    def examine(decoder: TopicDecoder, message: aiomqtt.Message) -> None:
        values: list[float | None] = [None] * len(decoder.names)
        cause, absent = "the message lacks this field; check field", {}
        try:
            for sample in decoder.decode(message.payload)[-1:]:
                values, absent = sample.values, sample.absences
        except PayloadError as error:
            cause = f"the message {error}"
        for name, value in zip(decoder.names, values, strict=True):
            if name not in missing:
                continue
            finding.channels[name].raw = message.payload[:_SHOWN_BYTES].decode(errors="replace")
            if message.retain and not device.is_on_change(device.channels[name]):
                missing[name] = _ONLY_RETAINED
            elif value is None:
                missing[name] = cause
            else:
                finding.channels[name].value = or_none(value)
                finding.time_ms = (time.monotonic() - started_s) * 1000
                del missing[name]
                if name in absent:
                    absences[name] = absent[name]
                if message.retain:
                    finding.notes.append(f"{name} is a retained value; it counts once a new message comes.")

    def subscribed() -> None:
        deadline.reschedule(asyncio.get_running_loop().time() + patience_s(device) if missing else 0)

    try:
        async with deadline:
            await listen(device, decoders, receive, turn, subscribed)
    except DeviceError as error:
        return Finding(ok=False, problems=[str(error)])
    except TimeoutError:
        _judge(device, finding, missing, absences)
    return finding


def _judge(device: Device, finding: Finding, missing: dict[str, str], absences: dict[str, str]) -> None:
    for name, cause in missing.items():
        # A profile lists all that such a device may publish, and few publish it all.
        if device.profile and len(missing) < len(device.channels) and finding.channels[name].raw is None:
            finding.notes.append(f"Nothing came for {name}; if the device has none, set {name} = false.")
        else:
            finding.fail(f"{name}: {cause}")
    for name, shown in finding.channels.items():
        if shown.value is not None and not is_plausible(shown.value, device.channels[name]):
            finding.fail(f"{name}: the value is implausible; check unit and scale")
        elif name in absences and not absences[name].startswith(UNAVAILABLE):
            finding.fail(f"{name}: the value {absences[name]}")
        elif name in absences:
            finding.notes.append(f'Reported as "not available", or out of range: {name}.')
