"""Sums and rates over a timeline. Private: no part of the Python API."""

__all__: list[str] = []
