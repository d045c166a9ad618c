"""What goes wrong with instruments: which fault comes when, and what it does to the readings.

Time is cut into slots with one fault each. The kinds are dealt like cards, so every kind comes round.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.instruments import Channel
from keelwatch_simulators.ships import Ship
from keelwatch_simulators.timeline import HOUR_S, Timeline


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str  # "device.channel", a device, "network" (all but the receivers) or "receivers"
    start_s: float
    end_s: float
    spanned: bool  # the totalizers before and after it still give the amount


class _Kind(NamedTuple):
    targets: str  # a group in `_targets`
    minutes: tuple[float, float] | None  # None: one reading
    cards: int = 1
    only: str = ""  # the ship is "burning" through the target, or "moored"


_IN_THE_READINGS = {
    "counter_zero": _Kind("counters", None, 3),
    "counter_leap": _Kind("counters", (1, 5), 3),
    "counter_reset": _Kind("long counters", None),
    "counter_replaced": _Kind("long counters", None),
    "counter_stuck": _Kind("counters", (20, 90), 3, "burning"),
    "not_available": _Kind("with a code", (1, 30), 3),
    "silence": _Kind("devices", (2, 100), 4),
    "network_down": _Kind("network", (5, 100)),
    "return_exceeds": _Kind("returns", (2, 2), 2, "burning"),
    "gps_outage": _Kind("spared receivers", (5, 100), 2),
    "gps_blackout": _Kind("all receivers", (1, 6), 2),
    "gps_null": _Kind("receivers", None, 2),
    "gps_leap": _Kind("receivers", None, 2),
    "speed_noise": _Kind("receivers", (10, 40), 2, "moored"),
}
_ON_THE_WIRE = {
    "half_open": _Kind("sockets", (20, 100), 3),
    "late_reply": _Kind("modbus", (20, 60), 3),
    "short_reply": _Kind("modbus", (20, 60), 3),
    "retained_stale": _Kind("mqtt", (60, 100), 2),
    "huge_payload": _Kind("mqtt", (10, 20)),
    "nested_payload": _Kind("mqtt", (10, 20)),
    "message_flood": _Kind("mqtt", (10, 20)),
    "old_date": _Kind("receivers", (30, 100), 2),
    "yesterday": _Kind("receivers", None),
    "second_talker": _Kind("receivers", (30, 100)),
    "endless_line": _Kind("receivers", (10, 40)),
}
_LASTING = ("counter_reset", "counter_replaced")
_NO_READINGS = ("not_available", "silence", "network_down", "gps_outage", "gps_blackout")
_SLOT_S = 4 * HOUR_S
_LIVE_PACE = 360  # live, a slot lasts 40 s, so that someone who watches sees them
_LEAP = 50_000.0


def _targets(ship: Ship) -> dict[str, list[str]]:
    def speaking(*protocols: str) -> list[str]:
        return [name for name, fitted in ship.devices.items() if fitted.device.protocol in protocols]

    used, receivers = ship.used, speaking("nmea")
    counters = [name for name, channel in used.items() if channel.count_from is not None]
    return {
        "counters": counters,
        "long counters": [name for name in counters if used[name].code != "H"],
        "with a code": [name for name, channel in used.items() if channel.absent is not None],
        "returns": [name.split(".")[0] for name in counters if used[name].source == "return.kg_h"],
        "devices": speaking("modbus", "mqtt"),
        "network": ["network"],
        "all receivers": ["receivers"],
        "receivers": receivers,
        "spared receivers": receivers if len(receivers) > 1 else [],
        "sockets": speaking("modbus", "nmea"),
        "modbus": speaking("modbus"),
        "mqtt": speaking("mqtt"),
    }


def strikes(fault: Fault, ship: Ship, device: str, channel: str = "") -> bool:
    group = "receivers" if ship.devices[device].device.protocol == "nmea" else "network"
    return fault.target in (group, device, f"{device}.{channel}")


def _deal(chance: Chance, kinds: dict[str, _Kind], slots: int) -> Iterator[tuple[int, str]]:
    deck = [name for name, kind in kinds.items() for _ in range(kind.cards)]
    for first in range(0, slots, len(deck)):
        order = np.argsort(chance.uniform("deck", first + np.arange(len(deck))))
        yield from ((first + n, deck[card]) for n, card in enumerate(order[: slots - first]))


def schedule(
    chance: Chance, ship: Ship, timeline: Timeline, start_s: float, end_s: float, step_s: float, *, live: bool
) -> list[Fault]:
    """Faults in order of time, clear of both ends of the span. Each begins with a reading."""
    pace = _LIVE_PACE if live else 1
    targets = _targets(ship)
    kinds = _IN_THE_READINGS | _ON_THE_WIRE if live else _IN_THE_READINGS
    kinds = {name: kind for name, kind in kinds.items() if targets[kind.targets]}
    slot_s, clear_s = _SLOT_S / pace, HOUR_S / pace
    slots = np.arange(max(0, int((end_s - start_s) // slot_s) + 1))
    picks, lengths = chance.uniform("target", slots), chance.uniform("length", slots)
    tries = chance.uniform("start", slots[:, None] * 16 + np.arange(16), 0, slot_s / 2)
    sources = {name: channel.source for name, channel in ship.used.items()}
    faults = []
    for slot, name in _deal(chance, kinds, len(slots)):
        kind = kinds[name]
        target = targets[kind.targets][int(picks[slot] * len(targets[kind.targets]))]
        low, high = kind.minutes or (0, 0)
        length_s = max(1, round((low + (high - low) * lengths[slot]) * 60 / pace / step_s)) * step_s
        starts_s = start_s + np.ceil((clear_s + slot * slot_s + tries[slot]) / step_s) * step_s
        starts_s = starts_s[starts_s + length_s <= end_s - clear_s]
        if kind.only:
            view = timeline.at(starts_s[:, None] + np.linspace(0, length_s, 5))
            busy = view.value(sources.get(target, "speed_kn")) > 0
            starts_s = starts_s[(busy == (kind.only == "burning")).all(axis=1)]
        if len(starts_s):
            first_s = float(starts_s[0])
            faults.append(Fault(name, target, first_s, first_s + length_s, name not in _LASTING))
    return faults


def bears_on(fault: Fault, start_s: float, end_s: float) -> bool:
    return fault.start_s <= end_s and (fault.end_s > start_s or fault.kind in _LASTING)


def _new_count(channel: Channel, old: float) -> float:
    """Where a new meter stands: just short of its wrap, or where a float32 moves in steps of two."""
    if channel.wraps_at:
        return channel.wraps_at - 4000
    return 3e7 if channel.code == "f" and channel.fuel and old < 3e7 else old + 250_000


def _surge(fault: Fault, times_s: Floats, counter: bool) -> Floats:
    """Fuel that the return line gives up from a vented filter and then takes back, in kg or kg/h."""
    middle_s, rate_kg_h = (fault.start_s + fault.end_s) / 2, 330.0
    if counter:
        return rate_kg_h * (middle_s - fault.start_s - abs(times_s - middle_s)) / HOUR_S
    return np.where(times_s < middle_s, rate_kg_h, -rate_kg_h)


def spoil(
    values: Floats,
    times_s: Floats,
    name: str,
    channel: Channel,
    faults: list[Fault],
    clean: Callable[[Floats], Floats],
) -> None:
    """Applies a channel's faults, in order of time, to its values. NaN is no reading."""
    added = 0.0
    onsets = clean(np.array([fault.start_s for fault in faults]))
    for fault, onset in zip(faults, onsets.tolist(), strict=True):
        first, last = np.searchsorted(times_s, (fault.start_s, fault.end_s))
        during = values[first:last]
        match fault.kind, name:
            case kind, _ if kind in _NO_READINGS:
                during[:] = np.nan
            case kind, _ if kind in _LASTING:
                old = onset + added
                step = (0 if kind == "counter_reset" else _new_count(channel, old)) - old
                values[first:] += step
                added += step
            case ("counter_zero", _) | ("gps_null", "lat" | "lon"):
                during[:] = 0
            case "counter_leap", _:
                during += _LEAP
            case "counter_stuck", _:
                during[:] = onset + added
            case "return_exceeds", "total" | "flow":
                during += _surge(fault, times_s[first:last], name == "total")
            case "gps_leap", "lat":
                during -= 15  # 900 nm
            case "speed_noise", "sog":
                during += Chance(0).uniform("speed noise", np.floor(times_s[first:last]), 0, 2.9)
