"""How a year's fuel, distance and hours were found, in sentences. Only what gave a figure is named."""

from collections.abc import Mapping

from msgspec import Struct

from keelwatch.compliance.dcs import Dcs
from keelwatch.compliance.year import Year
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import UNDER_WAY_H

FUEL_METHODS = {
    "flow_meters": "flow meters",
    "engine_figure": "the engine's own fuel figure",
    "engine_power": "engine power and the consumption curve",
    "crew_reports": "the crew's reports",
    "delivery_notes_and_soundings": "delivery notes and soundings",
}
_DISTANCE_METHODS = {
    "measured": "the GPS track over ground",
    "bridged": "straight lines across gaps in the track",
    "estimated": "an estimate",
    "reported": "the crew's reports",
}


class Methods(Struct):
    """None where nothing is on record."""

    fuel: str | None
    distance: str | None
    hours_under_way: str | None


def methods(year: Year, items: Dcs) -> Methods:
    fuel_t: dict[str, float] = {}
    for by_method in items.fuel_by_method_t.values():
        for method, mass_t in by_method.items():
            fuel_t[method] = fuel_t.get(method, 0.0) + mass_t
    hours, tracked = year.timeline.amounts[UNDER_WAY_H], year.timeline.mode != Mode.UNKNOWN
    by_source_h = {"the GPS track": float(hours @ tracked), "the crew's reports": float(hours @ ~tracked)}
    return Methods(
        _shares(fuel_t, FUEL_METHODS),
        _shares(year.totals.distance_by_source_nm, _DISTANCE_METHODS),
        _shares(by_source_h, {}),
    )


def _shares(amounts: Mapping[str, float], names: Mapping[str, str]) -> str | None:
    """Flow meters (97.5 %); the crew's reports (2.5 %)."""
    given = {
        names.get(key, key.replace("_", " ")): amount for key, amount in amounts.items() if amount > 1e-6
    }
    parts = []
    for name, amount in sorted(given.items(), key=lambda item: -item[1]):
        pct = 100 * amount / sum(given.values())
        share = "under 0.1" if pct < 0.1 else "over 99.9" if pct > 99.9 else f"{pct:.1f}"
        parts.append(f"{name} ({share} %)" if len(given) > 1 else name)
    text = "; ".join(parts)
    return text[:1].upper() + text[1:] or None


def under_way_rule(ship_type: str) -> str:
    trawling = " Trawling counts as under way." * (ship_type == "fishing")
    return (
        f"The ship is under way from the start of a sea passage to its end.{trawling} "
        "Manoeuvring is not under way, but its miles count."
    )
