"""What a ship can do in an hour. A column that says more is not what it seems."""

from keelwatch.ship.model import Particulars

CLOCK_CHANGE_H = 1.5  # ship's time moves by up to an hour a day
SLOW_MAX_KN = 21
MOST_T_H = 17.0  # the largest container ships at full speed
MOST_KG_KWH = 0.3
_MAX_KN = {"ro_ro_passenger_high_speed": 50}
_USUAL_MAX_KN = 32
_SLOW_TYPES = ("bulk_carrier", "tanker", "combination_carrier", "general_cargo")


def max_kn(ship: Particulars) -> float:
    return _MAX_KN.get(ship.ship.type, _USUAL_MAX_KN)


def usual_max_kn(ship: Particulars) -> float:
    return SLOW_MAX_KN if ship.ship.type in _SLOW_TYPES else max_kn(ship)


def most_t_h(ship: Particulars) -> float:
    """About twice what a ship of this size burns at full power. A bulk carrier of 70,000 t: 5.3 t/h."""
    size = max(ship.ship.deadweight_t or 0, ship.ship.gross_tonnage or 0)
    by_size_t_h = (0.02 if ship.ship.type in _SLOW_TYPES else 0.08) * size**0.5 or MOST_T_H
    rated_t_h = sum(consumer.mcr_kw or 0 for consumer in ship.consumers.values()) * MOST_KG_KWH / 1000
    return float(min(max(by_size_t_h, rated_t_h), MOST_T_H))
