"""Where an amount comes from."""

from enum import IntEnum

from keelwatch.model.arrays import Codes, Flags


class Source(IntEnum):
    """The values are the letters that an interval in the ledger holds."""

    NONE = ord("-")
    PARTIAL = ord("p")  # measured, but for only a part of the span: also a gap
    MEASURED = ord("m")
    BRIDGED = ord("b")
    ESTIMATED = ord("e")
    REPORTED = ord("r")
    SOUNDED = ord("s")  # from delivery notes and soundings


# The name that a figure is shown under. A part that was measured is measured; its hole is a gap.
SOURCE_NAMES = {
    Source.MEASURED: "measured",
    Source.PARTIAL: "measured",
    Source.BRIDGED: "bridged",
    Source.ESTIMATED: "estimated",
    Source.REPORTED: "reported",
    Source.SOUNDED: "sounded",
}
METERED = (Source.MEASURED, Source.PARTIAL, Source.BRIDGED)  # an instrument's own figure


def is_known(source: Codes) -> bool:
    """Whether any row has a figure."""
    return bool((source != Source.NONE).any())


def is_whole(source: Codes) -> Flags:
    """The rows that have a figure for all of their time."""
    whole: Flags = (source != Source.NONE) & (source != Source.PARTIAL)
    return whole
