"""Ledger and rules to answers. Private: no part of the Python API."""

__all__: list[str] = []
