"""What a message's bytes mean. No I/O."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from keelwatch_drivers.mqtt.numbers import NumberError, NumberReader
from keelwatch_drivers.spec import Channel, Device
from keelwatch_drivers.values import scaler

MAX_PAYLOAD_BYTES = 65536
UNAVAILABLE = 'is "not available"'  # how the cause of an absent value starts, where nothing is misread
_JSON = json.JSONDecoder(parse_int=float)
_MISSING = object()
_UNIX_S = (1e8, 1e11)  # 1973 to 5138, so that a number's size tells seconds from milliseconds


class PayloadError(Exception):
    """Says what is wrong with a message without quoting it."""


class Sample(NamedTuple):
    values: list[float | None]  # per channel: NaN if absent, None if the message does not speak of it
    absences: dict[str, str]  # by channel, why it is NaN
    time_s: float | None  # on the publisher's clock


class _Value:
    """Reads one channel."""

    def __init__(self, channel: Channel) -> None:
        self.field = channel.field
        self._numbers = NumberReader(channel)
        self._scaled = scaler(channel)
        self._invalid = channel.invalid
        self._low, self._high = channel.invalid_range or (math.inf, math.inf)

    def read(self, found: object) -> float:
        """Raises NumberError for an absent value."""
        number = self._numbers.read(found) if isinstance(found, str) else found
        if not isinstance(number, float | bool) or not math.isfinite(number):
            raise NumberError(f"{UNAVAILABLE}; look at the publisher")
        if number in self._invalid or self._low <= number <= self._high:
            raise NumberError(f"{UNAVAILABLE}: it is one of the channel's invalid values")
        if math.isnan(value := self._scaled(number, 0)):
            raise NumberError(f"{UNAVAILABLE}: it is out of range; check valid_range, unit and scale")
        return value


class TopicDecoder:
    """Decodes the channels that share one topic and one time field."""

    def __init__(self, channels: Mapping[str, Channel], time_field: str | None = None) -> None:
        self.names = tuple(channels)
        self._time_field = time_field
        self._values = [_Value(channel) for channel in channels.values()]
        self._is_json = any(value.field for value in self._values)

    def decode(self, payload: bytes) -> list[Sample]:
        """One sample, or several from a JSON list of samples that have times. Raises PayloadError."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise PayloadError("is over 64 kB; publish the values on a topic of their own")
        text = payload.decode(errors="replace").strip("\ufeff\0 \t\r\n")
        document = _document(text) if self._is_json else None
        if self._time_field and isinstance(document, list) and _find(document, self._time_field) is _MISSING:
            return [self._sample(text, part) for part in document]
        return [self._sample(text, document)]

    def _sample(self, text: str, document: object) -> Sample:
        values: list[float | None] = []
        absences = {}
        for name, value in zip(self.names, self._values, strict=True):
            found = _find(document, value.field) if value.field else _bare(text)
            try:
                values.append(None if found is _MISSING else value.read(found))
            except NumberError as error:
                values.append(math.nan)
                absences[name] = str(error)
        if values.count(None) == len(values):
            raise PayloadError(f"has no field {self._values[0].field!r}; check field")
        return Sample(values, absences, _time_s(document, self._time_field) if self._time_field else None)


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


def _bare(text: str) -> str:
    if text.startswith(("{", "[")):
        raise PayloadError("is JSON; say where its value is, with field")
    return text.strip('"')


def _time_s(document: object, field: str) -> float:
    """From ISO 8601, or from Unix seconds, milliseconds, microseconds or nanoseconds."""
    found = _find(document, field)
    try:
        if isinstance(found, str) and not found.replace(".", "").isdecimal():
            moment = datetime.fromisoformat(found.strip())
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if isinstance(found, str | float):
            for per_second in (1, 1e3, 1e6, 1e9):
                if _UNIX_S[0] <= (time_s := float(found) / per_second) < _UNIX_S[1]:
                    return time_s
    except ValueError:
        pass
    raise PayloadError(f"has no time in {field!r}; check time_field, and publish ISO 8601 or Unix time")


def topic_decoders(device: Device) -> dict[str, list[TopicDecoder]]:
    groups: dict[tuple[str, str | None], dict[str, Channel]] = {}
    for name, channel in device.channels.items():
        groups.setdefault((channel.topic or "", device.time_field_of(channel)), {})[name] = channel
    decoders: dict[str, list[TopicDecoder]] = {}
    for (topic, time_field), sharing in groups.items():
        decoders.setdefault(topic, []).append(TopicDecoder(sharing, time_field))
    return decoders
