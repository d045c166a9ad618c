"""The words that all layers share, as types. Private: no part of the Python API."""

__all__: list[str] = []
