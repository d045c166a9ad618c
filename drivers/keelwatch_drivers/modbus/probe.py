"""Reading Modbus devices once; where that goes wrong, trying the usual mistakes to name the likely one."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import get_args

from msgspec.structs import replace

from keelwatch_drivers.findings import ChannelFinding, Finding, is_plausible, or_none
from keelwatch_drivers.modbus.floats import as_float, float_words
from keelwatch_drivers.modbus.link import Link, Manners, NoReplyError, RefusedError
from keelwatch_drivers.modbus.registers import Decoder, Request, spans
from keelwatch_drivers.modbus.unit import Poll, Unit
from keelwatch_drivers.spec import Channel, Device, WordOrder
from keelwatch_drivers.urls import Endpoint
from keelwatch_drivers.wire import DeviceError

_ORDERS: tuple[WordOrder, ...] = get_args(WordOrder)
_USUAL_UNIT_IDS = (*range(1, 11), 100, 225, 247)
_GUESS_TIMEOUT_S = 0.2
_MAX_POLLS = 6  # enough to learn a pause and both smaller plans
_MAX_SILENT_POLLS = 2
_MODICON = ((40001, "holding"), (30001, "input"))

_Channels = dict[str, Channel]


async def probe(endpoint: Endpoint, devices: Mapping[str, Device]) -> dict[str, Finding]:
    findings = {}
    with closing(Link(endpoint)) as link:
        broken = None
        for name, device in devices.items():
            findings[name] = finding = Finding()
            try:
                if not broken:
                    await _examine(link, device, finding)
            except DeviceError as error:
                broken = str(error)
            except NoReplyError as error:
                finding.fail(str(error))
            if broken:
                finding.fail(broken)
        answering = {devices[name].unit_id for name, finding in findings.items() if finding.channels}
        for name, finding in findings.items():
            if not broken and not any(channel.raw for channel in finding.channels.values()):
                await _seek_unit(link, endpoint, devices[name], answering, finding)
    return findings


async def _examine(link: Link, device: Device, finding: Finding) -> None:
    await link.open()
    unit = Unit(device)
    (replies, failures, _), finding.time_ms = await _settled(link, unit)
    finding.notes += _habits(link, unit)
    requests = unit.decoder.requests
    answers = dict(zip(requests, replies, strict=True))
    in_order = {
        order: Decoder({n: replace(c, order=order) for n, c in device.channels.items()}, requests).decode(
            replies
        )
        for order in _ORDERS
    }
    for at, (name, channel) in enumerate(device.channels.items()):
        orders: dict[str, float | None] = {order: or_none(values[at]) for order, values in in_order.items()}
        finding.channels[name] = ChannelFinding(
            source=f"{channel.table} {channel.register} {channel.register_type} {channel.order}",
            unit=channel.unit,
            raw=_raw(channel, answers),
            value=orders[channel.order],
            orders=orders,
            plausible_orders=[order for order, value in orders.items() if is_plausible(value, channel)],
        )
    for failure in failures:
        finding.fail(failure)
    device = replace(device, pause_s=unit.pause_s)
    await _seek_floats(link, device, finding)
    await _diagnose(link, device, finding)
    if finding.ok and finding.time_ms > device.poll_s * 1000:
        finding.notes.append("Reading it took longer than poll_s; raise poll_s or the line's speed.")


async def _settled(link: Link, unit: Unit) -> tuple[Poll, float]:
    """A poll that taught nothing new, and its milliseconds. Raises NoReplyError."""
    before = None
    for _ in range(_MAX_POLLS):
        started_s = time.monotonic()
        try:
            poll = await unit.read(link, started_s)
        except NoReplyError:
            if unit.silences >= _MAX_SILENT_POLLS:
                raise
            continue
        found = poll, (time.monotonic() - started_s) * 1000
        # Two polls at least, since a pause or a hang-up shows only in a request that follows another.
        before, last = (unit.pause_s, unit.decoder.requests, poll.failures), before
        if before == last:
            break
    return found


def _habits(link: Link, unit: Unit) -> Iterator[str]:
    if unit.pause_s > (unit.device.pause_s or 0):
        yield (
            "It needs a pause between requests. Keelwatch learns that by itself; "
            f"to start with it, set pause_s = {unit.pause_s:g}."
        )
    if unit.grouped_read_gets:
        yield f"It answers a grouped read with {unit.grouped_read_gets}, so Keelwatch splits the request."
    if link.hangs_up:
        yield "It hangs up after each reply, so Keelwatch connects again for each request."


async def _seek_floats(link: Link, device: Device, finding: Finding) -> None:
    manners = Manners(device.timeout_s, device.pause_s or 0.0)
    for name, channel in device.channels.items():
        shown, span = (
            finding.channels[name],
            Request(channel.table, channel.register or 0, float_words(channel)),
        )
        if not span.words or not shown.raw or span.end > 65536:
            continue
        data = bytes.fromhex(shown.raw)
        if span.words > channel.words:
            if any(other.register == span.end - 1 for other in device.channels.values()):
                continue
            try:
                data = await link.read(device.unit_id, span, manners)
            except RefusedError:
                continue
            except NoReplyError:
                return
        if not (seen := as_float(channel, data)):
            continue
        reading = f"{name}: as a {seen.type} in order {seen.order}, its registers hold {seen.value:.7g}"
        mend = f'set type = "{seen.type}" and order = "{seen.order}", and check scale'
        if seen.likely:
            finding.fail(
                f"likely cause: a float typed as an integer; {reading}. If the device shows that, {mend}. "
                "If the integer is right, give the channel a valid_range"
            )
        elif not device.profile:
            finding.notes.append(f"{reading}. If the device shows that, {mend}.")


def _raw(channel: Channel, answers: Mapping[Request, bytes | None]) -> str | None:
    register = channel.register or 0
    for request, reply in answers.items():
        if reply and request.holds(Request(channel.table, register, channel.words)):
            return reply[2 * (register - request.start) :][: 2 * channel.words].hex(" ", 2).upper()
    return None


async def _diagnose(link: Link, device: Device, finding: Finding) -> None:
    found = finding.channels
    if absent := [name for name, shown in found.items() if shown.raw and shown.value is None]:
        if all(shown.value is None for shown in found.values()):
            finding.fail(
                'every value is "not available"; look for an alarm on the device, and check the order'
            )
        else:
            finding.notes.append(f'Reported as "not available", or out of range: {", ".join(absent)}.')
    odd = [
        n
        for n, c in device.channels.items()
        if found[n].value is not None and c.order not in found[n].plausible_orders
    ]
    if odd:
        finding.fail(f"implausible: {', '.join(odd)}")
    if troubled := [name for name, shown in found.items() if name in odd or not shown.raw]:
        causes = await _likely_causes(link, device, finding, troubled)
        for rank, cause in enumerate(causes):
            finding.fail(f"{'also possible' if rank else 'likely cause'}: {cause}")
        if not causes:
            finding.fail(
                "check register, type, scale, unit and unit_id against the device's manual and settings"
            )
    elif all(not shown.value for shown in found.values()):
        finding.notes.append("A zero looks right in any word order. Probe again while the engine runs.")
        if await _sound_channels(link, device, _other_table(device.channels)):
            finding.notes.append("The other table holds plausible values at these addresses; check table.")


async def _likely_causes(link: Link, device: Device, finding: Finding, troubled: list[str]) -> list[str]:
    """The changes that mend most. Floats read one register off often look like a wrong word order."""
    trials = []
    for order in _ORDERS:
        sound = [name for name, shown in finding.channels.items() if order in shown.plausible_orders]
        where = "for the whole device" if len(sound) == len(finding.channels) else "for those channels"
        trials.append((f'wrong word order; set order = "{order}" {where} in the ship file', sound))
    for cause, channels in _misplacements(device.channels):
        trials.append((cause, await _sound_channels(link, device, channels)))
    scored = [(cause, [n for n in troubled if n in sound], len(sound)) for cause, sound in trials]
    best = max((len(mended), sound) for _, mended, sound in scored)
    return [
        f"{cause} (mends {', '.join(mended)})"
        for cause, mended, sound in scored
        if mended and (len(mended), sound) == best
    ]


def _misplacements(channels: _Channels) -> Iterator[tuple[str, _Channels]]:
    yield "address off by one, as many manuals count from 1; subtract 1 from register", _moved(channels, -1)
    yield "address off by one; add 1 to register", _moved(channels, 1)
    other = "input" if next(iter(channels.values())).table == "holding" else "holding"
    yield f'wrong table; set table = "{other}"', _other_table(channels)
    for first, table in _MODICON:
        moved = {name: replace(channel, table=table) for name, channel in _moved(channels, -first).items()}
        yield (
            f'not a wire address; subtract {first} from register, with table = "{table}"',
            moved,
        )


def _moved(channels: _Channels, by: int) -> _Channels:
    def move(address: int | None) -> int | None:
        return None if address is None else address + by

    return {
        name: replace(
            channel,
            register=move(channel.register),
            exponent_register=move(channel.exponent_register),
            decimals_register=move(channel.decimals_register),
        )
        for name, channel in channels.items()
        if all(span.start + by >= 0 and span.end + by <= 65536 for span in spans(channel))
    }


def _other_table(channels: _Channels) -> _Channels:
    return {n: replace(c, table="input" if c.table == "holding" else "holding") for n, c in channels.items()}


async def _sound_channels(link: Link, device: Device, channels: _Channels) -> list[str]:
    """Those that read a plausible value other than zero, which unused registers often hold."""
    if not channels:
        return []
    unit = Unit(replace(device, channels=channels))
    try:
        replies = (await unit.read(link, time.monotonic())).replies
    except NoReplyError:
        return []
    values = zip(channels.items(), unit.decoder.decode(replies), strict=True)
    return [name for (name, channel), value in values if value and is_plausible(value, channel)]


async def _seek_unit(
    link: Link, endpoint: Endpoint, device: Device, known: set[int], finding: Finding
) -> None:
    """For a device that gave no register at all."""
    if any(problem.startswith("likely") for problem in finding.problems):
        return
    request = spans(next(iter(device.channels.values())))[0]
    near = [unit_id for unit_id in (device.unit_id - 1, device.unit_id + 1) if 1 <= unit_id <= 247]
    for unit_id in dict.fromkeys([*near, *_USUAL_UNIT_IDS, *(() if "rtu" in endpoint.scheme else (0, 255))]):
        if unit_id == device.unit_id or unit_id in known:
            continue
        try:
            await link.read(unit_id, request, Manners(min(device.timeout_s, _GUESS_TIMEOUT_S)))
        except (NoReplyError, RefusedError):
            continue
        except DeviceError:
            break
        finding.fail(f"likely cause: wrong unit id; unit {unit_id} answers, so try unit_id = {unit_id}")
        return
    if not known:
        mend = "baud, parity and the A and B wires" if endpoint.path else "modbus+tcp against modbus+rtu+tcp"
        finding.fail(f"none of the usual unit ids answers either; check {mend}")
