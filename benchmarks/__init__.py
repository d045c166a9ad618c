"""Keelwatch beside its peers, in one run. `make bench` runs them all; `make bench ARGS=replay` runs one."""
