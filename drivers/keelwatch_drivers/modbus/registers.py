"""Which registers to ask for, and what their bytes mean. No I/O."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from keelwatch_drivers.spec import STRUCT_CODES, Channel, WordOrder
from keelwatch_drivers.values import scaler

MAX_COUNT = 125  # the protocol's limit
# Ever more careful plans, for a device that refuses registers it does not have: the unused registers
# that one request may span. Below zero, each value has a request of its own.
GAPS = (16, 0, -1)
_UNSIGNED = {1: "H", 2: "I", 4: "Q"}


class Request(NamedTuple):
    table: str
    start: int
    words: int

    @property
    def end(self) -> int:
        return self.start + self.words

    def holds(self, span: "Request") -> bool:
        return self.table == span.table and self.start <= span.start and span.end <= self.end

    def __str__(self) -> str:
        if self.words == 1:
            return f"{self.table} register {self.start}"
        return f"{self.table} registers {self.start} to {self.end - 1}"


def spans(channel: Channel) -> list[Request]:
    """What a channel needs. A scale can change at any poll, so it goes with its value wherever it can."""
    value = Request(channel.table, channel.register or 0, channel.words)
    if channel.scale_register is None:
        return [value]
    scale = Request(channel.table, channel.scale_register, 1)
    both = _joined(value, scale)
    return [both] if both.words <= MAX_COUNT else [value, scale]


def plan(channels: Iterable[Channel], gap: int) -> list[Request]:
    """Neighbours in one request, and no value cut in two.

    Floats at 246, 248, 258 and 520 give (246, 14 words) and (520, 2) with a gap of 16,
    and (246, 4), (258, 2) and (520, 2) with a gap of 0.
    """
    requests: list[Request] = []
    for span in sorted({span for channel in channels for span in spans(channel)}):
        last = requests[-1] if requests else None
        near = last is not None and last.table == span.table and span.start - last.end <= gap
        if last and near and (both := _joined(last, span)).words <= MAX_COUNT:
            requests[-1] = both
        else:
            requests.append(span)
    return requests


def _joined(one: Request, other: Request) -> Request:
    start = min(one.start, other.start)
    return Request(one.table, start, max(one.end, other.end) - start)


def byte_positions(first: int, words: int, order: WordOrder) -> list[int]:
    """Where a value's bytes lie, most significant first."""
    word_starts = range(first, first + 2 * words, 2)
    within = (1, 0) if order in ("BADC", "DCBA") else (0, 1)
    return [at + step for at in word_starts[:: -1 if order in ("CDAB", "DCBA") else 1] for step in within]


class Decoder:
    """Turns the replies to a plan into values: one shuffle into big-endian order, and one `struct` call."""

    def __init__(self, channels: Mapping[str, Channel], requests: Sequence[Request]) -> None:
        self.names = tuple(channels)
        self.requests = requests
        self._needs: list[set[int]] = []  # per channel, the requests that it is read from
        self._conversions: list[tuple[int, Callable[[float, int], float], int | None]] = []
        positions: list[int] = []
        scale_positions: list[int] = []
        codes = ""
        for index, channel in enumerate(channels.values()):
            sources = [self._holding(span) for span in spans(channel)]
            self._needs.append(set(sources))
            positions += self._positions(sources[0], channel.register or 0, channel.words, channel.order)
            scale_index = None
            if channel.scale_register is not None:
                scale_index = len(channels) + len(scale_positions) // 2
                scale_positions += self._positions(sources[-1], channel.scale_register, 1, channel.order)
            if _is_plain(channel):
                codes += STRUCT_CODES[channel.register_type]
            else:
                codes += _UNSIGNED[channel.words]
                self._conversions.append((index, _from_bits(channel), scale_index))
        self._shuffle = itemgetter(*positions, *scale_positions)
        self._unpack = struct.Struct(f">{codes}{len(scale_positions) // 2}h").unpack

    def decode(self, replies: Sequence[bytes | None]) -> list[float]:
        """One value per channel, NaN for an absent one. A reply is None where its request failed."""
        whole = [
            reply if reply is not None and len(reply) == 2 * request.words else None
            for reply, request in zip(replies, self.requests, strict=True)
        ]
        data = b"".join([reply or bytes(2 * r.words) for reply, r in zip(whole, self.requests, strict=True)])
        raw = self._unpack(bytes(self._shuffle(data)))
        values = list(raw[: len(self.names)])
        for index, convert, scale_index in self._conversions:
            values[index] = convert(raw[index], 0 if scale_index is None else raw[scale_index])
        if None in whole or not math.isfinite(sum(values)):
            return [
                value if math.isfinite(value) and all(whole[at] for at in needs) else math.nan
                for value, needs in zip(values, self._needs, strict=True)
            ]
        return values

    def _holding(self, span: Request) -> int:
        return next(at for at, request in enumerate(self.requests) if request.holds(span))

    def _positions(self, source: int, register: int, words: int, order: WordOrder) -> list[int]:
        before = sum(request.words for request in self.requests[:source])
        return byte_positions(2 * (before + register - self.requests[source].start), words, order)


def _is_plain(channel: Channel) -> bool:
    """A float that stands as it was sent."""
    marked = channel.invalid or channel.invalid_range or channel.valid_range
    scaled = channel.scale != 1 or channel.offset or channel.scale_register is not None
    return "float" in channel.register_type and not marked and not scaled


def _from_bits(channel: Channel) -> Callable[[float, int], float]:
    """Codes for "not available" match the raw bits, and also the number that those stand for."""
    pack = struct.Struct(">" + _UNSIGNED[channel.words]).pack
    unpack = struct.Struct(">" + STRUCT_CODES[channel.register_type]).unpack
    invalid = set(channel.invalid)
    if channel.type == "float32":  # -999.9 as typed is not the float32 nearest to it
        invalid |= {
            unpack(struct.pack(">f", code))[0]
            for code in invalid
            if type(code) is float and abs(code) < 3.4e38
        }
    low, high = channel.invalid_range or (math.inf, math.inf)
    is_float = "float" in channel.register_type
    sign = 1 if channel.decimals_register is None else -1
    scaled = scaler(channel)

    def convert(bits: float, exponent: int) -> float:
        number = unpack(pack(bits))[0]
        if (
            bits in invalid
            or number in invalid
            or low <= number <= high
            or (not is_float and low <= bits <= high)
        ):
            return math.nan
        return scaled(number, sign * exponent)

    return convert
