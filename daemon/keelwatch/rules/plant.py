"""Which engines run, and how hard, when a plant drives its propellers at a given power."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from keelwatch.rules._checks import not_negative, positive
from keelwatch.rules._tables import band, table

_STUDY = table("multipoint")
ELECTRIC_EFFICIENCY: float = 1 - _STUDY["electric_loss"]
_HIGH_SPEED_RPM = 1000
Curve = tuple[tuple[float, float], ...]  # (load %, g/kWh), from low load to high


@dataclass(frozen=True, kw_only=True)
class Engine:
    mcr_kw: float
    curve: Curve
    cf: float
    sulphur_pct: float | None = None
    rated_rpm: float | None = None

    def __post_init__(self) -> None:
        positive(mcr_kw=self.mcr_kw, rated_rpm=self.rated_rpm)
        not_negative(cf=self.cf, sulphur_pct=self.sulphur_pct)


@dataclass(frozen=True, kw_only=True)
class Plant:
    propulsion: str
    propulsion_kw: float  # at 100 % load
    mains: tuple[Engine, ...] = ()  # on the shafts
    gensets: tuple[Engine, ...] = ()
    hotel_kw: float | None = None  # None: the gensets go through the study's auxiliary cycle
    shaft_machine_kw: float | None = None  # None: as strong as the plant
    battery: bool = False


class Run(NamedTuple):
    """An engine at a load, for a share of the time."""

    engine: Engine
    load: float
    share: float = 1.0
    stepped: bool = False  # the curve is read at the nearest of the study's five loads

    @property
    def power_kw(self) -> float:
        return self.engine.mcr_kw * self.load * self.share

    @property
    def fuel_g_h(self) -> float:
        load_pct = 100 * self.load
        if self.stepped:
            load_pct = min(_STUDY["load_pct"], key=lambda pct: abs(pct - 100 * self.load))
        return self.power_kw * sfc_at(self.engine.curve, load_pct)


class Dispatch(NamedTuple):
    drive: str
    runs: list[Run]

    @property
    def co2_g_h(self) -> float:
        return sum(run.fuel_g_h * run.engine.cf for run in self.runs)


@overload
def sfc_at(curve: Curve, load_pct: float) -> float: ...
@overload
def sfc_at(curve: Curve, load_pct: NDArray[np.float64]) -> NDArray[np.float64]: ...
def sfc_at(curve: Curve, load_pct: float | NDArray[np.float64]) -> float | NDArray[np.float64]:
    """Linear between the curve's points, and level beyond its ends."""
    loads, sfcs = zip(*curve, strict=True)
    sfc_g_kwh = np.interp(load_pct, loads, sfcs)
    return np.asarray(sfc_g_kwh) if np.ndim(load_pct) else float(sfc_g_kwh)


def rated_load_pct(duty: str) -> float:
    """The load at which the EEDI states an engine's consumption."""
    return 50 if duty == "auxiliary" else 75


def study_curve(duty: str, *, rated_rpm: float | None, sfc_g_kwh: float | None) -> Curve | None:
    """The study's curve for a "propeller", "generator" or "auxiliary" engine, through its stated figure."""
    curves = {
        speed: tuple(sorted(zip(_STUDY["load_pct"], sfcs, strict=True)))
        for speed, sfcs in _STUDY["sfc"][duty].items()
    }
    load_pct = rated_load_pct(duty)
    if rated_rpm:
        curve = curves.get("medium" if rated_rpm < _HIGH_SPEED_RPM else "high", curves["high"])
    elif sfc_g_kwh:
        curve = min(curves.values(), key=lambda other: abs(sfc_at(other, load_pct) - sfc_g_kwh))
    else:
        return None
    scale = sfc_g_kwh / sfc_at(curve, load_pct) if sfc_g_kwh else 1.0
    return tuple((load, sfc * scale) for load, sfc in curve)


def study_hotel_kw(gross_tonnage: float) -> float:
    return float(_STUDY["hotel_kw"]["a"] * gross_tonnage ** _STUDY["hotel_kw"]["c"])


def nox_limit_g_kwh(rated_rpm: float) -> float:
    """The Tier II limit, which the study takes as an engine's emission."""
    positive(rated_rpm=rated_rpm)
    line = band(_STUDY["nox"]["bands"], rated_rpm)
    return float(line["a"] * rated_rpm ** -line["c"])


