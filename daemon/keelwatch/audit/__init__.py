"""The ship's accounts, held against each other. Private: no part of the Python API."""

__all__: list[str] = []
