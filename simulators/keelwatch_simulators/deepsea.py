"""A product tanker of 50,000 DWT: a two-stroke main engine, three gensets and a boiler, on two fuels.

She has a scrubber and burns heavy fuel oil at sea. The main engine and the boiler change over to gas oil near
most ports. The gensets always burn gas oil.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.options import Options
from keelwatch_simulators.physics import Engine, summer, warm_density_kg_m3, weather, with_hull
from keelwatch_simulators.timeline import DAY_S, HOUR_S, Timeline, Voyage, spells
from keelwatch_simulators.tramping import WORK, Log, cargoes

HFO_KG_M3, MGO_KG_M3 = 985.0, 855.0
MAIN = Engine(8500, ((10, 208), (25, 192), (50, 183), (75, 180), (100, 186)))  # on heavy fuel oil
GENSET = Engine(750, ((10, 320), (25, 255), (50, 222), (75, 212), (100, 215)))
GENSETS = ("genset_1", "genset_2", "genset_3")
_MGO_PER_HFO = 40.2 / 42.7  # for the same heat
_SERVICE_KN, _LADEN_KW, _FULL_CARGO_T = 12.5, 5500.0, 46_000.0
_BALLAST_SHARE = 0.8  # of the power with a full cargo
_FOULING_PCT_PER_YEAR = 4.0  # the options add to it
# By the ship's work: the electrical load, the fewest gensets on the board, and the boiler's heavy fuel oil.
_SERVICES = {
    "passage": (510, 1, 0),  # the exhaust gas makes the steam
    "manoeuvring": (820, 2, 90),
    "loading": (600, 1, 110),
    "discharging": (1400, 2, 230),
    "bunkers": (470, 1, 100),
    "waiting": (430, 1, 90),
    "lay_up": (190, 1, 20),
}
_CARGO_HEATING_KG_H = 110.0  # for one cargo in four
_LEAD_DAYS = (5, 45)  # from her first loading to the start of a run


def _story(chance: Chance, origin_s: float, end_s: float, options: Options) -> tuple[Log, float]:
    """The log to beyond the run's end, and the time at which it begins."""
    zero_s = origin_s - round(float(chance.uniform("lead", 0, *_LEAD_DAYS)[0]) * DAY_S)
    lay_up = None
    if options.lay_up_at_s is not None:
        lay_up = (options.lay_up_at_s - zero_s, options.lay_up_days * DAY_S)
    story = cargoes(chance, options.speed_change_kn, lay_up)
    log = next(story)
    if (mid_s := options.mid_voyage_at_s) is not None:
        while not (at_sea_s := [time_s for time_s in _mid_passages(log) if time_s >= mid_s - zero_s]):
            next(story)
        zero_s = mid_s - at_sea_s[0]
    while zero_s + log.stops[-1].start_s < end_s + DAY_S:
        next(story)
    return log, zero_s


def _mid_passages(log: Log) -> list[int]:
    """Of the passages that take more than a day."""
    spans = ((left.end_s, reached.start_s) for left, reached in pairwise(log.stops))
    return [round((start_s + end_s) / 2) for start_s, end_s in spans if end_s - start_s > DAY_S]


