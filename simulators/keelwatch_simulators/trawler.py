"""A hybrid trawler out of Pula: a diesel, two gensets, a shaft machine, a battery and a shore cable.

The tables here have a row for each day and a column for each spell. Every day begins with a full battery,
so the energy manager can work through all days at once.
"""

from typing import NamedTuple

import numpy as np

from keelwatch_simulators.chance import Chance, Floats, Ints
from keelwatch_simulators.options import Options
from keelwatch_simulators.physics import (
    Engine,
    degree_nm,
    legs,
    summer,
    warm_density_kg_m3,
    weather,
    with_hull,
)
from keelwatch_simulators.timeline import DAY_S, HOUR_S, Haul, Timeline, Tow, Voyage, days_around, spells

DENSITY_KG_M3 = 840.0
DIESEL = Engine(174, ((10, 315), (25, 252), (50, 236), (75, 226), (100, 236)))
GENSET = Engine(190, ((10, 305), (25, 248), (50, 220), (75, 210), (100, 215)))
CAPACITY_KWH = 567.0
RESERVE = 0.10
CELL_EFFICIENCY = 0.97  # each way
MACHINE_KW, MACHINE_EFFICIENCY = 150.0, 0.95
_GEAR_RATIO = 6.94
_MOST_LOAD = 0.9  # of the diesel; the shaft machine adds the rest
_CHARGE_KW, _TOPPING_KW, _DISCHARGE_KW = 80.0, 30.0, 190.0  # topping is above 90 %
_SEA_CHARGE_TO = 0.17  # enough to enter harbour and land the catch; the rest is cheaper from shore

_FREE_KN = np.array([0, 6.5, 7, 7.5, 8, 8.5, 9, 9.5, 10, 10.5, 11])
_FREE_KW = np.array([0, 34.2, 43, 53.6, 66, 81.1, 100, 126, 164, 219, 297])
_FREE_RPM = np.array([0, 207, 223, 240, 257, 275, 294, 317, 344, 376, 412])
_TRAWL_KN = np.array([0, 2, 2.5, 3, 3.5, 4, 4.5, 5])
_GEAR_KN = np.array([0, 5.22, 7.21, 9.54, 12.22, 15.22, 18.53, 22.15])  # kilonewtons
_HULL_KN = np.array([0, 0.63, 0.96, 1.35, 1.79, 2.29, 2.84, 3.44])

# From the quay in Pula down the bay and past the breakwater, to open water south of the Brijuni.
_FAIRWAY = np.array([
    (44.8730, 13.8445), (44.8740, 13.8415), (44.8765, 13.8330), (44.8775, 13.8200), (44.8850, 13.8060),
    (44.8905, 13.7980), (44.8900, 13.7890), (44.8760, 13.7700),
])  # fmt: skip
_FAIRWAY_KN = np.array([3.0, 4.5, 6.5, 6.5, 6.5, 6.5, 7.0])
_TOWS, _STEAM_SPELLS, _TRAWL_SPELLS, _SHORE_SPELLS = 3, 8, 16, 36
_DEPARTURE_H = 3.0
_FIRST_TOW_H = 2.95  # after departure; the gear is out then, however far the ground

# The phases of a day, and each spell's.
_HARBOUR, _STEAMING, _SHOOTING, _TRAWLING, _HAULING, _SHIFTING, _LANDING, _SHORE = range(8)
_TOW = [_SHOOTING, *[_TRAWLING] * _TRAWL_SPELLS, _HAULING, _HAULING, _SHIFTING, _SHIFTING]
_OUT = [*[_HARBOUR] * len(_FAIRWAY_KN), *[_STEAMING] * _STEAM_SPELLS]
_AT_SEA = np.array([*_OUT, *_TOW * _TOWS, *_OUT[::-1]])
_PHASE = np.array([*_AT_SEA, _LANDING, *[_SHORE] * _SHORE_SPELLS])


class _Work(NamedTuple):
    speed_kn: float
    minutes: float
    turn_deg: float  # from one spell to the next


