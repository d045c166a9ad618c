"""Noon reports, log abstracts and bunker reports, from a table to records."""

__all__: list[str] = []
