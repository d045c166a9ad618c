"""Listening to a bus for a few seconds: what each device says, and who else is there."""

import asyncio
import math
from collections.abc import Iterator, Mapping
from contextlib import closing

from keelwatch_drivers.can.bus import Bus, Sender, bytes_reversed, signal_of
from keelwatch_drivers.can.followers import Follower
from keelwatch_drivers.can.pgns import Values
from keelwatch_drivers.can.signals import KINDS, RECEIVER, name_text
from keelwatch_drivers.can.taps import PAUSE_S, open_tap, silence
from keelwatch_drivers.findings import ChannelFinding, Finding, Neighbour, patience_s
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_USES = {
    "engine": ("flow", "total", "rpm"),
    "tank": ("level",),
    "battery": ("power", "soc"),
    "gps": (),
}


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    bus = Bus({name: device for name, device in devices.items() if device.channels}, KINDS)
    findings = {
        name: Finding(
            channels={
                k: ChannelFinding(source=c.signal or "", unit=c.unit) for k, c in device.channels.items()
            }
        )
        for name, device in devices.items()
    }
    try:
        await _listen(endpoint, devices, bus, findings)
    except DeviceError as error:
        return {name: Finding(ok=False, problems=[str(error)]) for name in devices}
    for name in bus.followers:
        _judge(name, devices[name], bus, findings[name])
    first = next(iter(devices))
    findings[first].neighbours = list(_neighbours(bus, devices[first]))
    if not bus.followers and not findings[first].neighbours:
        findings[first].fail("no engine, fuel tank, battery or receiver speaks on this bus; switch them on")
    return findings


async def _listen(
    endpoint: Endpoint, devices: Mapping[str, Device], bus: Bus, findings: dict[str, Finding]
) -> None:
    clock = asyncio.get_running_loop().time
    with closing(await open_tap(endpoint, bytes_reversed=bytes_reversed(devices))) as tap:
        started_s, is_over = clock(), False
        while not is_over:
            await asyncio.sleep(PAUSE_S)
            now_s = clock()
            is_over = now_s - started_s > max(map(patience_s, devices.values()))
            for _, _, _, pgn, address, data, is_whole in tap.fetch():
                bus.hear(now_s, pgn, address, data, is_whole)
            for name, channel, time_s, value in bus.take(now_s, final=is_over):
                findings[name].channels[channel].value = value
                findings[name].time_ms = findings[name].time_ms or (time_s - started_s) * 1000
    if cause := silence(endpoint, tap):
        raise DeviceError(cause)


def _judge(name: str, device: Device, bus: Bus, finding: Finding) -> None:
    follower = bus.followers[name]
    values = {signal_of(device, key): shown.value for key, shown in finding.channels.items()}
    for key, shown in finding.channels.items():
        if signal := follower.signals.get(signal_of(device, key)):
            shown.source += f" at address {signal.address}"
    if follower.rivalry or all(value is None for value in values.values()):
        finding.fail(bus.why_silent(name))
    elif "flow" in values and values["flow"] is None and values.get("total") is None:
        finding.notes.append("It sends no fuel rate and no total now. Without them its fuel is not metered.")
    for other, twin in bus.followers.items():
        if other != name and _senders(twin) & _senders(follower) and follower.choice.kind != RECEIVER:
            finding.fail(f"{other} reads the same sender, which would count twice; check their parameters")


def _senders(follower: Follower) -> set[tuple[Sender, str]]:
    """Who sends each of its signals."""
    kind = follower.choice.kind
    return {(Sender(kind, follower.instance, s.address), key) for key, s in follower.signals.items()}


def _neighbours(bus: Bus, device: Device) -> Iterator[Neighbour]:
    """The senders that no probed device reads."""
    order = list(KINDS)
    heard = {sender: _present(sender, values) for sender, values in bus.senders.items()}
    # A clock alone is no receiver, and a display that sends only "not available" is no J1939 engine.
    senders = [sender for sender in heard if heard[sender] or sender.instance is not None]
    read = {sender for own in bus.followers.values() if not own.rivalry for sender, _ in _senders(own)}
    for sender in sorted(
        set(senders) - read, key=lambda s: (order.index(s.kind), s.instance or 0, s.address)
    ):
        kind, name = KINDS[sender.kind], bus.names.get(sender.address)
        is_alone = sum(other[:2] == sender[:2] for other in senders) == 1
        place = {"instance": sender.instance, "address": sender.address, "name": name and name_text(name)}
        place = {key: value for key, value in place.items() if value is not None}
        parameters = place
        if is_alone and not sender.kind.startswith("j1939"):
            parameters = {key: value for key, value in place.items() if key == "instance"}
        yield Neighbour(
            title=f"{kind.title}, {', '.join(f'{key} {value}' for key, value in place.items())}",
            values={key: (value, kind.units[key]) for key, value in heard[sender].items()},
            lines=_lines(sender, device, parameters, heard[sender], is_alone=is_alone),
        )


def _present(sender: Sender, values: Values) -> Values:
    values = {key.removeprefix("coarse_"): value for key, value in values.items()} | {
        key: value for key, value in values.items() if not math.isnan(value)
    }
    return {key: values[key] for key in KINDS[sender.kind].units if not math.isnan(values.get(key, math.nan))}


def _lines(
    sender: Sender, device: Device, parameters: Mapping[str, object], values: Values, *, is_alone: bool
) -> list[str]:
    """A device's table, and as a comment the keys that put it to use."""
    thing = sender.kind.partition("_")[2]
    name = f"{thing}_at_{sender.address}" if sender.instance is None else f"{thing}_{sender.instance}"
    if sender.instance is not None and not is_alone:
        name += f"_at_{sender.address}"
    url = (device.url or "").replace("\\", "\\\\").replace('"', '\\"')
    lines = [f"[devices.{name}]", f'url = "{url}"', f'profile = "{sender.kind}"']
    if parameters:
        pairs = (f'{key} = "{v}"' if isinstance(v, str) else f"{key} = {v}" for key, v in parameters.items())
        lines.append(f"parameters = {{ {', '.join(pairs)} }}")
    if not device.miniplex_reversed:
        lines.append("miniplex_reversed = false")
    if sender.kind == RECEIVER:
        return [*lines, f'# Under [navigation]: position = ["{name}"]']
    # A stopped engine may send no rate, so that key is always offered.
    uses = [f'{key} = "{name}.{key}"' for key in _USES[thing] if key in values or key == "flow"]
    table = {"engine": "consumers", "tank": "tanks", "battery": "batteries"}[thing]
    return [*lines, *([f"# Under [{table}.NAME]:"] if uses else []), *(f"#   {use}" for use in uses)]
