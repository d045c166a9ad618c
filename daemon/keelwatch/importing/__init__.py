"""People's files to records and readings. Private: no part of the Python API."""

__all__: list[str] = []
