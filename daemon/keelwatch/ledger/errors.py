"""What can go wrong with a ledger, in any store."""

from keelwatch._base.errors import InputError

RESTORE = "Keelwatch will not change the file. Run keelwatch verify, and see Restoring in docs/install.md"


class LedgerError(InputError):
    """The ledger cannot be read or written."""


class DamagedError(LedgerError):
    """The store is there, and does not hold a whole ledger."""
