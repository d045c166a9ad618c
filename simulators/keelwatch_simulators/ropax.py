"""A Ro-Pax ferry between Vis and Split: two main engines, two gensets, passengers and cars.

The tables here have a row for each crossing with the stay after it, and a column for each spell.
"""

import numpy as np

from keelwatch_simulators.chance import Chance, Floats, Ints
from keelwatch_simulators.options import Options
from keelwatch_simulators.physics import Engine, legs, summer, warm_density_kg_m3, weather, with_hull
from keelwatch_simulators.timeline import DAY_S, HOUR_S, Timeline, Voyage, days_around, spells

DENSITY_KG_M3 = 860.0
MAIN = Engine(1800, ((10, 290), (25, 245), (50, 225), (75, 215), (100, 225)))
GENSET = Engine(400, ((10, 340), (25, 270), (50, 235), (75, 225), (100, 230)))
_SERVICE_KN, _SERVICE_KW = 13.4, 1833.0
_EXPONENT = np.log(2700 / _SERVICE_KW) / np.log(15 / _SERVICE_KN)  # through the design point
_CIRCULATION_KG_H = 780.0  # of the port engine's booster pump

# From the berth in Vis, through the strait between Šolta and Brač, to the berth in Split.
_ROUTE = np.array([
    (43.0620, 16.1870), (43.0660, 16.1960), (43.0730, 16.2100), (43.0850, 16.2260), (43.3180, 16.3990),
    (43.3450, 16.4020), (43.4900, 16.4300), (43.4990, 16.4345), (43.5020, 16.4390),
])  # fmt: skip
# Miles from the nearer berth, and the most that the ship makes inside them.
_APPROACH_NM = np.array([0.04, 0.12, 0.25, 0.45, 0.7])
_APPROACH_KN = np.array([2.0, 3.2, 4.4, 8.0, 10.5])
_MANOEUVRING_ZONES = 3  # manoeuvring is not under way
_PASSAGE_SPELLS, _BERTH_SPELLS = 26, 12
_SEASON_H = (2.5, 6.0, 9.5, 13.0, 16.5, 20.0)  # departures, in UTC, the first from Vis
_OFF_SEASON_H = (4.5, 8.0, 14.5, 18.0)


def propulsion_kw(speed_kn: Floats) -> Floats:
    """Both engines, in calm water with an average load."""
    return np.asarray(_SERVICE_KW * (speed_kn / _SERVICE_KN) ** _EXPONENT)


def _departures_h(day: int) -> tuple[float, ...]:
    date = np.datetime64(day, "D").item()
    return _SEASON_H if (5, 30) <= (date.month, date.day) <= (8, 30) else _OFF_SEASON_H