_ON_THE_GROUND = {
    _SHOOTING: _Work(3.6, 10, 0),
    _TRAWLING: _Work(3.0, 8.5, 4.5),
    _HAULING: _Work(1.8, 7, 0),
    _SHIFTING: _Work(7.0, 10, 9),
}
_DECK_KW = {_SHOOTING: 12.0, _HAULING: 42.0, _LANDING: 9.0}  # winches and the crane


def free_running_kw(speed_kn: Floats) -> Floats:
    """Brake power in calm water; between the table's speeds it follows the cube law."""
    return np.asarray(np.interp(speed_kn, _FREE_KN, np.cbrt(_FREE_KW)) ** 3)


def trawling_kw(speed_kn: Floats) -> Floats:
    """Drag times speed, at the efficiency that makes it 130.5 kW at 3 kn."""
    drag = _GEAR_KN + _HULL_KN
    return np.asarray(
        130.5 * np.interp(speed_kn, _TRAWL_KN, drag) * speed_kn / (np.interp(3, _TRAWL_KN, drag) * 3)
    )


def _track(chance: Chance, day: Ints, options: Options) -> tuple[Floats, Floats, Floats]:
    """A trip's turning points, and the speed between them. The tows make three quarters of a ring."""
    speed_kn, minutes, turn_deg = np.array([_ON_THE_GROUND[phase] for phase in _TOW * _TOWS]).T
    tow = day * _TOWS + np.arange(_TOWS).repeat(len(_TOW))
    trawling = np.array(_TOW * _TOWS) == _TRAWLING
    ground_kn = speed_kn + trawling * chance.uniform("towing speed", tow, -0.1, 0.1)
    ground_nm = ground_kn * minutes / 60 * np.where(trawling, chance.uniform("tow", tow, 0.85, 1.15), 1)
    bearing = chance.uniform("ground", day, 200, 228)
    out_nm = chance.uniform("range", day, 7, 11) / _STEAM_SPELLS
    course = np.radians(np.hstack([bearing.repeat(_STEAM_SPELLS, 1), bearing - 45 + np.cumsum(turn_deg)]))
    run_nm = np.hstack([out_nm.repeat(_STEAM_SPELLS, 1), ground_nm])

    def through(fairway: Floats, degrees: Floats) -> Floats:
        out = fairway[-1] + np.cumsum(degrees, axis=1)
        home = out[:, -1:] + (fairway[-1] - out[:, -1:]) * np.arange(1, _STEAM_SPELLS) / _STEAM_SPELLS
        bay = np.tile(fairway, (len(day), 1))
        return np.hstack([bay, out, home, bay[:, ::-1]])

    north_nm, east_nm = degree_nm(_FAIRWAY[-1:, 0])
    lat = through(_FAIRWAY[:, 0], run_nm * np.cos(course) / north_nm)
    lon = through(_FAIRWAY[:, 1], run_nm * np.sin(course) / east_nm)
    out_kn, home_kn = (
        np.hstack([
            np.tile(_FAIRWAY_KN, (len(day), 1)),
            (options.speed_change_kn + chance.uniform(name, day, 8, 9.6)).repeat(_STEAM_SPELLS, 1),
        ])
        for name in ("speed out", "speed home")
    )  # fmt: skip
    return lat, lon, np.hstack([out_kn, ground_kn, home_kn[:, ::-1]])


