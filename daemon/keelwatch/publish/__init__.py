"""MQTT out. Private: no part of the Python API."""

__all__: list[str] = []
