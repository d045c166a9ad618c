"""What a message's bytes mean. No I/O."""

import json
import math
from collections.abc import Mapping

from keelwatch_drivers.spec import Channel
from keelwatch_drivers.values import scaler

MAX_PAYLOAD_BYTES = 65536
_JSON = json.JSONDecoder(parse_int=float)
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0, "null": math.nan, "none": math.nan, "": math.nan}
_MISSING = object()


class PayloadError(Exception):
    """Says what is wrong with a message without quoting it."""


class TopicDecoder:
    """Decodes the channels that share one topic."""

    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self.names = tuple(channels)
        self._fields = [channel.field for channel in channels.values()]
        self._conversions = [
            (scaler(channel), channel.invalid, channel.invalid_range or (math.inf, math.inf))
            for channel in channels.values()
        ]

    def decode(self, payload: bytes) -> list[float | None]:
        """Per channel: its value, NaN for an absent one, or None if the message does not speak of it."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise PayloadError("is over 64 kB; publish the values on a topic of their own")
        text = payload.decode(errors="replace").strip("\ufeff\0 \t\r\n")
        document = _document(text) if any(self._fields) else None
        values: list[float | None] = []
        for field, (scaled, invalid, (low, high)) in zip(self._fields, self._conversions, strict=True):
            found = _find(document, field) if field else _bare(text)
            if found is _MISSING:
                values.append(None)
                continue
            number = _number(found)
            values.append(math.nan if number in invalid or low <= number <= high else scaled(number, 0))
        if values.count(None) == len(values):
            raise PayloadError(f"has no field {self._fields[0]!r}; check field")
        return values


def _document(text: str) -> object:
    try:
        return _JSON.decode(text or "null")
    except RecursionError:
        raise PayloadError("is nested too deeply; publish the values on a topic of their own") from None
    except ValueError:
        raise PayloadError("is not JSON; check the topic, or remove field") from None


def _find(node: object, field: str) -> object:
    if isinstance(node, dict) and field in node:  # a key may itself hold dots
        return node[field]
    for key in field.split("."):
        if isinstance(node, dict):
            node = node.get(key, _MISSING)
        elif isinstance(node, list) and key.isdecimal() and int(key) < len(node):
            node = node[int(key)]
        else:
            return None if node is None else _MISSING
    return _MISSING if isinstance(node, dict | list) else node


def _bare(text: str) -> float:
    if text.startswith(("{", "[")):
        raise PayloadError("is JSON; say where its value is, with field")
    if (number := _parse(text.strip('"'))) is None:
        raise PayloadError("is not a number such as 12.5; check the topic")
    return number


def _number(found: object) -> float:
    number = _parse(found) if isinstance(found, str) else found
    return float(number) if isinstance(number, float | bool) else math.nan


def _parse(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return _WORDS.get(text.lower())


def topic_decoders(channels: Mapping[str, Channel]) -> dict[str, TopicDecoder]:
    topics: dict[str, dict[str, Channel]] = {}
    for name, channel in channels.items():
        topics.setdefault(channel.topic or "", {})[name] = channel
    return {topic: TopicDecoder(sharing) for topic, sharing in topics.items()}
