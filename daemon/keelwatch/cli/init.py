"""keelwatch init"""

import math
import re
from pathlib import Path
from typing import Any, get_args

import click

from keelwatch._base.errors import InputError
from keelwatch._base.files import replacing
from keelwatch._base.text import printable
from keelwatch.cli import show
from keelwatch.cli.options import config_option
from keelwatch.ship.installed import is_from_package, is_the_services, system_fault, systemd_files
from keelwatch.ship.load import parse_ship
from keelwatch.ship.model import FUEL_NAMES, FuelKind, ShipType
from keelwatch.ship.starter import Answers, by_volume, from_answers, from_example, meter_profiles
from keelwatch_drivers.protocols import PROTOCOLS
from keelwatch_drivers.urls import parse_url

_MAX_NAME = 120
_GPS_URLS = ("nmea+serial:///dev/ttyS0?baud=4800", "nmea+tcp://192.168.1.10:10110")
_METER_URLS = ("modbus+rtu:///dev/ttyUSB0?baud=9600", "modbus+tcp://192.168.1.20:502")


def _name(text: str) -> str:
    text = text.strip()
    if not 0 < len(text) <= _MAX_NAME or printable(text) != text or "\ufffd" in text:
        raise click.BadParameter(f"a name has 1 to {_MAX_NAME} printable characters, in UTF-8; type it again")
    return text


def _url(*, receiver: bool) -> click.ParamType:  # type: ignore[type-arg]
    fitting = [p for p in PROTOCOLS if (p.has_clock if receiver else not p.fixed_channels)]

    def url(text: str) -> str:
        if "://" not in text:
            raise click.BadParameter(
                f"write a whole URL, such as {' or '.join(_GPS_URLS if receiver else _METER_URLS)}"
            )
        try:
            if parse_url(text).protocol not in fitting:
                names = " or ".join(protocol.name for protocol in fitting)
                raise ValueError(f"this device speaks {names}; start its URL with that")
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        return text.strip()

    return click.types.convert_type(url)


