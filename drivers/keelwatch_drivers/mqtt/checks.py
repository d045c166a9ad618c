"""Mistakes in an MQTT device's table."""

from collections.abc import Iterator

from keelwatch_drivers.spec import Channel, Device, Problem
from keelwatch_drivers.urls import Endpoint


def problems(device: Device, endpoint: Endpoint) -> Iterator[Problem]:
    for key in ("ca_file", "server_certificate"):
        if getattr(device, key) and endpoint.scheme != "mqtts":
            yield key, f"mqtt:// is not encrypted; start the URL with mqtts://, or remove {key}"
    if device.ca_file and device.server_certificate:
        yield "server_certificate", "ca_file is set too; keep only one of them"
    for key in ("keepalive_topic", "will_topic"):
        if (topic := getattr(device, key)) is not None and (problem := _topic_problem(topic)):
            yield key, problem
    for name, channel in device.channels.items():
        yield from ((f"channels.{name}.{key}", cause) for key, cause in _channel_problems(channel))
        if device.time_field_of(channel) and channel.field is None:
            mend = 'add field, or give this channel time_field = ""'
            yield f"channels.{name}.field", f"a message with a time is JSON, so its value has a field; {mend}"


def _channel_problems(channel: Channel) -> Iterator[Problem]:
    if channel.topic is None:
        yield "topic", 'an MQTT channel needs its topic; add one such as topic = "engine/fuel"'
    elif problem := _topic_problem(channel.topic):
        yield "topic", problem
    if channel.field is not None and not all(channel.field.split(".")):
        yield "field", 'a part of the field is empty; write it as "pack.power"'


def _topic_problem(topic: str) -> str | None:
    if "+" in topic or "#" in topic:
        return "a wildcard could mix several instruments into one channel; give the whole topic"
    if not 0 < len(topic) <= 1000 or not topic.isprintable():
        return "a topic has 1 to 1000 characters and no control characters; type it again"
    return None
