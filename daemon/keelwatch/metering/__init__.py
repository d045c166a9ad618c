"""Readings to intervals, with no clock and no I/O. Private: no part of the Python API."""

__all__: list[str] = []
