"""Time zones as crews write them."""

import re
from zoneinfo import ZoneInfo

from keelwatch._base.times import HOUR_S, utc
from keelwatch.importing.tables.cells import Cell, folded, text

# Only names with one meaning. CST, IST and BST each have several.
_NAMED_H = {
    "utc": 0,
    "gmt": 0,
    "z": 0,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "sgt": 8,
    "hkt": 8,
}
_NAMED_H |= {
    "jst": 9,
    "kst": 9,
    "awst": 8,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "pdt": -7,
}
_LETTERS_H = {letter: float(hours) for hours, letter in enumerate("yxwvutsrqponzabcdefghiklm", -12)}
_STATED = re.compile(r"\b(?:utc|gmt) ?([+-] ?\d\d?(?:[:.]?\d\d)?)(?![\d/-])")
_OFFSET = re.compile(
    r"(?:utc|gmt|z[dt]?)? ?([+-]?) ?(\d\d?)(?:[.,](\d\d?)|:?(00|30|45))?(?::00)? ?(?:h|hrs?)? ?([ew]?)"
)


def offset_h(cell: Cell, local_s: float = 0) -> float | None:
    """The hours in +8, UTC-3, +05:30, 5.5, 5W or CET; or those of Europe/Oslo at that local time."""
    if (word := folded(cell)) in _NAMED_H:
        return float(_NAMED_H[word])
    if re.fullmatch(r"[a-z]{3,12}(/[a-z_-]{3,20}){1,2}", word):
        try:
            offset = ZoneInfo(text(cell)).utcoffset(utc(local_s).replace(tzinfo=None))
        except (KeyError, ValueError, OSError):
            return None
        return None if offset is None else offset.total_seconds() / HOUR_S
    if not (found := _OFFSET.fullmatch(word)) or int(found[2]) > 14:
        return None
    part = {"30": 0.5, "3": 0.5, "45": 0.75}.get(found[3]) or float(f"0.{found[3] or 0}")
    return (int(found[2]) + part + int(found[4] or 0) / 60) * (
        -1 if found[1] == "-" or found[5] == "w" else 1
    )


def letter_h(cell: Cell) -> float | None:
    """The nautical letters: A to M are 1 to 12 hours east, without J, and N to Y are as many west."""
    return _LETTERS_H.get(folded(cell))


def offset_within(words: str) -> float | None:
    """The zone that a header or a title states."""
    if found := _STATED.search(folded(words)):
        return offset_h(found[1])
    return next((offset_h(name) for name in re.findall(r"\b[A-Z]{3,4}\b", words) if offset_h(name)), None)
