"""Readings from an MQTT broker. Private: no part of the Python API."""

__all__: list[str] = []
