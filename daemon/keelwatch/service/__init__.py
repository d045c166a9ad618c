"""The daemon's wiring. Private: no part of the Python API."""

__all__: list[str] = []
