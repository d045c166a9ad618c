"""What the ship is doing."""

from enum import IntEnum

from keelwatch.model.arrays import Codes, Flags


class Mode(IntEnum):
    UNKNOWN = 0
    BERTH = 1
    ANCHOR = 2
    MANOEUVRING = 3
    PASSAGE = 4
    TRAWLING = 5


MODE_NAMES = tuple(mode.name.lower() for mode in Mode)


def is_under_way(mode: Codes) -> Flags:
    under_way: Flags = (mode == Mode.PASSAGE) | (mode == Mode.TRAWLING)
    return under_way


def is_at_rest(mode: Codes) -> Flags:
    at_rest: Flags = (mode == Mode.BERTH) | (mode == Mode.ANCHOR)
    return at_rest
