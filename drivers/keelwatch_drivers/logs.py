"""Which protocols a recorded file holds, and which devices it feeds."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from keelwatch_drivers.protocols import PROTOCOLS, Replay
from keelwatch_drivers.readings import Block
from keelwatch_drivers.spec import Device

_HEAD_BYTES = 65536

LogReader = Callable[[Replay], Iterator[Block]]


def log_readers(path: Path, devices: Mapping[str, Device], receivers: Sequence[str]) -> list[LogReader]:
    """One for each protocol in the file, since a multiplexer mixes them; none if the file is no log.

    Raises OSError, or ValueError if it is a log that feeds none of these devices.
    """
    with path.open("rb") as file:
        head = narrowed(file.read(_HEAD_BYTES)).removeprefix(codecs.BOM_UTF8)
    held = [protocol for protocol in PROTOCOLS if protocol.log_line and re.search(protocol.log_line, head)]
    readers: list[LogReader] = [
        partial(protocol.log.read_log, path, {name: devices[name] for name in names})
        for protocol in held
        if (names := protocol.log.fed_devices(devices, receivers))
    ]
    if held and not readers:
        raise ValueError(f"{path}: {held[0].log_needs}")
    return readers


def narrowed(data: bytes) -> bytes:
    """A log is ASCII, so UTF-16 and UTF-32 are the same text with zeros between, wherever they are cut."""
    return data.translate(None, b"\0\xfe\xff") if b"\0" in data else data