def _amount(low: float, high: float) -> click.ParamType:  # type: ignore[type-arg]
    def number(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise click.BadParameter(f"write a number from {low:.0f} to {high:.0f}, with no separators")
        if re.fullmatch(r"\d{1,3}\.\d{3}", text.strip()) and value * 1000 <= high:
            raise click.BadParameter(f"it can be read in two ways; write {value * 1000:.0f} or {value:.4f}")
        return value

    return click.types.convert_type(number)


def _choice(names: list[str]) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


# Each is a flag and a prompt, in the order of asking.
_QUESTIONS: dict[str, tuple[str, Any]] = {
    "name": ("The ship's name", click.types.convert_type(_name)),
    "type": ("The ship's type", _choice(list(get_args(ShipType)))),
    "gross_tonnage": ("Gross tonnage", _amount(1, 1e6)),
    "deadweight_t": ("Deadweight in tonnes", _amount(1, 1e6)),
    "gps": (f"The GPS's URL, such as {_GPS_URLS[0]}", _url(receiver=True)),
    "meter": (
        f"The main engine's fuel meter, such as {_METER_URLS[0]}",
        _url(receiver=False),
    ),
    "profile": ("The meter's profile", _choice(meter_profiles())),
    "unit_id": ("The meter's Modbus unit id, if not 1", click.IntRange(0, 255)),
    "fuel": ("The kind of fuel", _choice([kind for kind in get_args(FuelKind) if kind != "other"])),
    "density_kg_m3": ("The fuel's density at 15 °C, in kg/m³", _amount(400, 1100)),
    "mcr_kw": ("The main engine's rated power in kW", _amount(1, 1e5)),
}
_HINTS = {
    "profile": "If no profile fits, press Ctrl-C, start again, and skip the meter. See docs/devices.md.",
    "fuel": f"{FUEL_NAMES}.",
}
_OF_THE_METER = ("profile", "unit_id", "fuel", "density_kg_m3", "mcr_kw")


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


@click.command(
    params=[
        click.Option([_flag(key)], type=kind, metavar="TEXT" if key == "name" else None, help=f"{text}.")
        for key, (text, kind) in _QUESTIONS.items()
    ]
)
@click.argument("example", required=False, type=click.Choice(["ropax", "trawler", "deepsea"]))
@click.option(
    "--systemd",
    "etc",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write the service's files under DIR, usually /etc. The Debian package does not need this.",
)
@click.option("--force", is_flag=True, help="Replace a file that is already there.")
@config_option
def init(example: str | None, etc: Path | None, force: bool, config: Path, **given: Any) -> None:
    """Write a ship file, from an example or from a few answers.

    It asks about the ship, one GPS and the main engine's fuel meter. Each answer is also an option.
    If you give --name and --type, it asks nothing.

    \b
    Example: keelwatch init --config ship.toml
             keelwatch init trawler --config ship.toml
             keelwatch init --name "Bura" --type tanker --deadweight-t 12000
             keelwatch init --systemd /etc
    """
    if fault := system_fault():
        raise InputError(fault)
    flags = [_flag(key) for key, value in given.items() if value is not None]
    ways = [way for way in (example, etc and "--systemd", *flags[:1]) if way]
    if len(ways) > 1:
        raise InputError(f"{ways[0]} and {ways[1]} do not go together; give one of them")
    if etc:
        _write_service(etc, force)
        return
    _refuse_to_replace(config, force)
    text = from_example(example, config) if example else from_answers(_completed(Answers(**given)), config)
    parse_ship(text, config)
    _write(config, text)
    if is_the_services(config):
        show.say("Test the file:     sudo -u keelwatch keelwatch check")
        show.say("Test the devices:  sudo -u keelwatch keelwatch probe")
        show.say("Start the service: sudo systemctl enable --now keelwatch")
    else:
        show.say("Next, test the file with keelwatch check, and the devices with keelwatch probe.")


def _completed(answers: Answers) -> Answers:
    if not (answers.name and answers.type):
        click.echo("Press Enter to skip a question that ends in [].")
        for key in _QUESTIONS:
            if getattr(answers, key) is None and (answers.meter or key not in _OF_THE_METER):
                if key in _HINTS:
                    click.echo(_HINTS[key])
                weighs = key == "density_kg_m3" and by_volume(answers.profile or "")
                setattr(
                    answers, key, _ask(key, required=weighs or key in ("name", "type", "profile", "fuel"))
                )
    if not answers.meter and (stray := [key for key in _OF_THE_METER if getattr(answers, key) is not None]):
        raise InputError(f"{_flag(stray[0])} describes the fuel meter; add --meter with its URL")
    return answers


def _ask(key: str, *, required: bool) -> Any:
    text, kind = _QUESTIONS[key]
    try:
        return click.prompt(
            text,
            default=None if required else "",
            type=kind,
            value_proc=lambda typed: kind(typed.strip()) if typed.strip() or required else None,
        )
    except click.Abort:
        raise InputError(
            "\nThere was no answer, so nothing was written. To skip the questions, give --name and --type"
        ) from None


def _write_service(etc: Path, force: bool) -> None:
    if is_from_package() and etc.resolve() == Path("/etc"):
        # A copy in /etc would hide the unit of every later package.
        show.say("The package has already installed the service's files. Nothing was written.")
        return
    files = {etc / place: text for place, text in systemd_files().items()}
    for path in files:
        _refuse_to_replace(path, force)
    for path, text in files.items():
        _write(path, text)
    show.say("Next, run systemd-sysusers, and then systemd-tmpfiles --create keelwatch.conf.")


def _refuse_to_replace(path: Path, force: bool) -> None:
    try:
        path.lstat()
    except OSError:
        return
    if not force:
        raise InputError(f"{path}: is already there; add --force to replace it, or name another place")


def _write(path: Path, text: str) -> None:
    # Readable by all, whatever the umask: the daemon and the crew need it, and it holds no password.
    try:
        for folder in reversed(path.absolute().parents):
            if not folder.exists():
                folder.mkdir()
                folder.chmod(0o755)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}; use sudo, or name another place") from error
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
        scratch.chmod(0o644)
    show.say(f"Wrote {path}")
