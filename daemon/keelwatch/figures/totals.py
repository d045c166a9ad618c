"""Sums over a timeline. The fields are those of the commands' JSON."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np
from msgspec import Struct, field, to_builtins

from keelwatch._base.times import iso
from keelwatch.model.arrays import Flags, Floats
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import (
    CARGO_T,
    CATCH_KG,
    CHARGE_KWH,
    DISCHARGE_KWH,
    DISTANCE_NM,
    ENERGY_KWH,
    PASSENGERS,
    RUNNING_H,
    SHAFT_GENERATOR_KWH,
    SHAFT_MOTOR_KWH,
    SHORE_KWH,
    UNDER_WAY_H,
)
from keelwatch.model.source import SOURCE_NAMES, Source
from keelwatch.model.span import Gap, joined_gaps
from keelwatch.rules.eeoi import eeoi
from keelwatch.timeline.table import Timeline, Voyage

_SOURCES = ("measured", "bridged", "estimated", "reported")  # always listed; others where they have fuel
_ENERGIES = {
    "shore": SHORE_KWH,
    "battery_charge": CHARGE_KWH,
    "battery_discharge": DISCHARGE_KWH,
    "shaft_motor": SHAFT_MOTOR_KWH,
    "shaft_generator": SHAFT_GENERATOR_KWH,
}
Sums = dict[str, dict[str, float]]


class ConsumerTotals(Struct):
    fuel_t: float
    running_h: float | None
    energy_kwh: float | None
    g_per_kwh: float | None  # over the time in which both fuel and power were measured


class Eeoi(Struct):
    g_per_t_nm: float | None
    g_per_passenger_nm: float | None
    g_per_gt_nm: float | None
    voyages_without_cargo: int


class CatchTotals(Struct):
    """Of the trips that have a catch record."""

    kg: float
    fuel_l_per_kg: float | None
    co2_kg_per_kg: float | None


class GapJson(Struct, kw_only=True):
    what: str
    start: str = field(name="from")
    end: str = field(name="to")


class Totals(Struct, kw_only=True):
    start: str | None = field(name="from")
    end: str | None = field(name="to")
    distance_nm: float
    hours_under_way: float
    fuel_t: dict[str, float]  # by kind
    co2_t: float
    consumers: dict[str, ConsumerTotals]
    fuel_by_source_t: dict[str, float]
    distance_by_source_nm: dict[str, float]
    hours_by_mode: dict[str, float]
    energy_kwh: dict[str, float]
    tonne_miles: float
    passenger_miles: float
    eeoi: Eeoi
    catch: CatchTotals | None
    gaps: list[GapJson]

    @property
    def all_fuel_t(self) -> float:
        return sum(self.fuel_t.values())


def totals(timeline: Timeline, gross_tonnage: float | None) -> Totals:
    return totals_where(timeline, np.ones(len(timeline.mode), dtype=bool), gross_tonnage)


def totals_of_parts(parts: Iterable[Timeline], gross_tonnage: float | None) -> Totals:
    """Of timelines that follow each other. None of them is kept."""
    sums: Sums = defaultdict(dict)
    loads: Counter[frozenset[str]] = Counter()
    edges_s: list[float] = []
    gaps: list[Gap] = []
    for timeline in parts:
        for (group, name), column in _columns(timeline).items():
            sums[group][name] = sums[group].get(name, 0.0) + max(float(column.sum()), 0.0)
        loads.update(_loads(v) for v in timeline.voyages if not edges_s or v.departure_s >= timeline.start_s)
        edges_s += [timeline.start_s, timeline.end_s]
        gaps += timeline.gaps
        del timeline  # before the next one is built
    without_cargo = sum(count for own, count in loads.items() if _lacks_load(own, loads))
    listed = [GapJson(what=gap.what, start=iso(gap.start_s), end=iso(gap.end_s)) for gap in joined_gaps(gaps)]
    return _assemble(sums, edges_s[0], edges_s[-1], gross_tonnage, without_cargo, listed)


def totals_where(timeline: Timeline, chosen: Flags, gross_tonnage: float | None) -> Totals:
    """Of some rows only, such as those of one mode."""
    spans = [(timeline.start_s, timeline.end_s)]
    return _totals(timeline, spans, lambda column: np.array([column[chosen].sum()]), gross_tonnage)[0]


def totals_between(
    timeline: Timeline, cuts_s: Sequence[float] | Floats, gross_tonnage: float | None
) -> list[Totals]:
    """From each cut to the next: days, months or voyages, all in one pass."""
    cuts = np.asarray(cuts_s, dtype=np.float64)
    return _totals(
        timeline, list(pairwise(cuts.tolist())), lambda column: timeline.between(column, cuts), gross_tonnage
    )


def voyage_totals(timeline: Timeline, gross_tonnage: float | None) -> list[Totals]:
    """One for each of the timeline's voyages, as far as the timeline holds it."""
    cuts_s = [voyage.departure_s for voyage in timeline.voyages] + [
        voyage.end_s for voyage in timeline.voyages[-1:]
    ]
    return totals_between(timeline, np.clip(cuts_s, timeline.start_s, timeline.end_s), gross_tonnage)


