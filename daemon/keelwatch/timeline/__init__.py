"""From the ledger to one table of spans. Private: no part of the Python API."""

__all__: list[str] = []
