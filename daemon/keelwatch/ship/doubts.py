"""What is valid in a ship file and still looks wrong. It looks at this computer's files, and writes none."""

import os
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from keelwatch.ship.checks import COUNTED_KEYS, channels, uses
from keelwatch.ship.engines import is_pilot, likely_engine
from keelwatch.ship.installed import STATE, WRITABLE, is_the_services, system_fault
from keelwatch.ship.model import Meter, Publish, ShipFile
from keelwatch.ship.typed import Problem
from keelwatch_drivers.devices import read_profile
from keelwatch_drivers.spec import FILE_KEYS, Device
from keelwatch_drivers.units import unit_of
from keelwatch_drivers.urls import parse_url

# Wider than any grade that is sold under the kind.
_USUAL_KG_M3 = {"diesel": (770, 920), "lfo": (820, 1000), "hfo": (850, 1020), "lng": (400, 510)}


def doubts(ship: ShipFile, path: Path, today: date) -> Iterator[Problem]:
    if fault := system_fault():
        yield "this computer", fault
    yield from _particulars(ship)
    yield from _pilots(ship)
    yield from _read_twice(ship)
    for group in ("meters", "consumers"):
        for name, meter in getattr(ship, group).items():
            yield from _meter(ship, f"{group}.{name}", meter, today)
    if ship.tanks and not ship.navigation.position:
        yield (
            "tanks",
            "give no soundings, because nothing shows when the ship lies still; set navigation.position",
        )
    yield from _storage(ship, path)
    used = {use.ref for use in uses(ship)}
    used |= {f"{name}.{channel}" for name in ship.navigation.position for channel in ("lat", "lon", "sog")}
    for name, device in ship.devices.items():
        named = [channel for channel in device.channels if f"{name}.{channel}" in used]
        yield from _device(f"devices.{name}", device, named, path.parent)
        yield from _secrets(f"devices.{name}", device)
    if ship.publish:
        yield from _secrets("publish", ship.publish)


def _particulars(file: ShipFile) -> Iterator[Problem]:
    ship = file.ship
    if ship.simulated:
        yield "ship.simulated", "every screen and statement will say SIMULATED; remove it on a real ship"
    if ship.imo_number is not None:
        digits = re.sub(r"^\s*IMO|\s", "", str(ship.imo_number), flags=re.IGNORECASE)
        if not re.fullmatch("[0-9]{7}", digits):
            yield "ship.imo_number", "is not seven digits; copy it from the ship's certificate"
        elif sum(int(digit) * (7 - place) for place, digit in enumerate(digits[:6])) % 10 != int(digits[6]):
            yield "ship.imo_number", "its check digit does not fit; copy it from the ship's certificate"
    if ship.net_tonnage and ship.gross_tonnage and ship.net_tonnage > ship.gross_tonnage:
        yield "ship.net_tonnage", "is above the gross tonnage; check both against the tonnage certificate"
    for key in ("gross_tonnage", "deadweight_t"):
        if ship.type not in ("fishing", "other") and (tonnage := getattr(ship, key)) and tonnage < 100:
            yield (
                f"ship.{key}",
                f"{tonnage:g} is very little for this type; write twelve thousand as 12000, not 12.000",
            )
    for name, fuel in file.fuels.items():
        low, high = _USUAL_KG_M3.get(fuel.kind, (0, 2000))
        if fuel.density_kg_m3 and not low <= fuel.density_kg_m3 <= high:
            cause = f"is unusual for {fuel.kind} ({low} to {high}); compare it with the delivery note"
            yield f"fuels.{name}.density_kg_m3", cause


def _pilots(ship: ShipFile) -> Iterator[Problem]:
    for name in ship.consumers:
        if engine := likely_engine(ship, name):
            taken = "is taken as" if is_pilot(ship, name) else "counts as an engine of its own, but may be"
            cure = f'if it is that, add pilot_of = "{engine}", and give it no mcr_kw or power'
            yield f"consumers.{name}", f"{taken} the pilot fuel of {engine}; {cure}"


def _read_twice(ship: ShipFile) -> Iterator[Problem]:
    """A copied device that still has the address of the first one."""
    first: dict[object, str] = {}
    for key, ref, _ in uses(ship):
        name, _dot, channel_name = ref.partition(".")
        device = ship.devices[name]
        if device.url is None or not key.endswith((*COUNTED_KEYS, ".level")):
            continue
        own = device.channels[channel_name]
        sender = parse_url(device.url), device.unit_id, device.instance, device.address, device.name
        place = own.register, own.table, own.topic, own.field, own.node, own.signal
        if (other := first.setdefault((sender, place), key)) != key:
            mend = "give each instrument its own url, unit_id, address or register"
            yield key, f"{ref} reads the same value as {other}, so it counts twice; {mend}"


