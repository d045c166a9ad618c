"""The chief engineer's screen. Private: no part of the Python API."""

__all__: list[str] = []
