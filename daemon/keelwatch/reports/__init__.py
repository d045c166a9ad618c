"""Statements and exports. Private: no part of the Python API."""

__all__: list[str] = []
