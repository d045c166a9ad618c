"""A recorded CAN log as blocks of readings, in flat memory."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from keelwatch_drivers.can.bus import Bus, bytes_reversed
from keelwatch_drivers.can.formats import NOTHING, Line, Parser
from keelwatch_drivers.can.signals import choice_of
from keelwatch_drivers.can.times import timed
from keelwatch_drivers.logs import narrowed
from keelwatch_drivers.protocols import Replay, protocol_of
from keelwatch_drivers.readings import Block, Series
from keelwatch_drivers.spec import Device
from keelwatch_drivers.urls import parse_url

MAX_BUSES = 16
MAX_SILENCE_S = 86400.0  # after a longer one, the logger is taken to have been off
_CHUNK_BYTES = 1 << 18
_BLOCK_READINGS = 20_000
_STEP_S, _SILENT_STEP_S = 1.0, 5.0  # how often the buses are asked for readings


def fed_devices(devices: Mapping[str, Device], receivers: Sequence[str]) -> list[str]:
    protocols = {name: protocol_of(device) for name, device in devices.items() if device.channels}
    return [name for name, protocol in protocols.items() if protocol and protocol.name == "can"]


def read_log(path: Path, devices: Mapping[str, Device], replay: Replay) -> Iterator[Block]:
    """Raises ValueError with place, cause and mend."""
    lines = partial(_lines, path, bytes_reversed(devices), replay)
    logged = _LoggedBuses(devices, _first_buses(lines(False)))
    time_s, due_s = 0.0, None
    for time_s, (_, _, name, pgn, address, data, is_whole) in timed(lines, replay):
        if due_s is None or time_s >= due_s:
            logged.pass_time(time_s if due_s is None else due_s, time_s)
            due_s = time_s + _STEP_S
            if logged.waiting >= _BLOCK_READINGS:
                yield logged.block()
        if pgn != NOTHING:
            (logged.buses.get(name) or logged.add(name)).hear(time_s, pgn, address, data, is_whole)
    logged.collect(time_s, final=True)
    for name, cause in logged.silent().items():
        replay.warn(f"{path}: {name} has no readings: {cause}")
    for bus in logged.buses.values():
        for name, follower in bus.followers.items():
            if follower.has_given and (doubt := follower.lost or follower.doubt):
                replay.warn(f"{path}: the readings of {name} end early: {doubt}")
    if block := logged.block():
        yield block


def _lines(path: Path, reverse: bool, replay: Replay, counts: bool) -> Iterator[Line]:
    parser = Parser(bytes_reversed=reverse)
    with path.open("rb") as file:
        while data := file.read(_CHUNK_BYTES):
            yield from parser.feed(narrowed(data).removeprefix(codecs.BOM_UTF8))
            if counts:
                replay.progress(len(data))
    yield from parser.feed(b"\n")


def _first_buses(lines: Iterator[Line]) -> set[str]:
    """The names of the buses in the log's first chunk."""
    names = set()
    for _, _, name, pgn, _, data, _ in lines:
        if pgn != NOTHING:
            names.add(name)
        elif names and not data:
            break
    return names


class _LoggedBuses:
    """The buses of one log, and the readings that they have given."""

    def __init__(self, devices: Mapping[str, Device], first_buses: set[str]) -> None:
        self.buses: dict[str, Bus] = {}
        self.waiting = 0
        self._devices = devices
        self._interfaces = {name: _interface(device) for name, device in devices.items()}
        # A log from another computer may call the ship's only bus by another name.
        named = set(self._interfaces.values()) - {""}
        self._by_name = bool(named & first_buses) or (len(named) > 1 and first_buses != {""})
        self._fed_by: dict[str, str] = {}
        self._readings: dict[tuple[str, str], dict[float, float]] = {}

    def add(self, name: str) -> Bus:
        if len(self.buses) >= MAX_BUSES:
            raise ValueError(f"it has over {MAX_BUSES} buses; keep only the lines of the ship's own")
        devices = {
            key: device
            for key, device in self._devices.items()
            if not self._by_name or self._interfaces[key] in ("", name)
        }
        self.buses[name] = Bus(devices)
        return self.buses[name]

    def pass_time(self, from_s: float, to_s: float) -> None:
        """A stopped engine has readings though it sends nothing."""
        self.collect(from_s)
        if to_s - from_s > MAX_SILENCE_S:
            for bus in self.buses.values():
                bus.interrupt()
            return
        while (from_s := from_s + _SILENT_STEP_S) < to_s:
            self.collect(from_s)

    def collect(self, now_s: float, *, final: bool = False) -> None:
        for bus_name, bus in self.buses.items():
            for name, channel, time_s, value in bus.take(now_s, final=final):
                if self._fed_by.get(name) != bus_name:
                    self._feed(name, bus_name)
                self._readings.setdefault((name, channel), {})[round(time_s, 3)] = value
                self.waiting += 1
            for name, follower in bus.followers.items():
                if follower.rivalry and follower.has_given:  # what it gave may be the wrong sender's
                    raise ValueError(f"{name}: {follower.rivalry}")

    def block(self) -> Block:
        readings, self._readings, self.waiting = self._readings, {}, 0
        return {
            f"{name}.{channel}": Series(*np.array(sorted(values.items()), np.float64).T.copy())
            for (name, channel), values in readings.items()
        }

    def silent(self) -> dict[str, str]:
        """The cause for each device that got no reading."""
        causes = {
            name: f"the log has no frames for it from {bus}" for name, bus in self._interfaces.items() if bus
        }
        for bus in sorted(self.buses.values(), key=lambda bus: len(bus.senders)):
            causes |= {name: bus.why_silent(name) for name in bus.followers}
        return {name: cause for name, cause in causes.items() if name not in self._fed_by}

    def _feed(self, name: str, bus_name: str) -> None:
        if name in self._fed_by:
            raise ValueError(
                f"both {self._fed_by[name]} and {bus_name} have a sender that fits {name}; "
                f'name its bus, as url = "can://{bus_name}"'
            )
        self._fed_by[name] = bus_name
        fed = {key: self._devices[key] for key, own in self._fed_by.items() if own == bus_name}
        for first, second in combinations(fed, 2):
            if choice_of(fed[first]) == choice_of(fed[second]) and fed[first].url != fed[second].url:
                raise ValueError(
                    f"it does not say whether it is of the bus of {first} or of {second}; "
                    "replay it with a ship file that has only one of them"
                )


def _interface(device: Device) -> str:
    endpoint = parse_url(device.url) if device.url else None
    return endpoint.interface if endpoint and endpoint.transport == "interface" else ""
