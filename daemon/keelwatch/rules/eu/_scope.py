"""Which ships and stops a scheme covers, and by when they report."""

from dataclasses import dataclass
from datetime import date, datetime

from keelwatch.rules._checks import not_negative, one_of, positive
from keelwatch.rules._tables import Row, table
from keelwatch.rules.eu._places import Port, as_port

EU = table("eu")
_TYPES = (*table("cii")["types"], "fishing", "other", *EU["ships"]["more_types"])
_LAST_YEAR = 2200


def check_day(name: str, day: date) -> None:
    if not isinstance(day, date) or isinstance(day, datetime):
        raise ValueError(f"{name} is {day!r}; give a date in UTC, with no time")


@dataclass(frozen=True, kw_only=True)
class Ship:
    """The facts about a ship that the schemes ask for."""

    ship_type: str
    gross_tonnage: float | None
    ice_class: str | None = None
    claims_ice_reduction: bool = False  # the 5 % of the ETS
    wind_ratio: float = 0  # wind power over propulsion power
    eea_in_fueleu_from: date | None = None  # when Norway, Iceland and Liechtenstein joined FuelEU
    scottish_ferry: bool = False

    def __post_init__(self) -> None:
        one_of("ship type", self.ship_type, _TYPES)
        positive(gross_tonnage=self.gross_tonnage)
        not_negative(wind_ratio=self.wind_ratio)
        if self.wind_ratio > 1:
            raise ValueError(f"wind_ratio is {self.wind_ratio}; give a share from 0 to 1, not a percentage")
        if self.eea_in_fueleu_from is not None:
            check_day("eea_in_fueleu_from", self.eea_in_fueleu_from)


@dataclass(frozen=True)
class Scope:
    applies: bool | None  # None while a fact is missing
    reason: str | None  # one sentence, unless the scheme applies


@dataclass(frozen=True, kw_only=True)
class Deadline:
    day: date
    scheme: str
    what: str
    checked: str  # "act", "two", "one" or "memory"


def scope(ship: Ship, scheme: str, *, year: int) -> Scope:
    """Whether "mrv", "ets", "fueleu" or "uk_ets" covers such a ship in that year, wherever it trades."""
    one_of("scheme", scheme, EU["scope"])
    if not isinstance(year, int) or not 1970 <= year <= _LAST_YEAR:
        raise ValueError(f"year is {year!r}; give a calendar year, such as 2026")
    rule = EU["scope"][scheme]
    name, kind, tonnage = rule["name"], ship.ship_type, ship.gross_tonnage
    if kind in (*EU["ships"]["never"], *rule.get("never", ())):
        return Scope(False, f"{name} does not cover {kind.replace('_', '-')} ships.")
    if scheme == "uk_ets" and ship.scottish_ferry:
        return Scope(False, f"{name} does not cover Scottish ferries.")

    # A ship of type "other" may be any kind, so every line may be its own.
    lines = [line for line in rule["lines"] if kind == "other" or kind in line.get("types", [kind])]
    reached = [line for line in lines if tonnage is None or _reaches(tonnage, line)]
    if not reached:
        least = min(lines, key=lambda line: line["gt"])
        size = f"{'above' if least.get('above') else 'from'} {least['gt']:,} GT"
        return Scope(False, f"{name} covers such ships {size}, and this one has {tonnage:,g} GT.")
    first_year = min(line["year"] for line in reached) if kind == "other" else reached[0]["year"]
    if year < first_year:
        return Scope(False, f"{name} covers such a ship from {first_year}.")
    if kind == "other":
        return Scope(None, f"The ship type 'other' does not say whether {name} covers the ship.")
    if tonnage is None:
        return Scope(None, f"Without the gross tonnage it is not known whether {name} covers the ship.")
    return Scope(True, None)


def _reaches(gross_tonnage: float, line: Row) -> bool:
    return bool(gross_tonnage > line["gt"] if line.get("above") else gross_tonnage >= line["gt"])


def is_port_of_call(ship: Ship, port: Port | str, purpose: str, *, scheme: str, day: date) -> bool | None:
    """Whether a stop ends a voyage. None for a container ship in a port that has no code."""
    rule = EU["calls"]
    one_of("purpose of a stop", purpose, [*rule["purposes"], *rule["other_purposes"]])
    one_of("scheme", scheme, rule["transshipment_from"])
    check_day("day", day)
    locode = as_port(port).locode
    if purpose not in rule["purposes"]:
        return ship.ship_type == "offshore" and purpose in rule["offshore_purposes"]
    if ship.ship_type == "container" and day >= rule["transshipment_from"][scheme]:
        return None if locode is None else locode not in rule["transshipment_ports"]
    return True


def deadlines(ship: Ship, *, year: int) -> tuple[Deadline, ...]:
    """What is due for `year`, in order of date, under every scheme that covers or may cover the ship."""
    due = [
        Deadline(
            day=date(year + 1, row["month"], row["day"]),
            scheme=row["scheme"],
            what=row["what"],
            checked=row["checked"],
        )
        for row in EU["deadlines"]["dates"]
        if scope(ship, row["scheme"], year=year).applies is not False and year >= row.get("since", year)
    ]
    return tuple(sorted(due, key=lambda deadline: deadline.day))
