"""The ship's particulars in the ledger: each version, and the date from which it holds."""

from typing import NamedTuple

import msgspec

from keelwatch.ledger.entries import Draft, draft
from keelwatch.ledger.interface import Ledger, decoding
from keelwatch.ship.model import Particulars


class _Body(msgspec.Struct, omit_defaults=True):
    particulars: Particulars
    author: str = ""
    reason: str = ""  # only a back-dated correction has one


class Version(NamedTuple):
    seq: int
    from_s: float
    particulars: Particulars
    author: str = ""
    reason: str = ""


def versions(ledger: Ledger) -> list[Version]:
    """Those that still hold, oldest first. An entry overrides all before it from its own date on."""
    standing: list[Version] = []
    with decoding(ledger):
        for entry in ledger.entries(["particulars"]):
            body = msgspec.json.decode(entry.body, type=_Body)
            standing = [version for version in standing if version.from_s < entry.start_s]
            from_s = entry.start_s if standing else 0.0  # the first reaches back for ever
            standing.append(Version(entry.seq, from_s, body.particulars, body.author, body.reason))
    return standing


def correction(particulars: Particulars, from_s: float, author: str, reason: str) -> Draft:
    return draft("particulars", from_s, from_s, _Body(particulars, author, reason))


def first(ledger: Ledger, particulars: Particulars) -> list[Draft]:
    """The entry that a ledger without particulars calls for; none if it has some."""
    return [] if ledger.latest("particulars") else update(ledger, particulars, 0.0)


def update(ledger: Ledger, particulars: Particulars, from_s: float) -> list[Draft]:
    """The entry that an edited ship file calls for; none if the ledger already has it."""
    known = versions(ledger)
    if known and known[-1].particulars == particulars:
        return []
    # An edit is no correction: it must not reach behind the version before it.
    from_s = max(from_s, known[-1].from_s + 0.001) if known else 0.0
    return [draft("particulars", from_s, from_s, _Body(particulars))]
