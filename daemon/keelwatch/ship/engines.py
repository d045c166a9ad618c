"""Which consumers are engines. A dual-fuel engine is two consumers, and its power counts once."""

from difflib import SequenceMatcher

from keelwatch.ship.model import Consumer, Particulars

_NEEDS_A_PILOT = ("lng", "ethane", "propane", "butane", "methanol", "ethanol")


def engines_of(ship: Particulars, *roles: str) -> dict[str, Consumer]:
    """The consumers of these roles, without those that only stand for an engine's pilot fuel."""
    return {
        name: own for name, own in ship.consumers.items() if own.role in roles and not is_pilot(ship, name)
    }


def is_pilot(ship: Particulars, name: str) -> bool:
    """A ship file from before `pilot_of` shows it by the name, or by a channel that both share."""
    own = ship.consumers[name]
    if own.pilot_of or (engine_name := likely_engine(ship, name)) is None:
        return bool(own.pilot_of)
    engine = ship.consumers[engine_name]
    shared = (own.power and own.power == engine.power) or (own.rpm and own.rpm == engine.rpm)
    return "pilot" in name.lower() or bool(shared)


def likely_engine(ship: Particulars, name: str) -> str | None:
    """The gas or alcohol engine whose pilot fuel this consumer may be: it has the same rating, or none."""
    own = ship.consumers[name]
    if own.pilot_of or not own.role.endswith("engine") or _needs_a_pilot(ship, own):
        return None
    served = {other.pilot_of for other in ship.consumers.values()}
    fitting = [
        key
        for key, other in ship.consumers.items()
        if other.role == own.role
        and key not in served
        and _needs_a_pilot(ship, other)
        and own.mcr_kw in (None, other.mcr_kw)
    ]
    return max(fitting, key=lambda key: SequenceMatcher(None, key, name).ratio(), default=None)


def _needs_a_pilot(ship: Particulars, consumer: Consumer) -> bool:
    fuel = ship.fuels.get(consumer.fuel)
    return (fuel.kind if fuel else consumer.fuel) in _NEEDS_A_PILOT
