"""Numbers as publishers write them: 12.5, 12,5 and 12.5 l/h. No I/O."""

import math
import re

from keelwatch_drivers.spec import Channel
from keelwatch_drivers.units import UNITS, Unit

_MAX_LENGTH = 100
_CORRECTION = 0.25  # the most of a scale that may be a calibration
_NO_NUMBER = "is not a number such as 12.5; check the topic"
_AMBIGUOUS = "has a {} that may mark decimals or thousands; set decimal_comma = true or false"
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0, "null": math.nan, "none": math.nan, "": math.nan}
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-]\S*|(?<=\s)1/min)?")
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ",."}
_SPELLINGS = {name.lower(): name for name in UNITS} | {
    "c": "degC", "f": "degF", "lph": "l/h", "gph": "gal/h", "ltr": "l", "ltr/h": "l/h",
    "kt": "kn", "kts": "kn", "knots": "kn", "1/min": "rpm", "r/min": "rpm",
}  # fmt: skip


class NumberError(Exception):
    """Says what is wrong with a value without quoting it."""


class NumberReader:
    """Reads one channel's texts. It remembers a decimal comma, since only that tells what 1,250 means."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._decimal_comma = channel.decimal_comma

    def read(self, text: str) -> float:
        """NaN for the words that mean "none". Raises NumberError."""
        try:
            if "_" not in text and not self._decimal_comma:
                return float(text)
        except ValueError:
            pass
        text = text.strip()
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if len(text) > _MAX_LENGTH or not (found := _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-"))):
            raise NumberError(_NO_NUMBER)
        if found[2]:
            self._check_unit(found[2])
        try:
            return float(self._with_point(found[1]))
        except ValueError:
            raise NumberError(_NO_NUMBER) from None

    def _with_point(self, number: str) -> str:
        if "," in number and "." in number:
            decimal, group = (",", ".") if number.rindex(",") > number.rindex(".") else (".", ",")
            whole, _, decimals = number.rpartition(decimal)
            if not _THOUSANDS[group].fullmatch(whole):
                raise ValueError
            self._learn(decimal_comma=decimal == ",")
            return f"{whole.replace(group, '')}.{decimals}"
        if _THOUSANDS["."].fullmatch(number) and self._decimal_comma:
            if self._channel.decimal_comma is None:
                raise NumberError(_AMBIGUOUS.format("point"))
            return number.replace(".", "")
        if "." in number:
            self._decimal_comma = self._channel.decimal_comma
        if _THOUSANDS[","].fullmatch(number):
            if number.count(",") > 1 or self._decimal_comma is False:
                return number.replace(",", "")
            if self._decimal_comma is None:
                raise NumberError(_AMBIGUOUS.format("comma"))
        if "," in number:
            if self._decimal_comma is False or number.count(",") > 1:
                raise ValueError
            self._learn(decimal_comma=True)
        return number.replace(",", ".")

    def _learn(self, *, decimal_comma: bool) -> None:
        if self._channel.decimal_comma is None:
            self._decimal_comma = decimal_comma

    def _check_unit(self, text: str) -> None:
        own = self._channel.unit
        spelling = text.lower().replace("³", "3").replace("°", "deg").replace("/hr", "/h")
        stated = _SPELLINGS.get(spelling)
        if own is None:
            return
        if stated is None:
            raise NumberError(f"ends in a text that is not {own}; check unit, or publish the bare number")
        if not self._converts(UNITS[stated], UNITS[own]):
            mend = "remove scale and offset" if stated == own else f'set unit = "{stated}", with no scale'
            raise NumberError(f"is in {stated}, and the channel does not turn that into {own}; {mend}")

    def _converts(self, stated: Unit, own: Unit) -> bool:
        """Whether scale and offset turn the stated unit into the channel's, but for a small correction."""
        scale, offset = stated.factor / own.factor, (stated.offset - own.offset) / own.factor
        return (
            stated.standard == own.standard
            and math.isclose(abs(self._channel.scale), scale, rel_tol=_CORRECTION)
            and (not offset or math.isclose(self._channel.offset, offset, rel_tol=_CORRECTION))
        )
