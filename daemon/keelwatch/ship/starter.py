"""A first ship file, from an example or from a few answers."""

import json
from pathlib import Path

from msgspec import Struct

from keelwatch._base.errors import InputError
from keelwatch.ship.installed import BACKUPS, STATE, is_the_services
from keelwatch.ship.load import example_text
from keelwatch_drivers.devices import profile_names, read_profile
from keelwatch_drivers.protocols import PROTOCOLS, Protocol, protocol_of_url
from keelwatch_drivers.spec import RECEIVER_UNITS
from keelwatch_drivers.units import UNITS

_FUEL_UNITS = {"total": ("kg", "l"), "flow": ("kg/h", "l/h")}

_SHIP = """\
# A Keelwatch ship file. docs/ship-file.md lists every key.
# After each change, test the file with `keelwatch check`, and the devices with `keelwatch probe`.

[ship]
{name}
{type}
{gross_tonnage}
{deadweight_t}
# net_tonnage = ...
# imo_number = ...
# flag = "..."

[storage]
{path}
{backup_path}
"""
_GPS = """
[devices.gps]
{gps}

[navigation]
position = ["gps"]
"""
_METER = """
[fuels.{kind}]
kind = "{kind}"
{density_kg_m3}

[devices.meter]
{meter}
{profile}
{unit_id}
# order = "ABCD"              # if probe shows that the meter has another word order than its profile

# Add a table like this one for every engine and boiler.
[consumers.main]
role = "main_engine"          # or auxiliary_engine, boiler, other
fuel = "{kind}"
{mcr_kw}
{channels}
# accuracy_pct = ...          # these two are on the meter's certificate
# calibrated = ...
"""


class Answers(Struct, kw_only=True):
    name: str | None = None
    type: str | None = None
    gross_tonnage: float | None = None
    deadweight_t: float | None = None
    gps: str | None = None
    meter: str | None = None
    profile: str | None = None
    unit_id: int | None = None
    fuel: str | None = None
    density_kg_m3: float | None = None
    mcr_kw: float | None = None


def meter_profiles() -> list[str]:
    """The built-in profiles that give fuel."""
    return [name for name in profile_names() if _fuel_channels(name)]


def protocol_of_profile(profile: str) -> Protocol:
    """Of a built-in profile. The keys of its channels tell."""
    keys = {key for channel in read_profile(profile, Path())["channels"].values() for key in channel}
    return max(PROTOCOLS, key=lambda protocol: len(keys.intersection(protocol.channel_keys)))


def _receiver_lines(url: str | None) -> str:
    protocol = protocol_of_url(url or "")
    if protocol is None or protocol.fixed_channels:
        return _line("url", url)
    profile = next(
        name
        for name in profile_names()
        if protocol_of_profile(name) is protocol
        and read_profile(name, Path())["channels"].keys() >= RECEIVER_UNITS.keys()
    )
    return f"{_line('url', url)}\n{_line('profile', profile)}"


def by_volume(profile: str) -> bool:
    return any(unit.startswith("l") for unit in _fuel_channels(profile).values())


def from_example(name: str, path: Path) -> str:
    text = example_text(name)
    if not is_the_services(path):
        return text
    return text.replace('\npath = "ledger.db"', f'\npath = "{STATE / "ledger.db"}"', 1)


def from_answers(answers: Answers, path: Path) -> str:
    """An answer that was not given stays in the file as a comment, to be filled in."""
    service = is_the_services(path)
    lines = {key: _line(key, getattr(answers, key)) for key in Answers.__struct_fields__} | {
        "path": _line("path", str(STATE / "ledger.db") if service else "ledger.db"),
        "backup_path": "# " * (not service) + _line("backup_path", str(BACKUPS / "ledger.db")),
        "gps": _receiver_lines(answers.gps),
        "meter": _line("url", answers.meter),
    }
    text = _SHIP.format_map(lines) + (_GPS.format_map(lines) if answers.gps else "")
    if not answers.meter:
        return text
    if not (answers.profile and answers.fuel):
        raise InputError("--meter needs the meter's make and its fuel; add --profile and --fuel")
    if (protocol := protocol_of_profile(answers.profile)) is not protocol_of_url(answers.meter):
        raise InputError(
            f"{answers.profile} is a profile for {protocol.title}, and the meter's URL is not; "
            "check the URL and profile"
        )
    keys = list(_fuel_channels(answers.profile))
    if by_volume(answers.profile):
        if answers.density_kg_m3 is None:
            raise InputError(f"{answers.profile} counts litres; add --density-kg-m3 from the delivery note")
        keys.append("temperature")
    has = read_profile(answers.profile, path.parent)["channels"]
    channels = "\n".join(_line(key, f"meter.{key}") for key in (*keys, "power", "rpm") if key in has)
    return text + _METER.format(**lines, kind=answers.fuel, channels=channels)


def _fuel_channels(profile: str) -> dict[str, str]:
    """A built-in profile's total and flow, with their standard units."""
    channels = read_profile(profile, Path())["channels"]
    units = {key: UNITS[channels[key]["unit"]].standard for key in _FUEL_UNITS if key in channels}
    return {key: unit for key, unit in units.items() if unit in _FUEL_UNITS[key]}


def _line(key: str, value: str | float | None) -> str:
    if value is None:
        return f"# {key} = ..."
    # For printable text, JSON's quoting is also TOML's.
    return f"{key} = {json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f'{value:.12g}'}"
