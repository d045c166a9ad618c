"""A rule applied to this ship's year. Private: no part of the Python API."""

__all__: list[str] = []