def _manage_energy(propeller_kw: Floats, service_kw: Floats, hours: Floats) -> dict[str, Floats]:
    """Who supplies the propeller and the boat's services, spell by spell.

    The diesel drives when the boat steams, and the shaft machine then generates. Otherwise it drives,
    from the battery down to its reserve and then from a genset. A genset also takes over while the winches
    work. At the quay the shore cable does everything.
    """
    flows = {name: np.zeros_like(hours) for name in ("main", "shaft", "battery", "genset", "shore", "stored")}
    stored_kwh = np.full(len(hours), CAPACITY_KWH)
    for n, phase in enumerate(_PHASE):
        spell_h = np.maximum(hours[:, n], 1e-9)
        diesel_kw = charge_kw = np.zeros(len(hours))
        if phase in (_STEAMING, _SHIFTING, _SHORE):
            room_kwh = CAPACITY_KWH * (1 if phase == _SHORE else _SEA_CHARGE_TO) - stored_kwh
            most_kw = np.where(stored_kwh > 0.9 * CAPACITY_KWH, _TOPPING_KW, _CHARGE_KW)
            charge_kw = np.clip(room_kwh / CELL_EFFICIENCY / spell_h, 0, most_kw)
        if phase in (_STEAMING, _SHIFTING):
            wanted_kw = propeller_kw[:, n] + (service_kw[:, n] + charge_kw) / MACHINE_EFFICIENCY
            diesel_kw = np.minimum(wanted_kw, _MOST_LOAD * DIESEL.mcr_kw)
        driving_kw = propeller_kw[:, n] - diesel_kw
        shaft_kw = np.where(driving_kw > 0, driving_kw / MACHINE_EFFICIENCY, driving_kw * MACHINE_EFFICIENCY)
        shore_kw = (service_kw[:, n] + charge_kw) * (phase == _SHORE)
        short_kw = np.round(service_kw[:, n] + shaft_kw - shore_kw, 9)
        spare_kw = np.round((stored_kwh - RESERVE * CAPACITY_KWH) * CELL_EFFICIENCY / spell_h, 9)
        allowed_kw = 0 if phase in (_SHOOTING, _HAULING) else _DISCHARGE_KW
        battery_kw = np.minimum(short_kw, np.clip(spare_kw, 0, allowed_kw))
        now = (diesel_kw, shaft_kw, battery_kw, short_kw - battery_kw, shore_kw, stored_kwh)
        for table, values in zip(flows.values(), now, strict=True):
            table[:, n] = values
        cells_kw = np.where(battery_kw > 0, battery_kw / CELL_EFFICIENCY, battery_kw * CELL_EFFICIENCY)
        stored_kwh = stored_kwh - cells_kw * hours[:, n]
    return flows


def _machinery(flows: dict[str, Floats], day: Ints, speed_kn: Floats, tank_c: Floats) -> dict[str, Floats]:
    tank_kg_m3 = warm_density_kg_m3(DENSITY_KG_M3, tank_c)
    volts = 407 - 60 * (1 - flows["stored"] / CAPACITY_KWH) - 0.03 * flows["battery"]
    levels = {
        "main.kw": flows["main"],
        "main.kg_h": DIESEL.fuel_kg_h(flows["main"]),
        "main.rpm": (flows["main"] > 0)
        * np.minimum(2300, _GEAR_RATIO * np.interp(speed_kn, _FREE_KN, _FREE_RPM)),
        "shaft.kw": flows["shaft"],
        "motor.kw": np.maximum(flows["shaft"], 0),
        "generator.kw": np.maximum(-flows["shaft"], 0),
        "battery.kw": flows["battery"],
        "discharge.kw": np.maximum(flows["battery"], 0),
        "charge.kw": np.maximum(-flows["battery"], 0),
        "battery.v": volts,
        "battery.a": 1000 * flows["battery"] / volts,
        "shore.kw": flows["shore"],
        "tank.degc": tank_c,
        "tank.kg_m3": tank_kg_m3,
    }
    for n, name in enumerate(("genset_1", "genset_2")):
        levels[f"{name}.kw"] = flows["genset"] * (day % 2 == n)  # they take turns by the day
        levels[f"{name}.kg_h"] = GENSET.fuel_kg_h(levels[f"{name}.kw"])
        levels[f"{name}.l_h"] = levels[f"{name}.kg_h"] / DENSITY_KG_M3 * 1000
        levels[f"{name}.rpm"] = np.where(levels[f"{name}.kw"] > 0, 1500.0, 0.0)
    levels["main.l_h"] = levels["main.kg_h"] / tank_kg_m3 * 1000
    levels["gensets.kg_h"] = levels["genset_1.kg_h"] + levels["genset_2.kg_h"]
    return levels