def _meter(ship: ShipFile, place: str, meter: Meter, today: date) -> Iterator[Problem]:
    if meter.calibrated and meter.calibrated > today:
        yield f"{place}.calibrated", "is in the future; give the date of the last calibration"
    if meter.computed:
        if meter.has_return:
            yield place, "its return meter is not used: an engine's own figure is already what it burned"
        return
    known = channels(ship)
    has_sensor = meter.temperature or meter.density or meter.return_temperature or meter.return_density
    for side in ("", "return_"):
        refs = filter(None, (getattr(meter, f"{side}{key}") for key in ("total", "flow")))
        litres = any(unit_of(known[ref].unit).standard in ("l", "l/h") for ref in refs)
        if litres and not (getattr(meter, f"{side}temperature") or getattr(meter, f"{side}density")):
            cause = (
                "is not given, so this line is taken to be as warm as the other. The stated error is larger"
                if has_sensor
                else "is not given, so the fuel is taken to be at 15 °C. "
                "At 27 °C, its mass is about 1 % too high"
            )
            yield (
                f"{place}.{side}temperature",
                f"{cause}; if the meter gives a temperature, name that channel",
            )


def _storage(ship: ShipFile, ship_file: Path) -> Iterator[Problem]:
    ledger, backup = Path(ship.storage.path), ship.storage.backup_path
    places = {"storage.path": ledger}
    if backup is None:
        yield "storage.backup_path", "is not given, so there is no daily backup; name a file on another disk"
    else:
        is_folder = os.access(backup, os.F_OK) and Path(backup).is_dir()
        places["storage.backup_path"] = Path(backup, ledger.name) if is_folder else Path(backup)
    for key, path in places.items():
        folder = next(parent for parent in path.parents if os.access(parent, os.F_OK))
        if is_the_services(ship_file) and not any(path.is_relative_to(place) for place in WRITABLE):
            yield (
                key,
                f"the service may not write there; use {STATE}, or add the folder to its ReadWritePaths",
            )
        elif key == "storage.backup_path" and path == ledger:
            yield key, "is the ledger itself; name a file on another disk"
        elif key == "storage.backup_path" and folder != path.parent:
            yield key, f"there is no folder {path.parent}; mount the disk, or make the folder"
        elif not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            yield key, f"this user cannot write in {folder}; check its owner and rights"
        elif os.access(path, os.F_OK) and (path.is_dir() or not os.access(path, os.R_OK | os.W_OK)):
            yield key, f"{path} is not a file that this user can write; check its owner and rights"


def _device(place: str, device: Device, named: list[str], folder: Path) -> Iterator[Problem]:
    if not named:
        yield (
            place,
            "no figure uses it; name its channels under [consumers], or list it in navigation.position",
        )
    if device.url is None:
        yield (
            f"{place}.url",
            "is not given, so the daemon does not read this device; add a url, unless it is only for replay",
        )
    elif cause := parse_url(device.url).protocol.not_installed:
        yield f"{place}.url", cause
    elif (port := parse_url(device.url).path) and not os.access(port, os.R_OK | os.W_OK):
        if os.access(port, os.F_OK):
            yield f"{place}.url", f"this user cannot open {port}; add it to the group dialout"
        else:
            yield (
                f"{place}.url",
                f"there is no {port}; plug the adapter in, and look for its name in /dev/serial/by-id",
            )
    about = read_profile(device.profile, folder).get("about", {}) if device.profile else {}
    listed = about.get("unconfirmed")
    if unconfirmed := [name for name in named if isinstance(listed, list) and name in listed]:
        cause = f"{device.profile} is unconfirmed for {', '.join(unconfirmed)}"
        yield f"{place}.profile", f"{cause}; compare keelwatch probe with the device's own display"


def _secrets(place: str, table: Device | Publish) -> Iterator[Problem]:
    # No message quotes these values: people put the password itself under them by mistake.
    if table.password_env and table.password_env not in os.environ:
        yield f"{place}.password_env", "is not set here; the service takes it from /etc/keelwatch/environment"
    for key in FILE_KEYS:
        if not (file := getattr(table, key, None)):
            continue
        if not os.access(file, os.R_OK) or not Path(file).is_file():
            yield f"{place}.{key}", "is not a file that this user can read; check its path, owner and rights"
        elif key in ("password_file", "client_key") and Path(file).stat().st_mode & 0o044:
            yield f"{place}.{key}", "others can read it; give it to the daemon's user, with chmod 400"
