"""What is in force at each time, and the fuel that a meter's reading then stands for."""

import pytest
from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.ledger.particulars import Version
from keelwatch.model.quantity import ENERGY_KWH, FUEL_KG, MODELLED_KG, STANDARD_KG, STANDARD_L, VALVE_H
from keelwatch.records.model import Calibration, Changeover
from keelwatch.ship.model import Fuel, Navigation
from keelwatch.timeline.fuel import burn
from keelwatch.timeline.regime import UNLISTED, named_fuel, of_year, regimes
from tests.timeline.tiny import (
    AUX,
    BOILER,
    FUELS,
    MAIN,
    NEW_YEAR_H,
    about,
    h,
    lacks,
    letters,
    note,
    regimes_of,
    rows,
    ship,
)


def versions(first, *later):
    return [Version(1, 0.0, first), *(Version(2, h(at_h), own) for at_h, own in later)]


def change(at_h, fuel, *consumers, delivery=None):
    return Changeover(at_s=h(at_h), fuel=fuel, consumers=consumers, delivery=delivery)


def on(regime):
    return [own.name for name in regime.consumers for own in regime.fuels_of(name)]


def test_a_regime_ends_at_each_change_and_at_new_year():
    records = [
        change(0, "mgo", "main"),
        Calibration(at_s=h(5), meter="main", factor=1.02),
        change(9, "lng"),
        change(NEW_YEAR_H + 7, "hfo"),
    ]
    found = regimes(versions(ship({"main": MAIN, "boiler": BOILER})), records, h(0), h(NEW_YEAR_H + 7))
    assert [(own.start_s, own.end_s, own.year, on(own), own.factors) for own in found] == [
        (h(0), h(5), 2025, ["mgo", "hfo"], {}),
        (h(5), h(9), 2025, ["mgo", "hfo"], {"main": 1.02}),
        (h(9), h(NEW_YEAR_H), 2025, ["lng", "lng"], {"main": 1.02}),
        (h(NEW_YEAR_H), h(NEW_YEAR_H + 7), 2026, ["lng", "lng"], {"main": 1.02}),
    ]


def test_a_new_fuel_in_the_ship_file_ends_only_that_consumers_changeover():
    before = ship({"main": MAIN, "boiler": BOILER, "aux": AUX})
    after = ship({"main": replace(MAIN, fuel="mgo"), "boiler": BOILER})
    found = regimes(versions(before, (5, after)), [change(-1, "lng")], h(0), h(9))
    assert [on(own) for own in found] == [["lng", "lng", "lng"], ["mgo", "lng", "lng"]]


def test_a_year_accounts_for_all_that_was_listed_at_some_time_in_it():
    fitted = ship({"main": replace(MAIN, mcr_kw=7), "aux": AUX}, navigation=Navigation(position=("gps",)))
    known = versions(ship({"main": MAIN}), (50, fitted), (NEW_YEAR_H, ship({"boiler": BOILER})))
    first, _, last = regimes(known, [], h(0), h(NEW_YEAR_H + 5))
    assert (first.consumers, first.has_receiver) == ({"main": MAIN, "aux": AUX}, True)
    assert (last.consumers, last.has_receiver) == ({"boiler": BOILER}, False)
    assert [len(of_year(known, year)) for year in (2024, 2025, 2026)] == [1, 2, 1]


def test_a_fuel_that_is_not_listed_now_comes_from_the_nearest_version_that_has_it():
    far, near = (ship(fuels={"old": Fuel(kind="lfo", density_kg_m3=own)}) for own in (910, 930))
    (regime,) = regimes(versions(far, (-90, ship()), (20, near)), [], h(0), h(9))
    assert regime.in_use("old", None).fuel.density_kg_m3 == 930


