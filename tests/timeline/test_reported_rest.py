"""Who gets the rest of a report, how much of it, and in which rows."""

import pytest
from msgspec.structs import replace
from pytest import approx

from keelwatch.records.model import Burn, Changeover
from keelwatch.ship.model import Design, Fuel
from keelwatch.timeline.regime import UNLISTED
from keelwatch.timeline.reported_fuel import fill_fuel, fuel_in_use
from tests.timeline.tiny import (
    AUX,
    BOILER,
    FUELS,
    MAIN,
    about,
    booked,
    h,
    lacks,
    letters,
    metered,
    regimes_of,
    report,
    rows,
    ship,
)

EVER = {(2025, "hfo"), (2025, "diesel")}
TWO_OILS = FUELS | {"low": Fuel(kind="hfo", cf=3.0)}


def filled(timeline, particulars, *burns, span_h=None, ever=EVER, records=()):
    told = report(*(span_h or (0, timeline.hours.sum())), *burns)
    return fill_fuel(timeline, [told], regimes_of(timeline, particulars, *records), ever)


def told(role=None, consumer=None, **kg):
    return [Burn(kind, own / 1000, role, consumer) for kind, own in kg.items()]


def sums(timeline):
    return {key: round(sum(kg), 6) for key, kg in booked(timeline).items()}


def test_the_rest_and_the_whole_reports_error_go_to_the_hours_with_no_figure():
    before = rows([0, 10, 14, 20], burned=[metered("main", MAIN, 2000, 0, 0)], lacking={"main": ".xx"})
    after = filled(before, ship({"main": MAIN}), *told(hfo=4000))
    assert booked(after) == {("main", "hfo"): about(0, 800, 1200)}
    added = after.burned[-1]
    assert (added.error_kg, letters(added.source), added.role) == (about(0, 80, 120), "-rr", "main_engine")
    assert (lacks(after, "main"), lacks(before, "main")) == ("...", ".xx")


@pytest.mark.parametrize(
    ("ratings_kw", "kg"), [([1000], 30), ([1000, 500], 45), ([100], 20), ([None], 480), ([1000, None], 480)]
)
def test_six_minutes_hold_only_what_the_engines_can_burn(ratings_kw, kg):
    """300 g/kWh, but at least the mean of 200 kg/h. With a rating missing, 24 times that mean."""
    engines = {f"e{number}": replace(MAIN, mcr_kw=kw) for number, kw in enumerate(ratings_kw)}
    before = rows([0, 19.9, 20], burned=[metered("e0", MAIN, 1000, 0)], lacking=dict.fromkeys(engines, ".x"))
    added = filled(before, ship(engines), *told(hfo=4000)).burned[-1]
    assert (added.kg, added.error_kg) == (about(0, kg), about(0, 0.05 * kg + 20))


def test_a_timeline_takes_its_share_of_a_longer_report():
    after = filled(
        rows([0, 5, 20], lacking={"main": "xx"}), ship({"main": MAIN}), *told(hfo=8000), span_h=(0, 80)
    )
    assert booked(after) == {("main", "hfo"): about(500, 1500)}


def test_a_report_that_the_meters_already_hold_closes_the_gap_with_nothing():
    before = rows([0, 10, 20], burned=[metered("main", MAIN, 2000, 0)], lacking={"main": ".x"})
    after = filled(before, ship({"main": MAIN}), *told(hfo=1900))
    assert (booked(after), lacks(after, "main")) == ({}, "..")


def test_a_consumer_is_served_before_its_role_and_a_role_before_the_ship():
    consumers = {"one": AUX, "two": AUX, "stove": replace(BOILER, fuel="mgo")}
    burns = [*told(diesel=1500), *told(AUX.role, diesel=1000), *told(AUX.role, "one", diesel=300)]
    after = filled(rows([0, 20], lacking=dict.fromkeys(consumers, "x")), ship(consumers), *burns)
    assert sums(after) == {("one", "mgo"): 300, ("two", "mgo"): 700, ("stove", "mgo"): 500}


