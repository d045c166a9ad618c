"""The deep-sea ship's fuel tanks: what each holds, and what its gauge makes of that.

The service tanks are filled from the others as they run down. The port tank is emptied before the starboard
one. A delivery flows for three hours, up to the time on its note. Under way, trim and swell spoil the levels.
"""

from dataclasses import replace

import numpy as np

from keelwatch_simulators import deepsea
from keelwatch_simulators.chance import Chance, Floats
from keelwatch_simulators.options import Options
from keelwatch_simulators.physics import warm_density_kg_m3
from keelwatch_simulators.timeline import HOUR_S, Timeline

FULL_HFO_KG, FULL_MGO_KG = 1_400_000, 450_000
_WING_M3, _WING_CM, _WING_KG = 760.0, 1000.0, 670_000
_HFO_SERVICE_M3, _MGO_SERVICE_M3 = 65.0, 30.0
_WING_SHAPE = 1.3  # the volume grows with the height to this power, since the tank narrows downwards
_DELIVERY_S = 3 * HOUR_S
_SWELL = 0.04  # of a level


def _on_board_kg(timeline: Timeline, levels: list[str], full_kg: float) -> tuple[Floats, Floats]:
    """At each edge: the stock, and what has been burned. A delivery makes that good, in steps of 100 kg."""
    edges_s, burned_kg = timeline.edges_s, np.sum([timeline.sums(level) for level in levels], axis=0)
    calls_s = timeline.bunkering_s[timeline.bunkering_s > timeline.origin_s]
    stock_kg = full_kg - burned_kg
    amounts_kg = np.diff(np.interp(calls_s, edges_s, burned_kg) // 100 * 100, prepend=0)
    for call_s, kg in zip(calls_s.tolist(), amounts_kg.tolist(), strict=True):
        stock_kg += kg * np.clip((edges_s - call_s) / _DELIVERY_S + 1, 0, 1)
    return stock_kg, burned_kg


def timeline(chance: Chance, origin_s: float, end_s: float, options: Options) -> Timeline:
    plain = deepsea.timeline(chance, origin_s, end_s, options)
    edges_s, moving = plain.edges_s, np.pad(plain.levels["speed_kn"] > 0, 1)
    hfo_kg, burned_hfo_kg = _on_board_kg(plain, ["main.hfo.kg_h", "boiler.hfo.kg_h"], FULL_HFO_KG)
    mgo_levels = ["main.mgo.kg_h", "boiler.mgo.kg_h", *(f"{name}.kg_h" for name in deepsea.GENSETS)]
    mgo_kg, burned_mgo_kg = _on_board_kg(plain, mgo_levels, FULL_MGO_KG)
    hfo_service_kg = np.minimum(55_000 - burned_hfo_kg % 15_000, hfo_kg)
    mgo_service_kg = np.minimum(22_000 - burned_mgo_kg % 8_000, mgo_kg)
    starboard_kg = np.minimum(hfo_kg - hfo_service_kg, _WING_KG)
    hfo_c = 45 + 8 * chance.wander("bunker heating", edges_s, 72 * HOUR_S)
    mgo_c = np.append(plain.levels["tank.degc"], 30)

    def volume_m3(name: str, kg: Floats, density_kg_m3: float, temperature_c: Floats) -> Floats:
        swell = _SWELL * chance.uniform(f"swell in {name}", np.arange(len(edges_s)), -1, 1)
        warm_kg_m3 = warm_density_kg_m3(density_kg_m3, temperature_c)
        return np.asarray(np.maximum(kg, 0) / warm_kg_m3 * (1 + swell * (moving[:-1] & moving[1:])))

    port_m3 = volume_m3("port", hfo_kg - hfo_service_kg - starboard_kg, deepsea.HFO_KG_M3, hfo_c)
    starboard_m3 = volume_m3("starboard", starboard_kg, deepsea.HFO_KG_M3, hfo_c)
    hfo_service_m3 = volume_m3("hfo service", hfo_service_kg, deepsea.HFO_KG_M3, hfo_c + 15)
    mgo_service_m3 = volume_m3("mgo service", mgo_service_kg, deepsea.MGO_KG_M3, mgo_c)
    ramps = {
        "hfo_port.pct": 100 * port_m3 / _WING_M3,
        "hfo_starboard.cm": _WING_CM * (starboard_m3 / _WING_M3) ** (1 / _WING_SHAPE),
        "hfo_service.pct": 100 * hfo_service_m3 / _HFO_SERVICE_M3,
        "hfo.degc": hfo_c,
        "mgo_storage.m3": volume_m3("storage", mgo_kg - mgo_service_kg, deepsea.MGO_KG_M3, mgo_c),
        "mgo_service.pct": 100 * mgo_service_m3 / _MGO_SERVICE_M3,
    }
    return replace(plain, ramps=plain.ramps | ramps)
