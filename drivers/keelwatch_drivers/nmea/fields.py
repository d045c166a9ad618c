"""The comma-separated fields of many sentences at once, as arrays. A log has millions of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_MAX_SENTENCE_BYTES = 200  # the standard allows 82
_MAX_DIGITS = 15  # a float holds as many exactly; further decimals are cut
_HEX = np.full(256, 256)
_HEX[list(b"0123456789ABCDEFabcdef")] = [*range(16), *range(10, 16)]


class Numbers(NamedTuple):
    """Unsigned decimals as `digits / unit`: 12.50 is 1250 / 100."""

    digits: Ints
    unit: Ints
    whole_digits: Ints  # how many stand before the point; 0 for an empty field
    sound: Flags  # false for anything but a number or an empty field


def code(letters: str) -> int:
    return int.from_bytes(letters.encode())


class Fields:
    """The whole sentences of the wanted kinds in some lines, less those that fail their checksum."""

    def __init__(self, lines: bytes, kinds: Ints) -> None:
        text = self._text = np.frombuffer(lines + b"\n" * 2 * _MAX_DIGITS, np.uint8)
        self._marks = np.flatnonzero(
            (text == ord(",")) | (text == ord("$")) | (text == ord("*")) | (text == ord("\n"))
        )
        stops = np.flatnonzero(text[self._marks] != ord(","))
        opens = np.flatnonzero(text[self._marks[stops]] == ord("$"))
        first, last = stops[opens], stops[opens + 1]
        start, end = self._marks[first], self._marks[last]
        letters = text[start[:, None] + np.arange(1, 6)].astype(np.int64)
        talker, kind = letters[:, :2] @ [1 << 8, 1], letters[:, 2:] @ [1 << 16, 1 << 8, 1]
        # The checksum of any stretch is the XOR of the running XOR at its two ends.
        running = np.bitwise_xor.accumulate(text)
        checked = (text[end] == ord("*")) & (
            running[start] ^ running[end - 1] == 16 * _HEX[text[end + 1]] + _HEX[text[end + 2]]
        )
        matches = kind[:, None] == kinds
        keep = np.flatnonzero(
            matches.any(axis=1)
            & (letters[:, 0] != ord("P"))  # a maker's own sentence, such as Garmin's $PGRMC
            & (text[start + 6] == ord(","))
            & (end - start <= _MAX_SENTENCE_BYTES)
            & (checked | (text[end] == ord("\n")))
        )
        self.start: Ints = start[keep]
        self.talker: Ints = talker[keep]
        self.kind: Ints = matches[keep].argmax(axis=1)  # a position in `kinds`
        self.checked: Flags = checked[keep]
        self.count: Ints = (last - first - 1)[keep]
        self.prefixed: Flags = text[self.start - 1] != ord("\n")
        self._first = first[keep]

    def letters(self, index: Ints) -> Ints:
        """The first letter of the fields in each row of `index`; 0 where one is empty or the index is 0."""
        begin, length = self._bounds(index)
        return np.where(length > 0, self._text[begin], 0).astype(np.int64)

    def text(self, index: Ints, width: int) -> Ints:
        """The first letters of one field of each sentence, filled up with zeros."""
        begin, length = self._bounds(index)
        columns = np.arange(width)
        return np.where(columns < length[:, None], self._text[begin[:, None] + columns], 0).astype(np.int64)

    def numbers(self, index: Ints) -> Numbers:
        begin, length = self._bounds(index)
        filled = np.nonzero(length)
        at, left = begin[filled], length[filled].astype(np.uint8)
        digits = np.zeros(len(at), np.int64)
        count, decimals, points = np.zeros((3, len(at)), np.uint8)
        for column in range(min(int(left.max(initial=0)), _MAX_DIGITS)):
            byte = self._text[column:].take(at)
            inside = left > column
            digit = byte - np.uint8(ord("0"))
            is_digit = inside & (digit < 10)
            digits *= 1 + np.uint8(9) * is_digit
            digits += digit * is_digit
            count += is_digit
            decimals += is_digit & (points > 0)
            points += inside & (byte == ord("."))
        sound = (count + points == np.minimum(left, _MAX_DIGITS)) & (points <= 1) & (count > decimals)
        numbers = Numbers(np.zeros_like(begin), np.ones_like(begin), np.zeros_like(begin), length == 0)
        found = digits, (10 ** np.arange(_MAX_DIGITS + 1))[decimals], count - decimals, sound
        for whole, part in zip(numbers, found, strict=True):
            whole[filled] = part
        return numbers

    def _bounds(self, index: Ints) -> tuple[Ints, Ints]:
        """Fields count from 1, as in the standard."""
        present = (index > 0) & (index <= self.count)
        mark = self._first + index * present
        begin = self._marks[mark] + 1
        return begin, (self._marks[mark + 1] - begin) * present
