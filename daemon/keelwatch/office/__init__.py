"""The shore side. Private: no part of the Python API.

`receiver` takes messages from the broker, and `backups` takes files. Both hand entries to `copies`, which
keeps each ship's chains. `reckoning` runs the ship's own code on them and stores the results. `fleet` and
`pages` only show what is stored.
"""

__all__: list[str] = []
