"""Keelwatch. Its Python API is `keelwatch.rules`; every other module is private."""

__all__: list[str] = []