@pytest.mark.parametrize(
    ("other", "who"), [(MAIN, ("main_engine", "main_engine")), (BOILER, ("unassigned", "other"))]
)
def test_two_consumers_share_one_column_over_the_hours_that_either_lacks(other, who):
    before = rows([0, 4, 10, 20], lacking={"main": "x..", "other": ".x."})
    (added,) = filled(before, ship({"main": MAIN, "other": other}), *told(hfo=1000)).burned
    assert ((added.consumer, added.role), added.kg) == (who, about(400, 600, 0))


@pytest.mark.parametrize(
    ("others", "drive", "role", "kg", "expected"),
    [
        ({}, "mechanical", None, 1210, {("unassigned", "mgo"): 210}),
        ({}, "mechanical", None, 1200, {}),
        ({}, "diesel_electric", None, 2000, {}),
        ({}, "mechanical", AUX.role, 2000, {}),
        ({"main": MAIN}, "mechanical", None, 2000, {}),
    ],
)
def test_a_fifth_more_than_the_meters_belongs_to_a_main_engine_that_is_not_listed(
    others, drive, role, kg, expected
):
    particulars = ship({"aux": AUX, **others}, design=Design(propulsion=drive))
    before = rows([0, 20], burned=[metered("aux", AUX, 1000)])
    assert sums(filled(before, particulars, *told(role, diesel=kg))) == expected


def test_an_engine_with_no_figure_can_have_burned_diesel_but_not_anothers_heavy_oil():
    particulars = ship({"main": MAIN, "aux": AUX})
    before = rows([0, 20], burned=[metered("aux", AUX, 1000)], lacking={"main": "x"})
    assert sums(filled(before, particulars, *told(diesel=1500))) == {("main", "mgo"): 500}
    before = rows([0, 20], burned=[metered("main", MAIN, 1000)], lacking={"aux": "x"})
    assert sums(filled(before, particulars, *told(hfo=1500))) == {}


@pytest.mark.parametrize(
    ("lacking", "burns", "expected"),
    [
        ("x", told(lng=70), [("unassigned", "other", "lng")]),
        ("x", told(lfo=70), [("main", "main_engine", "lfo")]),
        ("x", told("main_engine", lng=70), [("main", "main_engine", "lng")]),
        ("x", told("boiler", hfo=70), [("boiler", "boiler", "hfo")]),
        ("x", told(None, "stove", hfo=70), [("stove", "other", "hfo")]),
        (".", told(None, "main", lng=70), []),
    ],
)
def test_fuel_that_no_listed_consumer_is_on(lacking, burns, expected):
    after = filled(rows([0, 20], lacking={"main": lacking}), ship({"main": MAIN}), *burns)
    assert [(b.consumer, b.role, b.fuel, *b.kg) for b in after.burned] == [
        (*own, approx(70)) for own in expected
    ]


@pytest.mark.parametrize(
    ("burns", "expected"),
    [
        (told(lfo=1000), {}),
        (told(hfo=740, lfo=260), {}),
        (told(hfo=750, lfo=250), {"lfo": 250}),  # a quarter of the ship's report is not enough
        (told("main_engine", hfo=940, lfo=60), {}),
        (told("main_engine", hfo=950, lfo=50), {"lfo": 50}),  # nor is 5 % of a role's
        (told(hfo=500, lfo=400), {}),
        (told(hfo=500, lfo=390), {"lfo": 390}),  # it explains less than 80 % of the 500 kg
        (told(hfo=500, lfo=525), {}),  # within the report's error
        (told(hfo=500, lfo=530), {"lfo": 30}),
        (told(hfo=500, lfo=600, lng=100), {"lfo": 100, "lng": 100}),
    ],
)
def test_a_metered_tonne_that_is_reported_under_another_name_counts_once(burns, expected):
    after = filled(rows([0, 20], burned=[metered("main", MAIN, 1000)]), ship({"main": MAIN}), *burns)
    assert {fuel: kg for (_, fuel), kg in sums(after).items()} == expected