def _timetable(start_s: float, end_s: float, options: Options) -> tuple[Ints, Floats]:
    """Each crossing's number, which is even from Vis, and when it is due to leave."""
    shift_s = 0.0
    if (mid_s := options.mid_voyage_at_s) is not None:
        shift_s = mid_s % DAY_S - (_departures_h(int(mid_s // DAY_S))[-2] + 1) * HOUR_S
    crossings = [
        (day * len(_SEASON_H) + n, day * DAY_S + hour * HOUR_S + shift_s)
        for day in days_around(start_s, end_s).tolist()
        for n, hour in enumerate(_departures_h(day))
    ]
    numbers, due_s = zip(*crossings, strict=True)
    return np.array(numbers), np.array(due_s)


def _marks() -> tuple[Floats, Floats]:
    """The points that cut the route into spells, as latitudes and longitudes from Vis."""
    corners_nm = np.concatenate([[0], np.cumsum(legs(*_ROUTE.T)[0])])
    length_nm = corners_nm[-1]
    passage_nm = np.linspace(_APPROACH_NM[-1], length_nm - _APPROACH_NM[-1], _PASSAGE_SPELLS + 1)[1:-1]
    marks_nm = np.unique(np.concatenate([corners_nm, _APPROACH_NM, length_nm - _APPROACH_NM, passage_nm]))
    return np.interp(marks_nm, corners_nm, _ROUTE[:, 0]), np.interp(marks_nm, corners_nm, _ROUTE[:, 1])


def _loads(chance: Chance, crossing: Ints, due_s: Floats) -> tuple[Floats, Floats]:
    """Passengers, and tonnes of cars and lorries."""
    demand = (0.17 + 0.5 * ((summer(due_s) + 1) / 2) ** 4) * chance.uniform("demand", crossing, 0.6, 1.45)
    cars = np.minimum(140, np.round(190 * demand * chance.uniform("cars", crossing, 0.8, 1.2)))
    return np.round(1080 * demand), np.round(1.5 * cars + chance.uniform("lorries", crossing, 20, 160), 1)


def _gensets(hotel_kw: Floats, under_way: Floats, day: Ints) -> dict[str, Floats]:
    """Both run at sea. In port the duty set runs alone while it can."""
    duty_kw = np.where((under_way > 0) | (hotel_kw > 0.85 * GENSET.mcr_kw), 0.52 * hotel_kw, hotel_kw)
    first_kw = np.where(day % 2 == 0, duty_kw, hotel_kw - duty_kw)
    levels = {}
    for name, power_kw in (("genset_1", first_kw), ("genset_2", hotel_kw - first_kw)):
        levels[f"{name}.kw"] = power_kw
        levels[f"{name}.kg_h"] = GENSET.fuel_kg_h(power_kw)
        levels[f"{name}.l_h"] = levels[f"{name}.kg_h"] / DENSITY_KG_M3 * 1000
        levels[f"{name}.rpm"] = np.where(power_kw > 0, 1500.0, 0.0)
    return levels


def _fuel_lines(levels: dict[str, Floats], pumping: Floats, tank_c: Floats) -> dict[str, Floats]:
    """What passes each meter. The port engine's loop circulates whether the engine runs or not."""
    supply_kg_h = _CIRCULATION_KG_H * pumping
    return_c = tank_c + 14 * levels["main_port.kw"] / MAIN.mcr_kw + 4 * pumping
    tank_kg_m3 = warm_density_kg_m3(DENSITY_KG_M3, tank_c)
    return {
        "supply.kg_h": supply_kg_h,
        "return.kg_h": supply_kg_h - levels["main_port.kg_h"],
        "return.degc": return_c,
        "return.kg_m3": warm_density_kg_m3(DENSITY_KG_M3, return_c),
        "tank.degc": tank_c,
        "tank.kg_m3": tank_kg_m3,
        "main_starboard.l_h": levels["main_starboard.kg_h"] / tank_kg_m3 * 1000,
        "gensets.l_h": (levels["genset_1.kg_h"] + levels["genset_2.kg_h"]) / tank_kg_m3 * 1000,
    }


def timeline(chance: Chance, origin_s: float, end_s: float, options: Options) -> Timeline:
    crossing, due_s = _timetable(origin_s, end_s, options)
    departure_s = due_s + chance.uniform("delay", crossing, 0, 240)
    passengers, cargo_t = _loads(chance, crossing, due_s)
    # The last crossing only says when the stay before it ends, and what is loaded in it.
    next_s, next_passengers, next_cargo_t = departure_s[1:, None], passengers[1:, None], cargo_t[1:, None]
    crossing, departure_s = crossing[:-1, None], departure_s[:-1, None]
    passengers, cargo_t = passengers[:-1, None], cargo_t[:-1, None]

    lat, lon = (np.where(crossing % 2 == 0, marks, marks[::-1]) for marks in _marks())
    leg_nm, course = legs(lat, lon)
    at_sea = leg_nm.shape[1]
    spell = crossing * 100 + np.arange(at_sea + _BERTH_SPELLS)
    run_nm = np.cumsum(leg_nm, axis=1) - leg_nm / 2
    zone = np.searchsorted(_APPROACH_NM, np.minimum(run_nm, leg_nm.sum(axis=1, keepdims=True) - run_nm))
    ordered_kn = _SERVICE_KN + options.speed_change_kn + chance.uniform("speed", crossing, -1, 1)
    passage_kn = ordered_kn + chance.uniform("surge", spell[:, :at_sea], -0.1, 0.1)
    speed_kn = np.minimum(passage_kn, np.append(_APPROACH_KN, np.inf)[zone])

    sailed_s = departure_s + np.cumsum(leg_nm / speed_kn * HOUR_S, axis=1)
    arrival_s = sailed_s[:, -1:]
    # The engines idle for the first and the last spell of a stay, and the pump runs for one spell more.
    cold_s = arrival_s + 420 + (next_s - arrival_s - 1020) * np.linspace(0, 1, _BERTH_SPELLS - 3)
    starts_s = np.hstack([departure_s, sailed_s, arrival_s + 120, cold_s, next_s - 180])
    stay = np.arange(_BERTH_SPELLS)
    from_sea = np.minimum(stay, stay[::-1])

    def then(sea: Floats | float, berth: Floats | float) -> Floats:
        shape = (len(crossing), _BERTH_SPELLS)
        return np.hstack([np.broadcast_to(sea, leg_nm.shape), np.broadcast_to(berth, shape)])

    under_way = then(1.0, 0.0)
    laden = 1 + 0.02 * (cargo_t + 0.09 * passengers - 220) / 100
    # Manoeuvring takes far more than the propeller curve says of such speeds.
    calm_kw = np.maximum(propulsion_kw(speed_kn) * laden, 420)
    sea_kw = (
        calm_kw * weather(chance, starts_s[:, :at_sea]) * chance.uniform("swell", spell[:, :at_sea], 0.96, 1)
    )
    engine_kw = then(sea_kw / 2, np.where(from_sea == 0, 60.0, 0.0))
    levels = {"speed_kn": then(speed_kn, 0.0), "course": then(course, course[:, -1:])}
    levels["under_way"] = then(np.where(zone >= _MANOEUVRING_ZONES, 1.0, 0.0), 0.0)
    for name, share in (("main_port", 1.015), ("main_starboard", 0.985)):
        power_kw = np.minimum(with_hull(MAIN, share * engine_kw, starts_s, origin_s, options), MAIN.mcr_kw)
        levels[f"{name}.kw"] = power_kw
        levels[f"{name}.kg_h"] = MAIN.fuel_kg_h(power_kw)
        levels[f"{name}.rpm"] = 750 * np.cbrt(power_kw / MAIN.mcr_kw)

    season = summer(starts_s)
    cooling_kw = 75 * np.maximum(season, 0) ** 2 + 15 * np.maximum(-season, 0)
    hotel_kw = (
        312 + cooling_kw + under_way * (35 + 0.05 * passengers) + chance.uniform("hotel", spell, -12, 12)
    )
    levels |= _gensets(hotel_kw, under_way, crossing // len(_SEASON_H))
    tank_c = 29 + 6 * season + 1.5 * chance.wander("tank", starts_s, 6 * HOUR_S)
    levels |= _fuel_lines(levels, then(1.0, np.where(from_sea <= 1, 1.0, 0.0)), tank_c)
    loading = stay >= _BERTH_SPELLS // 2
    levels["passengers"] = then(passengers, np.where(loading, next_passengers, passengers))
    levels["cargo_t"] = then(cargo_t, np.where(loading, next_cargo_t, cargo_t))

    position = {"lat": then(lat[:, :-1], lat[:, -1:]), "lon": then(lon[:, :-1], lon[:, -1:])}
    rows = np.hstack([departure_s, arrival_s, cargo_t, passengers]).tolist()
    return Timeline(
        origin_s,
        *spells(starts_s, levels, position),
        voyages=[
            Voyage(left_s, arrived_s, tonnes, int(people)) for left_s, arrived_s, tonnes, people in rows
        ],
        bunkering_s=arrival_s[crossing % (7 * len(_SEASON_H)) == 0] + 900,  # once a week, in Split
    )
