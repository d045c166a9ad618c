"""Figures that are set aside, and the engine's curve in their place."""

import numpy as np
import pytest
from msgspec.structs import replace

from keelwatch.model.quantity import (
    DISTANCE_NM,
    ENERGY_KWH,
    FUEL_KG,
    LAT,
    LON,
    MODELLED_KG,
    RUNNING_H,
    STANDARD_L,
    UNDER_WAY_H,
)
from keelwatch.records.model import Overrule
from keelwatch.timeline.overruling import by_curve_kg, set_aside, standstills
from tests.timeline.tiny import (
    AUX,
    MAIN,
    about,
    flags,
    floats,
    h,
    letters,
    marks,
    mode_letters,
    regimes_of,
    rows,
    ship,
)

ENGINE = replace(MAIN, total="meter.total", sfc_g_kwh=200)
GENSET = replace(AUX, total="meter.aux", sfc_g_kwh=250)
FUEL, WORK = FUEL_KG.of("main"), ENERGY_KWH.of("main")


def overrule(what, start_h, end_h, with_power=False):
    return Overrule(at_s=h(start_h), end_s=h(end_h), what=what, with_power=with_power)


def aside(timeline, *overrules, **consumers):
    return set_aside(timeline, overrules, regimes_of(timeline, ship(consumers or {"main": ENGINE})))


def fuel(timeline, meter="main"):
    return timeline.amounts[FUEL_KG.of(meter)], letters(timeline.sources[FUEL_KG.of(meter)])


def test_an_overruled_track_loses_its_miles_hours_modes_and_positions():
    before = rows(
        [0, 2, 4], nm=[20, 30], read={UNDER_WAY_H: ("", [2, 2])}, levels={LAT: [50, 51], LON: [3, 4]}
    )
    after = aside(before, overrule("distance", 0, 2), overrule("main", 2, 4))
    assert (after.distance_nm, after.amounts[UNDER_WAY_H], mode_letters(after)) == (
        about(0, 30),
        about(0, 2),
        "?p",
    )
    assert (after.levels[LON], letters(after.sources[DISTANCE_NM])) == (about(np.nan, 4), "-m")


def test_the_curve_stands_in_for_an_overruled_meter_where_the_power_is_known():
    read = {FUEL: ("mmpmm", [70, 80, 90, 60, 50]), WORK: ("mmmpm", [400, 500, 600, 700, 800])}
    read |= {STANDARD_L.of("main"): ("", [7, 8, 9, 6, 5]), MODELLED_KG.of("main"): ("", [3, 4, 0, 0, 0])}
    after = aside(
        rows(range(6), read=read), overrule("main", 1, 5), overrule("main", 4, 5, True), overrule("aux", 0, 1)
    )
    assert (*fuel(after), marks(after.incomplete[FUEL])) == (about(70, 100, 120, 0, 0), "mee--", "...xx")
    assert after.amounts[MODELLED_KG.of("main")] == about(3, 100, 120, 0, 0)
    assert (after.amounts[STANDARD_L.of("main")], after.amounts[WORK]) == (
        about(7, 0, 0, 0, 0),
        about(400, 500, 600, 700, 0),
    )


def test_for_an_engine_with_no_meter_it_is_the_power_that_is_overruled():
    before = rows([0, 2, 4], read={FUEL: ("ee", [80, 100]), WORK: ("mm", [400, 500])})
    after = aside(before, overrule("main", 0, 2), aux=GENSET, main=replace(ENGINE, total=None))
    assert (*fuel(after), after.amounts[WORK]) == (about(0, 100), "-e", about(0, 500))


@pytest.mark.parametrize("what", ["line", "two"])
def test_a_shared_meter_is_overruled_by_its_own_name_or_an_engines(what):
    shared = replace(GENSET, total=None, meter="line")
    read = {
        FUEL_KG.of("line"): ("m", [9]),
        ENERGY_KWH.of("one"): ("m", [100]),
        ENERGY_KWH.of("two"): ("m", [60]),
    }
    assert fuel(aside(rows([0, 2], read=read), overrule(what, 0, 2), one=shared, two=shared), "line") == (
        about(40),
        "e",
    )


@pytest.mark.parametrize(
    ("consumers", "sources"),
    [
        ({"main": ENGINE, "aux": GENSET}, "-e"),
        ({"main": ENGINE, "pilot": replace(ENGINE, pilot_of="main")}, "-e"),
        ({"main": ENGINE, "wing": ENGINE}, "ee"),
        ({"main": GENSET}, "ee"),
    ],
)
def test_no_power_at_sea_is_no_figure_for_the_only_main_engine(consumers, sources):
    before = rows([0, 2, 4], "pb", read={FUEL: ("mm", [70, 80]), WORK: ("mm", [0, 0])})
    assert fuel(aside(before, overrule("main", 0, 4), **consumers)) == (about(0, 0), sources)