def voyage_json(voyage: Voyage, sums: Totals) -> dict[str, object]:
    return {
        "departure": iso(voyage.departure_s),
        "arrival": None if voyage.arrival_s is None else iso(voyage.arrival_s),
        "from_port": voyage.from_port,
        "to_port": voyage.to_port,
        "cargo_t": voyage.cargo_t,
        "passengers": voyage.passengers,
        **to_builtins(sums),
    }


def _columns(timeline: Timeline) -> dict[tuple[str, str], Floats]:
    """All that is summed, by group and name."""
    zeros, distance_nm = np.zeros(len(timeline.mode)), timeline.distance_nm
    columns: dict[tuple[str, str], Floats] = defaultdict(lambda: zeros)

    def add(group: str, name: str, column: Floats) -> None:
        columns[group, name] = columns[group, name] + column

    for burned in timeline.burned:
        if (burned.source != Source.NONE).any():
            add("kind", burned.kind, burned.kg)
        add("consumer", burned.consumer, burned.kg)
        for code, name in SOURCE_NAMES.items():
            if (own := burned.source == code).any():
                add("fuel_source", name, burned.kg * own)
        if (power := timeline.sources.get(ENERGY_KWH.of(burned.consumer))) is not None:
            both = (power == Source.MEASURED) & (burned.source == Source.MEASURED)
            add("rated_kg", burned.consumer, burned.kg * both)
            add("rated_kwh", burned.consumer, timeline.amounts[ENERGY_KWH.of(burned.consumer)] * both)
    for code, name in SOURCE_NAMES.items():
        if name in _SOURCES:
            add("distance_source", name, distance_nm * (timeline.sources[DISTANCE_NM] == code))
    for mode in Mode:
        add("mode", mode.name.lower(), timeline.hours * (timeline.mode == mode))
    for name, amount in _ENERGIES.items():
        add("energy", name, timeline.amount(amount))
    for quantity, column in timeline.amounts.items():
        if quantity.kind in (ENERGY_KWH, RUNNING_H):
            add(quantity.name, quantity.subject, column)
    for quantity in (CARGO_T, PASSENGERS):
        load = timeline.levels[quantity]
        add("work", quantity.name, np.nan_to_num(load) * distance_nm)
        add("work_co2_kg", quantity.name, timeline.co2_kg * ~np.isnan(load))
    if any(voyage.catch_kg is not None for voyage in timeline.voyages):
        fishing = ~np.isnan(timeline.levels[CARGO_T])
        add("catch", "kg", timeline.amounts[CATCH_KG] * fishing)
        add("catch", "litres", sum((burned.litres for burned in timeline.burned), zeros) * fishing)
    whole = {
        "distance_nm": distance_nm,
        "under_way_h": timeline.amounts[UNDER_WAY_H],
        "co2_kg": timeline.co2_kg,
    }
    return columns | {("ship", name): column for name, column in whole.items()}


def _loads(voyage: Voyage) -> frozenset[str]:
    """The kinds of load that are on record for it."""
    return frozenset(
        name for name in ("cargo_t", "passengers", "catch_kg") if getattr(voyage, name) is not None
    )


