"""A document that leaves the ship is made only from a ledger that was checked first."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

from keelwatch.ledger.chain import chain_fault
from keelwatch.ledger.errors import RESTORE, DamagedError
from keelwatch.ledger.interface import Ledger
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.upkeep import first_fault
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.books import Books


@cache
def keelwatch_version() -> str:
    return version("keelwatch")


def require_sound(ledger: Ledger) -> None:
    """For any store. The caller must read it from one snapshot, or it could change after the check."""
    _refuse(ledger, chain_fault(ledger))


@contextmanager
def open_checked(ship: ShipFile, head: str | None = None, *, chain_only: bool = True) -> Iterator[Books]:
    """The ship's own ledger, as it stands or as it stood at `head`. The check and the figures see one
    snapshot. `chain_only` leaves out the open intervals, which no head covers.
    """
    with Reader(Path(ship.storage.path), head, snapshot=True) as ledger:
        # The seals belong to the present head, so they cannot be checked against an earlier one.
        _refuse(ledger, first_fault(ledger) if head is None else chain_fault(ledger))
        if chain_only:
            ledger.open = []
        yield Books(ledger, ship)


def _refuse(ledger: Ledger, fault: str | None) -> None:
    if fault:
        raise DamagedError(
            f"{ledger.name}: the ledger was changed or is damaged: {fault}. No document was made. {RESTORE}"
        )
