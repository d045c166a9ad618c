"""The text formats of gateways and loggers, and the kernel's binary frames. No I/O and no clock."""

import re
import struct
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from operator import xor
from typing import NamedTuple

from keelwatch_drivers.can.pgns import PGNS, pgn_of

MAX_LINE_BYTES = 1024
NOTHING = 0  # in place of a PGN, for a line that only shows the time
EXTENDED, REMOTE, _ERROR = 1 << 31, 1 << 30, 1 << 29
KERNEL_FRAME = struct.Struct("=IB3x8s")
_MINIPLEX_SENDS = 1 << 15

# What a logger wrote before it, its own time as text, the bus's name, PGN, address, data, and whether
# the data is a whole message. A plain tuple, because a log has millions.
Line = tuple[str, str, str, int, int, bytes, bool]


class Format(NamedTuple):
    title: str
    pattern: re.Pattern[str]
    read: Callable[[list[tuple[str, ...]], bool], Iterator[Line]]  # takes the matches, and `bytes_reversed`


@lru_cache(maxsize=4096)
def _wanted(hex_id: str) -> tuple[int, int] | None:
    can_id = int(hex_id, 16)
    return (pgn, can_id & 255) if can_id < _ERROR and (pgn := pgn_of(can_id)) in PGNS else None


def _frames(found: list[tuple[str, ...]], _: bool) -> Iterator[Line]:
    for prefix, stamp, bus, hex_id, data in found:
        if wanted := _wanted(hex_id):
            yield prefix, stamp, bus, wanted[0], wanted[1], bytes.fromhex(data), False


def _actisense(found: list[tuple[str, ...]], _: bool) -> Iterator[Line]:
    for prefix, stamp, address, hex_pgn, data in found:
        if (pgn := int(hex_pgn, 16)) in PGNS:
            yield prefix, stamp, "", pgn, int(address, 16), bytes.fromhex(data), True


def _plain(found: list[tuple[str, ...]], _: bool) -> Iterator[Line]:
    for prefix, stamp, number, address, size, text in found:
        if (pgn := int(number)) in PGNS and int(address) < 256 and len(text) == 3 * int(size):
            data = bytes.fromhex(text.replace(",", ""))
            yield prefix, stamp, "", pgn, int(address), data, len(data) > 8


def _sentences(found: list[tuple[str, ...]], bytes_reversed: bool) -> Iterator[Line]:
    for prefix, ticks, body, checksum in found:
        name, *fields = body.split(",")
        pgn = NOTHING if name.endswith("RMC") else int(fields[0], 16)
        if (pgn not in PGNS and not name.endswith("RMC")) or reduce(xor, body.encode()) != int(checksum, 16):
            continue
        if name == "PCDIN":
            yield prefix, ticks, "", pgn, int(fields[2], 16), bytes.fromhex(fields[3]), True
        elif name != "MXPGN":
            yield prefix, "", "", NOTHING, 0, f"{fields[8]} {fields[0]}".encode(), True
        elif not (attributes := int(fields[1], 16)) & _MINIPLEX_SENDS:
            data = bytes.fromhex(fields[2])[:: -1 if bytes_reversed else 1]
            if len(data) >= (size := attributes >> 8 & 15):
                yield prefix, "", "", pgn, attributes & 255, data[:size], False


def _line(pattern: str) -> re.Pattern[str]:
    """Its groups are a logger's prefix and the line's own time, and then the format's. H is a hex digit."""
    hexadecimal = pattern.replace("H", "[0-9A-Fa-f]")
    return re.compile(rf"^(|.{{1,80}}?[ \t;,\\\]>]){hexadecimal}[ \t]*$", re.MULTILINE | re.ASCII)


_SECONDS, _CLOCK, _BUS = r"\d{1,10}\.\d{1,9}", r"\d\d:\d\d:\d\d\.\d{3}", r"[\w.-]{1,15}"
_DATE = r"\d{4}-\d\d-\d\d[-T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?"
_RMC = r"[A-OQ-Z][A-Z]RMC,\d{6}(?:\.\d{1,3})?,A(?:,[^,\n]{0,20}){6},\d{6},[^*\n]{0,30}"
_CANDUMP_LOG = rf"\(({_SECONDS})\) ({_BUS}) (H{{8}})#((?:HH){{0,8}})(?: [RT])?"
_CANDUMP = rf" *+(?:\(({_SECONDS})\) ++)?({_BUS}) ++(H{{8}}) ++\[[0-8]\] ?((?: HH){{0,8}})(?: ++'.{{0,8}}')?"
_YACHT_DEVICES = rf"({_CLOCK}) R() (H{{8}})((?: HH){{0,8}})"
_ACTISENSE = r"(A\d{6}(?:\.\d{1,3})?) (HH)HHH (H{5}) ((?:HH){1,223})"
_PLAIN = rf"({_DATE}|{_SECONDS}|{_CLOCK})" + r",\d,(\d{1,6}),(\d{1,3}),\d{1,3},(\d{1,3})((?:,HH){0,223}+)"
_SEASMART, _MINIPLEX = r"PCDIN,H{6},H{8},HH,(?:HH){1,223}", r"MXPGN,H{6},H{4},(?:HH){1,8}"
# These two come among NMEA 0183 sentences, whose RMC may be the only time in a log.
_SENTENCE = rf"[$!](?=PCDIN,H{{6}},(H{{8}})|)({_SEASMART}|{_MINIPLEX}|{_RMC})\*(HH)"
FORMATS = (
    Format("candump", _line(_CANDUMP_LOG), _frames),
    Format("Yacht Devices RAW", _line(_YACHT_DEVICES), _frames),
    Format("Actisense N2K ASCII", _line(_ACTISENSE), _actisense),
    Format("canboat plain", _line(_PLAIN), _plain),
    Format("candump", _line(_CANDUMP), _frames),
    Format("SeaSmart or MiniPlex", _line(_SENTENCE), _sentences),
)


class Parser:
    """Takes bytes cut anywhere, finds their format, and gives the lines whose PGN Keelwatch reads."""

    def __init__(self, *, bytes_reversed: bool = True) -> None:
        self.format: Format | None = None
        self.understood = 0  # lines, whatever their PGN
        self._bytes_reversed = bytes_reversed
        self._rest = b""

    def feed(self, data: bytes) -> list[Line]:
        """The last line holds no PGN. It shows how far the time has come."""
        whole, _, rest = (self._rest + data.replace(b"\r", b"\n")).rpartition(b"\n")
        self._rest = rest[:MAX_LINE_BYTES]
        text = whole.decode("latin-1")
        for form in (self.format, *FORMATS) if self.format else FORMATS:
            if found := form.pattern.findall(text):
                self.format = form
                self.understood += len(found)
                prefix, stamp = found[-1][:2]
                return [*form.read(found, self._bytes_reversed), (prefix, stamp, "", NOTHING, 0, b"", True)]
        return []


def kernel_frames(data: bytes) -> list[Line]:
    """SocketCAN's frames of 16 bytes, less the 11-bit, remote and error frames."""
    return [
        ("", "", "", pgn, can_id & 255, payload[:size], False)
        for can_id, size, payload in KERNEL_FRAME.iter_unpack(data)
        if can_id & (EXTENDED | REMOTE | _ERROR) == EXTENDED and (pgn := pgn_of(can_id)) in PGNS
    ]
