"""Users' text: reading it as it was saved, and showing it without letting it act."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show; "utf-8" when they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    if sample.count(0) * 4 > len(sample):
        return "utf-16-le" if sample[1::2].count(0) > sample[0::2].count(0) else "utf-16-be"
    return "utf-8"


def printable(text: str) -> str:
    """The text with nothing in it that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if near := get_close_matches(word.lower(), names, n=1):
        return f"did you mean {near[0]!r}?"
    return f"use one of: {', '.join(names)}" if names else "none is defined"


def number(value: float | None, decimals: int = 1, unit: str = "") -> str:
    """1,234.5 t; a dash for what is not known."""
    return "–" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f} {unit}".rstrip()