@pytest.mark.parametrize(
    ("name", "figures", "expected"),
    [
        ("hfo", {}, Fuel(kind="hfo", density_kg_m3=1000)),
        ("hfo", {"density_kg_m3": 970, "cf": 3.1}, Fuel(kind="hfo", density_kg_m3=970, cf=3.1)),
        ("mgo", {}, Fuel(kind="hfo")),
        (
            "gone",
            {"bio_mass_pct": 30, "bio_lcv_mj_kg": 37},
            Fuel(kind="hfo", bio_mass_pct=30, bio_lcv_mj_kg=37),
        ),
    ],
)
def test_a_deliverys_figures_replace_those_of_the_ship_file(name, figures, expected):
    delivery = note(-5, 90, **figures)
    (regime,) = regimes_of(rows([0, 9]), ship(), delivery, change(0, name, delivery="N1"))
    assert regime.fuels_of(UNLISTED) == [(name, expected, delivery)]


def test_a_changeover_to_the_fuel_behind_a_valve_only_names_its_delivery():
    delivery, particulars = note(-5, 90, "mgo"), ship({"main": replace(MAIN, valve_fuel="mgo")})
    (regime,) = regimes_of(rows([0, 9]), particulars, delivery, change(0, "mgo", delivery="N1"))
    assert [(own.name, own.delivery) for own in regime.fuels_of("main")] == [("hfo", None), ("mgo", delivery)]
    assert regime.fuels_of(UNLISTED) == []


def test_a_kind_names_the_ships_fuel_only_if_there_is_just_one():
    assert named_fuel(ship(), "diesel")[:2] == ("mgo", FUELS["mgo"])
    assert named_fuel(ship(fuels=FUELS | {"mdo": FUELS["mgo"]}), "diesel")[:2] == (
        "diesel",
        Fuel(kind="diesel"),
    )


def test_a_valve_splits_the_litres_and_each_fuel_is_weighed_by_its_own_density():
    read = {own.of("main"): ("", [100, 200, 300]) for own in (STANDARD_L, STANDARD_KG)}
    read |= {FUEL_KG.of("main"): ("mmp", [100, 200, 300]), VALVE_H.of("main"): ("", [0, 0.5, 2.2])}
    before = rows([0, 2, 4, 6], read=read)
    after = burn(before, regimes_of(before, ship({"main": replace(MAIN, valve_fuel="mgo"), "aux": AUX})))
    assert [(b.fuel, b.cf, b.kg, b.litres, letters(b.source), b.error_kg) for b in after.burned[:2]] == [
        ("hfo", 3.114, about(100, 150, 0), about(100, 150, 0), "mm-", None),
        ("mgo", 3.206, about(0, 40, 240), about(0, 50, 300), "-mp", None),
    ]
    assert (lacks(after, "main"), lacks(after, "aux")) == ("..x", "xxx")


def test_a_shared_meter_is_calibrated_and_then_split_by_work():
    shared = replace(AUX, meter="line", fuel="lng")
    read = {FUEL_KG.of("line"): ("mme", [100, 200, 400]), MODELLED_KG.of("line"): ("", [0, 0, 400])}
    read |= {ENERGY_KWH.of("one"): ("mmm", [30, 10, 5]), ENERGY_KWH.of("two"): ("mmm", [10, 30, 5])}
    before = rows([0, 2, 4, 6], read=read)
    found = regimes_of(
        before, ship({"one": shared, "two": shared}), Calibration(at_s=h(2), meter="line", factor=1.1)
    )
    one, two = burn(before, found).burned
    assert (one.kg, two.kg, two.litres, two.meter) == (
        about(75, 55, 200),
        about(25, 165, 200),
        about(0, 0, 0),
        "line",
    )


def test_a_reading_from_before_its_consumer_was_listed_counts_and_one_with_no_consumer_is_refused():
    before = rows([0, 2, 4], read={FUEL_KG.of("main"): ("m-", [70, 0]), FUEL_KG.of("idle"): ("--", [0, 0])})
    after = burn(before, regimes(versions(ship(), (NEW_YEAR_H, ship({"main": MAIN}))), [], h(0), h(4)))
    assert [(b.consumer, b.kg) for b in after.burned] == [("main", about(70, 0))]
    assert after.incomplete.keys() == before.incomplete.keys()
    with pytest.raises(InputError, match=r"put \[consumers.main\] back"):
        burn(before, regimes_of(before, ship()))