def timeline(chance: Chance, origin_s: float, end_s: float, options: Options) -> Timeline:
    days = days_around(origin_s, end_s)[:, None]
    day = days[:-1]
    working = ((day + 3) % 7 < 5) & (chance.uniform("stay in", day) < 220 / 261)  # on weekdays
    due_s = days * DAY_S + _DEPARTURE_H * HOUR_S
    if (mid_s := options.mid_voyage_at_s) is not None:
        due_s += mid_s % DAY_S - (_DEPARTURE_H + _FIRST_TOW_H) * HOUR_S
        working |= day == mid_s // DAY_S
    departures_s = due_s + chance.uniform("delay", days, 0, 900)
    departure_s, next_s = departures_s[:-1], departures_s[1:]

    def then(sea: Floats, quay: Floats | float) -> Floats:
        return np.hstack([sea, np.broadcast_to(quay, (len(day), _SHORE_SPELLS + 1))])

    lat, lon, sea_kn = _track(chance, day, options)
    leg_nm, course = legs(lat, lon)
    sailed_s = departure_s + working * np.cumsum(leg_nm / sea_kn * HOUR_S, axis=1)
    landed_s = sailed_s[:, -1:] + working * 2400
    shore_s = landed_s + (next_s - landed_s) * np.arange(_SHORE_SPELLS) / _SHORE_SPELLS
    starts_s = np.hstack([departure_s, sailed_s, shore_s])
    hours = np.diff(np.hstack([starts_s, next_s])) / HOUR_S

    speed_kn, spell = then(sea_kn, 0.0), day * 1000 + np.arange(len(_PHASE))
    sea_state = weather(chance, starts_s) * chance.uniform("swell", spell, 0.96, 1)
    gear_out = np.isin(_PHASE, (_SHOOTING, _TRAWLING, _HAULING))
    # Gear that is running out or coming in drags less than gear on the bottom, and weather has no hold on it.
    towing_kw = trawling_kw(speed_kn) * np.where(_PHASE == _SHOOTING, 0.45, 1) * (1 + (sea_state - 1) / 4)
    running_kw = with_hull(DIESEL, free_running_kw(speed_kn) * sea_state, starts_s, origin_s, options)
    most_kw = MACHINE_KW + np.where(gear_out, 0, _MOST_LOAD * DIESEL.mcr_kw)
    propeller_kw = np.minimum(np.where(gear_out, towing_kw, running_kw), most_kw)
    under_way = then(np.ones_like(sea_kn), 0.0)
    deck_kw = np.array([_DECK_KW.get(phase, 0.0) for phase in _PHASE.tolist()])
    service_kw = (3 + 6 * under_way + summer(starts_s) / 2) * chance.uniform(
        "hotel", spell, 0.85, 1.15
    ) + deck_kw

    flows = _manage_energy(propeller_kw, service_kw, hours)
    tank_c = 22 + 7 * summer(starts_s) + chance.wander("tank", starts_s, 6 * HOUR_S)
    levels = (
        _machinery(flows, day, speed_kn, tank_c)
        | {
            "speed_kn": speed_kn,
            "under_way": under_way * ((_PHASE != _HARBOUR) | (speed_kn > _FAIRWAY_KN[1])),  # past the moles
            "course": then(course, course[:, -1:]),
            "winch": gear_out.astype(np.float64),
            "propeller.kw": propeller_kw,
            "service.kw": service_kw,
        }
    )
    ramps = {
        "lat": then(lat[:, :-1], lat[:, -1:]),
        "lon": then(lon[:, :-1], lon[:, -1:]),
        "battery.pct": 100 * flows["stored"] / CAPACITY_KWH,
    }

    trips = working.ravel()
    shot = np.flatnonzero(_PHASE == _SHOOTING)
    shot_s, hauled_s = starts_s[trips][:, shot], starts_s[trips][:, shot + _TOW.index(_SHIFTING)]
    catch_kg = np.round(chance.uniform("catch", day[trips] * _TOWS + np.arange(_TOWS), 417, 570))
    return Timeline(
        origin_s,
        *spells(starts_s, levels, ramps),
        voyages=[
            Voyage(left_s, arrived_s, kg / 1000, 0)
            for left_s, arrived_s, kg in np.c_[
                departure_s[trips], sailed_s[trips, -1], catch_kg.sum(1)
            ].tolist()
        ],
        bunkering_s=next_s[day % 14 == 3] - 6 * HOUR_S,  # every other Sunday
        tows=[Tow(*span) for span in np.c_[shot_s.ravel(), hauled_s.ravel()].tolist()],
        hauls=[Haul(*haul) for haul in np.c_[hauled_s.ravel(), catch_kg.ravel()].tolist()],
    )
