"""A device's table in the ship file: its profile merged in, and its mistakes found."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from keelwatch_drivers.protocols import PROTOCOLS, keys_set, protocol_of, protocol_of_url
from keelwatch_drivers.spec import CHOOSING_KEYS, Channel, Device, Problem, WordOrder
from keelwatch_drivers.units import UNITS
from keelwatch_drivers.urls import Endpoint, parse_url

MAX_CHANNELS = 1000
_MAX_PROFILE_BYTES = 256 * 1024
_PROFILES = Path(__file__).parent / "profiles"
_PROFILE_KEYS = (
    "about",
    "parameters",
    "chosen_by",
    "channels",
    "order",
    "unit_id",
    "poll_s",
    "timeout_s",
    *(key for protocol in PROTOCOLS for key in protocol.profile_keys),
)
_OF_THE_PROFILE = ("about", "parameters", "chosen_by")  # they are not handed on to the device
_ADDRESS_KEYS = ("register", "exponent_register", "decimals_register")
_NO_PLACE = (*_ADDRESS_KEYS, "on_change", "time_field", "decimal_comma")  # say how, not where, to read
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_DEVICE_KEYS = {key for protocol in PROTOCOLS for key in protocol.device_keys}
_CHANNEL_KEYS = {key for protocol in PROTOCOLS for key in protocol.channel_keys}

_Table = dict[str, Any]


def profile_names() -> list[str]:
    return sorted(path.stem for path in _PROFILES.glob("*.toml"))


def read_profile(name: str, folder: Path) -> _Table:
    """A built-in profile, or a .toml file of the ship's own. Raises ValueError with cause and mend."""
    if name.lower().endswith(".toml"):
        path = folder / name
    elif name in profile_names():
        path = _PROFILES / f"{name}.toml"
    else:
        raise ValueError(
            f"unknown profile {name!r}; {_suggest(name, profile_names())} (or name a .toml file)"
        )
    try:
        if not path.is_file() or path.stat().st_size > _MAX_PROFILE_BYTES:
            raise ValueError(f"{path} is not a file of at most 256 kB; check the path")
        data = path.read_bytes()
        profile = tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}; check its permissions") from None
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8; save it again as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}; mend that place") from None
    for key in profile:
        if key not in _PROFILE_KEYS:
            raise ValueError(f"{path}: a profile has no key {key!r}; {_suggest(key, _PROFILE_KEYS)}")
    if not all(isinstance(profile.get(key, {}), dict) for key in ("about", "parameters", "channels")):
        raise ValueError(f"{path}: about, parameters and channels are tables; write them as [channels]")
    chosen_by = profile.get("chosen_by", [])
    if not isinstance(chosen_by, list) or not all(key in CHOOSING_KEYS for key in chosen_by):
        raise ValueError(f"{path}: chosen_by is a list, and may hold only {', '.join(CHOOSING_KEYS)}")
    return profile


def merge_profile(table: dict[str, object], folder: Path) -> dict[str, object]:
    """The device's table laid over its profile, key by key. Wrongly typed values pass through."""
    own: _Table = table
    base: _Table = {}
    if isinstance(name := own.get("profile"), str):
        if not isinstance(own.get("parameters", {}), dict):
            return table
        base = _filled(read_profile(name, folder), own.get("parameters", {}))
    elif isinstance(url := own.get("url"), str) and (protocol := protocol_of_url(url)):
        base = {"channels": {name: {"unit": unit} for name, unit in (protocol.fixed_channels or {}).items()}}
    merged = base | own
    under, over = base.get("channels", {}), own.get("channels", {})
    if not isinstance(over, dict) or not (under or over):
        return merged
    channels = {}
    for name, channel in (under | over).items():
        if channel is False and name in under:
            continue
        if isinstance(channel, dict):
            inherited = under[name] if isinstance(under.get(name), dict) else {}
            channel = _order(base) | inherited | _order(own) | over.get(name, {})
        channels[name] = channel
    return merged | {"channels": channels}


def _order(table: _Table) -> _Table:
    return {"order": table["order"]} if table.get("order") in get_args(WordOrder) else {}


def _filled(profile: _Table, given: _Table) -> _Table:
    """The profile with its parameters put into its texts, and `base` added to every address.

    The parameters under `chosen_by` need no default. Those that are given become the device's keys.
    """
    chosen_by, defaults = profile.get("chosen_by", []), profile.get("parameters", {})
    known, values = [*defaults, *chosen_by], defaults | given
    for key, value in values.items():
        if key not in known:
            raise ValueError(f"the profile has no parameter {key!r}; {_suggest(key, known)}")
        if value == "":
            raise ValueError(f'the profile needs its {key}; add parameters = {{ {key} = "..." }}')
    base = values.get("base", 0)
    if type(base) is not int or not 0 <= base <= 65535:
        raise ValueError("the parameter base is not a register address; give a number from 0 to 65535")

    def fill(key: str, value: object) -> object:
        if isinstance(value, str):
            return _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), value)
        return value + base if type(value) is int and key in _ADDRESS_KEYS else value

    channels = {
        name: {key: fill(key, value) for key, value in channel.items()}
        if isinstance(channel, dict)
        else channel
        for name, channel in profile.get("channels", {}).items()
    }
    settings = {key: fill(key, value) for key, value in profile.items() if key not in _OF_THE_PROFILE}
    return settings | {key: values[key] for key in chosen_by if key in values} | {"channels": channels}


