"""What the crew enters or imports. Private: no part of the Python API."""

__all__: list[str] = []
