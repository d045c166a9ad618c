"""Errors, times and text, as every layer needs them. Private: no part of the Python API."""

__all__: list[str] = []
