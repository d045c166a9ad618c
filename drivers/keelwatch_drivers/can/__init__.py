"""J1939 and NMEA 2000. Nothing here sends a byte. Private: no part of the Python API."""

__all__: list[str] = []
