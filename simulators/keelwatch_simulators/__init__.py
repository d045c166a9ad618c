"""Simulated ships that know their own true totals. Private: no part of the Python API."""

__all__: list[str] = []
