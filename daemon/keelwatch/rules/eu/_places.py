"""Where a port lies, as the schemes see it."""

import re
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import NamedTuple

from keelwatch.rules._checks import one_of
from keelwatch.rules._tables import table

_PLACES = table("eu_places")
_TERRITORIES = _PLACES["territories"]
_COUNTRIES = frozenset(_PLACES["countries"]["codes"].split())
EEA = frozenset(_PLACES["members"]["eea"].split())
MEMBERS = frozenset(_PLACES["members"]["eu"].split()) | EEA


class Place(NamedTuple):
    state: str  # "" for a third country that no scheme knows
    remote: bool = False  # an outermost region; in the United Kingdom, Northern Ireland


_THIRD = Place("")
WITH_REMOTE = frozenset([*_PLACES["regions"], *_TERRITORIES["outermost_of"].values()])
_ANYWHERE = (
    _THIRD,
    *(Place(state) for state in sorted(MEMBERS | WITH_REMOTE)),
    *(Place(state, remote=True) for state in sorted(WITH_REMOTE)),
)


@dataclass(frozen=True)
class Port:
    """A port of call. With no `locode` it may be anywhere, and the figures are a range."""

    locode: str | None = None
    _: KW_ONLY
    name: str = ""  # only for messages
    position: tuple[float, float] | None = None  # latitude and longitude, in degrees north and east
    counts_as: str | None = None  # "member" or "third": only for northern Cyprus and the British bases

    def __post_init__(self) -> None:
        if self.locode is not None:
            code = "".join(str(self.locode).split()).upper()
            if not re.fullmatch("[A-Z]{2}[A-Z0-9]{3}", code) or code[:2] not in _COUNTRIES:
                raise ValueError(
                    f"{self.locode!r} is not a UN/LOCODE; give the country's two letters and the port's "
                    "three, such as NLRTM"
                )
            object.__setattr__(self, "locode", code)
        if self.position is not None:
            latitude, longitude = self.position
            if not (-90 <= latitude <= 90 and -180 <= longitude <= 180):
                raise ValueError(f"position is {self.position}; give latitude and longitude in degrees")
            object.__setattr__(self, "position", (latitude, longitude))
        if self.counts_as is not None:
            one_of("standing of a port", self.counts_as, ["member", "third"])
            if self.locode not in _TERRITORIES["unsettled_ports"].split():
                raise ValueError(f"the rules decide how {self.locode or 'a port'} counts; remove counts_as")


def as_port(port: Port | str) -> Port:
    return port if isinstance(port, Port) else Port(port)


@lru_cache(maxsize=4096)
def places(port: Port) -> tuple[Place, ...]:
    """Every place that the port may be in. It is one place when enough is known."""
    if port.locode is None:
        return _ANYWHERE
    country = port.locode[:2]
    if port.locode in _TERRITORIES["unsettled_ports"].split():
        member = Place(country)
        return {"member": (member,), "third": (_THIRD,), None: (_THIRD, member)}[port.counts_as]
    if state := _TERRITORIES["outermost_of"].get(country):
        return (Place(state, remote=True),)
    if region := _PLACES["regions"].get(country):
        if port.position is not None:
            box, (latitude, longitude) = region["box"], port.position
            inside = box["south"] <= latitude <= box["north"] and box["west"] <= longitude <= box["east"]
            return (Place(country, inside),)
        for side, remote in (("inside", True), ("outside", False)):
            if port.locode in region[side].split():
                return (Place(country, remote),)
        return (Place(country), Place(country, remote=True))
    state = _TERRITORIES["part_of"].get(country, country)
    return (Place(state) if state in MEMBERS else _THIRD,)


def doubt(port: Port) -> str:
    """Why the port may be in more than one place."""
    if port.locode is None:
        return f"{port.name or 'A port'} has no UN/LOCODE, so its country is not known."
    if region := _PLACES["regions"].get(port.locode[:2]):
        return f"{port.locode} has no position, so it is not known whether it lies in {region['name']}."
    return f"It is not known whether {port.locode} counts as a member's port. Ask the verifier."