def test_the_curve_is_read_at_the_power_while_the_engine_ran():
    """500 kWh in half of two hours is half load. With no running hours, it is a quarter."""
    engine = replace(ENGINE, sfc_g_kwh=((25, 240), (50, 200), (100, 180)))
    timeline = rows([0, 2, 4, 6], read={WORK: ("mm-", [500, 500, 0]), RUNNING_H.of("main"): ("", [1, 0, 0])})
    assert by_curve_kg(timeline, "main", regimes_of(timeline, ship({"main": engine}))) == about(
        100, 120, np.nan
    )


@pytest.mark.parametrize(("meter", "other"), [("line", "blind"), ("line", "plain"), ("gone", "plain")])
def test_a_meter_has_no_curve_unless_each_of_its_engines_has_power_and_a_curve(meter, other):
    shared = replace(ENGINE, meter="line")
    consumers = {"main": shared, other: replace(shared, sfc_g_kwh=200 if other == "blind" else None)}
    timeline = rows([0, 2], read={WORK: ("m", [500]), ENERGY_KWH.of("plain"): ("m", [500])})
    assert by_curve_kg(timeline, meter, regimes_of(timeline, ship(consumers))) == about(np.nan)


@pytest.mark.parametrize(
    ("span_h", "kw", "kg", "mode", "source", "consumers", "expected"),
    [
        (0.5, 500, 1, "p", "m", {}, (50, "e")),  # 2 % of the curve's 50 kg
        (0.5, 500, 1.1, "p", "m", {}, (1.1, "m")),
        (0.4, 500, 0, "p", "m", {}, (0, "m")),
        (0.5, 500, 0, "p", "b", {}, (0, "b")),
        (2, 30, 0, "p", "m", {}, (0, "m")),  # 3 % of its rating
        (2, 31, 0, "p", "m", {}, (12.4, "e")),
        (2, 2, 0, "p", "m", {"main": replace(ENGINE, mcr_kw=None)}, (0.8, "e")),
        (2, 500, 0, "a", "m", {}, (0, "m")),
        (2, 100, 0, "a", "m", {"main": GENSET}, (50, "e")),
        (2, 500, 0, "p", "m", {"main": ENGINE, "pilot": replace(ENGINE, pilot_of="main")}, (0, "m")),
    ],
)
def test_a_meter_is_dead_if_it_counts_nothing_for_half_an_hour_of_work(
    span_h, kw, kg, mode, source, consumers, expected
):
    before = rows([0, span_h], mode, read={FUEL: (source, [kg]), WORK: ("m", [kw * span_h])})
    assert fuel(aside(before, **consumers)) == (about(expected[0]), expected[1])


def test_behind_a_shared_meter_the_smallest_engine_counts_as_work_but_not_at_rest_beside_a_main_engine():
    consumers = {name: replace(own, meter="line") for name, own in (("main", ENGINE), ("aux", GENSET))}
    read = {FUEL_KG.of("line"): ("mm", [0, 0]), WORK: ("mm", [0, 0]), ENERGY_KWH.of("aux"): ("mm", [20, 20])}
    assert fuel(aside(rows([0, 2, 4], "pb", read=read), **consumers), "line") == (about(5, 0), "em")


def standing(edges_h, still, kg, expected_kg, wanted=None):
    return marks(
        standstills(rows(edges_h), flags(still), flags(wanted or still), floats(*kg), floats(*expected_kg), 2)
    )


@pytest.mark.parametrize(
    ("still", "moving_kg", "is_dead"),
    [
        ("x.", 150, True),
        ("x.", 151, False),
        ("x.x.", 150, True),
        ("x.x.x.", 125, True),
        ("x.x.x.", 126, False),
    ],
)
def test_a_meter_that_catches_up_was_filling_a_day_tank(still, moving_kg, is_dead):
    kg = [0 if own == "x" else moving_kg for own in still]
    found = standing(range(0, 2 * len(still) + 1, 2), still, kg, [100] * len(still))
    assert found == (still if is_dead else "." * len(still))


@pytest.mark.parametrize(("row", "expected"), [(0, "..x.."), (1, "....."), (3, "....."), (4, "..x..")])
def test_only_the_day_before_and_the_day_after_can_make_up_for_a_standstill(row, expected):
    kg = [900 if own == row else 100 * (own != 2) for own in range(5)]
    assert standing([0, 5, 29, 31, 55, 60], "..x..", kg, [100] * 5) == expected


def test_standstills_of_other_days_and_fuel_with_no_expectation_are_no_sign_of_a_day_tank():
    assert standing([0, 2, 50, 52, 100, 102, 104], "x.x.x.", [0, 140] * 3, [100] * 6) == "x.x.x."
    assert standing([0, 2, 4, 6], "x..", [0, 100, 900], [100, 100, 0]) == "x.."


def test_only_the_wanted_hours_of_a_standstill_count():
    assert standing([0, 1, 5, 6, 7, 8, 12], "xxx.xx", [0] * 6, [100] * 6, wanted="x.x.x.") == "x.x..."
