"""Modbus over TCP and serial lines. Private: no part of the Python API."""

__all__: list[str] = []