def _lacks_load(own: frozenset[str], of_all: Collection[frozenset[str]]) -> bool:
    """Whether a voyage is left out of an index that the ship has at all. A tanker lacks no passengers."""
    carried = frozenset().union(*of_all) - {"catch_kg"}
    return "catch_kg" not in own and not own >= (carried or {"cargo_t"})


def _totals(
    timeline: Timeline,
    spans: list[tuple[float, float]],
    add_up: Callable[[Floats], Floats],
    gross_tonnage: float | None,
) -> list[Totals]:
    summed = (
        {key: np.maximum(add_up(column), 0).tolist() for key, column in _columns(timeline).items()}
        if spans
        else {}
    )
    loads = [*map(_loads, timeline.voyages)]
    kinds = set(loads)
    lacking = {own for own in kinds if _lacks_load(own, kinds)}
    empty = [voyage for voyage, own in zip(timeline.voyages, loads, strict=True) if own in lacking]
    empty_from_s, empty_to_s = np.array([(v.departure_s, v.end_s) for v in empty]).reshape(-1, 2).T
    gap_from_s, gap_to_s = np.array([gap[1:] for gap in timeline.gaps]).reshape(-1, 2).T
    found = []
    for place, (start_s, end_s) in enumerate(spans):
        sums: Sums = defaultdict(dict)
        for (group, name), values in summed.items():
            sums[group][name] = values[place]
        without_cargo = int(empty_from_s.searchsorted(end_s) - empty_to_s.searchsorted(start_s, "right"))
        gaps = [timeline.gaps[at] for at in np.flatnonzero((gap_from_s < end_s) & (gap_to_s > start_s))]
        listed = [
            GapJson(what=gap.what, start=iso(max(gap.start_s, start_s)), end=iso(min(gap.end_s, end_s)))
            for gap in gaps
        ]
        found.append(_assemble(sums, start_s, end_s, gross_tonnage, without_cargo, listed))
    return found


def _assemble(
    sums: Sums,
    start_s: float,
    end_s: float,
    gross_tonnage: float | None,
    without_cargo: int,
    gaps: list[GapJson],
) -> Totals:
    ship, work, catch_kg = sums["ship"], sums["work"], sums["catch"].get("kg")
    co2_t = ship["co2_kg"] / 1000
    # With no fuel known, an index of zero would look like a perfect ship.
    indices = [
        eeoi(co2_kg / 1000, miles) if sums["kind"] else None
        for co2_kg, miles in (
            (sums["work_co2_kg"]["cargo_t"], work["cargo_t"]),
            (sums["work_co2_kg"]["passengers"], work["passengers"]),
            (ship["co2_kg"], (gross_tonnage or 0) * ship["distance_nm"]),
        )
    ]
    return Totals(
        start=iso(start_s),
        end=iso(end_s),
        distance_nm=ship["distance_nm"],
        hours_under_way=ship["under_way_h"],
        fuel_t={kind: kg / 1000 for kind, kg in sums["kind"].items()},
        co2_t=co2_t,
        consumers={
            name: ConsumerTotals(
                kg / 1000,
                sums["running_h"].get(name),
                sums["energy_kwh"].get(name),
                1000 * sums["rated_kg"][name] / kwh
                if (kwh := sums["rated_kwh"].get(name, 0)) > 0.001
                else None,
            )
            for name, kg in sums["consumer"].items()
        },
        fuel_by_source_t={
            name: sums["fuel_source"].get(name, 0.0) / 1000 for name in (*_SOURCES, *sums["fuel_source"])
        },
        distance_by_source_nm=sums["distance_source"],
        hours_by_mode=sums["mode"],
        energy_kwh=sums["energy"],
        tonne_miles=work["cargo_t"],
        passenger_miles=work["passengers"],
        eeoi=Eeoi(indices[0], indices[1], indices[2], without_cargo),
        catch=CatchTotals(
            catch_kg,
            sums["catch"]["litres"] / catch_kg or None,
            sums["work_co2_kg"]["cargo_t"] / catch_kg or None,
        )
        if catch_kg
        else None,
        gaps=gaps,
    )
