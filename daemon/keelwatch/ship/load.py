"""Reading a ship file."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.text import unicode_encoding
from keelwatch.ship import checks
from keelwatch.ship.model import Meter, Publish, ShipFile, Storage
from keelwatch.ship.tanks import with_tables
from keelwatch.ship.typed import Problem, build
from keelwatch_drivers.devices import merge_profile
from keelwatch_drivers.spec import FILE_KEYS, RECEIVER_UNITS, Device

MAX_BYTES = 2_000_000
MAX_NESTING = 20
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*')
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
M = TypeVar("M", bound=Meter)
P = TypeVar("P", Storage, Device, Publish)


def example_text(name: str) -> str:
    """An example ship file: from the wheel, or from the checkout of an editable install."""
    package = Path(__file__).parent.parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent.parent / "config"
    return (folder / f"{name}.toml").read_text(encoding="utf-8")


def load_ship(path: Path) -> ShipFile:
    """The ship file, or an InputError that lists all that is wrong with it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        mend = "name it with --config or KEELWATCH_CONFIG, or write one with keelwatch init"
        raise InputError(f"{path}: cannot read the ship file: {error.strerror}; {mend}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES:,} bytes, too large for a ship file; check the path")
    return parse_ship(_decode(data, path), path)


def parse_ship(text: str, path: Path) -> ShipFile:
    folder = path.absolute().parent
    problems: list[Problem] = []
    ship = build(ShipFile, _with_profiles(_tables(text, path), folder, problems), "", problems)
    assert ship is not None
    ship = with_tables(ship, folder, problems)
    # A key that is already known to be wrong would only be reported again as missing.
    wrong = tuple(key.lower() for key, _ in problems)
    problems += [p for p in dict.fromkeys(checks.problems(ship)) if p[0].lower() not in wrong]
    if problems:
        raise InputError("\n".join(f"{path}: {key}: {cause}" for key, cause in problems))
    return replace(
        ship,
        meters={name: _marked(ship, meter) for name, meter in ship.meters.items()},
        consumers={name: _marked(ship, consumer) for name, consumer in ship.consumers.items()},
        storage=_anchored(ship.storage, folder),
        devices={name: _anchored(device, folder) for name, device in ship.devices.items()},
        publish=_anchored(ship.publish, folder) if ship.publish else None,
    )


def _decode(data: bytes, path: Path) -> str:
    text = data.decode(unicode_encoding(data), errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    # A code page cannot be told from a few letters, but in a comment it does not matter.
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in _STRING_OR_COMMENT.sub(lambda found: found[0] * (found[0][0] != "#"), line):
            raise InputError(
                f"{path}: line {number}: has letters in an unknown code page; save the file as UTF-8"
            )
    # Text pasted from a web page or a mail brings its code fence and no-break spaces.
    text = _FENCE.sub("", text.lstrip("\ufeff").rstrip("\x1a\0"))
    return re.sub(f"({_STRING_OR_COMMENT.pattern})|[\u00a0\u202f]", lambda found: found[1] or " ", text)


def _tables(text: str, path: Path) -> dict[str, Any]:
    bare = _STRING_OR_COMMENT.sub("", text)
    depth = 0
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            break
    if depth > MAX_NESTING or re.search(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}", bare):
        raise InputError(f"{path}: is nested more than {MAX_NESTING} deep; check its brackets and dots")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        mend = (
            'write key = value, with text in straight "quotes", a point in decimals and dates as 2026-03-02'
        )
        raise InputError(f"{path}: is not TOML: {error}; {mend}") from error


def _with_profiles(tables: dict[str, Any], folder: Path, problems: list[Problem]) -> dict[str, Any]:
    """Also gives a receiver's channels to a bare device that exists only for replayed logs."""
    navigation = tables.get("navigation")
    receivers = navigation.get("position") if isinstance(navigation, dict) else None
    for key, devices in tables.items():
        if key.lower() != "devices" or not isinstance(devices, dict):
            continue
        for name, device in devices.items():
            try:
                if isinstance(device, dict):
                    devices[name] = device = merge_profile(device, folder)
                    if (
                        isinstance(receivers, list)
                        and name in receivers
                        and not device.keys() & {"url", "channels"}
                    ):
                        device["channels"] = {key: {"unit": unit} for key, unit in RECEIVER_UNITS.items()}
            except ValueError as error:
                problems.append((f"devices.{name}.profile", str(error)))
    return tables


def _marked(ship: ShipFile, meter: M) -> M:
    """The ledger keeps no devices, so the meter itself must say that nothing measures its fuel."""
    refs = [ref.partition(".") for ref in (meter.total, meter.flow) if ref]
    is_computed = bool(refs) and all(ship.devices[name].channels[key].computed for name, _, key in refs)
    return replace(meter, computed=True) if is_computed else meter


def _anchored(table: P, folder: Path) -> P:
    keys = ("path", "backup_path", *FILE_KEYS)
    return replace(table, **{key: str(folder / path) for key in keys if (path := getattr(table, key, None))})
