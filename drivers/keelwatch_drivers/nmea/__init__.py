"""NMEA 0183, live and from logs. Private: no part of the Python API."""

__all__: list[str] = []
