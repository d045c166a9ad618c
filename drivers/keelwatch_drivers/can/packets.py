"""Joining the frames of NMEA 2000's fast packets. Real frames get lost and swapped.

A frame's first byte holds its message's sequence number (3 bits) and its own index (5 bits). Frame 0 goes
on with the length and six bytes, and each later frame with seven bytes.
"""

from dataclasses import dataclass, field

MAX_BYTES = 223
MAX_AGE_S = 0.75
_KEPT = 3  # unfinished messages for each sender and PGN


@dataclass(slots=True)
class _Partial:
    started_s: float
    number: int  # how many messages of its stream began before it
    frames: dict[int, bytes] = field(default_factory=dict)


@dataclass(slots=True)
class _Stream:
    partials: dict[int, _Partial] = field(default_factory=dict)
    begun: int = 0
    last_sequence: int = -1  # of the last frame 0


class FastPackets:
    def __init__(self) -> None:
        self._streams: dict[tuple[int, int], _Stream] = {}

    def add(self, time_s: float, pgn: int, address: int, frame: bytes) -> bytes | None:
        """The message that this frame completes, if any."""
        if len(frame) < 2:
            return None
        sequence, index = frame[0] >> 5, frame[0] & 31
        if (stream := self._streams.get((pgn, address))) is None:
            stream = self._streams[pgn, address] = _Stream()
        partial = stream.partials.get(sequence)
        # Some senders never count on. Frames before their frame 0 belong to the message before.
        repeats = index == 0 and sequence == stream.last_sequence
        if index == 0:
            stream.last_sequence = sequence
        if partial is None or repeats or index in partial.frames or time_s - partial.started_s > MAX_AGE_S:
            stream.begun += 1
            stream.partials = {n: p for n, p in stream.partials.items() if stream.begun - p.number < _KEPT}
            partial = stream.partials[sequence] = _Partial(time_s, stream.begun)
        partial.frames[index] = frame
        if (message := _joined(partial.frames)) is not None:
            del stream.partials[sequence]
        return message


def _joined(frames: dict[int, bytes]) -> bytes | None:
    if 0 not in frames or (size := frames[0][1]) > MAX_BYTES or len(frames) < (count := size // 7 + 1):
        return None
    parts = [frames.get(index, b"")[1:] for index in range(count)]
    message = b"".join(parts)[1 : size + 1]
    return message if len(message) == size and all(len(part) == 7 for part in parts[:-1]) else None