def electric_kw(plant: Plant, load: float) -> float | None:
    """The switchboard's load under electric drive; None where the plant cannot drive so."""
    shaft_kw = load * plant.propulsion_kw
    if plant.propulsion == "mechanical":
        return None
    if plant.propulsion == "hybrid" and shaft_kw > (plant.shaft_machine_kw or shaft_kw):
        return None
    return shaft_kw / ELECTRIC_EFFICIENCY + (plant.hotel_kw or 0)


def dispatch(plant: Plant, load: float) -> Dispatch:
    """Of the ways in which the plant can give this share of full power, the one with the least CO2."""
    if ways := [way for way in _ways(plant, load) if all(run.load <= 1 + 1e-9 for run in way.runs)]:
        return min(ways, key=lambda way: way.co2_g_h)
    raise ValueError(
        f"The engines cannot carry {load * plant.propulsion_kw:,.0f} kW of propulsion and "
        f"{plant.hotel_kw or 0:,.0f} kW of hotel load; check main_mcr_kw, hotel_kw and each engine's mcr_kw."
    )


def _ways(plant: Plant, load: float) -> Iterator[Dispatch]:
    shaft_kw, hotel_kw = load * plant.propulsion_kw, plant.hotel_kw or 0
    hybrid = plant.propulsion == "hybrid"
    machine_kw = plant.shaft_machine_kw or plant.propulsion_kw
    if plant.mains and plant.gensets:
        hotel = _cycle(plant.gensets) if plant.hotel_kw is None else _switchboard(plant.gensets, hotel_kw)
        yield Dispatch("mechanical", _sharing(plant.mains, shaft_kw) + hotel)
    if hybrid and plant.mains and hotel_kw <= machine_kw:
        yield Dispatch("shaft generator", _sharing(plant.mains, shaft_kw + hotel_kw / ELECTRIC_EFFICIENCY))
    if (
        hybrid
        and plant.mains
        and plant.gensets
        and 0 < (short_kw := shaft_kw - _mcr(plant.mains)) <= machine_kw
    ):
        boost = _switchboard(plant.gensets, short_kw / ELECTRIC_EFFICIENCY + hotel_kw)
        yield Dispatch("boost", _sharing(plant.mains, _mcr(plant.mains)) + boost)
    if plant.gensets and (demand_kw := electric_kw(plant, load)):
        # The study reads a diesel-electric plant's curves in steps; a hybrid's choice needs them smooth.
        runs = _switchboard(plant.gensets, demand_kw)
        yield Dispatch("electric", [run._replace(stepped=not hybrid) for run in runs])
        if plant.battery:
            yield from _cycling(plant.gensets, demand_kw)


def _mcr(engines: Sequence[Engine]) -> float:
    return sum(engine.mcr_kw for engine in engines)


def _sharing(engines: Sequence[Engine], power_kw: float) -> list[Run]:
    load = power_kw / _mcr(engines)
    return [Run(engine, load) for engine in engines]


def _switchboard(gensets: Sequence[Engine], power_kw: float) -> list[Run]:
    """The smallest genset that carries the load with a margin; else as few as do, the largest first."""
    rising = sorted(gensets, key=lambda engine: engine.mcr_kw)
    choices = [[engine] for engine in rising] + [rising[-count:] for count in range(2, len(rising) + 1)]
    enough = (engines for engines in choices if power_kw <= _STUDY["next_genset_above"] * _mcr(engines))
    return _sharing(next(enough, rising), power_kw)


def _cycle(gensets: Sequence[Engine]) -> list[Run]:
    cycle = list(zip(_STUDY["load_pct"], _STUDY["auxiliary_weights"], strict=True))
    return [Run(engine, pct / 100, weight) for engine in gensets for pct, weight in cycle]


def _cycling(gensets: Sequence[Engine], demand_kw: float) -> Iterator[Dispatch]:
    """One genset runs at its best point part of the time, and the battery ends as full as it began."""
    for engine in gensets:
        best_pct, _ = min(engine.curve, key=lambda point: point[1])
        load = min(best_pct / 100, 1.0)
        if (spare_kw := load * engine.mcr_kw - demand_kw) > 0:
            # What the running time stores, less the losses, is what the rest of the time draws.
            share = demand_kw / (demand_kw + _STUDY["battery_round_trip"] * spare_kw)
            yield Dispatch("genset and battery", [Run(engine, load, share)])