def test_with_a_gap_only_the_metered_amount_is_taken_for_the_other_name():
    before = rows([0, 10, 20], burned=[metered("main", MAIN, 1000, 0)], lacking={"main": ".x"})
    assert booked(filled(before, ship({"main": MAIN}), *told(lfo=1020))) == {("main", "lfo"): about(0, 20)}


def test_a_kind_that_the_years_reports_never_name_is_neither_renamed_nor_covered():
    before = rows([0, 20], burned=[metered("main", MAIN, 1000)], lacking={"boiler": "x", "aux": "x"})
    particulars, ever = ship({"main": MAIN, "boiler": BOILER, "aux": AUX}), {(2024, "hfo"), (2025, "diesel")}
    after = filled(before, particulars, *told(diesel=900), ever=ever)
    assert (sums(after), lacks(after, "boiler"), lacks(after, "aux")) == ({("aux", "mgo"): 900}, "x", ".")
    after = filled(before, particulars, *told("boiler", diesel=90), ever=ever)
    assert (lacks(after, "boiler"), lacks(after, "aux")) == (".", "x")


@pytest.mark.parametrize(("consumer", "left"), [(None, ".x"), ("stove", "xx")])
def test_one_consumers_report_does_not_cover_the_whole_ship(consumer, left):
    before = rows([0, 20, 40], lacking={UNLISTED: "xx"})
    assert lacks(filled(before, ship(), *told(None, consumer, hfo=70), span_h=(0, 20)), UNLISTED) == left


@pytest.mark.parametrize(
    ("nm", "main_kw", "aux_kw", "kg", "taker"),
    [
        (60, 1000, 200, {"diesel": 610}, "unassigned"),  # 30 g/kWh of 1,000 kW for 20 h is 600 kg
        (60, 1000, 200, {"diesel": 600}, "aux"),
        (59, 1000, 200, {"diesel": 610}, "aux"),  # less than 3 kn
        (60, 1000, 200, {"diesel": 950, "hfo": 900}, "unassigned"),
        (60, 1000, 200, {"diesel": 850, "hfo": 900}, "aux"),
        (60, 1000, 200, {"diesel": 1250, "hfo": 2000}, "unassigned"),  # the genset can burn 1,200 kg
        (60, 1000, 200, {"diesel": 1150, "hfo": 2000}, "aux"),
        (60, 1000, None, {"diesel": 1900, "hfo": 2000}, "aux"),
        (60, None, 200, {"diesel": 810, "hfo": 40}, "unassigned"),  # the heavy oil is under 5 % of it
        (60, None, 200, {"diesel": 790, "hfo": 40}, "aux"),
    ],
)
def test_the_main_engine_shares_the_diesel_if_the_ship_steamed_on_it(nm, main_kw, aux_kw, kg, taker):
    particulars = ship({"main": replace(MAIN, mcr_kw=main_kw), "aux": replace(AUX, mcr_kw=aux_kw)})
    after = filled(rows([0, 20], nm=[nm], lacking={"main": "x", "aux": "x"}), particulars, *told(**kg))
    assert sums(after)[taker, "mgo"] == kg["diesel"]


def test_a_boiler_does_not_share_the_diesel_of_a_passage():
    before = rows([0, 20], nm=[240], lacking={"boiler": "x", "aux": "x"})
    after = filled(before, ship({"boiler": BOILER, "aux": replace(AUX, mcr_kw=200)}), *told(diesel=5000))
    assert sums(after) == {("aux", "mgo"): 5000}


