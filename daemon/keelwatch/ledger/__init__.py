"""The hash-chained ledger and the raw archive. Private: no part of the Python API."""

__all__: list[str] = []
