"""Plan, logs, evaluation, forecast and advice. Private: no part of the Python API."""

__all__: list[str] = []
