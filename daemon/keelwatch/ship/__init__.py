"""The ship file. Private: no part of the Python API."""

__all__: list[str] = []
