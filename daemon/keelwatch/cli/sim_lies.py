"""The words of `keelwatch sim --lie`."""

import math
from dataclasses import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import parse_time
from keelwatch_simulators.misfortunes import SCALINGS, SPOOFINGS, USUAL_SIZES, Misfortune, befalls
from keelwatch_simulators.ships import SHIPS

_EXAMPLE = "write it as dead_meter,main_meter,from=2026-09-01 or high_meter,main_meter,size=1.05"
_MOST_SIZE = 1000.0


def _can_strike(lie: Misfortune, ship: str) -> bool:
    devices = SHIPS[ship].devices
    if lie.target.removeprefix("gateway of ") not in (*devices, "receivers") or lie.target.endswith(
        " receivers"
    ):
        return False
    struck = [fitted.device.channels for name, fitted in devices.items() if befalls(lie, SHIPS[ship], name)]
    if lie.kind in SCALINGS:
        return any(channel.fuel for channels in struck for channel in channels.values())
    needed = "lat" if lie.kind in SPOOFINGS else "power" if lie.kind == "wrong_power" else ""
    return any(name.endswith(needed) for channels in struck for name in channels)


def parse_lie(text: str, ship: str, start_s: float) -> Misfortune:
    """KIND,DEVICE, and then any of from=, to= and size=. By default it holds from `start_s` for ever."""
    words = [word.strip() for word in text.split(",")]
    given = {key: value for key, _, value in (word.partition("=") for word in words[2:])}
    if len(words) < 2 or given.keys() - {"from", "to", "size"}:
        raise InputError(f"--lie: cannot read {text[:80]!r}; {_EXAMPLE}")
    kind, target = words[:2]
    if kind not in USUAL_SIZES:
        raise InputError(f"--lie: {kind[:80]!r} is no kind of lie; take one of {', '.join(USUAL_SIZES)}")
    try:
        from_s = parse_time(given["from"]) if "from" in given else start_s
        to_s = parse_time(given["to"]) if "to" in given else math.inf
        lie = Misfortune(kind, target, from_s, to_s, float(given.get("size", USUAL_SIZES[kind])))
    except (ValueError, InputError) as error:
        raise InputError(f"--lie: cannot read a time or the size in {text[:80]!r}; {_EXAMPLE}") from error
    if not (from_s < to_s and 0 <= lie.size <= _MOST_SIZE):
        raise InputError(f"--lie: to= must come after from=, and size= must lie from 0 to {_MOST_SIZE:,.0f}")
    if from_s < start_s:  # the ship has no story before the run
        lie = replace(lie, start_s=start_s, end_s=max(to_s, start_s))
    if not _can_strike(lie, ship):
        able = [name for name in SHIPS[ship].devices if _can_strike(Misfortune(kind, name, 0), ship)]
        raise InputError(f"--lie: {kind} cannot happen to {target[:80]!r}; name one of {', '.join(able)}")
    return lie