@pytest.mark.parametrize(
    ("consumers", "span_h", "track", "burns", "first_kg"),
    [
        ({"main": MAIN}, 32, "mm", told(hfo=1240), [1120]),
        ({"main": MAIN}, 30, "mm", told(hfo=1240), [620]),
        ({"main": MAIN}, 32, "mp", told(hfo=1240), [620]),
        ({"main": MAIN}, 32, "mm", told(lng=1240), [620]),
        ({"boiler": BOILER}, 32, "mm", told(hfo=1240), [620]),
        ({"boiler": BOILER}, 32, "mm", told(lng=1240), [1120]),
        ({}, 32, "mm", told(diesel=124, hfo=1240), [62, 1120]),
        ({}, 32, "mm", told("main_engine", diesel=124, hfo=1240), [112, 1120]),
        ({}, 32, "mm", told("boiler", hfo=1240), [620]),
    ],
)
def test_only_the_driving_fuel_of_a_long_report_follows_the_speed(consumers, span_h, track, burns, first_kg):
    """She steams for the first half, which weighs 1.12. The half at rest weighs 0.12."""
    before = rows([0, span_h / 2, span_h], nm=[160, 0], track=track, lacking=dict.fromkeys(consumers, "xx"))
    assert [b.kg[0] for b in filled(before, ship(consumers), *burns).burned] == approx(first_kg)


def test_a_changeover_within_a_report_splits_its_fuel():
    before = rows([0, 4, 9, 24, 30], lacking={"main": "xxxx"})
    change = Changeover(at_s=h(9), fuel="low")
    after = filled(
        before, ship({"main": MAIN}, fuels=TWO_OILS), *told(hfo=2000), span_h=(4, 24), records=[change]
    )
    assert booked(after) == {("main", "hfo"): about(0, 500, 0, 0), ("main", "low"): about(0, 0, 1500, 0)}
    assert lacks(after, "main") == "x..x"


def test_a_fuel_that_was_in_use_only_before_or_after_a_report_has_no_part_in_it():
    changes = [Changeover(at_s=h(at_h), fuel=fuel) for at_h, fuel in ((4, "mgo"), (24, "hfo"))]
    before = rows([0, 4, 24, 30], lacking={"main": "xxx"})
    after = filled(before, ship({"main": MAIN}), *told(hfo=70), span_h=(4, 24), records=changes)
    assert booked(after) == {("unassigned", "hfo"): about(0, 70, 0)}


def test_two_named_fuels_of_one_kind_share_the_rest_as_they_share_the_report():
    before = rows([0, 10, 20], burned=[metered("main", MAIN, 2000, 0)], lacking={"main": ".x"})
    burns = (Burn("hfo", 3, fuel="hfo"), Burn("hfo", 1, fuel="low"))
    after = filled(before, ship({"main": MAIN}, fuels=TWO_OILS), *burns)
    assert booked(after) == {("main", "hfo"): about(0, 1500), ("main", "low"): about(0, 500)}
    assert [b.error_kg[1] for b in after.burned[1:]] == about(150, 50)


@pytest.mark.parametrize(
    ("consumers", "kind", "name", "expected"),
    [
        (["boiler"], "hfo", None, ("low", 3.0)),
        (["boiler"], "hfo", "hfo", ("hfo", None)),
        (["main"], "hfo", "low", ("low", 3.0)),
        (["boiler"], "diesel", None, ("mgo", None)),
        (["boiler"], "diesel", "gone", ("mgo", None)),
        (["boiler", "main"], "hfo", None, ("hfo", None)),
    ],
)
def test_which_fuel_a_kind_stands_for(consumers, kind, name, expected):
    particulars = ship({"main": MAIN, "boiler": replace(BOILER, fuel="low")}, fuels=TWO_OILS)
    found = fuel_in_use(*regimes_of(rows([0, 20]), particulars), consumers, kind, name)
    assert (found.name, found.fuel.cf) == expected


def test_fuel_with_no_listed_consumer_goes_to_every_row_however_short():
    after = filled(rows([0, 0.25, 20]), ship(), *told(hfo=800))
    assert (booked(after), letters(after.burned[0].source)) == ({("unassigned", "hfo"): about(10, 790)}, "rr")
