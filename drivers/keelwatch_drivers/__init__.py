"""Bytes from a ship's instruments to readings. Private: no part of the Python API."""

__all__: list[str] = []
