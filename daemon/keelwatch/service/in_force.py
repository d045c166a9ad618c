"""The fuels and calibrations in force now, so that live figures are weighed as the ledger's are."""

from contextlib import suppress
from pathlib import Path

from keelwatch.ledger.errors import LedgerError
from keelwatch.ledger.particulars import Version, versions
from keelwatch.ledger.reader import Reader
from keelwatch.records import store
from keelwatch.records.names import Names
from keelwatch.ship.model import ShipFile
from keelwatch.timeline.regime import Regime, regimes

_READ_EVERY_S = 7.0  # every second beat
_KINDS = ("bunker", "changeover", "calibration", "withdrawal")


class InForce:
    def __init__(self, ship: ShipFile) -> None:
        self._ship, self._read_s = ship, 0.0
        self.regime: Regime = regimes([Version(0, 0.0, ship.particulars)], [], 0, 1)[0]

    def refresh(self, now_s: float) -> None:
        """It reads the ledger. While that fails, what was read last still holds."""
        if abs(now_s - self._read_s) < _READ_EVERY_S:
            return
        self._read_s = now_s
        with suppress(LedgerError), Reader(Path(self._ship.storage.path)) as ledger:
            known = [version for version in versions(ledger) if version.from_s < now_s]
            known.append(Version(0, now_s if known else 0.0, self._ship.particulars))
            names = Names(known)
            records = [names.record(item.record) for item in store.standing(store.filed(ledger, _KINDS))]
            self.regime = regimes([*map(names.version, known)], records, now_s, now_s + 1)[-1]