def _gensets(hotel_kw: Floats, fewest: Floats, times_s: Floats) -> dict[str, Floats]:
    """As many run as the load needs, and they share it. Each leads for a week."""
    running = np.maximum(fewest, np.ceil(hotel_kw / (0.88 * GENSET.mcr_kw)))
    levels = {}
    for number, name in enumerate(GENSETS):
        power_kw = hotel_kw / running * ((number + times_s // (7 * DAY_S)) % len(GENSETS) < running)
        levels[f"{name}.kw"] = power_kw
        levels[f"{name}.kg_h"] = GENSET.fuel_kg_h(power_kw)
        levels[f"{name}.l_h"] = levels[f"{name}.kg_h"] / MGO_KG_M3 * 1000
        levels[f"{name}.rpm"] = np.where(power_kw > 0, 900.0, 0.0)
    return levels


def _on_two_fuels(name: str, hfo_kg_h: Floats, gas_oil: Floats) -> dict[str, Floats]:
    hfo, mgo = hfo_kg_h * (1 - gas_oil), hfo_kg_h * _MGO_PER_HFO * gas_oil
    return {
        f"{name}.hfo.kg_h": hfo,
        f"{name}.mgo.kg_h": mgo,
        f"{name}.kg_h": hfo + mgo,
        f"{name}.on.hfo": 1 - gas_oil,
        f"{name}.on.mgo": gas_oil,
    }


def _machinery(
    chance: Chance, table: dict[str, Floats], times_s: Floats, origin_s: float, options: Options
) -> dict[str, Floats]:
    spell, work, cargo_t = np.arange(len(times_s)), table["work"].astype(np.int64), table["cargo_t"]
    draught = _BALLAST_SHARE + (1 - _BALLAST_SHARE) * cargo_t / _FULL_CARGO_T
    calm_kw = np.maximum(_LADEN_KW * draught * (table["engine_kn"] / _SERVICE_KN) ** 3, 600)
    sea_state = (
        weather(chance, times_s) * (1 + 0.12 * table["gale"]) * chance.uniform("swell", spell, 0.96, 1)
    )
    fouling = replace(
        options, fouling_pct_per_year=min(30, options.fouling_pct_per_year + _FOULING_PCT_PER_YEAR)
    )
    main_kw = with_hull(MAIN, calm_kw * sea_state * (table["engine_kn"] > 0), times_s, origin_s, fouling)
    main_kw = np.minimum(main_kw, 0.95 * MAIN.mcr_kw)

    hotel_kw, fewest, boiler_kg_h = np.array([_SERVICES[name] for name in WORK], np.float64)[work].T
    season = summer(times_s)
    hotel_kw = hotel_kw * (1 + 0.05 * season) * chance.uniform("hotel", spell, 0.95, 1.05)
    heated = (cargo_t > 0) & (chance.uniform("heated", cargo_t) < 0.25)
    boiler_kg_h = (boiler_kg_h + _CARGO_HEATING_KG_H * heated) * (1 - 0.2 * season)
    boiler_kg_h *= chance.uniform("steam", spell, 0.85, 1.15)

    gas_oil = table["gas_oil"]
    tank_c = 30 + 5 * season + 1.5 * chance.wander("tank", times_s, 6 * HOUR_S)
    tank_kg_m3 = warm_density_kg_m3(MGO_KG_M3, tank_c)
    line_c = np.where(gas_oil > 0, tank_c, 85.0)
    levels = _gensets(hotel_kw, fewest, times_s)
    return {
        **levels,
        **_on_two_fuels("main", MAIN.fuel_kg_h(main_kw), gas_oil),
        **_on_two_fuels("boiler", boiler_kg_h, gas_oil),
        "main.kw": main_kw,
        "main.rpm": 110 * np.cbrt(main_kw / MAIN.mcr_kw),
        "gensets.l_h": np.sum([levels[f"{name}.kg_h"] for name in GENSETS], axis=0) / tank_kg_m3 * 1000,
        "tank.degc": tank_c,
        "line.degc": line_c,
        "line.kg_m3": np.where(gas_oil > 0, tank_kg_m3, warm_density_kg_m3(HFO_KG_M3, line_c)),
    }


def timeline(chance: Chance, origin_s: float, end_s: float, options: Options) -> Timeline:
    log, zero_s = _story(chance, origin_s, end_s, options)
    table = {name: np.concatenate([part[name] for part in log.tables]) for name in log.tables[0]}
    times_s = zero_s + table["start_s"]
    levels = _machinery(chance, table, times_s, origin_s, options)
    levels |= {name: table[name] for name in ("speed_kn", "course", "cargo_t")}
    levels["under_way"] = 1.0 * (table["work"] == WORK.index("passage"))
    stops = [replace(stop, start_s=zero_s + stop.start_s, end_s=zero_s + stop.end_s) for stop in log.stops]
    berths = [stop for stop in stops if stop.at_berth]
    return Timeline(
        origin_s,
        *spells(times_s, levels, {"lat": table["lat"], "lon": table["lon"]}),
        voyages=[Voyage(left.end_s, reached.start_s, left.cargo_t, 0) for left, reached in pairwise(berths)],
        bunkering_s=zero_s + np.array(log.bunkering_s),
        stops=stops,
    )
