"""What a verifier would ask about a period's particulars: those that lack, and those that changed."""

from itertools import pairwise

from keelwatch._base.text import number
from keelwatch._base.times import minute
from keelwatch.compliance.dcs import Dcs
from keelwatch.compliance.year import Year
from keelwatch.timeline.books import Books

# A change of flag or company calls for a report on each part (regulation 27). The others change the CII.
_WATCHED = {
    "flag": "flag",
    "owner": "owner",
    "type": "ship type",
    "gross_tonnage": "gross tonnage",
    "deadweight_t": "deadweight",
}


def missing(year: Year, items: Dcs) -> list[str]:
    """A ship that the CII does not cover need not send appendix IX, so less is asked of it."""
    ship = year.particulars.ship
    wanted: dict[str, object] = {"IMO number": items.imo_number, "flag": ship.flag, "owner": ship.owner}
    if year.cii.capacity_unit:
        wanted |= {"gross tonnage": ship.gross_tonnage, "deadweight": ship.deadweight_t}
    if year.cii.applicable:
        wanted |= {
            "net tonnage": ship.net_tonnage,
            "power of the main engines": items.main_power_kw,
            "power of the auxiliary engines": items.auxiliary_power_kw,
            "EEDI or EEXI": items.eedi or items.eexi,
        }
    return [name for name, value in wanted.items() if not value]


def changed(books: Books, start_s: float, end_s: float) -> list[str]:
    """A sentence for each change within the span. To fill in a key that was empty is no change."""
    lines = []
    for before, after in pairwise(books.versions):
        changes = [
            f"the {name} changed from {_shown(old)} to {_shown(new)}"
            for key, name in _WATCHED.items()
            if (old := getattr(before.particulars.ship, key))
            and (new := getattr(after.particulars.ship, key))
            and old != new
        ]
        if changes and start_s < after.from_s < end_s:
            lines.append(f"On {minute(after.from_s)} UTC, {'; '.join(changes)}.")
    return lines


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else number(value, 0)