def counter_traits(channel: Channel) -> tuple[float | None, float]:
    """Where a counter wraps and its smallest step, in the channel's unit."""
    kind = channel.type or ("uint16" if channel.register is not None else "")
    if "int" not in kind or channel.scale_register is not None:
        return channel.rollover, channel.resolution or 0.0
    step = abs(channel.scale)
    return channel.rollover or 2 ** (16 * channel.words) * step, channel.resolution or step


def counter_place(device: Device, channel: Channel) -> tuple[object, ...]:
    """Where a counter is read. If this changes, it is another counter. Ledgers hold it, so it only grows."""
    first = ("register", "table", "topic", "field")
    others = sorted(_CHANNEL_KEYS.intersection(keys_set(channel)).difference(first, _NO_PLACE))
    sender = (f"{key}={value}" for key in CHOOSING_KEYS if (value := getattr(device, key)) is not None)
    return device.unit_id, *(getattr(channel, key) for key in (*first, *others)), *sender


def url_problem(url: str) -> str | None:
    try:
        parse_url(url)
    except ValueError as error:
        return str(error)
    return None


def problems(device: Device) -> list[Problem]:
    """Every mistake that types alone do not show, as (key within the device, cause and mend)."""
    if len(device.channels) > MAX_CHANNELS:
        return [("channels", f"over {MAX_CHANNELS} channels; split them over several devices")]
    found: list[Problem] = []
    if device.url is not None:
        if problem := url_problem(device.url):
            found.append(("url", problem))
        else:
            found += _connection_problems(device, parse_url(device.url))
    elif (protocol := protocol_of(device)) and protocol.log_line:  # its logs are read by these keys
        found += protocol.checks.problems(device, Endpoint(next(iter(protocol.schemes))))
    for name, channel in device.channels.items():
        found += [(f"channels.{name}.{key}", problem) for key, problem in _value_problems(channel)]
    return found


def _connection_problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    if not device.channels and not endpoint.protocol.lists_channels:
        yield "channels", "the device has nothing to read; name a profile or list its channels"
    if device.parameters and not device.profile:
        yield "parameters", "parameters belong to a profile; name one, or remove them"
    protocol = endpoint.protocol
    mend = "remove it, or check the URL and profile"
    foreign = [key for key in keys_set(device) if key in _DEVICE_KEYS and key not in protocol.device_keys]
    for key in foreign:
        yield key, f"{protocol.title} devices have no {key}; {mend}"
    if not foreign:
        yield from _login_problems(device)
    for name, channel in device.channels.items():
        for key in keys_set(channel):
            if key in _CHANNEL_KEYS and key not in protocol.channel_keys:
                yield f"channels.{name}.{key}", f"{protocol.title} channels have no {key}; {mend}"
    yield from protocol.checks.problems(device, endpoint)


def _login_problems(device: Device) -> Iterator[Problem]:
    if device.password_file and device.password_env:
        yield "password_env", "the password has two sources; keep password_file or password_env"
    if (device.password_file or device.password_env) and not device.username:
        yield "username", "a password needs a user name; add username"


def _value_problems(channel: Channel) -> Iterator[Problem]:
    if channel.unit is not None and channel.unit not in UNITS:
        yield "unit", f"unknown unit {channel.unit!r}; {_suggest(channel.unit, UNITS)}"
    if not 1e-30 < abs(channel.scale) < 1e30:
        yield "scale", "the scale must be a number other than 0; give one such as 0.1"
    for key in ("offset", "rollover", "max_rate", "resolution"):
        if not math.isfinite(getattr(channel, key) or 0):
            yield key, "this must be a finite number; give one, or remove it"
    for key in ("invalid_range", "valid_range"):
        if (ends := getattr(channel, key)) and not ends[0] <= ends[1]:
            yield key, "the range is empty; write it as [lowest, highest]"


def _suggest(word: str, known: Iterable[str]) -> str:
    names = {name.lower(): name for name in known}
    spelling = word.lower().replace("°", "deg").replace("³", "3")
    if near := get_close_matches(spelling, names, n=1):
        return f"did you mean {names[near[0]]!r}?"
    return f"use one of: {', '.join(names.values())}" if names else "remove it"
