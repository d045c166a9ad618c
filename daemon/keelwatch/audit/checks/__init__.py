"""The audit's checks, by the accounts that they compare. `audit/findings.py` has the table of them."""
